"""Rows that belong to events, which have a start and an end of their own."""

from datetime import date, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine.feeds import Feed
from settlement.engine.frames import ordered, repeats
from settlement.market import clock


def identity(feed: Feed) -> list[str]:
    """Whose event it is, its start and its end."""
    return [feed.keys[1], *(field.name for field in feed.event)]


def distinct(feed: Feed, rows: pa.Table) -> pa.Table:
    """The first row of each event, in order."""
    names = identity(feed)
    events = ordered(rows.filter(pc.is_valid(rows[names[2]])), names)
    return events.filter(~repeats(events, names))


def days_reached(feed: Feed, rows: pa.Table) -> set[date]:
    """The trade dates on which the rows' events begin and end."""
    starts, ends = (pc.unique(rows[field.name]).drop_null().to_pylist() for field in feed.event)
    return {*map(clock.trade_date, starts), *(clock.trade_date(end - datetime.resolution) for end in ends)}


def overlapping(feed: Feed, rows: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Pairs of rows, as two tables of one length, whose events differ, overlap and have one owner."""
    events, (owner, start, end) = distinct(feed, rows), identity(feed)
    starts, ends = events[start].to_numpy(), events[end].to_numpy()
    later = np.flatnonzero(repeats(events, [owner])[1:] & (starts[1:] < ends[:-1])) + 1
    return events.take(later - 1), events.take(later)
