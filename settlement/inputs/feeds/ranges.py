"""Cuts the rows of a feed of days so that they can be compared as rows of single times are.

Such a row holds from the day of its `interval_start` to its `last_day`. Once rows are cut at each other's ends, two
with the same key cover either the same days or no day in common. Precedence and patches then work on whole ranges,
and years of rows never become a row for each day.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from settlement.engine import columns as c
from settlement.engine.feeds import LAST_DAY, Feed
from settlement.engine.frames import each_distinct, flat, match, put
from settlement.inputs.feeds.parts import LoadPart
from settlement.market import clock
from settlement.market.calendar import Period

_START = c.INTERVAL_START.name
_EPOCH = date(1970, 1, 1)  # days are counted from it, as Arrow counts them
_KEY_STEP = 1 << 22  # more than any day's number, so that a key's number and a day's fit into one


def number_of(day: date) -> int:
    return (day - _EPOCH).days


def day_of(number: int) -> date:
    return _EPOCH + timedelta(days=int(number))


def first_days(rows: pa.Table) -> np.ndarray:
    """Gives the number of each row's first day. An Eastern day begins on the same date in UTC."""
    return flat(rows[_START]).to_numpy().astype("datetime64[D]").astype(np.int64)


def last_days(rows: pa.Table) -> np.ndarray:
    return flat(rows[LAST_DAY]).cast(pa.int32()).to_numpy().astype(np.int64)


def period_of(row: Mapping[str, Any]) -> Period:
    return Period(clock.trade_date(row[_START]), row[LAST_DAY])


def span(rows: pa.Table) -> Period:
    """Gives the period from the rows' first day to their last. There must be a row."""
    return Period(day_of(first_days(rows).min()), day_of(last_days(rows).max()))


def dates_of(feed: Feed, day: date | None, rows: pa.Table) -> Period | None:
    """Gives the trade dates of a part of a delivery, of any feed. Reference data has none."""
    if feed.daily:
        return span(rows)
    return Period(day, day) if day else None


def day_count(rows: pa.Table) -> int:
    """Counts each row once for each of its days."""
    return int((last_days(rows) - first_days(rows) + 1).sum())


def covered_days(rows: pa.Table) -> set[date]:
    """Finds the days on which any of the rows holds."""
    begun = np.sort(first_days(rows))
    ended = np.sort(last_days(rows))
    if not len(rows):
        return set()
    days = np.arange(begun[0], ended[-1] + 1)
    holding = np.searchsorted(begun, days, side="right") - np.searchsorted(ended, days, side="left")
    return {day_of(number) for number in days[holding > 0]}


def outside(rows: pa.Table, period: Period) -> pa.Table:
    """Drops the rows that begin in a period. They must have been cut at its ends."""
    first = first_days(rows)
    return rows.filter((first < number_of(period.first)) | (first > number_of(period.last)))


def clipped(rows: pa.Table, period: Period) -> pa.Table:
    """Keeps of each row the days that lie in a period."""
    first = np.maximum(first_days(rows), number_of(period.first))
    last = np.minimum(last_days(rows), number_of(period.last))
    kept = first <= last
    return _with_days(rows.filter(kept), first[kept], last[kept])


def cut_alike(feed: Feed, tables: Sequence[pa.Table], also_at: Sequence[Period] = ()) -> list[pa.Table]:
    """Cuts each row wherever a row with its key begins or ends in any of the tables, and at the ends of `also_at`."""
    names = [field.name for field in feed.key_fields]
    everything = pa.concat_tables(table.select([_START, LAST_DAY, *names]) for table in tables)
    if not len(everything):
        return list(tables)
    keys = match(everything, everything, names).to_numpy().astype(np.int64) * _KEY_STEP
    starts = keys + first_days(everything)
    stops = keys + last_days(everything) + 1
    shared = np.array([(number_of(period.first), number_of(period.last) + 1) for period in also_at], np.int64)
    cuts = np.unique(np.concatenate([starts, stops, np.add.outer(np.unique(keys), shared).ravel()]))

    ends_of_tables = np.cumsum([len(table) for table in tables])[:-1]
    first_cuts = np.split(np.searchsorted(cuts, starts), ends_of_tables)
    last_cuts = np.split(np.searchsorted(cuts, stops), ends_of_tables)
    cut_days = cuts % _KEY_STEP
    return [_cut(rows, cut_days, first, last) for rows, first, last in zip(tables, first_cuts, last_cuts, strict=True)]


def parts_cut_alike(feed: Feed, parts: Sequence[LoadPart]) -> list[LoadPart]:
    """Cuts the rows of several parts alike, and at the ends of the periods that they replace."""
    if not parts:
        return []
    replaced = [part.period for part in parts if part.replaces_day and part.period]
    tables = cut_alike(feed, [part.rows for part in parts], replaced)
    return [replace(part, rows=rows) for part, rows in zip(parts, tables, strict=True)]


def _cut(rows: pa.Table, cut_days: np.ndarray, first_cut: np.ndarray, last_cut: np.ndarray) -> pa.Table:
    """Gives each row a piece between each two neighbouring cuts, from its first cut to its last."""
    counts = last_cut - first_cut
    if counts.sum() == len(rows):
        return rows
    row_of_piece = np.repeat(np.arange(len(rows)), counts)
    pieces_before = np.cumsum(counts) - counts
    cut_of_piece = np.arange(len(row_of_piece)) + (first_cut - pieces_before)[row_of_piece]
    return _with_days(rows.take(row_of_piece), cut_days[cut_of_piece], cut_days[cut_of_piece + 1] - 1)


def _with_days(rows: pa.Table, first: np.ndarray, last: np.ndarray) -> pa.Table:
    first_dates, last_dates = (pa.array(numbers.astype(np.int32), pa.date32()) for numbers in (first, last))
    rows = put(rows, _START, each_distinct(first_dates, clock.day_start, rows[_START].type))
    return put(rows, LAST_DAY, last_dates)
