"""Decides how the plots are read: which coordinates they have, and which corrections they need."""

from collections import defaultdict
from itertools import product

from ..kernels.plot import Layout
from ..kernels.sigma_tables import TableShape, table_constants
from ..model.errors import RadarconvError, listed
from ..model.sensor import Sensor, has_setting, tables_of
from ..model.sigma_tables import curves_of
from ..model.units import PRESSURE_HEIGHTS, SLOW, WEATHER, number
from .group import Group
from .kinds import Elevation, PlotKind, has_sigma
from .options import Options

RATES = ("range_rate", "azimuth_rate", "elevation_rate")
_CURVED_METHODS = ("linear", "unbiased", "conditional", "decorrelated")


def choose_layout(group: Group, kind: PlotKind, options: Options) -> Layout:
    """Also chooses the columns that this needs."""
    columns = group.columns
    if not columns.has("range", "bistatic_range", "excess_range"):
        columns.take("bistatic_range", "excess_range")  # which names one that only lacks its unit
    for quantity in (kind.distance, *(("direction_u", "direction_v") if kind.cosines else ("azimuth",))):
        columns.require(quantity)
    if not options.assume_detected:
        columns.take("no_detection")
    prior, rates = options.sigma_cross_speed_m_s is not None, options.state != "position"
    layout = Layout(
        distance=kind.distance,
        or_excess=kind.distance == "bistatic_range" and columns.has("excess_range") and columns.take("excess_range"),
        cosines=kind.cosines,
        planar=kind.planar,
        range_rate=rates,
        angle_rates=options.state == "velocity" and not prior,
        cross_speed_prior=prior,
    )
    if kind.cosines or kind.distance != "range":
        layout = _curved(group, options, layout)
    elif not kind.planar:
        layout = _with_heights(group, layout, kind.elevation)
    if rates:
        columns.require("range_rate", f', which state="{options.state}" needs')
        columns.take("range_rate_correlation", "range_rate_doubtful")
    if options.ground_range_rate:
        columns.require("range_rate", ", which ground_range_rate needs")
        columns.take("range_rate_doubtful")
    if layout.angle_rates:
        why = ', which state="velocity" needs (with a range rate alone, pass sigma_cross_speed_m_s)'
        for quantity in RATES[1:] if layout.elevation else RATES[1:2]:
            columns.require(quantity, why)
    measured = {
        "range": True,
        "azimuth": not kind.cosines,
        "elevation": layout.elevation,
        "altitude": layout.altitudes,
    }
    slow = [name for name in SLOW if options.common_errors and measured[name] and group.uses(f"slow_share_{name}")]
    return layout._replace(tables=table_shapes(group), slow=tuple(slow))


def table_shapes(group: Group) -> tuple[TableShape, ...]:
    points: dict[tuple[str, str], int] = {}
    for key, sensor in group.sensors.items():
        for sigma, curve in curves_of(tables_of(sensor)).items():
            if curve.by == "snr_db" and not group.columns.take("snr_db"):
                raise RadarconvError(
                    f"{key} has a table of {sigma} by snr_db, and the plots have no such column. "
                    "Pass --column snr_db=NAME, or take the table out."
                )
            points[sigma, curve.by] = max(len(curve.points), points.get((sigma, curve.by), 0))
    return tuple(TableShape(*names, count) for names, count in sorted(points.items()))


def table_settings(group: Group, shapes: tuple[TableShape, ...]) -> dict[str, list[float]]:
    """The kernel's constants of these tables, for each of the deployment's sensors."""
    settings: dict[str, list[float]] = defaultdict(list)
    for (key, sensor), shape in product(group.deployment.sensors.items(), shapes):
        curve = curves_of(tables_of(sensor)).get(shape.sigma) if key in group.sensors else None
        for name, value in table_constants(shape, curve).items():
            settings[name].append(value)
    return settings


