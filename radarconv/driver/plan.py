"""All that `convert` can decide without looking at the plots' values. Plans are kept for reuse."""

import functools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..kernels import fused
from ..kernels.plot import Content
from ..model.arrow import Column
from ..model.choices import METHODS, STATES
from ..model.chunk import Chunk
from ..model.earth import Site
from ..model.errors import RadarconvError, one_of
from ..model.sensor import SETTINGS, Sensor, Sensors, by_id
from ..model.status import FATAL, Status
from ..model.units import SITE_SIGMAS, number
from .columns import Columns
from .feeding import track_columns
from .scene import Scene, describe

_FLAGS = tuple((str(flag.name), flag.value, bool(flag & FATAL)) for flag in Status)
_RATES = ("range_rate", "azimuth_rate", "elevation_rate")


class Options(NamedTuple):
    """The arguments of `convert` that shape the work."""

    frame: str = "ecef"
    origin: Site | None = None
    method: str = "unbiased"
    state: str = "position"
    jacobian: bool = False
    sigma_cross_speed_m_s: float | None = None
    columns: tuple[tuple[str, str], ...] = ()
    columnar: bool = False  # fill the columns of an output file, and not (n, d) and (n, d, d)


class Plan:
    def __init__(self, headers: tuple[Hashable, ...], sensors: Sensors, options: Options) -> None:
        self.method, state = one_of("method", options.method, METHODS), one_of("state", options.state, STATES)
        self.size = STATES[state]
        self.columns = columns = Columns(headers, dict(options.columns))
        columns.require("range")
        columns.require("azimuth")
        scene = self.scene = Scene(by_id(sensors), columns, options.frame, options.origin)
        columns.take("no_detection")
        self._content = content = self._choose_content(options)
        self._choose_sigmas(content)
        site_noise = columns.take(*SITE_SIGMAS) or any(
            sensor._given(name)[0] for sensor in scene.sensors.values() for name in SITE_SIGMAS
        )
        route = scene.route._replace(refraction=scene.route.refraction and content.elevation)
        recipe = fused.Recipe(
            self.method, state, route, content, site_noise, bool(options.jacobian), options.columnar, _FLAGS
        )
        self.predicted = 0 if self.method != "decorrelated" else 3 if state == "position" else 6
        prediction = track_columns(np.zeros(self.predicted), np.eye(self.predicted))
        self.kernel = scene.kernel(
            fused.convert_plot, recipe, prediction, sigma_cross_speed=options.sigma_cross_speed_m_s or 0.0
        )
        self.names = [columns.chosen.get(key, key) for key in self.kernel.columns]
        naming = columns.naming
        self.is_direct = naming.headers_of([n for n in self.names if n in naming.sources]) == self.names
        self._renamed_ids = naming.sources.get("sensor", "sensor") != "sensor"
        self.may_stand_in = len(scene.sensors) == 1 and bool(scene.index) and (self._renamed_ids or naming.has_codes)
        self.warnings = [*naming.notes]
        if not (content.elevation or content.altitudes) and (hint := naming.passed_over("height")):
            self.warnings += [hint] * any(sensor.assumed_altitude_m is None for sensor in scene.sensors.values())

    def stand_in(self, columns: list[Column]) -> str | None:
        """The plots' one id, if the one sensor takes them although its own id is another.

        That needs a `sensor` column which the user did not give under that name.
        """
        return (
            self.scene.index.stand_in(columns[-1], self._renamed_ids)
            if self.may_stand_in and self.scene.index
            else None
        )

    def _choose_content(self, options: Options) -> Content:
        columns, scene = self.columns, self.scene
        altitudes = columns.take_altitudes()
        elevation = (columns.has("elevation") or not altitudes) and columns.take("elevation")
        if not elevation and not altitudes:
            columns.refuse_unitless("altitude")
            if not any(map(_may_lack_height, scene.sensors.values())):
                raise columns.missing(
                    "elevation",
                    "elevation_deg, elevation_rad, altitude_m, altitude_ft or flight_level",
                    ", nor an altitude, nor a sensor with an assumed_altitude_m",
                )
        if altitudes or not elevation:
            columns.take("on_surface")
            scene.need_sites("a plot without an elevation")
            scene.need_round_earth("a plot without an elevation")

        prior = options.sigma_cross_speed_m_s is not None
        if prior:
            _check_prior(options)
        angle_rates = options.state == "velocity" and not prior
        if angle_rates and (altitudes and not elevation):
            raise RadarconvError(
                'state="velocity" is not supported for altitude plots, which have no elevation rate. '
                'Use state="doppler", or pass sigma_cross_speed_m_s to start tracks from the range rate.'
            )
        if options.state != "position":
            columns.require("range_rate", f', which state="{options.state}" needs')
            columns.take("range_rate_correlation", "range_rate_doubtful")
        if angle_rates:
            why = ', which state="velocity" needs (with a range rate alone, pass sigma_cross_speed_m_s)'
            for quantity in ("elevation", *_RATES[1:]):
                columns.require(quantity, why)
            for name in altitudes:  # an elevation rate goes with an elevation only
                del columns.chosen[name]
            altitudes = ()
        return Content(elevation, altitudes, options.state != "position", angle_rates, prior)

    def _choose_sigmas(self, content: Content) -> None:
        """A sigma that only some plots need, by their sensor or their height, is missed only when met."""
        always = ["range", "azimuth", *_RATES[: content.range_rate + 2 * content.angle_rates]]
        if content.elevation and not content.altitudes:
            always.append("elevation")
        sometimes = ["elevation"] * content.elevation + ["altitude"] if content.altitudes else []
        if content.altitudes or not content.elevation:
            self.columns.take("sigma_assumed_altitude")
        self.unset: list[tuple[int, str]] = []
        for quantity in (*always, *sometimes):
            if self.columns.take(f"sigma_{quantity}"):
                continue
            sensors = self.scene.sensors.values()
            rows = [row for row, sensor in enumerate(sensors) if sensor._given(f"sigma_{quantity}")[0] is None]
            if quantity in always and len(rows) == len(sensors):
                raise self._no_sigma(0, quantity)
            self.unset += [(row, quantity) for row in rows]

    def _no_sigma(self, row: int, quantity: str) -> RadarconvError:
        sigma = f"sigma_{quantity}"
        return RadarconvError(
            f"{describe(list(self.scene.sensors)[row])} has no {sigma}, which its plots need. "
            f"Give it {SETTINGS.choices(sigma)}, or give the plots such a column."
        )

    def refuse_any_unset_sigma(self) -> None:
        if self.unset:
            raise self._no_sigma(*self.unset[0])

    def refuse_unset_sigmas(self, columns: list[Column], status: np.ndarray) -> None:
        """Raise if a row was flagged for want of a sigma that its sensor lacks."""
        flagged = np.flatnonzero(status & Status.BAD_SIGMA.value)
        if not len(flagged):
            return
        picked = Chunk(zip(self.kernel.columns, columns, strict=True)).take(flagged)

        def present(key: str) -> np.ndarray:
            return ~np.isnan(picked.floats(key)) if key in picked else np.zeros(len(flagged), bool)

        needs: dict[str, np.ndarray] = {}
        if self._content.altitudes:
            needs["elevation"] = present("elevation")
            needs["altitude"] = ~needs["elevation"] & np.any([present(k) for k in self._content.altitudes], axis=0)
        sensor_rows = self.scene.index(picked["sensor"]) if self.scene.index else 0
        for row, quantity in self.unset:
            if np.any((sensor_rows == row) & needs.get(quantity, True)):
                raise self._no_sigma(row, quantity)


