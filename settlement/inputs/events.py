"""Synchronized reserve events: their Eastern times as UTC, and the rules that they must keep."""

from datetime import date, datetime
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.inputs.faults import BadValue, quoted
from settlement.inputs.times import eastern_moments
from settlement.market import clock
from settlement.market import columns as c
from settlement.market.calendar import interval_length
from settlement.market.frames import ordered, repeats

START, END = "event_start_ept", "event_end_ept"


class BadEvent(BadValue):
    def __init__(self, column: str, text: str) -> None:
        super().__init__(text)
        self.column = column


def place(row: datetime, start: str, end: str, *, deleting: bool) -> tuple[datetime, datetime | None]:
    """In the repeated autumn hour a time has two meanings: the shortest event that overlaps the row is the one."""
    starts = _moments(START, start)
    if deleting:
        length = interval_length(clock.trade_date(row))
        return max((moment for moment in starts if moment < row + length), default=starts[0]), None
    events = [(a, b) for a, b in product(starts, _moments(END, end)) if a < b]
    if not events:
        raise BadEvent(END, f"{quoted(end)} is not after the event's start, {quoted(start)}. Check both times.")
    length = interval_length(clock.trade_date(row))
    events = [(a, b) for a, b in events if a < row + length and row < b]
    if not events:
        raise BadEvent(
            START,
            f"the event from {quoted(start)} to {quoted(end)} does not overlap {clock.describe(row, length)}. "
            "Event times are Eastern.",
        )
    first, last = min(events, key=lambda event: event[1] - event[0])
    if last - first > clock.DAY:
        raise BadEvent(END, f"{quoted(end)} makes the event longer than a day. Check its date.")
    return first, last


def _moments(column: str, text: str) -> list[datetime]:
    if not text:
        raise BadEvent(column, "a blank, but an event needs both of its times. Give both or neither.")
    try:
        return eastern_moments(text)
    except BadValue as problem:
        raise BadEvent(column, f"{quoted(text)} {problem}") from None


def distinct_events(rows: pa.Table) -> pa.Table:
    """The first row of each event, by registration and time."""
    identity = [c.REGISTRATION_ID.name, c.EVENT_START.name, c.EVENT_END.name]
    events = ordered(rows.filter(pc.is_valid(rows[c.EVENT_END.name])), identity)
    return events.filter(~repeats(events, identity))


def days_reached(rows: pa.Table) -> set[date]:
    """The trade dates on which the rows' events begin and end."""
    starts, ends = (pc.unique(rows[x.name]).drop_null().to_pylist() for x in (c.EVENT_START, c.EVENT_END))
    return {*map(clock.trade_date, starts), *(clock.trade_date(end - datetime.resolution) for end in ends)}


def overlapping(rows: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Pairs of rows, as two tables of one length, whose events differ and overlap in one registration."""
    events = distinct_events(rows)
    starts, ends = events[c.EVENT_START.name].to_numpy(), events[c.EVENT_END.name].to_numpy()
    later = np.flatnonzero(repeats(events, [c.REGISTRATION_ID.name])[1:] & (starts[1:] < ends[:-1])) + 1
    return events.take(later - 1), events.take(later)
