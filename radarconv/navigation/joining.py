"""Gives each sensor its logs: by a mapping, by a log's `sensor` column, or by [[navigation]] tables."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Literal, TypeAlias, cast

import numpy as np

from ..model.earth import WGS84
from ..model.errors import RadarconvError, listed, warn
from ..model.log_rules import LogRule, is_among
from ..model.sensor import SensorId, Sensors, by_id, folded, id_text, log_rules_of
from ..storage.media import PathLike
from ..tables.mapping import ColumnMapping, Role, mapped
from .fleet import Fleet
from .log import AXES_UNUSED, Navigation
from .parts import PLACE
from .platform import PlatformLog
from .samples import NEAR_ZERO_M

_Logs: TypeAlias = Navigation | Sequence[Navigation]
Navigations: TypeAlias = _Logs | Mapping[str, _Logs] | Mapping[int, _Logs] | Mapping[SensorId, _Logs]
# A log, and the id of the sensor that it serves; or None, for all.
_Service: TypeAlias = tuple[Navigation, str | None]


def _services(navigation: Navigations) -> list[_Service]:
    given: Sequence[tuple[str | None, _Logs]] = (
        [(id_text(key), logs) for key, logs in navigation.items()]
        if isinstance(navigation, Mapping)
        else [(None, navigation)]
    )
    found = [(log, key) for key, logs in given for log in (logs if isinstance(logs, list | tuple) else [logs])]
    if not all(isinstance(log, Navigation) for log, _ in found):
        raise RadarconvError(
            "navigation must be a Navigation, a list of them, or a mapping from sensor ids to those. Make one with "
            "rc.Navigation(log)."
        )
    return cast(list[_Service], found)


def fleet_of(navigation: Navigations | None, sensors: Sensors) -> Fleet | None:
    if navigation is None:
        return None
    if not isinstance(navigation, Mapping) and log_rules_of(sensors):
        warn(
            "the sensors' [[navigation]] tables serve only the command. In Python, give each Navigation its options, "
            "and give the sensors their logs by a mapping."
        )
    return _kept_fleet(_services(navigation), sensors)


def paths_of(navigation: Navigations) -> list[Path]:
    """The files and folders that the logs were read from."""
    return [path for log, _ in _services(navigation) for path in log._paths]


def _kept_fleet(services: Sequence[_Service], sensors: Sensors) -> Fleet | None:
    """The first log keeps it, so that a loop over dwells joins them once."""
    if not services:
        return None
    (first, its), *others = services
    key = its, tuple(others), tuple(sensors) if isinstance(sensors, Mapping) else None
    if key not in first._fleets:
        first._fleets[key] = _fleet(services, list(by_id(sensors)))
    return first._fleets[key]


def _fleet(services: Sequence[_Service], ids: Sequence[str | None]) -> Fleet:
    own: dict[str | None, list[PlatformLog]] = {key: [] for key in ids}
    for log, name in services:
        if name is not None and _among(name, ids) is None:
            known = f"The ids are {listed(ids, 'and')}." if ids != [None] else "Give the sensors as a mapping too."
            raise RadarconvError(f'the navigation has a log for "{name}", and no sensor has that id. {known}')
        served = ids if name is None else [_among(name, ids)]
        for key, platform in _by_sensor(log, served, tells_of_others=name is None).items():
            own[key].append(platform)
    distinct = list(dict.fromkeys(tuple(logs) for logs in own.values() if logs))
    numbers = {key: distinct.index(tuple(logs)) if logs else None for key, logs in own.items()}
    return Fleet(list(map(_joined, distinct)), None if set(numbers.values()) == {0} else numbers)


def _among(name: str, ids: Sequence[str | None]) -> str | None:
    """As with plots, letter case is ignored unless two ids differ only in it."""
    alike = [key for key in ids if key is not None and folded(key) == folded(name)]
    return name if name in ids else alike[0] if len(alike) == 1 else None


def _by_sensor(log: Navigation, ids: Sequence[str | None], tells_of_others: bool) -> dict[str | None, PlatformLog]:
    found = {name: _among(name, ids) for name in log._ids}
    if not any(found.values()):
        platform = log._platform()
        if tells_of_others and len(log._ids) > (ids == [None]):
            seen = f'{log._name}: its "sensor" column is not used, as no sensor is called {listed(log._ids)}.'
            warn(f"{seen} So all its rows are taken for one platform, which carries every sensor.")
        return dict.fromkeys(ids, platform)
    if tells_of_others and (others := [name or "(blank)" for name, key in found.items() if key is None]):
        warn(f"{log._name}: its rows of {listed(others, 'and')} are not used, as no sensor is called so.")
    keys = (key for key in found.values() if key is not None)
    return {key: log._platform(*(name for name in found if found[name] == key)) for key in keys}


def _joined(logs: Sequence[PlatformLog]) -> PlatformLog:
    if len(logs) == 1:
        return logs[0]
    logs = _with_a_fix(logs)
    joined = PlatformLog([part for one in logs for part in one.parts])
    if not any(one.has_course_and_heading for one in logs):  # such a log has been checked alone
        joined.check_course()
    return joined


def _with_a_fix(logs: Sequence[PlatformLog]) -> Sequence[PlatformLog]:
    """Without those that stay at 0°, 0° while the platform's other logs lie far from there."""
    normals = {log: part.series.values for log in logs for part in log.parts if part.names == PLACE}
    away_m = {log: WGS84.semi_major_m * np.linalg.norm(own - [1, 0, 0], axis=1) for log, own in normals.items()}
    others_m = [own.min() for own in away_m.values() if own.any()]
    if min(others_m, default=0.0) < NEAR_ZERO_M:
        return logs
    empty = [log for log, own in away_m.items() if not own.any()]
    for log in empty:
        warn(f"{log.parts[0].source}: it is left out, as it has no fix: all its places are 0°, 0°.")
    return [log for log in logs if log not in empty]


