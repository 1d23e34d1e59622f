"""Applies a `Join`. A row that finds no match blocks the day: it is never a zero, and never dropped."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact, intervals
from settlement.engine.blocks import Blocks, LikeRows
from settlement.engine.day_inputs import DayInputs, Provider, origin_column
from settlement.engine.feeds import HIDDEN, UNVERIFIED, Feed
from settlement.engine.frames import any_of, flat, match, put
from settlement.engine.merging import all_matches
from settlement.engine.printing import named, show
from settlement.engine.steps import Join
from settlement.errors import counted
from settlement.market import clock

_START = c.INTERVAL_START.name


def joined(inputs: DayInputs, blocks: Blocks, rows: pa.Table, length: timedelta, join: Join) -> pa.Table:
    """Adds the feed's columns to rows of intervals of this length."""
    feed = join.feed
    names = join.keys(rows.column_names)
    keys = list(names)
    sought = pa.table({key: rows[own] for key, own in names.items()})
    if feed.grid and feed.grid.length(inputs.day) > length:
        sought = put(sought, _START, intervals.starts(sought, feed.grid.length(inputs.day)))
    needed = (
        pc.fill_null(exact.column_of(join.where, rows), True) if join.where is not None else pa.repeat(True, len(rows))
    )
    offered = _read(inputs, feed, sought.filter(needed) if join.where is not None else sought)

    if feed.grid or len(pc.unique(offered[keys[0]])) == len(offered):
        positions = match(sought, offered, keys)
    else:
        own, positions = all_matches(sought, offered, keys)
        rows, sought, needed = rows.take(own), sought.take(own), needed.take(own)
    matches = offered.drop_columns(keys).take(positions)

    lacking = pc.and_(needed, pc.is_null(positions))
    if any_of(lacking) and feed.grid:
        _block_lacking_prices(inputs, blocks, feed, sought.filter(lacking))
    elif any_of(lacking):
        _block_unknown_ids(inputs, blocks, feed, rows.filter(lacking), names)
    if feed.versioned:
        _warn_of_price_versions(inputs, feed, sought, matches, needed)
        matches = matches.drop_columns([HIDDEN, c.VERSION_NBR.name])
    rows = _with_columns(inputs, rows, join, matches)
    if any_of(lacking) and not feed.grid:
        return rows.filter(pc.invert(lacking))  # only so that the rest can be checked: the day is blocked
    return rows


def _read(inputs: DayInputs, feed: Feed, needed: pa.Table) -> pa.Table:
    """Reads the part of the feed that may have these keys."""
    if not feed.grid:
        first = feed.keys[0]
        return inputs.table(feed, among={first: pc.unique(needed[first])} if first in needed.column_names else {})
    if len(needed):
        inputs.trail.lookups.append((feed, needed))
    node = c.PNODE_ID.name
    among = {node: pc.unique(needed[node])} if node in needed.column_names else {}
    return inputs.table(feed, _trade_dates(needed), among)


def _trade_dates(rows: pa.Table) -> list[date]:
    return sorted({clock.trade_date(start) for start in pc.unique(rows[_START]).to_pylist()})


def _with_columns(inputs: DayInputs, rows: pa.Table, join: Join, matches: pa.Table) -> pa.Table:
    """Appends the columns that the join brings, and records where each came from."""
    own_origin = origin = origin_column(join.feed)
    if join.on:
        origin += " at " + " and ".join(column.name for column in join.on.values())
    brought = {given.name: new.name for given, new in join.brings.items()}
    if not brought:
        brought = {name: name for name in matches.column_names if name != own_origin}
    for given, new in brought.items():
        inputs.trail.providers.setdefault(new, Provider(join.feed, origin, given))
    columns = [*rows.columns, *(matches[given] for given in brought)]
    widened = pa.table(columns, [*rows.column_names, *brought.values()])
    return put(widened, origin, matches[own_origin])  # a join to the same feed before a Sum has left one


def _block_lacking_prices(inputs: DayInputs, blocks: Blocks, feed: Feed, sought: pa.Table) -> None:
    assert feed.grid
    length = feed.grid.length(inputs.day)
    what = " and ".join(field.header for field in feed.fields if not field.key and not field.optional)

    def word(like: LikeRows) -> str:
        whose = _key_in_words(feed, like.first)
        when = clock.in_words(like.starts, length)
        where = f"for {whose} on {when}" if whose else f"for {when}"
        return f"{feed.name} has no {what} {where}. Upload a file that has it.{clock.utc_note(like.starts, length)}"

    by = [name for name in sought.column_names if name != _START]
    blocks.add_rows(sought, by, word, [(feed.name, day) for day in _trade_dates(sought)])


def _block_unknown_ids(inputs: DayInputs, blocks: Blocks, feed: Feed, rows: pa.Table, names: Mapping[str, str]) -> None:
    key, own = next(iter(names.items()))
    column = next(field.column for field in feed.fields if field.name == key)
    lack = f"{feed.lacking or 'no row in force'} on {inputs.day}" if feed.has(c.EFFECTIVE_FROM) else "no row"

    def word(like: LikeRows) -> str:
        row = like.first
        # A column such as csp_customer_id may have supplied the ID.
        suppliers = (name for name in inputs.trail.providers if name.endswith(own) and row.get(name) == row[own])
        given = next(suppliers, own)
        return (
            f"{inputs.whence(row, given)}, column {given}: {named(column, row[own])} has {lack} in {feed.name}. "
            "Add it there, or correct the ID."
        )

    blocks.add_rows(rows, list(names.values()), word)


def _warn_of_price_versions(
    inputs: DayInputs, feed: Feed, sought: pa.Table, matches: pa.Table, needed: pa.Array
) -> None:
    """Warns where a price that is needed hides a versioned one, or is one that PJM has not verified."""
    assert feed.grid
    warnings = []
    hides = pc.and_(needed, pc.is_valid(flat(matches[HIDDEN])))
    if any_of(hides):
        keys = sought.filter(hides)
        row = keys[:1].to_pylist()[0] | matches.filter(hides)[:1].to_pylist()[0]
        count = len(pc.unique(match(keys, keys, keys.column_names)))
        price = next(field.column for field in feed.fields if field.name == feed.values[0])
        when = clock.in_words([row[_START]], feed.grid.length(inputs.day))
        warnings.append(
            f"{counted(count, 'price')} without a version_nbr in {feed.name} outranks and hides a different versioned "
            f"one. The first is for {_key_in_words(feed, row)} on {when}: {show(row[price.name], price.type)} from "
            f"{inputs.source.locate(row[origin_column(feed)])} is used, not {show(row[HIDDEN], price.type)}."
        )
    unverified = pc.and_(needed, pc.fill_null(pc.equal(flat(matches[c.VERSION_NBR.name]), UNVERIFIED), False))
    if any_of(unverified):
        first = inputs.source.locate(matches[origin_column(feed)].filter(unverified)[0].as_py())
        inputs.trail.unverified_prices = True
        warnings.append(
            f"This rests on PJM's unverified prices in {feed.name}, such as {first}. Final ones will replace them."
        )
    inputs.trail.warnings += [warning for warning in warnings if warning not in inputs.trail.warnings]


def _key_in_words(feed: Feed, row: Mapping[str, Any]) -> str:
    return ", ".join(named(field.column, row[field.name]) for field in feed.fields if field.key)
