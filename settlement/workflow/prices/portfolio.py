"""Which prices the participant needs."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import Feed, effective
from settlement.market.calendar import Period
from settlement.reports import FEEDS, REPORTS
from settlement.reports.prices import REG_PRICES, REG_PRODUCT
from settlement.store import facts
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs
from settlement.workflow.settling.computing import compute

_POSITIONS = "nodes of positions"


@dataclass
class PricesNeeded:
    times: set[datetime] = field(default_factory=set)
    nodes: set[int] = field(default_factory=set)
    one_way_times: set[datetime] = field(default_factory=set)  # those with regulation up or down


def names_nodes(feed: Feed) -> bool:
    return feed.has(c.PNODE_ID) and not feed.from_pjm


def placed_nodes(tx: Tx, period: Period) -> set[int]:
    """Those of the units and registrations in force."""
    wanted = [c.PNODE_ID.name, c.EFFECTIVE_FROM.name, c.EFFECTIVE_TO.name]
    placed = [feed for feed in FEEDS.values() if names_nodes(feed) and not feed.grid]
    places = pa.concat_tables(StoredInputs(tx).rows(feed).select(wanted) for feed in placed)
    distinct = places.group_by(wanted).aggregate([]).to_pylist()
    return {row[c.PNODE_ID.name] for row in distinct if effective(row).overlaps(period)}


def position_nodes(tx: Tx) -> list[int]:
    """Of any day, since a day's prices may well come before its positions."""
    return facts.get(tx, _POSITIONS, [])


def note_positions(tx: Tx, feed: Feed, rows: pa.Table) -> None:
    if feed.grid and names_nodes(feed):
        known, sent = position_nodes(tx), rows[c.PNODE_ID.name].unique().to_pylist()
        if not {*sent} <= {*known}:
            facts.put(tx, _POSITIONS, sorted({*known, *sent}))


def needs(tx: Tx, period: Period) -> dict[Feed, PricesNeeded]:
    """The prices that the reports look for on these days, whether they find them or not."""
    found: dict[Feed, PricesNeeded] = defaultdict(PricesNeeded)
    for day in period.days():
        for report in (x for x in REPORTS.values() if day in x.period):
            for feed, keys in compute(tx, report, day).trail.lookups:
                found[feed].times.update(keys[c.INTERVAL_START.name].unique().to_pylist())
                found[feed].nodes.update(keys[c.PNODE_ID.name].unique().to_pylist() if feed.has(c.PNODE_ID) else ())
                if feed is REG_PRICES:
                    one_way = keys.filter(pc.field(REG_PRODUCT.name) != "both")
                    found[feed].one_way_times.update(one_way[c.INTERVAL_START.name].unique().to_pylist())
    return found
