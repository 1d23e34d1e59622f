"""Formulas as text."""

import re
from collections.abc import Callable

from settlement.engine.expressions import Assumption, CalendarTerm, Column, Constant, Expression, Operation, Where

Word = Callable[[Column | CalendarTerm], str]

WIDTH = 90
_BINDING = {"or": 1, "and": 2, "+": 4, "-": 4, "*": 5, "/": 5} | dict.fromkeys(("<", "<=", ">", ">=", "=", "<>"), 3)


def spell(node: Expression, word: Word = lambda column: column.label) -> str:
    """On one line, with `word` in place of each column."""
    return _text(node, word, 0, None)


def lay_out(node: Expression, word: Word = lambda column: column.label) -> str:
    """Like `spell`, but a long formula breaks at its loosest joints. Only spaces give way to line breaks."""
    return _text(node, word, 0, WIDTH)


def one_line(text: str) -> str:
    return re.sub(r"\n *", " ", text)


def _text(node: Expression, word: Word, binding: int, room: int | None) -> str:
    if room is not None and len(whole := _text(node, word, binding, None)) <= room:
        return whole
    joint = " " if room is None else "\n"

    def part(inner: Expression, tightness: int, before: str = "") -> str:
        text = _text(inner, word, tightness, None if room is None else room - len(before))
        return before + text.replace("\n", "\n" + " " * len(before))

    match node:
        case Column() | CalendarTerm():
            return word(node)
        case Constant(value):
            return str(value)
        case Assumption(_, body):
            return _text(body, word, binding, room)
        case Where(test, then, otherwise):
            text = joint.join([part(test, 0, "IF "), part(then, 1, "THEN "), part(otherwise, 0, "ELSE ")])
            bracketed = binding > 0
        case Operation(symbol, (left, right)) if symbol in _BINDING:
            own = _BINDING[symbol]
            text, bracketed = joint.join([part(left, own), part(right, own + 1, f"{symbol} ")]), own < binding
        case Operation(symbol, (first, *others)):
            margin = "" if room is None else " " * (len(symbol) + 1)
            return f",{joint}".join([part(first, 0, f"{symbol}("), *(part(x, 0, margin) for x in others)]) + ")"
        case _:
            raise TypeError(node)
    return "(" + text.replace("\n", "\n ") + ")" if bracketed else text
