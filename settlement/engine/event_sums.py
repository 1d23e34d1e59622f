"""Adds up a five-minute price over each row's whole event, which may cross an hour or midnight."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pyarrow as pa

from settlement.engine import columns as c
from settlement.engine.day_inputs import Addends
from settlement.engine.expressions import Column
from settlement.engine.feeds import Feed
from settlement.engine.frames import match, put, sum_by
from settlement.engine.steps import Join
from settlement.market import clock

if TYPE_CHECKING:
    from settlement.engine.gathering import Gathering


def with_event_sums(
    gathering: Gathering, rows: pa.Table, needed: pa.Table, prices: Feed, price: Column, total: Column, count: Column
) -> pa.Table:
    """Gives the rows of the `needed` events the total and the count of the prices of all intervals that they overlap."""
    start, end = (field.name for field in gathering.report.rows_from[0].event)
    by = [*prices.keys[1:], start, end]
    priced = gathering.join(_intervals_of(sum_by(needed, by, {}), start, end), clock.FIVE_MINUTES, Join(prices))
    gathering.inputs.trail.addends[total.name] = Addends(priced, by, price, clock.FIVE_MINUTES, feed=prices)

    sums = priced.group_by(by, use_threads=False).aggregate([(price.name, "sum"), (price.name, "count")])
    sums = sums.take(match(rows, sums, by))
    return put(put(rows, total.name, sums[f"{price.name}_sum"]), count.name, sums[f"{price.name}_count"])


def _intervals_of(events: pa.Table, start: str, end: str) -> pa.Table:
    positions = []
    starts = []
    for position, event in enumerate(events.to_pylist()):
        interval = clock.floor(event[start], clock.FIVE_MINUTES)
        while interval < event[end]:
            positions.append(position)
            starts.append(interval)
            interval += clock.FIVE_MINUTES
    repeated = events.take(pa.array(positions, pa.int64()))
    return put(repeated, c.INTERVAL_START.name, pa.array(starts, pa.timestamp("s")))
