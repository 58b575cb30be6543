"""Finds the plots among the tables and vectors of a file that holds other things too."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from ..model.errors import RadarconvError, listed
from ..model.units import COLUMNS, LABELS
from ..storage.findings import Findings
from ..tables.headers import check_count, standard
from .options import ReadOptions

# The name of the table that a file's loose vectors make.
LOOSE = "/"
_MOST_LINES = 100  # of a matrix that may be a table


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


def matrix_lines(
    shapes: Mapping[str, tuple[int, ...]], vectors: Collection[str], options: ReadOptions
) -> dict[str, tuple[str, int, int]]:
    """MATLAB's names for the columns of matrices, such as meas(:,3), each with its matrix, its axis and its index.

    They are those of a matrix that was asked for, by columns or by rows; or of all, if the plots can only be in them.
    """
    asked = [header.replace(" ", "") for header in options.mapping.headers]
    is_elsewhere = len(plot_names(vectors, options)) >= 2 or (len(vectors) >= 2 and any(map(str.isdecimal, asked)))
    found: dict[str, tuple[str, int, int]] = {}
    for matrix, shape in shapes.items():
        wanted = [header.removeprefix(matrix) for header in asked if header.startswith(f"{matrix}(")]
        by_rows = wanted[0].endswith(",:)") if wanted else shape[1] > _MOST_LINES
        if wanted or not (is_elsewhere or min(shape) > _MOST_LINES or any("(" in header for header in asked)):
            check_count(count := shape[not by_rows])
            name = f"{matrix}({{}},:)" if by_rows else f"{matrix}(:,{{}})"
            found |= {name.format(index + 1): (matrix, int(not by_rows), index) for index in range(count)}
    return found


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
