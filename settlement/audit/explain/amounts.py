"""One account's rows in one version, and the part of a line item that each makes up."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.explain.branches import Path
from settlement.audit.explain.trace import Step, Tracer, where_equal
from settlement.audit.replay import Replay
from settlement.engine import applying, exact, splitting
from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS
from settlement.engine.declaration import Layout, Posting, Report, Rollup
from settlement.engine.expressions import Column, Where, expression
from settlement.engine.frames import ordered, sum_by
from settlement.engine.printing import named
from settlement.engine.spelling import spell
from settlement.errors import NotFound
from settlement.market import clock
from settlement.money import dollars
from settlement.release import RELEASE
from settlement.store import billing, days, versions
from settlement.store.database import Tx
from settlement.store.versions import ADJUSTED, Version
from settlement.workflow.billing import caveats


def subject_of(report: Report, row: Mapping[str, Any]) -> str:
    """Such as "unit 9001"."""
    return ", ".join(named(column, row[column.name]) for column in report.subject if row.get(column.name) is not None)


def ending_of(layout: Layout, start: datetime | None) -> str:
    """The Eastern hour or interval ending, without its date."""
    return clock.ending(start, layout.interval) if start else ""


@dataclass(frozen=True)
class Part:
    """A row's, or a unit's, part of a line item."""

    subject: str
    subject_id: int | str | None
    ending: str
    amount: Decimal
    row: pa.Table


class DayExplanation:
    """One account's side of one version."""

    def __init__(self, replay: Replay, customer_id: int) -> None:
        self.replay, self.customer_id = replay, customer_id
        self.version, self.report = replay.version, replay.report
        self.rows = self.kept = None
        if replay.workings is not None:
            self.rows = ordered(where_equal(replay.workings, {c.CUSTOMER_ID.name: customer_id}), self.report.key)
            self.kept = (
                self.rows.filter(exact.evaluate(self.report.keep, self.rows))
                if self.report.keep is not None
                else self.rows
            )

    @classmethod
    def of(cls, tx: Tx, version: Version, customer_id: int) -> "DayExplanation":
        return cls(Replay(tx, version), customer_id)

    def amount(self, posting: Posting) -> Decimal:
        return billing.amounts(self.replay.tx, self.version.id).get((self.customer_id, posting.line_item), billing.ZERO)

    def notes(self, posting: Posting | None = None) -> list[str]:
        notes, tx = [f"Basis: {self.report.basis}."], self.replay.tx
        if posting and posting.omits:
            notes.append(f"Not computed: {posting.omits}.")
        if not (day := days.state(tx, self.report, self.version.trade_date)).state.settled:
            notes.append(day.summary)
        item = posting.line_item if posting else None
        notes += caveats.on_days(tx, self.report, {self.replay.day: self.version.label}, [self.customer_id], item)
        if self.replay.other_rules:
            present = f"{self.report.file.name} as it is now" if self.report.file else f"release {RELEASE}"
            notes.append(
                f"{self.version.label} was settled under other rules. Its amount stands, but what follows applies "
                f"those of {present} to its inputs."
            )
        elif not self.replay.agrees:
            notes.append(
                f"Release {RELEASE} does not reproduce the rows that release {self.version.release} stored, so "
                "this explanation may not match them. Run `settlement verify`."
            )
        if posting:
            notes += self._billed_later(posting)
        return notes

    def _billed_later(self, posting: Posting) -> list[str]:
        tx, key = self.replay.tx, (self.customer_id, posting.line_item)
        if self.version.kind == versions.PRELIMINARY:
            waiting = billing.billed_later(tx, self.version, [posting.line_item], self.replay.stored)
            return [
                f"{dollars(amount)} has the billing month {month:%Y-%m}, and is not billed until "
                f"{self.replay.day:%Y-%m} is closed."
                for month, split in sorted(waiting.items())
                if (amount := splitting.totals(split).get(key))
            ]
        later = {month: x.get(key, billing.ZERO) for month, x in billing.entries(tx, self.version).items()}
        later = {month: amount for month, amount in later.items() if amount and month > self.replay.day}
        earlier = versions.by_id(tx, self.version.previous_id) if self.version.kind == ADJUSTED else None
        if earlier and len(later) < 2:
            month, billed = next(iter(later.items()), (self.version.billing_month, billing.ZERO))
            return [
                f"{earlier.label} had {dollars(self.amount(posting) - billed)}. The difference, {dollars(billed)}, "
                f"is billed on the statement of {month:%Y-%m}."
            ]
        return [
            f"{dollars(amount)} is billed on the statement of {month:%Y-%m}." for month, amount in sorted(later.items())
        ]

    def left_out(self) -> list[str]:
        count = len(self.rows or ()) - len(self.kept or ())
        if not count or self.report.keep is None:
            return []
        return [f"Rows left off the report and the bill: {count}. A row needs {spell(self.report.keep)}."]

    def parts(self, posting: Posting, subject_id: int | str | None = None, ending: str | None = None) -> list[Part]:
        if not self.kept:
            return []
        billed = self._of_subject(applying.billed_rows(posting, self.kept), subject_id)
        if isinstance(posting.amount, Where) and posting.amount.otherwise == expression(0):  # other items' rows
            billed = billed.filter(exact.column_of(posting.amount.test, billed))
        wanted = [name for name in (*self.report.key, c.AMOUNT.name) if name in billed.column_names]
        found = [
            Part(
                subject_of(self.report, row),
                row[self.report.subject[0].name] if self.report.subject else None,
                ending_of(self.replay.layout, row.get(c.INTERVAL_START.name)),
                row[c.AMOUNT.name],
                billed[at : at + 1],
            )
            for at, row in enumerate(billed.select(wanted).to_pylist())
        ]
        return [part for part in found if not ending or not part.ending or _same_ending(part.ending, ending)]

    def trace(self, posting: Posting, row: pa.Table) -> Step:
        """Works one part's amount out down to its inputs."""
        tracer = Tracer(self.replay, self.kept if posting.per else self.rows)
        if isinstance(posting.amount, Column):
            step = tracer.column(posting.amount, row)
        else:
            step = tracer.formula(posting.formula, row, posting.per)
        keep = self.report.keep
        if keep is not None and keep.terms() and not posting.per:  # the calendar decides that there is a row at all
            step.branches.insert(0, f"{spell(keep)} is true: {Path(row).filled(keep)}")
        return step

    def cells(self, name: str, subject_id: int | str | None, ending: str | None) -> list[tuple[str, Step]]:
        """A column's cell in each of the rows chosen. In a grid, no `ending` means the Total."""
        known = [x for x in self.replay.layout.stored if x.type.numeric and x.name not in self.report.key]
        column = next((x for x in known if is_called(x, name)), None)
        if column is None:
            raise NotFound(f"{self.report.abbreviation} has no quantity {name!r}: {', '.join(x.name for x in known)}.")
        if not self.rows:
            return []
        rows, rollup = self._of_subject(self.rows, subject_id), None
        if self.replay.layout.labels and column.type == DOLLARS and not ending:
            total = c.TOTAL.shown_as(f"Total of {column.label}")
            rollup = Rollup("day", (c.CUSTOMER_ID, *self.report.subject), ((total, column),))
            rows, column = sum_by(rows, [x.name for x in rollup.by], {total.name: column.name}), total
        found = []
        for at, row in enumerate(rows.select([x for x in self.report.key if x in rows.column_names]).to_pylist()):
            label = ending_of(self.replay.layout, row.get(c.INTERVAL_START.name))
            if not ending or _same_ending(label, ending):
                title = ", ".join(filter(None, [subject_of(self.report, row), label and f"ending {label}"]))
                found.append((title, Tracer(self.replay, self.rows).column(column, rows[at : at + 1], rollup)))
        return found

    def _of_subject(self, rows: pa.Table, subject_id: int | str | None) -> pa.Table:
        """Keeps the rows of one unit, node, zone, FTR or transaction."""
        if subject_id is None or not self.report.subject:
            return rows
        column = self.report.subject[0]
        wanted = str(subject_id).strip()
        if column.type.capitals:
            wanted = wanted.upper()
        elif column.type.numeric:
            wanted = wanted.lstrip("0") or "0"
        return rows.filter(pc.equal(rows[column.name].cast(pa.string()), wanted))


def is_called(column: Column, name: str) -> bool:
    return name.lower() in (column.name, column.title.lower(), column.xml.lower(), column.number)


def _same_ending(label: str, typed: str) -> bool:
    return label.lstrip("0") == typed.lstrip("0")
