"""Which feeds have come for which days of a month."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from settlement.engine.feeds import Feed
from settlement.home import Home
from settlement.market import clock
from settlement.market.calendar import month_so_far, whole_month
from settlement.reports import FEEDS, REPORTS
from settlement.store import days, loads
from settlement.store.database import Tx
from settlement.workflow.attention import kinds
from settlement.workflow.attention.concern import of_kind
from settlement.workflow.attention.finding import Topic, find
from settlement.workflow.loading.expecting import expected


class Arrival(StrEnum):
    CAME = "came"
    IN_PART = "came in part"  # without an account or unit that it has on most days
    IDLE = "declared idle"
    MISSING = "missing"  # it is expected, or comes on most days
    NONE = "no rows"
    TO_COME = "not due yet"


@dataclass(frozen=True)
class FeedMonth:
    feed: Feed
    days: dict[date, Arrival]


def deliveries(tx: Tx, home: Home, month: date) -> list[FeedMonth]:
    """Lists the feeds that have come in the month, that usually come, or that one of its blocked days reads."""
    period = whole_month(month)
    expect = expected(home.settings)
    gaps = find(tx, home, [Topic.COMPLETENESS], period)
    blocked = [day for day in days.troubled(tx) if day.cause and day.trade_date in period]
    needed = {use.feed for day in blocked for use in REPORTS[day.report].feeds(day.trade_date)}

    found = []
    for feed in (feed for feed in FEEDS.values() if feed.grid and feed in feed.stores):
        missing = {day for gap in of_kind(gaps, kinds.FeedGap) if gap.feed == feed.name for day in gap.dates}
        if feed.name in expect:
            missing.update(month_so_far(month).within(feed.period).days())
        in_part = {day for gap in of_kind(gaps, kinds.OwnRowsGap) if gap.feed == feed.name for day in gap.dates}

        # Each line outranks those before it.
        known = dict.fromkeys(missing, Arrival.MISSING)
        known |= dict.fromkeys(loads.delivered(tx, feed.idle, period), Arrival.IDLE)
        known |= dict.fromkeys(loads.delivered(tx, feed, period), Arrival.CAME)
        known |= dict.fromkeys(in_part, Arrival.IN_PART)
        if known or feed in needed:
            found.append(FeedMonth(feed, {day: known.get(day, _without_rows(day)) for day in period.days()}))
    return found


def _without_rows(day: date) -> Arrival:
    return Arrival.NONE if day < clock.today() else Arrival.TO_COME
