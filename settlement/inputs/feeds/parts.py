"""A load's rows of one feed and trade date, or all its ranges of a feed of days, in the shape in which they are stored."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import pyarrow as pa

from settlement.engine import columns as c
from settlement.engine.exact import arrow_type
from settlement.engine.expressions import Column
from settlement.engine.feeds import DELETE, LAST_DAY, Feed, Field
from settlement.inputs.values.cells import value_of
from settlement.market.calendar import Period

DEFAULTED = "default "  # starts the name of a column that tells which cells of another the file did not give
CONVERTED = "converted "  # starts the name of a column that says how each cell of another was converted
IGNORED_CELLS = "ignored cells"  # beside a row until its file is checked: what it has in the columns that are not read


@dataclass(frozen=True)
class LoadPart:
    load: int
    rows: pa.Table
    replaces_day: bool = False
    withdrawn: bool = False
    place: int = 0  # in the order of precedence: its load's number, or that of the load that it completes
    lacks: tuple[str, ...] = ()  # the columns that its feed has gained since it was stored
    is_patch: bool = False  # it has only the cells that it changes, and nulls for the others
    marks: Callable[[], pa.Table] | None = None  # reads each row's sheet and line, and which cells have their default
    period: Period | None = None  # in a feed of days: from its first day to its last


@cache
def schema(feed: Feed) -> pa.Schema:
    named = [c.INTERVAL_START] * bool(feed.grid) + [f.column for f in feed.fields if f.column != c.ROW_IS_CURRENT]
    provenance = [(DELETE, pa.bool_()), ("sheet", pa.int16()), ("line", pa.int32())]
    columns = [(column.name, arrow_type(column.type)) for column in named]
    if feed.daily:
        columns.append((LAST_DAY, pa.date32()))
    return pa.schema(columns + provenance)


def default_of(field: Field, others: Mapping[str, pa.Array]) -> pa.Array | pa.Scalar:
    if isinstance(field.default, Column):
        return others[field.default.name].cast(arrow_type(field.column.type))
    value = None if field.default is None else value_of(field.default, field.column.type)
    return pa.scalar(value, arrow_type(field.column.type))


def conformed(feed: Feed, rows: pa.Table) -> pa.Table:
    """With exactly the feed's columns. One that the rows lack, as those of an earlier release may, has its default."""
    wanted = schema(feed)
    if rows.schema == wanted:
        return rows
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    for field in (field for field in feed.fields if field.name not in columns):
        default = default_of(field, columns)
        columns[field.name] = pa.repeat(default, len(rows)) if isinstance(default, pa.Scalar) else default
    return pa.table([columns[name] for name in wanted.names], wanted.names).cast(wanted)


def with_conversions(feed: Feed, rows: pa.Table) -> pa.Table:
    """Conformed, and with how each quantity was converted from another unit, or null if it was not."""
    stored = conformed(feed, rows)
    for mark in (CONVERTED + field.name for field in feed.own_quantities):
        stored = stored.append_column(
            mark, rows[mark] if mark in rows.column_names else pa.nulls(len(rows), pa.string())
        )
    return stored


def to_store(feed: Feed, rows: pa.Table) -> pa.Table:
    """Conformed, and with a mark for each cell that has its default or was converted."""
    stored = with_conversions(feed, rows)
    for field in (field for field in feed.fields if field.default is not None and field.name in stored.column_names):
        mark, absent = DEFAULTED + field.name, field.name not in rows.column_names
        stored = stored.append_column(mark, rows[mark] if mark in rows.column_names else pa.repeat(absent, len(rows)))
    return stored
