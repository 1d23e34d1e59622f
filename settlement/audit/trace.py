"""From an amount down to the lines of the input files, by the formulas that computed it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.branches import Path
from settlement.audit.replay import Replay
from settlement.market import clock, exact
from settlement.market import columns as c
from settlement.market.datatypes import NUMBER
from settlement.market.expressions import Column, spell
from settlement.market.printing import show
from settlement.reports import engine
from settlement.reports.day_inputs import origin_column
from settlement.reports.declaration import Formula, Rollup


@dataclass(frozen=True)
class Question:
    """What to explain of an account's day."""

    day: date
    item: int | None = None
    version: str = "latest"
    subject: int | None = None
    ending: str | None = None
    column: str | None = None


@dataclass
class Step:
    """A quantity, its value, and how it came about: by a formula, as a sum of its parts, or from a file."""

    name: str
    value: str
    formula: str = ""
    filled: str = ""
    branches: list[str] = field(default_factory=list)
    rule_dates: str = ""
    readings: list[str] = field(default_factory=list)
    source: str = ""
    notes: list[str] = field(default_factory=list)
    parts: list["Step"] = field(default_factory=list)
    deeper: "Question | None" = None  # what to ask for the parts that are not worked out here

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Step"]]:
        yield depth, self
        for part in self.parts:
            yield from part.walk(depth + 1)


def where_equal(rows: pa.Table, values: Mapping[str, Any]) -> pa.Table:
    masks = [
        pc.is_null(rows[k]) if v is None else pc.equal(rows[k], pa.scalar(v, rows[k].type)) for k, v in values.items()
    ]
    return rows.filter(reduce(pc.and_, masks)) if masks else rows


def _cells(row: pa.Table, columns: Sequence[Column]) -> dict[str, Any]:
    return {column.name: row[column.name][0].as_py() for column in columns}


class Tracer:
    """Traces one amount. A quantity that it uses twice is worked out only the first time."""

    def __init__(self, replay: Replay, rows: pa.Table) -> None:
        self.replay, self.rows = replay, rows
        self.formulas = {formula.column.name: formula for formula in replay.report.formulas(replay.day)}
        self._seen: set[tuple[object, ...]] = set()

    def formula(self, formula: Formula, row: pa.Table, rollup: Rollup | None = None) -> Step:
        path = Path(row)
        taken = path.follow(formula.expression)
        result = row[formula.column.name][0].as_py()
        step = Step(formula.column.label, show(result, formula.column.type), spell(taken), path.filled(taken))
        step.branches = [f"{spell(x)} is {'true' if holds else 'false'}: {path.filled(x)}" for x, holds in path.tests]
        step.rule_dates, step.readings = str(formula.period.within(self.replay.report.period)), path.readings
        unrounded = exact.column_of(taken, row)[0].as_py()
        if unrounded != result:
            whole, _, places = show(unrounded, NUMBER).partition(".")
            step.filled += f" = {whole}.{places[:12]}{'...' * (len(places) > 12)}, rounded"
            step.readings.append("rounding")
        used = dict.fromkeys(column for node in (*(test for test, _ in path.tests), taken) for column in node.columns())
        step.parts = [self.column(column, row, rollup) for column in used]
        return step

    def column(self, column: Column, row: pa.Table, rollup: Rollup | None = None) -> Step:
        step = Step(column.label, show(row[column.name][0].as_py(), column.type))
        if rollup:
            return self._of_rollup(step, column, row, rollup)
        if column.name in self.formulas:
            identity = [row[name][0].as_py() for name in self.replay.report.key]
            return self.formula(self.formulas[column.name], row) if self._first_time(step, *identity) else step
        if addends := self.replay.inputs.addends.get(column.name):
            step.formula = f"the sum of {addends.column.label}"
            for part in where_equal(addends.rows, {name: row[name][0].as_py() for name in addends.by}).to_pylist():
                name = f"Interval ending {clock.ept_label(part[c.INTERVAL_START.name], clock.FIVE_MINUTES)}"
                source = self.replay.inputs.source.locate(part[origin_column(addends.feed)])
                step.parts.append(Step(name, show(part[addends.column.name], addends.column.type), source=source))
        else:
            step.source = self.source(column, row)
        return step

    def source(self, column: Column, row: pa.Table) -> str:
        """The file and line of an input."""
        report = self.replay.report
        having = [feed for derived, feed in report.derived if derived.name == column.name]
        having += [use.feed for use in report.feeds(self.replay.day) if use.feed.has(column)]
        origin = row[origin_column(having[0])][0].as_py() if having and column.name not in self.formulas else None
        return self.replay.inputs.source.locate(origin) if origin else ""

    def _of_rollup(self, step: Step, column: Column, row: pa.Table, rollup: Rollup) -> Step:
        group = _cells(row, rollup.by)
        if column in rollup.by:
            return self.column(column, where_equal(self.rows, group)[:1])
        formulas = {formula.column: formula for formula in rollup.formulas}
        added = dict(rollup.sums).get(column)
        if rollup.within and not added and column not in formulas:
            return self.column(column, row, rollup.within)
        if not self._first_time(step, *group.values()):
            return step
        if not added:
            return self.formula(formulas[column], row, rollup)
        parts = where_equal(self.rows, group)
        parts = engine.rolled_up(rollup.of, parts) if rollup.of else parts
        for part in (parts[at : at + 1] for at in range(len(parts))):
            traced = self.column(added, part, rollup.of)
            if rollup.of:
                traced.name += f", {rollup.of.name} {part[rollup.of.by[-1].name][0]}"
            else:
                traced.name += f", hour ending {clock.hour_name(part[c.INTERVAL_START.name][0].as_py())}"
            step.parts.append(traced)
        step.formula = f"the sum of {added.label} over the {rollup.name}"
        step.filled = " + ".join(f"({x.value})" if Decimal(x.value) < 0 else x.value for x in step.parts)
        return step

    def _first_time(self, step: Step, *identity: object) -> bool:
        first = (step.name, *identity) not in self._seen
        self._seen.add((step.name, *identity))
        step.source = "" if first else "as above"
        return first
