"""Fits the database to the user's own reports, and holds back one whose edit does not fit what is stored.

Our own reports change their tables through migrations. A user has none, so what is stored decides.
"""

from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from datetime import date, datetime

import sqlalchemy as sa

from settlement.engine.datatypes import DataType
from settlement.engine.declaration import Report, ReportFile
from settlement.engine.feeds import Feed
from settlement.market import clock
from settlement.reports import OURS
from settlement.store import declared, facts, tables
from settlement.store.tables import days, line_items, load_parts, report_sources, user_feeds, user_reports, versions
from settlement.user_reports import following
from settlement.user_reports.clashes import own_feeds
from settlement.user_reports.outlines import Outline

_START_AGAIN = "or retire the report and write a new one"
_OUTLINES = "outlines of user reports"
_IS_LATEST = versions.c.id.in_(sa.select(days.c.version_id))


@dataclass(frozen=True)
class RecordedReport:
    """A user's report as it last was registered."""

    abbreviation: str
    table_name: str
    column_types: dict[str, str]
    source: str
    retired_at: datetime | None


@dataclass(frozen=True)
class BilledDay:
    """A line item on which a report has an amount for a trade date."""

    report: str
    day: date
    line_item: int


def recorded(tx: sa.Connection, abbreviation: str) -> RecordedReport | None:
    """Finds it in any letter case."""
    query = sa.select(user_reports).where(sa.func.lower(user_reports.c.abbreviation) == abbreviation.lower())
    row = tx.execute(query).first()
    return RecordedReport(**row._mapping) if row else None


def source(tx: sa.Connection, sha256: str) -> ReportFile | None:
    row = tx.execute(sa.select(report_sources).where(report_sources.c.sha256 == sha256)).first()
    return ReportFile(row.name, row.text) if row else None


def outlines(tx: sa.Connection) -> dict[str, Outline]:
    """Describes each of the user's reports as it last was registered, by its abbreviation."""
    return {name: Outline.from_json(stored) for name, stored in facts.get(tx, _OUTLINES, {}).items()}


def _set_outline(tx: sa.Connection, abbreviation: str, outline: Outline | None) -> None:
    stored = facts.get(tx, _OUTLINES, {})
    stored.pop(abbreviation, None)
    if outline:
        stored[abbreviation] = asdict(outline)
    facts.put(tx, _OUTLINES, stored)


def _billed(tx: sa.Connection, *conditions: sa.ColumnElement[bool]) -> set[BilledDay]:
    """Finds the amounts of the versions that meet the conditions. One that is zero, as after a reversal, is none."""
    query = sa.select(versions.c.report, versions.c.trade_date, line_items.c.line_item, line_items.c.amount)
    query = query.join_from(versions, line_items, line_items.c.version_id == versions.c.id).where(*conditions)
    return {BilledDay(row.report, row.trade_date, row.line_item) for row in tx.execute(query) if row.amount}


def billed_by(tx: sa.Connection, abbreviation: str) -> set[BilledDay]:
    """Finds the amounts of a report's latest versions."""
    return _billed(tx, _IS_LATEST, versions.c.report == abbreviation)


def first_billed_after_the_close(tx: sa.Connection, through: date = date.max) -> set[BilledDay]:
    """Finds the adjustments on open statements for which their report has no amount on any closed one."""
    is_closed = versions.c.billing_month.in_(sa.select(tables.closed_months.c.month))
    adjusted = _billed(
        tx, _IS_LATEST, versions.c.label.startswith("ADJ"), ~is_closed, versions.c.billing_month <= through
    )
    if not adjusted:
        return set()
    of_those_days = versions.c.trade_date.in_({billed.day for billed in adjusted})
    return adjusted - _billed(tx, of_those_days, is_closed, ~versions.c.label.startswith("PRELIM"))


def retired(tx: sa.Connection) -> set[str]:
    query = sa.select(user_reports.c.abbreviation).where(user_reports.c.retired_at.is_not(None))
    return set(tx.execute(query).scalars())


