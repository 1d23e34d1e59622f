"""Applies a report's declaration to a day's inputs. Nothing here reads or writes a file or a database."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.blocks import Blocks, LikeRows
from settlement.engine.day_inputs import DayInputs
from settlement.engine.declaration import Formula, Layout, Posting, Report, Rollup
from settlement.engine.frames import each_distinct, match, ordered, put, sum_by
from settlement.engine.gathering import Gathering, as_template, cannot_be_computed, too_large_for
from settlement.engine.printing import named
from settlement.errors import counted
from settlement.market import clock
from settlement.market.calendar import ALWAYS, month_of

Amounts = dict[tuple[int, int], Decimal]  # by account and line item

_Key = TypeVar("_Key", bound=tuple[Any, ...])
_CENT = Decimal("0.01")
_ROUNDING = Context(prec=80, rounding=ROUND_HALF_UP)


def schema(layout: Layout) -> pa.Schema:
    return pa.schema([(column.name, exact.arrow_type(column.type)) for column in layout.stored])


def shown(report: Report, day: date, rows: pa.Table | None) -> pa.Table:
    """Returns the rows and columns of the workings that the report has."""
    stored = schema(report.layout(day))
    if rows is None:
        return pa.Table.from_batches([], stored)
    kept = rows.select(stored.names)
    if report.keep is not None:
        kept = kept.filter(exact.evaluate(report.keep, rows))
    return ordered(kept, report.key).cast(stored).combine_chunks()


def workings(report: Report, inputs: DayInputs, expect: Collection[str] = ()) -> pa.Table | None:
    """Computes every row, before the row filter, with all of its inputs and where they came from.

    Returns None on a day without activity, and raises `Blocked` on one that cannot be settled.
    """
    day = inputs.day
    if not _has_activity(report, inputs, expect):
        return None
    gathering = Gathering(report, inputs)
    rows = gathering.rows()
    gathering.blocks.raise_if_any()

    stated = rows[c.BILLING_MONTH.name] if c.BILLING_MONTH.name in rows.column_names else pa.nulls(len(rows))
    rows = put(rows, c.BILLING_MONTH.name, pc.fill_null(stated.cast(pa.date32()), month_of(day)))
    for rule in report.rules:
        if day in rule.period:
            rows = gathering.apply(rule, rows)
            gathering.blocks.raise_if_any()
    if report.keep is not None:
        rows = exact.with_aggregates(report.keep, rows)
    _block_unknown_results(gathering, rows)

    for caveat in report.caveats:
        if caveat.when is None and day in caveat.period:
            gathering.warn(caveat.message)
    return rows


def _block_unknown_results(gathering: Gathering, rows: pa.Table) -> None:
    """Blocks the day if a formula, or the row filter, has no result. A row that the filter leaves out needs none."""
    report = gathering.report
    kept = exact.column_of(report.keep, rows) if report.keep is not None else pa.repeat(True, len(rows))
    for formula in report.formulas(gathering.day):
        values = rows[formula.column.name]
        if values.null_count:
            unknown = rows.filter(pc.and_(pc.is_null(values), pc.fill_null(kept, True)))
            gathering.block(unknown, as_template(cannot_be_computed(formula.column)))
            gathering.blocks.raise_if_any()
    if kept.null_count:
        gathering.block(rows.filter(pc.is_null(kept)), "a value is blank that decides whether this row is billed.")
        gathering.blocks.raise_if_any()


def _has_activity(report: Report, inputs: DayInputs, expect: Collection[str]) -> bool:
    """Tells whether the report has rows to settle. Blocks the day if an expected feed has not come."""
    day = inputs.day
    trail = inputs.trail
    own = report.activity_feeds(day)
    count = sum(inputs.count(feed) for feed in own)
    trail.active = count > 0
    if day not in report.period:
        trail.left_out = count
        if count:
            trail.warnings.append(f"{counted(count, 'row')} left out: {report.why_left_out}")
        return False
    _block_undelivered(report, inputs, expect)
    if not count:
        for use in report.feeds(day):
            if use.implies_activity and inputs.has_rows(use.feed):
                trail.warnings.append(
                    f"{use.feed.name} has rows for this day and {own[0].name} has none, so nothing is billed."
                )
    return trail.active


def _block_undelivered(report: Report, inputs: DayInputs, expect: Collection[str]) -> None:
    """Blocks the day for each feed that the setting `expect` lists and that has no rows."""
    blocks = Blocks()
    for feed in dict.fromkeys(use.feed for use in report.feeds(inputs.day)):
        if feed.name in expect and not inputs.has_rows(feed) and not inputs.has_rows(feed.idle):
            blocks.add(
                f"{feed.name} was not delivered for {inputs.day}, and the setting `expect` lists it. Upload its file, "
                f"or if there is none, declare the day idle on the Inputs page or with: "
                f"settlement idle {feed.name} --from {inputs.day}"
            )
    blocks.raise_if_any()


def compute(formula: Formula, rows: pa.Table) -> pa.Array:
    """Computes a line item's or a rollup's formula over the rows of a whole day."""
    column = formula.column
    values = exact.column_of(formula.expression, exact.with_aggregates(formula.expression, rows))
    fitted, too_large = exact.fitted(values, column.type)
    if too_large is not None:
        _stop_at(rows.filter(too_large), too_large_for(column))
    if fitted.null_count:
        _stop_at(rows.filter(pc.is_null(fitted)), cannot_be_computed(column))
    return fitted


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
    """Gives one day's rows, or their rollup, each with the amount that it adds to the line item."""
    if posting.period != ALWAYS:
        starts = rows[c.INTERVAL_START.name]
        rows = rows.filter(each_distinct(starts, lambda start: clock.trade_date(start) in posting.period, pa.bool_()))
    source = exact.with_aggregates(posting.amount, rolled_up(posting.per, rows) if posting.per else rows)
    return put(source, c.AMOUNT.name, compute(posting.formula, source))


