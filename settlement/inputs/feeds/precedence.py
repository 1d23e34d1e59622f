"""Which rows are in force, given all loads of a feed for one trade date."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import DELETE, HIDDEN, UNVERIFIED, Feed
from settlement.engine.frames import any_of, flat, match, put, repeats, same
from settlement.inputs.feeds.parts import Part, schema
from settlement.inputs.feeds.patches import Patched, rank


def in_force(feed: Feed, parts: Sequence[Part]) -> pa.Table:
    """`parts` go from the oldest to the newest. Each row keeps the load, sheet and line that it came from."""
    if not parts:
        return _no_rows(feed)
    if any(part.is_patch for part in parts):
        return patched(feed, parts).rows
    return _whole_rows(feed, _since_replaced(parts))[0].drop_columns([DELETE, "order"])


def patched(feed: Feed, parts: Sequence[Part]) -> Patched:
    """The rows in force, with the origin of each cell."""
    parts = _since_replaced(parts)
    rows, deletions = _whole_rows(feed, [replace(x, rows=x.rows[:0], lacks=()) if x.is_patch else x for x in parts])
    merged, deleted_by = Patched(feed, rows, parts), deletions["order"].take(match(rows, deletions, feed.keys))
    for order, part in enumerate(parts):
        if part.is_patch and len(rows):
            merged.lay(part, order, deleted_by)
    if feed.versioned and merged.changed.any():
        merged.rows = put(merged.rows, HIDDEN, _hidden_prices(feed, parts, merged.rows))
    merged.rows = merged.rows.drop_columns([DELETE, "order"])
    return merged


def _hidden_prices(feed: Feed, parts: Sequence[Part], rows: pa.Table) -> pa.Array:
    """Finds the numbered price that each row in force hides. A patched total competes as a whole row does."""
    total = feed.values[0]
    priced = [
        replace(part, rows=part.rows.filter(pc.is_valid(part.rows[total])), lacks=()) if part.is_patch else part
        for part in parts
    ]
    best, _ = _whole_rows(feed, priced)
    return best[HIDDEN].take(match(rows, best, feed.keys))


def _since_replaced(parts: Sequence[Part]) -> Sequence[Part]:
    return parts[max((at for at, part in enumerate(parts) if part.replaces_day), default=0) :]


def _whole_rows(feed: Feed, parts: Sequence[Part]) -> tuple[pa.Table, pa.Table]:
    """The rows that hold, and the deletions."""
    rows = _newest_first(parts)
    deletions = rows[:0]
    if any_of(rows[DELETE]):
        deletions, rows = rows.filter(rows[DELETE]), rows.filter(pc.invert(rows[DELETE]))
    if feed.replaces and len(parts) > 1:
        newest = rows["order"].take(match(rows, rows, [column.name for column in feed.replaces]))
        rows = rows.filter(pc.equal(rows["order"], newest))
    if len(deletions):
        deleted_by = deletions["order"].take(match(rows, deletions, feed.keys))
        rows = rows.filter(pc.fill_null(pc.greater_equal(rows["order"], deleted_by), True))
    if feed.versioned:
        rows = _with_parts(feed, _best_prices(feed, rows), rows, [part.load for part in parts if part.lacks])
    elif len(parts) > 1:
        rows = rows.take(pc.sort_indices(rows, [(key, "ascending") for key in feed.keys]))
        rows = rows.filter(~repeats(rows, feed.keys))
    return rows, deletions


def _newest_first(parts: Sequence[Part]) -> pa.Table:
    def numbered(order: int, part: Part) -> pa.Table:
        load, place = (pa.repeat(pa.scalar(x, pa.int64()), len(part.rows)) for x in (part.load, order))
        return part.rows.append_column("load", load).append_column("order", place)

    return pa.concat_tables([numbered(*entry) for entry in enumerate(parts)][::-1])


@cache
def _no_rows(feed: Feed) -> pa.Table:
    return in_force(feed, [Part(0, schema(feed).empty_table())])


def _best_prices(feed: Feed, rows: pa.Table) -> pa.Table:
    """No version outranks the highest version. The sort is stable, so between equals the newer load stays first."""
    price = feed.values[0]
    ranked = put(rows, "rank", rank(rows))
    rows = rows.take(pc.sort_indices(ranked, [*((key, "ascending") for key in feed.keys), ("rank", "descending")]))
    best = rows.filter(~repeats(rows, feed.keys))
    if rows[c.VERSION_NBR.name].null_count in (0, len(rows)):
        return put(best, HIDDEN, pa.nulls(len(best), best[price].type))
    versioned = rows.filter(pc.greater(rows[c.VERSION_NBR.name], UNVERIFIED))
    other = versioned[price].take(match(best, versioned, feed.keys))
    return put(best, HIDDEN, pc.if_else(pc.not_equal(other, best[price]), other, None))


def _with_parts(feed: Feed, best: pa.Table, rows: pa.Table, partless: list[int]) -> pa.Table:
    """A price that an earlier release stored without its parts takes them from any row with the same total."""
    if not partless:
        return best
    total, *parts = feed.values
    donors = rows.filter(reduce(pc.or_, (pc.is_valid(rows[name]) for name in parts)))
    at = match(best, donors, [*feed.keys, total])
    given = pc.and_(pc.is_in(best["load"], pa.array(partless, pa.int64())), pc.is_valid(at))
    for name in (*parts, "load", "sheet", "line") if any_of(given) else ():
        best = put(best, name, pc.if_else(given, donors[name].take(at), best[name]))
    return best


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

    def __str__(self) -> str:
        counts = {"removed": self.removed, "outranked": self.outranked, "of other nodes left out": self.left_out}
        rare = [f"{count:,} {word}" for word, count in counts.items() if count]
        return ", ".join(
            [
                "a patch" if self.patch else f"{self.new:,} new",
                f"{self.changed:,} changed",
                f"{self.same:,} the same",
                *rare,
                *["unverified"] * self.unverified,
            ]
        )

    def count(self, feed: Feed, sent: Part, before: pa.Table, after: pa.Table) -> None:
        held = after.filter(pc.equal(after["load"], sent.load))
        known = pc.sum(pc.is_valid(match(held, before, feed.keys))).as_py() or 0
        unchanged = int(_has_twin(held, before, feed.keys, feed.values).sum())
        self.new += len(held) - known
        self.changed += known - unchanged
        self.same += unchanged
        self.removed += match(before, after, feed.keys).null_count
        self.outranked += len(sent.rows) - (pc.sum(sent.rows[DELETE]).as_py() or 0) - len(held)


def differing(feed: Feed, before: pa.Table, after: pa.Table, *, names: bool = True) -> pa.Table:
    """The rows that are in force on one side only. Without `names`, a changed name is no difference."""
    if not len(before):
        return after
    values = [x.name for x in feed.fields if x.name in feed.values and (names or not x.column.is_name)]
    values += [HIDDEN, "unverified"] * feed.versioned
    if feed.versioned:
        before, after = (
            put(x, "unverified", pc.fill_null(pc.equal(x[c.VERSION_NBR.name], UNVERIFIED), False))
            for x in (before, after)
        )
    sides = ((before, after), (after, before))
    return pa.concat_tables(one.filter(~_has_twin(one, other, feed.keys, values)) for one, other in sides)


def overridden(feed: Feed, before: pa.Table, after: pa.Table) -> pa.Table:
    """The rows that were in force, and are now gone or have other values."""
    return before.filter(~_has_twin(before, after, feed.keys, feed.values))


def undone(feed: Feed, history: Sequence[Part], sent: Part, before: pa.Table, after: pa.Table) -> set[int]:
    """The loads whose corrections `sent` takes back, by repeating rows from before them.

    `history` is all earlier parts, withdrawn ones too.
    """
    if len(history) < 2:
        return set()
    unit = [column.name for column in feed.replaces] or feed.keys
    past = _newest_first(history)
    values = [name for name in feed.values if not any(name in part.lacks for part in history)]
    first = past["order"][::-1].take(match(sent.rows, past[::-1], [*feed.keys, DELETE, *values]))
    old = sent.rows.append_column("order", first).filter(pc.is_valid(first))
    if not len(old):
        return set()
    lost = before.filter(~_has_twin(before, after, feed.keys, values))
    order = pc.index_in(lost["load"], pa.array([part.load for part in history], pa.int64()))
    found = set(lost["load"].filter(pc.less(old["order"].take(match(lost, old, unit)), order)).to_pylist())
    # A row that had been removed is back: the load that removed it is the last before which it was in force.
    back = old.filter(pc.and_(pc.is_null(match(old, before, feed.keys)), pc.is_valid(match(old, after, feed.keys))))
    standing = [part for part in history if not part.withdrawn]
    while len(back) and standing:
        remover = standing.pop()
        held = pc.is_valid(match(back, in_force(feed, standing), feed.keys))
        found |= {remover.load} if any_of(held) else set()
        back = back.filter(pc.invert(held))
    return found


def _has_twin(rows: pa.Table, others: pa.Table, keys: list[str], values: list[str]) -> np.ndarray:
    if not len(rows) or not len(others):
        return np.zeros(len(rows), bool)
    at = match(rows, others, keys)
    found = np.array(flat(pc.is_valid(at)))
    for name in values:
        found &= same(rows[name], others[name].take(at))
    return found
