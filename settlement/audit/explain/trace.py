"""From an amount down to the lines of the input files, by the formulas that computed it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import reduce
from itertools import groupby
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.explain.branches import Path
from settlement.audit.replay import Replay
from settlement.engine import applying, exact, intervals
from settlement.engine import columns as c
from settlement.engine.datatypes import NUMBER
from settlement.engine.day_inputs import Addends, Provider, origin_column
from settlement.engine.declaration import Formula, Report, Rollup
from settlement.engine.expressions import Aggregate, Column
from settlement.engine.feeds import Feed
from settlement.engine.frames import ordered
from settlement.engine.printing import named, show
from settlement.engine.spelling import lay_out, spell
from settlement.market import clock
from settlement.store import loads

_PLACES_SHOWN = 12


@dataclass(frozen=True)
class Question:
    """What to explain of an account's day."""

    day: date
    item: int | None = None
    version: str = "latest"
    subject: int | str | None = None
    ending: str | None = None
    column: str | None = None
    report: str | None = None  # where several share the line item


@dataclass(frozen=True)
class Citation:
    """Where a value came from, in words. If that is a line of a file, `origin` has its load, sheet and line."""

    text: str
    origin: Mapping[str, int] | None = None


def _in_words(citations: list[Citation]) -> str:
    return " and ".join(citation.text for citation in citations)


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
    citations: list[Citation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    parts: list["Step"] = field(default_factory=list)
    deeper: "Question | None" = None  # what to ask for the parts that are not worked out here
    report: str | None = None  # on the top step of a day's amount

    @property
    def source(self) -> str:
        return _in_words(self.citations)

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


def _traced_formulas(report: Report, day: date) -> list[Formula]:
    """Lists the rules' formulas, and those of the steps for whose columns the report cites no feed."""
    cited = {column.name for column, _ in report.derived}
    of_steps = [step for step in report.steps if isinstance(step, Formula) and day in step.period]
    return [*(step for step in of_steps if step.column.name not in cited), *report.formulas(day)]


class Tracer:
    """Traces one amount. A quantity that it uses twice is worked out only the first time."""

    def __init__(self, replay: Replay, rows: pa.Table) -> None:
        self.replay, self.rows = replay, rows
        self.trail = replay.computed.trail
        self.formulas = {formula.column.name: formula for formula in _traced_formulas(replay.report, replay.day)}
        self._stored = loads.StoredInputs(replay.tx, replay.loads)
        self._seen: set[tuple[object, ...]] = set()

    def formula(self, formula: Formula, row: pa.Table, rollup: Rollup | None = None) -> Step:
        path = Path(row)
        taken = path.follow(formula.expression)
        result = row[formula.column.name][0].as_py()
        step = Step(formula.column.label, show(result, formula.column.type), lay_out(taken))
        step.filled = path.filled(taken, one_line=False)
        step.branches = [f"{spell(x)} is {'true' if holds else 'false'}: {path.filled(x)}" for x, holds in path.tests]
        step.rule_dates, step.readings = self._dates(formula), path.readings
        unrounded = exact.column_of(taken, row)[0].as_py()
        if isinstance(unrounded, Decimal) and unrounded != result:
            whole, _, places = show(unrounded, NUMBER).partition(".")
            more = "..." if len(places) > _PLACES_SHOWN else ""
            step.filled += f" = {whole}.{places[:_PLACES_SHOWN]}{more}, rounded"
            step.readings.append("rounding")
        nodes = [*(test for test, _ in path.tests), taken]
        columns = dict.fromkeys(column for node in nodes for column in node.columns())
        terms = dict.fromkeys(term for node in nodes for term in node.terms())
        step.parts = [self.column(column, row, rollup) for column in columns]
        step.parts += [Step(term.label, path.value(term), citations=[Citation("the calendar")]) for term in terms]
        return step

    def _dates(self, formula: Formula) -> str:
        followed = self.replay.report.followed_by_pjm
        dates = formula.period.within(followed)
        return (
            str(dates) if self.replay.day in followed else f"{dates}; PJM's differs since {followed.last + clock.DAY}"
        )

    def column(self, column: Column, row: pa.Table, rollup: Rollup | None = None) -> Step:
        step = Step(column.label, show(row[column.name][0].as_py(), column.type))
        if rollup:
            return self._of_rollup(step, column, row, rollup)
        if self._is_lost_in_a_sum(column, row):
            step.notes.append("It was worked out for each row before they were added up.")
            return step
        if column.name in self.formulas:
            return (
                self.formula(self.formulas[column.name], row) if self._first_time(step, *self._identity(row)) else step
            )
        if isinstance(column, Aggregate):
            return self._of_group(step, column, row)
        if column.name in self.trail.addends:
            return self._of_sum(step, self.trail.addends[column.name], row)
        step.citations = self._citations(column, row)
        return step

    def _is_lost_in_a_sum(self, column: Column, row: pa.Table) -> bool:
        """Tells whether a `Sum` has left the column, as one of its `by`, without what it was computed from."""
        if isinstance(column, Aggregate):
            return column.of.name not in self.rows.column_names
        inputs = self.formulas[column.name].expression.columns() if column.name in self.formulas else []
        return any(needed.name not in row.column_names for needed in inputs)

    def _identity(self, row: pa.Table) -> list[object]:
        """Tells a row from the others, also from those that were added up with it."""
        report = self.replay.report
        names = dict.fromkeys([*report.key, *report.rows_from[0].keys])
        return [row[name][0].as_py() for name in names if name in row.column_names]

    def _of_sum(self, step: Step, addends: Addends, row: pa.Table) -> Step:
        step.formula = f"the sum of {addends.column.label}"
        parts = where_equal(addends.rows, {name: row[name][0].as_py() for name in addends.by})
        if addends.over:
            parts = parts.filter(pc.equal(intervals.starts(parts, addends.over), row[c.INTERVAL_START.name][0]))
        if not addends.feed:
            step.parts = self._added_rows(addends, parts)
            return step
        for part in (parts[at : at + 1] for at in range(len(parts))):
            label = clock.ept_label(part[c.INTERVAL_START.name][0].as_py(), addends.length)
            source = self._cited(addends.feed, part[origin_column(addends.feed)][0].as_py(), addends.column.name)
            value = show(part[addends.column.name][0].as_py(), addends.column.type)
            step.parts.append(Step(f"Interval ending {label}", value, citations=[source]))
        return step

    def _added_rows(self, addends: Addends, parts: pa.Table) -> list[Step]:
        """Works out the rows of a `Sum`. Intervals that come about in just the same way, as the twelve of an hourly
        meter do, are worked out once."""
        by_subject: dict[tuple[str, ...], list[pa.Table]] = defaultdict(list)
        parts = ordered(parts, [c.INTERVAL_START.name])
        for part in (parts[at : at + 1] for at in range(len(parts))):
            by_subject[tuple(self._what_sets_apart(part, parts))].append(part)
        steps = []
        for subject, rows in by_subject.items():
            for traced, alike in groupby(rows, lambda part: self.column(addends.column, part)):
                starts = [part[c.INTERVAL_START.name][0].as_py() for part in alike]
                when = clock.ept_label(starts[0], addends.length)
                if len(starts) > 1:
                    when = f"each of {len(starts)} rows from {when} to {clock.ending(starts[-1], addends.length)}"
                steps.append(replace(traced, name=", ".join([traced.name, *subject, when])))
        return steps

    def _what_sets_apart(self, part: pa.Table, parts: pa.Table) -> list[str]:
        """Names the part's node or the like, where the sum is over several."""
        keys = [field.column for field in self.replay.report.rows_from[0].key_fields if field.name in part.column_names]
        return [named(key, part[key.name][0].as_py()) for key in keys if len(pc.unique(parts[key.name])) > 1]

    def source(self, column: Column, row: pa.Table) -> str:
        """Names the file and line of an input."""
        return _in_words(self._citations(column, row))

    def _citations(self, column: Column, row: pa.Table) -> list[Citation]:
        candidates = [
            Provider(feed, origin_column(feed), column.name)
            for derived, feed in self.replay.report.derived
            if derived.name == column.name
        ]
        if column.name in self.trail.providers:
            candidates.append(self.trail.providers[column.name])
        candidates = [provider for provider in candidates if provider.origin in row.column_names]
        if column.name in self.formulas or not candidates:
            return []
        for provider in candidates:
            origin = row[provider.origin][0].as_py()
            if origin:
                return self._source_in(provider, origin, column)
        return [Citation(f"no row in {' or '.join(dict.fromkeys(provider.feed.name for provider in candidates))}")]

    def _source_in(self, provider: Provider, origin: Mapping[str, int], column: Column) -> list[Citation]:
        feed = provider.feed
        if provider.name in feed.keys or provider.name in feed.values:
            return [self._cited(feed, origin, provider.name)]
        if feed.versioned and any(x.name == feed.values[0] and x.column.type == column.type for x in feed.fields):
            return [self._cited(feed, origin, feed.values[0])]  # the price under another name
        # It is made from the row's cells, so any file that gave one of them may be its source.
        origins = [self._stored.cell_origin(feed, self.replay.day, origin, name)[0] for name in feed.values]
        origin_at = {self._stored.locate(each): each for each in origins}
        return [Citation(place, each) for place, each in origin_at.items()]

    def _cited(self, feed: Feed, row: Mapping[str, int], name: str) -> Citation:
        origin, defaulted = self._stored.cell_origin(feed, self.replay.day, row, name)
        if defaulted is None:
            has_default = any(field.name == name and field.default is not None for field in feed.fields)
            defaulted = has_default and loads.has_default(self.replay.tx, feed, self.replay.day, origin, name)
        place = self._stored.locate(origin)
        if defaulted:
            return Citation(f"the default, as there is no {feed.header(name)} in {place}", origin)
        if conversion := loads.conversion(self.replay.tx, feed, self.replay.day, origin, name):
            return Citation(f"converted as {conversion}, from {place}", origin)
        return Citation(place, origin)

    def _of_group(self, step: Step, column: Aggregate, row: pa.Table) -> Step:
        """Of a sum, the rows that add to it; of a maximum, the first that reaches it."""
        if not self._first_time(step, *_cells(row, column.by).values()):
            return step
        group, of = where_equal(self.rows, _cells(row, column.by)), column.of.name
        step.formula = f"the {'sum' if column.function == 'sum' else 'largest'} of {len(group):,} rows"
        if column.function == "sum":
            group = group.filter(pc.not_equal(pc.sign(group[of]), 0))
        else:
            group = where_equal(group, {of: row[column.name][0].as_py()})[:1]
        for part in (group[at : at + 1] for at in range(len(group))):
            start = part[c.INTERVAL_START.name][0].as_py()
            step.parts.append(self.column(column.of, part))
            step.parts[-1].name += f", ending {clock.ending(start, self.replay.layout.interval)}"
        return step

    def _of_rollup(self, step: Step, column: Column, row: pa.Table, rollup: Rollup) -> Step:
        group = _cells(row, rollup.by)
        if column in rollup.by:
            return self.column(column, where_equal(self.rows, group)[:1])
        formulas = {formula.column: formula for formula in rollup.formulas}
        added = dict(rollup.sums).get(column)
        if rollup.within and added is None and column not in formulas:
            return self.column(column, row, rollup.within)
        if not self._first_time(step, *group.values()):
            return step
        if added is None:
            return self.formula(formulas[column], row, rollup)
        parts = where_equal(self.rows, group)
        parts = applying.rolled_up(rollup.of, parts) if rollup.of else parts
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
        step.citations = [] if first else [Citation("as above")]
        return first
