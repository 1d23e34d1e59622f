"""Puts a patch into force: a file that changes some cells of rows that other loads brought."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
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
from settlement.engine.frames import any_of, match, put, same
from settlement.engine.printing import show
from settlement.errors import Refused, SettlementError
from settlement.inputs.faults import Faults, quoted
from settlement.inputs.feeds import consistency, precedence
from settlement.inputs.feeds.delivery import Delivery
from settlement.inputs.feeds.parts import Part, conformed
from settlement.inputs.feeds.patches import Patched, holds
from settlement.inputs.feeds.precedence import Tally
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.store import loads
from settlement.store.database import Tx
from settlement.store.loads import Load
from settlement.workflow.loading import reviews
from settlement.workflow.loading.invalidation import Touched

_CENT = Decimal("0.01")


class Patching:
    def __init__(self, tx: Tx, load: int, delivery: Delivery, twin: Load | None) -> None:
        """`twin` is the same patch in force."""
        self.tx, self.load, self.delivery, self.twin = tx, load, delivery, twin
        self.faults = Faults(delivery.faults.file, delivery.faults.sheets)
        self.repeats = twin is not None
        self._tallies: dict[Feed, Tally] = {}
        self._covered: list[tuple[Feed, date | None]] = []
        self._touched = Touched()

    def apply(self) -> list[dict[str, Any]]:
        """Stores the cells. Afterwards `repeats` tells whether the load is just its twin over again."""
        loads.mend(self.tx, self.faults.file)
        blank, used = set(), set()  # one line may feed several feeds, and need give cells to only one of them
        matched = []
        for feed, day, rows in self.delivery.parts():
            rows = rows.filter(~self._flag(rows, rows[DELETE], DELETE, "a patch removes no row. Leave out --patch."))
            rows = self._with_computed_values(feed, day, rows)
            filled = np.logical_or.reduce([holds(pc.is_valid(rows[name])) for name in feed.values])
            blank |= _places(rows.filter(~filled))
            used |= _places(rows := conformed(feed, rows.filter(filled)))
            if len(rows):
                matched.append((feed, day, self._matched(feed, day, rows)))
        for sheet, line in sorted(blank - used):
            self.faults.add(
                sheet, line, "", "nothing to patch, as it has only a key. Enter a value, or remove the row."
            )
        self.faults.raise_if_any()
        for feed, day, rows in matched:
            self._apply(feed, day, rows)
        self._touched.mark(self.tx)
        self.repeats &= not self._touched
        self.delivery.warnings += reviews.warnings(self.tx, self.load, self._covered)
        summary = []
        for feed in self._tallies or self.delivery.feeds:
            dates = [day for other, day in self._covered if day and other is feed]
            counts = asdict(self._tallies.get(feed, Tally())) | {"patch": True}
            summary.append({"feed": feed.name, "dates": str(Period(min(dates), max(dates))) if dates else "", **counts})
        return summary

    def _with_computed_values(self, feed: Feed, day: date | None, rows: pa.Table) -> pa.Table:
        """Fills in values that are worked out from several cells. Those that a line leaves blank are the ones in force."""
        for source, into in ((x, into) for x in self.delivery.feeds for into in x.stored_as):
            if not into.computed or into.feed is not feed:
                continue
            held = precedence.in_force(source, loads.parts(self.tx, source, day))
            sent = self.delivery.rows(source, day)
            sent = sent.filter(np.logical_or.reduce([holds(pc.is_valid(sent[name])) for name in source.values]))
            for name in source.values:
                sent = put(sent, name, pc.coalesce(sent[name], held[name].take(match(sent, held, source.keys))))
            computed = into.convert(sent, self.delivery.warnings.append).take(match(rows, sent, source.keys))
            for name in feed.values:
                rows = put(rows, name, pc.coalesce(rows[name], computed[name]))
        return rows

    def _matched(self, feed: Feed, day: date | None, rows: pa.Table) -> pa.Table:
        """With the keys of the rows in force. A key that may be blank need not be given where only one row fits."""
        held = precedence.in_force(feed, loads.parts(self.tx, feed, day))
        at, several = match(rows, held, feed.keys), np.zeros(len(rows), bool)
        for field in (x for x in feed.fields if x.key and x.optional and x.default is None):
            others, blank = [name for name in feed.keys if name != field.name], holds(pc.is_null(rows[field.name]))
            first, last = match(rows, held, others), match(rows, held[::-1], others)
            many = blank & holds(pc.not_equal(pc.add(first, last), len(held) - 1))
            text = "a blank, but several rows in force have the rest of this key. Say which one is meant."
            several = self._flag(rows, many & holds(pc.is_null(at)), field.header, text)
            self._caution(
                rows, many & ~several, field.header, "is blank, so of several rows only the one without it is patched."
            )
            at = pc.if_else(blank & ~many, first, at)
        self.faults.flag(
            rows,
            holds(pc.is_null(at)) & ~several,
            "",
            lambda row: (
                f"nothing to patch, as {feed.name} has no row in force for {_key(feed, row)}. Correct the key, or "
                "send the whole row without --patch."
            ),
        )
        for name in feed.keys:
            rows = put(rows, name, held[name].take(at))
        twice = holds(pc.is_valid(at)) & holds(pc.not_equal(match(rows, rows, feed.keys), np.arange(len(rows))))
        self._flag(rows, twice, "", "another line patches the same row. Join the two.")
        return rows

    def _apply(self, feed: Feed, day: date | None, rows: pa.Table) -> None:
        earlier, sent = loads.parts(self.tx, feed, day), Part(self.load, rows, place=self.load, is_patch=True)
        before, after = precedence.patched(feed, earlier), precedence.patched(feed, [*earlier, sent])
        loads.add_part(self.tx, feed, day, sent)
        _faults(self.tx, self.faults.file, after, day).raise_if_any()
        if clash := reviews.code_clash(self.tx, feed, before.rows, after.rows):
            raise Refused(clash)
        self._touched.note(feed, day, before.rows, after.rows)
        self._covered.append((feed, day))
        self._tallies.setdefault(feed, Tally()).count(feed, sent, before.rows, after.rows)
        for name in feed.values if self.twin else ():  # a later load with the same value may be withdrawn
            assert self.twin
            self.repeats &= not (before.given_by(name) > self.twin.id)[after.given_by(name) == self.load].any()
        self._note_cells_left_behind(before, after)

    def _note_cells_left_behind(self, before: Patched, after: Patched) -> None:
        feed, rows = after.feed, after.rows
        own = holds(pc.equal(rows["load"], self.load))
        for field in feed.fields:
            if isinstance(source := field.default, Column):
                was_equal = same(before.rows[field.name], before.rows[source.name])
                parted = own & was_equal & ~same(rows[field.name], rows[source.name])
                text = f"keeps the value that {feed.header(source.name)} had. Patch it too, if it should follow."
                self._caution(rows, parted & (after.given_by(field.name) != self.load), field.header, text)
        if feed.versioned:
            total, *parts = (rows[name].cast(pa.decimal128(30, 12)) for name in feed.values)
            for part in parts:
                total = pc.subtract(total, part)
            text = "is now not the sum of its parts, which the energy reports use. Patch both, if both are wrong."
            self._caution(rows, own & holds(pc.greater(pc.abs(total), _CENT)), feed.header(feed.values[0]), text)

    def _flag(self, rows: pa.Table, mask: Any, header: str, text: str) -> np.ndarray:
        return self.faults.flag(rows, mask, header, lambda _: text)

    def _caution(self, rows: pa.Table, mask: np.ndarray, header: str, text: str) -> None:
        for row in rows.filter(mask)[:1].to_pylist():
            place = self.faults.place(row["sheet"], row["line"])
            more = f" There are {mask.sum():,} such rows." * bool(mask.sum() > 1)
            self.delivery.warnings.append(f"{place}: {header} {text}{more}")


def _places(rows: pa.Table) -> set[tuple[int, int]]:
    return set(zip(rows["sheet"].to_pylist(), rows["line"].to_pylist(), strict=True))


def _key(feed: Feed, row: dict[str, Any]) -> str:
    words = [f"{x.header} {row[x.name]}" for x in feed.fields if x.key and row[x.name] is not None]
    if feed.grid:
        start = row[c.INTERVAL_START.name]
        words.append(clock.describe(start, feed.grid.length(clock.trade_date(start))))
    return ", ".join(words)


def _faults(tx: Tx, file: str, merged: Patched, day: date | None) -> Faults:
    """What would refuse the patched rows if one file had them whole."""
    feed, rows = merged.feed, merged.rows
    sheets = rows.group_by(["load", "sheet"], use_threads=False).aggregate([])
    faults = Faults(file, [loads.get(tx, x["load"]).sheets[x["sheet"]] for x in sheets.to_pylist()])
    rows = put(put(rows, "sheet", match(rows, sheets, ["load", "sheet"])), DELETE, pa.repeat(False, len(rows)))
    for check in (x for x in feed.checks if isinstance(x, Refuse) and (not day or day in x.period)):
        met = merged.changed & (holds(exact.column_of(check.when, rows)) if check.when else True)
        for column in check.blank:
            met &= merged.defaulted[column.name] | holds(pc.is_null(rows[column.name]))

        def message(row: dict[str, Any], check: Refuse = check) -> str:
            value = "" if check.blank else f"{quoted(show(row[check.column.name], check.column.type))} "
            return f"once the row is patched, {value}{check.message}"

        faults.flag(rows, met, feed.header(check.column.name), message)
    if feed.event:
        consistency.check_events(feed, rows, faults)
    if not feed.grid:
        name = feed.replaces[0].name
        related = rows.filter(pc.is_in(rows[name], pc.unique(rows[name].filter(merged.changed))))
        consistency.check_reference(feed, related.sort_by("load"), faults)
    return faults


def overridden(feed: Feed, earlier: Sequence[Part], after: pa.Table) -> set[int]:
    """The patches that have lost a value, now that the rows in force are `after`."""
    if not (patches := {part.load for part in earlier if part.is_patch}):
        return set()
    before = precedence.patched(feed, earlier)
    now = after.take(match(before.rows, after, feed.keys))
    return patches & {
        int(x) for name in feed.values for x in before.given_by(name)[~same(before.rows[name], now[name])]
    }


def on_withdrawal(tx: Tx, number: int, feed: Feed, day: date | None, parts: Sequence[Part]) -> Iterator[str]:
    """Says what becomes of the patches over a load's rows, and refuses if they would leave a row that is not sound."""
    if not (patches := [part for part in parts if part.is_patch and part.load != number]):
        return
    before, after = precedence.patched(feed, parts), precedence.patched(feed, [x for x in parts if x.load != number])
    if lines := _faults(tx, "", after, day).lines():
        raise SettlementError(f"File {number} stays in force. Withdraw this patch first, as without it: {lines[0]}")
    under = holds(pc.equal(before.base.field("load"), number))
    was = before.rows.take(match(after.rows, before.rows, feed.keys))
    repriced = after.rows.filter(~np.logical_and.reduce([same(was[name], after.rows[name]) for name in feed.values]))
    computed = [name for into in feed.stored_as if into.computed and into.feed for name in into.feed.values]
    for patch in patches:
        own = np.logical_or.reduce([before.given_by(name) == patch.load for name in feed.values])
        left = pc.is_valid(match(before.rows.filter(own & under), after.rows, feed.keys))
        name = f"The patch {loads.get(tx, patch.load)}"
        if (
            computed
            and patch.load > number
            and any_of(pc.is_valid(match(before.rows.filter(own), repriced, feed.keys)))
        ):
            raise SettlementError(
                f"File {number} stays in force. {name} took a part of its {', '.join(computed)} from it: withdraw that first."
            )
        if any_of(pc.invert(left)):
            yield f"{name} has lost rows that it changed, and brings none back. Ingest it again once they are sent anew."
        if any_of(left):
            yield f"{name} now changes the earlier rows that hold again. If that is not meant: settlement withdraw {patch.load}"
