"""Rules that hold between the rows of a file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import events
from settlement.engine.feeds import DELETE, Feed, effective
from settlement.engine.frames import each_distinct, holds, ordered, repeats, same
from settlement.engine.printing import named, show
from settlement.inputs.faults import Faults, quoted
from settlement.inputs.feeds import ranges
from settlement.inputs.feeds.parts import IGNORED_CELLS
from settlement.inputs.formats.sheets import Chunk, normal
from settlement.market import clock

Record = dict[str, Any]
_AFTER_A_HEADER, _AFTER_A_CELL = "\x1f", "\x1e"


def ignored_cells(header: Sequence[str], chunk: Chunk, positions: Sequence[int]) -> pa.Array:
    """Packs each row's cells in these columns, with their headers, into one text."""
    pieces: list[pa.Array | str] = []
    for at in positions:
        pieces += [header[at] + _AFTER_A_HEADER, pc.utf8_trim_whitespace(chunk.cells[at]), _AFTER_A_CELL]
    return pc.binary_join_element_wise(*pieces, "", null_handling="skip")


def without_duplicates(feed: Feed, rows: pa.Table, faults: Faults, *, eastern_labels: bool) -> pa.Table:
    """A row that is sent twice counts once. Two that share a key and disagree are a fault.

    So are two that differ in a column that is not read, such as a meter's ID: each is then only a part of the quantity.
    """
    keys = feed.keys + [c.VERSION_NBR.name] * feed.versioned
    if feed.daily:
        (rows,) = ranges.cut_alike(feed, [rows])
    rows = ordered(rows, keys)
    again = repeats(rows, keys)
    if not again.any():
        return rows
    at = np.flatnonzero(again)
    earlier, later = rows.take(at - 1), rows.take(at)
    later = later.append_column("other", earlier.to_struct_array())
    reported = _flag_parts_of_one(feed, earlier, later, faults)
    cure = "End one row before the other begins." if feed.daily else "Keep one of the two rows."
    for name in (DELETE, *feed.values):

        def contradiction(row: Record, name: str = name) -> str:
            other = row["other"]
            return (
                f"{_shown(feed, name, row)} contradicts {_shown(feed, name, other)} in "
                f"{faults.place(other['sheet'], other['line'])}, a duplicate with the same {_key_in_words(feed, row)}. {cure}"
            )

        reported |= faults.flag(later, ~same(earlier[name], later[name]) & ~reported, feed.header(name), contradiction)
    if feed.own_quantities:
        _warn_of_equal_sheets(feed, earlier, later, faults)
    if eastern_labels:
        twice = each_distinct(later[c.INTERVAL_START.name], _in_repeated_hour, pa.bool_())
        text = "the repeated autumn hour is given twice under one label. Mark the second with a star, as in 02*."
        faults.flag(later, np.asarray(twice) & ~reported, "", lambda _: text)
    return rows.filter(~again)


def _flag_parts_of_one(feed: Feed, earlier: pa.Table, later: pa.Table, faults: Faults) -> np.ndarray:
    parts = np.zeros(len(later), bool)
    if IGNORED_CELLS not in later.column_names:
        return parts
    deleting = holds(pc.or_(earlier[DELETE], later[DELETE]))
    for at in np.flatnonzero(~same(earlier[IGNORED_CELLS], later[IGNORED_CELLS]) & ~deleting):
        first, second = (_unpacked(rows[IGNORED_CELLS][at].as_py()) for rows in (earlier, later))
        differing = [name for name in second if name in first and first[name][1] != second[name][1]]
        if not differing:
            continue
        parts[at] = True
        (row,) = later[at : at + 1].to_pylist()
        other = row["other"]
        header, cell = second[differing[0]]
        text = (
            f"{quoted(cell)} differs from {quoted(first[differing[0]][1])} in "
            f"{faults.place(other['sheet'], other['line'])}, a row with the same {_key_in_words(feed, row)}. This column is "
            "not read, so only one of the two would count. Add them up into one row, or remove one if it is a duplicate."
        )
        faults.add(row["sheet"], row["line"], header, text)
    return parts


def _warn_of_equal_sheets(feed: Feed, earlier: pa.Table, later: pa.Table, faults: Faults) -> None:
    """Two sheets with the same rows may be a copy, or two meters that read alike."""
    counts = np.any([holds(pc.not_equal(later[field.name], 0)) for field in feed.own_quantities], axis=0)
    repeated = later.filter(counts & ~same(earlier["sheet"], later["sheet"]))
    for row in repeated[:1].to_pylist():
        text = "has this row too, and it counts once. If these are two meters or schedules, add them up into one row."
        faults.caution(row["sheet"], row["line"], "", faults.sheets[row["other"]["sheet"]], text, len(repeated))


def _unpacked(packed: str | None) -> dict[str, tuple[str, str]]:
    """Gives each ignored column's header and cell, by its normal name."""
    entries = (entry.partition(_AFTER_A_HEADER) for entry in (packed or "").split(_AFTER_A_CELL) if entry)
    return {normal(header): (header, cell) for header, _, cell in entries}


