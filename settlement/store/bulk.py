"""Moves Arrow tables into and out of the database as text, so that no float is involved and no row is looped over."""

import io
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import sqlalchemy as sa

from settlement.market.frames import flat
from settlement.market.printing import plain

_BATCH = 20_000
_BETWEEN = "\x1f"  # a control character, which no accepted text can hold


def insert(tx: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    names = ", ".join(map(tx.dialect.identifier_preparer.quote, rows.column_names))
    cursor = tx.connection.cursor()
    for start in range(0, len(rows), _BATCH):
        batch = rows[start : start + _BATCH].columns
        cells = [flat(values if pa.types.is_integer(values.type) else plain(values)) for values in batch]
        if tx.dialect.name == "sqlite":
            statement = f"INSERT INTO {table.name} ({names}) VALUES ({', '.join('?' * len(cells))})"
            cursor.executemany(statement, zip(*(values.to_pylist() for values in cells), strict=True))  # type: ignore[arg-type]
        else:
            text = io.BytesIO()
            arrow_csv.write_csv(pa.table(cells, rows.column_names), text, arrow_csv.WriteOptions(include_header=False))
            text.seek(0)
            cursor.copy_expert(f"COPY {table.name} ({names}) FROM STDIN (FORMAT csv)", text, size=1 << 20)
    cursor.close()


def select(tx: sa.Connection, query: sa.Select, schema: pa.Schema) -> pa.Table:
    """The rows that `query` finds in its one table. Each comes as a single string, which Arrow takes apart."""
    (table,) = query.columns_clause_froms
    cells = (sa.func.coalesce(sa.cast(table.c[name], sa.Text), sa.literal_column("''")) for name in schema.names)
    between = sa.literal_column(f"'{_BETWEEN}'", sa.Text)
    line = reduce(lambda left, right: left.concat(between).concat(right), cells)  # type: ignore[arg-type,return-value]
    batches = [schema.empty_table()]
    for lines in tx.execute(query.with_only_columns(line)).scalars().partitions(_BATCH):
        fields = pc.split_pattern(pa.array(lines, pa.string()), _BETWEEN)
        texts = (pc.list_element(fields, position) for position in range(len(schema)))
        columns = [pc.if_else(pc.equal(text, ""), None, text) for text in texts]
        batches.append(pa.table(columns, schema.names).cast(schema))
    return pa.concat_tables(batches).combine_chunks()
