"""Finds the months that wait to be closed, and the dollars that wait on them."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from settlement.market import clock
from settlement.market.calendar import close_day, month_of, whole_month
from settlement.store import billing, ledger_totals
from settlement.store.database import Tx
from settlement.store.ledger_totals import AccountSum
from settlement.workflow.attention.amounts import accounts_of, at_stake
from settlement.workflow.attention.concern import AmountAtStake, Scope
from settlement.workflow.attention.kinds import MonthToClose, OverdueMonth, WaitingAdjustments


def overdue(scope: Scope) -> Iterator[OverdueMonth]:
    for month in _open_months(scope):
        if amounts := _overdue_amounts(scope, month):
            yield OverdueMonth(month, dates=whole_month(month).days(), accounts=accounts_of(amounts), amounts=amounts)


def to_close(scope: Scope) -> Iterator[MonthToClose]:
    for month in _open_months(scope):
        if whole_month(month).last < clock.today() and not _overdue_amounts(scope, month):
            yield MonthToClose(month, dates=whole_month(month).days())


def waiting_adjustments(scope: Scope) -> Iterator[WaitingAdjustments]:
    """Finds them on a month that is overdue, or that a later close has passed over."""
    last_closed = max(billing.closed(scope.tx), default=date.min)
    for month in _open_months(scope):
        if not _is_past_due(month) and month > last_closed:
            continue
        amounts = sorted(_adjustments(scope.tx, month), key=lambda each: -abs(each.amount))
        if amounts:
            dates = whole_month(month).days()
            yield WaitingAdjustments(month, dates=dates, accounts=accounts_of(amounts), amounts=amounts)


def _adjustments(tx: Tx, month: date) -> Iterator[AmountAtStake]:
    """Sums the adjustments on a month's statements, for each source month apart."""
    by_source: dict[date, dict[tuple[int, int], Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for each in ledger_totals.of_earlier_days(tx, month):
        by_source[month_of(each.trade_date)][each.customer_id, each.line_item] += each.amount
    for source_month, amounts in by_source.items():
        sums = [AccountSum(customer_id, line_item, amount) for (customer_id, line_item), amount in amounts.items()]
        yield from at_stake(tx, sums, source_month)


def _open_months(scope: Scope) -> list[date]:
    closed = billing.closed(scope.tx)
    with_entries = billing.months(scope.tx)
    return [month for month in with_entries if month not in closed and whole_month(month).overlaps(scope.period)]


def _is_past_due(month: date) -> bool:
    return close_day(month) < clock.today()


def _overdue_amounts(scope: Scope, month: date) -> list[AmountAtStake]:
    return at_stake(scope.tx, ledger_totals.on_statements(scope.tx, month)) if _is_past_due(month) else []
