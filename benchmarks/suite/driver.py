"""What the driver adds: sensors, conversion of types, and the cost of a call."""

import importlib
from collections.abc import Callable
from functools import partial

import numpy as np

import radarconv as rc

from . import base
from .workloads import (
    FRAMES,
    OWN_SIGMAS,
    POSITION,
    RADAR,
    RADARS,
    many_periods,
    mixed_dwell,
    plots,
    predicted_plot,
    tracks,
    two_named_sensors,
    voyage,
    with_periods,
)


def _text_ids() -> Callable[[], object]:
    table = plots((*POSITION, "sensor"))
    ids = np.array([f"20/{i}" for i in RADARS], "U7")
    columns = {name: table[name] for name in POSITION} | {"sensor": ids[table["sensor"]]}
    return partial(rc.convert, columns, dict(zip(ids.tolist(), RADARS.values(), strict=True)))


def _frame(library: str) -> Callable[[], object]:
    columns, sensors = two_named_sensors()
    return partial(rc.convert, importlib.import_module(library).DataFrame(columns), sensors)


def _reused_output() -> Callable[[], object]:
    table = plots()
    return partial(rc.convert, table, RADAR, out=rc.convert(table, RADAR))


def _small_dwells() -> Callable[[], object]:
    dwell = plots(count=100)
    return lambda: [len(rc.convert(dwell, RADAR)) for _ in range(1000)]


def _mixed_dwells() -> Callable[[], object]:
    call = mixed_dwell()
    return lambda: [len(call()) for _ in range(1000)]


def _navigated() -> Callable[[], object]:
    table, log = voyage()
    return partial(rc.convert, table, RADAR, navigation=log)


_CASES: dict[str, Callable[[], Callable[[], object]]] = {
    "eight sensors": lambda: partial(rc.convert, plots((*POSITION, "sensor")), RADARS),
    "eight sensors, text ids": _text_ids,
    "two sensors, pandas": partial(_frame, "pandas"),
    "two sensors, Polars": partial(_frame, "polars"),
    "per-plot sigmas": lambda: partial(rc.convert, plots(OWN_SIGMAS), RADAR),
    "big-endian float32": lambda: partial(rc.convert, plots().astype([(name, ">f4") for name in POSITION]), RADAR),
    "reused output": _reused_output,
    "one thread": lambda: partial(rc.convert, plots(), RADAR, threads=1),
    "24 periods": with_periods,
    "a navigation log": _navigated,
    "spherical_model, six states": lambda: partial(rc.spherical_model, tracks(), RADAR),
    "1,000 dwells of 100 plots": _small_dwells,
    "1,000 dwells of three kinds of radar": _mixed_dwells,
    "30 sensors of 144 periods": partial(many_periods, 144),
}


class Driver(base.Job):
    params = list(_CASES)

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        return _CASES[case]()


class ThousandPredictedPlots(base.Job):
    """One at a time, as inside a filter."""

    params = list(FRAMES)

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        call = predicted_plot(plots(count=1), case)
        return lambda: [len(call()) for _ in range(1000)]
