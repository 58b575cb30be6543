"""What a conversion did."""

from collections import Counter
from dataclasses import dataclass, field

from ..driver.trails import Trails
from ..model.errors import listed, printable
from ..model.status import MEANINGS, Status

# A column that names more radars than this is no column of radars, and its ids are no longer kept.
MOST_UNKNOWN_SENSORS = 1_000_000


@dataclass
class Summary:
    """What `convert_file` did. `str()` gives the text that the command prints.

    Attributes:
        read: The number of plots read.
        converted: The number of rows that hold numbers.
        written: The number of rows in the output.
        skipped_bytes: The size of the damaged stretches.
        flags: The number of rows with each `Status` flag.
        unknown_sensors: The ids that the sensors lack.
        notes: What reading and converting turned up.
        unchanged: On Dask, the number of recordings whose parts were up to date.
        failures: On Dask, a message for each recording that failed.
        zero_ranges: The number of plots with a range of 0.

    Examples:
        >>> print(rc.Summary(read=10, converted=10, written=10))
        10 plots read, 10 converted, 0 not
    """

    read: int = 0
    converted: int = 0
    written: int = 0
    skipped_bytes: int = 0
    flags: Counter[Status] = field(default_factory=Counter)
    unknown_sensors: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    unchanged: int = 0
    failures: list[str] = field(default_factory=list)
    zero_ranges: int = 0

    def __post_init__(self) -> None:
        self._trails = Trails()  # which give their notes once a job's last part has been added

    def add(self, other: "Summary") -> None:
        """Count another conversion in."""
        for name in ("read", "converted", "written", "skipped_bytes", "flags", "unchanged", "failures", "zero_ranges"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.notes = list(dict.fromkeys([*self.notes, *other.notes]))
        self._trails = self._trails.then(other._trails)
        if len(self.unknown_sensors) < MOST_UNKNOWN_SENSORS:
            self.unknown_sensors |= other.unknown_sensors

    def lines(self) -> list[str]:
        """The lines of the text, with the counts first."""
        lines = [f"{self.read:,} plots read, {self.converted:,} converted, {self.read - self.converted:,} not"]
        lines += [f"{n:,} flagged {flag.name}: {MEANINGS[flag]}" for flag, n in sorted(self.flags.items())]
        if self.read and self.flags[Status.NO_DETECTION] == self.read:
            lines.append("some radars mark every plot so; if these are real plots, pass --assume-detected")
        if self.zero_ranges:
            lines.append(
                f"{self.zero_ranges:,} {'plot has' if self.zero_ranges == 1 else 'plots have'} a range of 0; "
                "if the radar fills its empty slots so, leave those rows out"
            )
        if self.unknown_sensors:
            more = " at least" if len(self.unknown_sensors) >= MOST_UNKNOWN_SENSORS else ""
            lines.append(
                f"the sensors file lacks {listed(sorted(self.unknown_sensors), 'and')}{more}; add them "
                "(radarconv inspect --draft helps), or see --unknown-sensors"
            )
        if self.written < self.read:
            lines.append(f"{self.read - self.written:,} plots of unknown sensors were left out")
        if self.unchanged:
            lines.append(f"{self.unchanged:,} recordings were already converted and are unchanged")
        return [printable(line) for line in (*lines, *self.notes)]

    def __str__(self) -> str:
        return "\n  ".join(self.lines())
