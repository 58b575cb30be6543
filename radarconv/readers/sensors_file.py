"""The sensors file: one [[sensor]] table per radar."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import cast

from ..model.earth import SITE_KEYS, WGS84, Ellipsoid, Site, site_at
from ..model.errors import RadarconvError, listed, warn
from ..model.log_rules import LogRule
from ..model.sensor import UNNAMED, Sensor, SensorMatch, SensorsFile, Usage, id_text, in_periods, sensor_of
from ..model.setting_rules import OTHER_SETTINGS, SETTINGS
from ..model.suggestions import suggestion
from ..model.units import HEIGHT, LENGTH, number
from ..storage.folders import recordings_in
from ..storage.media import PathLike, blaming
from ..tables.mapping import Mapped, Role, mapped
from .text.lines import decode

_ELLIPSOID_KEYS = ("semi_major_m", "flattening")
_HEMISPHERES = {"lat_deg": "NS", "lon_deg": "EW", "transmitter_lat_deg": "NS", "transmitter_lon_deg": "EW"}
_ECEF_KEYS = {f"{axis}_{unit}": (axis, size) for axis in "xyz" for unit, size in LENGTH.items()}
_SITE_HEIGHTS_M = (-12e3, 100e3)  # beyond these, ECEF coordinates are in another unit or frame
_HIGHEST_LAND_M, _LEAST_EASTING_M = 9e3, 1e5  # a map's coordinates may lie on the ellipsoid by chance
_KEYS = ("id", *SITE_KEYS, *_ECEF_KEYS, *HEIGHT, *_ELLIPSOID_KEYS, *SETTINGS, *OTHER_SETTINGS)
_LARGEST_FILE = 8 << 20


def load_sensors(path: PathLike) -> SensorsFile:
    """Read a sensors file, or the sensors that converted output records.

    Args:
        path: A TOML file of `[[sensor]]` tables; Parquet or Arrow output; or a folder of parts.

    Returns:
        A dict of `Sensor` by id. A file's one sensor without an id has the key "radar".

    Raises:
        RadarconvError: The file is missing or no TOML, a setting is bad, or the output records no sensors.

    Examples:
        >>> _ = Path("sensors.toml").write_text('[[sensor]]\\nid = "20/129"\\nsigma_range_m = 30\\n')
        >>> rc.load_sensors("sensors.toml")
        {'20/129': Sensor(None, sigma_range_m=30.0)}
    """
    with blaming(path):
        if Path(path).is_dir():
            return _recorded_sensors([part for part, _ in recordings_in(path)])
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if data.startswith((b"PAR1", b"ARROW1")):
            return _recorded_sensors([Path(path)])
        if data.startswith(b"\x93NUMPY") or b'"cov_' in data.partition(b"\n")[0]:
            raise _no_record()
        if len(data) > _LARGEST_FILE:
            raise RadarconvError(f"a sensors file is at most {_LARGEST_FILE >> 20} MB. Is this the recording?")
        document = _document(decode(data))
        columns = _columns(document.pop("columns", {}))
        logs = _log_rules(document.pop("navigation", []))
        entries = _entries(document)
        for entry in entries:
            if isinstance(grid := entry.get("geoid_grid"), str) and (beside := Path(path).parent / grid).is_file():
                entry["geoid_grid"] = str(beside.absolute())
        is_unnamed = len(entries) == 1 and "id" not in entries[0]
        return _sensors(entries, Usage(columns, SensorMatch.ONE_RADAR if is_unnamed else SensorMatch.ITS_ID, logs))


def _recorded_sensors(parts: list[Path]) -> SensorsFile:
    from .metadata import read_metadata

    first, *others = (read_metadata(part) for part in parts)
    if not isinstance(first.get("sensors"), list):
        raise _no_record()
    if any(other.get("sensors") != first["sensors"] for other in others):
        raise RadarconvError("its parts were converted with different sensors. Give one part, or the sensors file.")
    entries = _entries({"sensor": first["sensors"]})
    takes = (
        SensorMatch.EVERY_PLOT
        if "id" not in entries[0]
        else SensorMatch.ONE_RADAR
        if first.get("unnamed")
        else SensorMatch.ITS_ID
    )
    return _sensors(entries, Usage(takes=takes, navigation=_log_rules(first.get("navigation", []))))


def _no_record() -> RadarconvError:
    return RadarconvError("it records no sensors, as only our Parquet and Arrow output does. Give the sensors file.")


def _sensors(entries: list[dict[str, object]], usage: Usage) -> SensorsFile:
    sensors, ids = SensorsFile(), set()
    for position, entry in enumerate(entries, 1):
        sensor_id = entry.get("id", UNNAMED if len(entries) == 1 else None)
        if isinstance(sensor_id, bool) or not isinstance(sensor_id, str | int):
            raise RadarconvError(f'[[sensor]] number {position} needs an id: text such as "20/129", or a whole number.')
        if id_text(sensor_id) in ids:
            raise RadarconvError(f'two sensors have the id "{sensor_id}". Give each its own.')
        ids.add(id_text(sensor_id))
        with blaming(f'sensor "{sensor_id}"'):
            sensors[sensor_id] = _sensor({key: value for key, value in entry.items() if key != "id"}, usage)
    return sensors


def _document(text: str) -> dict[str, object]:
    text = re.sub(r"\r\n?", "\n", text).replace("\u00a0", " ")
    try:
        return tomllib.loads(re.sub(r"(?m)^```.*$", "", text))
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = f" The line reads: {text.split(chr(10))[int(line[1]) - 1][:80]!r}." if line else ""
        raise RadarconvError(
            f"this is not valid TOML: {error}.{shown} Write key = value, with a decimal point, and text in quotes."
        ) from None


def _columns(table: object, role: Role = Role.PLOTS) -> Mapped:
    if not isinstance(table, dict) or not all(isinstance(header, str | int) for header in table.values()):
        raise RadarconvError('[columns] must map our names to the recording\'s headers, as in range_nm = "RHO".')
    return mapped(table, role)


def _log_rules(tables: object) -> tuple[LogRule, ...]:
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise RadarconvError("navigation is a table. Put each log's keys under a line [[navigation]].")
    rules = []
    for position, table in enumerate(tables, 1):
        with blaming(f"[[navigation]] number {position}"):
            rules.append(LogRule.of(table, _columns(table.get("columns", {}), Role.NAVIGATION)))
    return tuple(rules)


def _entries(document: dict[str, object]) -> list[dict[str, object]]:
    entries = document.pop("sensor", [])
    entries = [entries] if isinstance(entries, dict) else entries
    for key in document:
        raise RadarconvError(
            f"{key} stands outside any [[sensor]] table. Put each radar's keys under a line [[sensor]]."
        )
    if not entries or not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise RadarconvError("there is no [[sensor]] table. `radarconv inspect RECORDING --draft FILE` drafts one.")
    return entries


def _sensor(entry: dict[str, object], usage: Usage) -> Sensor:
    for key in entry:
        if key in ("height", "lat", "lon"):
            raise RadarconvError(f"{key} has no unit. Call it {listed(HEIGHT) if key == 'height' else f'{key}_deg'}.")
        if key in ("x", "y", "z"):
            raise RadarconvError(f"{key} has no unit. Call it {key}_m or {key}_km, if the site is in ECEF.")
        if key not in _KEYS and key not in SETTINGS.quantities:
            hint = suggestion(key, _KEYS) or " docs/sensors.md lists the keys."
            raise RadarconvError(f"{key} is not a known key.{hint}")
    _read_text_as_numbers(entry)
    if isinstance(periods := entry.get("periods"), list):
        for period in periods:
            _read_text_as_numbers(period)
    heights = [key for key in HEIGHT if key in entry]
    if len(heights) > 1:
        raise RadarconvError(f"{listed(heights, 'and')} are the same setting. Keep one.")
    for key in heights:
        entry["height_m"] = number(key, entry.pop(key)) * HEIGHT[key].size
    entry = _with_geodetic_site(entry)
    settings = {key: value for key, value in entry.items() if key not in SITE_KEYS + _ELLIPSOID_KEYS}
    in_periods(sensor := sensor_of(site_of(entry), settings, usage))
    return sensor


def _with_geodetic_site(entry: dict[str, object]) -> dict[str, object]:
    """In place of one in ECEF."""
    given = sorted(key for key in entry if key in _ECEF_KEYS)
    if not given:
        return entry
    if others := [key for key in SITE_KEYS if key in entry]:
        raise RadarconvError(
            f"{given[0]} is of a site in ECEF, and {others[0]} of a geodetic one. Keep one of the two."
        )
    if [_ECEF_KEYS[key][0] for key in given] != ["x", "y", "z"]:
        raise RadarconvError(f"a site in ECEF needs x_m, y_m and z_m, once each. This one has {listed(given, 'and')}.")
    x_m, y_m, z_m = (number(key, entry[key]) * _ECEF_KEYS[key][1] for key in given)
    site = site_at(x_m, y_m, z_m, cast(Site, site_of(entry | dict.fromkeys(SITE_KEYS, 0))).ellipsoid)
    if not _SITE_HEIGHTS_M[0] < site.height_m < _SITE_HEIGHTS_M[1]:
        raise RadarconvError(
            f"{listed(given, 'and')} give a height of {site.height_m / 1000:,.0f} km. "
            "They are ECEF, from the Earth's centre: check their unit. In place of a map's coordinates, as in UTM, "
            "give lat_deg, lon_deg and height_m. For a place in a local frame, "
            "give the plots site_east_m and site_north_m."
        )
    if abs(z_m) < _HIGHEST_LAND_M and min(x_m, y_m) > _LEAST_EASTING_M:
        name = f'sensor "{entry["id"]}"' if "id" in entry else "the site"
        warn(
            f"{listed(given, 'and')} are read as ECEF, and put {name} on the equator. "
            "If they are a map's easting, northing and height, as in UTM, give lat_deg, lon_deg and height_m instead."
        )
    return {key: entry[key] for key in entry if key not in given} | {key: getattr(site, key) for key in SITE_KEYS}


def _read_text_as_numbers(table: object) -> None:
    if not isinstance(table, dict):
        return
    for key, value in table.items():
        if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d+\.?\d*([eE][-+]?\d+)?\s*", value):
            table[key] = float(value)
        elif isinstance(value, str) and key in _HEMISPHERES:
            table[key] = _degrees(key, value)


def _degrees(key: str, text: str) -> float:
    """From degrees, minutes and perhaps seconds, with a sign or a hemisphere: 41°18'02.5"N, N 41 18.04, -2:06:07."""
    plain = unicodedata.normalize("NFKC", re.sub("[°º˚]", " ", text)).replace("−", "-").replace(",", ".").strip()
    plain = re.sub(r"(?<=\d)\s*d\s*([\d.]+)\s*m(?:\s*([\d.]+)\s*s)?", r" \1 \2", plain)
    match = re.fullmatch(r"([-+NSEW]?)([\d.\s:'\"′’”]+)([NSEW]?)", plain.upper())
    parts = re.findall(r"[\d.]+", match[2]) if match else []
    side = (match[1] + match[3] if match else "") or "+"
    if side in ("+", "-", *_HEMISPHERES[key]) and re.fullmatch(
        r"(\d{1,3} ([0-5]?\d )?[0-5]?\d|\d{1,3})(\.\d*)?", " ".join(parts)
    ):
        degrees, minutes, seconds = map(float, [*parts, "0", "0"][:3])
        return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in "-SW" else 1)
    raise RadarconvError(
        f'{key} is {text!r}. Give decimal degrees, or text such as "41 18 02.5 {_HEMISPHERES[key][0]}".'
    )


def site_of(keys: Mapping[str, object]) -> Site | None:
    """The inverse of `site_keys`. Other keys are ignored."""
    place, shape = (
        {key: number(key, keys[key]) for key in group if key in keys} for group in (SITE_KEYS, _ELLIPSOID_KEYS)
    )
    for given, group in ((place or shape, SITE_KEYS), (shape, _ELLIPSOID_KEYS)):
        lacking = [key for key in group if key not in keys]
        if given and lacking:
            raise RadarconvError(f"{listed(lacking, 'and')} must be given too: {listed(group, 'and')} go together.")
    return Site(**place, ellipsoid=Ellipsoid(**shape) if shape else WGS84) if place else None
