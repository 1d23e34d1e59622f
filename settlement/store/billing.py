"""Keeps the ledger, and the list of closed months.

A version bills its amounts less all that was billed before for its day. That goes on the statement of
`billing_month`, the first open month from the trade month on, except for what `billed_later` puts on later ones.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import sqlalchemy as sa

from settlement.engine import billing_months, splitting
from settlement.engine.applying import Amounts, differences
from settlement.engine.billing_months import VersionRows
from settlement.engine.splitting import Split
from settlement.market.calendar import month_of
from settlement.outputs.document import Account
from settlement.reports import REPORTS
from settlement.store import bulk, declared, facts, split_ledger, tables, versions
from settlement.store.database import Tx
from settlement.store.tables import (
    billed_line_items,
    closed_accounts,
    closed_months,
    ledger,
    line_items,
    postings,
)
from settlement.store.versions import ADJUSTED, PRELIMINARY, Version, account_values

ZERO = Decimal("0.00")


@dataclass(frozen=True)
class Billed:
    """What one version of one day adds to a statement."""

    billing_month: date
    trade_date: date
    report: str
    version: str
    customer_id: int
    line_item: int
    amount: Decimal

    @property
    def source_month(self) -> date | None:
        return month_of(self.trade_date) if month_of(self.trade_date) != self.billing_month else None


def amounts(tx: Tx, version_id: int | None, *, billed: bool = False) -> Amounts:
    """Returns a version's full amounts, or with `billed` their difference from all that was billed before."""
    found = tx.execute(sa.select(line_items).where(line_items.c.version_id == version_id))
    return {(row.customer_id, row.line_item): row.billed if billed else row.amount for row in found}


def posted(tx: Tx, version: Version) -> set[int]:
    """Returns the line items that have been posted for a version."""
    return set(tx.execute(sa.select(postings.c.line_item).where(postings.c.version_id == version.id)).scalars())


def entries(tx: Tx, version: Version) -> dict[date, Amounts]:
    """Returns what a version bills, by month."""
    found: dict[date, Amounts] = {}
    for row in tx.execute(sa.select(ledger).where(ledger.c.version_id == version.id)):
        found.setdefault(row.billing_month, {})[row.customer_id, row.line_item] = row.amount
    return found


def billing_month(day: date, closed: Mapping[date, datetime]) -> date:
    """Returns the month whose statement takes a change to this day: its own, or for an adjustment the first open one."""
    return billing_months.first_open(month_of(day), closed)


def billed_before(tx: Tx, version: Version) -> Amounts:
    """Sums all that its report billed for its day before it. A preliminary version is only replaced."""
    if version.kind != ADJUSTED:
        return {}
    earlier = versions.billed_earlier(version)
    key = (ledger.c.customer_id, ledger.c.line_item)
    found = bulk.sums(tx, sa.select(*key).where(ledger.c.version_id.in_(earlier)).group_by(*key), ledger.c.amount)
    return {(customer, item): amount for customer, item, amount in found if amount}


def items_billed_before(tx: Tx, version: Version) -> set[int]:
    """Returns the line items on which its day has entries that count for good, even if those add up to zero."""
    if version.kind != ADJUSTED:
        return set()
    query = sa.select(ledger.c.line_item).where(ledger.c.version_id.in_(versions.billed_earlier(version)))
    return set(tx.execute(query).scalars())


def billed_later(tx: Tx, version: Version, items: Collection[int], rows: pa.Table) -> dict[date, Split]:
    """Returns what a version puts on, or takes off, the statements after its own, for its rows' Billing Months.

    That is what the day's rows call for in each month, less what the ledger already has there. The two are found
    separately, so a line item that a release has added, dropped, renumbered or corrected follows its rows too.
    """
    report = REPORTS[version.report]
    if not report.by_billing_month:
        return {}
    rows_of = {earlier: versions.rows(tx, [earlier]) for earlier in _counted_before(tx, version)}
    rows_of[version] = rows
    if not any(billing_months.later_than(made.billing_month, own) for made, own in rows_of.items()):
        return {}
    history = [VersionRows(own, versions.closed_before(tx, made)) for made, own in rows_of.items()]

    called_for: dict[date, Split] = defaultdict(dict)
    for posting in report.postings:
        if posting.line_item in items:
            for month, scheduled in billing_months.schedule(report, posting, history).items():
                called_for[month].update(scheduled)
    entered = split_ledger.billed_before(tx, version, items)

    # A preliminary version bills nothing later, and only tells which months its rows name.
    closed = versions.closed_before(tx, version) if version.kind != PRELIMINARY else set()
    owed: dict[date, Split] = defaultdict(dict)
    for month in sorted({*called_for, *entered}):
        lacking = differences(called_for[month], entered.get(month, {}))
        billing_months.add_to(owed[billing_months.first_open(month, closed)], lacking)
    later = {}
    for month, split in owed.items():
        if month > version.billing_month and any(split.values()):
            later[month] = {portion: amount for portion, amount in split.items() if amount}
    return later


def _counted_before(tx: Tx, version: Version) -> list[Version]:
    if version.kind != ADJUSTED:
        return []
    return versions.find(tx, tables.versions.c.id.in_(versions.billed_earlier(version)))


def to_enter(version: Version, owed: Amounts, later: Mapping[date, Split]) -> dict[date, Amounts]:
    """Divides what a version owes among the months: its own month takes all that no later one does."""
    in_later_months = {month: splitting.totals(split) for month, split in later.items()}
    in_own_month = owed
    for taken in in_later_months.values():
        in_own_month = differences(in_own_month, taken)
    if version.kind == PRELIMINARY:
        return {version.billing_month: in_own_month}  # the rest waits for the close
    return {version.billing_month: in_own_month} | in_later_months