def by_account(posting: Posting, rows: pa.Table) -> dict[int, Decimal]:
    """Returns the line item's amount for each account that has rows."""
    if not len(rows):
        return {}
    totals = sum_by(billed_rows(posting, rows), [c.CUSTOMER_ID.name], {c.AMOUNT.name: c.AMOUNT.name})
    return {row[c.CUSTOMER_ID.name]: cents(row[c.AMOUNT.name]) for row in totals.to_pylist()}


def amounts(report: Report, rows: pa.Table) -> Amounts:
    return {
        (customer_id, posting.line_item): amount
        for posting in report.postings
        for customer_id, amount in by_account(posting, rows).items()
    }


def cents(amount: Decimal) -> Decimal:
    return _ROUNDING.plus(amount.quantize(_CENT, context=_ROUNDING))


def differences(new: Mapping[_Key, Decimal], old: Mapping[_Key, Decimal]) -> dict[_Key, Decimal]:
    """Returns the new amounts less the old, where that is not zero."""
    found = {key: _ROUNDING.subtract(new.get(key, 0), old.get(key, 0)) for key in sorted({*new, *old})}
    return {key: amount for key, amount in found.items() if amount}


def substance(layout: Layout) -> list[str]:
    """Names the columns in which a change is more than a new name."""
    return [column.name for column in layout.stored if not column.is_name and column != c.BILLING_MONTH]


def _stop_at(rows: pa.Table, message: str) -> None:
    columns = [column for column in (c.CUSTOMER_ID, c.UNIT_ID) if column.name in rows.column_names]

    def word(like: LikeRows) -> str:
        return f"For {', '.join(named(column, like.first[column.name]) for column in columns)}: {message}"

    blocks = Blocks()
    blocks.add_rows(rows, [column.name for column in columns], word)
    blocks.raise_if_any()
