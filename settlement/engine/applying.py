"""Applies a report's declaration to a day's inputs. Nothing here reads or writes a file or a database."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.datatypes import NUMBER
from settlement.engine.day_inputs import DayInputs
from settlement.engine.declaration import Formula, Guard, Layout, Notice, Posting, Report, Rollup
from settlement.engine.frames import any_of, match, ordered, put, sum_by, to_table
from settlement.engine.printing import named, show
from settlement.errors import SHOWN, Blocked, counted, listing
from settlement.market import clock
from settlement.market.calendar import month_of

Describe = Callable[[Mapping[str, Any]], str]
Amounts = dict[tuple[int, int], Decimal]  # by account and line item

_Key = TypeVar("_Key", bound=tuple[Any, ...])
_CENT, _ROUNDING = Decimal("0.01"), Context(prec=80, rounding=ROUND_HALF_UP)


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
    if not _has_activity(report, inputs, expect):
        return None
    rows = to_table(report.gather(inputs, inputs.rows(report.activity_feeds(day)[0])))
    inputs.raise_if_blocked()
    stated = rows[c.BILLING_MONTH.name] if c.BILLING_MONTH.name in rows.column_names else pa.nulls(len(rows))
    rows = put(rows, c.BILLING_MONTH.name, pc.fill_null(stated.cast(pa.date32()), month_of(day)))

    def describe(row: Mapping[str, Any]) -> str:
        column = (report.subject or (c.CUSTOMER_ID,))[0]
        when = clock.describe(row[c.INTERVAL_START.name], report.layout(day).interval)
        return f"{named(column, row[column.name])} in {when}, from {inputs.whence(row)}"

    for rule in (rule for rule in report.rules if day in rule.period):
        if isinstance(rule, Formula):
            rows = exact.with_aggregates(rule.expression, rows)
            rows = put(rows, rule.column.name, _fitted(rule, rows, describe))
        else:
            rows = exact.with_aggregates(rule.when, rows)
            found = rows.filter(exact.column_of(rule.when, rows))
            if isinstance(rule, Guard):
                _stop_at(found, rule.message, describe)
            elif isinstance(rule, Notice) and len(found):
                inputs.warnings.append(f"{rule.message} The first is {describe(found[:1].to_pylist()[0])}.")
    rows = exact.with_aggregates(report.keep, rows) if report.keep else rows
    # A row that the filter leaves out needs no price.
    for column in (formula.column for formula in report.formulas(day) if rows[formula.column.name].null_count):
        needed = pc.fill_null(exact.evaluate(report.keep, rows), True) if report.keep else True
        unknown = rows.filter(pc.and_(pc.is_null(rows[column.name]), needed))
        _stop_at(unknown, f"{column.label} cannot be computed.", describe)
    inputs.warnings += [caveat.message for caveat in report.caveats if caveat.when is None and day in caveat.period]
    return rows


def _has_activity(report: Report, inputs: DayInputs, expect: Collection[str]) -> bool:
    day, own = inputs.day, report.activity_feeds(inputs.day)
    count = sum(map(inputs.count, own))
    inputs.active = count > 0
    if day not in report.period:
        inputs.left_out = count
        inputs.warnings += [f"{counted(count, 'row')} left out: {report.why_left_out}"] * inputs.active
        return False
    for feed in (use.feed for use in report.feeds(day)):
        if feed.name in expect and not inputs.has_rows(feed) and not inputs.has_rows(feed.idle):
            inputs.block(
                f"{feed.name} was not delivered for {day}, and the setting `expect` lists it. Load it, or if there is "
                f"nothing to load: settlement idle {feed.name} --from {day}"
            )
    inputs.raise_if_blocked()
    for use in report.feeds(day) if not count else ():
        if use.implies_activity and inputs.has_rows(use.feed):
            inputs.warnings.append(
                f"{use.feed.name} has rows for this day and {own[0].name} has none, so nothing is billed."
            )
    return inputs.active


def _group(row: Mapping[str, Any]) -> str:
    return ", ".join(named(column, row[column.name]) for column in (c.CUSTOMER_ID, c.UNIT_ID) if column.name in row)


def compute(formula: Formula, rows: pa.Table) -> pa.Array:
    """`rows` are those of a whole day."""
    values = _fitted(formula, exact.with_aggregates(formula.expression, rows), _group)
    if values.null_count:
        _stop_at(rows.filter(pc.is_null(values)), f"{formula.column.label} cannot be computed.", _group)
    return values


def _fitted(formula: Formula, rows: pa.Table, describe: Describe) -> pa.Array:
    column = formula.column
    values = exact.rounded(exact.column_of(formula.expression, rows), column.type.scale)
    may_overflow = values.type.precision - values.type.scale > column.type.size - column.type.scale
    if may_overflow and any_of(too_large := exact.too_large(values, column.type)):
        message = f"{column.label} is too large for its column, {column.type.spec}. Check the inputs' units."
        _stop_at(rows.filter(too_large), message, describe)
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
    source = exact.with_aggregates(posting.amount, rolled_up(posting.per, rows) if posting.per else rows)
    return put(source, c.AMOUNT.name, compute(posting.formula, source))


def post(posting: Posting, rows: pa.Table) -> dict[int, Decimal]:
    """The line item's amount for each account that has rows."""
    if not len(rows):
        return {}
    totals = sum_by(billed_rows(posting, rows), [c.CUSTOMER_ID.name], {c.AMOUNT.name: c.AMOUNT.name})
    return {number: cents(total) for number, total in zip(*totals.to_pydict().values(), strict=True)}


def amounts(report: Report, rows: pa.Table) -> Amounts:
    return {(number, x.line_item): amount for x in report.postings for number, amount in post(x, rows).items()}


def cents(amount: Decimal) -> Decimal:
    return _ROUNDING.plus(amount.quantize(_CENT, context=_ROUNDING))


def differences(new: Mapping[_Key, Decimal], old: Mapping[_Key, Decimal]) -> dict[_Key, Decimal]:
    """Those that are not zero."""
    found = {key: _ROUNDING.subtract(new.get(key, 0), old.get(key, 0)) for key in sorted({*new, *old})}
    return {key: amount for key, amount in found.items() if amount}


def substance(layout: Layout) -> list[str]:
    """The columns in which a change is more than a new name."""
    return [column.name for column in layout.stored if not column.is_name and column != c.BILLING_MONTH]


def _stop_at(found: pa.Table, message: str, describe: Describe) -> None:
    if len(found):
        lines = [
            f"For {describe(row)}: {message.format_map({name: show(value, NUMBER) for name, value in row.items()})}"
            for row in found[:SHOWN].to_pylist()
        ]
        raise Blocked(listing(lines, len(found)))
