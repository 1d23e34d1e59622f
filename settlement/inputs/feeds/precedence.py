"""Works out which rows are in force, given all loads of a feed for one trade date, or for ranges that are cut alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import DELETE, HIDDEN, UNVERIFIED, Feed
from settlement.engine.frames import any_of, match, put, repeats
from settlement.inputs.feeds import ranges, ranking
from settlement.inputs.feeds.parts import LoadPart, schema
from settlement.inputs.feeds.patches import Patched
from settlement.inputs.feeds.ranking import ORDER


def in_force(feed: Feed, parts: Sequence[LoadPart]) -> pa.Table:
    """Gives the rows that hold, each with its load, sheet and line. `parts` go from the oldest to the newest."""
    if not parts:
        return _no_rows(feed)
    if any(part.is_patch for part in parts):
        return patched(feed, parts).rows
    parts = _since_replaced(parts)
    return _whole_rows(feed, newest_first(parts), parts).drop_columns([DELETE, ORDER])


def patched(feed: Feed, parts: Sequence[LoadPart]) -> Patched:
    """Gives the rows in force, with the origin of each cell."""
    parts = _since_replaced(parts)
    sent = newest_first([_with_blanks(part) for part in parts])
    orders_of_patches = [order for order, part in enumerate(parts) if part.is_patch]
    is_patch = pc.is_in(sent[ORDER], pa.array(orders_of_patches, pa.int64()))
    whole = _whole_rows(feed, sent.filter(pc.invert(is_patch)), parts)
    patches = _not_deleted_since(feed, sent.filter(is_patch), sent.filter(sent[DELETE]))
    merged = Patched(feed, whole, patches, parts)
    if feed.versioned and merged.changed.any():
        # A patched total hides a numbered price as a whole row does.
        has_total = pc.or_(pc.invert(is_patch), pc.is_valid(sent[feed.values[0]]))
        best = _whole_rows(feed, sent.filter(has_total), parts)
        merged.rows = put(merged.rows, HIDDEN, best[HIDDEN].take(match(merged.rows, best, feed.keys)))
    merged.rows = merged.rows.drop_columns([DELETE, ORDER])
    return merged


def newest_first(parts: Sequence[LoadPart]) -> pa.Table:
    """Joins the parts' rows, each with its load and with its part's place in the list."""
    tables = []
    for order, part in enumerate(parts):
        load, place = (pa.repeat(pa.scalar(number, pa.int64()), len(part.rows)) for number in (part.load, order))
        tables.append(part.rows.append_column("load", load).append_column(ORDER, place))
    return pa.concat_tables(tables[::-1])


@cache
def _no_rows(feed: Feed) -> pa.Table:
    return in_force(feed, [LoadPart(0, schema(feed).empty_table())])


def _since_replaced(parts: Sequence[LoadPart]) -> list[LoadPart]:
    """Drops what came before a part that replaces its trade date, or in a feed of days its period."""
    kept: list[LoadPart] = []
    for part in parts:
        if part.replaces_day and part.period:
            kept = [replace(earlier, rows=ranges.outside(earlier.rows, part.period)) for earlier in kept]
        elif part.replaces_day:
            kept = []
        kept.append(part)
    return kept


def _with_blanks(part: LoadPart) -> LoadPart:
    """A patch changes nothing in a column that its feed has gained since, though the column has a default."""
    if not part.is_patch:
        return part
    rows = part.rows
    for name in part.lacks:
        rows = put(rows, name, pa.nulls(len(rows), rows[name].type))
    return replace(part, rows=rows)


def _whole_rows(feed: Feed, sent: pa.Table, parts: Sequence[LoadPart]) -> pa.Table:
    """Picks the rows that hold from those that were sent, which come newest first."""
    rows, deletions = sent, sent[:0]
    if any_of(sent[DELETE]):
        rows, deletions = sent.filter(pc.invert(sent[DELETE])), sent.filter(sent[DELETE])
    if feed.replaces and len(parts) > 1:
        newest = rows[ORDER].take(match(rows, rows, [column.name for column in feed.replaces]))
        rows = rows.filter(pc.equal(rows[ORDER], newest))
    rows = _not_deleted_since(feed, rows, deletions)
    if feed.versioned:
        partless = [part.load for part in parts if part.lacks and not part.is_patch]
        return _with_parts(feed, _best_prices(feed, rows), rows, partless)
    return ranking.best(feed, rows) if len(parts) > 1 else rows


def _not_deleted_since(feed: Feed, rows: pa.Table, deletions: pa.Table) -> pa.Table:
    if not len(deletions):
        return rows
    deleted_by = deletions[ORDER].take(match(rows, deletions, feed.keys))
    return rows.filter(pc.fill_null(pc.greater_equal(rows[ORDER], deleted_by), True))


def _best_prices(feed: Feed, rows: pa.Table) -> pa.Table:
    """Picks each key's price, with the different, numbered one that it hides if it has no version itself."""
    price = feed.values[0]
    rows = ranking.best_first(feed, rows)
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
