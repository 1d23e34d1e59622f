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
    if column == c.TRADE_DATE:
        return each_distinct(rows[c.INTERVAL_START.name], clock.trade_date, pa.date32())
    return printed(rows[column.name], column.type) if column.type.numeric else rows[column.name]


def _grid(layout: Layout, rows: pa.Table) -> pa.Table:
    """A row for each unit, day and label, with the 25 hours across. An hour with no stored row is 0."""
    days = each_distinct(rows[c.INTERVAL_START.name], clock.trade_date, pa.date32())
    rows = ordered(put(rows, c.TRADE_DATE.name, days), UNIT_DAY)
    starts_a_day = ~repeats(rows, UNIT_DAY)
    day_of_row = np.cumsum(starts_a_day) - 1  # the number of each stored row's unit and day
    day_count = int(starts_a_day.sum())
    # The unit's day and the label of each line of the file.
    day_of_line = np.repeat(np.arange(day_count), len(layout.labels))
    label_of_line = np.tile(np.arange(len(layout.labels)), day_count)

    # `texts` has each label's cells followed by its zero, and `source` finds a day's hour among those of one label.
    texts = pa.concat_arrays([text for label in layout.labels for text in _hourly_texts(label, rows)])
    source = np.full((day_count, len(c.HOURS)), len(rows))
    hour_of_row = each_distinct(rows[c.INTERVAL_START.name], hour_position, pa.int64()).to_numpy()
    source[day_of_row, hour_of_row] = np.arange(len(rows))
    label_offset = label_of_line * (len(rows) + 1)
    cells = {hour.name: texts.take(label_offset + source[day_of_line, at]) for at, hour in enumerate(c.HOURS)}

    cells[c.TOTAL.name] = _totals(layout, rows, day_of_row, day_count).take(label_of_line * day_count + day_of_line)
    cells[c.DATA_LABEL.name] = pa.array([label.title for label in layout.labels]).take(label_of_line)
    first_rows = rows.filter(starts_a_day)
    for column in layout.columns:
        if column.name not in cells:
            cells[column.name] = _cells(column, layout, first_rows).take(day_of_line)
    return pa.table({column.name: cells[column.name] for column in layout.columns})


def _totals(layout: Layout, rows: pa.Table, day_of_row: np.ndarray, day_count: int) -> pa.Array:
    """Returns each label's total for each unit's day, label by label. Only dollars have one."""
    in_dollars = [label.name for label in layout.labels if label.type == DOLLARS]
    amounts = pa.table({"day": day_of_row} | {name: rows[name].cast(arrow_type(DOLLARS)) for name in in_dollars})
    sums = sum_by(amounts, ["day"], {name: name for name in in_dollars}).sort_by("day")
    totals = []
    for label in layout.labels:
        if label.name in in_dollars:
            totals.append(plain(flat(sums[label.name])))
        else:
            totals.append(pa.nulls(day_count, pa.string()))
    return pa.concat_arrays(totals)


def _hourly_texts(label: Column, rows: pa.Table) -> tuple[pa.Array, pa.Array]:
    """The hour columns are plain NUMBERs, so only dollars keep their trailing zeros."""
    values = flat(rows[label.name])
    if label.type == DOLLARS:
        return plain(values), pa.array(["0.00"])
    return trimmed(values, label.type), pa.array(["0"])
