"""A calibration in the making."""

from dataclasses import dataclass, field

from ..model.sensor import Sensor
from .data.radar import with_settings
from .wording import Finding


@dataclass
class Draft:
    """`estimates` has each setting with its standard error, for `sensor` to take."""

    sensor: Sensor
    estimates: dict[str, tuple[float, float]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def say(self, *findings: Finding) -> None:
        self.findings += findings

    @property
    def fitted(self) -> Sensor:
        return with_settings(self.sensor, {key: float(value) for key, (value, _) in self.estimates.items()})
