"""A file from PJM in the shape of our own stored rows, a day at a time."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.declaration import Formula, Layout
from settlement.engine.expressions import Aggregate, Column
from settlement.engine.frames import each_distinct, flat, match, ordered, put, repeats, slices
from settlement.inputs.formats.sheets import normal
from settlement.inputs.pjm.msrs_cells import unrounded
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.market import clock
from settlement.outputs.cells import hour_position


@dataclass
class PjmDay:
    """One trade date of a file."""

    day: date
    layout: Layout
    printed: pa.Table  # the file's own rows
    rows: pa.Table  # one for each account, subject and interval
    shown: set[str]  # the columns of `rows` that the file has
    formulas: list[Formula]
    stand_ins: dict[str, Column | None] = field(default_factory=dict)  # for a column it lacks: another one, or zero

    def account_codes(self) -> dict[int, str]:
        """Gives each account's code by its ID. The ID stands in where the file has no code."""
        accounts = self.rows.group_by([c.CUSTOMER_ID.name, c.CUSTOMER_CODE.name], use_threads=False).aggregate([])
        return {
            row[c.CUSTOMER_ID.name]: row[c.CUSTOMER_CODE.name] or str(row[c.CUSTOMER_ID.name])
            for row in accounts.to_pylist()
        }

    def line_column(self, name: str) -> str:
        """Names the column that has the file's line of each cell of another. In a grid each label has its own."""
        return f"line of {name}" if f"line of {name}" in self.rows.column_names else "line"

    def first_gap(self, rows: pa.Table, among: Container[str]) -> str | None:
        """Says where the first of these columns is absent or empty in `rows`, which are some of this day's."""
        for column in self.layout.stored:
            if column.name in among and column.name in rows.column_names and rows[column.name].null_count:
                (row,) = rows.filter(pc.is_null(rows[column.name]))[:1].to_pylist()
                if column.name not in self.shown:
                    return f"the file has no {column.label}"
                line = row[self.line_column(column.name)]
                if line:
                    return f"{column.label} is empty in line {line}"
                return f"the unit that begins in line {row['line']} has no row {column.label}"
        return None


def label_of(layout: Layout, text: str) -> Column | None:
    """Finds the quantity that a grid's data label names, by its title of today or its former one."""
    for label in layout.labels:
        titles = [normal(title) for title in (label.title, label.former_title) if title]
        if normal(text) in titles:
            return label
    return None


def days_of(file: MsrsFile) -> Iterator[PjmDay]:
    """Splits a file into its trade dates, each with all the columns that we store."""
    values = ordered(file.values, [c.TRADE_DATE.name])
    for start, end in slices(values, [c.TRADE_DATE.name]):
        printed = values[start:end].combine_chunks()
        day = printed[c.TRADE_DATE.name][0].as_py()
        layout = file.report.layout(day) if file.layout.labels else file.layout
        rows = _unfolded(layout, day, printed) if layout.labels else printed
        # A file is judged by the formulas of its own layout, even if its dates should have another.
        formulas = file.report.formulas(min(max(day, layout.period.first), layout.period.last))
        found = PjmDay(day, layout, printed, rows, set(rows.column_names), formulas)
        _fill_in(file, found)
        _compute_what_it_lacks(found)
        yield found


def _fill_in(file: MsrsFile, found: PjmDay) -> None:
    """Gives a column that came later than the file the default that our own inputs have for it."""
    feeds = file.report.activity_feeds(found.layout.period.within(file.report.period).first)
    fields = {field.name: field for feed in feeds for field in feed.fields}
    size = len(found.rows)
    for column in found.layout.stored:
        if column.name in found.shown:
            continue
        datatype = exact.arrow_type(unrounded(column.type))
        default = fields[column.name].default if column.name in fields else None
        values = pa.nulls(size, datatype)
        if isinstance(default, Column) and default.name in found.shown:
            values = found.rows[default.name]
            found.stand_ins[column.name] = default
        elif default == "0":
            values = pa.repeat(pa.scalar(Decimal(0)).cast(datatype), size)
            found.stand_ins[column.name] = None
        found.rows = put(found.rows, column.name, values)


def _compute_what_it_lacks(found: PjmDay) -> None:
    """Computes the results that the file does not print, where it prints all that they need."""
    for formula in found.formulas:
        column = formula.column
        needed = formula.expression.columns()
        for aggregate in needed:
            if isinstance(aggregate, Aggregate) and _has_all(found.rows, [aggregate.of, *aggregate.by]):
                found.rows = exact.with_aggregates(aggregate, found.rows)
        if column.name not in found.shown and _has_all(found.rows, needed):
            values = exact.rounded(exact.column_of(formula.expression, found.rows), column.type.scale)
            found.rows = put(found.rows, column.name, values.cast(exact.arrow_type(unrounded(column.type))))


def _has_all(rows: pa.Table, columns: list[Column]) -> bool:
    return all(column.name in rows.column_names for column in columns)


def _unfolded(layout: Layout, day: date, grid: pa.Table) -> pa.Table:
    """Turns a row for each unit and label into a row for each unit and real hour of the day."""
    unit_key = [c.CUSTOMER_ID.name, c.UNIT_ID.name]
    by_unit = ordered(grid, unit_key)
    units = by_unit.filter(~repeats(by_unit, unit_key))
    starts = clock.intervals(day)
    unit_of_row = np.repeat(np.arange(len(units)), len(starts))
    hour_of_row = np.tile([hour_position(start) for start in starts], len(units))
    kept = [name for name in units.column_names if name in {"line", *(column.name for column in layout.stored)}]
    rows = units.select(kept).take(unit_of_row)
    rows = put(rows, c.INTERVAL_START.name, pa.array(starts * len(units), pa.timestamp("s")))

    # All of the grid's cells in one array, an hour's column after another.
    empty = pa.nulls(len(grid), exact.arrow_type(unrounded(c.HOURS[0].type)))
    cells = pa.concat_arrays([flat(grid[hour.name]) if hour.name in grid.column_names else empty for hour in c.HOURS])
    start_of_hour = pa.array(hour_of_row * len(grid))
    names = each_distinct(grid[c.DATA_LABEL.name], partial(_name_of_label, layout), pa.string())
    grid = put(grid, "name", names)
    for name in pc.unique(names).drop_null().to_pylist():
        wanted = put(units, "name", pa.repeat(name, len(units)))
        grid_row = match(wanted, grid, [*unit_key, "name"]).take(unit_of_row)
        rows = put(rows, name, cells.take(pc.add(grid_row.cast(pa.int64()), start_of_hour)))
        rows = put(rows, f"line of {name}", grid["line"].take(grid_row))
    return rows


def _name_of_label(layout: Layout, text: str) -> str | None:
    label = label_of(layout, text)
    return label.name if label is not None else None
