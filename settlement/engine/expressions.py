"""Formulas as data. One tree computes a column, explains a cell, checks a file and prints the reference."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any, NoReturn

from settlement.engine.datatypes import DataType, Measure


def _operator(symbol: str, *, reflected: bool = False) -> Callable[[Any, Operand], Expression]:
    return lambda self, other: _operation(symbol, *((other, self) if reflected else (self, other)))


def _refused(cure: str) -> Callable[..., NoReturn]:
    """Stands for an operator of Python's that a formula does not have."""

    def refuse(*_: object) -> NoReturn:
        raise TypeError(cure)

    return refuse


class Expression:
    @property
    def parts(self) -> tuple[Expression, ...]:
        return ()

    def walk(self) -> Iterator[Expression]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def columns(self) -> list[Column]:
        return list(dict.fromkeys(node for node in self.walk() if isinstance(node, Column)))

    def terms(self) -> list[CalendarTerm]:
        return list(dict.fromkeys(node for node in self.walk() if isinstance(node, CalendarTerm)))

    def divisors(self) -> list[Expression]:
        quotients = (node for node in self.walk() if isinstance(node, Operation) and node.symbol == "/")
        return [divisor for quotient in quotients for divisor in quotient.operands[1:]]

    def readings(self) -> list[Reading]:
        return list(dict.fromkeys(node.reading for node in self.walk() if isinstance(node, Assumption)))

    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)
    __lt__, __le__, __gt__, __ge__ = _operator("<"), _operator("<="), _operator(">"), _operator(">=")
    __and__, __or__ = _operator("and"), _operator("or")
    equals, is_not = _operator("="), _operator("<>")
    __rand__ = __ror__ = _refused("Put each comparison in parentheses, as in (a > 0) & (b > 0).")
    __invert__ = _refused("A formula has no ~. Turn the comparison round, as in a <= 0 or a.is_not(b).")
    __abs__ = _refused("A formula has no abs(). Write maximum(a, -a).")
    __round__ = _refused("A formula has no round(). A Formula is rounded to its column, and a line item to the cent.")
    __pow__ = __floordiv__ = __mod__ = _refused("A formula's arithmetic is + - * and /. Write it with those.")

    def __neg__(self) -> Expression:
        return self * -1

    def __bool__(self) -> NoReturn:
        """Refuses Python's own logic, which would pick one operand for all rows without a word."""
        raise TypeError(
            "A formula has a value for each row, so Python's and, or, not, if, max() and min() cannot work on it. "
            "Write (a > 0) & (b > 0), (a > 0) | (b > 0), a.is_not(b), where(test, a, b), maximum(a, b) or minimum(a, b)."
        )

    def is_blank(self) -> Expression:
        return _operation("BLANK", self)

    def is_given(self) -> Expression:
        return _operation("GIVEN", self)


Operand = Expression | int | Decimal | str


@dataclass(frozen=True)
class Column(Expression):
    """A quantity: its name in frames and tables, and how PJM's reports show it."""

    name: str
    type: DataType
    title: str = ""
    xml: str = ""
    number: str = ""
    _: KW_ONLY
    measure: Measure | None = None
    noun: str = ""  # what a value of it identifies, as in "unit 9001"
    is_name: bool = False  # a change in it moves no money, and makes no version once the month is closed
    may_be_empty: bool = False
    adds_up: bool = True  # false for a figure that a page must not total, though it is in dollars or MWh
    former_title: str = ""  # in PJM's older files

    @property
    def label(self) -> str:
        return self.title or self.name

    def shown_as(self, title: str, xml: str = "", number: str = "") -> Column:
        """The same quantity under the heading that another report gives it."""
        return replace(self, title=title, xml=xml or self.xml, number=number or self.number)


@dataclass(frozen=True, kw_only=True)
class Aggregate(Column):
    """A column's sum or maximum over the rows of one account and day that agree in `by`, before the row filter."""

    function: str
    of: Column
    by: tuple[Column, ...]


@dataclass(frozen=True)
class CalendarTerm(Expression):
    """A quantity that follows from the start of the row's interval alone, such as the days in its month."""

    name: str
    type: DataType
    label: str
    of: Callable[[datetime], int | str]


@dataclass(frozen=True)
class Constant(Expression):
    value: Decimal | str


@dataclass(frozen=True)
class Operation(Expression):
    symbol: str
    operands: tuple[Expression, ...]

    @property
    def parts(self) -> tuple[Expression, ...]:
        return self.operands


@dataclass(frozen=True)
class Where(Expression):
    test: Expression
    then: Expression
    otherwise: Expression

    @property
    def parts(self) -> tuple[Expression, ...]:
        return self.test, self.then, self.otherwise


@dataclass(frozen=True)
class Reading:
    """Our interpretation of an unclear passage. Calling it marks the part of a formula that rests on it."""

    name: str
    what: str
    why: str

    def __call__(self, body: Operand) -> Expression:
        return Assumption(self, expression(body))


@dataclass(frozen=True)
class Assumption(Expression):
    """The part of a formula that rests on one of our readings."""

    reading: Reading
    body: Expression

    @property
    def parts(self) -> tuple[Expression, ...]:
        return (self.body,)


def expression(value: Operand) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, bool):
        raise TypeError("== and != do not compare row by row. Write a.equals(b) or a.is_not(b).")
    if isinstance(value, float):
        raise TypeError(f"{value} is a float, which is not exact: write Decimal('{value}'), or divide, as in a / 12.")
    if not isinstance(value, int | str) and not (isinstance(value, Decimal) and value.is_finite()):
        raise TypeError('A formula is made of single columns, numbers and texts, such as a, 12 or Decimal("0.25").')
    return Constant(value if isinstance(value, str) else Decimal(value))


def maximum(first: Operand, *others: Operand) -> Expression:
    return _operation("MAX", first, *others)


def minimum(first: Operand, *others: Operand) -> Expression:
    return _operation("MIN", first, *others)


def where(test: Expression, then: Operand, otherwise: Operand) -> Expression:
    return Where(expression(test), expression(then), expression(otherwise))


def day_sum(column: Column, *by: Column) -> Aggregate:
    return _aggregate("sum", column, by)


def day_maximum(column: Column, *by: Column) -> Aggregate:
    return _aggregate("max", column, by)


def _aggregate(function: str, of: Column, by: tuple[Column, ...]) -> Aggregate:
    name = f"{function} of {of.name} by {' '.join(x.name for x in by)}"
    title = f"DAY_{function.upper()}({of.label}{' for each ' * bool(by)}{' and '.join(x.label for x in by)})"
    return Aggregate(name, of.type, title, function=function, of=of, by=by)


def _operation(symbol: str, *operands: Operand) -> Expression:
    return Operation(symbol, tuple(map(expression, operands)))
