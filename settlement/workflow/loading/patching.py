"""Checks a patch: a file that changes some cells of rows that other loads brought."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.expressions import Column
from settlement.engine.feeds import DELETE, Feed, Refuse
from settlement.engine.frames import any_of, holds, match, put, same
from settlement.engine.printing import show
from settlement.errors import SettlementError
from settlement.inputs.faults import Faults, quoted
from settlement.inputs.feeds import consistency, precedence, ranges
from settlement.inputs.feeds.delivery import Delivery
from settlement.inputs.feeds.parts import LoadPart, with_conversions
from settlement.inputs.feeds.patches import Patched
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import FEEDS
from settlement.store import loads
from settlement.store.database import Tx
from settlement.workflow.loading.before_and_after import BeforeAndAfter

_CENT = Decimal("0.01")


def matched_rows(tx: Tx, delivery: Delivery) -> list[tuple[Feed, Period | None, pa.Table]]:
    """Gives a patch's rows with the keys of the rows in force, or refuses it if one has nothing to change."""
    faults = Faults(delivery.faults.file, delivery.faults.sheets)
    blank, used = set(), set()  # one line may feed several feeds, and need give cells to only one of them
    matched = []
    _follow_the_rows_in_force(tx, delivery)
    for feed, day, sent in delivery.parts():
        deleting = faults.flag(sent, sent[DELETE], DELETE, lambda _: "a patch removes no row. Leave out --patch.")
        rows = _with_computed_values(tx, delivery, feed, day, sent.filter(~deleting))
        filled = _has_a_value(feed, rows)
        blank |= _places(rows.filter(~filled))
        rows = with_conversions(feed, rows.filter(filled))
        used |= _places(rows)
        if len(rows):
            dates = ranges.dates_of(feed, day, rows)
            held = precedence.in_force(feed, loads.parts(tx, feed, dates))
            matched.append((feed, dates, _with_keys_in_force(feed, rows, held, faults, delivery.warnings)))
    for sheet, line in sorted(blank - used):
        faults.add(sheet, line, "", "nothing to patch, as it has only a key. Enter a value, or remove the row.")
    faults.raise_if_any()
    return matched


def _follow_the_rows_in_force(tx: Tx, delivery: Delivery) -> None:
    """Gives a sheet that may be either of two feeds to the other one, if only that has all the rows to patch."""
    for sheet in list(delivery.ambiguous):
        other = FEEDS[sheet.alternative.feed]
        sent = [
            (day, rows.filter(pc.field("sheet") == sheet.number))
            for feed, day, rows in delivery.parts()
            if feed is sheet.feed
        ]
        if not _all_in_force(tx, sheet.feed, sent) and _all_in_force(tx, other, sent):
            delivery.refile(sheet, other)


def _all_in_force(tx: Tx, feed: Feed, sent: Sequence[tuple[date | None, pa.Table]]) -> bool:
    return not any(
        match(rows, precedence.in_force(feed, loads.parts(tx, feed, day)), feed.keys).null_count for day, rows in sent
    )


def _has_a_value(feed: Feed, rows: pa.Table) -> np.ndarray:
    return np.logical_or.reduce([holds(pc.is_valid(rows[name])) for name in feed.values])


def _places(rows: pa.Table) -> set[tuple[int, int]]:
    return set(zip(rows["sheet"].to_pylist(), rows["line"].to_pylist(), strict=True))


def _with_computed_values(tx: Tx, delivery: Delivery, feed: Feed, day: date | None, rows: pa.Table) -> pa.Table:
    """Fills in values that are worked out from several cells. Those that a line leaves blank are the ones in force."""
    for source, into in ((other, into) for other in delivery.feeds for into in other.stored_as):
        if not into.computed or into.feed is not feed or not delivery.has(source, day):
            continue
        held = precedence.in_force(source, loads.parts(tx, source, day))
        sent = delivery.rows(source, day)
        sent = sent.filter(_has_a_value(source, sent))
        for name in source.values:
            sent = put(sent, name, pc.coalesce(sent[name], held[name].take(match(sent, held, source.keys))))
        computed = into.convert(sent, delivery.warnings.append).take(match(rows, sent, source.keys))
        for name in feed.values:
            rows = put(rows, name, pc.coalesce(rows[name], computed[name]))
    return rows


