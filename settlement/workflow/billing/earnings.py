"""Net dollars, positive when an account receives them, and the days on which they are unusual."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any, TypeVar

import sqlalchemy as sa

from settlement.engine.declaration import is_charge
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.store import billing, tables
from settlement.store.billing import ZERO
from settlement.store.database import Tx

T = TypeVar("T")
ENTRY = tables.billed_line_items.c
RECENT_DAYS, FEWEST_DAYS, WIDTHS, FLOOR = 30, 5, 3, Decimal(100)


def received(item: int, amount: Decimal) -> Decimal:
    return ZERO - amount if is_charge(item) else amount


def net(tx: Tx, by: Sequence[str], *conditions: sa.ColumnElement[bool]) -> dict[tuple[Any, ...], Decimal]:
    """By columns of the view `billed_line_items`."""
    found: dict[tuple[Any, ...], Decimal] = defaultdict(lambda: ZERO)
    for *key, item, amount in billing.totals(tx, [*by, "line_item"], *conditions):
        found[tuple(key)] += received(item, amount)
    return dict(found)


_of_closed_months: dict[tuple[object, ...], dict[int, Decimal]] = {}  # a final statement never changes


def of_month(tx: Tx, month: date, closed_at: datetime | None) -> dict[int, Decimal]:
    """By account, as on its statement."""
    key = (tx.engine.url, month, closed_at)
    if key in _of_closed_months:
        return _of_closed_months[key]
    found = {customer: x for (customer,), x in net(tx, ["customer_id"], ENTRY.billing_month == month).items()}
    return _of_closed_months.setdefault(key, found) if closed_at else found


_of_the_ledger: dict[tuple[object, ...], Any] = {}


def remembered(tx: Tx, work: Callable[..., T], *arguments: Hashable) -> T:
    """For work that reads only the ledger, whose entries change only when a version is completed."""
    table = tables.versions.c
    state = tx.execute(sa.select(sa.func.count(), sa.func.max(table.created_at)).where(table.complete)).one()
    key = (tx.engine.url, *state, work, *arguments)
    if (found := _of_the_ledger.get(key)) is None:
        if len(_of_the_ledger) > 50:
            _of_the_ledger.clear()
        found = _of_the_ledger[key] = work(tx, *arguments)
    return found


def traded_in(period: Period) -> sa.ColumnElement[bool]:
    """On whichever statement, so that a day counts with its adjustments."""
    return ENTRY.trade_date.between(period.first, period.last) & (ENTRY.billing_month >= period.first.replace(day=1))


@dataclass(frozen=True)
class Unusual:
    customer_id: int
    day: date
    amount: Decimal
    low: Decimal
    high: Decimal

    @property
    def beyond(self) -> Decimal:
        return max(self.amount - self.high, self.low - self.amount)


def unusual(tx: Tx, period: Period) -> list[Unusual]:
    """Days further from the range of an account's recent days than three times its width, the furthest first."""
    by_account: dict[int, dict[date, Decimal]] = defaultdict(dict)
    since = Period(period.first - clock.DAY * RECENT_DAYS, period.last)
    for (customer, day), amount in net(tx, ["customer_id", "trade_date"], traded_in(since)).items():
        by_account[customer][day] = amount
    found = []
    for customer, amounts in by_account.items():
        for day, amount in (x for x in amounts.items() if x[0] in period):
            recent = [x for earlier, x in amounts.items() if 0 < (day - earlier).days <= RECENT_DAYS]
            low, high = min(recent, default=ZERO), max(recent, default=ZERO)
            this = Unusual(customer, day, amount, low, high)
            width = max(high - low, abs(high) / 4, abs(low) / 4)  # days that are all alike have a range too
            if len(recent) >= FEWEST_DAYS and this.beyond > max(WIDTHS * width, FLOOR):
                found.append(this)
    return sorted(found, key=lambda x: -x.beyond)
