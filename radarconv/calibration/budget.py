"""The error budget of one radar. Each step of a calibration takes one, and gives a new one."""

from collections.abc import Mapping
from typing import NamedTuple

from ..model.sensor import Sensor
from .data.radar import with_settings
from .noise.sigma_model import SigmaModel
from .wording import Finding


class Budget(NamedTuple):
    sensor: Sensor
    estimates: Mapping[str, tuple[float, float]] = {}  # settings for the sensor to take, with their standard errors
    models: Mapping[str, SigmaModel] = {}  # how the sigmas among those vary
    findings: tuple[Finding, ...] = ()

    def said(self, *findings: Finding | None) -> "Budget":
        return self._replace(findings=(*self.findings, *filter(None, findings)))

    def plus(self, estimates: Mapping[str, tuple[float, float] | None], **models: SigmaModel) -> "Budget":
        """None takes an estimate out."""
        kept = {key: pair for key, pair in {**self.estimates, **estimates}.items() if pair}
        return self._replace(estimates=kept, models={**self.models, **models})

    @property
    def fitted(self) -> Sensor:
        return with_settings(self.sensor, {key: float(value) for key, (value, _) in self.estimates.items()})
