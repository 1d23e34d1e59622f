"""Net dollars, positive when an account pays them as on its statement, and the days on which they are unusual."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.engine.declaration import is_charge
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.store import ledger_totals
from settlement.store.billing import ZERO
from settlement.store.database import Tx

RECENT_DAYS, FEWEST_DAYS, WIDTHS, FLOOR = 30, 5, 3, Decimal(100)


def paid(line_item: int, amount: Decimal) -> Decimal:
    """Returns what a line item's amount adds to the net: a charge itself, and a credit with its sign turned."""
    return amount if is_charge(line_item) else ZERO - amount


def of_month(tx: Tx, month: date) -> dict[int, Decimal]:
    """Returns each account's net, as on its statement."""
    nets: dict[int, Decimal] = defaultdict(lambda: ZERO)
    for line in ledger_totals.on_statements(tx, month):
        nets[line.customer_id] += paid(line.line_item, line.amount)
    return dict(nets)


def by_day(tx: Tx, period: Period, customer_id: int | None = None) -> dict[date, Decimal]:
    """Returns each trade date's net, of one account or over all. A day counts with its adjustments."""
    nets: dict[date, Decimal] = defaultdict(lambda: ZERO)
    for line in ledger_totals.by_day(tx, period, customer_id):
        nets[line.trade_date] += paid(line.line_item, line.amount)
    return dict(nets)


def earlier_days_billed_in(tx: Tx, month: date) -> dict[int, set[date]]:
    """Returns, by account, the trade dates before the month that have an amount on its statement."""
    nets: dict[int, dict[date, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for line in ledger_totals.of_earlier_days(tx, month):
        nets[line.customer_id][line.trade_date] += paid(line.line_item, line.amount)
    return {customer_id: {day for day, net in own.items() if net} for customer_id, own in nets.items()}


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
    """Finds the days further from the range of an account's recent days than three times its width, furthest first."""
    since = Period(period.first - clock.DAY * RECENT_DAYS, period.last)
    found: list[Unusual] = []
    for customer_id, nets in ledger_totals.daily_nets(tx, since).items():
        found += _unusual_days_of(customer_id, nets, period)
    return sorted(found, key=lambda day: -day.beyond)


def _unusual_days_of(customer_id: int, nets: Mapping[date, Decimal], period: Period) -> Iterator[Unusual]:
    dates = sorted(nets)
    amounts = [nets[day] for day in dates]
    for at in range(bisect_left(dates, period.first), len(dates)):
        recent = amounts[bisect_left(dates, dates[at] - clock.DAY * RECENT_DAYS) : at]
        if len(recent) < FEWEST_DAYS:
            continue
        low, high = min(recent), max(recent)
        if low <= amounts[at] <= high:
            continue
        day = Unusual(customer_id, dates[at], amounts[at], low, high)
        width = max(high - low, abs(high) / 4, abs(low) / 4)  # days that are all alike have a range too
        if day.beyond > max(WIDTHS * width, FLOOR):
            yield day
