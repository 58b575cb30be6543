"""The fields within nested columns, under dotted names such as plot.range_m."""

from collections.abc import Iterator, Mapping, Sequence

import pyarrow as pa

from ..model.units import COLUMNS, TRUTH
from . import arrow
from .headers import quantity_of, standard
from .mapping import ColumnMapping


def dotted_fields(schema: pa.Schema, mapping: ColumnMapping) -> dict[str, tuple[str, ...]]:
    """The path to each that was asked for; or to all, if the plots can only be among them."""
    paths = {".".join(path): path for field in schema for path in _paths(field) if len(path) > 1}
    paths = {name: path for name, path in paths.items() if name not in schema.names}
    asked = set(mapping.headers)
    ours = [name for name in schema.names if name in asked or standard(name) in COLUMNS or standard(name) in TRUTH]
    is_at_top = any(quantity_of(standard(name)) != "time" for name in ours)
    return {name: path for name, path in paths.items() if name in asked or not (is_at_top or asked & set(paths))}


def _paths(field: pa.Field) -> Iterator[tuple[str, ...]]:
    if not pa.types.is_struct(field.type):
        yield (field.name,)
        return
    for inner in field.type:
        yield from ((field.name, *path) for path in _paths(inner))


def field_at(columns: Mapping[str, pa.Array], path: Sequence[str]) -> pa.Array:
    column = arrow.whole(columns[path[0]])
    for name in path[1:]:
        column = column.flatten()[[field.name for field in column.type].index(name)]
    return column
