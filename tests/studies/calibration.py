"""How well planted errors are recovered, over many seeds: `python -m tests.studies.calibration [SEEDS]`."""

import sys

import numpy as np

import radarconv as rc
from tests.support.traffic import ERRORS, SIGMAS, SITES, Traffic, together


def misses(found, planted, name=""):
    """In standard errors."""
    return {
        f"{name}{key}": (found.estimates[key] - value) / found.standard_errors[key] for key, value in planted.items()
    }


def with_truth(seed):
    traffic = Traffic(seed)
    found = rc.calibrate(traffic.plots(), rc.Sensor(SITES["a"]), traffic.truth())
    return misses(found, ERRORS["a"] | SIGMAS | {"sigma_range_m": np.hypot(20, 15)})


def without_truth(seed):
    return misses(rc.calibrate(Traffic(seed).plots(), rc.Sensor(SITES["a"])), SIGMAS)


def radars(seed, names):
    """The first radar's clock and altitudes are right, as they are the reference."""
    traffic, planted = Traffic(seed), ERRORS | {"a": {"bias_range_m": 85.0, "bias_azimuth_deg": -0.3}}
    plots = together(*(traffic.plots(name, planted[name]) for name in names))
    found = rc.register(plots, {name: rc.Sensor(SITES[name]) for name in names})
    return {key: miss for name in names for key, miss in misses(found[name], planted[name], f"{name}: ").items()}


STUDIES = {
    "against the truth": with_truth,
    "with no truth": without_truth,
    "two radars": lambda seed: radars(seed, "ab"),
    "three radars": lambda seed: radars(seed, "abc"),
}


def scores(study, seeds):
    """For each planted error, the mean and the root mean square of its misses. Honest standard errors give 0 and 1."""
    runs = [study(seed) for seed in range(seeds)]
    return {
        key: (np.mean(values), np.sqrt(np.mean(np.square(values))))
        for key in runs[0]
        for values in [[run[key] for run in runs]]
    }


if __name__ == "__main__":
    for title, study in STUDIES.items():
        print(title)
        for key, (mean, spread) in scores(study, int(sys.argv[1]) if sys.argv[1:] else 100).items():
            print(f"  {key:24} {mean:5.2f} {spread:5.2f}")
