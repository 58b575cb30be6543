"""Sensors as the text of a sensors file."""

import json
from collections.abc import Mapping

from ..model.earth import SITE_KEYS, WGS84, Site
from ..model.sensor import Sensor, id_text


def site_keys(site: Site | None) -> dict[str, float]:
    if site is None:
        return {}
    shape = {} if site.ellipsoid == WGS84 else vars(site.ellipsoid)
    return {key: getattr(site, key) for key in SITE_KEYS} | shape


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
