"""Takes one report's rows of one day through its steps and rules, and blocks the day where a `Guard` finds a fault."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact, intervals, joining
from settlement.engine.blocks import Blocks, LikeRows, like_rows
from settlement.engine.datatypes import NUMBER
from settlement.engine.day_inputs import ORIGIN_OF, Addends, DayInputs, Provider, origin_column
from settlement.engine.declaration import Formula, GatheringStep, Guard, Notice, Report
from settlement.engine.expressions import Column, Expression
from settlement.engine.frames import match, put, side_by_side, sum_by
from settlement.engine.printing import named, show
from settlement.engine.spelling import spell
from settlement.engine.steps import BlankIsZero, Gather, Inspect, Join, Only, Sum
from settlement.market import clock

_START = c.INTERVAL_START.name


class Gathering:
    """Applies a report's steps to a day's rows.

    A step that finds a fault adds it to `blocks` and goes on, so that the user is told of all at once.
    """

    def __init__(self, report: Report, inputs: DayInputs, *, lenient: bool = False) -> None:
        """Starts a day with no faults.

        A `lenient` one only serves to find whose the rows are and which prices they take: it keeps all rows and finds
        no faults.
        """
        self.lenient = lenient
        self.report = report
        self.inputs = inputs
        self.day = inputs.day
        self.length = report.first_interval(self.day)  # of the rows as they now stand
        self.blocks = Blocks(ignored=lenient)

    def rows(self) -> pa.Table:
        """Gathers all that the rules need."""
        rows = self._first_rows()
        try:
            for step in self.report.steps:
                if self.day in step.period:
                    rows = self.apply(step, rows)
                    if isinstance(step, Formula):  # a later step might take its blank for 0
                        self._block_zero_divisors(step.expression, rows[step.column.name], rows)
        finally:
            if c.CUSTOMER_ID.name in rows.column_names:
                self.inputs.trail.accounts.update(pc.unique(rows[c.CUSTOMER_ID.name]).drop_null().to_pylist())
        return rows

    def apply(self, step: GatheringStep, rows: pa.Table) -> pa.Table:
        match step:
            case Join():
                return self.join(rows, self.length, step)
            case Only(when) if not self.lenient:
                rows = exact.with_aggregates(when, rows)
                return rows.filter(pc.fill_null(self._met(when, rows), True))
            case BlankIsZero(column):
                values = rows[column.name]
                return put(rows, column.name, pc.fill_null(values, pa.scalar(0, values.type)))
            case Sum():
                return self._summed(step, rows)
            case Formula(column, expression):
                rows = exact.with_aggregates(expression, rows)
                return put(rows, column.name, self._fitted(column, exact.column_of(expression, rows), rows))
            case Guard(when, message):
                rows = exact.with_aggregates(when, rows)
                self.block(rows.filter(self._met(when, rows)), message, by=step.by, cites=step.cites, over=step.over)
            case Notice(when, message):
                rows = exact.with_aggregates(when, rows)
                self._notice(rows.filter(self._met(when, rows)), message)
            case Gather(work):
                return work(self, rows)
            case Inspect(work):
                work(self, rows)
        return rows

    def join(self, rows: pa.Table, length: timedelta, join: Join) -> pa.Table:
        return joining.joined(self.inputs, self.blocks, rows, length, join)

    def block(
        self,
        rows: pa.Table,
        message: str,
        *,
        by: Sequence[Column] = (),
        cites: Column | None = None,
        over: timedelta | None = None,
    ) -> None:
        """Blocks the day for these rows, if there are any. The arguments are as a `Guard` has them."""
        if "{when}" not in message:
            message = "{whose}, {when}: " + message
        length = over or self.length
        if over:
            rows = put(rows, _START, intervals.starts(rows, over))

        def word(like: LikeRows) -> str:
            source = self.inputs.whence(like.first, cites.name if cites is not None else "")
            text = message.format_map(self._fields(like, length))
            return f"{text} See {source}.{clock.utc_note(like.starts, length)}"

        names = [column.name for column in by or (c.CUSTOMER_ID, *self.report.subject)]
        self.blocks.add_rows(rows, [name for name in names if name in rows.column_names], word)

    def warn(self, message: str) -> None:
        self.inputs.trail.warnings.append(message)

    def _met(self, condition: Expression, rows: pa.Table) -> pa.Array:
        """Tells which rows meet a condition. It is null for a row with a blank that would decide."""
        met = exact.column_of(condition, rows)
        self._block_zero_divisors(condition, met, rows)
        return met

    def _block_zero_divisors(self, expression: Expression, results: pa.Array, rows: pa.Table) -> None:
        if not results.null_count:
            return
        unknown = rows.filter(pc.is_null(results))
        for divisor in expression.divisors():
            is_zero = exact.column_of(divisor.equals(0), unknown)
            self.block(unknown.filter(is_zero), as_template(f"{spell(divisor)} is 0, and a formula divides by it."))

    def _first_rows(self) -> pa.Table:
        """Puts the report's own feeds side by side, with a longer interval's row in each of the shorter ones."""
        feeds = self.report.activity_feeds(self.day)
        tables = []
        for feed in feeds:
            assert feed.grid
            table = self.inputs.table(feed)
            for name in table.column_names:
                self.inputs.trail.providers.setdefault(name, Provider(feed, origin_column(feed), name))
            tables.append(intervals.spread(table, self.day, feed.grid.length(self.day), self.length))
        return side_by_side(tables, feeds[0].keys)

    def _summed(self, step: Sum, rows: pa.Table) -> pa.Table:
        by = [column.name for column in step.by]
        if not self.blocks.found:  # a lacking price leaves blanks too, and has been named
            for column in (*step.by, *step.totals.values()):
                blank = rows.filter(pc.is_null(rows[column.name]))
                self.block(
                    blank, f"{as_template(column.label)} is blank, so the rows cannot be added up. Enter a value."
                )
        for total, added in step.totals.items():
            self.inputs.trail.addends[total.name] = Addends(rows, by, added, self.length, step.over)
        rows = put(rows, _START, intervals.starts(rows, step.over))
        self.length = step.over
        sums = sum_by(rows, [_START, *by], {total.name: added.name for total, added in step.totals.items()})
        origins = rows.select([name for name in rows.column_names if name.startswith(ORIGIN_OF)])
        first_origins = origins.take(match(sums, rows, [_START, *by]))
        for name in first_origins.column_names:
            sums = put(sums, name, first_origins[name])
        for total in step.totals:
            sums = put(sums, total.name, self._fitted(total, sums[total.name], sums))
        return sums

    def _fitted(self, column: Column, values: pa.Array, rows: pa.Table) -> pa.Array:
        fitted, too_large = exact.fitted(values, column.type)
        if too_large is not None:
            self.block(rows.filter(too_large), as_template(too_large_for(column)))
            self.blocks.raise_if_any()
        return fitted

    def _notice(self, rows: pa.Table, message: str) -> None:
        if len(rows):
            first = like_rows(rows[:1])
            fields = self._fields(first, self.length)
            source = self.inputs.whence(first.first)
            self.warn(f"{message} The first is {fields['whose']}, {fields['when']}, from {source}.")

    def _fields(self, like: LikeRows, length: timedelta) -> dict[str, str]:
        """Gives what a message may name: the first row's cells, and whose the rows are and when."""
        row = like.first
        fields = {name: show(value, NUMBER) for name, value in row.items()}
        fields["account"] = self._account(row[c.CUSTOMER_ID.name]) if c.CUSTOMER_ID.name in row else ""
        fields["whose"] = ", ".join(filter(None, [fields["account"], *_subject(self.report.subject, row)]))
        fields["when"] = clock.in_words(like.starts, length)
        return fields

    def _account(self, customer_id: int) -> str:
        return self._codes.get(customer_id) or named(c.CUSTOMER_ID, customer_id)

    @cached_property
    def _codes(self) -> dict[int, str]:
        """Reads the accounts' codes, which a fault may need before the step that joins them."""
        feed = next(use.feed for use in self.report.uses if use.feed.has(c.CUSTOMER_CODE))
        accounts = self.inputs.source.rows(feed, None, {})
        return dict(
            zip(accounts[c.CUSTOMER_ID.name].to_pylist(), accounts[c.CUSTOMER_CODE.name].to_pylist(), strict=True)
        )


def too_large_for(column: Column) -> str:
    return f"{column.label} is too large for its column, {column.type.spec}. Check the inputs' units."


def cannot_be_computed(column: Column) -> str:
    return f"{column.label} cannot be computed, since it divides by zero or needs a value that is blank."


def _subject(columns: Iterable[Column], row: dict[str, Any]) -> list[str]:
    return [named(column, row[column.name]) for column in columns if row.get(column.name) is not None]


def as_template(text: str) -> str:
    """Keeps any braces in a text that becomes part of a message's template."""
    return text.replace("{", "{{").replace("}", "}}")
