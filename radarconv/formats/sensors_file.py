"""The sensors file: one [[sensor]] table per radar."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..model.earth import WGS84, Ellipsoid, Site
from ..model.errors import RadarconvError, listed, suggestion
from ..model.sensor import CONVENTIONS, SETTINGS, Sensor, id_text
from .streams import blaming
from .text.lines import decode

_SITE_KEYS = ("lat_deg", "lon_deg", "height_m")
_ELLIPSOID_KEYS = ("semi_major_m", "flattening")
_KEYS = ("id", *_SITE_KEYS, *_ELLIPSOID_KEYS, *SETTINGS, *CONVENTIONS)
_LARGEST_FILE = 8 << 20


def load_sensors(path: Any) -> dict[Any, Sensor]:
    """The sensors of a TOML file, by id. docs/conventions.md lists the keys."""
    with blaming(path):
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise RadarconvError(f"a sensors file is at most {_LARGEST_FILE >> 20} MB. Is this the recording?")
        sensors: dict[Any, Sensor] = {}
        entries = _entries(decode(data))
        for position, entry in enumerate(entries, 1):
            sensor_id = entry.get("id", "radar" if len(entries) == 1 else None)
            if isinstance(sensor_id, bool) or not isinstance(sensor_id, str | int):
                raise RadarconvError(
                    f'[[sensor]] number {position} needs an id: text such as "20/129", or a whole number.'
                )
            if sensor_id in sensors or id_text(sensor_id) in sensors:
                raise RadarconvError(f'two sensors have the id "{sensor_id}". Give each its own.')
            with blaming(f'sensor "{sensor_id}"'):
                sensors[sensor_id] = _sensor({key: value for key, value in entry.items() if key != "id"})
        return sensors


def _entries(text: str) -> list[dict[str, Any]]:
    text = re.sub(r"\r\n?", "\n", text).replace("\u00a0", " ")
    try:
        document = tomllib.loads(re.sub(r"(?m)^```.*$", "", text))
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = f" The line reads: {text.split(chr(10))[int(line[1]) - 1][:80]!r}." if line else ""
        raise RadarconvError(
            f"this is not valid TOML: {error}.{shown} Write key = value, with a decimal point, and text in quotes."
        ) from None
    entries = document.pop("sensor", [])
    entries = [entries] if isinstance(entries, dict) else entries
    for key in document:
        raise RadarconvError(
            f"{key} stands outside any [[sensor]] table. Put each radar's keys under a line [[sensor]]."
        )
    if not entries or not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise RadarconvError("there is no [[sensor]] table. `radarconv inspect RECORDING --draft FILE` drafts one.")
    return entries


def _sensor(entry: dict[str, Any]) -> Sensor:
    for key, value in entry.items():
        if key not in _KEYS and key not in SETTINGS.quantities:
            hint = suggestion(key, _KEYS) or " docs/conventions.md lists the keys."
            raise RadarconvError(f"{key} is not a known key.{hint}")
        if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d+\.?\d*([eE][-+]?\d+)?\s*", value):
            entry[key] = float(value)
    settings = {key: value for key, value in entry.items() if key not in _SITE_KEYS + _ELLIPSOID_KEYS}
    return Sensor(site_of(entry), **settings)


def site_of(keys: Mapping[str, Any]) -> Site | None:
    """The inverse of `site_keys`. Other keys are ignored."""
    place, shape = ({key: keys[key] for key in group if key in keys} for group in (_SITE_KEYS, _ELLIPSOID_KEYS))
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


def sensor_keys(sensor_id: Any, sensor: Sensor) -> dict[str, Any]:
    """As they stand in a sensors file."""
    identity = {} if sensor_id is None else {"id": sensor_id if isinstance(sensor_id, int) else id_text(sensor_id)}
    return identity | site_keys(sensor.site) | dict(sensor.settings)


def sensor_table(keys: Mapping[str, Any], comments: Mapping[str, str] | None = None) -> str:
    """One [[sensor]] table. A key whose value is None is left for the user to fill in."""
    text = ["[[sensor]]"]
    for key, value in keys.items():
        line = f"# {key} =" if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}"
        text.append(f"{line}  # {comments[key]}" if comments and key in comments else line)
    return "\n".join(text) + "\n"
