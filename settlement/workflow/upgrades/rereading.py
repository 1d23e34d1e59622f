"""Loads of schema 0001 stored a price without its parts. Their archived files are read again when a report needs those."""

import sqlalchemy as sa

from settlement.engine.feeds import Feed
from settlement.reports import FEEDS, REPORTS
from settlement.store import facts, loads, tables
from settlement.store.database import Tx
from settlement.store.loads import Load

_LAST, _DONE = "last load of 0001", "loads read again"


def due(tx: Tx) -> list[tuple[Load, Feed | None]]:
    """Each with the feed that it was read as, where its columns do not tell."""
    if not (last := facts.get(tx, _LAST)):
        return []
    price, own, numbers = tables.load_parts.c, tables.load_parts.alias().c, set()
    for report in REPORTS.values():
        if wanted := [feed.name for use in report.uses if use.rereads for feed in use.feed.stores]:
            active = sa.select(own.trade_date).where(own.feed.in_([use.feed.name for use in report.activity]))
            query = sa.select(price.load_id).where(price.load_id <= last, price.feed.in_(wanted))
            numbers |= set(tx.execute(query.where(price.trade_date.in_(active)).distinct()).scalars())
    found = []
    for load in (loads.get(tx, number) for number in sorted(numbers - {*facts.get(tx, _DONE, [])})):
        feeds = {FEEDS[name] for name, _ in loads.covered_by(tx, load.id)}
        found += [(load, feeds.pop() if len(feeds) == 1 else None)] * (not load.withdrawn_at)
    return found


def done(tx: Tx, load: Load) -> None:
    facts.put(tx, _DONE, [*facts.get(tx, _DONE, []), load.id])
