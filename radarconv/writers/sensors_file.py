"""Sensors as the text of a sensors file."""

import json
from collections.abc import Mapping
from typing import cast

from ..model.earth import SITE_KEYS, WGS84, Site
from ..model.errors import printable
from ..model.log_rules import LogRule
from ..model.sensor import Sensor, id_text, plain_settings

_TABLES = ("sigma_tables", "periods")


def site_keys(site: Site | None) -> dict[str, float]:
    if site is None:
        return {}
    shape = {} if site.ellipsoid == WGS84 else vars(site.ellipsoid)
    return {key: getattr(site, key) for key in SITE_KEYS} | shape


def sensor_keys(sensor_id: object, sensor: Sensor) -> dict[str, object]:
    """As they stand in a sensors file."""
    identity = {} if sensor_id is None else {"id": sensor_id if isinstance(sensor_id, int) else id_text(sensor_id)}
    return identity | site_keys(sensor.site) | plain_settings(sensor)


def columns_table(columns: Mapping[str, str]) -> str:
    """The [columns] table, or nothing."""
    lines = [f"{name} = {_toml(header)}\n" for name, header in columns.items()]
    return "".join(["[columns]\n", *lines]) if lines else ""


def navigation_table(rule: LogRule) -> str:
    return "".join(["[[navigation]]\n", *(f"{key} = {_toml(value)}\n" for key, value in rule.as_table().items())])


def sensor_table(keys: Mapping[str, object], comments: Mapping[str, str] | None = None) -> str:
    """One [[sensor]] table. A key whose value is None is left for the user to fill in."""
    text = ["[[sensor]]"]
    for key, value in keys.items():
        if key in _TABLES:
            continue
        line = f"# {key} =" if value is None else f"{key} = {_toml(value)}"
        text.append(f"{line}  # {comments[key]}" if comments and key in comments else line)
    for key in _TABLES:
        for table in cast(list[Mapping[str, object]], keys.get(key, [])):
            text += ["", f"[[sensor.{key}]]", *(f"{name} = {_toml(cells)}" for name, cells in table.items())]
    return "\n".join(text) + "\n"


def _toml(value: object) -> str:
    """Text keeps its letters, and has its control codes spelt out."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name} = {_toml(cell)}" for name, cell in value.items()) + "}"
    text = json.dumps(value, ensure_ascii=False).encode(errors="replace").decode()
    return "".join(letter if printable(letter) == letter else f"\\u{ord(letter):04x}" for letter in text)
