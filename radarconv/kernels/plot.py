"""What every kind of plot needs: its numbers and sigmas, checked, and the status flags that it earns."""

import math
from collections import defaultdict
from typing import NamedTuple

from ..engine.expression import Condition, Real, absolute, at_least, equal, finite, not_, where
from ..model.sigma_tables import sigma_of
from ..model.status import FATAL, Status
from ..model.units import PLATFORM, STRENGTHS
from .doppler import folded, is_ambiguous, predicted_rate
from .elementary import LARGEST_ANGLE, Angle
from .inputs import COUPLED_RATE, Inputs
from .matrix import Matrix, Vector, sandwich
from .mount import Mount
from .sigma_tables import TableShape, looked_up
from .stages import Chain

# π/2 rounded to float32 lies just beyond the zenith.
_RIGHT_ANGLE = math.pi / 2 * (1 + 3e-8)


class Layout(NamedTuple):
    """What the plots hold, and which corrections any of their sensors asks for."""

    distance: str = "range"  # or "bistatic_range", or "excess_range"
    or_excess: bool = False  # a row without a bistatic range has an excess range
    cosines: bool = False
    elevation: bool = False
    heights: bool = False  # a row without an elevation has an altitude, or else is given the assumed one
    may_lack_height: bool = False  # a row may have neither. Beside a track, it needs no assumed one
    altitudes: tuple[str, ...] = ()  # in the order in which a row prefers them
    range_rate: bool = False
    optional_rate: bool = False  # it is no part of the conversion, and is compared with a track's where a plot has one
    unfolds: bool = False  # the range rate is folded, and the prediction resolves it
    is_coupled: bool = False  # the range holds a multiple of the range rate
    angle_rates: bool = False
    cross_speed_prior: bool = False
    planar: bool = False
    angle_biases: bool = False
    weather: bool = False
    tables: tuple[TableShape, ...] = ()
    slow: tuple[str, ...] = ()  # the measurements whose slow errors are given apart

    @property
    def is_curved(self) -> bool:
        return self.cosines or self.distance != "range"


