"""Headers that are nearly ours. They are never read on a guess, and never passed over in silence."""

import difflib
import functools
import re
import shlex
from typing import Literal, NamedTuple

from ..model.errors import listed
from ..model.setting_rules import SETTINGS
from ..model.units import ANGLE, ATTITUDE, COLUMNS, FOREIGN_UNITS, LENGTH, PLATFORM, PRESSURE_HEIGHTS
from .binding import Binding, is_converted
from .headers import SAME_UNITS, encoding_advice, is_plot_column, quantity_of, scale_in, standard, unit_in

_LOOKS_LIKE = {
    "height": re.compile(
        r"(^|_)(height|hgt|altitude|h(ö|oe?)he|altura|hauteur|mode_?c|flight_level)(_|$)|^([hz]|level)(_[a-z]{1,2})?$"
    ),
    "sensor": re.compile(r"^(radar|sensor|station|site|source|sac_?sic)(_?(id|name|no|nr|number))?$"),
}
_SPREAD = "sigma|std|stdev|stddev|std_dev|sd|rms|err|error|accuracy|uncertainty"
# Words of heights that are not the target's.
_OTHER_HEIGHTS = re.compile(
    rf"(^|_)({_SPREAD}|var|variance|cov|input|site|geoid|antenna|radar|sensor|platform|own_?ship|terrain|ground|agl|"
    r"cloud|wave|rate|selected|assumed|bias|offset|min|max)(_|$)"
)
# Other words for ours, tried in this order on a header without its unit.
_REWORDINGS = (
    (r"[ms]_(.+)", r"\1"),
    (r"(platform|own_?ship|own|ship|vessel|vehicle|ego|host|sensor|radar|ins|gps)_(.+)", r"site_\2"),
    (r"(site_|sigma_)?(hdg|true_heading)(_rate)?", r"\1heading\3"),
    (r"sigma_yaw", "sigma_heading"),
    (r"site_(altitude|hgt|elevation)", "site_height"),
    (r"site_(lng|long)", "site_lon"),
    (r"site_(v|vel|speed)_?(east|north|up|forward|right)", r"site_velocity_\2"),
    (rf"(.+?)_({_SPREAD})", r"sigma_\1"),
    (rf"({_SPREAD})_(.+)", r"sigma_\2"),
    (r"doppler(_speed|_velocity)?|radial_(speed|velocity)", "range_rate"),
    (r"(elevation|azimuth)_angle", r"\1"),
)
_BY_ITS_AXES = (
    "the sense of a yaw depends on its axes. Give this table as --navigation too, with --navigation-axes ros or ned."
)
# Columns that bear on one of ours, and that no renaming would make right.
_OTHER_MEANINGS = (
    (r"(site_)?yaw", "site_heading", _BY_ITS_AXES),
    (r"(site_)?yaw_rate", "site_heading_rate", _BY_ITS_AXES),
    (
        r"site_(speed|velocity|sog|course|cog|vx|vy)",
        "site_velocity_forward",
        "it does not say in which direction the platform moves. A speed along its own heading is "
        "site_velocity_forward_*; any other needs site_velocity_east_* and site_velocity_north_*.",
    ),
)
_CARTESIAN = r"((pos|position|point|det|detection|target)_?)?{}(_[a-z]{{1,2}})?"
_TYPING_SLIP = 0.9  # how alike a misspelt name is to the right one


class NearMiss(NamedTuple):
    quantity: str  # that the column would give
    message: str
    is_unit: bool = False  # the name is ours, and only its unit is missing or foreign


@functools.lru_cache(maxsize=64)
def near_misses(binding: Binding) -> list[NearMiss]:
    """Of the quantities that the table does not give otherwise."""
    given = {quantity_of(name) for name in binding.sources}
    has_platform = any(quantity.startswith("site_") for quantity in given)
    stated = dict(binding.headers.units)
    found = (_near_miss(header, has_platform, stated.get(header, "")) for header in binding.unused)
    return [miss for miss in found if miss and miss.quantity not in given | binding.absent]


