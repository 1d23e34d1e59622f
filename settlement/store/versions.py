"""Versions, and their rows."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from settlement.engine import applying
from settlement.engine import columns as c
from settlement.engine.declaration import Layout, Report
from settlement.engine.frames import each_distinct, ordered
from settlement.errors import NotFound
from settlement.market.calendar import Period
from settlement.outputs.document import Account
from settlement.reports import REPORTS
from settlement.store import bulk, declared, facts, tables
from settlement.store.database import Tx
from settlement.store.tables import days, version_accounts, version_loads, versions

PRELIMINARY, FINAL, ADJUSTED = "PRELIM", "FINAL", "ADJ"


@dataclass(frozen=True)
class Version:
    id: int
    report: str
    trade_date: date
    label: str
    billing_month: date
    previous_id: int | None
    row_count: int
    release: str
    created_at: datetime
    complete: bool
    published: bool
    rules: str
    digest: str | None
    source: str | None = None  # the checksum of the file that declared a user's own report

    @property
    def kind(self) -> str:
        return self.label.partition("-")[0]

    def __str__(self) -> str:
        return f"{self.report} {self.trade_date} {self.label}"


_COLUMNS = [versions.c[attribute.name] for attribute in fields(Version)]


@dataclass(frozen=True)
class Recipient:
    version_id: int
    account: Account
    row_count: int


@dataclass(frozen=True)
class AsClosed(Period):
    """Billing months as each stood at its close: for each version's ID, the months for which it speaks."""

    spoken_for: Mapping[int, Collection[date]] = field(default_factory=dict, compare=False)


def find(tx: Tx, *conditions: sa.ColumnElement[bool], drafts: bool = False) -> list[Version]:
    query = sa.select(*_COLUMNS).where(~versions.c.complete if drafts else versions.c.complete, *conditions)
    return [Version(**row._mapping) for row in tx.execute(query.order_by(versions.c.trade_date, versions.c.id))]


def of(report: Report, period: Period) -> sa.ColumnElement[bool]:
    return (versions.c.report == report.abbreviation) & versions.c.trade_date.between(period.first, period.last)


def by_id(tx: Tx, number: int | None) -> Version | None:
    return next(iter(find(tx, versions.c.id == number)), None) if number else None


def history(tx: Tx, report: Report, period: Period) -> list[Version]:
    return find(tx, of(report, period))


def latest(tx: Tx, report: Report, period: Period) -> list[Version]:
    return find(tx, of(report, period), sa.exists().where(days.c.version_id == versions.c.id))


def billing_in(tx: Tx, report: Report, period: Period, customers: Collection[int] | None = None) -> list[Version]:
    """The latest versions that have rows with a Billing Month in the period."""
    table = tables.report_rows(report.abbreviation)
    found = sa.exists().where(
        table.c.version_id == versions.c.id, table.c.billing_month.between(period.first, period.last)
    )
    found = found if customers is None else found.where(table.c.customer_id.in_(customers))
    return find(tx, of(report, Period(last=period.last)), sa.exists().where(days.c.version_id == versions.c.id), found)


def billed_for_good(tx: Tx, report: Report, period: Period) -> list[Version]:
    """Returns the final and adjusted versions of these trade dates."""
    return find(tx, of(report, period), ~versions.c.label.startswith(PRELIMINARY))


def adjusting_in(tx: Tx, month: date) -> list[Version]:
    """Returns the versions of earlier days whose difference goes on this month's statement."""
    return find(tx, versions.c.billing_month == month, versions.c.trade_date < month)


def final(tx: Tx, report: Report, period: Period) -> list[Version]:
    return find(tx, of(report, period), versions.c.label == FINAL)


def named(tx: Tx, report: Report, day: date, label: str) -> Version:
    """`label` may also be "latest"."""
    known = history(tx, report, Period(day, day))
    for version in reversed(known):
        if label.upper() in (version.label, "LATEST"):
            return version
    others = (
        f"Its versions are {', '.join(v.label for v in known)}." if known else "It has none: see `settlement status`."
    )
    raise NotFound(f"{report.abbreviation} has no version {label} for {day}. {others}")


