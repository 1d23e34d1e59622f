"""Evaluates expressions over whole columns, in exact decimals."""

from collections.abc import Mapping
from decimal import Decimal
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from settlement.market.datatypes import DataType, Kind
from settlement.market.expressions import Column, Constant, Expression, Operation, Reading, Where

_WIDE = 38  # digits in a decimal128; a decimal256 holds twice as many
_ALIKE = {
    "<": pc.less,
    ">": pc.greater,
    ">=": pc.greater_equal,
    "=": pc.equal,
    "<>": pc.not_equal,
    "and": pc.and_kleene,
    "or": pc.or_kleene,
    "MAX": lambda a, b: pc.max_element_wise(a, b, skip_nulls=False),
    "MIN": lambda a, b: pc.min_element_wise(a, b, skip_nulls=False),
}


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


def evaluate(node: Expression, cells: pa.Table | Mapping[str, pa.Array]) -> pa.Array | pa.Scalar:
    """Nothing is rounded. An unknown operand or a zero divisor gives null, never zero."""
    match node:
        case Column(name):
            values = cells[name]
            return values.cast(pa.decimal128(19, 0)) if pa.types.is_integer(values.type) else values
        case Constant(value):
            return pa.scalar(value)
        case Reading(_, body):
            return evaluate(body, cells)
        case Where(test, then, otherwise):
            return pc.if_else(evaluate(test, cells), *_alike(evaluate(then, cells), evaluate(otherwise, cells)))
        case Operation(symbol, operands):
            return reduce(lambda a, b: combine(symbol, a, b), (evaluate(operand, cells) for operand in operands))
    raise TypeError(node)


def column_of(node: Expression, table: pa.Table) -> pa.Array:
    """Like `evaluate`, but a constant is repeated for each row."""
    values = evaluate(node, table)
    return pa.repeat(values, len(table)) if isinstance(values, pa.Scalar) else values


def rounded(values: pa.Array, scale: int) -> pa.Array:
    """Half away from zero. The type keeps its scale, and gains a digit for the carry."""
    if values.type.scale <= scale:
        return values
    roomy = values.cast(_decimal(values.type.precision + 1, values.type.scale))
    return pc.round(roomy, scale, round_mode="half_towards_infinity")


def too_large(values: pa.Array, datatype: DataType) -> pa.Array:
    limit = pa.scalar(Decimal(10 ** (datatype.size - datatype.scale)))
    return combine(">=", pc.abs(values), limit)


def combine(symbol: str, a: pa.Array, b: pa.Array) -> pa.Array:
    """One operation, on decimals of any two types."""
    if symbol in _ALIKE:
        return _ALIKE[symbol](*_alike(a, b))
    if symbol == "*":
        return pc.multiply(*_with_room(a.type.precision + b.type.precision + 1, a, b))
    if symbol == "/":
        # Arrow cuts the quotient towards zero. With at least one digit more than any column keeps, rounding it
        # half away from zero gives what rounding the exact quotient would.
        a = a.cast(pa.decimal256(_whole_digits(a) + max(a.type.scale, 9), max(a.type.scale, 9)))
        b = pc.if_else(combine("=", b, pa.scalar(Decimal(0))), pa.scalar(None, b.type), b)
        return pc.divide(a, b.cast(pa.decimal256(b.type.precision, b.type.scale)))
    digits = max(_whole_digits(a), _whole_digits(b)) + max(a.type.scale, b.type.scale) + 1
    return (pc.add if symbol == "+" else pc.subtract)(*_with_room(digits, a, b))


def _whole_digits(values: pa.Array) -> int:
    return values.type.precision - values.type.scale


def _decimal(precision: int, scale: int) -> pa.DataType:
    return (pa.decimal128 if precision <= _WIDE else pa.decimal256)(precision, scale)


def _with_room(digits: int, *operands: pa.Array) -> list[pa.Array]:
    if digits <= _WIDE:
        return list(operands)
    return [values.cast(pa.decimal256(values.type.precision, values.type.scale)) for values in operands]


def _alike(a: pa.Array, b: pa.Array) -> tuple[pa.Array, pa.Array]:
    if a.type == b.type or not pa.types.is_decimal(a.type):
        return a, b
    scale = max(a.type.scale, b.type.scale)
    common = _decimal(max(_whole_digits(a), _whole_digits(b)) + scale, scale)
    return a.cast(common), b.cast(common)
