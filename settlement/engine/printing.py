"""Values as the text that reports print."""

from __future__ import annotations

from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine.datatypes import DataType, Kind
from settlement.engine.expressions import Column
from settlement.engine.frames import each_distinct, is_constant
from settlement.market import clock
from settlement.market.calendar import month_label

_PLAIN_SCALE = 6  # past this, Arrow writes small decimals with an exponent


def plain(values: pa.Array) -> pa.Array:
    """Any value as text that a database reads back exactly; a decimal has all its places and no exponent."""
    if pa.types.is_decimal(values.type) and values.type.scale > _PLAIN_SCALE:
        return each_distinct(values, lambda value: f"{value:f}", pa.string())
    if pa.types.is_temporal(values.type):
        return each_distinct(values, str, pa.string())
    if pa.types.is_decimal(values.type) and is_constant(values):
        return pa.repeat(values[0].cast(pa.string()), len(values))
    return values.cast(pa.string())


def with_plain_decimals(rows: pa.Table) -> pa.Table:
    """The database and the files both take these in place of the decimals, which then become text only once."""
    return pa.table([plain(x) if pa.types.is_decimal(x.type) else x for x in rows.columns], rows.column_names)


def trimmed(values: pa.Array, datatype: DataType) -> pa.Array:
    """A number without trailing zeros."""
    text = plain(values)
    return pc.ascii_rtrim(pc.ascii_rtrim(text, "0"), ".") if datatype.scale else text


def printed(values: pa.Array, datatype: DataType, *, iso: bool = False) -> pa.Array:
    """A column as CSV shows it, or with `iso` as XML does."""
    if datatype.kind is Kind.TEXT:
        return values
    if datatype.numeric:
        return plain(values) if datatype.padded else trimmed(values, datatype)
    return each_distinct(values, lambda value: show(value, datatype, iso=iso), pa.string())


def show(value: object, datatype: DataType, *, iso: bool = False) -> str:
    """One value, as `printed` writes it. A number keeps any places that it has beyond its column's."""
    if value is None:
        return ""
    if isinstance(value, Decimal):
        whole, _, places = f"{value if value else Decimal(0):f}".partition(".")
        places = places.rstrip("0").ljust(datatype.scale if datatype.padded else 0, "0")
        return f"{whole}.{places}" if places else whole
    if isinstance(value, datetime):
        wall = clock.eastern(value)
        return wall.isoformat() if iso else f"{wall:%m/%d/%Y %H:%M:%S}"
    if isinstance(value, date):
        if datatype.kind is Kind.MONTH:
            return f"{value:%Y-%m}" if iso else month_label(value)
        return value.isoformat() if iso else f"{value:%m/%d/%Y}"
    return str(value)


def named(column: Column, value: object) -> str:
    """Such as "unit 9001"."""
    return f"{column.noun} {f'{clock.eastern(value):%H:%M:%S}' if isinstance(value, datetime) else value}".strip()