def of_unregistered_reports(tx: Tx, day: date, label: str) -> list[Version]:
    """Finds a day's versions with this label, or its latest, of the reports that are missing or retired."""
    is_latest = sa.exists().where(days.c.version_id == versions.c.id)
    is_wanted = is_latest if label.upper() == "LATEST" else versions.c.label == label.upper()
    return find(tx, versions.c.report.not_in(REPORTS), versions.c.trade_date == day, is_wanted)


def source_of(tx: Tx, abbreviation: str, day: date, label: str) -> str | None:
    """Returns the checksum of the file that made a version. Its report need not be registered."""
    known = find(tx, versions.c.report == abbreviation, versions.c.trade_date == day)
    return next((version.source for version in reversed(known) if label.upper() in (version.label, "LATEST")), None)


_NEWEST_TWO = (
    sa.select(*_COLUMNS)
    .where(versions.c.report == sa.bindparam("report"), versions.c.trade_date == sa.bindparam("day"))
    .order_by(versions.c.id.desc())
    .limit(2)
)


def draft_and_latest(tx: Tx, report: Report, day: date) -> tuple[Version | None, Version | None]:
    found = [Version(**row._mapping) for row in tx.execute(_NEWEST_TWO, {"report": report.abbreviation, "day": day})]
    return next((x for x in found if not x.complete), None), next((x for x in found if x.complete), None)


def billed_earlier(version: Version) -> sa.Select:
    """The IDs of its day's earlier versions that count for good."""
    return sa.select(versions.c.id).where(
        versions.c.report == version.report,
        versions.c.trade_date == version.trade_date,
        versions.c.id < version.id,
        ~versions.c.label.startswith(PRELIMINARY),
    )


def on_statements(*conditions: sa.ColumnElement[bool]) -> sa.Select:
    """The IDs of the versions whose entries are on a statement, or so far would be: those that the SQL views show."""
    is_latest = sa.exists().where(days.c.version_id == versions.c.id)
    counts = ~versions.c.label.startswith(PRELIMINARY) | is_latest
    return sa.select(versions.c.id).where(versions.c.complete, counts, *conditions).correlate(None)


def closes(tx: Tx) -> dict[date, int]:
    """The first ID of each closed month's final versions. A lower ID was made while the month was open."""
    query = sa.select(versions.c.billing_month, sa.func.min(versions.c.id)).where(versions.c.label == FINAL)
    return dict(tx.execute(query.group_by(versions.c.billing_month)).all())


def closed_before(tx: Tx, version: Version) -> set[date]:
    return {month for month, first in closes(tx).items() if first < version.id} - {version.billing_month}


def unpublished(tx: Tx) -> list[Version]:
    """Day versions only: final ones are published with their month."""
    return find(tx, versions.c.published == sa.false(), versions.c.label != FINAL, versions.c.report.in_(REPORTS))


def add_draft(
    tx: Tx, rows: pa.Table, recipients: Sequence[tuple[Account, int]], loads: Collection[int], **values: Any
) -> Version:
    values |= {"row_count": len(rows), "complete": False, "published": False}
    version = Version(id=tx.execute(versions.insert(), values).inserted_primary_key[0], **values)  # type: ignore[index]
    if loads:
        tx.execute(version_loads.insert(), [{"version_id": version.id, "load_id": load} for load in sorted(loads)])
    if recipients:
        entries = [{"version_id": version.id, "row_count": count, **account_values(who)} for who, count in recipients]
        tx.execute(version_accounts.insert(), entries)
    if len(rows):
        numbered = rows.append_column("version_id", pa.repeat(pa.scalar(version.id), len(rows)))
        bulk.insert(tx, tables.report_rows(version.report), numbered)
    return version


def account_values(account: Account) -> dict[str, object]:
    return {"customer_id": account.id, "customer_code": account.code, "customer_name": account.name}


def discard(tx: Tx, draft: Version) -> None:
    assert not draft.complete
    rows = tables.report_rows(draft.report)
    billed = (tables.split_ledger, tables.ledger, tables.line_items, tables.postings)
    for table in (rows, *billed, version_accounts, version_loads):
        tx.execute(table.delete().where(table.c.version_id == draft.id))
    tx.execute(versions.delete().where(versions.c.id == draft.id))


