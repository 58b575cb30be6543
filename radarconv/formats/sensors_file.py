"""The sensors file: one [[sensor]] table per radar."""

import json
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from ..model.earth import WGS84, Ellipsoid, Site
from ..model.errors import RadarconvError, listed, suggestion
from ..model.headers import check_asked
from ..model.sensor import OTHER_SETTINGS, SETTINGS, UNNAMED, Sensor, SensorsFile, id_text
from ..model.units import LENGTH, number
from .media import PathLike, blaming
from .text.lines import decode

_SITE_KEYS = ("lat_deg", "lon_deg", "height_m")
_ELLIPSOID_KEYS = ("semi_major_m", "flattening")
_HEIGHTS = {f"height_{unit}": size for unit, size in LENGTH.items()}
_HEMISPHERES = {"lat_deg": "NS", "lon_deg": "EW", "transmitter_lat_deg": "NS", "transmitter_lon_deg": "EW"}
_KEYS = ("id", *_SITE_KEYS, *_HEIGHTS, *_ELLIPSOID_KEYS, *SETTINGS, *OTHER_SETTINGS)
_LARGEST_FILE = 8 << 20


def load_sensors(path: PathLike) -> SensorsFile:
    """The sensors of a TOML file, by id. docs/sensors.md lists the keys."""
    with blaming(path):
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise RadarconvError(f"a sensors file is at most {_LARGEST_FILE >> 20} MB. Is this the recording?")
        sensors, document = SensorsFile(), _document(decode(data))
        if "columns" in document:
            sensors.columns = _columns(document.pop("columns"))
        entries = _entries(document)
        for position, entry in enumerate(entries, 1):
            sensor_id = entry.get("id", UNNAMED if len(entries) == 1 else None)
            if isinstance(sensor_id, bool) or not isinstance(sensor_id, str | int):
                raise RadarconvError(
                    f'[[sensor]] number {position} needs an id: text such as "20/129", or a whole number.'
                )
            if sensor_id in sensors or id_text(sensor_id) in sensors:
                raise RadarconvError(f'two sensors have the id "{sensor_id}". Give each its own.')
            if isinstance(grid := entry.get("geoid_grid"), str) and (beside := Path(path).parent / grid).is_file():
                entry["geoid_grid"] = str(beside.absolute())
            with blaming(f'sensor "{sensor_id}"'):
                sensors[sensor_id] = _sensor({key: value for key, value in entry.items() if key != "id"})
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


def _columns(table: object) -> dict[str, str]:
    if not isinstance(table, dict) or not all(isinstance(header, str | int) for header in table.values()):
        raise RadarconvError('[columns] must map our names to the recording\'s headers, as in range_nm = "RHO".')
    check_asked(table)
    return {name: str(header) for name, header in table.items()}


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


def _sensor(entry: dict[str, object]) -> Sensor:
    for key, value in entry.items():
        if key in ("height", "lat", "lon"):
            raise RadarconvError(f"{key} has no unit. Call it {listed(_HEIGHTS) if key == 'height' else f'{key}_deg'}.")
        if key not in _KEYS and key not in SETTINGS.quantities:
            hint = suggestion(key, _KEYS) or " docs/sensors.md lists the keys."
            raise RadarconvError(f"{key} is not a known key.{hint}")
        if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d+\.?\d*([eE][-+]?\d+)?\s*", value):
            entry[key] = float(value)
        elif isinstance(value, str) and key in _HEMISPHERES:
            entry[key] = _degrees(key, value)
    heights = [key for key in _HEIGHTS if key in entry]
    if len(heights) > 1:
        raise RadarconvError(f"{listed(heights, 'and')} are the same setting. Keep one.")
    for key in heights:
        entry["height_m"] = number(key, entry.pop(key)) * _HEIGHTS[key]
    settings = {key: value for key, value in entry.items() if key not in _SITE_KEYS + _ELLIPSOID_KEYS}
    return Sensor(site_of(entry))._changed(settings)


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
        return sum(float(part) / 60**place for place, part in enumerate(parts)) * (-1 if side in "-SW" else 1)
    raise RadarconvError(
        f'{key} is {text!r}. Give decimal degrees, or text such as "41 18 02.5 {_HEMISPHERES[key][0]}".'
    )


def site_of(keys: Mapping[str, object]) -> Site | None:
    """The inverse of `site_keys`. Other keys are ignored."""
    place, shape = (
        {key: number(key, keys[key]) for key in group if key in keys} for group in (_SITE_KEYS, _ELLIPSOID_KEYS)
    )
    for given, group in ((place or shape, _SITE_KEYS), (shape, _ELLIPSOID_KEYS)):
        lacking = [key for key in group if key not in keys]
        if given and lacking:
            raise RadarconvError(f"{listed(lacking, 'and')} must be given too: {listed(group, 'and')} go together.")
    return Site(**place, ellipsoid=Ellipsoid(**shape) if shape else WGS84) if place else None


def site_keys(site: Site | None) -> dict[str, float]:
    if site is None:
        return {}
    shape = {} if site.ellipsoid == WGS84 else vars(site.ellipsoid)
    return {key: getattr(site, key) for key in _SITE_KEYS} | shape


def sensor_keys(sensor_id: object, sensor: Sensor) -> dict[str, object]:
    """As they stand in a sensors file."""
    identity = {} if sensor_id is None else {"id": sensor_id if isinstance(sensor_id, int) else id_text(sensor_id)}
    return identity | site_keys(sensor.site) | dict(sensor.settings)


def columns_table(columns: Mapping[str, str]) -> str:
    """The [columns] table, or nothing."""
    lines = [f"{name} = {json.dumps(header, ensure_ascii=False)}\n" for name, header in columns.items()]
    return "".join(["[columns]\n", *lines]) if lines else ""


def sensor_table(keys: Mapping[str, object], comments: Mapping[str, str] | None = None) -> str:
    """One [[sensor]] table. A key whose value is None is left for the user to fill in."""
    text = ["[[sensor]]"]
    for key, value in keys.items():
        line = f"# {key} =" if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}"
        text.append(f"{line}  # {comments[key]}" if comments and key in comments else line)
    return "\n".join(text) + "\n"
