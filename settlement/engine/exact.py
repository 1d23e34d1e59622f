"""Evaluates expressions over whole columns, in exact decimals."""

from __future__ import annotations

from decimal import Decimal
from functools import reduce
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.datatypes import DataType, Kind
from settlement.engine.expressions import (
    Aggregate,
    Assumption,
    CalendarTerm,
    Column,
    Constant,
    Expression,
    Operation,
    Where,
)
from settlement.engine.frames import any_of, each_distinct, match, put
from settlement.errors import Blocked

_WIDE = 38  # digits in a decimal128; a decimal256 holds twice as many
_PLACES = 13  # of a quotient: more than any column keeps, so that it rounds as the exact one would
_ALIKE = {
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
    "=": "equal",
    "<>": "not_equal",
    "and": "and_kleene",
    "or": "or_kleene",
}
_EXTREMES = {"MAX": "max_element_wise", "MIN": "min_element_wise"}


class _Ratio(NamedTuple):
    """A quotient that is not yet divided. `bottom` is positive, null for a zero divisor, or None for none."""

    top: pa.Array
    bottom: pa.Array | None = None


def arrow_type(datatype: DataType) -> pa.DataType:
    match datatype.kind:
        case Kind.INTEGER:
            return pa.int64()
        case Kind.DECIMAL:
            return pa.decimal128(datatype.size, datatype.scale)
        case Kind.TEXT:
            return pa.string()
        case Kind.TIME:
            return pa.timestamp("s")
    return pa.date32()


def evaluate(node: Expression, rows: pa.Table) -> pa.Array | pa.Scalar:
    """Nothing is rounded, and there is at most one division. An unknown operand or a zero divisor gives null."""
    top, bottom = _ratio(node, rows)
    return top if bottom is None else _quotient(top, bottom)


def column_of(node: Expression, rows: pa.Table) -> pa.Array:
    """Like `evaluate`, but a constant is repeated for each row."""
    values = evaluate(node, rows)
    return pa.repeat(values, len(rows)) if isinstance(values, pa.Scalar) else values


def with_aggregates(node: Expression, day: pa.Table) -> pa.Table:
    """Adds the sums and maxima that an expression uses to a day's rows, so that any of them can be evaluated alone."""
    for column in node.columns():
        if isinstance(column, Aggregate):
            by = [x.name for x in (c.CUSTOMER_ID, *column.by)]
            groups = day.group_by(by, use_threads=False).aggregate([(column.of.name, column.function)])
            day = put(day, column.name, groups[f"{column.of.name}_{column.function}"].take(match(day, groups, by)))
    return day


def rounded(values: pa.Array, scale: int) -> pa.Array:
    """Half away from zero. The type keeps its scale, and gains a digit for the carry."""
    if values.type.scale <= scale:
        return values
    values = values if values.type.precision < _WIDE else _narrowed(values)
    roomy = values.cast(_decimal(values.type.precision + 1, values.type.scale))
    return pc.round(roomy, scale, round_mode="half_towards_infinity")


def fitted(values: pa.Array, datatype: DataType) -> tuple[pa.Array, pa.Array | None]:
    """Rounds values into a column's type. If any are too large for it, also gives a mask of those."""
    if datatype.kind is Kind.TEXT:
        texts = values.cast(arrow_type(datatype))
        too_long = pc.greater(pc.utf8_length(texts), datatype.size)
        return texts, (too_long if any_of(too_long) else None)
    if not datatype.numeric:
        return values.cast(arrow_type(datatype)), None
    values = rounded(_as_decimals(values), datatype.scale)
    if values.type.precision - values.type.scale > datatype.size - datatype.scale:
        overflowing = too_large(values, datatype)
        if any_of(overflowing):
            return values, overflowing
    return values.cast(arrow_type(datatype)), None


def too_large(values: pa.Array, datatype: DataType) -> pa.Array:
    limit = pa.scalar(Decimal(10 ** (datatype.size - datatype.scale)))
    return combine(">=", pc.abs(values), limit)


def combine(symbol: str, a: pa.Array, b: pa.Array) -> pa.Array:
    """One operation other than division, on decimals of any two types."""
    if symbol in _ALIKE:
        return getattr(pc, _ALIKE[symbol])(*_alike(a, b))
    if symbol in _EXTREMES:
        return getattr(pc, _EXTREMES[symbol])(*_alike(a, b), skip_nulls=False)

    def digits() -> int:
        return 1 + (a.type.precision + b.type.precision if symbol == "*" else _common(a, b)[0])

    if digits() > _WIDE:
        a, b = _narrowed(a), _narrowed(b)
    return {"*": pc.multiply, "+": pc.add, "-": pc.subtract}[symbol](*_with_room(digits(), a, b))


