"""Moves Arrow tables into and out of the database as text, so that no float is involved and no row is looped over."""

import io
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from decimal import Decimal
from functools import cache, reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import sqlalchemy as sa

from settlement.engine.frames import flat
from settlement.engine.printing import plain

_BATCH = 20_000
_ROWS_TO_A_STATEMENT = 200
_BETWEEN = "\x1f"  # a control character, which no accepted text can hold


def insert(tx: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    target = f"{table.name} ({', '.join(map(tx.dialect.identifier_preparer.quote, rows.column_names))})"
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
    """Many rows to a statement: Python gives up and retakes its lock for each, which is slow beside another thread."""
    size, width = len(columns[0]), len(columns)
    cells: list[object] = [None] * (size * width)
    for position, values in enumerate(columns):
        cells[position::width] = values.to_pylist()
    most = min(cursor.connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // width, _ROWS_TO_A_STATEMENT)
    row = f"({','.join('?' * width)})"
    for start in range(0, size, most):
        count = min(most, size - start)
        cursor.execute(
            f"INSERT INTO {target} VALUES {','.join([row] * count)}", cells[start * width : (start + count) * width]
        )


def sums(tx: sa.Connection, query: sa.Select, *columns: sa.ColumnElement[Any]) -> list[tuple[Any, ...]]:
    """Each row of the query, followed by the exact sums of the columns, which the database adds up.

    SQLite adds text as floats, so there each number is added as two integers.
    """
    parts: list[sa.ColumnElement[Any]] = []
    for column in columns:
        text = sa.type_coerce(column, sa.Text)
        digits, sign = sa.func.ltrim(sa.func.replace(text, ".", ""), "-"), sa.case((text.startswith("-"), -1), else_=1)
        halves = (sa.func.substr(digits, 1, sa.func.length(digits) - 9), sa.func.substr(digits, -9))
        if tx.dialect.name == "sqlite":
            parts += [sa.func.sum(sa.cast(half, sa.Integer) * sign) for half in halves]
        else:
            parts += [sa.null(), sa.func.sum(sa.type_coerce(column, sa.Numeric) * 10 ** _scale(column))]
    own = len(query.selected_columns)

    def total(row: Sequence[Any], at: int) -> Decimal:
        high, low = (int(half or 0) for half in row[own + 2 * at : own + 2 * at + 2])
        return Decimal(f"{high * 10**9 + low}E-{_scale(columns[at])}")

    found = tx.execute(query.add_columns(*(part.label(f"part_{at}") for at, part in enumerate(parts))))
    return [(*row[:own], *(total(row, at) for at in range(len(columns)))) for row in found]


def _scale(column: sa.ColumnElement[Any]) -> int:
    return column.type.scale  # type: ignore[attr-defined]


def select(tx: sa.Connection, query: sa.Select, schema: pa.Schema) -> pa.Table:
    """The rows that `query` finds in its one table. Each comes as a single string, which Arrow takes apart."""
    (table,) = query.columns_clause_froms
    line = _joined(table, tuple(schema.names))
    batches = [schema.empty_table()]
    for lines in tx.execute(query.with_only_columns(line)).scalars().partitions(_BATCH):
        fields = pc.split_pattern(pa.array(lines, pa.string()), _BETWEEN)
        texts = (pc.list_element(fields, position) for position in range(len(schema)))
        columns = [pc.if_else(pc.equal(text, ""), None, text) for text in texts]
        batches.append(pa.table(columns, schema.names).cast(schema))
    return pa.concat_tables(batches).combine_chunks()


@cache  # building it takes longer than running it for a day
def _joined(table: sa.FromClause, names: tuple[str, ...]) -> sa.ColumnElement[str]:
    cells = (sa.func.coalesce(sa.cast(table.c[name], sa.Text), sa.literal_column("''")) for name in names)
    between = sa.literal_column(f"'{_BETWEEN}'", sa.Text)
    return reduce(lambda left, right: left.concat(between).concat(right), cells)
