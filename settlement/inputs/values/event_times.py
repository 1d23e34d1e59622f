"""An event's Eastern times as UTC."""

from datetime import datetime
from itertools import product

from settlement.inputs.faults import BadValue, quoted
from settlement.inputs.values.times import eastern_moments
from settlement.market import clock
from settlement.market.calendar import interval_length

START, END = "start", "end"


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