def _near_miss(header: str, has_platform: bool, stated: str) -> NearMiss | None:
    """`stated` is a unit that the file gives somewhere else."""
    if "." in header and is_plot_column(field := standard(header.rpartition(".")[2])):
        fix = f"To use it, pass --column '{field}={header}'."
        return NearMiss(quantity_of(field), f'column "{header}" is a nested field, and is not used. {fix}')
    name, unit = standard(header), unit_in(header)
    stem = re.sub(rf"(^|_){unit}(?=_|$)", "", name).strip("_") if unit else name
    for quantity, same in SAME_UNITS.items():
        if name.startswith(f"{quantity}_") and f"{stem}_{unit}" not in COLUMNS:
            unit = name.removeprefix(f"{quantity}_")
            return _reworded(
                header, quantity, COLUMNS.names(quantity)[0].split("_")[-1] if re.fullmatch(same, unit) else unit
            )
    if stem == "altitude" and unit in ANGLE:  # as astronomers say
        return _reworded(header, "elevation", unit)
    if stem == "elevation" and unit in LENGTH:  # as surveyors say
        return _reworded(header, "altitude", unit)
    if stem in ("site_x", "site_y", "site_z"):
        fix = "Give site_lat_deg, site_lon_deg and site_height_m; or ECEF as x_m, y_m and z_m in a navigation log."
        return NearMiss("site_lat", f'column "{header}" looks like the site, and is not used. {fix}')
    if (match := re.fullmatch(r"(?:var|variance)_(.+)|(.+?)_(?:var|variance)(?:_.*)?", stem)) and (
        sigma := f"sigma_{match[1] or match[2]}"
    ) in COLUMNS.quantities:
        return NearMiss(
            sigma,
            f'column "{header}" looks like a variance, and is not used. '
            f"Give its square root as {COLUMNS.choices(sigma)}.",
        )
    if stem in COLUMNS.quantities and stem not in COLUMNS:
        if f"{stem}_{unit}" in COLUMNS:
            return _reworded(header, stem, unit)
        if unit or any(map(str.isalpha, stated)):
            fix = f"Convert its values, and call it {COLUMNS.choices(stem)}."
            return NearMiss(stem, f'column "{header}" has a unit that is not supported. {fix}', is_unit=True)
        fix = f"Rename it {COLUMNS.choices(stem)}, or pass --column {shlex.quote(f'{COLUMNS.names(stem)[0]}={header}')}"
        other = f" If it is an angle, pass --column elevation_rad={header} or elevation_deg={header}."
        message = f'column "{header}" has no unit. {fix} with the unit that it is in.{other * (stem == "altitude")}'
        message += encoding_advice([header])
        return NearMiss(stem, message, is_unit=True)
    meant = stem
    for pattern, ours in _REWORDINGS:
        if match := re.fullmatch(pattern, meant):
            meant = match.expand(ours)
    for pattern, quantity, why in _OTHER_MEANINGS:
        if re.fullmatch(pattern, meant) and (has_platform or meant.startswith("site_") or meant == "yaw_rate"):
            return NearMiss(quantity, f'column "{header}" is not used, as {why}')
    if has_platform and f"site_{meant}" in PLATFORM and meant.startswith(tuple(ATTITUDE)):
        meant = f"site_{meant}"
    if meant not in COLUMNS.quantities and name in SETTINGS and stem not in ATTITUDE:
        return NearMiss(stem, f'column "{header}" is not used: {name} is a setting of the sensor. Give it there.')
    if meant not in COLUMNS.quantities and unit and stem not in ("x", "y", "z"):
        meant = [*difflib.get_close_matches(meant, COLUMNS.quantities, 1, _TYPING_SLIP), ""][0]
    return _reworded(header, meant, unit) if meant in COLUMNS.quantities and meant != "time" else None


def _reworded(header: str, quantity: str, unit: str) -> NearMiss:
    fits = f"{quantity}_{unit}" in COLUMNS
    name, seems = (
        f"{quantity}_{unit}" if fits else COLUMNS.names(quantity)[0],
        f'column "{header}" looks like the {quantity}, and is not used.',
    )
    if unit and not fits:
        return NearMiss(
            quantity, f"{seems} If it is that, convert its values, and call it {COLUMNS.choices(quantity)}."
        )
    return NearMiss(
        quantity, f"{seems} If it is that, pass --column '{name}={header}'{'' if fits else ' with its true unit'}."
    )