def layout(tx: Tx, version: Version) -> Layout:
    """Without the columns that a later release added, so that its files keep their bytes."""
    found = REPORTS[version.report].layout(version.trade_date)
    added = facts.get(tx, declared.ADDED, {}).get(version.report, {})
    if not (later := {name for name, last_without in added.items() if version.id <= last_without}):
        return found
    kept = {x: tuple(y for y in getattr(found, x) if y.name not in later) for x in ("columns", "labels", "unprinted")}
    return replace(found, **kept)  # type: ignore[arg-type]


def mark(tx: Tx, version: Version, **values: bool) -> None:
    tx.execute(versions.update().where(versions.c.id == version.id), values)


def loads_of(tx: Tx, version: Version) -> list[int]:
    query = sa.select(version_loads.c.load_id).where(version_loads.c.version_id == version.id)
    return sorted(tx.execute(query).scalars())


def recipients(tx: Tx, chosen: Sequence[Version], customer_id: int | None = None) -> list[Recipient]:
    """By account, then in the order of `chosen`."""
    position = {version.id: at for at, version in enumerate(chosen)}
    query = sa.select(version_accounts).where(version_accounts.c.version_id.in_(position))
    if customer_id is not None:
        query = query.where(version_accounts.c.customer_id == customer_id)
    found = [
        Recipient(row.version_id, Account(row.customer_id, row.customer_code, row.customer_name), row.row_count)
        for row in tx.execute(query)
    ]
    return sorted(found, key=lambda recipient: (recipient.account.id, position[recipient.version_id]))


def rows_query(
    chosen: Sequence[Version], customers: Collection[int] | None = None, billed_in: Period | None = None
) -> sa.Select:
    table = tables.report_rows(chosen[0].report)
    query = sa.select(table).where(table.c.version_id.in_([version.id for version in chosen]))
    if customers is not None:
        query = query.where(table.c.customer_id.in_(customers))
    if billed_in is None:
        return query
    if isinstance(billed_in, AsClosed):
        ids: dict[date, list[int]] = {}
        for version in chosen:
            for month in billed_in.spoken_for[version.id]:
                ids.setdefault(month, []).append(version.id)
        return query.where(
            sa.or_(sa.false(), *((table.c.billing_month == x) & table.c.version_id.in_(ids[x]) for x in ids))
        )
    return query.where(table.c.billing_month.between(billed_in.first, billed_in.last))


def having_rows(tx: Tx, chosen: Sequence[Version], customer_id: int, billed_in: Period) -> list[Version]:
    """Returns those of one report's versions in which the account has a row with a Billing Month in the period."""
    if not chosen:
        return []
    query = rows_query(chosen, [customer_id], billed_in)
    ids = set(tx.execute(query.with_only_columns(query.selected_columns.version_id).distinct()).scalars())
    return [version for version in chosen if version.id in ids]


def rows(
    tx: Tx, chosen: Sequence[Version], customers: Collection[int] | None = None, billed_in: Period | None = None
) -> pa.Table:
    """Returns the rows of versions of one report and layout, in order, each with its version's label.

    `customers` keeps only those of some accounts, and `billed_in` only those with a Billing Month in that period.
    """
    found = rows_found_by(tx, chosen, rows_query(chosen, customers, billed_in))
    return ordered(found, REPORTS[chosen[0].report].key)


def rows_found_by(tx: Tx, chosen: Sequence[Version], query: sa.Select) -> pa.Table:
    """Reads what a `rows_query` finds, in its own order, after the caller has narrowed it."""
    report = REPORTS[chosen[0].report]
    schema = applying.schema(report.layout(chosen[0].trade_date)).append(pa.field("version_id", pa.int64()))
    found = bulk.select(tx, query, schema)
    labels = each_distinct(found["version_id"], {version.id: version.label for version in chosen}.get, pa.string())
    return found.drop_columns("version_id").append_column(c.VERSION.name, labels)