def retire(tx: sa.Connection, abbreviation: str) -> None:
    """Marks it, and forgets its runs of open months. That takes their versions off the statements, and keeps them."""
    if not recorded(tx, abbreviation):  # as in a restore of a backup that is older than the report
        tx.execute(user_reports.insert().values(abbreviation=abbreviation, table_name="", column_types={}, source=""))
    tx.execute(user_reports.update().where(user_reports.c.abbreviation == abbreviation).values(retired_at=clock.now()))
    for_good = sa.select(versions.c.id).where(versions.c.report == abbreviation, ~versions.c.label.startswith("PRELIM"))
    is_open = days.c.version_id.is_(None) | days.c.version_id.not_in(for_good)
    tx.execute(days.delete().where(days.c.report == abbreviation, is_open))


def are_current(tx: sa.Connection) -> bool:
    reports = _those_that_fit(tx)
    return not reports or (all(_is_recorded(tx, report) for report in reports) and declared.is_current(tx, reports))


def bring_up_to_date(tx: sa.Connection) -> None:
    reports = _those_that_fit(tx)
    if not reports:
        return
    edited = [report for report in reports if not _is_recorded(tx, report)]
    _forget_drafts(tx, edited)
    for report in edited:
        if not _has_versions(tx, report.abbreviation):
            _start_afresh(tx, report)
        _record(tx, report)
    declared.bring_up_to_date(tx, reports)
    for report in edited:
        # Its rows may now come from other feeds, so the days without activity are looked at again.
        idle = days.c.version_id.is_(None) & days.c.rules.is_(None) & days.c.blocked_by.is_(None)
        tx.execute(days.delete().where(days.c.report == report.abbreviation, idle, ~days.c.out_of_date))
        declared.enter_past_days(tx, report)


def _those_that_fit(tx: sa.Connection) -> list[Report]:
    """Returns the declared reports that may run on this database, and leaves only those in the registry."""
    reports = following.declared()
    if not reports:
        return []
    misfits = {report: causes for report in reports if (causes := list(_misfits(tx, report)))}
    running = [*OURS.reports, *(report.abbreviation for report in reports if report not in misfits)]
    for report in reports:
        if report not in misfits and (causes := list(_billed_already(tx, report, running))):
            misfits[report] = causes
    following.hold_back(misfits)
    return [report for report in reports if report not in misfits]


def _is_recorded(tx: sa.Connection, report: Report) -> bool:
    assert report.file
    was = recorded(tx, report.abbreviation)
    return was is not None and was.source == report.file.sha256 and was.abbreviation in facts.get(tx, _OUTLINES, {})


def _has_versions(tx: sa.Connection, abbreviation: str) -> bool:
    return tx.execute(sa.select(versions.c.id).where(versions.c.report == abbreviation).limit(1)).first() is not None


def _misfits(tx: sa.Connection, report: Report) -> Iterator[str]:
    was = recorded(tx, report.abbreviation)
    if was and was.retired_at:
        yield f"{was.abbreviation} was retired on {was.retired_at:%Y-%m-%d}. Remove it, or choose another abbreviation."
        return
    if was and _has_versions(tx, was.abbreviation):
        yield from _changes_to_stored_rows(report, was)
    else:
        yield from _taken_table(tx, report)
        yield from _held_by_a_view(tx, report)
    for feed in own_feeds(report):
        yield from _changes_to_a_stored_feed(tx, feed)


def _stored_type(datatype: DataType) -> str:
    """Describes what must stay the same in a column that has stored values. A text may change its length."""
    if datatype.numeric:
        return f"a number of {datatype.size} digits with {datatype.scale} decimals"
    return f"a {datatype.kind.name.lower()}"


