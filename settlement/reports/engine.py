"""Applies a report's declaration to a day's inputs. Nothing here reads or writes a file or a database."""

from collections.abc import Callable, Collection, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.errors import SHOWN, Blocked, counted, listing
from settlement.market import clock, exact
from settlement.market import columns as c
from settlement.market.calendar import month_of
from settlement.market.datatypes import NUMBER
from settlement.market.frames import any_of, match, ordered, put, sum_by, to_frame, to_table
from settlement.market.printing import show
from settlement.reports.day_inputs import DayInputs, noun
from settlement.reports.declaration import Formula, Guard, Layout, Notice, Posting, Report, Rollup

Describe = Callable[[Mapping[str, Any]], str]


def schema(layout: Layout) -> pa.Schema:
    return pa.schema([(column.name, exact.arrow_type(column.type)) for column in layout.stored])


def settle(report: Report, inputs: DayInputs, expect: Collection[str] = ()) -> pa.Table:
    """The day's rows for all accounts, in order. Raises `Blocked`; warnings are added to `inputs`."""
    return shown(report, inputs.day, workings(report, inputs, expect))


def shown(report: Report, day: date, rows: pa.Table | None) -> pa.Table:
    """The rows and columns of the workings that the report has."""
    stored = schema(report.layout(day))
    if rows is None:
        return pa.Table.from_batches([], stored)
    kept = rows.select(stored.names)
    if report.keep:
        kept = kept.filter(exact.evaluate(report.keep, rows))
    return ordered(kept, report.key).cast(stored).combine_chunks()


def workings(report: Report, inputs: DayInputs, expect: Collection[str] = ()) -> pa.Table | None:
    """Every row, before the row filter, with all of its inputs and where they came from. None without activity."""
    day = inputs.day
    activity = inputs.table(report.activity_feed(day))
    if day not in report.period:
        if len(activity):
            inputs.warnings.append(f"{counted(len(activity), 'row')} left out: {report.why_it_ends}")
        return None
    for use in report.feeds(day):
        if use.feed.name in expect and not len(inputs.table(use.feed)):
            inputs.block(f"{use.feed.name} was not delivered for {day}, and the setting `expect` lists it. Load it.")
    inputs.raise_if_blocked()
    if not len(activity):
        for use in report.feeds(day):
            if use.implies_activity and len(inputs.table(use.feed)):
                absent = report.activity_feed(day).name
                inputs.warnings.append(
                    f"{use.feed.name} has rows for this day and {absent} has none, so nothing is billed."
                )
        return None
    rows = to_table(report.gather(inputs, to_frame(activity)))
    inputs.raise_if_blocked()
    rows = put(rows, c.BILLING_MONTH.name, pa.repeat(pa.scalar(month_of(day)), len(rows)))

    def describe(row: Mapping[str, Any]) -> str:
        name = (report.subject or (c.CUSTOMER_ID,))[0].name
        when = clock.describe(row[c.INTERVAL_START.name], report.layout(day).interval)
        return f"{noun(name)} {row[name]} in {when}, from {inputs.whence(row)}"

    for rule in report.rules:
        if day not in rule.period:
            continue
        if isinstance(rule, Formula):
            rows = put(rows, rule.column.name, compute(rule, rows, describe))
        elif isinstance(rule, Guard):
            _stop_at(rows, exact.evaluate(rule.when, rows), rule.message, describe)
        else:
            inputs.warnings += _notice(rule, rows, describe)
    return rows


def _group(row: Mapping[str, Any]) -> str:
    return ", ".join(f"{noun(name)} {row[name]}" for name in (c.CUSTOMER_ID.name, c.UNIT_ID.name) if name in row)


def compute(formula: Formula, rows: pa.Table, describe: Describe = _group) -> pa.Array:
    column = formula.column
    values = exact.rounded(exact.column_of(formula.expression, rows), column.type.scale)
    _stop_at(rows, pc.is_null(values), f"{column.label} cannot be computed.", describe)
    if values.type.precision - values.type.scale > column.type.size - column.type.scale:
        message = f"{column.label} is too large for its column, {column.type.spec}. Check the inputs' units."
        _stop_at(rows, exact.too_large(values, column.type), message, describe)
    return values.cast(exact.arrow_type(column.type))


def rolled_up(rollup: Rollup, rows: pa.Table) -> pa.Table:
    source = rolled_up(rollup.of, rows) if rollup.of else rows
    groups = sum_by(source, [column.name for column in rollup.by], {new.name: old.name for new, old in rollup.sums})
    if rollup.within:
        outer = rolled_up(rollup.within, rows)
        outer = outer.take(match(groups, outer, [column.name for column in rollup.within.by]))
        for name in outer.column_names:
            groups = put(groups, name, outer[name])
    for formula in rollup.formulas:
        groups = put(groups, formula.column.name, compute(formula, groups))
    return groups


def billed_rows(posting: Posting, rows: pa.Table) -> pa.Table:
    """One day's rows, or their rollup, each with the amount that it adds to the line item."""
    source = rolled_up(posting.per, rows) if posting.per else rows
    return put(source, c.AMOUNT.name, compute(posting.formula, source))


def post(posting: Posting, rows: pa.Table) -> dict[int, Decimal]:
    """The line item's amount for each account that has rows."""
    if not len(rows):
        return {}
    totals = sum_by(billed_rows(posting, rows), [c.CUSTOMER_ID.name], {c.AMOUNT.name: c.AMOUNT.name})
    return dict(zip(*totals.to_pydict().values(), strict=True))


def carry_billing_months(report: Report, day: date, rows: pa.Table, earlier: pa.Table, month: date) -> pa.Table:
    """In an adjustment, new and changed rows get `month` as their Billing Month, and the others keep theirs."""
    at = match(rows, earlier, substance(report.layout(day)))
    return put(rows, c.BILLING_MONTH.name, pc.fill_null(earlier[c.BILLING_MONTH.name].take(at), month))


def substance(layout: Layout) -> list[str]:
    """The columns in which a change is more than a new name."""
    return [column.name for column in layout.stored if column not in (*c.NAMES, c.BILLING_MONTH)]


def _stop_at(rows: pa.Table, mask: pa.Array, message: str, describe: Describe) -> None:
    if any_of(mask):
        found = rows.filter(mask)
        lines = [
            f"For {describe(row)}: {message.format_map({name: show(value, NUMBER) for name, value in row.items()})}"
            for row in found[:SHOWN].to_pylist()
        ]
        raise Blocked(listing(lines, len(found)))


def _notice(notice: Notice, rows: pa.Table, describe: Describe) -> list[str]:
    if notice.when is None:
        return [notice.message]
    mask = exact.evaluate(notice.when, rows)
    return [f"{notice.message} The first is {describe(rows.filter(mask)[:1].to_pylist()[0])}."] if any_of(mask) else []
