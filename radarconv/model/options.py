"""The options of a conversion. They travel whole, from the call or the command's flags to the formula."""

from collections.abc import Mapping
from typing import NamedTuple

from .choices import FRAMES, METHODS, STATES, Frame, FrameName
from .earth import Site
from .errors import RadarconvError, one_of
from .measurements import OUTPUTS
from .units import number

# The help of the command's flags for switches and numbers.
FLAGS = {
    "sigma_cross_speed_m_s": "With --state velocity: a prior in place of angle rates.",
    **{name: output.help for name, output in OUTPUTS.items()},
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
    assume_detected: bool = False
    # The fields from here on are no keywords.
    outputs: tuple[str, ...] = ()  # those of the `OUTPUTS` that are asked for
    columnar: bool = False  # fill the columns of an output file, and not (n, d) and (n, d, d)
    track_size: int = 0  # if not 0, the plots are compared with tracks that have a state of this size

    @classmethod
    def among(cls, keywords: Mapping[str, object]) -> "Options":
        """Of those keywords that are ours."""
        given = {name: keywords[name] for name in cls._fields[: cls._fields.index("outputs")] if name in keywords}
        return cls(**given, outputs=tuple(name for name in OUTPUTS if keywords.get(name)))  # type: ignore[arg-type]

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
        return {need: name for name in self.outputs if (need := OUTPUTS[name].needs)}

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
