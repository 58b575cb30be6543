"""One Arrow schema for the columns of several files, in types that every reader of our output can open."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from ..model.errors import RadarconvError
from . import arrow
from .arrow import Column
from .chunk import FLOAT, Chunk

_types = pa.types


def portable(kind: pa.DataType) -> pa.DataType:
    """The nearest type that holds the same values and that pyarrow, pandas and Polars all know."""
    if isinstance(kind, pa.BaseExtensionType):
        return portable(kind.storage_type)
    if _types.is_dictionary(kind):
        # Each file, and each part of one, may bring values of its own, so the codes must have room.
        return (
            pa.dictionary(pa.int32(), pa.string(), kind.ordered)
            if arrow.is_text(kind.value_type)
            else portable(kind.value_type)
        )
    if _types.is_string_view(kind) or _types.is_binary_view(kind):
        return pa.large_string() if arrow.is_text(kind) else pa.large_binary()
    if _types.is_float16(kind):
        return pa.float32()
    if _types.is_decimal(kind) and 0 <= kind.scale <= kind.precision <= 38:
        return pa.decimal128(kind.precision, kind.scale)
    if _types.is_map(kind):
        return pa.map_(_inside(kind.key_type), _inside(kind.item_type))
    if _types.is_fixed_size_list(kind) and kind.list_size:
        return pa.list_(_inside(kind.value_type), kind.list_size)
    if _types.is_list(kind) or _types.is_large_list(kind):
        return (pa.list_ if _types.is_list(kind) else pa.large_list)(_inside(kind.value_type))
    if _types.is_struct(kind) and kind.num_fields and len({field.name for field in kind}) == kind.num_fields:
        return pa.struct([(field.name, _inside(field.type)) for field in kind])
    if _types.is_nested(kind) or _types.is_run_end_encoded(kind) or _types.is_interval(kind) or _types.is_decimal(kind):
        raise pa.ArrowNotImplementedError(str(kind))
    return kind


def _inside(kind: pa.DataType) -> pa.DataType:
    return portable(kind.value_type if _types.is_dictionary(kind) else kind)


def common_schema(schemas: Iterable[pa.Schema]) -> pa.Schema:
    """All the files' columns. One whose types have nothing wider in common becomes text."""
    kinds: dict[str, pa.DataType] = {}
    never_null: set[str] | None = None
    for schema in schemas:
        for field in schema:
            try:
                kind = portable(field.type)
            except pa.ArrowNotImplementedError:
                raise RadarconvError(
                    f'column "{field.name}" has the type {field.type}, which cannot be stored. Change its type, '
                    "or drop it."
                ) from None
            kinds[field.name] = _wider(kinds.get(field.name, kind), kind)
        whole = {field.name for field in schema if not field.nullable}
        never_null = whole if never_null is None else never_null & whole
    return pa.schema([pa.field(name, kind, name not in (never_null or ())) for name, kind in kinds.items()])


def _wider(a: pa.DataType, b: pa.DataType) -> pa.DataType:
    if a == b:
        return a
    if _types.is_timestamp(a) and _types.is_timestamp(b) and a.tz != b.tz:
        return pa.timestamp("ns", "UTC")
    try:
        both = [pa.schema([("column", _inside(kind))]) for kind in (a, b)]
        return pa.unify_schemas(both, promote_options="permissive").field(0).type
    except pa.ArrowException:
        return pa.string()


def conformed(table: pa.Table, schema: pa.Schema, keep_codes: bool = False) -> pa.Table:
    """With the schema's columns and types. With `keep_codes`, text that is in dictionary codes stays so."""
    have = dict(zip(table.column_names, table.columns, strict=True))
    columns = [conformed_column(have.get(field.name), field, len(table), keep_codes) for field in schema]
    return pa.Table.from_arrays(columns, schema.names)


def conformed_column(column: pa.Array | None, field: pa.Field, rows: int, keep_codes: bool) -> pa.Array:
    """One that a table lacks is so many nulls."""
    if column is None:
        return pa.nulls(rows, field.type)
    if column.type == field.type:
        return column
    if keep_codes and arrow.is_text(field.type) and column.type == pa.dictionary(pa.int32(), field.type):
        return column
    try:
        return _cast(column, field.type)
    except pa.ArrowException as error:
        raise RadarconvError(
            f'column "{field.name}" does not fit the type {field.type} that it needs here ({error}). '
            "Convert this file apart, or change the column's type."
        ) from None


def _cast(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if isinstance(column.type, pa.BaseExtensionType):
        column = arrow.whole(column).storage
    if _types.is_dictionary(column.type) and "view" in str(column.type.value_type):
        column = arrow.whole(column)
        column = arrow.without_views(column.dictionary).take(column.indices)
    return column.cast(kind)


def concatenated(parts: Sequence[Chunk], order: np.ndarray | None, schema: pa.Schema | None = None) -> Chunk:
    """End to end, and then in this order. Parts whose columns differ need the `schema` of all."""
    if len(parts) == 1 and order is None:
        return parts[0]
    whole, room = Chunk(), arrow.room(0 if order is None else len(order), FLOAT)
    for name in parts[0] if schema is None else schema.names:
        columns: list[Column] = [part.get(name) for part in parts]
        if all(type(one) is np.ndarray for one in columns) and len({(c.dtype, c.shape[1:]) for c in columns}) == 1:
            if order is not None and columns[0].dtype == FLOAT and columns[0].ndim == 1:
                joined = np.concatenate(columns, out=room)
                whole[name] = joined.take(order, out=arrow.room(len(order), FLOAT), mode="clip")  # which checks nothing
                continue
            column = np.concatenate(columns)
        elif schema is None and isinstance(columns[0], np.ndarray) and not any(map(arrow.is_arrow, columns)):
            column = np.ma.concatenate(columns)
        else:
            arrays = [None if column is None else arrow.whole(arrow.array(name, column)) for column in columns]
            if schema is not None and len({None if array is None else array.type for array in arrays}) > 1:
                field = schema.field(name)
                arrays = [conformed_column(a, field, part.rows, False) for a, part in zip(arrays, parts, strict=True)]
            if arrays[0] is None:
                continue
            column = pa.concat_arrays([arrow.whole(array) for array in arrays])
        whole[name] = column if order is None else arrow.take(column, order)
    return whole


def empty_table(schema: pa.Schema) -> pa.Table:
    return pa.Table.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)
