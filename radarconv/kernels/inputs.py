"""A formula's inputs, by name. The formula need not know which are columns and which are settings."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from ..engine.expression import Condition, Real, Value, Varies, equal, finite, not_, where
from ..engine.program import Flags, Program
from ..model.earth import SITE_KEYS, Ellipsoid, Site
from ..model.units import OVERRIDES, PLATFORM, TRANSMITTER
from .elementary import DEGREE, Angle, sincos
from .geodesy import Earth, Place
from .matrix import Matrix, Vector, symmetric

# It takes `Inputs` and a recipe of its own type.
Formula = Callable[..., tuple[Sequence[Sequence[Real]], Flags | None]]


# Before a column's name: the sensor's own value for it, in the column's unit.
OWN = "own."
# A track's range rate, where that and not the plot's own takes the coupling out of the range.
COUPLED_RATE = "coupled_rate"


class Sources(NamedTuple):
    """Where a formula's numbers come from."""

    many_sensors: bool = False
    some_stationary: bool = False
    # For one sensor with periods: the settings that change. The others cost nothing for each plot.
    changing: frozenset[str] = frozenset()
    steps: frozenset[str] = frozenset()  # the settings that switch a step on, and that some sensor has
    on_earth: bool = True  # the platform has a place, so that its east, north and up turn as it moves


class Inputs:
    """Each quantity comes as a number in its own unit, and under "name.unit" that unit's size in SI."""

    def __init__(self, columns: frozenset[str], sources: Sources) -> None:
        self.columns, self.sources = columns, sources
        self.given: dict[str, Real] = {}  # numbers that the formula has worked out, which stand in for columns

    def give_prediction(self, state: Vector, covariance: Matrix) -> None:
        self.given |= {f"state.{i}": x for i, x in enumerate(state)}
        self.given |= {f"covariance.{i}.{j}": x for i, row in enumerate(covariance) for j, x in enumerate(row)}

    def setting(self, name: str) -> Real:
        varies = self.sources.many_sensors or name in self.sources.changing
        return Value("input", (), Varies.PER_SENSOR if varies else Varies.PER_CALL, name)

    def is_from_bow(self) -> Condition:
        """Whether a relative bearing takes the platform's heading, in place of one that its azimuth has in it."""
        if "azimuth_from_bow" not in self.columns:
            return False
        azimuth = Value("input", (), Varies.PER_PLOT, "azimuth")
        return finite(self.raw("azimuth_from_bow")) & not_(self.is_set("stationary") & finite(azimuth))

    def raw(self, name: str) -> Real:
        if name in self.given:
            return self.given[name]
        if name not in self.columns:
            return self.setting(name)
        cell = Value("input", (), Varies.PER_PLOT, name)
        if name == "azimuth" and "azimuth_from_bow" in self.columns:
            return where(self.is_from_bow(), self["azimuth_from_bow"] / self.unit(name), cell)
        if name in OVERRIDES:  # an empty cell leaves the sensor's own value in force
            return where(equal(cell, cell), cell, self.setting(OWN + name))
        if name in PLATFORM and name not in TRANSMITTER and self.sources.some_stationary:
            return where(self.is_set("stationary"), self.setting(OWN + name), cell)
        return cell

    def uses(self, *settings: str) -> bool:
        """Whether any sensor has any of these, other than as zero. They must be settings that are a step."""
        return not self.sources.steps.isdisjoint(settings)

    def has_cell(self, name: str) -> Condition:
        """Whether the plots have this column, and this row fills it."""
        cell = Value("input", (), Varies.PER_PLOT, name)
        return name in self.columns and equal(cell, cell)

    def option(self, name: str) -> Real:
        """A number that is the same for all sensors."""
        return Value("input", (), Varies.PER_CALL, name)

    def unit(self, name: str) -> Real:
        return (self.option if name in self.columns else self.raw)(f"{name}.unit")

    def __getitem__(self, name: str) -> Real:
        """In metres, radians and seconds."""
        return self.raw(name) * self.unit(name)

    def is_set(self, name: str) -> Condition:
        return self.raw(name) > 0.0

    def marked(self, name: str) -> Condition:
        """Whether the plots have this column, and it is true."""
        return name in self.columns and self.is_set(name)

    @property
    def unknown_sensor(self) -> Condition:
        """Whether the row has no settings. The setting "unknown" is then its status."""
        return (self.sources.many_sensors or bool(self.sources.changing)) and self.is_set("unknown")

    def angle(self, name: str, bias: Real = 0.0, complement: Condition = False) -> Angle:
        """The angle less `bias`, which is in radians; or, with `complement`, a right angle less that."""
        unit, sign = self.unit(name), where(complement, -1.0, 1.0)
        in_degrees = equal(unit, DEGREE)
        zero = where(complement, where(in_degrees, 90.0, math.pi / 2), 0.0)
        zero = zero - sign * bias * where(in_degrees, 1 / DEGREE, 1.0)
        return sincos(self.raw(name) * (sign * where(in_degrees, 1.0, unit)) + zero, in_degrees)

    def vector(self, name: str, size: int) -> list[Real]:
        return [self.raw(f"{name}.{i}") for i in range(size)]

    def covariance(self, name: str, size: int) -> list[list[Real]]:
        return symmetric([self.vector(f"{name}.{i}", size) for i in range(size)])

    @property
    def earth(self) -> Earth:
        return Earth(self.option("semi_major"), self.option("flattening"))

    @property
    def site(self) -> Place:
        return Place(self.angle("site_lat"), self.angle("site_lon"), self["site_height"])

    @property
    def origin(self) -> Place:
        lat, lon = (sincos(self.option(name), True) for name in ("origin_lat_deg", "origin_lon_deg"))
        return Place(lat, lon, self.option("origin_height_m"))


@functools.cache
def record(formula: Formula, recipe: Hashable, columns: frozenset[str], sources: Sources | None = None) -> Program:
    """`formula(inputs, recipe)` returns its outputs, a list of values for each array, and its flags."""
    title = recipe.title if hasattr(recipe, "title") and not isinstance(recipe, str) else formula.__name__
    return Program(*formula(Inputs(columns, sources or Sources()), recipe), title)


def earth_options(ellipsoid: Ellipsoid, origin: Site | None = None) -> dict[str, float]:
    """The options behind `Inputs.earth` and `Inputs.origin`."""
    place = {f"origin_{name}": getattr(origin, name, 0.0) for name in SITE_KEYS}
    return {"semi_major": ellipsoid.semi_major_m, "flattening": ellipsoid.flattening, **place}