class _OneOfSeveral(Navigation):
    """It shares its `axes` with other logs, which may be the ones to use them."""

    _tells_of_unused_axes = False


def fleet_at(
    paths: Sequence[PathLike],
    sensors: Sensors,
    columns: Mapping[str, str],
    axes: Literal["ros", "ned"] | None,
    date_order: Literal["dmy", "mdy"] | None,
    delay_s: float,
    max_gap_s: float | None,
) -> Fleet | None:
    """Of the command's logs. The options are for those files that the sensors' [[navigation]] tables give none."""
    rules = log_rules_of(sensors)
    services, sharing = list[_Service](), list[Navigation]()
    for path, own_columns in zip(paths, _columns_of_each(paths, columns, date_order), strict=True):
        rule = _rule_for(path, rules)
        options = {"axes": axes, "delay_s": delay_s, "max_gap_s": max_gap_s, "date_order": date_order}
        kind = Navigation if "axes" in dict(rule.options) else _OneOfSeveral
        log = kind(path, columns=own_columns | dict(rule.columns), **options | dict(rule.options))  # type: ignore[arg-type]
        sharing += [log] * (kind is _OneOfSeveral)
        services += [(log, id_text(key)) for key in rule.sensors] or [(log, None)]
    for rule in rules:
        if not any(is_among(path, rule.files) for path in paths):
            warn(f"the [[navigation]] table for {listed(rule.files)} is not used, as --navigation names no such log.")
    if axes and sharing and not any(log._uses_axes for log in sharing):
        warn(f"{listed([log._name for log in sharing], 'and')}: {AXES_UNUSED}")
    return _kept_fleet(services, sensors)


def _rule_for(path: PathLike, rules: Collection[LogRule]) -> LogRule:
    own = [rule for rule in rules if is_among(path, rule.files)]
    if len(own) > 1:
        raise RadarconvError(
            f"{path}: it is among the files of {len(own)} [[navigation]] tables. Narrow their patterns."
        )
    if not own and rules:
        warn(f"{path}: it is among the files of no [[navigation]] table, so it serves every sensor.")
    return own[0] if own else LogRule((), (), (), ())


def _columns_of_each(
    paths: Sequence[PathLike], columns: Mapping[str, str], date_order: Literal["dmy", "mdy"] | None
) -> list[dict[str, str]]:
    """Each of the `columns` is for the files that have its header."""
    from ..readers.options import ReadOptions
    from ..readers.reading import open_all

    if len(paths) == 1 or not columns:
        return [dict(columns) for _ in paths]
    mapping = ColumnMapping(usual=mapped(columns, Role.NAVIGATION), role=Role.NAVIGATION)
    found = [open_all(path, ReadOptions(mapping, date_order=date_order))[0].binding.sources for path in paths]
    own = [{n: h for n, h in columns.items() if one.get(n, "").casefold() == h.casefold()} for one in found]
    own[0] |= {name: header for name, header in columns.items() if not any(name in one for one in own)}
    return own
