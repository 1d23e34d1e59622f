"""Finds, without computing it, whether an expression gives a number, a text, a time or a condition."""

from enum import StrEnum

from settlement.engine.datatypes import DataType, Kind
from settlement.engine.expressions import Assumption, CalendarTerm, Column, Constant, Expression, Operation, Where
from settlement.engine.spelling import spell


class Result(StrEnum):
    NUMBER = "a number"
    TEXT = "a text"
    TIME = "a date or time"
    CONDITION = "a condition"


class Mismatch(Exception):
    """An expression combines what does not go together."""


def result_of_type(datatype: DataType) -> Result:
    if datatype.numeric:
        return Result.NUMBER
    return Result.TEXT if datatype.kind is Kind.TEXT else Result.TIME


def result_of(node: Expression) -> Result:
    match node:
        case Column() | CalendarTerm():
            return result_of_type(node.type)
        case Constant(value):
            return Result.TEXT if isinstance(value, str) else Result.NUMBER
        case Assumption(_, body):
            return result_of(body)
        case Where(test, then, otherwise):
            require(test, Result.CONDITION)
            return require(otherwise, result_of(then))
        case Operation():
            return _result_of_operation(node)
    raise Mismatch(f"{node!r} is no formula. To compare, write a.equals(b) or a.is_not(b), and not == or !=.")


def require(node: Expression, wanted: Result) -> Result:
    found = result_of(node)
    if found is not wanted:
        raise Mismatch(f"{spell(node, lambda column: column.name)} is {found}, where {wanted} is needed.")
    return wanted


def _result_of_operation(node: Operation) -> Result:
    if node.symbol in ("BLANK", "GIVEN"):
        result_of(node.operands[0])
        return Result.CONDITION
    if node.symbol in ("=", "<>", "<", "<=", ">", ">="):
        left, right = node.operands
        require(right, result_of(left))
        _check_choice(left, right)
        return Result.CONDITION
    wanted = Result.CONDITION if node.symbol in ("and", "or") else Result.NUMBER
    for operand in node.operands:
        require(operand, wanted)
    return wanted


def _check_choice(left: Expression, right: Expression) -> None:
    """Refuses a comparison with a word that the column can never have, which would leave rows out without a sign."""
    if not (isinstance(left, Column | CalendarTerm) and isinstance(right, Constant) and isinstance(right.value, str)):
        return
    if left.type.choices and right.value not in left.type.choices:
        raise Mismatch(f"{left.name} is never {right.value!r}. It is {left.type.spec}.")
    if left.type.capitals and right.value != right.value.upper():
        raise Mismatch(f"{left.name} is never {right.value!r}, since it is kept in capitals.")
