"""Operations on Arrow tables that pandas would take through floats or Python objects."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


@cache  # most reports have no rows on most days
def no_rows(schema: pa.Schema) -> pa.Table:
    return schema.empty_table()


def flat(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(values, pa.ChunkedArray):
        return values
    return values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()


def put(table: pa.Table, name: str, values: pa.Array) -> pa.Table:
    if name in table.column_names:
        return table.set_column(table.column_names.index(name), name, values)
    return table.append_column(name, values)


def digest(table: pa.Table) -> str:
    """Tables with the same digest are equal. The converse holds only for those that were made in the same way."""
    found = hashlib.sha256()
    for batch in table.to_batches():
        found.update(batch.serialize())
    found.update(table.schema.serialize())
    return found.hexdigest()


def any_of(mask: pa.Array) -> bool:
    return bool(pc.any(mask).as_py())


def holds(mask: pa.Array) -> np.ndarray:
    """Turns a condition into a mask that can be written to, with null as false."""
    return np.array(flat(pc.fill_null(mask, False)))


def is_constant(values: pa.Array) -> bool:
    """Whether several values are all the same, as in a column left at its default."""
    return len(values) > 1 and values[1:].equals(values[:-1])


def each_distinct(values: pa.Array, function: Callable[[Any], Any], result: pa.DataType) -> pa.Array:
    """Calls `function` once for each distinct value, not for each row. Null stays null."""
    coded = flat(values).dictionary_encode()
    return pa.array([function(value) for value in coded.dictionary.to_pylist()], result).take(coded.indices)


def sum_by(table: pa.Table, keys: Sequence[str], sums: Mapping[str, str]) -> pa.Table:
    """One row for each key, in order of first appearance; `sums` maps a new column to the one it adds up."""
    grouped = table.group_by(keys, use_threads=False).aggregate([(name, "sum") for name in {*sums.values()}])
    return pa.table({key: grouped[key] for key in keys} | {new: grouped[f"{old}_sum"] for new, old in sums.items()})


def ordered(table: pa.Table, keys: Sequence[str]) -> pa.Table:
    """A stable sort, nulls first."""
    if len(table) < 2:
        return table
    return table.take(pc.sort_indices(table, [(key, "ascending", "at_start") for key in keys]))


def same(a: pa.Array, b: pa.Array) -> np.ndarray:
    """Row by row, with null equal to null."""
    return flat(pc.fill_null(pc.equal(a, b), pc.and_(pc.is_null(a), pc.is_null(b)))).to_numpy(zero_copy_only=False)


def repeats(table: pa.Table, keys: Sequence[str]) -> np.ndarray:
    """For each row, whether the row above has the same values in `keys`."""
    found = np.arange(len(table)) > 0
    if len(table) > 1:
        for key in keys:
            found[1:] &= same(table[key][1:], table[key][:-1])
    return found


def slices(table: pa.Table, keys: Sequence[str]) -> Iterator[tuple[int, int]]:
    """The start and end of each run of rows that agree in `keys`."""
    edges = [*np.flatnonzero(~repeats(table, keys)).tolist(), len(table)]
    return pairwise(edges)


def match(left: pa.Table, right: pa.Table, keys: Sequence[str]) -> pa.Array:
    """For each row of `left`, the position of the first row of `right` with the same keys, or null."""
    if not len(left) or not len(right):
        return pa.nulls(len(left), pa.int32())
    pairs = [(flat(left[key]), flat(right[key]).cast(left[key].type)) for key in keys]
    if len(pairs) == 1:
        return pc.index_in(pairs[0][0], value_set=pairs[0][1])
    code, size = np.zeros(len(left) + len(right), np.int64), 1  # one number below `size` for each distinct key
    for pair in pairs:
        coded = pa.concat_arrays(pair).dictionary_encode(null_encoding="encode")
        code, size = code * len(coded.dictionary) + coded.indices.to_numpy(), size * len(coded.dictionary)
        if size > 16 * len(code):
            renumbered = pa.array(code).dictionary_encode()
            code, size = renumbered.indices.to_numpy().astype(np.int64), len(renumbered.dictionary)
    first = np.full(size, len(right), np.int32)
    np.minimum.at(first, code[len(left) :], np.arange(len(right), dtype=np.int32))
    found = first[code[: len(left)]]
    return pa.array(found, mask=found == len(right))


def side_by_side(tables: Sequence[pa.Table], keys: Sequence[str]) -> pa.Table:
    """One row for each key of any table, with each table's other columns, or nulls where it has no such row."""
    if len(tables) == 1:
        return tables[0]
    found = tables[0].select(keys)
    for table in tables[1:]:
        found = pa.concat_tables([found, table.select(keys).filter(pc.is_null(match(table, found, keys)))])
    columns = {key: found[key] for key in keys}
    for table in tables:
        others = table.drop_columns(list(keys)).take(match(found, table, keys))
        columns |= dict(zip(others.column_names, others.columns, strict=True))
    return pa.table(columns)
