"""The cells of one navigation log while it is screened, and a count of what is left out."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from ..model.earth import WGS84
from ..model.units import ATTITUDE, OVERRIDES
from .conventions import AS_WRITTEN, written_values

PLACES: tuple[tuple[str, ...], ...] = (("lat", "lon"), ("east", "north"))
ROTATION = tuple(ATTITUDE)


class Cells:
    """`log` has each quantity's values in metres, radians and seconds, at rising `seconds`. It is used up."""

    def __init__(self, seconds: np.ndarray, log: dict[str, np.ndarray]) -> None:
        self.seconds, self.log = seconds, log
        self.written = {name: log.pop(name) for names in AS_WRITTEN.values() for name in names if name in log}
        self.place = next((pair for pair in PLACES if pair[0] in log), ())
        self.counts: Counter[str] = Counter()  # of what was left out, by its wording

    def filled(self, *names: str) -> np.ndarray:
        return np.flatnonzero(np.all([np.isfinite(self.log[name]) for name in names], axis=0))

    def leave_out(self, what: str, rows: np.ndarray, *names: str) -> None:
        if len(rows):
            self.counts[what] += len(rows)
            for name in names:
                self.log[name][rows] = np.nan

    def has_rotation(self, share: float = 0.5) -> bool:
        """Three angles are one rotation, if this share of each one's rows has all."""
        counts = [len(self.filled(angle)) for angle in ATTITUDE if angle in self.log]
        return len(counts) == 3 and len(self.filled(*ATTITUDE)) > share * max(counts)

    def empty_rows(self, rows: np.ndarray, is_bad: np.ndarray) -> None:
        """The rest of a row with a bad place is no better, up to the place's next update."""
        is_empty = np.repeat(np.append(False, is_bad), np.diff(rows, prepend=0, append=len(self.seconds)))
        for name in self.log.keys() - {name for pair in PLACES for name in pair} - OVERRIDES:
            self.log[name][is_empty] = np.nan

    def written_at(self, quantity: str, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray | None]:
        def at(some: np.ndarray) -> np.ndarray | None:
            written = written_values(self.written, quantity, rows[some])
            if written is None or not any(
                np.abs(x - np.rint(x)).max() < 1e-3 for x in (written * 1e5, written * 2**16)
            ):
                return None  # they are not rounded to decimal or binary digits
            return written.T * size_of(quantity, is_written=True)

        return at


def size_of(quantity: str, is_written: bool) -> float:
    """By how many metres or degrees it moves with a unit of its values, or of the columns that it was computed from."""
    if quantity in ATTITUDE:
        return float(np.degrees(2.0 if is_written else 1.0))
    return WGS84.semi_major_m if quantity == "lat" and not is_written else 1.0


def words(*names: str) -> str:
    return "place" if names in PLACES else "attitude" if len(names) > 1 else names[0].replace("_", " ")
