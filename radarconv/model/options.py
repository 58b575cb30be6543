"""The options of a conversion. They travel whole, from the call or the command's flags to the formula."""

from collections.abc import Mapping
from typing import NamedTuple, TypedDict

from .choices import FRAMES, METHODS, STATES, Frame, FrameName, MethodName, StateName
from .earth import Site
from .errors import RadarconvError, one_of
from .units import number


class OptionKeywords(TypedDict, total=False):
    """The fields of `Options` that users give by name, for type checkers."""

    frame: FrameName
    origin: Site | None
    method: MethodName
    state: StateName
    jacobian: bool
    sigma_cross_speed_m_s: float | None
    common_errors: bool
    ground_range_rate: bool
    assume_detected: bool


# The help of the command's flags for switches and numbers.
FLAGS = {
    "sigma_cross_speed_m_s": "With --state velocity: a prior in place of angle rates.",
    "ground_range_rate": "Also write the range rate less the antenna's own motion.",
    "jacobian": "Also write the Jacobian of the state by the measured quantities.",
    "common_errors": "Write the errors that plots share apart from the covariance.",
}


class Options(NamedTuple):
    """The arguments of `convert` that shape the work."""

    frame: FrameName = "ecef"
    origin: Site | None = None
    method: str = "unbiased"
    state: str = "position"
    jacobian: bool = False
    sigma_cross_speed_m_s: float | None = None
    common_errors: bool = False
    ground_range_rate: bool = False
    assume_detected: bool = False
    columnar: bool = False  # fill the columns of an output file, and not (n, d) and (n, d, d)
    track_size: int = 0  # if not 0, the plots are compared with tracks that have a state of this size

    @classmethod
    def among(cls, keywords: Mapping[str, object]) -> "Options":
        """Of those keywords that are ours."""
        return cls(**{name: keywords[name] for name in OptionKeywords.__annotations__ if name in keywords})  # type: ignore[arg-type]

    @property
    def has_angle_rates(self) -> bool:
        return self.state == "velocity" and self.sigma_cross_speed_m_s is None

    @property
    def cartesian_frame(self) -> Frame:
        """The one that tracks are compared in."""
        return FRAMES[self.frame if FRAMES[self.frame].surface == "flat" else "ecef"]

    @property
    def has_track_velocity(self) -> bool:
        return self.track_size > 3

    @property
    def needed_columns(self) -> dict[str, str]:
        """The quantities that the plots must have besides their position, each with the option that needs it."""
        if self.state != "position":
            return {"range_rate": f'state="{self.state}"'}
        return {"range_rate": "ground_range_rate"} if self.ground_range_rate else {}

    @property
    def numbers(self) -> dict[str, float]:
        """Those that a formula reads as it does a setting, in SI."""
        return {"sigma_cross_speed": self.sigma_cross_speed_m_s or 0.0}

    def without_numbers(self) -> "Options":
        """Only what changes the formula, so that other values share its machine code."""
        return self._replace(origin=None, sigma_cross_speed_m_s=None)

    def check(self) -> None:
        one_of("method", self.method, METHODS)
        one_of("state", self.state, STATES)
        one_of("frame", self.frame, FRAMES)
        if self.sigma_cross_speed_m_s is None:
            return
        if number("sigma_cross_speed_m_s", self.sigma_cross_speed_m_s) < 0:
            raise RadarconvError("sigma_cross_speed_m_s is negative. A sigma cannot be.")
        if self.state == "position":
            raise RadarconvError(
                'sigma_cross_speed_m_s belongs to state="velocity" or "doppler". Add one, or leave it out.'
            )
        if self.state == "velocity" and (self.jacobian or self.method == "decorrelated"):
            other = "jacobian=True" if self.jacobian else 'method="decorrelated"'
            raise RadarconvError(f"sigma_cross_speed_m_s is not supported together with {other}. Leave one out.")
