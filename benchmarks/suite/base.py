"""What the suite's benchmarks share."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from radarconv import convert_file  # noqa: F401 (so that asv's fork server loads the package only once)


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
            self.prepare(case)()

    def setup(self, case: str) -> None:
        if not hasattr(self, "call"):  # asv sets up again before each repeat
            self.call = self.prepare(case)
            self.call()

    def time_call(self, case: str) -> None:
        self.call()

    def peakmem_call(self, case: str) -> None:
        self.call()
