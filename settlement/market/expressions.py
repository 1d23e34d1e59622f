"""Formulas as data. One tree computes a column, explains a cell, checks a file and prints the reference."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

from settlement.market.datatypes import DataType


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

    def __add__(self, other: Operand) -> Expression:
        return _operation("+", self, other)

    def __sub__(self, other: Operand) -> Expression:
        return _operation("-", self, other)

    def __rsub__(self, other: Operand) -> Expression:
        return _operation("-", other, self)

    def __mul__(self, other: Operand) -> Expression:
        return _operation("*", self, other)

    def __truediv__(self, other: Operand) -> Expression:
        return _operation("/", self, other)

    def __lt__(self, other: Operand) -> Expression:
        return _operation("<", self, other)

    def __gt__(self, other: Operand) -> Expression:
        return _operation(">", self, other)

    def __ge__(self, other: Operand) -> Expression:
        return _operation(">=", self, other)

    def __and__(self, other: Expression) -> Expression:
        return _operation("and", self, other)

    def __or__(self, other: Expression) -> Expression:
        return _operation("or", self, other)

    def equals(self, other: Operand) -> Expression:
        return _operation("=", self, other)

    def is_not(self, other: Operand) -> Expression:
        return _operation("<>", self, other)


Operand = Expression | int | str


@dataclass(frozen=True)
class Column(Expression):
    """A quantity: its name in frames and tables, and how PJM's reports show it."""

    name: str
    type: DataType
    title: str = ""
    xml: str = ""
    number: str = ""

    @property
    def label(self) -> str:
        return self.title or self.name

    def shown_as(self, title: str, xml: str = "", number: str = "") -> Column:
        """The same quantity under the heading that another report gives it."""
        return replace(self, title=title, xml=xml or self.xml, number=number or self.number)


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
class Reading(Expression):
    """Marks the part of a formula that rests on our interpretation of an unclear passage."""

    name: str
    body: Expression

    @property
    def parts(self) -> tuple[Expression, ...]:
        return (self.body,)


def expression(value: Operand) -> Expression:
    if isinstance(value, Expression):
        return value
    return Constant(value if isinstance(value, str) else Decimal(value))


def maximum(*operands: Operand) -> Expression:
    return _operation("MAX", *operands)


def minimum(*operands: Operand) -> Expression:
    return _operation("MIN", *operands)


def where(test: Expression, then: Operand, otherwise: Operand) -> Expression:
    return Where(test, expression(then), expression(otherwise))


def reading(name: str, body: Operand) -> Expression:
    return Reading(name, expression(body))


def _operation(symbol: str, *operands: Operand) -> Expression:
    made = Operation(symbol, tuple(map(expression, operands)))
    if any(isinstance(node, Operation) and node.symbol == "/" for part in made.parts for node in part.walk()):
        raise TypeError("division comes last: a quotient is cut short, so nothing may be computed from it")
    return made


_BINDING = {"or": 1, "and": 2, "<": 3, ">": 3, ">=": 3, "=": 3, "<>": 3, "+": 4, "-": 4, "*": 5, "/": 5}


def spell(node: Expression, word: Callable[[Column], str] = lambda column: column.label, binding: int = 0) -> str:
    """The formula as text, with `word` in place of each column."""
    match node:
        case Column():
            return word(node)
        case Constant(value):
            return str(value)
        case Reading(_, body):
            return spell(body, word, binding)
        case Where(test, then, otherwise):
            text = f"IF {spell(test, word)} THEN {spell(then, word, 1)} ELSE {spell(otherwise, word)}"
            return f"({text})" if binding else text
        case Operation(symbol, (left, right)) if symbol in _BINDING:
            own = _BINDING[symbol]
            text = f"{spell(left, word, own)} {symbol} {spell(right, word, own + 1)}"
            return f"({text})" if own < binding else text
        case Operation(symbol, operands):
            return f"{symbol}({', '.join(spell(operand, word) for operand in operands)})"
    raise TypeError(node)
