"""Puts a file's rows into force or takes them out, and marks the days that this touches."""

from collections import defaultdict
from dataclasses import asdict, replace
from datetime import date
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import DELETE, Feed
from settlement.engine.frames import any_of, match
from settlement.errors import SHOWN, Refused, SettlementError
from settlement.home import Home
from settlement.inputs.feeds import precedence
from settlement.inputs.feeds.delivery import Delivery
from settlement.inputs.feeds.parts import Part, conformed
from settlement.inputs.feeds.precedence import Tally, in_force
from settlement.market import clock
from settlement.market.calendar import ALWAYS, Period
from settlement.reports import feed_named
from settlement.store import loads, tables
from settlement.store.database import Tx
from settlement.store.loads import Load
from settlement.workflow.loading import patching, reviews
from settlement.workflow.loading.invalidation import Touched
from settlement.workflow.prices import portfolio
from settlement.workflow.recovery import history

Summary = list[dict[str, Any]]
Replaced = dict[tuple[Feed, date], tuple[int, dict[str, Any]]]  # the first load of a command, and its summary's entry


class Loading:
    """One file on its way into force."""

    def __init__(
        self,
        tx: Tx,
        load: int,
        delivery: Delivery,
        twin: Load | None,
        *,
        replaced: Replaced | None,
        own_nodes: bool,
        completing: bool,
    ) -> None:
        """`twin` is the same file in force. With `replaced`, each day that is not yet in it loses its other rows."""
        self.tx, self.load, self.delivery, self.twin, self.replaced = tx, load, delivery, twin, replaced
        self.nodes = self._nodes_to_keep() if own_nodes and any(feed.versioned for feed in delivery.feeds) else None
        self.family = self._loads_to_complete(completing) if twin and replaced is None else []
        self.repeats = twin is not None
        self.entries: dict[Feed, dict[str, Any]] = {feed: {"feed": feed.name} for feed in delivery.feeds}
        self._tallies = {feed: Tally() for feed in delivery.feeds}
        self._dates: dict[Feed, list[date | None]] = defaultdict(list)
        self._touched = Touched()
        self._after_refusal = loads.mend(tx, delivery.faults.file)
        self._undone: set[int] = set()
        self._newer: set[int] = set()  # than its refusal, and overridden by it
        self._also_partial: set[int] = set()
        self._patches: set[int] = set()  # that it overrides

    def apply(self) -> Summary:
        """Stores the rows. Afterwards `repeats` tells whether the load is just its twin over again."""
        if self.family:
            loads.update(self.tx, self.load, completes=self.family[0])
        for feed, day, rows in self.delivery.parts():
            if feed.from_pjm or not self.family:
                self._apply(feed, day, rows)
        self._touched.mark(self.tx)
        self.repeats &= not self._touched
        self.delivery.warnings += self._warnings()
        for feed, entry in self.entries.items():
            dates = [day for day in self._dates[feed] if day]
            entry |= {"dates": str(Period(min(dates), max(dates))) if dates else "", **asdict(self._tallies[feed])}
            del entry["patch"]
            entry |= {"unverified": True} if self.delivery.unverified and feed.versioned else {}
        return list(self.entries.values())

    def _apply(self, feed: Feed, day: date | None, rows: pa.Table) -> None:
        tally, history = self._tallies[feed], loads.parts(self.tx, feed, day, withdrawn=True)
        earlier = [part for part in history if not part.withdrawn]
        self._dates[feed].append(day)
        tally.left_out += len(rows) - len(rows := self._kept(feed, rows))
        if self.family:
            tally.same += len(rows) - len(rows := _lacking(feed, rows, [x for x in earlier if x.load in self.family]))
            if not len(rows):
                return
        first, entry = self.load, None
        if self.replaced is not None and day:
            first, entry = self.replaced.setdefault((feed, day), (self.load, self.entries[feed]))
        place = self.family[0] if self.family else self.load
        stored = Part(self.load, rows, replaces_day=entry is self.entries[feed], place=place)
        sent = replace(stored, rows=conformed(feed, rows))
        before, after = in_force(feed, earlier), in_force(feed, sorted([*earlier, sent], key=lambda x: x.place))
        loads.add_part(self.tx, feed, day, stored)
        if clash := reviews.code_clash(self.tx, feed, before, after):
            raise Refused(clash)
        self._touched.note(feed, day, before, after)
        portfolio.note_positions(self.tx, feed, rows)
        if self.family:
            self.repeats = False
            if match(sent.rows, before, feed.keys).null_count:
                self._also_partial |= {x.load for x in earlier if x.place > place} - _holding_nodes(feed, sent, earlier)
        elif self.twin:  # if a later load supplies the same values, this one must be recorded: that may be withdrawn
            self.repeats &= not any_of(pc.greater(before["load"].take(match(rows, before, feed.keys)), self.twin.id))
        if entry is not None and first != self.load:
            # What the command's first file removed and this one sends again was never gone.
            original = in_force(feed, [part for part in earlier if part.load < first])
            back = original.filter(pc.is_null(match(original, before, feed.keys)))
            back = back.filter(pc.is_valid(match(back, after, feed.keys)))
            entry["removed"] -= len(back)
            before = pa.concat_tables([before, back])
        tally.count(feed, sent, before, after)
        self._undone |= set() if self.family else precedence.undone(feed, history, sent, before, after)
        self._patches |= patching.overridden(feed, earlier, after)
        if self._after_refusal is not None:
            overridden = precedence.overridden(feed, before, after)["load"].unique().to_pylist()
            self._newer |= {number for number in overridden if number > self._after_refusal}
        deletions = rows.filter(rows[DELETE])
        for row in deletions.filter(pc.is_null(match(deletions, before, feed.keys)))[:SHOWN].to_pylist():
            key = ", ".join(feed.header(name) for name in feed.keys).replace(c.INTERVAL_START.name, "time")
            where = self.delivery.faults.place(row["sheet"], row["line"])
            self.delivery.warnings.append(f"{where}: nothing is deleted, since no row in force has this {key}.")

    def _warnings(self) -> list[str]:
        name, cure = self.delivery.faults.file, f"If that is not meant: settlement withdraw {self.load}"
        found = [
            f"{name} brings back earlier values, and undoes {loads.get(self.tx, x)}. {cure}"
            for x in sorted(self._undone)
        ]
        found += [
            f"{name} was refused before {loads.get(self.tx, x)} came, and now undoes rows of it. If that is the "
            "newer file, ingest it again."
            for x in sorted(self._newer - self._undone)
        ]
        found += [
            f"{name} overrides cells of the patch {loads.get(self.tx, x)}. If those still hold, ingest the patch again."
            for x in sorted(self._patches - self._undone)
        ]
        for later in (loads.get(self.tx, number) for number in sorted(self._also_partial)):
            if any(entry.get("left_out", True) for entry in later.summary):
                found.append(
                    f"{name}: the later {later} may have corrections for the added nodes that were left out too. "
                    f"Ingest it again: archive/{later.archived_as}"
                )
        return found + reviews.warnings(
            self.tx, self.load, [(x, day) for x, days in self._dates.items() for day in days]
        )

    def _kept(self, feed: Feed, rows: pa.Table) -> pa.Table:
        return (
            rows
            if self.nodes is None or not feed.versioned
            else rows.filter(pc.is_in(rows[c.PNODE_ID.name], self.nodes))
        )

    def _nodes_to_keep(self) -> pa.Array:
        nodes = {*portfolio.placed_nodes(self.tx, ALWAYS), *portfolio.position_nodes(self.tx)}
        for feed, _, rows in self.delivery.parts() if any(map(portfolio.names_nodes, self.delivery.feeds)) else ():
            nodes.update(rows[c.PNODE_ID.name].drop_null().unique().to_pylist() if portfolio.names_nodes(feed) else ())
        if not nodes:
            raise Refused(
                f"{self.delivery.faults.file}: portfolio_nodes_only is set and no unit, registration or position is "
                "loaded, so every price would be dropped. Load those first."
            )
        return pa.array(nodes, pa.int64())

    def _loads_to_complete(self, surely: bool) -> list[int]:
        """The earlier loads of this file, if they stored only a part of it. What they lack then takes their place."""
        assert self.twin
        first = self.twin.completes or self.twin.id
        family = [load.id for load in _family(self.tx, first)]
        stored = {name for name, _ in loads.covered_by(self.tx, first)}
        if surely or not any(feed.from_pjm and feed.name in stored for feed in self.delivery.feeds):
            return family * surely
        partial = self.nodes is not None or any(
            len(_lacking(feed, rows, loads.parts(self.tx, feed, day, family)))
            for feed, day, rows in self.delivery.parts()
            if feed.from_pjm
        )
        return family if partial else []


