"""Adds up what is on the statements, or so far would be. The database does the adding."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import sqlalchemy as sa

from settlement.market.calendar import Period
from settlement.store import bulk
from settlement.store.database import Tx
from settlement.store.tables import billed_line_items

_ENTRY = billed_line_items.c


@dataclass(frozen=True)
class AccountSum:
    customer_id: int
    line_item: int
    amount: Decimal


@dataclass(frozen=True)
class DaySum:
    trade_date: date
    line_item: int
    amount: Decimal


@dataclass(frozen=True)
class AccountDaySum:
    customer_id: int
    trade_date: date
    line_item: int
    amount: Decimal


def on_statements(tx: Tx, month: date) -> list[AccountSum]:
    """Sums a month's statements by account and line item, adjustments included."""
    key = (_ENTRY.customer_id, _ENTRY.line_item)
    return [AccountSum(*row) for row in _sums(tx, key, _ENTRY.billing_month == month)]


def by_day(tx: Tx, traded: Period, customer_id: int | None = None) -> list[DaySum]:
    """Sums the amounts of these trade dates, of one account or all, on whichever statement they are."""
    key = (_ENTRY.trade_date, _ENTRY.line_item)
    return [DaySum(*row) for row in _sums(tx, key, _traded_in(traded, customer_id))]


def by_account_and_day(tx: Tx, traded: Period, customer_id: int | None = None) -> list[AccountDaySum]:
    """Sums as `by_day` does, for each account on its own."""
    key = (_ENTRY.customer_id, _ENTRY.trade_date, _ENTRY.line_item)
    return [AccountDaySum(*row) for row in _sums(tx, key, _traded_in(traded, customer_id))]


def of_reports(tx: Tx, reports: Collection[str], traded: Period) -> list[AccountSum]:
    """Sums what these reports bill for these trade dates, on whichever statement, by account and line item."""
    key = (_ENTRY.customer_id, _ENTRY.line_item)
    return [AccountSum(*row) for row in _sums(tx, key, _ENTRY.report.in_(reports) & _traded_in(traded, None))]


def of_earlier_days(tx: Tx, month: date) -> list[AccountDaySum]:
    """Sums what a month's statements bill for the trade dates before that month."""
    key = (_ENTRY.customer_id, _ENTRY.trade_date, _ENTRY.line_item)
    return [AccountDaySum(*row) for row in _sums(tx, key, _is_of_an_earlier_day(month))]


def earlier_report_days(tx: Tx, month: date) -> set[tuple[str, date]]:
    """Returns each report and earlier trade date that has an entry on a month's statements."""
    query = sa.select(_ENTRY.report, _ENTRY.trade_date).where(_is_of_an_earlier_day(month)).distinct()
    return {(report, day) for report, day in tx.execute(query)}


def _is_of_an_earlier_day(month: date) -> sa.ColumnElement[bool]:
    return (_ENTRY.billing_month == month) & (_ENTRY.trade_date < month)


def _traded_in(period: Period, customer_id: int | None) -> sa.ColumnElement[bool]:
    condition = sa.and_(
        _ENTRY.trade_date.between(period.first, period.last),
        _ENTRY.billing_month >= period.first.replace(day=1),  # always so, but it lets the database use its index
    )
    if customer_id is not None:
        condition &= _ENTRY.customer_id == customer_id
    return condition


def _sums(tx: Tx, key: tuple[sa.ColumnElement, ...], condition: sa.ColumnElement[bool]) -> list[tuple]:
    return bulk.sums(tx, sa.select(*key).where(condition).group_by(*key).order_by(*key), _ENTRY.amount)
