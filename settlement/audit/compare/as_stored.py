"""Gives the rows of PJM's report the form of our stored rows, so that the two can be compared."""

from datetime import datetime
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.pjm_rows import PjmDay
from settlement.engine import exact
from settlement.engine.datatypes import Kind
from settlement.engine.declaration import Layout, Report
from settlement.engine.frames import each_distinct, match, ordered, put
from settlement.market import clock


def as_stored(report: Report, pjm: PjmDay, ours: pa.Table) -> pa.Table:
    """Returns PJM's rows of a day with the columns, scales and order of `ours`."""
    rows = _at_our_scales(pjm.layout, pjm.rows).select(ours.column_names).cast(ours.schema)
    for column in report.subject:
        if column.type.kind is Kind.TIME:
            rows = _with_our_event_times(rows, ours, report.key, column.name)
    if pjm.layout.labels:
        # PJM's grid has every hour. One with nothing but prices in it is an hour that we need no row for.
        we_have_it = pc.is_valid(match(rows, ours, report.key))
        rows = rows.filter(pc.or_(_has_a_quantity(report, pjm.layout, rows), we_have_it))
    return ordered(rows, report.key)


def _at_our_scales(layout: Layout, rows: pa.Table) -> pa.Table:
    """Rounds each number as we would. One that is too large for its column becomes empty."""
    for column in layout.stored:
        if column.type.numeric and pa.types.is_decimal(rows[column.name].type):
            values = exact.rounded(rows[column.name], column.type.scale)
            values = pc.if_else(exact.too_large(values, column.type), None, values)
            rows = put(rows, column.name, values.cast(exact.arrow_type(column.type)))
    return rows


def _has_a_quantity(report: Report, layout: Layout, rows: pa.Table) -> pa.Array:
    prices = {name for use in report.uses if use.feed.versioned for name in use.feed.values}
    quantities = [label for label in layout.labels if label.type.kind is Kind.DECIMAL and label.name not in prices]
    not_zero = (pc.fill_null(pc.not_equal(pc.sign(rows[label.name]), 0), False) for label in quantities)
    return reduce(pc.or_, not_zero)


def _with_our_event_times(theirs: pa.Table, ours: pa.Table, key: list[str], start: str) -> pa.Table:
    """Gives PJM's events the start times of ours, where they match by the Eastern second or else the minute.

    A printed event time has no zone, and a spreadsheet drops its seconds.
    """

    def on_the_clock(rows: pa.Table, *, seconds: bool) -> pa.Table:
        def wall_time(moment: datetime) -> datetime:
            return clock.eastern(moment).replace(fold=0, second=moment.second if seconds else 0)

        return put(rows, start, each_distinct(rows[start], wall_time, pa.timestamp("s")))

    by_second = match(on_the_clock(theirs, seconds=True), on_the_clock(ours, seconds=True), key)
    by_minute = match(on_the_clock(theirs, seconds=False), on_the_clock(ours, seconds=False), key)
    our_starts = ours[start].take(pc.coalesce(by_second, by_minute))
    return put(theirs, start, pc.coalesce(our_starts, theirs[start]))
