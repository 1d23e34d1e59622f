"""The ledger, and closed months."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from settlement.engine import billing_months, splitting
from settlement.engine.applying import Amounts, differences
from settlement.engine.splitting import Shares
from settlement.market.calendar import month_of
from settlement.outputs.document import Account
from settlement.reports import REPORTS
from settlement.store import bulk, declared, facts, shares, tables, versions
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
    found = tx.execute(sa.select(line_items).where(line_items.c.version_id == version_id))
    return {(row.customer_id, row.line_item): row.billed if billed else row.amount for row in found}


def posted(tx: Tx, version: Version) -> set[int]:
    return set(tx.execute(sa.select(postings.c.line_item).where(postings.c.version_id == version.id)).scalars())


def entries(tx: Tx, version: Version) -> dict[date, Amounts]:
    """What it bills, by month."""
    found: dict[date, Amounts] = {}
    for row in tx.execute(sa.select(ledger).where(ledger.c.version_id == version.id)):
        found.setdefault(row.billing_month, {})[row.customer_id, row.line_item] = row.amount
    return found


def billed_before(tx: Tx, version: Version) -> Amounts:
    """All that its report billed for its day before it, on any line item. A preliminary version is only replaced."""
    if version.kind != ADJUSTED:
        return {}
    earlier = versions.billed_earlier(version)
    key = (ledger.c.customer_id, ledger.c.line_item)
    found = bulk.sums(tx, sa.select(*key).where(ledger.c.version_id.in_(earlier)).group_by(*key), ledger.c.amount)
    return {(customer, item): amount for customer, item, amount in found if amount}


def later_shares(tx: Tx, version: Version, items: Collection[int], rows: pa.Table) -> dict[date, Shares]:
    """What its rows' Billing Months put on, or take off, the statements after its own."""
    report = REPORTS[version.report]
    if not report.by_billing_month:
        return {}
    history = [(version, rows)]
    if version.kind == ADJUSTED:
        earlier = versions.find(tx, tables.versions.c.id.in_(versions.billed_earlier(version)))
        history[:0] = [(x, versions.rows(tx, [x])) for x in earlier]
    if not any(billing_months.later_than(x.billing_month, own) for x, own in history):
        return {}
    steps = [(own, versions.closed_before(tx, x)) for x, own in history]
    found: dict[date, Shares] = {}
    for posting in (x for x in report.postings if x.line_item in items):
        for month, moved in billing_months.moves(report, posting, steps).items():
            if month > version.billing_month:
                found.setdefault(month, {}).update({share: amount for share, amount in moved.items() if amount})
    return {month: moved for month, moved in found.items() if moved}


def to_enter(version: Version, owed: Amounts, later: Mapping[date, Shares]) -> dict[date, Amounts]:
    """Its own month takes all that no later one does. A preliminary version leaves the later ones unbilled."""
    found = {month: splitting.totals(moved) for month, moved in later.items()}
    for taken in found.values():
        owed = differences(owed, taken)
    return {version.billing_month: owed} | ({} if version.kind == PRELIMINARY else found)


def post(tx: Tx, version: Version, items: Collection[int], split: Shares, rows: pa.Table) -> None:
    """Bills a draft's amounts of these line items, less all that was billed before, also to an account that is gone."""
    assert not version.complete
    full = splitting.totals(split)
    before = {key: amount for key, amount in billed_before(tx, version).items() if key[1] in items}
    owed, later = differences(full, before), later_shares(tx, version, items, rows)
    due = to_enter(version, owed, later)
    keys = sorted({*full, *before, *(key for amounts in due.values() for key in amounts)})
    named = {key: {"version_id": version.id, "customer_id": key[0], "line_item": key[1]} for key in keys}
    if keys:
        due[version.billing_month] = dict.fromkeys(keys, ZERO) | due[version.billing_month]
        tx.execute(
            line_items.insert(), [named[x] | {"amount": full.get(x, ZERO), "billed": owed.get(x, ZERO)} for x in keys]
        )
        tx.execute(
            ledger.insert(),
            [named[x] | {"billing_month": month, "amount": due[month][x]} for month in due for x in due[month]],
        )
        shares.add(tx, version, due, split, later, splitting.names(REPORTS[version.report], rows))
    if items:
        tx.execute(postings.insert(), [{"version_id": version.id, "line_item": item} for item in items])


def totals(tx: Tx, by: Sequence[str], *conditions: sa.ColumnElement[bool]) -> list[tuple[Any, ...]]:
    """Columns of the view `billed_line_items`, each with the sum of its amounts."""
    key = [billed_line_items.c[name] for name in by]
    return bulk.sums(tx, sa.select(*key).where(*conditions).group_by(*key).order_by(*key), billed_line_items.c.amount)


def months(tx: Tx) -> list[date]:
    """Those that have entries."""
    return sorted(tx.execute(sa.select(ledger.c.billing_month).distinct()).scalars())


def names(tx: Tx, month: date | None = None) -> dict[int, str]:
    """Of every line item that was ever declared; for a closed month, as they were at its close."""
    frozen = tx.execute(sa.select(closed_months.c.names).where(closed_months.c.month == month)).scalar() or {}
    return {int(item): name for item, name in (facts.get(tx, declared.NAMES, {}) | frozen).items()}


def billed(tx: Tx, month: date, customer_id: int | None = None) -> list[Billed]:
    view = billed_line_items.c
    query = sa.select(billed_line_items).where(view.billing_month == month)
    if customer_id is not None:
        query = query.where(view.customer_id == customer_id)
    found = (Billed(**row._mapping) for row in tx.execute(query))
    return sorted(found, key=lambda entry: (entry.trade_date, entry.line_item, len(entry.version), entry.version))


def closed(tx: Tx) -> dict[date, datetime]:
    """The closed months, and when each was closed."""
    return {row.month: row.closed_at for row in tx.execute(sa.select(closed_months).order_by(closed_months.c.month))}


def billing_month(day: date, closed: Mapping[date, datetime]) -> date:
    """The month whose statement takes a change to this day now."""
    return billing_months.first_open(month_of(day), closed)


def close(tx: Tx, month: date, at: datetime, everyone: Iterable[Account], billed: Mapping[Account, list[str]]) -> None:
    """`billed` has the accounts that get a statement, each with its notes."""
    frozen = facts.get(tx, declared.NAMES)
    tx.execute(closed_months.insert(), {"month": month, "closed_at": at, "published": False, "names": frozen})
    values = [{"gets_statement": who in billed, "notes": billed.get(who), **account_values(who)} for who in everyone]
    tx.execute(closed_accounts.insert().values(month=month), values)


def notes_at_close(tx: Tx, month: date) -> dict[int, list[str]]:
    found = tx.execute(sa.select(closed_accounts).where(closed_accounts.c.month == month))
    return {row.customer_id: row.notes for row in found if row.notes}


def accounts_at_close(tx: Tx, month: date, *, with_statement: bool = False) -> dict[int, Account]:
    query = sa.select(closed_accounts).where(closed_accounts.c.month == month)
    found = tx.execute(query.where(closed_accounts.c.gets_statement) if with_statement else query)
    return {row.customer_id: Account(row.customer_id, row.customer_code, row.customer_name) for row in found}


def unpublished(tx: Tx) -> list[date]:
    return sorted(tx.execute(sa.select(closed_months.c.month).where(~closed_months.c.published)).scalars())
