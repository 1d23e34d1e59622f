"""A file from PJM in the shape of our own stored rows, a day at a time."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.declaration import Formula, Layout
from settlement.engine.expressions import Aggregate, Column
from settlement.engine.frames import each_distinct, flat, match, ordered, put, repeats, slices
from settlement.inputs.formats.sheets import normal
from settlement.inputs.pjm.msrs_reader import MsrsFile, unrounded
from settlement.market import clock
from settlement.outputs.cells import hour_position


@dataclass
class PjmDay:
    day: date
    layout: Layout
    printed: pa.Table  # the file's own rows
    rows: pa.Table  # one for each account, subject and interval
    shown: set[str]  # the columns of `rows` that the file has
    formulas: list[Formula]
    stand_ins: dict[str, Column | None] = field(default_factory=dict)  # for a column it lacks: another one, or zero

    def line_column(self, name: str) -> str:
        return f"line of {name}" if f"line of {name}" in self.rows.column_names else "line"

    def first_gap(self, rows: pa.Table, among: Container[str]) -> str | None:
        """Where the first of these columns is absent or empty in `rows`, which are some of this day's."""
        for column in self.layout.stored:
            if column.name in among and column.name in rows.column_names and rows[column.name].null_count:
                (row,) = rows.filter(pc.is_null(rows[column.name]))[:1].to_pylist()
                if column.name not in self.shown:
                    return f"the file has no {column.label}"
                if line := row[self.line_column(column.name)]:
                    return f"{column.label} is empty in line {line}"
                return f"the unit that begins in line {row['line']} has no row {column.label}"
        return None


def label_of(layout: Layout, text: str) -> Column | None:
    return next(
        (x for x in layout.labels if normal(text) in map(normal, filter(None, (x.title, x.former_title)))), None
    )


def days_of(file: MsrsFile) -> Iterator[PjmDay]:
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
    """A column that came later than the file gets the default that our own inputs have for it."""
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
            values, found.stand_ins[column.name] = found.rows[default.name], default
        elif default == "0":
            values, found.stand_ins[column.name] = pa.repeat(pa.scalar(Decimal(0)).cast(datatype), size), None
        found.rows = put(found.rows, column.name, values)


def _compute_what_it_lacks(found: PjmDay) -> None:
    for formula in found.formulas:
        column, needed = formula.column, formula.expression.columns()
        for group in (x for x in needed if isinstance(x, Aggregate)):
            if all(x.name in found.rows.column_names for x in (group.of, *group.by)):
                found.rows = exact.with_aggregates(group, found.rows)
        if column.name not in found.shown and all(x.name in found.rows.column_names for x in needed):
            values = exact.rounded(exact.column_of(formula.expression, found.rows), column.type.scale)
            found.rows = put(found.rows, column.name, values.cast(exact.arrow_type(unrounded(column.type))))


def _unfolded(layout: Layout, day: date, grid: pa.Table) -> pa.Table:
    """A row for each unit and real hour of the day, from a row for each unit and label."""
    unit_key = [c.CUSTOMER_ID.name, c.UNIT_ID.name]
    by_unit = ordered(grid, unit_key)
    units = by_unit.filter(~repeats(by_unit, unit_key))
    starts = clock.intervals(day)
    unit = np.repeat(np.arange(len(units)), len(starts))
    hour = np.tile([hour_position(start) for start in starts], len(units))
    kept = [name for name in units.column_names if name in {"line", *(column.name for column in layout.stored)}]
    rows = put(units.select(kept).take(unit), c.INTERVAL_START.name, pa.array(starts * len(units), pa.timestamp("s")))

    nothing = pa.nulls(len(grid), exact.arrow_type(unrounded(c.HOURS[0].type)))
    pool = pa.concat_arrays([flat(grid[x.name]) if x.name in grid.column_names else nothing for x in c.HOURS])
    names = each_distinct(
        grid[c.DATA_LABEL.name], lambda text: getattr(label_of(layout, text), "name", None), pa.string()
    )
    grid = put(grid, "name", names)
    for name in pc.unique(names).drop_null().to_pylist():
        at = match(put(units, "name", pa.repeat(name, len(units))), grid, [*unit_key, "name"]).take(unit)
        rows = put(rows, name, pool.take(pc.add(at.cast(pa.int64()), pa.array(hour * len(grid)))))
        rows = put(rows, f"line of {name}", grid["line"].take(at))
    return rows