def post(tx: Tx, version: Version, items: Collection[int], split: Split, rows: pa.Table) -> None:
    """Bills a draft's amounts of these line items, less all that was billed before, also to an account that is gone."""
    assert not version.complete
    full = splitting.totals(split)
    before = {
        (customer, item): amount for (customer, item), amount in billed_before(tx, version).items() if item in items
    }
    owed = differences(full, before)
    later = billed_later(tx, version, items, rows)
    by_month = to_enter(version, owed, later)

    lines = sorted(set(full).union(before, *by_month.values()))
    if lines:
        by_month[version.billing_month] = dict.fromkeys(lines, ZERO) | by_month[version.billing_month]
        _add_line_items(tx, version, lines, full, owed)
        _add_entries(tx, version, by_month)
        split_ledger.add(tx, version, by_month, split, later, splitting.names(REPORTS[version.report], rows))
    if items:
        tx.execute(postings.insert(), [{"version_id": version.id, "line_item": item} for item in items])


def _add_line_items(tx: Tx, version: Version, lines: Iterable[tuple[int, int]], full: Amounts, owed: Amounts) -> None:
    records = [
        {
            "version_id": version.id,
            "customer_id": customer,
            "line_item": item,
            "amount": full.get((customer, item), ZERO),
            "billed": owed.get((customer, item), ZERO),
        }
        for customer, item in lines
    ]
    tx.execute(line_items.insert(), records)


def _add_entries(tx: Tx, version: Version, by_month: Mapping[date, Amounts]) -> None:
    records = [
        {"version_id": version.id, "customer_id": customer, "line_item": item, "billing_month": month, "amount": amount}
        for month, of_month in by_month.items()
        for (customer, item), amount in of_month.items()
    ]
    tx.execute(ledger.insert(), records)


def months(tx: Tx) -> list[date]:
    """Returns the months that have entries. It steps from each to the next, since DISTINCT would read every entry."""
    earliest = sa.select(sa.func.min(ledger.c.billing_month))
    found = []
    month = tx.execute(earliest).scalar()
    while month:
        found.append(month)
        month = tx.execute(earliest.where(ledger.c.billing_month > month)).scalar()
    return found


def names(tx: Tx, month: date | None = None) -> dict[int, str]:
    """Returns the name of every line item that was ever declared; for a closed month, as it was at the close."""
    frozen = tx.execute(sa.select(closed_months.c.names).where(closed_months.c.month == month)).scalar() or {}
    return {int(item): name for item, name in (facts.get(tx, declared.NAMES, {}) | frozen).items()}


def billed(tx: Tx, month: date, customer_id: int | None = None) -> list[Billed]:
    """Returns the entries on a month's statement, of one account or all, by trade date, line item and version."""
    view = billed_line_items.c
    query = sa.select(billed_line_items).where(view.billing_month == month)
    if customer_id is not None:
        query = query.where(view.customer_id == customer_id)
    found = (Billed(**row._mapping) for row in tx.execute(query))
    return sorted(found, key=lambda entry: (entry.trade_date, entry.line_item, len(entry.version), entry.version))


def closed(tx: Tx) -> dict[date, datetime]:
    """Returns the closed months, and when each was closed."""
    return {row.month: row.closed_at for row in tx.execute(sa.select(closed_months).order_by(closed_months.c.month))}


def close(tx: Tx, month: date, at: datetime, everyone: Iterable[Account], billed: Mapping[Account, list[str]]) -> None:
    """Closes a month and freezes its names. `billed` has the accounts that get a statement, each with its notes."""
    frozen = facts.get(tx, declared.NAMES)
    tx.execute(closed_months.insert(), {"month": month, "closed_at": at, "published": False, "names": frozen})
    values = [{"gets_statement": who in billed, "notes": billed.get(who), **account_values(who)} for who in everyone]
    tx.execute(closed_accounts.insert().values(month=month), values)


def record_approver(tx: Tx, month: date, name: str) -> None:
    tx.execute(closed_months.update().where(closed_months.c.month == month).values(approved_by=name))


def approver(tx: Tx, month: date) -> str | None:
    """Returns who approved the month's close. None if it is open, or was closed without asking anybody."""
    return tx.execute(sa.select(closed_months.c.approved_by).where(closed_months.c.month == month)).scalar()


def notes_at_close(tx: Tx, month: date) -> dict[int, list[str]]:
    """Returns the notes that were published beside each account's final statement."""
    found = tx.execute(sa.select(closed_accounts).where(closed_accounts.c.month == month))
    return {row.customer_id: row.notes for row in found if row.notes}


def accounts_at_close(tx: Tx, month: date, *, with_statement: bool = False) -> dict[int, Account]:
    """Returns the accounts under their codes and names at the close: all, or only those that got a statement."""
    query = sa.select(closed_accounts).where(closed_accounts.c.month == month)
    found = tx.execute(query.where(closed_accounts.c.gets_statement) if with_statement else query)
    return {row.customer_id: Account(row.customer_id, row.customer_code, row.customer_name) for row in found}


def unpublished(tx: Tx) -> list[date]:
    """Returns the closed months whose final files have yet to be written."""
    return sorted(tx.execute(sa.select(closed_months.c.month).where(~closed_months.c.published)).scalars())
