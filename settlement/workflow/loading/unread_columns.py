"""Remembers the columns that a file of a user's own feed had and that were not read, since the feed may gain them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import pyarrow.compute as pc

from settlement.engine.feeds import Feed
from settlement.inputs.feeds.delivery import Delivery
from settlement.inputs.feeds.precedence import in_force
from settlement.inputs.formats.sheets import normal
from settlement.reports import FEEDS, OURS
from settlement.store import facts, loads
from settlement.store.database import Tx
from settlement.store.loads import Load
from settlement.user_reports.spellings import spellings

_UNREAD = "unread columns"  # by feed, and by header as the files write it: the loads that had it


@dataclass(frozen=True)
class LostColumn:
    """A column that a feed now has, and the loads in force whose values of it were never stored."""

    feed: str
    header: str
    loads: list[Load]
    first_day: date


def note(tx: Tx, number: int, delivery: Delivery) -> None:
    """Records them for a load, in place of what was recorded when the same file was read before."""
    sheets = [(sheet.feed.name, sheet) for sheet in delivery.sheets if sheet.feed and sheet.feed.name not in OURS.feeds]
    if not sheets:
        return
    unread = facts.get(tx, _UNREAD, {})
    for feed, _ in sheets:
        unread[feed] = {text: [x for x in had if x != number] for text, had in unread.get(feed, {}).items()}
    for feed, sheet in sheets:
        for text in sheet.unread:
            unread[feed].setdefault(text, []).append(number)
    facts.put(tx, _UNREAD, unread)


def lost(tx: Tx, mapped: Iterable[tuple[str, str, str]]) -> Iterator[LostColumn]:
    """Finds those that their feed has gained since. `mapped` is the setting `headers`."""
    if FEEDS.keys() <= OURS.feeds.keys():
        return
    for name, by_header in facts.get(tx, _UNREAD, {}).items():
        ours_for = {normal(theirs): normal(ours) for feed, theirs, ours in sorted(mapped) if feed in ("", name)}
        for text, numbers in by_header.items():
            if name in FEEDS and numbers:
                yield from _lost_of(tx, FEEDS[name], ours_for.get(normal(text), normal(text)), numbers)


def _lost_of(tx: Tx, feed: Feed, header: str, numbers: list[int]) -> Iterator[LostColumn]:
    for field in feed.fields:
        if header in spellings(feed, field.name):
            found = {number: day for number in numbers if (day := _first_day_without(tx, feed, field.name, number))}
            if found:
                yield LostColumn(feed.name, field.header, loads.with_numbers(tx, list(found)), min(found.values()))


def _first_day_without(tx: Tx, feed: Feed, column: str, number: int) -> date | None:
    """Finds where a load that was stored without a column still has rows in force."""
    for name, dates in loads.stored_by(tx, number):
        parts = loads.parts(tx, feed, dates) if name == feed.name else []
        if dates and any(part.load == number and column in part.lacks for part in parts):
            givers = pc.unique(in_force(feed, parts)["load"]).to_pylist()
            if number in givers or any(part.load == number and part.is_patch for part in parts):
                return dates.first
    return None
