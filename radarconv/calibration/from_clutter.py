"""A moving radar's yaw and sigmas, from the range rates of what is at rest."""

import numpy as np

from ..model.errors import listed
from ..model.residuals import Residuals
from .association.search import FAR_TURN_DEG
from .data.radar import Radar
from .diagnosis.causes import Diagnosis, unexplained
from .diagnosis.residuals import ResidualTest
from .draft import Draft
from .estimation.clutter_problem import SPEED_GAIN, ClutterProblem, Mixture, mixture_of
from .estimation.parameters import Parameter, attitude_names
from .estimation.solver import solve
from .evidence import add_estimates, label_of, variables_to_draw
from .wording import Alert, Note, Refusal, RefusedError

_SLOWEST_M_S, _FEWEST_PLOTS = 1.0, 100
_TURNS_DEG = np.arange(-180, 180, 0.5)
# Times what chance gives: the share that the best turn needs. And times the best near turn, what a far one needs.
_OVER_CHANCE, _FAR_MARGIN, _LEAST_SHARE = 3.0, 1.5, 0.08
_PARTS = 6


def may_see_clutter(radar: Radar) -> bool:
    moves = any(name.startswith(("site_velocity", "site_speed")) for name in radar.platform)
    return moves and radar.plots.quantity("range_rate") is not None and radar.coordinates[:2] == ("range", "azimuth")


def add_clutter(found: Draft, radar: Radar) -> Residuals:
    name = attitude_names(radar)[0]
    problem = ClutterProblem(radar, found.sensor, name, _SLOWEST_M_S)
    if len(problem.rows) < _FEWEST_PLOTS:
        raise RefusedError(Refusal.HARDLY_MOVES(speed=_SLOWEST_M_S, plots=len(problem.rows)))
    turn_deg = _likeliest_turn(problem)
    yaw = Parameter(name, max(10.0, abs(turn_deg)), tolerance=np.inf)
    # An odometer is off by a percent or two, which is no error of the radar.
    others = [Parameter(SPEED_GAIN, 0.02, tolerance=np.inf), Parameter("bias_range_rate_m_s", 0.2)]
    fit = solve(problem, [yaw, *others], np.array([turn_deg, 0, 0]))
    errors, slopes, _ = problem.errors(fit.parameters, fit.values)
    mixture = mixture_of(errors, slopes, problem.step)
    found.sensor = fit.sensors[0]
    found.say(Note.CLUTTER(share=mixture.share, plots=len(errors)))
    add_estimates(found, fit, radar)
    found.say(*filter(None, [unexplained(ResidualTest(fit), Diagnosis([], []))]))
    if abs(fit.values[0]) > FAR_TURN_DEG:
        found.say(Alert.FAR_YAW(name=name, turn=abs(fit.values[0])))
    _add_sigmas(found, problem, mixture, errors, slopes)
    if stay := [channel.sigma_key for channel in radar.channels if channel.sigma_key not in found.estimates]:
        found.say(Note.STAYS(names=listed(stay, "and")))
    sigmas, against = fit.linear.sigmas, variables_to_draw(radar, problem.rows)
    return Residuals(
        [label_of(problem.channels[0][0])],
        errors[:, None],
        np.median(sigmas, axis=0),
        fit.linear.outliers,
        against,
        sigmas,
    )


def _likeliest_turn(problem: ClutterProblem) -> float:
    shares = problem.shares_at_rest(_TURNS_DEG)
    near = np.where(np.abs(_TURNS_DEG) <= 2 * FAR_TURN_DEG, shares, 0)
    best = shares.argmax() if shares.max() > _FAR_MARGIN * near.max() else near.argmax()
    # A turn by twice a plot's angle from the course fits that plot too, so chance is judged on all turns.
    if shares[best] < max(_LEAST_SHARE, _OVER_CHANCE * np.quantile(shares, 0.7)):
        raise RefusedError(Refusal.NO_CLUTTER())
    return float(_TURNS_DEG[best])


def _add_sigmas(
    found: Draft, problem: ClutterProblem, mixture: Mixture, errors: np.ndarray, slopes: np.ndarray
) -> None:
    """An azimuth's error shows only abeam and at speed. The jackknife says whether it shows enough."""
    parts = (problem.blocks % _PARTS != part for part in range(_PARTS))
    others = np.sqrt([mixture_of(errors[rows], slopes[rows], problem.step)[:2] for rows in parts])
    spreads, sigmas = np.sqrt((_PARTS - 1) * np.var(others, axis=0)), np.sqrt(mixture[:2])
    shares = mixture.of_azimuths * slopes**2 / mixture.sigmas(slopes) ** 2
    for key, sigma, error, share in zip(
        ("sigma_range_rate_m_s", "sigma_azimuth_deg"), sigmas, spreads, (1 - shares, shares), strict=True
    ):
        if sigma > 4 * error and np.quantile(share, 0.9) > 0.25:
            found.estimates[key] = sigma, max(error, sigma / len(errors) ** 0.5)
        elif key == "sigma_range_rate_m_s":
            found.say(Note.STAYS(names=key))
