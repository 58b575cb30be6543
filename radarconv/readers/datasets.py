"""Finds the plots among the tables and vectors of a file that holds other things too."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from ..model.errors import RadarconvError, listed
from ..model.units import COLUMNS, LABELS
from ..storage.findings import Findings
from ..tables.headers import standard
from .options import ReadOptions

# The name of the table that a file's loose vectors make.
LOOSE = "/"


def plot_names(names: Iterable[str], options: ReadOptions) -> list[str]:
    """Those that are, or were asked for as, columns of a plot or a truth."""
    asked = {header.casefold() for header in options.mapping.headers}
    known = {*options.mapping.role.numbers, *COLUMNS.quantities, *LABELS}
    return [name for name in names if standard(name) in known or name.casefold() in asked]


def pick_dataset(tables: Mapping[str, Collection[str]], options: ReadOptions) -> str:
    """`tables` gives each one's columns. It is the one asked for, or else the only one that could be the plots."""
    if options.dataset is not None:
        found = [name for name in tables if name.strip("/") == options.dataset.strip("/")]
        if not found:
            raise RadarconvError(f"--dataset {options.dataset}: there is none such. Use {listed(tables, most=30)}.")
        return found[0]
    likely = [name for name, columns in tables.items() if len(plot_names(columns, options)) >= 2] or list(tables)
    if len(likely) > 1:
        raise RadarconvError(
            f"{listed(likely, 'and', 30)} could each be the plots. Pick one, as in --dataset {likely[0]}."
        )
    return likely[0]


def equally_long(lengths: Mapping[str, int], options: ReadOptions, findings: Findings) -> tuple[list[str], int]:
    """The vectors that make the table, and its length. Single values stand for all rows; the rest is named."""
    ours = {lengths[name]: name for name in plot_names(lengths, options) if lengths[name] != 1}
    if len(ours) > 1:
        found = " and ".join(f'"{name}" has {length}' for length, name in ours.items())
        raise RadarconvError(f"the columns must be equally long, but {found}.")
    usual = Counter(length for length in lengths.values() if length != 1).most_common(1)
    rows = next(iter(ours)) if ours else usual[0][0] if usual and not plot_names(lengths, options) else 1
    if others := [name for name, length in lengths.items() if length not in (1, rows)]:
        findings.note(f"{listed(others, 'and')}: not as long as the plots, so left out")
    return [name for name in lengths if name not in others], rows
