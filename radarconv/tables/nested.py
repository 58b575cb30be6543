"""Nested columns: their fields under dotted names such as plot.range_m, and a scan's lists as that many plots."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..model.errors import RadarconvError
from ..model.units import COLUMNS, TRUTH
from . import arrow
from .arrow import Column
from .binding import Binding
from .chunk import Chunk, is_python_lists
from .headers import is_plot_column, quantity_of, standard
from .mapping import ColumnMapping

if TYPE_CHECKING:
    import pyarrow as pa

Counting = Callable[[str, int], None]


def dotted_fields(schema: pa.Schema, mapping: ColumnMapping) -> dict[str, tuple[str, ...]]:
    """The path to each that was asked for, and to plot columns beside it; or to all, if only they can be plots."""
    paths = {".".join(path): path for field in schema for path in _paths(field) if len(path) > 1}
    paths = {name: path for name, path in paths.items() if name not in schema.names}
    asked = set(mapping.headers)
    empty = {field.name for field in schema if is_list(field) and str(field.type.value_type) == "null"}
    paths |= {name: tuple(name.split(".")) for name in sorted(asked) if name.partition(".")[0] in empty - {name}}
    ours = [name for name in schema.names if name in asked or standard(name) in COLUMNS or standard(name) in TRUTH]
    is_at_top = any(quantity_of(standard(name)) != "time" for name in ours)
    parents = {paths[name][:-1] for name in asked & set(paths)}
    asked |= {name for name, path in paths.items() if path[:-1] in parents and is_plot_column(standard(path[-1]))}
    return {name: path for name, path in paths.items() if name in asked or not (is_at_top or parents)}


def _paths(field: pa.Field) -> Iterator[tuple[str, ...]]:
    import pyarrow as pa

    kind = field.type.value_type if is_list(field) else field.type
    if not pa.types.is_struct(kind):
        yield (field.name,)
        return
    for inner in kind:
        yield from ((field.name, *path) for path in _paths(inner))


def field_at(columns: Mapping[str, pa.Array], path: Sequence[str]) -> pa.Array:
    """The field of a list of objects is a list too."""
    column = arrow.whole(columns[path[0]])
    if len(path) == 1 or str(column.type) == "null":
        return column
    if is_list(column):
        return with_items(column, lambda items: field_at({path[0]: items}, path))
    return field_at(dict(zip((field.name for field in column.type), column.flatten(), strict=True)), path[1:])


def with_items(lists: pa.Array, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """The same lists, of the changed items."""
    import pyarrow as pa

    whole = arrow.whole(lists)
    items = whole.flatten()
    if (changed := change(items)) is items:
        return lists
    return pa.LargeListArray.from_arrays(arrow.from_numpy(np.append(0, np.cumsum(_lengths(whole)))), changed)


def is_list(column: Column | pa.Field) -> bool:
    """Whether it has any of Arrow's types of list."""
    return "List" in type(getattr(column, "type", None)).__name__


def _lengths(column: pa.Array) -> np.ndarray:
    return np.asarray(column.value_lengths().fill_null(0), np.int64)


def one_row_per_plot(scans: Chunk, binding: Binding, count: Counting, lose: Counting) -> Chunk:
    """Where a plot column holds lists, each list gives its items and any other cell is repeated.

    The items of lists that are not as long as their row's ranges cannot be matched to plots, and are missing.
    """
    headers = (header for header in binding.sources.values() if header in scans and binding.is_number(header))
    if not (ours := [header for header in headers if is_list(scans[header]) or is_python_lists(scans[header])]):
        return scans
    import pyarrow as pa

    for name in (name for name in scans if is_python_lists(scans[name])):
        try:
            scans = Chunk(scans | {name: pa.array(scans[name], from_pandas=True)})
        except pa.ArrowException:
            raise RadarconvError(f'column "{name}" holds lists among other things. Make each cell a list.') from None
    lists = {name: arrow.whole(column) for name, column in scans.items() if is_list(column)}
    leading = max(ours, key=lambda header: quantity_of(binding.name_of(header)).endswith("range"))
    lengths = _lengths(lists[leading])
    if nested := [header for header in ours if is_list(lists[header].flatten())]:
        raise RadarconvError(f'column "{nested[0]}" holds lists of lists. Give each scan a row, with one list.')
    has_plots = np.any([_lengths(lists[header]) for header in ours], axis=0)
    count(f'rows in which the list "{leading}" is empty, and which give no plot', np.sum(~has_plots))
    lose(f'rows whose plots lack the list "{leading}", left out', np.sum(has_plots & (lengths == 0)))
    rows = np.repeat(np.arange(len(lengths)), lengths)
    places = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
    plots = Chunk()
    for name, column in scans.items():
        if name not in lists:
            plots[name] = arrow.take(column, rows)
            continue
        own = _lengths(lists[name])
        count(
            f'lists in "{name}" that are not as long as in "{leading}", read as missing',
            np.sum((own != lengths)[lengths > 0]),
        )
        items = pa.array((np.cumsum(own) - own)[rows] + places, mask=(own != lengths)[rows])
        plots[name] = arrow.without_views(lists[name].flatten()).take(items)
    return plots