def _lacking(feed: Feed, rows: pa.Table, stored: list[Part]) -> pa.Table:
    """The rows that the parts do not have, or have without some of their values."""
    names = [*feed.keys, *feed.values, *[c.VERSION_NBR.name] * feed.versioned]
    for part in stored:
        rows = rows.filter(pc.is_null(match(rows, part.rows, names)))
    return rows


def _holding_nodes(feed: Feed, sent: Part, parts: list[Part]) -> set[int]:
    """The loads that have stored rows of the same nodes, by themselves or through one that completes them."""
    same = [x for x in parts if not feed.versioned or any_of(pc.is_valid(match(sent.rows, x.rows, [c.PNODE_ID.name])))]
    return {part.load for part in parts if part.place in {x.place for x in same}}


def _family(tx: Tx, number: int) -> list[Load]:
    table = tables.loads.c
    return loads.find(tx, (table.id == number) | (table.completes == number), table.withdrawn_at.is_(None))


def withdraw(tx: Tx, home: Home | None, number: int) -> tuple[Load, list[str]]:
    """Returns the load as it was, and warnings. Loads that complete it go with it. It is noted in `home`'s history."""
    load, warnings = loads.get(tx, number), []
    family = [] if load.withdrawn_at else _family(tx, number)
    for member in reversed(family):
        touched, covered = Touched(), [(feed_named(name), day) for name, day in loads.covered_by(tx, member.id)]
        for feed, day in covered:
            parts = loads.parts(tx, feed, day)
            before, after = in_force(feed, parts), in_force(feed, [x for x in parts if x.load != member.id])
            if clash := reviews.code_clash(tx, feed, before, after):
                raise SettlementError(f"File {number} stays in force. Without it: {clash}")
            touched.note(feed, day, before, after)
            warnings += [x for x in patching.on_withdrawal(tx, member.id, feed, day, parts) if x not in warnings]
        touched.mark(tx)
        loads.update(tx, member.id, withdrawn_at=clock.now())
        warnings += reviews.warnings(tx, member.id, covered)
    if home and not load.withdrawn_at:
        history.note_withdrawal(home, tx, load, len(family))
    return load, warnings