def _with_keys_in_force(feed: Feed, rows: pa.Table, held: pa.Table, faults: Faults, warnings: list[str]) -> pa.Table:
    """Gives each row the key of the one that it patches. A key that may be blank is not needed where one row fits."""
    if feed.daily:
        rows, held = ranges.cut_alike(feed, [rows, held])
    at = match(rows, held, feed.keys)
    ambiguous = np.zeros(len(rows), bool)
    for field in (field for field in feed.key_fields if field.optional and field.default is None):
        rest = [name for name in feed.keys if name != field.name]
        blank = holds(pc.is_null(rows[field.name]))
        first, from_the_end = match(rows, held, rest), match(rows, held[::-1], rest)
        several = blank & holds(pc.not_equal(pc.add(first, from_the_end), len(held) - 1))
        ambiguous |= faults.flag(
            rows,
            several & holds(pc.is_null(at)),
            field.header,
            lambda _: "a blank, but several rows in force have the rest of this key. Say which one is meant.",
        )
        text = f"{field.header} is blank, so of several rows only the one without it is patched."
        warnings += _warning(faults, rows, several & ~ambiguous, text)
        at = pc.if_else(blank & ~several, first, at)

    found = holds(pc.is_valid(at))
    faults.flag(rows, ~found & ~ambiguous, "", lambda row: _nothing_to_patch(feed, row))
    for name in feed.keys:
        rows = put(rows, name, held[name].take(at))
    twice = found & holds(pc.not_equal(match(rows, rows, feed.keys), np.arange(len(rows))))
    faults.flag(rows, twice, "", lambda _: "another line patches the same row. Join the two.")
    return rows


def _nothing_to_patch(feed: Feed, row: dict[str, Any]) -> str:
    key = [f"{field.header} {row[field.name]}" for field in feed.key_fields if row[field.name] is not None]
    if feed.daily:
        key.append(str(ranges.period_of(row)))
    elif feed.grid:
        start = row[c.INTERVAL_START.name]
        key.append(clock.describe(start, feed.grid.length(clock.trade_date(start))))
    return (
        f"nothing to patch, as {feed.name} has no row in force for {', '.join(key)}. Correct the key, or send the "
        "whole row without --patch."
    )


def _warning(faults: Faults, rows: pa.Table, mask: np.ndarray, text: str) -> list[str]:
    """Words one warning for all the chosen rows, if there is any."""
    count = int(mask.sum())
    if not count:
        return []
    (first,) = rows.filter(mask)[:1].to_pylist()
    more = f" There are {count:,} such rows." if count > 1 else ""
    return [f"{faults.place(first['sheet'], first['line'])}: {text}{more}"]


class PatchedCells:
    """The cells in force before and after a patch."""

    def __init__(self, change: BeforeAndAfter) -> None:
        self._feed = change.feed
        self._dates = change.dates
        self._load = change.sent.load
        self._before = precedence.patched(change.feed, change.earlier)
        self._after = precedence.patched(change.feed, [*change.earlier, change.sent])

    def refuse_if_unsound(self, tx: Tx, file: str) -> None:
        _faults(tx, file, self._after, self._dates).raise_if_any()

    def were_given_after(self, number: int) -> bool:
        """Tells whether a load after this one gave any of the patch's cells. That load may be withdrawn."""
        return any(
            ((self._before.given_by(name) > number) & (self._after.given_by(name) == self._load)).any()
            for name in self._feed.values
        )

    def left_behind(self, faults: Faults) -> list[str]:
        """Warns of cells that went with a patched one, and no longer do."""
        feed, before, after = self._feed, self._before.rows, self._after.rows
        own = holds(pc.equal(after["load"], self._load))
        found = []
        for field in feed.fields:
            if isinstance(field.default, Column):
                source = field.default.name
                parted = same(before[field.name], before[source]) & ~same(after[field.name], after[source])
                unpatched = self._after.given_by(field.name) != self._load
                text = (
                    f"{field.header} keeps the value that {feed.header(source)} had. Patch it too, if it should follow."
                )
                found += _warning(faults, after, own & parted & unpatched, text)
        if feed.versioned:
            rest, *parts = (after[name].cast(pa.decimal128(30, 12)) for name in feed.values)
            for part in parts:
                rest = pc.subtract(rest, part)
            text = (
                f"{feed.header(feed.values[0])} is now not the sum of its parts, which the energy reports use. Patch "
                "both, if both are wrong."
            )
            found += _warning(faults, after, own & holds(pc.greater(pc.abs(rest), _CENT)), text)
        return found


