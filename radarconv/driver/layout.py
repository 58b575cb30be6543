"""Decides how one kind of plot is read: which coordinates it has, and which columns those need."""

from ..kernels.plot import Layout
from ..kernels.sigma_tables import TableShape
from ..model.errors import RadarconvError, listed
from ..model.options import Options
from ..model.sensor import Sensor, has_setting, has_sigma, tables_of, uses
from ..model.sigma_tables import curves_of
from ..model.units import LEVEL_FLAGS, MOTION_SIGMAS, PRESSURE_HEIGHTS, SLOW, STRENGTHS, TRANSMITTER, WEATHER
from ..tables.binding import Binding
from .columns import altitudes_of, columns_for, missing, refuse_unitless, require
from .deployment import Deployment, SomeSensors
from .kinds import Elevation, PlotKind

RATES = ("range_rate", "azimuth_rate", "elevation_rate")
_CURVED_METHODS = ("linear", "unbiased", "conditional", "decorrelated")


def layout_of(deployment: Deployment, sensors: SomeSensors, kind: PlotKind, options: Options) -> Layout:
    """Refuses a table that lacks what this kind of plot, or an option, needs."""
    binding = deployment.binding
    if not binding.has("range", "bistatic_range", "excess_range"):
        columns_for(binding, ["bistatic_range", "excess_range"])  # which names one that only lacks its unit
    for quantity in (kind.distance, *_directions(kind.cosines)):
        require(binding, quantity)
    layout = Layout(
        distance=kind.distance,
        or_excess=kind.distance == "bistatic_range" and binding.has("excess_range"),
        cosines=kind.cosines,
        planar=kind.planar,
        range_rate=options.state != "position" or (kind.is_coupled and not options.has_track_velocity),
        is_coupled=kind.is_coupled,
        angle_rates=options.has_angle_rates,
        cross_speed_prior=options.sigma_cross_speed_m_s is not None,
    )
    if layout.is_curved:
        layout = _curved(deployment, sensors, options, layout)
    elif not kind.planar:
        layout = _with_heights(deployment, sensors, layout, kind.elevation, bool(options.track_size))
    layout = _with_rate(binding, sensors, layout, kind.is_folded, options)
    for quantity in _angle_rates(layout):
        require(
            binding, quantity, ', which state="velocity" needs (with a range rate alone, pass sigma_cross_speed_m_s)'
        )
    measured = {"range": True, "azimuth": not kind.cosines, "elevation": layout.elevation, "altitude": layout.altitudes}
    slow = [n for n in SLOW if options.common_errors and measured[n] and uses(sensors.values(), f"slow_share_{n}")]
    return layout._replace(tables=table_shapes(binding, sensors), slow=tuple(slow))


def _with_rate(binding: Binding, sensors: SomeSensors, layout: Layout, is_folded: bool, options: Options) -> Layout:
    if options.has_track_velocity:
        is_read = layout.distance == "range" and any(takes_rate(sensor, binding) for sensor in sensors.values())
        return layout._replace(optional_rate=is_read and bool(columns_for(binding, ["range_rate"])))
    need = options.needed_columns.get("range_rate") or ("range_doppler_coupling_s" if layout.is_coupled else None)
    if need is None:
        return layout
    other_way = "Tracks with a velocity can use such plots through gate or innovations."
    if layout.is_coupled and not options.needed_columns:
        other_way += " To start one, leave the coupling out, and widen sigma_range by it times the targets' speed."
    if layout.is_coupled and not options.needed_columns and not columns_for(binding, ["range_rate"]):
        raise RadarconvError(
            f"{next(iter(sensors))} has a range_doppler_coupling_s, which takes the range rate to undo, and the plots "
            f"have none. Give them a range_rate_m_s column. {other_way}"
        )
    require(binding, "range_rate", f", which {need} needs")
    if is_folded and (options.method != "decorrelated" or options.track_size):
        raise RadarconvError(
            f"{need} needs the true range rate, and {next(iter(sensors))} folds it by its range_rate_ambiguity. Only a "
            f'predicted velocity resolves it: that of a prediction= in convert, with method="decorrelated". {other_way}'
        )
    return layout._replace(unfolds=is_folded)


def takes_rate(sensor: Sensor, binding: Binding) -> bool:
    return has_sigma(sensor, "range_rate") or binding.has("sigma_range_rate")


def reads_rate(layout: Layout, options: Options) -> bool:
    return layout.range_rate or layout.optional_rate or "range_rate" in options.needed_columns


def _directions(cosines: bool) -> list[str]:
    return ["direction_u", "direction_v"] if cosines else ["azimuth"]


def _angle_rates(layout: Layout) -> list[str]:
    return list(RATES[1 : 2 + layout.elevation]) if layout.angle_rates else []


def quantities_of(layout: Layout, binding: Binding, options: Options) -> list[str]:
    """That such plots are read from, where the table has them; besides their `altitudes`, sigmas and platform."""
    found = [layout.distance, *_directions(layout.cosines), *_angle_rates(layout)]
    found += ["excess_range"] * layout.or_excess + ["elevation"] * layout.elevation
    found += [] if options.assume_detected else ["no_detection"]
    found += ("range_rate", "range_rate_doubtful") if reads_rate(layout, options) else ()
    found += ("range_rate_correlation", "sigma_range_rate") if layout.range_rate or layout.optional_rate else ()
    found += MOTION_SIGMAS if options.state != "position" or layout.optional_rate else ()
    found += TRANSMITTER if layout.distance != "range" else ()
    found += ("on_surface", "sigma_assumed_altitude") if layout.heights else ()
    if _has_pressures(layout.altitudes):
        found += [*LEVEL_FLAGS, *filter(binding.has, WEATHER)]
    return found + [shape.by for shape in layout.tables if shape.by in STRENGTHS]