class Plot:
    """The base of each kind of plot. It reads the row's numbers, and gathers the `faults` that they show."""

    def __init__(self, inputs: Inputs, layout: Layout, mount: Mount) -> None:
        self.inputs, self.layout, self.mount = inputs, layout, mount
        self.faults: dict[Status, Condition] = defaultdict(bool)
        self.per_gain = 1.0 / (1.0 + inputs.raw("range_gain"))
        self.elevation_sign = where(inputs.is_set("zenith"), -1.0, 1.0)
        self.rate_sign = where(inputs.is_set("approaching"), -1.0, 1.0)
        # What tables of sigmas go by. Each kind of plot adds its range and elevation before it asks for a sigma.
        self.table_axes: dict[str, Real | None] = {name: inputs.raw(name) for name in STRENGTHS}
        self.flag(Status.NO_DETECTION, inputs.marked("no_detection"))
        for name in (name for name in PLATFORM if name in inputs.columns):
            within = (
                absolute(inputs[name]) <= _RIGHT_ANGLE
                if name.endswith("_lat")
                else absolute(inputs.raw(name)) < LARGEST_ANGLE
            )
            self.flag(Status.BAD_SITE, not_(within))

    def flag(self, flag: Status, condition: Condition) -> None:
        self.faults[flag] = self.faults[flag] | condition

    def bits(self) -> tuple[Real, Real]:
        """The sums of its fatal flags and of the others."""
        fatal: Real = 0.0
        advisory: Real = 0.0
        for flag in Status:
            bit = where(self.faults[flag], float(flag), 0.0)
            fatal, advisory = (fatal + bit, advisory) if flag & FATAL else (fatal, advisory + bit)
        return fatal, advisory

    def present(self, name: str) -> Condition:
        return equal(self.inputs.raw(name), self.inputs.raw(name))

    def number(self, name: str, needed: Condition = True) -> Real:
        self.flag(Status.NOT_FINITE, needed & not_(finite(self.inputs.raw(name))))
        return self.inputs[name]

    def sigma(self, name: str, needed: Condition = True) -> Real:
        """The plot's own; else from its sensor's table; else its sensor's constant. Factors apply to those two."""
        inputs, name = self.inputs, f"sigma_{name}"
        checked, sigma = inputs.raw(name), inputs[name]
        factor: Real = 1.0
        for shape in (shape for shape in self.layout.tables if sigma_of(shape.sigma) == name):
            found = looked_up(inputs, shape, self.table_axes[shape.by])
            applies = equal(found, found) & not_(inputs.has_cell(name))
            if shape.sigma == name:
                checked = sigma = where(applies, found, sigma)
            else:
                factor = factor * where(applies, found, 1.0)
        self.flag(Status.BAD_SIGMA, needed & not_((checked >= 0.0) & (checked < math.inf)))
        return where(needed, factor * sigma, 0.0)

    def slow_share(self, name: str) -> Real:
        """Of this measurement's variance, the share that is given apart."""
        return self.inputs.raw(f"slow_share_{name}") if name in self.layout.slow else 0.0

    def measured_rate(self) -> Real:
        """The range rate, positive for a receding target. Unlike `range_rate`, this does not check the plot."""
        rate = (self.inputs["range_rate"] - self.inputs["bias_range_rate"]) * self.per_gain * self.rate_sign
        if not self.layout.unfolds:
            return rate
        predicted, width = predicted_rate(self.inputs, self.mount), self.inputs["range_rate_ambiguity"] * self.per_gain
        variance = predicted.variance + predicted.omitted
        self.flag(Status.BAD_PREDICTION, is_ambiguous(variance, width) | not_(finite(predicted.mean, variance)))
        return predicted.mean + folded(rate - predicted.mean, width)

    def prediction(self, stages: Chain, size: int) -> tuple[list[Real], Matrix]:
        """The predicted state and its covariance, in the sensor's own axes."""
        covariance = self.inputs.covariance("covariance", size)
        self.check_variances([row[i] for i, row in enumerate(covariance)])
        state, back = stages.backward(self.inputs.vector("state", size))
        return list(state), sandwich(back, covariance)

    def check_variances(self, predicted: Vector) -> None:
        for variance in predicted:
            self.flag(Status.BAD_PREDICTION, not_((variance >= 0.0) & (variance < math.inf)))

    @property
    def is_excess(self) -> Condition:
        """Whether the distance is a path less the baseline."""
        return not_(self.present("bistatic_range")) if self.layout.or_excess else self.layout.distance == "excess_range"

    def distance(self) -> Real:
        """Less its bias, its gain and its coupling with the range rate."""
        name = self.layout.distance
        if self.layout.or_excess:
            measured = where(
                self.is_excess, self.number("excess_range", self.is_excess), self.number(name, not_(self.is_excess))
            )
        else:
            measured = self.number(name)
        distance = (measured - self.inputs["bias_range"]) * self.per_gain
        if self.layout.is_coupled:
            rate = self.measured_rate() if self.layout.range_rate else self.inputs.raw(COUPLED_RATE)
            distance = distance - self.inputs["range_doppler_coupling"] * rate
        if name == "range":
            self.flag(Status.NEGATIVE_RANGE, (distance < 0.0) | (self.inputs.raw(name) < 0.0))
        return distance

    def range_noise(self) -> tuple[Real, Real]:
        """The variance of that range, and its covariance with the range rate."""
        sigma_range = self.sigma("range") * self.per_gain
        if not self.layout.range_rate:
            return sigma_range**2, 0.0
        _, sigma, correlation = self.range_rate()
        with_rate = correlation * sigma_range * sigma
        if not self.layout.is_coupled:
            return sigma_range**2, with_rate
        coupling = self.inputs["range_doppler_coupling"]
        variance = sigma_range**2 - 2.0 * coupling * with_rate + (coupling * sigma) ** 2
        return at_least(variance, 0.0), with_rate - coupling * sigma**2

    def azimuth(self) -> Angle:
        self.flag(Status.NOT_FINITE, not_(absolute(self.inputs.raw("azimuth")) < LARGEST_ANGLE))
        return self.inputs.angle("azimuth", self.inputs["bias_azimuth"])

    def elevation(self, used: Condition = True) -> Angle:
        """Above the horizon."""
        inputs, from_zenith = self.inputs, self.inputs.is_set("zenith")
        exists = finite(inputs.raw("elevation"))
        beyond = absolute(inputs["elevation"] - where(from_zenith, math.pi / 2, 0.0)) > _RIGHT_ANGLE
        self.flag(Status.NOT_FINITE, used & not_(exists))
        self.flag(Status.BAD_ELEVATION, used & exists & beyond)
        return inputs.angle("elevation", inputs["bias_elevation"], complement=from_zenith)

    def elevation_angle(self) -> Real:
        """The same, in radians."""
        corrected = self.inputs["elevation"] - self.inputs["bias_elevation"]
        return corrected * self.elevation_sign + where(self.inputs.is_set("zenith"), math.pi / 2, 0.0)

    def range_rate(self) -> tuple[Real, Real, Real]:
        """Positive for a receding target; its sigma; and its correlation with the range."""
        correlation = self.inputs.raw("range_rate_correlation")
        self.flag(Status.BAD_SIGMA, not_(absolute(correlation) <= 1.0))
        self.flag(Status.DOUBTFUL_RANGE_RATE, self.inputs.marked("range_rate_doubtful"))
        self.number("range_rate")
        return self.measured_rate(), self.sigma("range_rate") * self.per_gain, correlation * self.rate_sign
