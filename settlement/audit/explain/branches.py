"""Which way a formula goes for given rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.datatypes import NUMBER
from settlement.engine.expressions import Assumption, CalendarTerm, Column, Expression, Operation, Where
from settlement.engine.frames import any_of
from settlement.engine.printing import show
from settlement.engine.spelling import lay_out, spell


@dataclass
class Path:
    """A formula as it applies to one row: the tests that were made, and what is left of it."""

    row: pa.Table
    tests: list[tuple[Expression, bool]] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)

    def follow(self, node: Expression) -> Expression:
        match node:
            case Assumption(reading, body):
                if reading.name not in self.readings:
                    self.readings.append(reading.name)
                return self.follow(body)
            case Where(test, then, otherwise):
                holds = bool(exact.column_of(test, self.row)[0].as_py())
                self.tests.append((test, holds))
                return self.follow(then if holds else otherwise)
            case Operation(symbol, operands):
                return Operation(symbol, tuple(map(self.follow, operands)))
        return node

    def value(self, quantity: Column | CalendarTerm) -> str:
        if isinstance(quantity, CalendarTerm):
            return str(quantity.of(self.row[c.INTERVAL_START.name][0].as_py()))
        return show(self.row[quantity.name][0].as_py(), quantity.type if quantity.type.padded else NUMBER)

    def filled(self, node: Expression, *, one_line: bool = True) -> str:
        def value(quantity: Column | CalendarTerm) -> str:
            text = self.value(quantity)
            return f"({text})" if text.startswith("-") else text or "?"

        return (spell if one_line else lay_out)(node, value)


def readings_used(node: Expression, rows: pa.Table) -> Iterator[str]:
    """Those on a branch that any of the rows takes."""
    if not len(rows):
        return
    if isinstance(node, Assumption):
        yield node.reading.name
    if isinstance(node, Where):
        holds = pc.fill_null(exact.column_of(node.test, rows), False)
        for branch, mask in ((node.then, holds), (node.otherwise, pc.invert(holds))):
            if any_of(mask) and branch.readings():
                yield from readings_used(branch, rows.filter(mask))
    else:
        for part in node.parts:
            yield from readings_used(part, rows)


def with_tests_replaced(node: Expression, replace: Callable[[Expression], Expression]) -> Expression:
    match node:
        case Assumption(_, body):
            return with_tests_replaced(body, replace)
        case Where(test, then, otherwise):
            return Where(replace(test), with_tests_replaced(then, replace), with_tests_replaced(otherwise, replace))
        case Operation(symbol, operands):
            return Operation(symbol, tuple(with_tests_replaced(operand, replace) for operand in operands))
    return node
