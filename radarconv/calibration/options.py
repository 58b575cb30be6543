"""What the user asks of a fit."""

from dataclasses import dataclass

from ..model.units import number


@dataclass(frozen=True)
class FitOptions:
    max_gap_s: float = 15.0  # the longest gap in the truth to bridge
    fit_site: bool = False
    fit_tilt: bool = False

    def __post_init__(self) -> None:
        number("max_gap_s", self.max_gap_s)
