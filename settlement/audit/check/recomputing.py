"""Recomputes a file's cells from its other cells, and sorts each into a verdict."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import product

import numpy as np
import pyarrow as pa

from settlement.audit.check.masks import has_value, is_not_zero, is_zero
from settlement.audit.check.precision import within_precision
from settlement.engine import exact
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Column
from settlement.engine.frames import holds, put
from settlement.inputs.pjm.msrs_cells import PLACES

Guess = dict[str, str]  # a value for each flag or choice that the file does not show


class Verdict(IntEnum):
    EXACT = 0
    WITHIN = 1
    UNDECIDED = 2
    DIFFERENT = 3

    def __str__(self) -> str:
        return ("exact", "within precision", "cannot be decided", "different")[self]


@dataclass
class Recomputed:
    """One formula's verdict on each row."""

    formula: Formula
    verdicts: np.ndarray
    values: pa.Array | None  # what the formula gives, rounded
    rows: pa.Table  # with the guess that each row was judged under
    unknown: list[Column]  # what the file would have to show for all of it to be decided


def recompute(formulas: Sequence[Formula], rows: pa.Table, places: Mapping[str, int]) -> Iterator[Recomputed]:
    """Judges each formula's printed cells. `places` is how many decimals the file prints in each column.

    A formula may turn on something that no report shows, such as the account's role. Each possibility is then tried,
    leaving out those that the row's other amounts contradict.
    """
    unseen = {
        formula: [column for column in formula.expression.columns() if column.name not in rows.column_names]
        for formula in formulas
    }
    decidable = [formula for formula in formulas if all(column.type.choices for column in unseen[formula])]
    choices = {column.name: column.type.choices for formula in decidable for column in unseen[formula]}
    guesses = [dict(zip(choices, words, strict=True)) for words in product(*choices.values())]
    tried = {formula: _UnderGuesses(formula, rows, guesses, unseen[formula]) for formula in decidable}
    possible = _possible_guesses(tried.values(), len(guesses), len(rows))
    for formula in formulas:
        if formula in tried:
            yield tried[formula].judged(possible, places)
        else:
            yield Recomputed(formula, np.full(len(rows), Verdict.UNDECIDED), None, rows, unseen[formula])


class _UnderGuesses:
    """Tells where a formula gives zero. Its arrays have a line for each guess and a column for each row."""

    def __init__(self, formula: Formula, rows: pa.Table, guesses: list[Guess], unseen: list[Column]) -> None:
        self.formula = formula
        self.rows = rows
        self.guesses = guesses
        self.unseen = unseen
        self.printed = rows[formula.column.name]
        self.printed_zero = ~is_not_zero(self.printed)
        zero_by_words: dict[tuple[str, ...], np.ndarray] = {}  # many guesses differ only for other formulas
        for words in {self._words(guess) for guess in guesses}:
            cells = {column.name: pa.repeat(word, len(rows)) for column, word in zip(unseen, words, strict=True)}
            zero_by_words[words] = is_zero(self._rounded(exact.column_of(formula.expression, self._with(cells))))
        self.zero = np.array([zero_by_words[self._words(guess)] for guess in guesses])

    def judged(self, possible: np.ndarray, places: Mapping[str, int]) -> Recomputed:
        """Judges each row under a possible guess that gives an amount, or else under the first possible one."""
        paying = possible & ~self.zero
        chosen = np.where(paying.any(axis=0), paying.argmax(axis=0), possible.argmax(axis=0))
        names = [column.name for column in self.unseen]
        rows = self._with({name: pa.array([guess[name] for guess in self.guesses]).take(chosen) for name in names})
        unrounded = exact.column_of(self.formula.expression, rows)
        values = self._rounded(unrounded)

        verdicts = np.full(len(rows), Verdict.DIFFERENT)
        verdicts[self.printed_zero & (possible & self.zero).any(axis=0)] = Verdict.UNDECIDED
        verdicts[~has_value(values) | ~has_value(self.printed)] = Verdict.UNDECIDED
        for scale in (self.formula.column.type.scale, PLACES):
            verdicts[holds(exact.combine("=", exact.rounded(unrounded, scale), self.printed))] = Verdict.EXACT
        different = np.flatnonzero(verdicts == Verdict.DIFFERENT)
        if len(different):
            verdicts[different[within_precision(self.formula, rows.take(different), places)]] = Verdict.WITHIN
        return Recomputed(self.formula, verdicts, values, rows, self.unseen)

    def _words(self, guess: Guess) -> tuple[str, ...]:
        return tuple(guess[column.name] for column in self.unseen)

    def _with(self, cells: Mapping[str, pa.Array]) -> pa.Table:
        rows = self.rows
        for name, values in cells.items():
            rows = put(rows, name, values)
        return rows

    def _rounded(self, values: pa.Array) -> pa.Array:
        return exact.rounded(values, self.formula.column.type.scale)


def _possible_guesses(formulas: Iterable[_UnderGuesses], guesses: int, rows: int) -> np.ndarray:
    """Marks for each row the guesses that its printed amounts do not contradict."""
    possible = np.ones((guesses, rows), bool)
    misses = np.zeros((guesses, rows), int)
    for formula in formulas:
        always_zero = formula.zero.all(axis=0)
        possible &= formula.printed_zero | ~formula.zero | always_zero
        misses += formula.printed_zero != formula.zero
    # Where no one guess explains which of a row's amounts are zero, the row is held to the one that comes nearest.
    nearest = np.arange(guesses)[:, None] == misses.argmin(axis=0)
    return np.where(misses.min(axis=0) > 0, nearest, possible)
