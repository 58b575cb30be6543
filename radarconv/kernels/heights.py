"""The height of a plot that has no elevation: measured and corrected, or else assumed."""

from typing import NamedTuple

from ..engine.calculus import rates_of, variable
from ..engine.expression import Condition, Real, absolute, finite, not_, where
from ..model.setting_rules import NUMERIC
from ..model.status import Status
from ..model.units import LEVEL_FLAGS, PRESSURE_HEIGHTS, WEATHER
from .plot import Plot
from .weather import true_height


class Height(NamedTuple):
    metres: Real  # above the ellipsoid
    by_measured: Real  # its derivative
    is_measured: Condition
    is_assumed: Condition
    from_antenna: Condition


def height_of(plot: Plot, needed: Condition, antenna_height: Real) -> Height:
    inputs, geoid = plot.inputs, plot.inputs["geoid_height"]
    metres = where(plot.present("assumed_altitude"), inputs["assumed_altitude"] + geoid, antenna_height)
    lacking = needed
    from_antenna: Condition = False
    by_measured: Real = 1.0
    for name in plot.layout.altitudes:
        used = lacking & plot.present(name)
        lacking = lacking & not_(used)
        value, slope = _corrected(plot, name, used)
        is_local = name.startswith("height_above_site")
        metres = where(used, value + (antenna_height if is_local else geoid), metres)
        by_measured, from_antenna = where(used, slope, by_measured), from_antenna | (used & is_local)
    measured = needed & not_(lacking) if plot.layout.altitudes else False
    plot.flag(Status.NOT_FINITE, measured & not_(finite(metres)))
    plot.flag(Status.ASSUMED_ALTITUDE, lacking)
    return Height(metres, by_measured, measured, lacking, from_antenna)


def height_sigma(plot: Plot, height: Height) -> Real:
    assumed = plot.sigma("assumed_altitude", height.is_assumed)
    if "sigma_assumed_altitude" not in plot.inputs.columns:
        assumed = where(height.is_assumed & plot.inputs.marked("on_surface"), plot.inputs["sigma_surface"], assumed)
    return plot.sigma("altitude", height.is_measured) * height.by_measured + assumed


def _corrected(plot: Plot, name: str, used: Condition) -> tuple[Real, Real]:
    """This column's height, and its derivative by the measured one."""
    inputs, value = plot.inputs, plot.inputs[name]
    slope: Real = 1.0
    if inputs.uses("bias_altitude", "altitude_gain"):
        slope = 1.0 / (1.0 + inputs.raw("altitude_gain"))
        value = (value - inputs["bias_altitude"]) * slope
    if not name.startswith(PRESSURE_HEIGHTS):
        return value, slope
    for mark in LEVEL_FLAGS:
        plot.flag(Status.DOUBTFUL_ALTITUDE, used & inputs.marked(mark))
    if not plot.layout.weather:
        return value, slope
    applies = inputs.is_set("weather")
    for quantity in WEATHER:
        if quantity in inputs.columns:
            applies, (low, high) = True, NUMERIC[quantity].limits
            plot.flag(Status.BAD_SITE, used & not_(absolute(inputs[quantity] - (low + high) / 2) <= (high - low) / 2))
    level, sin_lat = variable(value), inputs.site.lat.sin
    true = true_height(level, inputs["qnh"], inputs["temperature_offset"], sin_lat, inputs.earth.mean_radius(sin_lat))
    return where(applies, true, value), slope * where(applies, rates_of([true], [level], [1.0])[0], 1.0)