def _may_lack_height(sensor: Sensor) -> bool:
    """A sensor that states its elevation noise measures elevation, so a table without one is a mistake."""
    return sensor.assumed_altitude_m is not None or sensor.sigma_elevation_rad is None


def _check_prior(options: Options) -> None:
    if number("sigma_cross_speed_m_s", options.sigma_cross_speed_m_s) < 0:
        raise RadarconvError("sigma_cross_speed_m_s is negative. A sigma cannot be.")
    if options.state != "velocity":
        raise RadarconvError('sigma_cross_speed_m_s belongs to state="velocity". Add that, or leave it out.')
    if options.jacobian or options.method == "decorrelated":
        other = "jacobian=True" if options.jacobian else 'method="decorrelated"'
        raise RadarconvError(f"sigma_cross_speed_m_s is not supported together with {other}. Leave one out.")


@functools.lru_cache(maxsize=64)
def _kept_plan(
    headers: tuple[Hashable, ...], sensors: Sensor | tuple[tuple[Hashable, Sensor], ...], options: Options
) -> Plan:
    return Plan(headers, sensors if isinstance(sensors, Sensor) else dict(sensors), options)


def plan_for(headers: tuple[Hashable, ...], sensors: Sensors, options: Options) -> Plan:
    try:
        return _kept_plan(headers, sensors if isinstance(sensors, Sensor) else tuple(sensors.items()), options)
    except (TypeError, AttributeError):  # an argument of the wrong type: let the checks name it
        return Plan(headers, sensors, options)
