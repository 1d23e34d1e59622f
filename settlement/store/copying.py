"""Copies a whole database into an SQLite file, and back.

That file is the one form of a backup on both databases. It needs no other program, and a later release opens it
through the ordinary migrations.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import pyarrow as pa
import sqlalchemy as sa

from settlement.engine.datatypes import DataType, Kind
from settlement.store import bulk, declared, schema, tables
from settlement.store.database import Tx, sqlite_file
from settlement.store.sqltypes import sql_type

_ROWS_AT_A_TIME = 5_000
_PARTS_AT_A_TIME = 10  # one holds a day of prices
_VERSIONS_AT_A_TIME = 5
_MOST_DIGITS = 76


def dump(source: Tx, path: Path) -> None:
    """Writes the snapshot that `source` sees to a new file."""
    if source.dialect.name == "sqlite":
        _copy_pages(source.connection.driver_connection, path)  # type: ignore[arg-type]
        return
    with sqlite_file(path) as target:
        replace_contents(source, target)
        target.commit()


def copy_file(source: Path, path: Path) -> str | None:
    """Copies an SQLite database with its write-ahead log, and changes nothing beside it. Returns its damage, if any."""
    has_log = source.with_name(f"{source.name}-wal").exists()
    address = f"{source.resolve().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
    try:
        with closing(sqlite3.connect(address, uri=True)) as connection:
            _copy_pages(connection, path)
    except sqlite3.DatabaseError as error:
        return str(error)
    return damage(path)


def _copy_pages(source: sqlite3.Connection, path: Path) -> None:
    with closing(sqlite3.connect(path)) as target:
        source.backup(target)
        target.execute("PRAGMA journal_mode = DELETE")  # so that the one file is all of it


def damage(path: Path) -> str | None:
    """Returns the first fault that SQLite finds in the file, or None if it is sound."""
    try:
        with closing(sqlite3.connect(path)) as connection:
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
            connection.execute(f"SELECT 1 FROM {schema.VERSION_TABLE}")
    except sqlite3.DatabaseError as error:
        return str(error)
    return None if verdict == "ok" else verdict


def use_write_ahead_log(path: Path) -> None:
    """Readies a copy to serve as a home's database, whose readers never wait."""
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")


def replace_contents(source: Tx, target: Tx) -> None:
    """Gives `target` the rows of `source`. Its tables stay the same objects, so users' own views and grants stay too."""
    schema.upgrade(target)
    report_tables = _report_tables(source)
    for table in report_tables:
        declared.make_room_for(target, table)
    emptied = {table.name: table for table in [*_report_tables(target), *report_tables]}
    for table in [*emptied.values(), *reversed(tables.metadata.sorted_tables)]:
        target.execute(table.delete())
    for table in tables.metadata.sorted_tables:
        _copy_rows(source, target, table)
    for table in report_tables:
        _copy_report_rows(source, target, table)


def _report_tables(tx: Tx) -> list[sa.Table]:
    """Describes the reports' tables as they are stored, with any report or column that this release does not declare."""
    found = []
    for name, stored_types in declared.stored_types(tx).items():
        columns = [sa.Column("version_id", sa.Integer, nullable=False)]
        for column, (kind, scale) in stored_types.items():
            columns.append(sa.Column(column, sql_type(DataType(Kind[kind], "", _MOST_DIGITS, scale)), quote=True))
        index = sa.Index(f"{name}_by_version", "version_id", "customer_id")
        found.append(sa.Table(name, sa.MetaData(), *columns, index, quote=True))
    return found


def _copy_rows(source: Tx, target: Tx, table: sa.Table) -> None:
    batch = _PARTS_AT_A_TIME if table is tables.load_parts else _ROWS_AT_A_TIME
    query = sa.select(table).order_by(*table.primary_key).execution_options(yield_per=batch)
    keys = table.columns.keys()  # an insert goes by these, which need not be the columns' names
    for rows in source.execute(query).partitions():
        target.execute(table.insert(), [dict(zip(keys, row, strict=True)) for row in rows])
    serial = table.autoincrement_column
    if serial is not None and target.dialect.name == "postgresql":
        sequence = sa.func.pg_get_serial_sequence(table.name, serial.name)
        next_number = sa.func.coalesce(sa.func.max(serial), 0) + 1
        target.execute(sa.select(sa.func.setval(sequence, next_number, False)))


def _copy_report_rows(source: Tx, target: Tx, table: sa.Table) -> None:
    """Moves them as text, in bulk, since they are most of a database."""
    as_text = pa.schema([(column.name, pa.string()) for column in table.columns])
    version_ids = source.execute(sa.select(table.c.version_id).distinct().order_by(table.c.version_id)).scalars().all()
    for start in range(0, len(version_ids), _VERSIONS_AT_A_TIME):
        query = sa.select(table).where(table.c.version_id.in_(version_ids[start : start + _VERSIONS_AT_A_TIME]))
        bulk.insert(target, table, bulk.select(source, query, as_text))


def has_tables(tx: Tx) -> bool:
    return not tables.metadata.tables.keys().isdisjoint(sa.inspect(tx).get_table_names())


def move_tables(tx: Tx, new_schema: str) -> None:
    """Sets aside a PostgreSQL database that cannot be read, by moving our tables and views to a schema of their own."""
    inspector = sa.inspect(tx)
    quote = tx.dialect.identifier_preparer.quote
    present = [*inspector.get_table_names(), *inspector.get_view_names()]
    tx.execute(sa.schema.CreateSchema(new_schema))
    for name in sorted(_own_names().intersection(present)):
        tx.exec_driver_sql(f"ALTER TABLE {quote(name)} SET SCHEMA {quote(new_schema)}")


def _own_names() -> set[str]:
    """Names our tables and views, which are those of a new database."""
    with sqlite_file(Path(":memory:")) as tx:
        schema.upgrade(tx)
        inspector = sa.inspect(tx)
        return {*inspector.get_table_names(), *inspector.get_view_names()}
