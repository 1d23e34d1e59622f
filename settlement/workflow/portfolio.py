"""The pricing nodes that the participant's units and registrations use."""

from collections import defaultdict

import pyarrow as pa

from settlement.engine import columns as c
from settlement.engine.day_inputs import DayInputs
from settlement.engine.feeds import Feed, effective
from settlement.market.calendar import Period
from settlement.reports import FEEDS, REPORTS
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs


def portfolio_nodes(tx: Tx, period: Period) -> list[int]:
    wanted = [c.PNODE_ID.name, c.EFFECTIVE_FROM.name, c.EFFECTIVE_TO.name]
    placed = [feed for feed in FEEDS.values() if feed.has(c.PNODE_ID) and not feed.grid]
    places = pa.concat_tables(StoredInputs(tx).rows(feed).select(wanted) for feed in placed)
    distinct = places.group_by(wanted).aggregate([]).to_pylist()
    return sorted({row[c.PNODE_ID.name] for row in distinct if effective(row).overlaps(period)})


def lookups(tx: Tx, period: Period) -> dict[Feed, list[pa.Table]]:
    """The keys of the prices that the reports look for on these days, whether they find them or not."""
    found = defaultdict(list)
    for day in period.days():
        for report in (x for x in REPORTS.values() if day in x.period):
            inputs, own = DayInputs(StoredInputs(tx), day), report.activity_feeds(day)
            if any(map(inputs.has_rows, own)):
                report.gather(inputs, inputs.rows(own[0]))
            for feed, keys in inputs.lookups:
                found[feed].append(keys)
    return found
