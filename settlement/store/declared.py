"""The part of the schema that follows from the reports' declarations: their tables, columns and views."""

from collections.abc import Collection
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from settlement.engine.declaration import Report
from settlement.errors import SettlementError
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.store import facts, tables
from settlement.store.sqltypes import Exact, sql_type

_COLUMNS, NAMES, ADDED = "report columns", "line item names", "added columns"


def _types(report: Report) -> dict[str, str]:
    return {column.name: f"{column.type.kind.name} {column.type.scale}" for column in report.stored}


def _line_item_names(reports: Collection[Report]) -> dict[str, str]:
    return {str(posting.line_item): posting.name for report in reports for posting in report.postings}


def is_current(tx: sa.Connection, reports: Collection[Report]) -> bool:
    known, names = facts.get(tx, _COLUMNS, {}), facts.get(tx, NAMES, {})
    named = _line_item_names(reports).items() <= names.items()
    return named and all(_types(x).items() <= known.get(x.table, {}).items() for x in reports)


def stored_types(tx: sa.Connection) -> dict[str, dict[str, tuple[str, int]]]:
    """Returns the kind and scale of each column of each report's table, whichever release made it."""
    found: dict[str, dict[str, tuple[str, int]]] = {}
    for table, columns in facts.get(tx, _COLUMNS, {}).items():
        for name, recorded in columns.items():
            kind, scale = recorded.split()
            found.setdefault(table, {})[name] = (kind, int(scale))
    return found


def make_room_for(tx: sa.Connection, table: sa.Table) -> None:
    """Adds a report's table, or the columns of it that are lacking, so that another database's rows fit."""
    if not sa.inspect(tx).has_table(table.name):
        table.create(tx)
        _make_view(tx, table)
        return
    present = {column["name"] for column in sa.inspect(tx).get_columns(table.name)}
    for column in table.columns:
        if column.name not in present:
            _add_column(tx, table, column)


def _add_column(tx: sa.Connection, table: sa.Table, column: sa.Column[Any]) -> None:
    tx.exec_driver_sql(f'ALTER TABLE "{table.name}" ADD COLUMN {sa.schema.CreateColumn(column).compile(tx)}')


def drop_empty_table(tx: sa.Connection, name: str) -> None:
    """Removes a report's table that no version has used, with its view, unless a user's own view rests on it."""
    if users_views_on(tx, name):
        return
    tx.exec_driver_sql(f"DROP VIEW IF EXISTS latest_{name}")
    tx.exec_driver_sql(f'DROP TABLE IF EXISTS "{name}"')
    known = facts.get(tx, _COLUMNS, {})
    known.pop(name, None)
    facts.put(tx, _COLUMNS, known)


_VIEWS_ON = sa.text(
    "SELECT DISTINCT rule.ev_class::regclass::text FROM pg_depend link JOIN pg_rewrite rule ON rule.oid = link.objid "
    "WHERE link.classid = 'pg_rewrite'::regclass AND link.refobjid IN (to_regclass(:table), to_regclass(:view)) "
    "AND rule.ev_class IS DISTINCT FROM to_regclass(:view) ORDER BY 1"
)


def users_views_on(tx: sa.Connection, name: str) -> list[str]:
    """Names the users' own views for whose sake PostgreSQL will not drop a report's table. SQLite minds none."""
    if tx.dialect.name == "sqlite" or not name:
        return []
    return list(tx.execute(_VIEWS_ON, {"table": f'"{name}"', "view": f"latest_{name}"}).scalars())


def retyped_columns(tx: sa.Connection, report: Report) -> list[str]:
    """Names the columns that its table on PostgreSQL has with another type than is declared."""

    def form(of: sa.types.TypeEngine[Any]) -> tuple[type, int | None]:
        return (Decimal, of.scale) if isinstance(of, Exact | sa.Numeric) else (of.python_type, None)

    present = {column["name"]: form(column["type"]) for column in sa.inspect(tx).get_columns(report.table)}
    wanted = {column.name: form(sql_type(column.type)) for column in report.stored}
    return [name for name in wanted if present.get(name, wanted[name]) != wanted[name]]


def was_never_recorded(tx: sa.Connection) -> bool:
    """True of a new database, and of one that comes from schema 0001."""
    return not facts.get(tx, _COLUMNS, {})


