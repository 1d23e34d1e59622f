"""Which month's statement takes each row of a report that has a Billing Month."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import applying, splitting
from settlement.engine import columns as c
from settlement.engine.declaration import Layout, Posting, Report
from settlement.engine.frames import each_distinct, match, put, sum_by
from settlement.engine.splitting import Shares
from settlement.market.calendar import next_month

MONTH, _AMOUNT = c.BILLING_MONTH.name, c.AMOUNT.name

Step = tuple["pa.Table", Collection[date]]  # a version's rows, and the months that were closed when it was made


def first_open(month: date, closed: Collection[date]) -> date:
    while month in closed:
        month = next_month(month)
    return month


def later_than(month: date, rows: pa.Table) -> list[date]:
    """The Billing Months of the rows that lie after this one."""
    stated = pc.unique(rows[MONTH]).to_pylist() if MONTH in rows.column_names else []
    return sorted(x for x in stated if x > month)


def carried(layout: Layout, rows: pa.Table, earlier: pa.Table, closed: Collection[date]) -> pa.Table:
    """Each row gets the first open month from its own on, unless a closed month has billed it just as it is."""
    former = earlier[MONTH].take(match(rows, earlier, applying.substance(layout)))
    return put(rows, MONTH, pc.if_else(_among(former, closed), former, _opened(rows[MONTH], closed)))


def moves(report: Report, posting: Posting, history: Sequence[Step]) -> dict[date, Shares]:
    """What the last version of a day's history bills in each month.

    All of a row's amount that is on no final statement goes to its Billing Month. A row that is gone is taken back
    in the month that it had, or the first open one after it.
    """
    book = earlier = step = None
    for rows, closed in history:
        if not len(rows) and earlier is None:
            continue
        billed = applying.billed_rows(posting, rows)
        if MONTH not in billed.column_names:
            return {}
        key = [name for name in report.key if name in billed.column_names]
        step = now = _wide(billed.select([*key, MONTH, _AMOUNT]))
        if book is not None and earlier is not None:
            gone = earlier.filter(pc.is_null(match(earlier, now, key)))
            gone = put(gone, _AMOUNT, pa.repeat(pa.scalar(0, now[_AMOUNT].type), len(gone)))
            due = pa.concat_tables([now, gone])
            due = put(due, MONTH, _opened(due[MONTH], closed))
            at = match(book, due, key)
            back = put(book, MONTH, pc.if_else(_among(book[MONTH], closed), due[MONTH].take(at), book[MONTH]))
            step = pa.concat_tables([due, put(back, _AMOUNT, pc.negate(back[_AMOUNT])).filter(pc.is_valid(at))])
        entered = step if book is None else pa.concat_tables([book, step])
        book, earlier = _wide(sum_by(entered, [*key, MONTH], {_AMOUNT: _AMOUNT})), now
    if step is None:
        return {}
    return {
        month: splitting.of_billed_rows(report, posting, step.filter(pc.equal(step[MONTH], month)))
        for month in later_than(date.min, step)
    }


def _wide(rows: pa.Table) -> pa.Table:
    return put(rows, _AMOUNT, rows[_AMOUNT].cast(pa.decimal128(38, rows[_AMOUNT].type.scale)))


def _among(months: pa.Array, closed: Collection[date]) -> pa.Array:
    return pc.is_in(months, pa.array(closed, months.type))


def _opened(months: pa.Array, closed: Collection[date]) -> pa.Array:
    return each_distinct(months, lambda month: first_open(month, closed), months.type)
