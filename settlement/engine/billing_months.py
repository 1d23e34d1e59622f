"""Decides which month's statement takes each row of a report that has a Billing Month.

The rule: all of a row's amount that is on no final statement goes to the first open month from its Billing Month on.
A row that is gone counts as 0, in the month that it had.

An ordinary adjustment needs only `first_open`: it gets its month from `billing_month` in store/billing.py.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import applying, splitting
from settlement.engine import columns as c
from settlement.engine.declaration import Layout, Posting, Report
from settlement.engine.frames import each_distinct, match, put, sum_by
from settlement.engine.splitting import Split
from settlement.errors import Blocked
from settlement.market.calendar import next_month

MONTH = c.BILLING_MONTH.name
_AMOUNT = c.AMOUNT.name


@dataclass(frozen=True)
class VersionRows:
    """One version of a day."""

    rows: pa.Table
    closed: Collection[date]  # the months that were closed when it was made


def first_open(month: date, closed: Collection[date]) -> date:
    """Returns this month if it is open, or else the first open one after it."""
    while month in closed:
        month = next_month(month)
    return month


def later_than(month: date, rows: pa.Table) -> list[date]:
    """Returns those of the rows' Billing Months that lie after this month."""
    if MONTH not in rows.column_names:
        return []
    return sorted(stated for stated in pc.unique(rows[MONTH]).to_pylist() if stated > month)


def carried(layout: Layout, rows: pa.Table, earlier: pa.Table, closed: Collection[date]) -> pa.Table:
    """Gives each row the first open month from its own on, unless a closed month has billed it just as it is."""
    former = earlier[MONTH].take(match(rows, earlier, applying.substance(layout)))
    return put(rows, MONTH, pc.if_else(_among(former, closed), former, _opened(rows[MONTH], closed)))


def schedule(report: Report, posting: Posting, history: Sequence[VersionRows]) -> dict[date, Split]:
    """Returns what a day's versions, oldest first, together put on each month's statement under this posting."""
    by_month: dict[date, Split] = {}
    for entries in _entries_of_each_version(report, posting, history):
        for month in pc.unique(entries[MONTH]).to_pylist():
            of_month = entries.filter(pc.equal(entries[MONTH], month))
            add_to(by_month.setdefault(month, {}), splitting.of_billed_rows(report, posting, of_month))
    return by_month


def add_to(total: Split, more: Split) -> None:
    """Adds portions to a running total."""
    for portion, amount in more.items():
        total[portion] = total.get(portion, 0) + amount


def _entries_of_each_version(report: Report, posting: Posting, history: Sequence[VersionRows]) -> Iterator[pa.Table]:
    """Yields what each version adds to the statements, as rows with a key, a month and an amount."""
    book = None  # the sum of the entries so far, for each key and month
    previous = None  # the amounts of the version before
    for version in history:
        if book is None and not len(version.rows):
            continue
        try:
            billed = applying.billed_rows(posting, version.rows)
        except Blocked:
            continue  # an earlier release stored these rows, without a column that this posting needs
        if MONTH not in billed.column_names:
            return
        key = [name for name in report.key if name in billed.column_names]
        amounts = _widened(billed.select([*key, MONTH, _AMOUNT]))
        if book is None:
            entries = amounts
            book = entries
        else:
            entries = _corrections(book, previous, amounts, key, version.closed)
            book = pa.concat_tables([book, entries])
        book = _widened(sum_by(book, [*key, MONTH], {_AMOUNT: _AMOUNT}))
        previous = amounts
        yield entries


def _corrections(
    book: pa.Table, previous: pa.Table, amounts: pa.Table, key: list[str], closed: Collection[date]
) -> pa.Table:
    """Bills each row in full in its month, and reverses all that the book has for it.

    An entry on an open statement is reversed there. One on a final statement is reversed in the row's month.
    """
    gone = previous.filter(pc.is_null(match(previous, amounts, key)))
    gone = put(gone, _AMOUNT, pa.repeat(pa.scalar(0, amounts[_AMOUNT].type), len(gone)))
    due = pa.concat_tables([amounts, gone])
    due = put(due, MONTH, _opened(due[MONTH], closed))

    reversals = book.filter(pc.is_valid(match(book, due, key)))
    month_of_row = due[MONTH].take(match(reversals, due, key))
    reversals = put(reversals, MONTH, pc.if_else(_among(reversals[MONTH], closed), month_of_row, reversals[MONTH]))
    reversals = put(reversals, _AMOUNT, pc.negate(reversals[_AMOUNT]))
    return pa.concat_tables([due, reversals])


def _widened(rows: pa.Table) -> pa.Table:
    """Gives the amounts one type, so that rows and their sums can stand in one table."""
    return put(rows, _AMOUNT, rows[_AMOUNT].cast(pa.decimal128(38, rows[_AMOUNT].type.scale)))


def _among(months: pa.Array, closed: Collection[date]) -> pa.Array:
    return pc.is_in(months, pa.array(closed, months.type))


def _opened(months: pa.Array, closed: Collection[date]) -> pa.Array:
    return each_distinct(months, lambda month: first_open(month, closed), months.type)