def _changes_to_stored_rows(report: Report, was: RecordedReport) -> Iterator[str]:
    if (report.abbreviation, report.table) != (was.abbreviation, was.table_name):
        yield f"{was.abbreviation} has versions in the table {was.table_name}. Put both names back as they were."
    types = {column.name: _stored_type(column.type) for column in report.stored}
    for name, stored in was.column_types.items():
        if name not in types:
            yield (
                f"{was.abbreviation} has versions with the column {name}, and no layout has it now. Put it back. To "
                f"leave it out from some date, add a layout with its own period, {_START_AGAIN}."
            )
        elif types[name] != stored:
            yield (
                f"{was.abbreviation} has versions in which {name} is {stored}, and now it is {types[name]}. Put its "
                f"type back and add a column with a new name, {_START_AGAIN}."
            )


def _taken_table(tx: sa.Connection, report: Report) -> Iterator[str]:
    """Refuses a new report's table if the database has that name, unless it is a report's that was never used."""
    inspector = sa.inspect(tx)
    name = report.table
    if inspector.has_table(name):
        owners = tx.execute(sa.select(user_reports.c.abbreviation).where(user_reports.c.table_name == name)).scalars()
        is_free = _is_an_empty_report_table(tx, name) and not any(_has_versions(tx, owner) for owner in owners.all())
    else:
        indexes = {index.name for table in tables.metadata.tables.values() for index in table.indexes}
        is_free = not inspector.has_table(f"latest_{name}") and indexes.isdisjoint([name, f"{name}_by_version"])
    if not is_free or name.startswith(("sqlite_", "pg_", "latest_")) or name.endswith(("_by_version", "_pkey")):
        yield f'The database cannot give {report.abbreviation} the table {name}. Name another: Report(table="...").'


def _held_by_a_view(tx: sa.Connection, report: Report) -> Iterator[str]:
    """Refuses a new type for a column of a table that cannot be made anew."""
    views = declared.users_views_on(tx, report.table)
    if views:
        for name in declared.retyped_columns(tx, report):
            yield (
                f"{name} cannot change its type while a view of yours rests on {report.table}. Drop "
                f"{' and '.join(views)} in the database, or put the type back."
            )


def _is_an_empty_report_table(tx: sa.Connection, name: str) -> bool:
    if not sa.inspect(tx).has_index(name, f"{name}_by_version") or name in tables.metadata.tables:
        return False
    table = sa.table(sa.quoted_name(name, quote=True), sa.column("version_id"))
    return tx.execute(sa.select(table).limit(1)).first() is None


def _billed_already(tx: sa.Connection, report: Report, running: Collection[str]) -> Iterator[str]:
    """Refuses an edit by which a report would begin to bill what another, which does not run, has billed.

    Nothing would take the other's amounts back. Where the two shared a line item before, they still do.
    """
    if _is_recorded(tx, report):
        return
    before, now = outlines(tx).get(report.abbreviation), Outline.of(report)
    if before and not set(now.rows_from) <= set(before.rows_from):
        before = None  # other rows may make it the successor of a report with which it only shared a line item
    its_own = {(own.day, own.line_item) for own in billed_by(tx, report.abbreviation)}
    same_items = line_items.c.line_item.in_([posting.line_item for posting in report.postings])
    last_days: dict[tuple[str, int], date] = {}
    for old in _billed(tx, _IS_LATEST, same_items, versions.c.report.not_in(running)):
        was_shared = (old.day, old.line_item) in its_own or (before and before.bills(old.line_item, old.day))
        if now.bills(old.line_item, old.day) and not was_shared:
            last_days[old.report, old.line_item] = max(old.day, last_days.get((old.report, old.line_item), date.min))
    for (other, line_item), last in sorted(last_days.items()):
        cure = f"Begin after them: {period_after(last)}."
        if other not in retired(tx):
            cure += f" Or, if it is the same report, call it {other} again."
        yield (
            f"{other} has billed line item {line_item} through {last}, and {report.abbreviation} would bill those days "
            f"again. {cure}"
        )


def period_after(last: date) -> str:
    """Writes the argument by which a report or a line item begins on the next day."""
    first = last + clock.DAY
    return f"period=since(date({first.year}, {first.month}, {first.day}))"


