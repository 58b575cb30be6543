"""One plot as the sensor reported it: checked, corrected, and brought to one convention."""

import math
from collections import defaultdict
from typing import NamedTuple

from ..engine.expression import Condition, Real, absolute, equal, finite, not_, sqrt, where
from . import altitude
from .elementary import LARGEST_ANGLE, Angle
from .inputs import Inputs
from .matrix import Vector, dot, product, times
from .moments import Noise, Target
from .mount import SITE_VELOCITY, attitude, platform_velocity
from .spherical import Sight

# π/2 rounded to float32 lies just beyond the zenith.
_RIGHT_ANGLE = math.pi / 2 * (1 + 3e-8)


class Content(NamedTuple):
    """What the plots hold."""

    elevation: bool
    altitudes: tuple[str, ...]  # in the order in which a row prefers them
    range_rate: bool
    angle_rates: bool
    cross_speed_prior: bool


class Plot:
    """`sight` and `noise` describe the plot; `faults` says which status flags it earns."""

    def __init__(self, inputs: Inputs, content: Content) -> None:
        self.inputs, self.content = inputs, content
        self.faults: dict[str, Condition] = defaultdict(bool)
        self.per_gain = 1.0 / (1.0 + inputs.raw("range_gain"))
        self.elevation_sign = where(inputs.is_set("from_zenith"), -1.0, 1.0)
        self.vertical: Vector = ()
        self.exact_vertical: Vector = ()
        self.by_elevation: Condition = content.elevation
        if content.elevation and content.altitudes:
            self.by_elevation = self._present("elevation")
        self.rate_sign = where(inputs.is_set("approaching"), -1.0, 1.0)
        self._check_site()
        self.flag("NO_DETECTION", inputs.marked("no_detection"))

        distance = (self._number("range") - inputs["bias_range"]) * self.per_gain
        self.flag("NEGATIVE_RANGE", (distance < 0.0) | (inputs.raw("range") < 0.0))
        self.flag("NOT_FINITE", not_(absolute(inputs.raw("azimuth")) < LARGEST_ANGLE))
        self.sight = Sight(distance, inputs.angle("azimuth", inputs["bias_azimuth"]), Angle(0.0, 1.0))
        sigma_range = self.sigma("range") * self.per_gain
        self.noise = Noise(sigma_range**2, self.sigma("azimuth") ** 2, 0.0)
        if content.elevation:
            self._read_elevation()
        if self.by_elevation is not True:
            self._read_height()
        if content.range_rate:
            self._read_rates(sigma_range)

    def flag(self, name: str, condition: Condition) -> None:
        self.faults[name] = self.faults[name] | condition

    def sigma(self, name: str, needed: Condition = True) -> Real:
        raw = self.inputs.raw(f"sigma_{name}")
        self.flag("BAD_SIGMA", needed & not_((raw >= 0.0) & (raw < math.inf)))
        return where(needed, self.inputs[f"sigma_{name}"], 0.0)

    def target(self, sight: Sight) -> Target:
        """What the moments need to know of this plot's geometry, were it seen along `sight`."""
        target = Target(sight, self.slope(sight, self.vertical))
        if self.content.cross_speed_prior:
            # The prior is centred on rest over the ground, not on moving with the platform.
            own = times(attitude(self.inputs).axes, platform_velocity(self.inputs))
            target = target._replace(cross_velocity=[-dot(axis, own) for axis in sight.axes[1:]])
        return target

    def slope(self, sight: Sight, vertical: Vector) -> altitude.Slope:
        if not vertical:
            return altitude.Slope()
        slope = altitude.slope(sight, vertical, sqrt(self.noise.range + self.noise.height))
        return altitude.Slope(*(where(self.by_elevation, 0.0, x) for x in slope))

    def _present(self, name: str) -> Condition:
        return equal(self.inputs.raw(name), self.inputs.raw(name))

    def _number(self, name: str) -> Real:
        self.flag("NOT_FINITE", not_(finite(self.inputs.raw(name))))
        return self.inputs[name]

    def _check_site(self) -> None:
        inputs = self.inputs
        for name in ("site_lon", "site_height", "site_heading", "site_pitch", "site_roll", *SITE_VELOCITY):
            if name in inputs.columns:
                self.flag("BAD_SITE", not_(absolute(inputs.raw(name)) < LARGEST_ANGLE))
        if "site_lat" in inputs.columns:
            self.flag("BAD_SITE", not_(absolute(inputs["site_lat"]) <= _RIGHT_ANGLE))

    def _read_elevation(self) -> None:
        inputs, from_zenith = self.inputs, self.inputs.is_set("from_zenith")
        exists = finite(inputs.raw("elevation"))
        beyond = absolute(inputs["elevation"] - where(from_zenith, math.pi / 2, 0.0)) > _RIGHT_ANGLE
        self.flag("NOT_FINITE", self.by_elevation & not_(exists))
        self.flag("BAD_ELEVATION", exists & beyond)
        elevation = inputs.angle("elevation", inputs["bias_elevation"], complement=from_zenith)
        self.sight = self.sight._replace(elevation=elevation)
        self.noise = self.noise._replace(elevation=self.sigma("elevation", self.by_elevation) ** 2)

    def _read_height(self) -> None:
        inputs, by_height = self.inputs, not_(self.by_elevation)
        site, geoid = inputs.site, inputs["geoid_height"]
        height = where(self._present("assumed_altitude"), inputs["assumed_altitude"] + geoid, site.height)
        lacking = by_height
        for name in self.content.altitudes:
            used = lacking & self._present(name)
            height = where(used, inputs[name] + geoid, height)
            lacking = lacking & not_(used)
            if name == "flight_level":
                doubt = inputs.marked("flight_level_garbled") | inputs.marked("flight_level_unvalidated")
                self.flag("DOUBTFUL_ALTITUDE", used & doubt)
        measured = by_height & not_(lacking) if self.content.altitudes else False
        self.flag("NOT_FINITE", measured & not_(finite(height)))
        self.flag("ASSUMED_ALTITUDE", lacking)
        assumed = self.sigma("assumed_altitude", lacking)
        if "sigma_assumed_altitude" not in inputs.columns:
            assumed = where(lacking & inputs.marked("on_surface"), inputs["sigma_surface"], assumed)
        sigma = self.sigma("altitude", measured) + assumed

        axes = product(attitude(inputs).axes, site.axes)
        found = altitude.solve(inputs.earth, site, axes, self.sight.range, self.sight.azimuth, height)
        self.flag("UNREACHABLE_ALTITUDE", by_height & found.unreachable)
        pairs = zip(found.elevation, self.sight.elevation, strict=True)
        self.sight = self.sight._replace(elevation=Angle(*(where(by_height, a, b) for a, b in pairs)))
        self.noise = self.noise._replace(height=where(by_height, sigma**2 + found.shortfall**2, 0.0))
        self.vertical, self.exact_vertical = found.vertical, found.exact_vertical

    def _read_rates(self, sigma_range: Real) -> None:
        sigma_rate = self.sigma("range_rate") * self.per_gain
        correlation = self.inputs.raw("range_rate_correlation")
        self.flag("BAD_SIGMA", not_(absolute(correlation) <= 1.0))
        self.sight = self.sight._replace(range_rate=self._number("range_rate") * self.per_gain * self.rate_sign)
        self.flag("DOUBTFUL_RANGE_RATE", self.inputs.marked("range_rate_doubtful"))
        self.noise = self.noise._replace(
            range_rate=sigma_rate**2, range_with_rate=correlation * self.rate_sign * sigma_range * sigma_rate
        )
        if self.content.cross_speed_prior:
            self.noise = self.noise._replace(cross_speed=self.sigma("cross_speed") ** 2)
        if self.content.angle_rates:
            self.sight = self.sight._replace(
                azimuth_rate=self._number("azimuth_rate"),
                elevation_rate=self._number("elevation_rate") * self.elevation_sign,
            )
            self.noise = self.noise._replace(
                azimuth_rate=self.sigma("azimuth_rate") ** 2, elevation_rate=self.sigma("elevation_rate") ** 2
            )
