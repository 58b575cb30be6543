"""A filter's front end: the gate, the update, and the conversion inside a compiled loop."""

from collections.abc import Callable
from functools import partial

import numba
import numpy as np

import radarconv as rc

from . import base
from .workloads import PLOTS, POSITION, RADAR, RADARS, SIGMAS, SITE, matrix, mixed_plots, plots

LOOP = min(PLOTS, 100_000)


def traffic(count: int, sigma_m: float = 100) -> tuple[np.ndarray, rc.Sensor, np.ndarray, np.ndarray]:
    """The arguments of `gate`, for one aircraft in every 40 km² around a 3-D radar. Each has a plot and a track."""
    random, half_m, sigmas = np.random.default_rng(0), np.sqrt(1e7 * count), np.repeat([sigma_m, 10.0], 3)
    local = random.uniform([-half_m, -half_m, 1e3, -200, -200, -5], [half_m, half_m, 12e3, 200, 200, 5], (count, 6))
    table = plots(count=count)
    matrix(table)[:] = random.normal(rc.enu_to_spherical(local[:, :3]), SIGMAS[:3])
    tracks = random.normal(rc.enu_to_ecef(local, SITE), sigmas)[random.permutation(count)]
    return table, RADAR, tracks, np.tile(np.diag(sigmas**2), (count, 1, 1))


def mixed_gate() -> Callable[[], object]:
    dwell, sensors = mixed_plots()
    tracks = np.hstack([rc.convert(dwell, sensors).position, np.zeros((12, 3))])
    return partial(rc.gate, dwell, sensors, tracks, np.tile(1e4 * np.eye(6), (12, 1, 1)))


def compiled_loop(sensors: rc.Sensor | dict[int, rc.Sensor]) -> Callable[[], object]:
    names = POSITION if isinstance(sensors, rc.Sensor) else (*POSITION, "sensor")
    convert_one, table = rc.plot_converter(sensors, names), plots(names, LOOP)

    @numba.njit
    def loop(rows: np.ndarray, x: np.ndarray, p: np.ndarray, z: np.ndarray, r: np.ndarray) -> None:
        for i in range(len(rows)):
            convert_one(rows[i], x[i], p, z[i], r[i])

    rows, x = np.column_stack([table[name] for name in names]), rc.convert(table, sensors).position
    return partial(loop, rows, x, 1e4 * np.eye(3), np.empty((LOOP, 3)), np.empty((LOOP, 3, 3)))


def _update() -> Callable[[], object]:
    arguments = traffic(10_000)
    return partial(rc.update, *arguments[2:], rc.gate(*arguments))


def _mixed_gates() -> Callable[[], object]:
    call = mixed_gate()
    return lambda: [call() for _ in range(100)]


_CASES: dict[str, Callable[[], Callable[[], object]]] = {
    "1,000 tracks and plots": lambda: partial(rc.gate, *traffic(1000)),
    "10,000 tracks and plots": lambda: partial(rc.gate, *traffic(10_000)),
    "100 dwells of three kinds of radar": _mixed_gates,
    "10,000 updates": _update,
    "plot_converter, eight sensors": partial(compiled_loop, RADARS),
}


class Gating(base.Job):
    params = list(_CASES)

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        if not hasattr(rc, "gate"):
            raise NotImplementedError("this commit has no gate")
        return _CASES[case]()