def _grid_and_key(feed: Feed) -> str:
    keys = ", ".join(sorted(field.name for field in feed.key_fields))
    assert feed.grid
    return f"{feed.grid.value} rows with {f'the key {keys}' if keys else 'no key'}"


def _stored_feed(tx: sa.Connection, feed: Feed) -> sa.Row | None:
    """Gives the form of the feed's stored rows, if it has any."""
    has_rows = sa.exists().where(load_parts.c.feed == feed.name)
    return tx.execute(sa.select(user_feeds).where(user_feeds.c.name == feed.name, has_rows)).first()


def _changes_to_a_stored_feed(tx: sa.Connection, feed: Feed) -> Iterator[str]:
    was = _stored_feed(tx, feed)
    if not was:
        return
    cure = "Put that back, or give the feed a new name and send its files again."
    if was.grid_and_key != _grid_and_key(feed):
        yield f"{feed.name} has stored {was.grid_and_key}, and now takes {_grid_and_key(feed)}. {cure}"
    for field in feed.fields:
        now = _stored_type(field.column.type)
        if was.column_types.get(field.name, now) != now:
            yield f"{feed.name} has stored {field.name} as {was.column_types[field.name]}, and now it is {now}. {cure}"


def _start_afresh(tx: sa.Connection, report: Report) -> None:
    """Forgets the earlier forms of a report that has no versions, so that it may still change in any way."""
    same_name = sa.func.lower(user_reports.c.abbreviation) == report.abbreviation.lower()
    query = sa.select(user_reports).where(same_name | (user_reports.c.table_name == report.table))
    for former in tx.execute(query.where(user_reports.c.retired_at.is_(None))).all():
        _forget(tx, former.abbreviation, former.table_name)
        if former.abbreviation != report.abbreviation:
            tx.execute(days.delete().where(days.c.report == former.abbreviation))
    declared.drop_empty_table(tx, report.table)


def _forget_drafts(tx: sa.Connection, edited: list[Report]) -> None:
    """Forgets a report that an edit has renamed or taken out of its file, if it leaves neither versions nor rows."""
    files = {report.file.name for report in edited if report.file}
    present = {report.abbreviation for report in following.declared()}
    feeds = {feed.name for report in following.declared() for feed in report.all_feeds}
    for name, outline in outlines(tx).items():
        was = recorded(tx, name)
        if outline.file not in files or name in present or not was or was.retired_at or _has_versions(tx, name):
            continue
        left_behind = [feed.name for feed in outline.own_feeds if feed.name not in feeds]
        if not tx.execute(sa.select(load_parts.c.id).where(load_parts.c.feed.in_(left_behind)).limit(1)).first():
            _forget(tx, name, was.table_name)
            tx.execute(days.delete().where(days.c.report == name))


def _forget(tx: sa.Connection, abbreviation: str, table: str) -> None:
    declared.drop_empty_table(tx, table)
    tx.execute(user_reports.delete().where(user_reports.c.abbreviation == abbreviation))
    _set_outline(tx, abbreviation, None)


def _record(tx: sa.Connection, report: Report) -> None:
    file = report.file
    assert file
    if not source(tx, file.sha256):
        tx.execute(report_sources.insert().values(sha256=file.sha256, name=file.name, text=file.text))
    types = {column.name: _stored_type(column.type) for column in report.stored}
    tx.execute(user_reports.delete().where(user_reports.c.abbreviation == report.abbreviation))
    values = {"abbreviation": report.abbreviation, "table_name": report.table, "column_types": types}
    tx.execute(user_reports.insert().values(**values, source=file.sha256))
    _set_outline(tx, report.abbreviation, Outline.of(report))
    for feed in own_feeds(report):
        was = _stored_feed(tx, feed)
        types = (was.column_types if was else {}) | {
            field.name: _stored_type(field.column.type) for field in feed.fields
        }
        tx.execute(user_feeds.delete().where(user_feeds.c.name == feed.name))
        tx.execute(user_feeds.insert().values(name=feed.name, grid_and_key=_grid_and_key(feed), column_types=types))
