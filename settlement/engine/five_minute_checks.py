"""Finds five-minute data that is not what it seems, and would be billed for a part of each hour."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import intervals
from settlement.engine.feeds import Feed
from settlement.engine.frames import match, put
from settlement.engine.steps import Inspect
from settlement.market import clock
from settlement.market.calendar import FIVE_MINUTE

if TYPE_CHECKING:
    from settlement.engine.gathering import Gathering

_START = c.INTERVAL_START.name
_IN_AN_HOUR = clock.HOUR // clock.FIVE_MINUTES


def whole_hours(feed: Feed, message: str) -> Inspect:
    """Blocks the day where an hour has some of its twelve rows. The message's {when} are the intervals that lack."""

    def inspect(gathering: Gathering, _: pa.Table) -> None:
        rows = gathering.inputs.table(feed)
        hours = put(rows, _START, intervals.starts(rows, clock.HOUR))
        counts = pc.value_counts(match(hours, hours, feed.keys))
        short = hours.take(counts.field("values").filter(pc.less(counts.field("counts"), _IN_AN_HOUR)))
        if len(short):
            wanted = intervals.spread(short, gathering.day, clock.HOUR, clock.FIVE_MINUTES)
            gathering.block(wanted.filter(pc.is_null(match(wanted, rows, feed.keys))), message)

    return Inspect(inspect, FIVE_MINUTE)


def not_in_longer_blocks(feed: Feed) -> Inspect:
    """Blocks the day where all of a unit's rows are on the hour, half hour or quarter hour."""

    def inspect(gathering: Gathering, _: pa.Table) -> None:
        rows = gathering.inputs.table(feed)
        units = rows[c.UNIT_ID.name]
        in_between = pc.not_equal(pc.floor_temporal(rows[_START], 15, "minute"), rows[_START])
        gathering.block(
            rows.filter(pc.invert(pc.is_in(units, pc.unique(units.filter(in_between))))),
            f"All rows of unit {{unit_id}} in {feed.name} are on the hour, half hour or quarter hour, so each block "
            "would be paid only its first five minutes. Send a row for each five-minute interval, zeros too. "
            "The rows are those of {when}.",
            by=(c.UNIT_ID,),
        )

    return Inspect(inspect, FIVE_MINUTE)