def _faults(tx: Tx, file: str, merged: Patched, dates: Period | None) -> Faults:
    """Finds what would refuse the patched rows if one file had them whole."""
    feed, rows = merged.feed, merged.rows
    sheets = rows.group_by(["load", "sheet"], use_threads=False).aggregate([])
    faults = Faults(file, [loads.get(tx, x["load"]).sheets[x["sheet"]] for x in sheets.to_pylist()])
    rows = put(rows, "sheet", match(rows, sheets, ["load", "sheet"]))
    rows = put(rows, DELETE, pa.repeat(False, len(rows)))
    for check in feed.checks:
        if isinstance(check, Refuse) and (not dates or dates.overlaps(check.period)):
            _apply_check(check, merged, rows, faults)
    if feed.event:
        consistency.check_events(feed, rows, faults)
    if not feed.grid:
        name = feed.replaces[0].name
        related = rows.filter(pc.is_in(rows[name], pc.unique(rows[name].filter(merged.changed))))
        consistency.check_reference(feed, related.sort_by("load"), faults)
    return faults


def _apply_check(check: Refuse, merged: Patched, rows: pa.Table, faults: Faults) -> None:
    met = merged.changed & (holds(exact.column_of(check.when, rows)) if check.when is not None else True)
    for column in check.blank:
        met &= merged.defaulted[column.name] | holds(pc.is_null(rows[column.name]))

    def message(row: dict[str, Any]) -> str:
        value = "" if check.blank else f"{quoted(show(row[check.column.name], check.column.type))} "
        return f"once the row is patched, {value}{check.message}"

    faults.flag(rows, met, merged.feed.header(check.column.name), message)


def overridden(feed: Feed, earlier: Sequence[LoadPart], after: pa.Table) -> set[int]:
    """Finds the patches that have lost a value, now that the rows in force are `after`."""
    patches = {part.load for part in earlier if part.is_patch}
    if not patches:
        return set()
    before = precedence.patched(feed, earlier)
    now = after.take(match(before.rows, after, feed.keys))
    return patches & {
        int(x) for name in feed.values for x in before.given_by(name)[~same(before.rows[name], now[name])]
    }


def on_withdrawal(tx: Tx, number: int, feed: Feed, dates: Period | None, parts: Sequence[LoadPart]) -> Iterator[str]:
    """Says what becomes of the patches over a load's rows, and refuses if they would leave a row that is not sound."""
    remaining = [part for part in parts if part.load != number]
    patches = [part for part in remaining if part.is_patch]
    if not patches:
        return
    before, after = precedence.patched(feed, parts), precedence.patched(feed, remaining)
    if lines := _faults(tx, "", after, dates).lines():
        raise SettlementError(f"File {number} stays in force. Withdraw this patch first, as without it: {lines[0]}")

    under = holds(pc.equal(before.base.field("load"), number))
    for patch in patches:
        name = f"The patch {loads.get(tx, patch.load)}"
        own = np.logical_or.reduce([before.given_by(value) == patch.load for value in feed.values])
        if patch.load > number and (computed := _computed_from_lost_cells(feed, before.rows.filter(own), after.rows)):
            raise SettlementError(
                f"File {number} stays in force. {name} took a part of its {computed} from it: withdraw that first."
            )
        left = pc.is_valid(match(before.rows.filter(own & under), after.rows, feed.keys))
        if any_of(pc.invert(left)):
            yield f"{name} has lost rows that it changed, and brings none back. Take it in again once they are sent anew."
        if any_of(left):
            yield (
                f"{name} now changes the earlier rows that hold again. "
                f"If that is not meant, withdraw it on its page or with: settlement withdraw {patch.load}"
            )


def _computed_from_lost_cells(feed: Feed, patched: pa.Table, after: pa.Table) -> str:
    """Names the values that another feed has worked out from these patched rows, if the rows stay with other cells."""
    names = [name for into in feed.stored_as if into.computed and into.feed for name in into.feed.values]
    at = match(patched, after, feed.keys)
    unchanged = np.logical_and.reduce([same(patched[name], after[name].take(at)) for name in feed.values])
    return ", ".join(names) if (holds(pc.is_valid(at)) & ~unchanged).any() else ""