def bring_up_to_date(tx: sa.Connection, reports: Collection[Report]) -> None:
    """Only ever adds: a table, a column or a name that is no longer declared stays, with the versions that have it."""
    known, added = facts.get(tx, _COLUMNS, {}), facts.get(tx, ADDED, {})
    last_version = tx.execute(sa.select(sa.func.max(tables.versions.c.id)).where(tables.versions.c.complete)).scalar()
    for report in reports:
        table, types = tables.report_rows(report.abbreviation), _types(report)
        if not sa.inspect(tx).has_table(table.name):
            table.create(tx)
            _make_view(tx, table)
            enter_past_days(tx, report)
        else:
            present = {column["name"]: column["type"] for column in sa.inspect(tx).get_columns(table.name)}
            _refuse_other_types(table, types, known.get(table.name, {}), present)
            # After a restore, PostgreSQL's table may have a column that none of the backup's versions had.
            had = known.get(table.name, present).keys() & present.keys()
            if new := [name for name in types if name not in had]:
                for name in new:
                    if name not in present:
                        _add_column(tx, table, table.c[name])
                    added.setdefault(report.abbreviation, {})[name] = last_version or 0
                _make_view(tx, table)
                _void_drafts(tx, report)
        known[table.name] = known.get(table.name, {}) | types
    names = facts.get(tx, NAMES, {}) | _line_item_names(reports)
    for name, value in ((_COLUMNS, known), (ADDED, added), (NAMES, names)):
        facts.put(tx, name, value)


def _void_drafts(tx: sa.Connection, report: Report) -> None:
    """Their rows lack the new columns. With no fingerprint they are never posted, and the day is settled again."""
    versions = tables.versions
    tx.execute(versions.update().where(versions.c.report == report.abbreviation, ~versions.c.complete).values(rules=""))


def enter_past_days(tx: sa.Connection, report: Report) -> None:
    """A new report had no activity on the days that were run before it came, unless it has rows there."""
    part = tables.load_parts.c
    parts = sa.select(part.feed, part.trade_date, part.last_date).join(tables.loads).distinct()
    own = parts.where(part.feed.in_([use.feed.name for use in report.activity]), tables.loads.c.withdrawn_at.is_(None))
    delivered = {(feed, day) for feed, first, last in tx.execute(own) for day in Period(first, last or first).days()}
    idle = {
        "report": report.abbreviation,
        "out_of_date": False,
        "in_progress": False,
        "warnings": [],
        "run_at": clock.now(),
    }
    entries = []
    dates = sa.select(tables.days.c.trade_date)
    not_entered = dates.except_(dates.where(tables.days.c.report == report.abbreviation))
    for day in tx.execute(not_entered).scalars().all():
        reads = [(feed.name, day) for feed in report.activity_feeds(day)]
        if delivered.isdisjoint(reads):
            entries.append(idle | {"trade_date": day, "reads": tables.reads_text(reads)})
    if entries:
        tx.execute(tables.days.insert(), entries)


def _refuse_other_types(table: sa.Table, types: dict[str, str], known: dict[str, str], present: dict[str, Any]) -> None:
    """PostgreSQL would round to the old scale without a word."""
    for name, declared in types.items():
        column, scale = table.c[name].type, getattr(present.get(name), "scale", None)
        if known.get(name, declared) != declared or (isinstance(column, Exact) and scale not in (None, column.scale)):
            raise SettlementError(f"This release changes the type of {table.name}.{name}, but has no migration for it.")


def _make_view(tx: sa.Connection, table: sa.Table) -> None:
    """On PostgreSQL it is replaced in place, so that users' own views and grants stay."""
    if tx.dialect.name == "sqlite":
        tx.exec_driver_sql(f"DROP VIEW IF EXISTS latest_{table.name}")
    tx.exec_driver_sql(
        f"CREATE {'' if tx.dialect.name == 'sqlite' else 'OR REPLACE '}VIEW latest_{table.name} AS "
        f'SELECT v.trade_date, v.label AS version, r.* FROM "{table.name}" r '
        "JOIN days d ON d.version_id = r.version_id JOIN versions v ON v.id = r.version_id"
    )
