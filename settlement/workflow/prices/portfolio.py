"""Which prices the participant needs."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import Feed, effective
from settlement.errors import Refused
from settlement.inputs.feeds.delivery import Delivery
from settlement.market.calendar import ALWAYS, Period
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


def node_columns(feed: Feed) -> list[str]:
    """Names the columns in which one of the participant's own feeds has the nodes that its rows are priced at."""
    return [] if feed.from_pjm else [field.name for field in feed.fields if field.column.noun == c.PNODE_ID.noun]


def names_nodes(feed: Feed) -> bool:
    return bool(node_columns(feed))


def _nodes_in(feed: Feed, rows: pa.Table) -> set[int]:
    return {node for name in node_columns(feed) for node in rows[name].drop_null().unique().to_pylist()}


def nodes_to_keep(tx: Tx, delivery: Delivery) -> pa.Array | None:
    """Gives the nodes whose prices a file keeps under `portfolio_nodes_only`, or None if it has no such prices."""
    if not any(feed.versioned for feed in delivery.feeds):
        return None
    nodes = {*placed_nodes(tx, ALWAYS), *position_nodes(tx)}
    if any(map(names_nodes, delivery.feeds)):
        for feed, _, rows in delivery.parts():
            nodes |= _nodes_in(feed, rows)
    if not nodes:
        raise Refused(
            f"{delivery.faults.file}: portfolio_nodes_only is set and no unit, registration or position has come, so "
            "every price would be dropped. Send those first."
        )
    return pa.array(nodes, pa.int64())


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
        known, sent = position_nodes(tx), _nodes_in(feed, rows)
        if not sent.issubset(known):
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
