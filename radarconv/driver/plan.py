"""All that `convert` can decide without looking at the plots' values. Plans are kept for reuse."""

import functools
from collections.abc import Hashable

import numpy as np

from ..kernels import fused
from ..kernels.angle_plots import ASSUMED_HEIGHT_ERRORS
from ..kernels.checks import ALL, Content
from ..kernels.estimate import Recipe
from ..model.arrow import Column
from ..model.choices import METHODS, STATES
from ..model.chunk import Chunk
from ..model.errors import RadarconvError, one_of
from ..model.sensor import SETTINGS, Sensor, SensorId, Sensors, by_id
from ..model.status import Status
from ..model.units import SITE_SIGMAS
from .columns import Columns
from .content import RATES, choose_content
from .feeding import track_columns
from .options import Options
from .scene import Scene, describe
from .sensor_index import time_biases


class Plan:
    def __init__(self, headers: tuple[Hashable, ...], sensors: Sensors, options: Options) -> None:
        self.method, state = one_of("method", options.method, METHODS), one_of("state", options.state, STATES)
        self.size = STATES[state]
        self.columns = columns = Columns(headers, dict(options.columns))
        scene = self.scene = Scene(by_id(sensors), columns, options.frame, options.origin)
        self.content = content = choose_content(scene, options)
        self._choose_sigmas(content)
        doubts = [name for name in SITE_SIGMAS if columns.take(name) or scene.any_sensor(name)]
        has_heights = bool(content.altitudes) or not (content.elevation or content.cosines or content.planar == ALL)
        # The errors that plots share, if they are to be given apart.
        self.common = None
        if options.common_errors:
            of_height = ASSUMED_HEIGHT_ERRORS[: 1 + (self.method != "linear")] if has_heights else ()
            self.common = (*of_height[:1], *(name.removeprefix("sigma_") for name in doubts), *of_height[1:])
        route = scene.route._replace(angle_rates=content.angle_rates)
        recipe = Recipe(
            self.method, state, route, content, bool(doubts), bool(options.jacobian), options.columnar, self.common
        )
        self.predicted = 0 if self.method != "decorrelated" else 3 if state == "position" else 6
        prediction = track_columns(np.zeros(self.predicted), np.eye(self.predicted))
        self.kernel = scene.kernel(
            fused.convert_plot, recipe, prediction, sigma_cross_speed=options.sigma_cross_speed_m_s or 0.0
        )
        self.names = [columns.chosen.get(key, key) for key in self.kernel.columns]
        naming = columns.naming
        self.is_direct = (
            naming.headers_of([n for n in self.names if n in naming.sources]) == self.names and not scene.samples_geoid
        )
        self._renamed_ids = naming.sources.get("sensor", "sensor") != "sensor"
        self.may_stand_in = len(scene.sensors) == 1 and bool(scene.index) and (self._renamed_ids or naming.has_codes)
        self._has_time_bias = scene.any_sensor("bias_time")
        self.warnings = [*naming.notes]
        if has_heights and not content.altitudes and (hint := naming.passed_over("height")):
            self.warnings += [hint] * any(sensor.assumed_altitude_m is None for sensor in scene.sensors.values())

    def time_biases(self, columns: list[Column]) -> np.ndarray | None:
        """Each plot's sensor's `bias_time_s`. None if no sensor has one."""
        if not self._has_time_bias:
            return None
        plots = Chunk(sensor=columns[-1]) if self.scene.index else Chunk(any=columns[0])
        return time_biases(plots, {key or "": sensor for key, sensor in self.scene.sensors.items()})

    def stand_in(self, columns: list[Column]) -> str | None:
        """The plots' one id, if the one sensor takes them although its own id is another.

        That needs a `sensor` column which the user did not give under that name.
        """
        return (
            self.scene.index.stand_in(columns[-1], self._renamed_ids)
            if self.may_stand_in and self.scene.index
            else None
        )

    def _choose_sigmas(self, content: Content) -> None:
        """A sigma that only some plots need, by their sensor or their height, is missed only when met."""
        always = ["range" if content.distance == "range" else "bistatic_range"]
        always += ["direction_u", "direction_v"] if content.cosines else ["azimuth"]
        always += RATES[: content.range_rate + content.angle_rates * (1 + content.elevation)]
        if content.elevation and not content.altitudes:
            always.append("elevation")
        sometimes = ["elevation"] * content.elevation + ["altitude"] if content.altitudes else []
        self.unset: list[tuple[int, str]] = []
        for quantity in (*always, *sometimes):
            if self.columns.take(f"sigma_{quantity}"):
                continue
            is_vertical = quantity in ("elevation", "elevation_rate", "altitude")
            users = {row: s for row, s in enumerate(self.scene.sensors.values()) if not (s.planar and is_vertical)}
            rows = [row for row, sensor in users.items() if sensor._given(f"sigma_{quantity}")[0] is None]
            if quantity in always and len(rows) == len(users):
                raise self._no_sigma(rows[0], quantity)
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
        if self.content.altitudes:
            needs["elevation"] = present("elevation")
            needs["altitude"] = ~needs["elevation"] & np.any([present(k) for k in self.content.altitudes], axis=0)
        sensor_rows = self.scene.index(picked["sensor"]) if self.scene.index else 0
        for row, quantity in self.unset:
            if np.any((sensor_rows == row) & needs.get(quantity, True)):
                raise self._no_sigma(row, quantity)


@functools.lru_cache(maxsize=64)
def _kept_plan(
    headers: tuple[Hashable, ...], sensors: Sensor | tuple[tuple[SensorId, Sensor], ...], options: Options
) -> Plan:
    return Plan(headers, sensors if isinstance(sensors, Sensor) else dict(sensors), options)


def plan_for(headers: tuple[Hashable, ...], sensors: Sensors, options: Options) -> Plan:
    try:
        return _kept_plan(headers, sensors if isinstance(sensors, Sensor) else tuple(sensors.items()), options)
    except (TypeError, AttributeError):  # an argument of the wrong type: let the checks name it
        return Plan(headers, sensors, options)
