"""JSON values as Arrow columns. One odd value costs one cell."""

import itertools
import json

import pyarrow as pa

from ...storage.findings import Findings
from ...tables import schemas


def column_of(cells: list[object], findings: Findings, kind: pa.DataType | None = None) -> pa.Array:
    """Of any type that is given. Among objects anything else is missing; other cells of unlike types become text."""
    objects = [cell for cell in cells if isinstance(cell, dict)]
    are_lists = pa.types.is_list(kind) if kind else _are_lists(cells)
    are_objects = pa.types.is_struct(kind) if kind else 2 * len(objects) > sum(cell is not None for cell in cells)
    if are_objects and not are_lists:
        findings.warn(
            "values where an object should be, read as missing", sum(c is not None for c in cells) - len(objects)
        )
        kinds = (
            {field.name: field.type for field in kind} if kind else dict.fromkeys(key for one in objects for key in one)
        )
        inner = ([cell.get(key) if isinstance(cell, dict) else None for cell in cells] for key in kinds)
        parts = [column_of(values, findings, own) for values, own in zip(inner, kinds.values(), strict=True)]
        mask = pa.array([not isinstance(cell, dict) for cell in cells], pa.bool_())
        return pa.StructArray.from_arrays(parts, list(map(printable, kinds)), mask=mask)
    if are_lists:
        lists = [cell if isinstance(cell, list) else [] if cell is None else [cell] for cell in cells]
        items = column_of([item for one in lists for item in one], findings, kind and kind.value_type)
        offsets = pa.array(itertools.accumulate(map(len, lists), initial=0), pa.int32())
        return pa.ListArray.from_arrays(offsets, items, mask=pa.array([cell is None for cell in cells], pa.bool_()))
    try:
        return pa.array(cells) if kind is None else pa.array(cells).cast(kind)
    except (pa.ArrowException, OverflowError, UnicodeError):
        texts = (cell if cell is None or isinstance(cell, str) else json.dumps(cell) for cell in cells)
        return pa.array([text and printable(text) for text in texts], pa.string())


def _are_lists(cells: list[object]) -> bool:
    """Some may be bare numbers or objects, which is how MATLAB writes a list of one; and a few anything else."""
    lists, others = [cell for cell in cells if isinstance(cell, list)], set(map(type, cells)) - {list, type(None)}
    has_objects = any(isinstance(item, dict) for one in lists for item in one[:1])
    are_most = 2 * len(lists) > sum(cell is not None for cell in cells)
    return bool(lists) and (others <= {int, float} or has_objects or are_most)


def printable(text: str) -> str:
    return text.encode(errors="replace").decode()


def wider(one: pa.Schema | pa.StructType, other: pa.Schema | pa.StructType) -> list[pa.Field]:
    """The fields of both. An object stays one, field by field."""
    kinds = {field.name: field.type for field in one}
    for field in other:
        a, b = kinds.get(field.name, field.type), field.type
        structs = list(filter(pa.types.is_struct, (a, b)))
        lists = list(filter(pa.types.is_list, (a, b)))
        if structs and not any(pa.types.is_struct(kind.value_type) for kind in lists):
            kinds[field.name] = pa.struct(wider(structs[0], structs[-1]))
        elif lists:
            items = (pa.struct([("item", kind.value_type if kind in lists else kind)]) for kind in (a, b))
            kinds[field.name] = pa.list_(wider(*items)[0].type)
        else:
            kinds[field.name] = schemas.common_schema(pa.schema([(field.name, kind)]) for kind in (a, b)).field(0).type
    return [pa.field(name, kind) for name, kind in kinds.items()]


def fitted(table: pa.Table, schema: pa.Schema, findings: Findings) -> list[pa.Array]:
    """Its columns, as the schema has them."""
    columns = []
    for field in schema:
        column = table[field.name] if field.name in table.column_names else pa.nulls(len(table), field.type)
        try:
            is_cast = column.type == field.type or not pa.types.is_struct(field.type)
            columns.append(column.cast(field.type) if is_cast else column_of(column.to_pylist(), findings, field.type))
        except pa.ArrowException:
            columns.append(column_of(column.to_pylist(), findings, field.type))
    return columns
