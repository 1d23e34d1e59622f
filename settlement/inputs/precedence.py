"""Which rows are in force, given all loads of a feed for one trade date."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.inputs.feeds import DELETE, FEEDS, Feed
from settlement.inputs.rows import schema
from settlement.market import columns as c
from settlement.market.frames import any_of, flat, match, put, repeats, same

HIDDEN = "hidden_price"  # the different, versioned price that an unversioned one outranks
_TOP_RANK = 10**18


@dataclass(frozen=True)
class Part:
    """One load's rows of one feed and trade date."""

    load: int
    rows: pa.Table
    replaces_day: bool = False


def in_force(feed: Feed, parts: Sequence[Part]) -> pa.Table:
    """`parts` go from the oldest load to the newest. Each row keeps the load, sheet and line that it came from."""
    parts = parts[max((at for at, part in enumerate(parts) if part.replaces_day), default=0) :]
    if not parts:
        return _no_rows(feed.name)
    rows = pa.concat_tables(
        part.rows.append_column("load", pa.repeat(pa.scalar(part.load, pa.int64()), len(part.rows)))
        for part in reversed(parts)
    )
    deletions = rows[:0]
    if any_of(rows[DELETE]):
        deletions, rows = rows.filter(rows[DELETE]), rows.filter(pc.invert(rows[DELETE]))
    if feed.replaces and len(parts) > 1:
        newest = rows["load"].take(match(rows, rows, [column.name for column in feed.replaces]))
        rows = rows.filter(pc.equal(rows["load"], newest))
    if len(deletions):
        deleted_by = deletions["load"].take(match(rows, deletions, feed.keys))
        rows = rows.filter(pc.fill_null(pc.greater_equal(rows["load"], deleted_by), True))
    if feed.versioned:
        return _best_prices(feed, rows).drop_columns(DELETE)
    if len(parts) > 1:
        rows = rows.take(pc.sort_indices(rows, [(key, "ascending") for key in feed.keys]))
        rows = rows.filter(~repeats(rows, feed.keys))
    return rows.drop_columns(DELETE)


@cache
def _no_rows(name: str) -> pa.Table:
    return in_force(FEEDS[name], [Part(0, schema(FEEDS[name]).empty_table())])


def _best_prices(feed: Feed, rows: pa.Table) -> pa.Table:
    """No version outranks the highest version. The sort is stable, so between equals the newer load stays first."""
    (price,) = feed.values
    ranked = put(rows, "rank", pc.fill_null(rows[c.VERSION_NBR.name], _TOP_RANK))
    rows = rows.take(pc.sort_indices(ranked, [*((key, "ascending") for key in feed.keys), ("rank", "descending")]))
    best = rows.filter(~repeats(rows, feed.keys))
    if rows[c.VERSION_NBR.name].null_count in (0, len(rows)):
        return put(best, HIDDEN, pa.nulls(len(best), best[price].type))
    versioned = rows.filter(pc.is_valid(rows[c.VERSION_NBR.name]))
    other = versioned[price].take(match(best, versioned, feed.keys))
    return put(best, HIDDEN, pc.if_else(pc.not_equal(other, best[price]), other, None))


@dataclass
class Tally:
    """What a load did to the rows in force."""

    new: int = 0
    changed: int = 0
    same: int = 0
    removed: int = 0
    outranked: int = 0

    def __str__(self) -> str:
        rare = [
            f"{count:,} {word}" for word, count in (("removed", self.removed), ("outranked", self.outranked)) if count
        ]
        return ", ".join([f"{self.new:,} new", f"{self.changed:,} changed", f"{self.same:,} the same", *rare])

    def count(self, feed: Feed, sent: Part, before: pa.Table, after: pa.Table) -> None:
        held = after.filter(pc.equal(after["load"], sent.load))
        known = pc.sum(pc.is_valid(match(held, before, feed.keys))).as_py() or 0
        unchanged = int(_has_twin(held, before, feed.keys, feed.values).sum())
        self.new += len(held) - known
        self.changed += known - unchanged
        self.same += unchanged
        self.removed += match(before, after, feed.keys).null_count
        self.outranked += len(sent.rows) - (pc.sum(sent.rows[DELETE]).as_py() or 0) - len(held)


def differing(feed: Feed, before: pa.Table, after: pa.Table) -> pa.Table:
    """The rows that are in force on one side only."""
    if not len(before):
        return after
    values = feed.values + [HIDDEN] * feed.versioned
    sides = ((before, after), (after, before))
    return pa.concat_tables(one.filter(~_has_twin(one, other, feed.keys, values)) for one, other in sides)


def _has_twin(rows: pa.Table, others: pa.Table, keys: list[str], values: list[str]) -> np.ndarray:
    if not len(rows) or not len(others):
        return np.zeros(len(rows), bool)
    at = match(rows, others, keys)
    found = np.array(flat(pc.is_valid(at)))
    for name in values:
        found &= same(rows[name], others[name].take(at))
    return found
