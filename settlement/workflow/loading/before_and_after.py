"""The rows of a feed that are in force before and after a load."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from settlement.engine.feeds import Feed
from settlement.inputs.feeds import ranges
from settlement.inputs.feeds.parts import LoadPart, conformed
from settlement.inputs.feeds.precedence import in_force
from settlement.market.calendar import Period
from settlement.store import loads
from settlement.store.database import Tx


@dataclass(frozen=True)
class BeforeAndAfter:
    """It covers one trade date, the span of a load's ranges, or with no dates a whole reference feed."""

    feed: Feed
    dates: Period | None
    history: list[LoadPart]  # all earlier parts, withdrawn ones too
    earlier: list[LoadPart]  # those of them that are in force
    sent: LoadPart
    before: pa.Table
    after: pa.Table


def store(tx: Tx, feed: Feed, dates: Period | None, added: Sequence[LoadPart]) -> BeforeAndAfter:
    """Stores a load's parts. The last has its rows, and any before it only replace periods of a feed of days."""
    history = loads.parts(tx, feed, dates, withdrawn=True)
    for part in added:
        loads.add_part(tx, feed, part.period or dates, part)

    added = [replace(part, rows=conformed(feed, part.rows)) for part in added]
    if feed.daily:
        alike = ranges.parts_cut_alike(feed, [*history, *added])
        history, added = alike[: len(history)], alike[len(history) :]
    earlier = [part for part in history if not part.withdrawn]
    after = in_force(feed, sorted([*earlier, *added], key=lambda part: part.place))
    return BeforeAndAfter(feed, dates, history, earlier, added[-1], in_force(feed, earlier), after)
