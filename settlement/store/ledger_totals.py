"""Adds up what is on the statements, or so far would be. The database does the adding."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import sqlalchemy as sa

from settlement.engine.declaration import FIRST_CREDIT
from settlement.market.calendar import Period
from settlement.store import bulk, tables, versions
from settlement.store.database import Tx

_ENTRY = tables.ledger.c
_VERSION = tables.versions.c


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


def sign_in_a_net(line_item: sa.ColumnElement[int]) -> sa.ColumnElement[int]:
    """Gives a charge 1 and a credit -1, so that a sum is positive when the account pays."""
    return sa.case((line_item < FIRST_CREDIT, 1), else_=-1)


def on_statements(tx: Tx, month: date, customer_id: int | None = None) -> list[AccountSum]:
    """Sums a month's statements by account and line item, adjustments included."""
    key = (_ENTRY.customer_id, _ENTRY.line_item)
    query = _entries(key, customer_id).where(_ENTRY.billing_month == month)
    return [AccountSum(*row) for row in _sums(tx, query)]


def net_of_month(tx: Tx, month: date, customer_id: int | None = None) -> Decimal | None:
    """Returns the net of a month's statements, of one account or all, or None if they have no entries."""
    query = _entries([sa.func.count()], customer_id).where(_ENTRY.billing_month == month)
    ((count, net),) = bulk.sums(tx, query, _ENTRY.amount, sign=sign_in_a_net(_ENTRY.line_item))
    return net if count else None


def accounts_in(tx: Tx, month: date) -> list[int]:
    """Returns the IDs of the accounts that have an entry on a month's statements."""
    query = _entries([_ENTRY.customer_id], None).where(_ENTRY.billing_month == month)
    return list(tx.execute(query.distinct()).scalars())


def by_day(tx: Tx, traded: Period, customer_id: int | None = None) -> list[DaySum]:
    """Sums the amounts of these trade dates, of one account or all, on whichever statement they are."""
    key = (_VERSION.trade_date, _ENTRY.line_item)
    return [DaySum(*row) for row in _sums(tx, _dated(_entries(key, customer_id, _traded_in(traded))))]


def by_account_and_day(tx: Tx, traded: Period, customer_id: int | None = None) -> list[AccountDaySum]:
    """Sums as `by_day` does, for each account on its own."""
    key = (_ENTRY.customer_id, _VERSION.trade_date, _ENTRY.line_item)
    return [AccountDaySum(*row) for row in _sums(tx, _dated(_entries(key, customer_id, _traded_in(traded))))]


def daily_nets(tx: Tx, traded: Period) -> dict[int, dict[date, Decimal]]:
    """Returns each account's net on each of these trade dates. A day counts with its adjustments."""
    key = (_ENTRY.customer_id, _VERSION.trade_date)
    nets: dict[int, dict[date, Decimal]] = defaultdict(dict)
    query = _dated(_entries(key, None, _traded_in(traded)))
    for customer_id, day, net in _sums(tx, query, sign_in_a_net(_ENTRY.line_item)):
        nets[customer_id][day] = net
    return dict(nets)


def of_reports(tx: Tx, reports: Collection[str], traded: Period) -> list[AccountSum]:
    """Sums what these reports bill for these trade dates, on whichever statement, by account and line item."""
    key = (_ENTRY.customer_id, _ENTRY.line_item)
    query = _entries(key, None, _VERSION.report.in_(reports), _traded_in(traded))
    return [AccountSum(*row) for row in _sums(tx, query)]


def of_earlier_days(tx: Tx, month: date) -> list[AccountDaySum]:
    """Sums what a month's statements bill for the trade dates before that month."""
    key = (_ENTRY.customer_id, _VERSION.trade_date, _ENTRY.line_item)
    return [AccountDaySum(*row) for row in _sums(tx, _of_earlier_days(key, month))]


def earlier_report_days(tx: Tx, month: date) -> set[tuple[str, date]]:
    """Returns each report and earlier trade date that has an entry on a month's statements."""
    query = _of_earlier_days((_VERSION.report, _VERSION.trade_date), month).distinct()
    return {(report, day) for report, day in tx.execute(query)}


def _entries(
    columns: Sequence[sa.ColumnElement], customer_id: int | None, *of_versions: sa.ColumnElement[bool]
) -> sa.Select:
    """Selects from the entries that count. Choosing their versions first spares the database all other entries."""
    query = sa.select(*columns).select_from(tables.ledger)
    query = query.where(_ENTRY.version_id.in_(versions.on_statements(*of_versions)))
    return query if customer_id is None else query.where(_ENTRY.customer_id == customer_id)


def _dated(query: sa.Select) -> sa.Select:
    return query.join(tables.versions, _VERSION.id == _ENTRY.version_id)


def _of_earlier_days(columns: Sequence[sa.ColumnElement], month: date) -> sa.Select:
    return _dated(_entries(columns, None, _VERSION.trade_date < month)).where(_ENTRY.billing_month == month)


def _traded_in(period: Period) -> sa.ColumnElement[bool]:
    return _VERSION.trade_date.between(period.first, period.last)


def _sums(tx: Tx, query: sa.Select, sign: sa.ColumnElement[int] | None = None) -> list[tuple]:
    key = query.selected_columns
    return bulk.sums(tx, query.group_by(*key).order_by(*key), _ENTRY.amount, sign=sign)