def _with_heights(group: Group, layout: Layout, use: Elevation) -> Layout:
    columns, sensors = group.columns, group.sensors.values()
    has_elevation = use is not Elevation.UNREAD and columns.has("elevation")
    # An elevation rate goes with an elevation only.
    altitudes = () if layout.angle_rates and has_elevation else columns.take_altitudes()
    elevation = use is not Elevation.UNREAD and (has_elevation or not altitudes) and columns.take("elevation")
    columns.sought.add("elevation")
    if not elevation and not altitudes:
        columns.refuse_unitless("altitude")
        if not any(map(_may_lack_height, sensors)) and not columns.has("on_surface"):
            raise columns.missing(
                "elevation",
                "elevation_deg, elevation_rad, altitude_m, altitude_ft or flight_level",
                ", nor an altitude, nor a sensor with an assumed_altitude_m or planar = true",
            )
    heights = bool(altitudes) or not elevation or use is Elevation.MAY_LACK
    if layout.angle_rates and heights:
        raise RadarconvError(
            'state="velocity" is not supported for altitude plots, which have no elevation rate. '
            'Use state="doppler", or pass sigma_cross_speed_m_s to start tracks from the range rate.'
        )
    if heights:
        columns.take("on_surface", "sigma_assumed_altitude")
        group.deployment.need_sites("a plot without an elevation", group.sensors)
        group.deployment.need_round_earth("a plot without an elevation")
    if heights and not elevation:
        columns.sought |= {"altitude", "height_above_site"}
    weather = False
    if any(name.startswith(PRESSURE_HEIGHTS) for name in altitudes):
        columns.sought |= set(WEATHER)
        weather = columns.take(*filter(columns.has, WEATHER)) or any(
            has_setting(sensor, *WEATHER) for sensor in sensors
        )
    return layout._replace(
        elevation=elevation,
        heights=heights,
        altitudes=altitudes,
        height_biases=bool(altitudes) and group.uses("bias_altitude", "altitude_gain"),
        weather=weather,
    )


def _curved(group: Group, options: Options, layout: Layout) -> Layout:
    is_bistatic, columns = layout.distance != "range", group.columns
    kind = "bistatic plots" if is_bistatic else "r-u-v plots"
    refused = {
        f'method="{options.method}"': (options.method not in _CURVED_METHODS, f"Use {listed(_CURVED_METHODS)}."),
        "planar = true": (layout.planar, "Leave it out."),
        f'state="{options.state}"': (is_bistatic and layout.range_rate, 'Use state="position".'),
        "ground_range_rate": (is_bistatic and options.ground_range_rate, "Leave it out."),
        "k_factor or surface_refractivity": (
            is_bistatic and (group.route.k_factor or group.route.air),
            "Leave it out.",
        ),
        'state="velocity" from rates of direction': (layout.angle_rates, "Pass sigma_cross_speed_m_s."),
        "an altitude in place of the elevation": (
            not layout.cosines and not columns.has("elevation") and bool(columns.altitudes()),
            "Give an elevation.",
        ),
    }
    for what, (is_asked, advice) in refused.items():
        if is_asked:
            raise RadarconvError(f"{what} is not supported for {kind}. {advice}")
    if not layout.cosines:
        columns.require("elevation", ", which bistatic plots need")
    if is_bistatic:
        group.need_transmitters(group.sensors)
    return layout._replace(elevation=not layout.cosines, angle_biases=group.uses("bias_azimuth", "bias_elevation"))


def _may_lack_height(sensor: Sensor) -> bool:
    """A sensor that states its elevation noise measures elevation, so a table without one is a mistake."""
    return sensor.assumed_altitude_m is not None or not has_sigma(sensor, "elevation")


def check_prior(options: Options) -> None:
    if options.sigma_cross_speed_m_s is None:
        return
    if number("sigma_cross_speed_m_s", options.sigma_cross_speed_m_s) < 0:
        raise RadarconvError("sigma_cross_speed_m_s is negative. A sigma cannot be.")
    if options.state == "position":
        raise RadarconvError(
            'sigma_cross_speed_m_s belongs to state="velocity" or "doppler". Add one, or leave it out.'
        )
    if options.state == "velocity" and (options.jacobian or options.method == "decorrelated"):
        other = "jacobian=True" if options.jacobian else 'method="decorrelated"'
        raise RadarconvError(f"sigma_cross_speed_m_s is not supported together with {other}. Leave one out.")
