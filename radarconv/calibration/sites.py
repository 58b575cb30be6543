"""Doubts the sites of radars that are set against each other.

Their plots show only the shape of the picture. Moving all of it changes nothing, turning it is a common azimuth bias,
and stretching it a common range gain. So between two radars only a move along their baseline shows, and only as a
gain that no radar has.
"""

from typing import NamedTuple

import numpy as np

from ..model.errors import RadarconvError
from ..transforms.points import ecef_to_enu, geodetic_to_ecef
from .joint_fit import JointFit, Member
from .overlap import wrong_distance
from .statistics import Unknown

_USUAL_GAIN, _USUAL_BIAS_DEG = 5e-4, 0.5  # the air itself lengthens every range by 3e-4
_SIGNIFICANT = 5.0  # standard errors
_LEAST_MOVE_M, _LEAST_RISE_M = 30.0, 100.0
_REACH_M = 1e4


class _Move(NamedTuple):
    """A rival, in which this member's site moves by these `values` of these `unknowns`."""

    member: Member
    unknowns: list[Unknown]
    values: np.ndarray
    evidence: float


def doubt_sites(fit: JointFit, fit_site: bool) -> list[str]:
    """Frees the sites that are wrong, if that was asked for, and else raises. Gives warnings."""
    warnings = []
    for _ in fit.members[1:]:
        move = _along_the_baseline(fit) if len(fit.members) == 2 else _of_one_site(fit, is_level=True)
        move = move or _of_one_site(fit, is_level=False)
        if not move:
            break
        member, first, size_m = move.member, fit.members[0], float(np.linalg.norm(move.values))
        if move.unknowns[0].name == "height_m":
            raise RadarconvError(
                f'the height datum is to blame: against the others, the site of "{member.key}" lies about '
                f"{size_m:,.0f} m {'higher' if move.values[0] > 0 else 'lower'} than was given. Check height_m, and "
                "what the plots' heights count from."
            )
        if len(fit.members) == 2 and not fit_site:
            raise RadarconvError(wrong_distance(f'"{first.key}" and "{member.key}"', move.values[0]))
        if not fit_site or member is first:
            fix = "list another sensor first and pass" if member is first else "pass"
            raise RadarconvError(
                f'the place is to blame: a site is about {size_m:,.0f} m off, most likely that of "{member.key}". '
                f"Correct it, or {fix} --fit-site."
            )
        member.unknowns += move.unknowns
        if len(fit.members) == 2:
            first.unknowns = [unknown for unknown in first.unknowns if unknown.name != "range_gain"]
            warnings.append(
                f'The site of "{member.key}" was moved along the line from "{first.key}". Two radars cannot see a move '
                "across it, which turns both pictures alike. Only a truth or a survey can."
            )
        fit.converge()
    return warnings


def _direction(member: Member, name: str, east: float, north: float) -> Unknown:
    site = member.base.site
    assert site
    lats, lons = site.lat_deg + np.array([0, 1e-4]), site.lon_deg + np.array([1e-4, 0])
    steps = ecef_to_enu(geodetic_to_ecef(lats, lons, site.height_m, ellipsoid=site.ellipsoid), site) / 1e-4
    return Unknown(name, _REACH_M, _REACH_M, moves=(("lat_deg", north / steps[1, 1]), ("lon_deg", east / steps[0, 0])))


def _along_the_baseline(fit: JointFit) -> _Move | None:
    first, second = fit.members
    if not (first.radar.is_fixed and second.radar.is_fixed and first.base.site and second.base.site):
        return None
    _, problem, groups = fit.problem()
    gains = [i for i, unknown in enumerate(fit.unknowns) if unknown.name.startswith("range_gain")]
    values = problem.fit(np.ones(len(fit.unknowns), bool))[gains]
    errors, given = problem.standard_errors(groups)[gains], [m.radar.sensor.range_gain for m in fit.members]
    is_unusual = (np.abs(values) > _USUAL_GAIN) & (np.abs(values - given) > np.maximum(_USUAL_GAIN, 3.5 * errors))
    site = first.base.site
    point = geodetic_to_ecef(site.lat_deg, site.lon_deg, site.height_m, ellipsoid=site.ellipsoid)
    away = -ecef_to_enu(point, second.base.site)[:2]
    length_m = float(np.linalg.norm(away))
    if len(gains) < 2 or not is_unusual.all() or values[0] * values[1] < 0 or length_m * abs(values[0]) < _LEAST_MOVE_M:
        return None
    along = _direction(second, "the move along the baseline", *away / length_m)
    return _Move(second, [along], length_m * values[:1], 0.0)


def _of_one_site(fit: JointFit, is_level: bool) -> _Move | None:
    """Any one of three sites may explain a misfit. The likeliest leaves the most usual gains and azimuth biases."""
    own = [member.unknowns for member in fit.members]
    extra = {}
    for member, unknowns in zip(fit.members, own, strict=True):
        if member.radar.is_fixed and not any(unknown.moves for unknown in unknowns):
            level = [_direction(member, "the move east", 1, 0), _direction(member, "the move north", 0, 1)]
            extra[member.key] = level if is_level else [Unknown("height_m", 3000)]
            member.unknowns = unknowns + extra[member.key]
    _, problem, groups = fit.problem()
    names = [unknown.name for member in fit.members for unknown in member.unknowns]
    is_own = np.concatenate([np.arange(len(m.unknowns)) < len(u) for m, u in zip(fit.members, own, strict=True)])
    usual = np.array(
        [{"range_gain": 2 * _USUAL_GAIN, "bias_azimuth_deg": _USUAL_BIAS_DEG}.get(n, np.inf) for n in names]
    )
    moves = []
    for member in (member for member in fit.members if member.key in extra):
        applied = is_own.copy()
        applied[fit.columns(member)] = True
        values, errors = problem.fit(applied), problem.standard_errors(groups, applied)
        freed = applied & ~is_own
        is_large = np.linalg.norm(values[freed]) > (_LEAST_MOVE_M if is_level else _LEAST_RISE_M)
        if is_large and np.max(np.abs(values / errors)[freed]) > _SIGNIFICANT:
            misfit = np.sum(problem.left_over(values) ** 2)
            evidence = -len(np.unique(groups[-1])) * np.log(misfit) / 2 - np.sum(np.log1p((values / usual) ** 2))
            moves.append(_Move(member, extra[member.key], values[freed], float(evidence)))
    for member, unknowns in zip(fit.members, own, strict=True):
        member.unknowns = unknowns
    return max(moves, key=lambda move: move.evidence, default=None)
