"""What the suite's benchmarks share."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable

import radarconv as rc
from radarconv import convert_file  # noqa: F401 (so that asv's fork server loads the package only once)

# Later commits have every case, so there a refusal is a failure. Raise this when a release lacks a new case.
MAY_LACK_CASES = tuple(map(int, rc.__version__.split(".")[:2])) < (0, 4)


class Job(ABC):
    """The time and the peak memory of one call, for each name in `params`.

    A subclass defines `setup_cache` to call `warm_up`: asv tells these methods apart by their source lines.
    """

    param_names = ("case",)
    params: list[str]
    number, repeat, rounds, warmup_time = 1, (5, 15, 4.0), 2, 0

    @abstractmethod
    def prepare(self, case: str) -> Callable[[], object]:
        """The call to measure."""

    def warm_up(self) -> None:
        """Compile in another process, so that it counts towards neither time nor memory."""
        for case in self.params:
            with contextlib.suppress(NotImplementedError):
                self._first_call(case)

    def setup(self, case: str) -> None:
        if not hasattr(self, "call"):  # asv sets up again before each repeat
            self.call = self._first_call(case)

    def _first_call(self, case: str) -> Callable[[], object]:
        """asv skips a case that raises NotImplementedError."""
        try:
            call = self.prepare(case)
            call()
        except (rc.RadarconvError, AttributeError) as refusal:
            if MAY_LACK_CASES:
                raise NotImplementedError(str(refusal)) from None
            raise
        return call

    def time_call(self, case: str) -> None:
        self.call()

    def peakmem_call(self, case: str) -> None:
        self.call()
