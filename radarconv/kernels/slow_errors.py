"""The part of an angle plot's errors that a target keeps from scan to scan, apart from its white noise."""

from collections.abc import Mapping

from ..engine.expression import Real, at_least, sqrt
from . import moments
from .estimate import Shared
from .matrix import Matrix, Vector, combine, plus_outer, scaled
from .methods import METHODS, Problem
from .moments import COMPONENTS, Target, jitter
from .plot import Plot


def slow_apart(
    plot: Plot, problem: Problem, method: str, variances: Mapping[str, Real]
) -> tuple[Matrix, dict[str, Shared]]:
    """The covariance of the white noise, and the slow errors. `variances` are the measurements' whole ones."""
    slow = {name: plot.slow_share(name) * variance for name, variance in variances.items()}
    whole = problem.noise
    fresh = whole._replace(
        range=whole.range - slow["range"],
        azimuth=whole.azimuth - slow["azimuth"],
        elevation=whole.elevation - slow["elevation"],
        height=whole.height - slow["altitude"],
        range_with_rate=whole.range_with_rate * sqrt(1.0 - plot.slow_share("range")),
    )
    _, covariance = METHODS[method](problem._replace(noise=fresh))
    picked, motion = COMPONENTS[problem.state], moments.plain(problem.target, "velocity")
    if method != "linear":
        # A slow error's effect is a straight line. How far the true arc falls short of it stays with the noise.
        level = [motion[0], motion[1], 0.0, motion[3], motion[4], 0.0, 0.0]
        for name, arm in (("azimuth", level), ("elevation", [*motion, 0.0])):
            more = jitter(getattr(whole, name)).var_cos - jitter(getattr(fresh, name)).var_cos
            covariance = plus_outer(covariance, scaled(sqrt(at_least(more, 0.0)), [arm[i] for i in picked]))
    effects = _effects(problem.target, motion, plot.elevation_sign)
    return covariance, {
        f"slow_{name}": Shared(sqrt(slow[name]), [effects[name][i] for i in picked]) for name in plot.layout.slow
    }


def _effects(target: Target, motion: Vector, elevation_sign: Real) -> dict[str, Vector]:
    """The derivatives of the position, the velocity and the Doppler product, along the sight's level axes."""
    sight, slope, _ = target
    (sin, cos), (out, across, up, v_out, v_across, v_up) = sight.elevation, motion
    raised = [-up, 0.0, out, -v_up, -up * sight.azimuth_rate, v_out, 0.0]
    further = [cos, 0.0, sin, -sin * sight.elevation_rate, cos * sight.azimuth_rate, cos * sight.elevation_rate]
    per_range = 1.0 / at_least(sight.range, 1e-30)
    return {
        "range": combine([1.0, slope.by_range * per_range], [[*further, sight.range_rate], raised]),
        "azimuth": [-across, out, 0.0, -v_across, v_out, 0.0, 0.0],
        "elevation": scaled(elevation_sign, raised),
        "altitude": scaled(slope.by_height * per_range, raised),
    }
