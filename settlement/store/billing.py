"""Line items and closed months."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

import sqlalchemy as sa

from settlement.market.calendar import month_of, next_month
from settlement.outputs.document import Account
from settlement.store.database import Tx
from settlement.store.tables import billed_line_items, closed_accounts, closed_months, line_items, postings
from settlement.store.versions import ADJUSTED, Version, account_values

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
        return month_of(self.trade_date) if self.version.startswith(ADJUSTED) else None


def amounts(tx: Tx, version_id: int | None, *, billed: bool = False) -> dict[tuple[int, int], Decimal]:
    """By account and line item."""
    found = tx.execute(sa.select(line_items).where(line_items.c.version_id == version_id))
    return {(row.customer_id, row.line_item): row.billed if billed else row.amount for row in found}


def posted(tx: Tx, version: Version) -> set[int]:
    return set(tx.execute(sa.select(postings.c.line_item).where(postings.c.version_id == version.id)).scalars())


def post(tx: Tx, version: Version, line_item: int, by_account: Mapping[int, Decimal]) -> None:
    """An adjustment bills its difference from the version before, also for an account that is gone."""
    earlier = amounts(tx, version.previous_id) if version.kind == ADJUSTED else {}
    before = {customer: amount for (customer, item), amount in earlier.items() if item == line_item and amount}
    entries = [
        {
            "version_id": version.id,
            "line_item": line_item,
            "customer_id": customer,
            "amount": by_account.get(customer, ZERO),
            "billed": by_account.get(customer, ZERO) - before.get(customer, ZERO),
        }
        for customer in sorted({*by_account, *before})
    ]
    if entries:
        tx.execute(line_items.insert(), entries)
    tx.execute(postings.insert(), {"version_id": version.id, "line_item": line_item})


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
    month = month_of(day)
    while month in closed:
        month = next_month(month)
    return month


def close(tx: Tx, month: date, at: datetime, everyone: Iterable[Account], billed: Container[Account]) -> None:
    tx.execute(closed_months.insert(), {"month": month, "closed_at": at, "published": False})
    entries = [{"month": month, "gets_statement": who in billed, **account_values(who)} for who in everyone]
    tx.execute(closed_accounts.insert(), entries)


def accounts_at_close(tx: Tx, month: date, *, with_statement: bool = False) -> dict[int, Account]:
    query = sa.select(closed_accounts).where(closed_accounts.c.month == month)
    found = tx.execute(query.where(closed_accounts.c.gets_statement) if with_statement else query)
    return {row.customer_id: Account(row.customer_id, row.customer_code, row.customer_name) for row in found}


def unpublished(tx: Tx) -> list[date]:
    return sorted(tx.execute(sa.select(closed_months.c.month).where(~closed_months.c.published)).scalars())