def likely_name(binding: Binding, quantity: str) -> str:
    """Ours for a quantity that the table lacks: in an unread header's unit, and first in that of one which names it.

    Where a header has a unit that we lack, it may be the one, so no unit is suggested.
    """
    if in_foreign_units(binding):
        return f"{quantity}_UNIT"
    unread = (header for header in binding.unused if standard(header) not in COLUMNS)
    headers = sorted(unread, key=lambda header: quantity not in standard(header))
    names = (f"{quantity}_{unit_in(header)}" for header in headers)
    return next((name for name in names if name in COLUMNS), COLUMNS.names(quantity)[0])


def in_foreign_units(binding: Binding) -> list[str]:
    """A sentence about the first unread header with a unit that we lack, if there is one."""
    return [
        f'Column "{header}" has a unit that is not supported; to use it, convert its values first.'
        for header in binding.unused
        if unit_in(header) in FOREIGN_UNITS or scale_in(header)
    ][:1]


def _cartesian_headers(binding: Binding) -> list[str]:
    """Those of x, y and any z."""
    found = [[h for h in binding.headers.names if re.fullmatch(_CARTESIAN.format(axis), standard(h))] for axis in "xyz"]
    return [headers[0] for headers in found if headers] if found[0] and found[1] else []


def like_detections(binding: Binding) -> list[str]:
    """A sentence about columns that look like Cartesian detections, if there are such."""
    headers = _cartesian_headers(binding)
    if not headers or binding.has("range", "bistatic_range", "excess_range", "plot_forward"):
        return []
    unit = unit_in(headers[0])
    if unit and unit not in LENGTH:
        return [
            f"Columns {listed(headers, 'and')} look like Cartesian detections, in a unit that radarconv does not read. "
            "Scale them to metres, and name them plot_forward_m, plot_left_m or plot_right_m, and plot_up_m."
        ]

    def flags(*axes: str) -> str:
        pairs = zip(axes, headers, strict=False)
        return " ".join(f"--column 'plot_{axis}_{unit if unit in LENGTH else 'm'}={header}'" for axis, header in pairs)

    return [
        f"Columns {listed(headers, 'and')} look like Cartesian detections. If they are in the antenna's own axes, "
        f"with x forward as in ROS, pass {flags('forward', 'left', 'up')}; with y forward, "
        f"{flags('right', 'forward', 'up')}." + ("" if unit in LENGTH else " Check that they are in metres.")
    ]


def passed_over(binding: Binding, what: Literal["height", "sensor"]) -> list[str]:
    """A sentence about a column that looks like this and is not read as one, if there is such a column."""
    alike = [h for h in binding.unused if _LOOKS_LIKE[what].search(standard(h))]
    if what == "height":
        is_output = is_converted(binding.headers.names)
        alike = [h for h in alike if not _OTHER_HEIGHTS.search(standard(h)) and unit_in(h) in ("", *LENGTH)]
        alike = [h for h in alike if h not in _cartesian_headers(binding)]
        alike = [h for h in alike if not (is_output and h in ("z_m", "height_m"))]
    if not alike or binding.absent & ({"sensor"} if what == "sensor" else {"altitude", *PRESSURE_HEIGHTS}):
        return []
    header, unit = alike[0], unit_in(alike[0])
    if what == "sensor":
        return [
            f'Column "{header}" looks like a sensor\'s id, and is not used. '
            f"To use it, pass --column 'sensor={header}'."
        ]
    if scale := scale_in(header):
        return [
            f'Column "{header}" looks like a height in units of {scale}, and is not used. Convert its values; or, '
            f"for a pressure altitude in hundreds of feet, pass --column 'flight_level={header}'."
        ]
    if re.search(r"baro|pressure|mode_?c|flight_level", standard(header)):
        name = f"pressure_altitude_{unit}" if unit else "flight_level"
        caveat = "" if unit else " if it is in hundreds of feet, or pressure_altitude_ft if in feet"
        return [
            f'Column "{header}" looks like a height, and is not used. '
            f"To use it, pass --column '{name}={header}'{caveat}."
        ]
    name = f"altitude_{unit}" if f"altitude_{unit}" in COLUMNS else "altitude_m"
    return [
        f"Column \"{header}\" looks like a height, and is not used. To use it, pass --column '{name}={header}'"
        f"{'' if name.endswith(f'_{unit}') else ' with its true unit'} if it counts from sea level, "
        f"or {name.replace('altitude', 'height_above_site')} if it counts from the antenna."
    ]
