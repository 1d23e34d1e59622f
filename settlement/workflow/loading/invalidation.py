"""Which days a load or a withdrawal makes out of date: those that read what it changed."""

from collections import defaultdict
from datetime import date

import pyarrow as pa

from settlement.engine.feeds import Feed, effective
from settlement.inputs.feeds import ranges
from settlement.inputs.feeds.differences import differing
from settlement.market.calendar import Period, month_of
from settlement.store import billing, days
from settlement.store.database import Tx
from settlement.store.days import Lookup

Ids = dict[Period, set[int]]  # of the reference rows that changed, by the dates on which they hold


class Invalidation:
    """Gathers what changed in each feed, and then marks the days. It is false while nothing has changed."""

    def __init__(self) -> None:
        self._days: dict[Feed, set[date]] = defaultdict(set)
        self._ids: dict[Feed, tuple[Ids, Ids, set[int]]] = {}  # any change; more than a name; the IDs known before

    def __bool__(self) -> bool:
        return bool(self._days or self._ids)

    def note(self, feed: Feed, dates: Period | None, before: pa.Table, after: pa.Table) -> None:
        rows = differing(feed, before, after)
        if not len(rows):
            return
        if dates:
            self._days[feed] |= ranges.covered_days(rows) if feed.daily else {dates.first}
        else:
            figures = differing(feed, before, after, names=False)
            self._ids[feed] = _ids(feed, rows), _ids(feed, figures), set(before[feed.keys[0]].to_pylist())

    def mark(self, tx: Tx) -> None:
        for feed, dates in self._days.items():
            days.mark_out_of_date(tx, days.readers(tx, feed.name, dates))
        closed = billing.closed(tx) if self._ids else {}
        for feed, (anything, figures, known) in self._ids.items():
            found = []
            for lookup in days.lookups(tx, feed.name):
                # A name alone makes no version once its month is closed, and must not bring in changed rules.
                frozen = month_of(lookup.day.trade_date) in closed or lookup.rules_changed
                if _concerns(lookup, feed, figures if frozen else anything, known):
                    found.append(lookup.day)
            days.mark_out_of_date(tx, found)


def _ids(feed: Feed, rows: pa.Table) -> Ids:
    found: Ids = defaultdict(set)
    for row in rows.to_pylist():
        found[effective(row)].add(row[feed.keys[0]])
    return found


def _concerns(lookup: Lookup, feed: Feed, changed: Ids, known: set[int]) -> bool:
    sets = [ids for period, ids in changed.items() if lookup.day.trade_date in period]
    if lookup.ids is None:  # an ID that was unknown until now can only matter to a day that it blocked
        return any(lookup.blocked or not ids.isdisjoint(known) for ids in sets)
    read = lookup.ids.get(feed.name)
    return any(read is None or not ids.isdisjoint(read) for ids in sets)
