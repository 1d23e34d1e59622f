"""Sets the user's own values beside the rows of one day of PJM's report."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.what_if.price_lookup import PriceLookup, on_grid
from settlement.audit.what_if.user_files import UserColumn, UserValues
from settlement.engine import columns as c
from settlement.engine.declaration import Report
from settlement.engine.feeds import Feed, effective
from settlement.engine.frames import match, put
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.values import event_times
from settlement.market import clock


@dataclass(frozen=True)
class Matching:
    """One day's rows of a report, and the user's columns in the order of those rows."""

    report: Report
    feeds: list[Feed]  # all that the report reads on that day
    rows: pa.Table
    user: UserValues
    given: dict[str, UserColumn]  # under the names that the report's formulas have for them
    implied: dict[str, pa.Array]  # what the report does not print, but follows from what it does
    has_unplaced_prices: bool  # the user has prices, and nothing tells whose they are
    warn: Callable[[str], None]


def match_day(file: MsrsFile, day: date, rows: pa.Table, user: UserValues, warn: Callable[[str], None]) -> Matching:
    """Finds the participant's own rows by their keys, and then the prices as a settlement would."""
    feeds = [use.feed for use in file.report.feeds(day)]
    rows = _with_events_placed(rows, feeds)
    given: dict[str, UserColumn] = {}
    for feed in feeds:
        if not feed.from_pjm and user.days(feed):
            feed_day = day if feed.grid else None
            positions = _positions(rows, user.rows(feed, feed_day), feed, day)
            given |= user.take(feed, feed_day, positions)
    prices = PriceLookup(file, day, feeds, user, given, warn)
    prices.look_up(rows)
    return Matching(file.report, feeds, rows, user, prices.given, prices.implied, prices.has_unplaced, warn)


def _positions(report_rows: pa.Table, user_rows: pa.Table, feed: Feed, day: date) -> pa.Array:
    """Gives for each row of the report the position of the user's row, or null."""
    rows = on_grid(report_rows, feed)
    keys = [name for name in feed.keys if name != c.EFFECTIVE_FROM.name]
    if not set(keys) <= set(rows.column_names):
        return pa.nulls(len(rows), pa.int64())
    if not feed.grid:
        in_force = pa.array([at for at, row in enumerate(user_rows.to_pylist()) if day in effective(row)], pa.int64())
        return in_force.take(match(rows, user_rows.take(in_force), keys))
    positions = match(rows, user_rows, keys)
    if not feed.event:
        return positions
    # A row of the user's that names no event means the interval's only one.
    start = feed.event[0].name
    interval = match(rows, rows, [name for name in keys if name != start]).to_numpy(zero_copy_only=False)
    is_only_event = np.bincount(interval)[interval] == 1
    without_event = put(rows, start, pa.nulls(len(rows), rows[start].type))
    return pc.coalesce(positions, pc.if_else(is_only_event, match(without_event, user_rows, keys), None))


def _with_events_placed(rows: pa.Table, feeds: list[Feed]) -> pa.Table:
    """Gives each event its true start and end.

    A report prints them in Eastern time, which has two meanings in the repeated autumn hour.
    """
    for feed in feeds:
        if not feed.event:
            continue
        start, end = (field.name for field in feed.event)
        placed = [
            _placed(row[c.INTERVAL_START.name], row[start], row[end])
            for row in rows.select([c.INTERVAL_START.name, start, end]).to_pylist()
        ]
        rows = put(rows, start, pa.array([first for first, _ in placed], rows[start].type))
        rows = put(rows, end, pa.array([last for _, last in placed], rows[end].type))
    return rows


def _placed(
    interval: datetime, start: datetime | None, end: datetime | None
) -> tuple[datetime | None, datetime | None]:
    if not start or not end:
        return None, None
    with suppress(event_times.BadEvent):
        return event_times.place(
            interval, clock.eastern(start).isoformat(), clock.eastern(end).isoformat(), deleting=False
        )
    return start, end
