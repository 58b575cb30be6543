"""Lets Stone Soup's YAML read back what `stonesoup_updater` gives. Stone Soup calls this as an entry point."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ruamel.yaml import YAML, Node, RoundTripConstructor
    from stonesoup.updater.kalman import KalmanUpdater


def register(yaml: "YAML") -> None:
    yaml.constructor.add_constructor(f"!{__package__}.stonesoup_decorrelated.DecorrelatedUpdater", _updater)


def _updater(constructor: "RoundTripConstructor", node: "Node") -> "KalmanUpdater":
    from .stonesoup_decorrelated import DecorrelatedUpdater  # only now, as it loads Numba

    constructor.deep_construct = True
    properties, *_ = constructor.construct_yaml_omap(node)
    return DecorrelatedUpdater(**properties)
