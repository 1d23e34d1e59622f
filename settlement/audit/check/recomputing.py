"""Recomputes a file's cells from its other cells, and sorts each into a verdict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import IntEnum
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.explain.branches import with_tests_replaced
from settlement.engine import exact
from settlement.engine.datatypes import FLAG
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Column, Expression
from settlement.engine.frames import flat, put
from settlement.inputs.pjm.msrs_reader import PLACES

Guess = dict[str, str]  # a value for each flag or choice that the file does not show
_SPREADSHEET_DIGITS = 10  # what a spreadsheet keeps of a long number when it saves CSV


class Verdict(IntEnum):
    EXACT = 0
    WITHIN = 1
    UNDECIDED = 2
    DIFFERENT = 3

    def __str__(self) -> str:
        return ("exact", "within precision", "cannot be decided", "different")[self]


@dataclass
class Recomputed:
    formula: Formula
    verdicts: np.ndarray
    values: pa.Array | None  # what the formula gives, rounded
    rows: pa.Table  # with the guess that each row was judged under
    unknown: list[Column]  # what the file would have to show for all of it to be decided


def recompute(formulas: Sequence[Formula], rows: pa.Table, places: Mapping[str, int]) -> Iterator[Recomputed]:
    """`places` is how many decimals the file prints in each column.

    A formula may turn on something that no report shows, such as the account's role. Each possibility is then tried,
    leaving out those that the row's other amounts contradict.
    """
    unseen = {
        formula: [x for x in formula.expression.columns() if x.name not in rows.column_names] for formula in formulas
    }
    open_ended = [formula for formula in formulas if not all(column.type.choices for column in unseen[formula])]
    hidden = dict.fromkeys(x for formula in formulas if formula not in open_ended for x in unseen[formula])
    guesses = [
        dict(zip((x.name for x in hidden), choice, strict=True))
        for choice in product(*(x.type.choices for x in hidden))
    ]
    outcomes = {f: _Outcomes(f, rows, guesses, unseen[f]) for f in formulas if f not in open_ended}

    possible = np.ones((len(guesses), len(rows)), bool)
    for outcome in outcomes.values():
        possible &= outcome.printed_zero | ~outcome.zero | outcome.zero.all(axis=0)
    # Where no one guess explains which of a row's amounts are zero, the row is held to the one that comes nearest.
    misses = sum((x.printed_zero != x.zero for x in outcomes.values()), np.zeros(possible.shape, int))
    nearest = np.arange(len(guesses))[:, None] == misses.argmin(axis=0)
    possible = np.where(misses.min(axis=0) > 0, nearest, possible)
    for formula in formulas:
        if formula in open_ended:
            yield Recomputed(formula, np.full(len(rows), Verdict.UNDECIDED), None, rows, unseen[formula])
        else:
            yield outcomes[formula].judged(possible, places)


def _mask(values: pa.Array) -> np.ndarray:
    return np.asarray(flat(pc.fill_null(values, False)))


def _is_zero(values: pa.Array) -> np.ndarray:
    return _mask(exact.combine("=", values, pa.scalar(Decimal(0))))


class _Outcomes:
    """A formula's value for each guess and row."""

    def __init__(self, formula: Formula, rows: pa.Table, guesses: list[Guess], unseen: list[Column]) -> None:
        self.formula, self.rows, self.guesses, self.unseen = formula, rows, guesses, unseen
        self.printed = rows[formula.column.name]
        self.printed_zero = _is_zero(self.printed) | _mask(pc.is_null(self.printed))
        zero: dict[tuple[str, ...], np.ndarray] = {}
        for choice in {self._own(guess) for guess in guesses}:
            cells = {x.name: pa.repeat(word, len(rows)) for x, word in zip(unseen, choice, strict=True)}
            zero[choice] = _is_zero(self._rounded(exact.column_of(formula.expression, self._with(cells))))
        self.zero = np.array([zero[self._own(guess)] for guess in guesses])

    def judged(self, possible: np.ndarray, places: Mapping[str, int]) -> Recomputed:
        paying = possible & ~self.zero
        chosen = np.where(paying.any(axis=0), paying.argmax(axis=0), possible.argmax(axis=0))
        rows = self._with(
            {x.name: pa.array([guess[x.name] for guess in self.guesses]).take(chosen) for x in self.unseen}
        )
        unrounded = exact.column_of(self.formula.expression, rows)
        values = self._rounded(unrounded)

        verdicts = np.full(len(rows), Verdict.DIFFERENT)
        verdicts[self.printed_zero & (possible & self.zero).any(axis=0)] = Verdict.UNDECIDED
        verdicts[_mask(pc.is_null(values)) | _mask(pc.is_null(self.printed))] = Verdict.UNDECIDED
        for scale in (self.formula.column.type.scale, PLACES):
            verdicts[_mask(exact.combine("=", exact.rounded(unrounded, scale), self.printed))] = Verdict.EXACT
        doubtful = np.flatnonzero(verdicts == Verdict.DIFFERENT)
        if len(doubtful):
            verdicts[doubtful[_within_precision(self.formula, rows.take(doubtful), places)]] = Verdict.WITHIN
        return Recomputed(self.formula, verdicts, values, rows, self.unseen)

    def _own(self, guess: Guess) -> tuple[str, ...]:
        return tuple(guess[column.name] for column in self.unseen)

    def _with(self, cells: Mapping[str, pa.Array]) -> pa.Table:
        rows = self.rows
        for name, values in cells.items():
            rows = put(rows, name, values)
        return rows

    def _rounded(self, values: pa.Array) -> pa.Array:
        return exact.rounded(values, self.formula.column.type.scale)


def _within_precision(formula: Formula, rows: pa.Table, places: Mapping[str, int]) -> np.ndarray:
    """Each printed number may be off by half of its last digit. The tolerance is what all of those could add up to."""
    cells = {name: rows[name] for name in rows.column_names}

    def fixed(test: Expression) -> Expression:
        # A row keeps the branch that its printed cells take, or a jump in the formula would excuse any amount.
        name = f"test {len(cells)}"
        cells[name] = exact.column_of(test, rows)
        return Column(name, FLAG)

    expression = with_tests_replaced(formula.expression, fixed)

    def values(changed: Mapping[str, pa.Array]) -> np.ndarray:
        return _decimals(exact.column_of(expression, pa.table({**cells, **changed})))

    computed, printed = values({}), _decimals(rows[formula.column.name])
    tolerance = _half_digits(printed, places[formula.column.name])
    for column in expression.columns():
        if column.name in places:
            given = _decimals(rows[column.name])
            half = _half_digits(given, places[column.name])
            wider = pa.decimal128(rows[column.name].type.precision + 2, PLACES + 1)
            moves = [abs(values({column.name: pa.array(given + sign * half, wider)}) - computed) for sign in (1, -1)]
            tolerance = tolerance + np.maximum(*moves)
    return (abs(printed - computed) <= tolerance).astype(bool)


def _decimals(values: pa.Array) -> np.ndarray:
    return np.array([Decimal(value or 0) for value in values.to_pylist()], object)


def _half_digits(values: np.ndarray, places: int) -> np.ndarray:
    def half(value: Decimal) -> Decimal:
        digits = value.normalize().as_tuple().digits
        cut = len(digits) >= _SPREADSHEET_DIGITS - 1 and len(digits) <= _SPREADSHEET_DIGITS and value % 1
        return Decimal(5).scaleb(max(-places, value.adjusted() + 1 - _SPREADSHEET_DIGITS if cut else -places) - 1)

    return np.array([half(value) for value in values], object)