def alternatives_of(layout: Layout) -> list[str]:
    """The quantities that would have been read, had the table given them."""
    found = [] if layout.planar or layout.cosines else ["elevation", "plot_up", "plot_down"]
    found += ("altitude", "height_above_site") if layout.may_lack_height and not layout.elevation else ()
    return found + list(WEATHER) * _has_pressures(layout.altitudes)


def sigmas_of(layout: Layout) -> tuple[list[str], list[str]]:
    """The quantities whose sigma every plot needs, and those whose sigma a plot needs only if it has them."""
    always = ["range" if layout.distance == "range" else "bistatic_range", *_directions(layout.cosines)]
    sometimes = ["altitude"] if layout.altitudes else []
    if layout.elevation:
        (sometimes if layout.may_lack_height else always).append("elevation")
    return always + ["range_rate"] * layout.range_rate + _angle_rates(layout), sometimes


def table_shapes(binding: Binding, sensors: SomeSensors) -> tuple[TableShape, ...]:
    points: dict[tuple[str, str], int] = {}
    for tables, key in {tables_of(sensor): key for key, sensor in sensors.items()}.items():
        for sigma, curve in curves_of(tables).items():
            if curve.by in STRENGTHS and not binding.has(curve.by):
                raise RadarconvError(
                    f"{key} has a table of {sigma.split()[0]} by {curve.by}, and the plots have no such column. "
                    f"Pass --column {curve.by}=NAME, or take the table out."
                )
            points[sigma, curve.by] = max(len(curve.points), points.get((sigma, curve.by), 0))
    return tuple(TableShape(*names, count) for names, count in sorted(points.items()))


def _has_pressures(altitudes: tuple[str, ...]) -> bool:
    return any(name.startswith(PRESSURE_HEIGHTS) for name in altitudes)


def has_weather(binding: Binding, sensors: SomeSensors) -> bool:
    return binding.has(*WEATHER) or any(has_setting(sensor, *WEATHER) for sensor in sensors.values())


def _with_heights(
    deployment: Deployment, sensors: SomeSensors, layout: Layout, use: Elevation, has_tracks: bool
) -> Layout:
    """Beside tracks, a plot without a height needs no assumed one."""
    binding = deployment.binding
    elevation = use is not Elevation.UNREAD and binding.has("elevation")
    # An elevation rate goes with an elevation only.
    altitudes = () if layout.angle_rates and elevation else altitudes_of(binding)
    if not elevation and not altitudes:
        for quantity in ("elevation", "altitude", "plot_up", "plot_down"):
            refuse_unitless(binding, quantity)
        if not any(map(_may_lack_height, sensors.values())) and not binding.has("on_surface"):
            raise missing(
                binding,
                "elevation",
                "plot_up_m, " * bool(deployment.setup.polar)
                + "elevation_deg, elevation_rad, altitude_m, altitude_ft or flight_level",
                ", nor an altitude, nor a sensor with an assumed_altitude_m or planar = true",
            )
    heights = bool(altitudes) or (not has_tracks and (not elevation or use is Elevation.MAY_LACK))
    if layout.angle_rates and heights:
        raise RadarconvError(
            'state="velocity" is not supported for altitude plots, which have no elevation rate. '
            'Use state="doppler", or pass sigma_cross_speed_m_s to start tracks from the range rate.'
        )
    if heights:
        deployment.need_sites("a plot without an elevation", sensors)
        deployment.need_round_earth("a plot without an elevation")
    weather = _has_pressures(altitudes) and has_weather(binding, sensors)
    return layout._replace(
        elevation=elevation,
        heights=heights,
        may_lack_height=heights or has_tracks,
        altitudes=altitudes,
        weather=weather,
    )


def _curved(deployment: Deployment, sensors: SomeSensors, options: Options, layout: Layout) -> Layout:
    is_bistatic, binding = layout.distance != "range", deployment.binding
    kind = "bistatic plots" if is_bistatic else "r-u-v plots"
    refused = {
        f'method="{options.method}"': (options.method not in _CURVED_METHODS, f"Use {listed(_CURVED_METHODS)}."),
        "planar = true": (layout.planar, "Leave it out."),
        "range_doppler_coupling_s": (is_bistatic and layout.is_coupled, "Leave it out."),
        f'state="{options.state}"': (is_bistatic and layout.range_rate, 'Use state="position".'),
        "ground_range_rate": (is_bistatic and "ground_range_rate" in options.outputs, "Leave it out."),
        "k_factor or surface_refractivity": (
            is_bistatic and uses(sensors.values(), "k_factor", "surface_refractivity"),
            "Leave it out.",
        ),
        'state="velocity" from rates of direction': (layout.angle_rates, "Pass sigma_cross_speed_m_s."),
        "an altitude in place of the elevation": (
            not layout.cosines and not binding.has("elevation") and bool(altitudes_of(binding)),
            "Give an elevation.",
        ),
    }
    for what, (is_asked, advice) in refused.items():
        if is_asked:
            raise RadarconvError(f"{what} is not supported for {kind}. {advice}")
    if not layout.cosines:
        require(binding, "elevation", ", which bistatic plots need")
    if is_bistatic:
        deployment.need_transmitters(sensors)
    angle_biases = uses(sensors.values(), "bias_azimuth", "bias_elevation")
    return layout._replace(elevation=not layout.cosines, angle_biases=angle_biases)


def _may_lack_height(sensor: Sensor) -> bool:
    """A sensor that states its elevation noise measures elevation, so a table without one is a mistake."""
    return sensor.assumed_altitude_m is not None or not has_sigma(sensor, "elevation")
