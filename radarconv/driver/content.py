"""Decides how the plots are read: which coordinates they have, and which corrections they need."""

from ..kernels.checks import ALL, NONE, SOME, Content
from ..model.errors import RadarconvError, listed
from ..model.sensor import Sensor
from ..model.units import WEATHER, number
from .options import Options
from .scene import Scene

RATES = ("range_rate", "azimuth_rate", "elevation_rate")
_CURVED_METHODS = ("linear", "unbiased", "conditional", "decorrelated")


def choose_content(scene: Scene, options: Options) -> Content:
    """Also chooses the columns that this needs."""
    columns = scene.columns
    distance, cosines = scene.coordinates()
    for quantity in (distance, *(("direction_u", "direction_v") if cosines else ("azimuth",))):
        columns.require(quantity)
    columns.take("no_detection")
    prior = options.sigma_cross_speed_m_s is not None
    if prior:
        _check_prior(options)
    rates = options.state != "position"
    content = Content(
        distance,
        cosines,
        range_rate=rates,
        angle_rates=options.state == "velocity" and not prior,
        cross_speed_prior=prior,
    )
    content = _curved(scene, options, content) if cosines or distance != "range" else _with_heights(scene, content)
    if rates:
        columns.require("range_rate", f', which state="{options.state}" needs')
        columns.take("range_rate_correlation", "range_rate_doubtful")
    if content.angle_rates:
        why = ', which state="velocity" needs (with a range rate alone, pass sigma_cross_speed_m_s)'
        for quantity in RATES[1 : 2 + content.elevation]:
            columns.require(quantity, why)
    return content


def _with_heights(scene: Scene, content: Content) -> Content:
    columns, spatial = scene.columns, {key: sensor for key, sensor in scene.sensors.items() if not sensor.planar}
    if not spatial:
        return content._replace(planar=ALL)
    # An elevation rate goes with an elevation only.
    altitudes = () if content.angle_rates and columns.has("elevation") else columns.take_altitudes()
    elevation = (columns.has("elevation") or not altitudes) and columns.take("elevation")
    if not elevation and not altitudes:
        columns.refuse_unitless("altitude")
        if not any(map(_may_lack_height, spatial.values())) and not columns.has("on_surface"):
            raise columns.missing(
                "elevation",
                "elevation_deg, elevation_rad, altitude_m, altitude_ft or flight_level",
                ", nor an altitude, nor a sensor with an assumed_altitude_m or planar = true",
            )
    if content.angle_rates and not elevation:
        raise RadarconvError(
            'state="velocity" is not supported for altitude plots, which have no elevation rate. '
            'Use state="doppler", or pass sigma_cross_speed_m_s to start tracks from the range rate.'
        )
    if altitudes or not elevation:
        columns.take("on_surface", "sigma_assumed_altitude")
        scene.need_sites("a plot without an elevation", spatial)
        scene.need_round_earth("a plot without an elevation")
    given = [quantity for quantity in WEATHER if columns.has(quantity)]
    return content._replace(
        elevation=elevation,
        altitudes=altitudes,
        planar=NONE if len(spatial) == len(scene.sensors) else SOME,
        height_biases=bool(altitudes) and scene.any_sensor("bias_altitude", "altitude_gain"),
        weather="flight_level" in altitudes and (columns.take(*given) or scene.any_sensor(*WEATHER, even_zero=True)),
    )


def _curved(scene: Scene, options: Options, content: Content) -> Content:
    is_bistatic, columns = content.distance != "range", scene.columns
    kind = "bistatic plots" if is_bistatic else "r-u-v plots"
    refused = {
        f'method="{options.method}"': (options.method not in _CURVED_METHODS, f"Use {listed(_CURVED_METHODS)}."),
        "planar = true": (any(sensor.planar for sensor in scene.sensors.values()), "Leave it out."),
        f'state="{options.state}"': (is_bistatic and content.range_rate, 'Use state="position".'),
        "k_factor or surface_refractivity": (
            is_bistatic and (scene.route.k_factor or scene.route.air),
            "Leave it out.",
        ),
        'state="velocity" from rates of direction': (content.angle_rates, "Pass sigma_cross_speed_m_s."),
        "an altitude in place of the elevation": (
            not content.cosines and not columns.has("elevation") and columns.has_altitudes(),
            "Give an elevation.",
        ),
    }
    for what, (is_asked, advice) in refused.items():
        if is_asked:
            raise RadarconvError(f"{what} is not supported for {kind}. {advice}")
    if not content.cosines:
        columns.require("elevation", ", which bistatic plots need")
    if is_bistatic:
        scene.need_transmitters(scene.sensors)
    return content._replace(
        elevation=not content.cosines, angle_biases=scene.any_sensor("bias_azimuth", "bias_elevation")
    )


def _may_lack_height(sensor: Sensor) -> bool:
    """A sensor that states its elevation noise measures elevation, so a table without one is a mistake."""
    return sensor.assumed_altitude_m is not None or sensor.sigma_elevation_rad is None


def _check_prior(options: Options) -> None:
    if number("sigma_cross_speed_m_s", options.sigma_cross_speed_m_s) < 0:
        raise RadarconvError("sigma_cross_speed_m_s is negative. A sigma cannot be.")
    if options.state == "position":
        raise RadarconvError(
            'sigma_cross_speed_m_s belongs to state="velocity" or "doppler". Add one, or leave it out.'
        )
    if options.state == "velocity" and (options.jacobian or options.method == "decorrelated"):
        other = "jacobian=True" if options.jacobian else 'method="decorrelated"'
        raise RadarconvError(f"sigma_cross_speed_m_s is not supported together with {other}. Leave one out.")
