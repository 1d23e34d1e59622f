"""Net dollars, positive when an account receives them, and the days on which they are unusual."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.engine.declaration import is_charge
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.store import ledger_totals
from settlement.store.billing import ZERO
from settlement.store.database import Tx
from settlement.store.ledger_totals import AccountDaySum

RECENT_DAYS, FEWEST_DAYS, WIDTHS, FLOOR = 30, 5, 3, Decimal(100)


def received(item: int, amount: Decimal) -> Decimal:
    return ZERO - amount if is_charge(item) else amount


def of_month(tx: Tx, month: date) -> dict[int, Decimal]:
    """Returns each account's net, as on its statement."""
    nets: dict[int, Decimal] = defaultdict(lambda: ZERO)
    for line in ledger_totals.on_statements(tx, month):
        nets[line.customer_id] += received(line.line_item, line.amount)
    return dict(nets)


def by_day(tx: Tx, period: Period) -> dict[date, Decimal]:
    """Returns each trade date's net over all accounts. A day counts with its adjustments."""
    nets: dict[date, Decimal] = defaultdict(lambda: ZERO)
    for line in ledger_totals.by_day(tx, period):
        nets[line.trade_date] += received(line.line_item, line.amount)
    return dict(nets)


def _by_account_and_day(lines: Iterable[AccountDaySum]) -> dict[int, dict[date, Decimal]]:
    nets: dict[int, dict[date, Decimal]] = defaultdict(dict)
    for line in lines:
        own = nets[line.customer_id]
        own[line.trade_date] = own.get(line.trade_date, ZERO) + received(line.line_item, line.amount)
    return dict(nets)


def earlier_days_billed_in(tx: Tx, month: date) -> dict[int, set[date]]:
    """Returns, by account, the trade dates before the month that have an amount on its statement."""
    by_account = _by_account_and_day(ledger_totals.of_earlier_days(tx, month))
    return {customer_id: {day for day, net in nets.items() if net} for customer_id, nets in by_account.items()}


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
    since = Period(period.first - clock.DAY * RECENT_DAYS, period.last)
    by_account = _by_account_and_day(ledger_totals.by_account_and_day(tx, since))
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
