"""Finds the ends of ranges that need a word: one that leaves later days in force, and a holding with no successor."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.day_inputs import ORIGIN
from settlement.engine.feeds import DELETE, LAST_DAY, Feed
from settlement.engine.frames import holds, match, ordered, repeats
from settlement.engine.printing import named
from settlement.inputs.feeds import ranges
from settlement.inputs.feeds.precedence import in_force, newest_first
from settlement.market import clock
from settlement.market.calendar import Period, month_of, runs, whole_month
from settlement.store import billing, days, loads
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs

LAPSE_CURE = "Upload what follows it, or a row of 0 if it has really ended."


@dataclass(frozen=True)
class Lapse:
    """A holding that has no row on the day after its last."""

    key: Mapping[str, Any]
    last_day: date
    missing_on: date  # the first day without it, or the first day ever run if that is later


def key_in_words(feed: Feed, key: Mapping[str, Any]) -> str:
    return ", ".join(named(field.column, key[field.name]) for field in feed.key_fields)


def later_days_that_stay(tx: Tx, feed: Feed, load: int, dates: Period) -> Iterator[str]:
    """Warns of each row with the start of one in force and an earlier end, which does not end that one."""
    whole_parts = [part for part in loads.uncut_parts(tx, feed, dates) if not part.is_patch]
    if len(whole_parts) < 2:
        return
    rows = newest_first(whole_parts)
    rows = rows.filter(pc.invert(rows[DELETE]))
    sent = rows.filter(pc.equal(rows["load"], load))
    earlier = rows.filter(pc.less(rows["load"], load))
    longer = earlier.filter(pc.greater(earlier[LAST_DAY], sent[LAST_DAY].take(match(earlier, sent, feed.keys))))
    if not len(longer):
        return

    held = in_force(feed, [part for part in loads.parts(tx, feed, ranges.span(longer)) if not part.is_patch])
    staying = held.filter(pc.is_valid(match(held, longer, ORIGIN)))
    shorter = sent.take(match(longer.take(match(staying, longer, ORIGIN)), sent, feed.keys))
    locate = StoredInputs(tx).locate
    days_of: dict[str, list[date]] = {}  # by the start of their warning. An earlier row may stay in several pieces
    for new, old in zip(shorter.to_pylist(), staying.to_pylist(), strict=True):
        what_stays = (
            f"{locate(new)} ends on {new[LAST_DAY]}, but the later days of {key_in_words(feed, new)} stay in force "
            f"from {locate(old)}."
        )
        days_of.setdefault(what_stays, []).extend(ranges.period_of(old).days())
    for what_stays, later_days in days_of.items():
        rows_to_send = ", and with ".join(
            f"effective_from {period.first}, effective_to {period.last} and Y in a column delete"
            for period in runs(later_days)
        )
        yield f"{what_stays} To delete them, send that key with {rows_to_send}."


def lapses(tx: Tx, feed: Feed, period: Period) -> list[Lapse]:
    """Finds the holdings that are first missing on a day of a period. One that is 0, or declared idle, has ended."""
    if feed.holding is None or period.first > period.last:
        return []
    ever_run = days.span(tx)
    begins_the_books = not ever_run or period.first <= ever_run.first
    window = Period(date.min if begins_the_books else period.first - clock.DAY, period.last)
    names = [field.name for field in feed.key_fields]
    rows = ordered(in_force(feed, loads.parts(tx, feed, window)), [*names, c.INTERVAL_START.name])
    if not len(rows):
        return []

    past_the_period = ranges.number_of(period.last) + 1
    next_starts = np.where(repeats(rows, names), ranges.first_days(rows), past_the_period)
    resumes_on = np.append(next_starts[1:], past_the_period)
    missing_on = np.maximum(ranges.last_days(rows) + 1, ranges.number_of(period.first))
    lapsed = (missing_on < resumes_on) & holds(pc.not_equal(pc.sign(rows[feed.holding.name]), 0))
    idle = loads.delivered(tx, feed.idle, period)
    return [
        Lapse({name: row[name] for name in names}, row[LAST_DAY], ranges.day_of(day))
        for row, day in zip(rows.filter(lapsed).to_pylist(), missing_on[lapsed], strict=True)
        if ranges.day_of(day) not in idle
    ]


def lapses_in_closed_months(tx: Tx, feed: Feed, dates: Period) -> Iterator[str]:
    """Warns of holdings that now end in a closed month, where no run or close would see them any more."""
    affected = Period(dates.first, dates.last + clock.DAY)
    for month in billing.closed(tx) if feed.holding is not None else ():
        if month_of(affected.first) <= month <= affected.last:
            for lapse in lapses(tx, feed, whole_month(month)):
                if lapse.missing_on in affected:
                    who = key_in_words(feed, lapse.key)
                    yield f"{feed.name} has nothing for {who} after {lapse.last_day}. {LAPSE_CURE}"
