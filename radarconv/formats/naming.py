"""From a file's own headers to plot columns. A unit is read from a header, never guessed."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from ..model.errors import RadarconvError, listed, suggestion
from ..model.units import COLUMNS, LABELS

_SPELLINGS = {
    "azimuth": "az azi azim",
    "elevation": "el elev",
    "range": "rng slant_range",
    "altitude": "alt",
    "flight_level": "fl flightlevel",
    "range_rate": "rangerate",
    "sensor": "sensor_id",
    "dwell": "dwell_id",
    "time": "timestamp",
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres",
    "nm": "nmi nautical_miles",
    "ft": "feet foot",
    "deg": "degree degrees degs",
    "rad": "radian radians",
    "s": "sec secs second seconds",
    "m_s": "mps",
    "km_h": "kph kmh",
    "kt": "kts kn knot knots",
}
_STANDARD = {other: word for word, others in _SPELLINGS.items() for other in others.split()}
_OTHER_SPELLING = re.compile(rf"(?<![^_])({'|'.join(sorted(_STANDARD, key=len, reverse=True))})(?![^_])")
UNITS = {unit for units in COLUMNS.quantities.values() for unit in units if unit}


def standard(header: str) -> str:
    """`AZ [°]` as `azimuth_deg`."""
    text = unicodedata.normalize("NFKC", re.sub("[°º˚]", " deg ", header))
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower())
    joined = "_".join(word for word in words if word not in ("in", "per"))
    return _OTHER_SPELLING.sub(lambda match: _STANDARD[match[1]], joined)


def is_plot_column(name: str) -> bool:
    return name in COLUMNS or name in LABELS


def distinct(headers: Sequence[str]) -> list[str]:
    """Headers with the blank and the repeated ones numbered."""
    names: dict[str, None] = {}
    for position, header in enumerate(headers, 1):
        if header in names and standard(header) in COLUMNS:
            raise RadarconvError(f'two columns are called "{header}". Rename or remove one.')
        name = header or f"column_{position}"
        while name in names:
            name = f"{name}_{position}"
        names[name] = None
    return list(names)


def find_header(wanted: str, headers: Sequence[str]) -> str | None:
    """An exact match, or else the only one that differs in letter case and spaces."""
    if wanted in headers:
        return wanted
    alike = [header for header in headers if header.casefold().split() == wanted.casefold().split()]
    return alike[0] if len(alike) == 1 else None


def plan_columns(headers: Sequence[str], asked: Mapping[str, str]) -> dict[str, str]:
    """Each column to deliver, with the header that it comes from.

    Every header is kept. One that is read as a plot column of another name is repeated under that name.
    """
    added = {name: _asked_header(name, header, headers) for name, header in asked.items()}
    replaced = {_quantity(name) for name in added}
    kept = {}
    for header in headers:
        displaced = is_plot_column(header) and added.get(header) != header
        displaced &= _quantity(header) in replaced or header in added.values()
        kept[free_name(header, headers) if displaced else header] = header

    taken = {_quantity(name) for name in (*kept, *added) if is_plot_column(name)}
    spelled: dict[str, dict[str, str]] = {}
    for header in headers:
        name = standard(header)
        if is_plot_column(name) and _quantity(name) not in taken and header not in added.values():
            spelled.setdefault(_quantity(name), {})[header] = name
    for quantity, candidates in spelled.items():
        header = max(candidates, key=lambda header: candidates[header] in COLUMNS)  # seconds before a timestamp
        if len(candidates) > 1 and quantity != "time":
            raise RadarconvError(
                f"columns {listed(candidates, 'and')} could each be the {quantity}. "
                f"Pick one, as in --column '{candidates[header]}={header}'."
            )
        added[candidates[header]] = header
    return kept | added


def free_name(name: str, taken: Sequence[str] | set[str]) -> str:
    name = f"input_{name}"
    return free_name(name, taken) if name in taken else name


def _quantity(name: str) -> str:
    return COLUMNS[name].quantity if name in COLUMNS else name


def _asked_header(name: str, header: str, headers: Sequence[str]) -> str:
    if not is_plot_column(name):
        if name in COLUMNS.quantities:
            raise RadarconvError(f"--column {name}={header} has no unit. Use {COLUMNS.choices(name)}.")
        hint = suggestion(name, [*COLUMNS, *LABELS]) or " Our name comes first, as in range_nm=RHO."
        raise RadarconvError(f"--column {name}={header}: {name} is not a plot column.{hint}")
    found = find_header(header, headers)
    if found is None:
        raise RadarconvError(
            f'--column {name}={header}: there is no column "{header}".{suggestion(header, headers)} '
            f"The columns are {listed(headers, 'and', 30)}."
        )
    return found
