"""A file of prices that is sent again to add what its earlier loads left out: other nodes, or the prices' parts.

What it adds takes the first load's place in the order of precedence, and so reverts no later correction.
"""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import Feed
from settlement.engine.frames import any_of, match
from settlement.inputs.feeds.delivery import Delivery
from settlement.inputs.feeds.parts import LoadPart
from settlement.store import loads
from settlement.store.database import Tx
from settlement.store.loads import Load
from settlement.workflow.loading.before_and_after import BeforeAndAfter


def loads_to_complete(tx: Tx, delivery: Delivery, earlier: Load, *, surely: bool, some_nodes: bool) -> list[int]:
    """Lists the earlier loads of a file, if they stored only a part of it or it is `surely` meant to complete them."""
    first = earlier.completes or earlier.id
    numbers = [load.id for load in loads.with_completions(tx, first)]
    if surely:
        return numbers
    stored = {name for name, _ in loads.stored_by(tx, first)}
    if not any(feed.from_pjm and feed.name in stored for feed in delivery.feeds):
        return []
    if some_nodes:
        return numbers
    for feed, day, rows in delivery.parts():
        if feed.from_pjm and len(lacking(feed, rows, loads.parts(tx, feed, day, numbers))):
            return numbers
    return []


def lacking(feed: Feed, rows: pa.Table, stored: Sequence[LoadPart]) -> pa.Table:
    """Keeps the rows that the parts do not have, or have without some of their values."""
    names = [*feed.keys, *feed.values]
    if feed.versioned:
        names.append(c.VERSION_NBR.name)
    for part in stored:
        rows = rows.filter(pc.is_null(match(rows, part.rows, names)))
    return rows


def later_loads_without_the_nodes(change: BeforeAndAfter) -> set[int]:
    """Finds the later loads that stored no price of the nodes which are added now."""
    feed, sent = change.feed, change.sent
    if not feed.versioned or not match(sent.rows, change.before, feed.keys).null_count:
        return set()
    places_with_the_nodes = {
        part.place for part in change.earlier if any_of(pc.is_valid(match(sent.rows, part.rows, [c.PNODE_ID.name])))
    }
    return {part.load for part in change.earlier if part.place > sent.place and part.place not in places_with_the_nodes}