def _ratio(node: Expression, rows: pa.Table) -> _Ratio:
    match node:
        case Column(name):
            return _Ratio(_as_decimals(rows[name]))
        case CalendarTerm():
            return _Ratio(_as_decimals(each_distinct(rows[c.INTERVAL_START.name], node.of, arrow_type(node.type))))
        case Operation("BLANK", (operand,)):
            return _Ratio(pc.is_null(evaluate(operand, rows)))
        case Operation("GIVEN", (operand,)):
            return _Ratio(pc.is_valid(evaluate(operand, rows)))
        case Constant(value):
            return _Ratio(pa.scalar(value))
        case Assumption(_, body):
            return _ratio(body, rows)
        case Where(test, then, otherwise):
            return _chosen(evaluate(test, rows), _ratio(then, rows), _ratio(otherwise, rows))
        case Operation(symbol, operands):
            return reduce(lambda a, b: _combined(symbol, a, b), (_ratio(operand, rows) for operand in operands))
    raise TypeError(node)


def _as_decimals(values: pa.Array) -> pa.Array:
    return values.cast(pa.decimal128(19, 0)) if pa.types.is_integer(values.type) else values


def _combined(symbol: str, a: _Ratio, b: _Ratio) -> _Ratio:
    if symbol == "/":
        top, divisor, zero = _times(a.top, b.bottom), _times(b.top, a.bottom), pa.scalar(Decimal(0))
        size = pc.if_else(combine("=", divisor, zero), pa.scalar(None, divisor.type), pc.abs(divisor))
        negative = combine("<", divisor, zero)
        positive = isinstance(negative, pa.Scalar) and not negative.as_py()
        return _Ratio(top if positive else pc.if_else(negative, pc.negate(top), top), size)
    if symbol == "*":
        return _Ratio(combine("*", a.top, b.top), _times(a.bottom, b.bottom))
    if a.bottom is None and b.bottom is None:
        return _Ratio(combine(symbol, a.top, b.top))
    if symbol in _EXTREMES:
        return _chosen(_combined(">=" if symbol == "MAX" else "<=", a, b).top, a, b)
    if isinstance(a.bottom, pa.Scalar) and a.bottom.is_valid and a.bottom == b.bottom:
        top, bottom = combine(symbol, a.top, b.top), a.bottom
    else:
        top, bottom = combine(symbol, _times(a.top, b.bottom), _times(b.top, a.bottom)), _times(a.bottom, b.bottom)
    return _Ratio(top, bottom if symbol in "+-" else None)


def _times(a: pa.Array | None, b: pa.Array | None) -> pa.Array:
    return a if b is None else b if a is None else combine("*", a, b)


def _chosen(test: pa.Array, a: _Ratio, b: _Ratio) -> _Ratio:
    top = pc.if_else(test, *_alike(a.top, b.top))
    if a.bottom is None and b.bottom is None:
        return _Ratio(top)
    bottoms = (pa.scalar(Decimal(1)) if x is None else x for x in (a.bottom, b.bottom))
    return _Ratio(top, pc.if_else(test, *_alike(*bottoms)))


def _quotient(top: pa.Array, bottom: pa.Array) -> pa.Array:
    """Cut towards zero. Places of `top` that cannot reach the first `_PLACES` of the result are dropped beforehand."""
    top, bottom = _narrowed(top), _narrowed(bottom)
    scale = min(max(top.type.scale, _PLACES), _PLACES + bottom.type.scale)
    whole = top.type.precision - top.type.scale
    top = top.cast(_decimal(max(whole + scale, top.type.precision), top.type.scale))
    top = top.cast(_decimal(whole + scale, scale), safe=False)
    return pc.divide(*_with_room(whole + scale + bottom.type.precision + 1, top, bottom))


def _narrowed(values: pa.Array) -> pa.Array:
    """With only the digits that its values have. A column's declared size would use up the room in a long product."""
    extremes = [values.as_py()] if isinstance(values, pa.Scalar) else pc.min_max(values).as_py().values()
    whole = max((value.adjusted() + 1 for value in extremes if value), default=0)
    digits = max(whole, 1) + values.type.scale
    return values.cast(_decimal(digits, values.type.scale), safe=False) if digits < values.type.precision else values


def _decimal(precision: int, scale: int) -> pa.DataType:
    if precision > 2 * _WIDE:
        raise Blocked(f"A formula needs more than {2 * _WIDE} digits, which is too large. Check the inputs' units.")
    return (pa.decimal128 if precision <= _WIDE else pa.decimal256)(precision, scale)


def _with_room(digits: int, *operands: pa.Array) -> list[pa.Array]:
    if _decimal(digits, 0).bit_width == 128:
        return list(operands)
    return [values.cast(pa.decimal256(values.type.precision, values.type.scale)) for values in operands]


def _common(a: pa.Array, b: pa.Array) -> tuple[int, int]:
    """The precision and scale that hold both."""
    scale = max(a.type.scale, b.type.scale)
    return max(x.type.precision - x.type.scale for x in (a, b)) + scale, scale


def _alike(a: pa.Array, b: pa.Array) -> tuple[pa.Array, pa.Array]:
    if a.type == b.type or not pa.types.is_decimal(a.type):
        return a, b
    if _common(a, b)[0] > _WIDE:
        a, b = _narrowed(a), _narrowed(b)
    common = _decimal(*_common(a, b))
    return a.cast(common), b.cast(common)
