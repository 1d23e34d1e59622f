"""Tells what a load did to the rows in force: how many it changed, which, and whose corrections it took back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import DELETE, HIDDEN, UNVERIFIED, Feed
from settlement.engine.frames import any_of, holds, match, put, same
from settlement.inputs.feeds import ranges
from settlement.inputs.feeds.parts import LoadPart
from settlement.inputs.feeds.precedence import in_force, newest_first
from settlement.inputs.feeds.ranking import ORDER


@dataclass
class Tally:
    """What a load did to the rows in force."""

    new: int = 0
    changed: int = 0
    same: int = 0
    removed: int = 0
    outranked: int = 0
    left_out: int = 0  # prices of nodes outside the portfolio
    unverified: bool = False
    patch: bool = False
    by_day: bool = False  # a row counts once for each of its days

    def __str__(self) -> str:
        words = [
            "a patch" if self.patch else f"{self.new:,} new",
            f"{self.changed:,} changed",
            f"{self.same:,} the same",
        ]
        rare = {"removed": self.removed, "outranked": self.outranked, "of other nodes left out": self.left_out}
        words += [f"{count:,} {word}" for word, count in rare.items() if count]
        if self.unverified:
            words.append("unverified")
        if self.by_day:
            words.append("counting each day of a row")
        return ", ".join(words)

    def count(self, feed: Feed, sent: LoadPart, before: pa.Table, after: pa.Table) -> None:
        held = after.filter(pc.equal(after["load"], sent.load))
        known = holds(pc.is_valid(match(held, before, feed.keys)))
        unchanged = _has_equal(held, before, feed.keys, feed.values)
        self.new += size(feed, held, ~known)
        self.changed += size(feed, held, known & ~unchanged)
        self.same += size(feed, held, unchanged)
        self.removed += size(feed, before, holds(pc.is_null(match(before, after, feed.keys))))
        if not feed.daily:  # where nothing outranks a later row
            self.outranked += size(feed, sent.rows, ~holds(sent.rows[DELETE])) - len(held)


def size(feed: Feed, rows: pa.Table, mask: np.ndarray) -> int:
    """Counts the chosen rows as a tally does."""
    return ranges.day_count(rows.filter(mask)) if feed.daily else int(mask.sum())


def differing(feed: Feed, before: pa.Table, after: pa.Table, *, names: bool = True) -> pa.Table:
    """Finds the rows that are in force on one side only. Without `names`, a changed name is no difference."""
    if not len(before):
        return after
    values = [x.name for x in feed.fields if x.name in feed.values and (names or not x.column.is_name)]
    if feed.versioned:
        values += [HIDDEN, "unverified"]
        before, after = _with_unverified(before), _with_unverified(after)
    gone = before.filter(~_has_equal(before, after, feed.keys, values))
    come = after.filter(~_has_equal(after, before, feed.keys, values))
    return pa.concat_tables([gone, come])


def overridden(feed: Feed, before: pa.Table, after: pa.Table) -> pa.Table:
    """Finds the rows that were in force, and are now gone or have other values."""
    return before.filter(~_has_equal(before, after, feed.keys, feed.values))


def undone(feed: Feed, history: Sequence[LoadPart], sent: LoadPart, before: pa.Table, after: pa.Table) -> set[int]:
    """Finds the loads whose corrections `sent` takes back, by repeating rows from before them.

    `history` is all earlier parts, withdrawn ones too.
    """
    if len(history) < 2:
        return set()
    values = [name for name in feed.values if not any(name in part.lacks for part in history)]
    oldest_first = newest_first(history)[::-1]
    first_sent = oldest_first[ORDER].take(match(sent.rows, oldest_first, [*feed.keys, DELETE, *values]))
    repeated = sent.rows.append_column(ORDER, first_sent).filter(pc.is_valid(first_sent))
    if not len(repeated):
        return set()

    lost = before.filter(~_has_equal(before, after, feed.keys, values))
    lost_order = pc.index_in(lost["load"], pa.array([part.load for part in history], pa.int64()))
    replaced_by = [column.name for column in feed.replaces] or feed.keys
    repeated_order = repeated[ORDER].take(match(lost, repeated, replaced_by))
    correctors = set(lost["load"].filter(pc.less(repeated_order, lost_order)).to_pylist())

    was_gone = pc.is_null(match(repeated, before, feed.keys))
    back = repeated.filter(pc.and_(was_gone, pc.is_valid(match(repeated, after, feed.keys))))
    return correctors | _removers(feed, back, history)


def _removers(feed: Feed, rows: pa.Table, history: Sequence[LoadPart]) -> set[int]:
    """Finds the loads that removed these rows: for each row, the last one before which it was in force."""
    found = set()
    standing = [part for part in history if not part.withdrawn]
    while len(rows) and standing:
        remover = standing.pop()
        held = pc.is_valid(match(rows, in_force(feed, standing), feed.keys))
        if any_of(held):
            found.add(remover.load)
        rows = rows.filter(pc.invert(held))
    return found


def _with_unverified(prices: pa.Table) -> pa.Table:
    return put(prices, "unverified", pc.fill_null(pc.equal(prices[c.VERSION_NBR.name], UNVERIFIED), False))


def _has_equal(rows: pa.Table, others: pa.Table, keys: list[str], values: list[str]) -> np.ndarray:
    """Tells for each row whether one of the others has its key and its values."""
    if not len(rows) or not len(others):
        return np.zeros(len(rows), bool)
    at = match(rows, others, keys)
    found = holds(pc.is_valid(at))
    for name in values:
        found &= same(rows[name], others[name].take(at))
    return found
