"""Moves Arrow tables into and out of the database as text, so that no float is involved and no row is looped over."""

from __future__ import annotations

import io
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from decimal import Decimal
from functools import cache, lru_cache
from itertools import accumulate, compress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import sqlalchemy as sa

from settlement.engine.frames import any_of, flat, is_constant, no_rows
from settlement.engine.printing import plain

_BATCH = 20_000
_ROWS_TO_A_STATEMENT = 200
_BETWEEN = "\x1f"  # a control character, which no accepted text can hold


def insert(tx: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    quoted = tx.dialect.identifier_preparer.quote_identifier
    target = f"{quoted(table.name)} ({', '.join(map(quoted, rows.column_names))})"
    write = _insert_many if tx.dialect.name == "sqlite" else _copy
    with closing(tx.connection.cursor()) as cursor:
        for start in range(0, len(rows), _BATCH):
            batch = rows[start : start + _BATCH].columns
            write(
                cursor,
                target,
                [flat(values if pa.types.is_integer(values.type) else plain(values)) for values in batch],
            )


def _copy(cursor: Any, target: str, columns: list[pa.Array]) -> None:
    text = io.BytesIO()
    arrow_csv.write_csv(pa.table(columns, [""] * len(columns)), text, arrow_csv.WriteOptions(include_header=False))
    text.seek(0)
    cursor.copy_expert(f"COPY {target} FROM STDIN (FORMAT csv)", text, size=1 << 20)


def _insert_many(cursor: Any, target: str, columns: list[pa.Array]) -> None:
    """Many rows to a statement: Python gives up and retakes its lock for each, which is slow beside another thread.

    Binding a value is most of the cost, so a column that has only one is bound once.
    """
    size = len(columns[0])
    varies = [at == 0 or not is_constant(values) for at, values in enumerate(columns)]
    constants = [values[0].as_py() for values, varying in zip(columns, varies, strict=True) if not varying]
    width = sum(varies)
    cells: list[object] = [None] * (size * width)
    for position, values in enumerate(compress(columns, varies)):
        cells[position::width] = values.to_pylist()
    picked = ",".join(
        f"column{at:d}" if varying else "?" for at, varying in zip(accumulate(varies), varies, strict=True)
    )
    room = cursor.connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) - len(constants)
    most, row = min(room // width, _ROWS_TO_A_STATEMENT), f"({','.join('?' * width)})"
    for start in range(0, size, most):
        count = min(most, size - start)
        cursor.execute(
            f"INSERT INTO {target} SELECT {picked} FROM (VALUES {','.join([row] * count)})",
            constants + cells[start * width : (start + count) * width],
        )


def sums(
    tx: sa.Connection,
    query: sa.Select,
    *columns: sa.ColumnElement[Any],
    sign: sa.ColumnElement[int] | None = None,
) -> list[tuple[Any, ...]]:
    """Returns each row of the query, followed by the exact sums of the columns, which the database adds up.

    `sign` is 1 or -1 for each row. SQLite adds text as floats, so there each number is added as two integers.
    """
    parts = [part for column in columns for part in _in_two_parts(column, tx.dialect.name)]
    summed = [sa.func.sum(part if sign is None else part * sign).label(f"part_{at}") for at, part in enumerate(parts)]
    own = len(query.selected_columns)
    exponents = [f"E-{_scale(column)}" for column in columns]
    found = []
    for row in tx.execute(query.add_columns(*summed)).all():
        halves = zip(row[own::2], row[own + 1 :: 2], exponents, strict=True)
        totals = [Decimal(f"{int(high or 0) * 10**9 + int(low or 0)}{exponent}") for high, low, exponent in halves]
        found.append((*row[:own], *totals))
    return found


def by_size(tx: sa.Connection, column: sa.ColumnElement[Any]) -> tuple[sa.ColumnElement[Any], ...]:
    """Returns what to order by so that a decimal column is in order of size, which SQLite's text is not."""
    return _in_two_parts(column, "sqlite") if tx.dialect.name == "sqlite" else (column,)


@lru_cache(maxsize=256)  # building it takes longer than running it for a day
def _in_two_parts(column: sa.ColumnElement[Any], dialect: str) -> tuple[sa.ColumnElement[Any], ...]:
    """Splits a column's digits without the point into those above the last nine, and the rest. Both have its sign."""
    if dialect != "sqlite":
        return sa.literal_column("0"), sa.type_coerce(column, sa.Numeric) * 10 ** _scale(column)
    text = sa.type_coerce(column, sa.Text)
    signed_digits = sa.func.replace(text, ".", "")
    digits = sa.func.ltrim(signed_digits, "-")
    sign = sa.case((text.startswith("-"), -1), else_=1)
    high = sa.cast(sa.func.substr(digits, 1, sa.func.length(digits) - 9), sa.Integer) * sign
    low = sa.cast(sa.func.substr(digits, -9), sa.Integer) * sign
    is_long = sa.func.length(text) > 10  # most numbers are not, and need no cutting up
    return sa.case((is_long, high), else_=0), sa.case((is_long, low), else_=sa.cast(signed_digits, sa.Integer))


def _scale(column: sa.ColumnElement[Any]) -> int:
    return column.type.scale  # type: ignore[attr-defined]


def select(tx: sa.Connection, query: sa.Select, schema: pa.Schema) -> pa.Table:
    """The rows that `query` finds in its one table. Each comes as a single string, which Arrow takes apart."""
    (table,) = query.columns_clause_froms
    line = _joined(table, tuple(schema.names), tx.dialect.name)
    batches = []
    for lines in tx.execute(query.with_only_columns(line)).scalars().partitions(_BATCH):
        fields = pc.split_pattern(pa.array(lines, pa.string()), _BETWEEN)
        columns = [_typed(pc.list_element(fields, position), kind) for position, kind in enumerate(schema.types)]
        batches.append(pa.table(columns, schema))
    return pa.concat_tables(batches).combine_chunks() if batches else no_rows(schema)


def _typed(texts: pa.Array, kind: pa.DataType) -> pa.Array:
    if is_constant(texts):
        return pa.repeat(_typed(texts[:1], kind)[0], len(texts))
    blank = pc.equal(texts, "")
    return (pc.if_else(blank, None, texts) if any_of(blank) else texts).cast(kind)


@cache  # building it takes longer than running it for a day
def _joined(table: sa.FromClause, names: tuple[str, ...], dialect: str) -> sa.ColumnElement[str]:
    """Both functions write null as nothing, and take 100 arguments. Joining with || would copy the line for each cell."""

    def formatted(cells: Sequence[sa.ColumnElement[Any]]) -> sa.ColumnElement[str]:
        function = sa.func.printf if dialect == "sqlite" else sa.func.format
        return function(_BETWEEN.join(["%s"] * len(cells)), *cells, type_=sa.Text)

    groups = [formatted([table.c[name] for name in names[at : at + 99]]) for at in range(0, len(names), 99)]
    return formatted(groups) if groups[1:] else groups[0]