def _in_repeated_hour(moment: Any) -> bool:
    return len(clock.occurrences(clock.eastern(moment))) > 1


def _shown(feed: Feed, name: str, row: Record) -> str:
    if name == DELETE:
        return "a deletion" if row[name] else "a value"
    return quoted(show(row[name], next(f.column.type for f in feed.fields if f.name == name), iso=True))


def _key_in_words(feed: Feed, row: Record) -> str:
    names = [field.header for field in feed.key_fields]
    if feed.daily:
        return f"{' and '.join(names)} on {ranges.period_of(row)}"
    if feed.grid:
        names.insert(0, "time")
    return " and ".join(names)


def check_events(feed: Feed, rows: pa.Table, faults: Faults) -> None:
    earlier, later = events.overlapping(feed, rows)
    owner, start = feed.fields[0], feed.event[0]

    def overlap(row: Record) -> str:
        other = row["other"]
        return (
            f"the event of {named(owner.column, row[owner.name])} starting {clock.eastern(row[start.name])} overlaps "
            f"the one in {faults.place(other['sheet'], other['line'])}. Correct the times, or remove one event."
        )

    if len(later):
        later = later.append_column("other", earlier.to_struct_array())
        faults.flag(later, np.ones(len(later), bool), start.header, overlap)


def check_reference(feed: Feed, rows: pa.Table, faults: Faults) -> None:
    """Checks the dates, codes and shares of reference data.

    A load replaces all rows of what it names, so these rules need no look at earlier loads.
    """
    entities: dict[int, list[Record]] = defaultdict(list)
    for row in rows.to_pylist():
        if not row[DELETE]:
            entities[row[feed.replaces[0].name]].append(row)
    for group in entities.values():
        for row in group:
            _check_dates_and_code(row, faults)
        _check_overlaps(feed, group, faults)
        if feed.has(c.OWNERSHIP_SHARE) and (excess := _excess_share(group)):
            row, text = excess
            faults.add(row["sheet"], row["line"], c.OWNERSHIP_SHARE.name, text)


def _check_dates_and_code(row: Record, faults: Faults) -> None:
    if effective(row).last < effective(row).first:
        text = f"'{effective(row).last}' is before effective_from. Check both dates."
        faults.add(row["sheet"], row["line"], c.EFFECTIVE_TO.name, text)
    code = row.get(c.CUSTOMER_CODE.name)
    if code and not re.fullmatch("[A-Za-z0-9_-]+", code):
        text = f"{quoted(code)} is not a code. Use letters, digits, - and _ only."
        faults.add(row["sheet"], row["line"], c.CUSTOMER_CODE.name, text)


def _check_overlaps(feed: Feed, group: list[Record], faults: Faults) -> None:
    identity = [name for name in feed.keys if name != c.EFFECTIVE_FROM.name]
    furthest: dict[tuple[object, ...], Record] = {}  # of the rows that begin no later, the one that ends last
    for this in sorted(group, key=lambda x: effective(x).first):
        key = tuple(this[name] for name in identity)
        before = furthest.setdefault(key, this)
        furthest[key] = max(before, this, key=lambda x: effective(x).last)
        if before is not this and effective(this).overlaps(effective(before)):
            other, row = sorted((before, this), key=lambda x: (x["sheet"], x["line"]))
            what = " and ".join(f"{name} {row[name]}" for name in identity)
            place = faults.place(other["sheet"], other["line"])
            text = f"the dates of {what} overlap those in {place}. End one row before the other begins."
            faults.add(row["sheet"], row["line"], c.EFFECTIVE_FROM.name, text)


def _excess_share(owners: list[Record]) -> tuple[Record, str] | None:
    share = c.OWNERSHIP_SHARE
    for row in owners:
        if row[share.name] < 0:
            return row, f"'{show(row[share.name], share.type)}' is below 0. Give a share from 0 to 1."
    changes: dict[int, Decimal] = defaultdict(Decimal)  # by the day's ordinal
    for row in (row for row in owners if effective(row).first <= effective(row).last):
        changes[effective(row).first.toordinal()] += row[share.name]
        changes[effective(row).last.toordinal() + 1] -= row[share.name]
    totals = dict(zip(sorted(changes), accumulate(changes[day] for day in sorted(changes)), strict=True))
    for row in reversed(owners):
        total = totals.get(effective(row).first.toordinal(), 0)
        if total > 1:
            when = f" on {row[c.EFFECTIVE_FROM.name]}" if row[c.EFFECTIVE_FROM.name] else ""
            return row, (
                f"with '{show(row[share.name], share.type)}', the shares of unit {row['unit_id']} add up to "
                f"{show(total, share.type)}{when}, more than 1. Write 60% as 0.6."
            )
    return None


def shared_codes(accounts: pa.Table) -> list[tuple[Record, Record]]:
    """Accounts that use one code. Case is ignored, since a code names a folder."""
    seen: dict[str, Record] = {}
    pairs = [(seen.setdefault(row[c.CUSTOMER_CODE.name].upper(), row), row) for row in accounts.to_pylist()]
    return [(first, row) for first, row in pairs if first is not row]
