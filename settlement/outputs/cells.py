"""Stored rows as the text cells of a layout."""

from __future__ import annotations

from datetime import datetime

import numpy as np
import pyarrow as pa

from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS
from settlement.engine.declaration import Layout
from settlement.engine.exact import arrow_type
from settlement.engine.expressions import Column
from settlement.engine.frames import each_distinct, flat, ordered, put, repeats, sum_by
from settlement.engine.printing import plain, printed, trimmed
from settlement.market import clock

_LABELS = {
    c.EPT_HOUR_ENDING: clock.ept_label,
    c.EPT_INTERVAL_ENDING: clock.ept_label,
    c.GMT_HOUR_ENDING: clock.gmt_label,
    c.GMT_INTERVAL_ENDING: clock.gmt_label,
}
UNIT_DAY = [c.CUSTOMER_ID.name, c.TRADE_DATE.name, c.UNIT_ID.name]


def lay_out(layout: Layout, rows: pa.Table) -> pa.Table:
    """The file's rows and columns, from stored rows with their version. Numbers become text; dates stay dates."""
    if layout.labels:
        return _grid(layout, rows)
    return pa.table({column.name: _cells(column, layout, rows) for column in layout.columns})


def as_text(column: Column, laid_out: pa.Table, *, iso: bool = False) -> pa.Array:
    values = laid_out[column.name]
    return values if values.type == pa.string() else printed(values, column.type, iso=iso)


def hour_position(start: datetime) -> int:
    return clock.HOUR_NAMES.index(clock.hour_name(start))


def _cells(column: Column, layout: Layout, rows: pa.Table) -> pa.Array:
    if label := _LABELS.get(column):
        return each_distinct(rows[c.INTERVAL_START.name], lambda start: label(start, layout.interval), pa.string())
    return printed(rows[column.name], column.type) if column.type.numeric else rows[column.name]


def _grid(layout: Layout, rows: pa.Table) -> pa.Table:
    """A row for each unit, day and label, with the 25 hours across. An hour with no stored row is 0."""
    days = each_distinct(rows[c.INTERVAL_START.name], clock.trade_date, pa.date32())
    rows = ordered(put(rows, c.TRADE_DATE.name, days), UNIT_DAY)
    first = ~repeats(rows, UNIT_DAY)
    size, units, labels = len(rows), int(first.sum()), len(layout.labels)

    # Each label's cells are followed by its zero; `source` finds a unit's hour among them.
    texts = [text for label in layout.labels for text in _hourly_texts(label, rows)]
    pool = pa.concat_arrays(texts)
    source = np.full((units, len(c.HOURS)), size)
    hours = each_distinct(rows[c.INTERVAL_START.name], hour_position, pa.int64()).to_numpy()
    source[np.cumsum(first) - 1, hours] = np.arange(size)
    unit, label = np.repeat(np.arange(units), labels), np.tile(np.arange(labels), units)
    cells = {hour.name: pool.take(source[unit, at] + label * (size + 1)) for at, hour in enumerate(c.HOURS)}

    dollars = {label.name: label.name for label in layout.labels if label.type == DOLLARS}
    amounts = pa.table({"unit": np.cumsum(first)} | {name: rows[name].cast(arrow_type(DOLLARS)) for name in dollars})
    sums = sum_by(amounts, ["unit"], dollars).sort_by("unit")
    totals = [plain(flat(sums[x.name])) if x.name in dollars else pa.nulls(units, pa.string()) for x in layout.labels]
    cells[c.TOTAL.name] = pa.concat_arrays(totals).take(label * units + unit)
    cells[c.DATA_LABEL.name] = pa.array([label.title for label in layout.labels]).take(label)
    heads = rows.filter(first)
    return pa.table(
        {x.name: cells[x.name] if x.name in cells else _cells(x, layout, heads).take(unit) for x in layout.columns}
    )


def _hourly_texts(label: Column, rows: pa.Table) -> tuple[pa.Array, pa.Array]:
    """The hour columns are plain NUMBERs, so only dollars keep their trailing zeros."""
    values = flat(rows[label.name])
    if label.type == DOLLARS:
        return plain(values), pa.array(["0.00"])
    return trimmed(values, label.type), pa.array(["0"])
