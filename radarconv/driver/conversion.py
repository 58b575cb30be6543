"""The conversion of one kind of plot."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..ingest.lookup import SensorKey
from ..ingest.plots import SETTINGS_ROW
from ..kernels import fused
from ..kernels.angle_plots import ASSUMED_HEIGHT_ERRORS
from ..kernels.estimate import Recipe
from ..model.errors import RadarconvError
from ..model.sensor import has_setting
from ..model.setting_rules import SETTINGS
from ..model.status import Status
from ..model.units import SITE_SIGMAS
from ..tables.arrow import Column
from ..tables.chunk import Chunk
from ..tables.near_misses import near_misses, passed_over
from .group import Group
from .kinds import PlotKind, has_sigma
from .layout import RATES, choose_layout, table_settings
from .options import Options


class Conversion:
    """A group's kernel, and the checks that must wait for its plots."""

    def __init__(self, group: Group, kind: PlotKind, options: Options) -> None:
        self.group, self.kind, self._options = group, kind, options
        self.layout = choose_layout(group, kind, options)
        # A sigma that only some plots need, by their sensor or their height, is missed only when they are met.
        self.unset = self._choose_sigmas()
        self._doubts = [name for name in SITE_SIGMAS if group.columns.take(name) or group.uses(name)]
        if self._doubts and options.frame == "platform":
            raise RadarconvError(
                f'{self._doubts[0]} is an uncertainty of the platform\'s pose, which frame="platform" moves with. '
                "Leave it out for this frame."
            )

    @property
    def shared_errors(self) -> set[str]:
        names = {name.removeprefix("sigma_") for name in self._doubts}
        names |= {f"slow_{name}" for name in self.layout.slow}
        if self.layout.heights:
            names |= set(ASSUMED_HEIGHT_ERRORS[:1] if self._options.method == "linear" else ASSUMED_HEIGHT_ERRORS)
        return names

    def build(self, common: tuple[str, ...] | None, predicted: Iterable[str]) -> None:
        """`common` are the shared errors of all the call's plots, and `predicted` the prediction's columns."""
        options = self._options
        recipe = Recipe(
            method=options.method,
            state=options.state,
            route=self.group.route._replace(angle_rates=self.layout.angle_rates),
            layout=self.layout,
            site_noise=bool(self._doubts),
            jacobian=bool(options.jacobian),
            columnar=options.columnar,
            ground_range_rate=options.ground_range_rate,
            common=common,
        )
        prior = options.sigma_cross_speed_m_s or 0.0
        fixed = table_settings(self.group, self.layout.tables)
        self.kernel = self.group.kernel(fused.convert_plot, recipe, predicted, sigma_cross_speed=prior, **fixed)
        self.names = self.group.names(self.kernel)

    def warnings(self) -> list[str]:
        found, sensors = [*self.group.columns.warnings(), *self.group.warnings()], self.group.sensors
        is_guessing = not all(has_setting(sensor, "assumed_altitude") for sensor in sensors.values())
        if self.layout.heights and not self.layout.altitudes and is_guessing:
            found += passed_over(self.group.deployment.binding, "height")
        is_at_rest = not any(name.startswith("site_velocity") for name in self.group.columns.chosen)
        if self._options.ground_range_rate and is_at_rest and not all(sensor.site for sensor in sensors.values()):
            found.append(
                "ground_range_rate takes the platform to be at rest, as nothing gives its velocity. If it moves, pass "
                "--navigation, or give the plots site_velocity_forward_m_s."
            )
        return found

    def _choose_sigmas(self) -> dict[SensorKey, list[str]]:
        layout, sensors = self.layout, self.group.sensors
        always = ["range" if layout.distance == "range" else "bistatic_range"]
        always += ["direction_u", "direction_v"] if layout.cosines else ["azimuth"]
        sometimes = ["altitude"] if layout.altitudes else []
        if layout.elevation:
            (sometimes if layout.heights else always).append("elevation")
        if layout.range_rate:
            always.append("range_rate")
        if layout.angle_rates:
            always += RATES[1:] if layout.elevation else RATES[1:2]
        unset = defaultdict(list)
        for quantity in (*always, *sometimes):
            if self.group.columns.take(f"sigma_{quantity}"):
                continue
            lacking = [key for key, sensor in sensors.items() if not has_sigma(sensor, quantity)]
            if quantity in always and len(lacking) == len(sensors):
                raise self.no_sigma(lacking[0], quantity)
            for key in lacking:
                unset[key].append(quantity)
        return unset

    def no_sigma(self, sensor_id: SensorKey, quantity: str) -> RadarconvError:
        sigma = f"sigma_{quantity}"
        hints = [miss.message for miss in near_misses(self.group.deployment.binding) if miss.quantity == sigma]
        return RadarconvError(
            f"{sensor_id} has no {sigma}, which its plots need. "
            f"Give it {SETTINGS.choices(sigma)}, or give the plots such a column." + "".join(f" {h}" for h in hints)
        )

    def refuse_unset_sigmas(self, columns: Sequence[Column], status: np.ndarray) -> None:
        """Raise if a row was flagged for want of a sigma that its sensor lacks."""
        flagged = np.flatnonzero(status & Status.BAD_SIGMA.value)
        if not len(flagged):
            return
        picked = Chunk(zip(self.kernel.columns, columns, strict=True)).take(flagged)

        def present(key: str) -> np.ndarray:
            return ~np.isnan(picked.floats(key)) if key in picked else np.zeros(len(flagged), bool)

        needs: dict[str, np.ndarray] = {}
        if self.layout.heights:
            needs["elevation"] = present("elevation")
            needs["altitude"] = ~needs["elevation"] & np.any([present(k) for k in self.layout.altitudes], axis=0)
        rows, keys = (
            picked.floats(SETTINGS_ROW) if SETTINGS_ROW in picked else np.zeros(1),
            self.group.deployment.sensors,
        )
        for row, key in enumerate(keys):
            for quantity in self.unset.get(key, ()):
                if np.any((rows == row) & needs.get(quantity, True)):
                    raise self.no_sigma(key, quantity)
