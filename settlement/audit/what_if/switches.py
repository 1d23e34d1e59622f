"""Infers the switches of a report's rows.

A switch is an input that the report does not print and that only chooses a branch of a formula, such as whether an
hour was an emergency. So the printed results tell what PJM took it to be.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.masks import has_value, is_zero
from settlement.audit.explain.branches import with_tests_replaced
from settlement.audit.what_if.columnwise import computed, differs, either, inputs_of
from settlement.audit.what_if.sides import BothSides, UncertainResult
from settlement.engine import columns as c
from settlement.engine.datatypes import FLAG
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Column, Constant
from settlement.engine.frames import holds, match, put

SwitchValues = Mapping[Column, str | Decimal]  # a guess: one value for each switch

# What counts against a guess, for each formula of a row.
_CONTRADICTED = 2
_CANNOT_TELL = 1


@dataclass(frozen=True)
class RivalGuess:
    """A guess, and the rows that it explains as well as the one that was chosen for them."""

    values: SwitchValues
    rows: np.ndarray


def is_switch(column: Column, formulas: Sequence[Formula]) -> bool:
    """Tells whether formulas read a column, and only in their tests."""
    readers = [formula.expression for formula in formulas if column in inputs_of(formula)]
    without_tests = [with_tests_replaced(expression, lambda _: Constant("")) for expression in readers]
    return bool(readers) and all(column not in expression.columns() for expression in without_tests)


def gives_an_input(sides: BothSides, formula: Formula) -> bool:
    """Tells whether a formula's result cannot be had from the report's other cells."""
    if formula.prepares:
        return True
    return any(
        column.name in sides.unprinted and column.type.numeric and column not in sides.switches
        for column in inputs_of(formula)
    )


def with_guess(rows: pa.Table, guess: SwitchValues) -> pa.Table:
    """Gives every row the values of a guess."""
    for column, value in guess.items():
        rows = put(rows, column.name, pa.repeat(pa.scalar(value, rows[column.name].type), len(rows)))
    return rows


def infer(sides: BothSides) -> list[RivalGuess]:
    """Gives each row on PJM's side the switches that explain it best, and returns the rivals of that choice.

    The arrays here have a line for each guess and a column for each row of the report.
    """
    if not sides.switches:
        return []
    combinations = product(*(_choices(switch) for switch in sides.switches))
    guesses: list[SwitchValues] = [dict(zip(sides.switches, values, strict=True)) for values in combinations]
    # The report decides. The user's own values only break a tie, so one miss outweighs all objections.
    scores = _misses(sides, guesses) * (len(sides.switches) + 1) + _objections(sides, guesses)
    possible = _same_all_day(sides, guesses, scores == scores.min(axis=0))
    chosen = possible.argmax(axis=0)
    for switch in sides.switches:
        values = pa.array([guess[switch] for guess in guesses], sides.pjm[switch.name].type).take(chosen)
        given = sides.given.get(switch.name)
        if given and switch.type.numeric:  # the report tells only whether it is zero, so the user's number stands
            agrees = has_value(given.values) & (is_zero(given.values) == is_zero(values))
            values = either(agrees, given.values, values)
        sides.pjm = put(sides.pjm, switch.name, values)
    return [RivalGuess(guess, possible[number] & (chosen != number)) for number, guess in enumerate(guesses)]


def _choices(switch: Column) -> Sequence[str | Decimal]:
    """Lists the values that a switch may have, the most usual first."""
    if switch.type == FLAG:
        return ["N", "Y"]
    return switch.type.choices or [Decimal(0), Decimal(1)]


def _switches_of(sides: BothSides, formula: Formula) -> list[Column]:
    return [switch for switch in sides.switches if switch in inputs_of(formula)]


def _misses(sides: BothSides, guesses: list[SwitchValues]) -> np.ndarray:
    """Counts how far the printed results speak against each guess."""
    misses = np.zeros((len(guesses), sides.size), int)
    for formula in sides.formulas:
        switches = _switches_of(sides, formula)
        if not switches:
            continue
        by_values: dict[tuple[str | Decimal, ...], np.ndarray] = {}  # many guesses differ only in other switches
        for number, guess in enumerate(guesses):
            values = tuple(guess[switch] for switch in switches)
            if values not in by_values:
                by_values[values] = _misses_of_formula(sides, formula, guess)
            misses[number] += by_values[values]
    return misses


def _misses_of_formula(sides: BothSides, formula: Formula, guess: SwitchValues) -> np.ndarray:
    printed = sides.printed[formula.column.name]
    results = computed(formula, with_guess(sides.pjm, guess))
    wrong = is_zero(results) != is_zero(printed)
    if gives_an_input(sides, formula):  # then the number itself tells, and not only whether it is zero
        wrong = differs(results, printed, formula.column)
    return np.where(has_value(results) & has_value(printed), _CONTRADICTED * wrong, _CANNOT_TELL)


def _objections(sides: BothSides, guesses: list[SwitchValues]) -> np.ndarray:
    """Counts the switches for which the user gives another value than each guess."""
    objections = np.zeros((len(guesses), sides.size), int)
    for switch in sides.switches:
        if switch.name not in sides.given:
            continue
        values = sides.given[switch.name].values
        for number, guess in enumerate(guesses):
            objections[number] += has_value(values) & ~_fits(switch, values, guess)
    return objections


def _fits(switch: Column, values: pa.Array, guess: SwitchValues) -> np.ndarray:
    """Marks the user's values that agree with a guess. Of a number, a guess says only whether it is zero."""
    if switch.type.numeric:
        return is_zero(values) == (guess[switch] == 0)
    return holds(pc.equal(values, guess[switch]))


def _same_all_day(sides: BothSides, guesses: list[SwitchValues], possible: np.ndarray) -> np.ndarray:
    """Narrows the possible guesses. Reference data is the same all day, so one row can decide it for the others."""
    report = sides.matching.report
    key = [name for name in report.key if name != c.INTERVAL_START.name]
    subject = match(sides.printed, sides.printed, key).to_numpy(zero_copy_only=False)
    for switch, feed in report.derived:
        if feed.grid or switch not in sides.switches:
            continue
        narrowed = possible.copy()
        for value in _choices(switch):
            with_value = np.array([guess[switch] == value for guess in guesses])
            rules_it_out = ~possible[with_value].any(axis=0)
            narrowed[with_value] &= np.bincount(subject, rules_it_out)[subject] == 0
        possible = np.where(narrowed.any(axis=0), narrowed, possible)
    return possible


def uncertain_results(sides: BothSides, rivals: list[RivalGuess]) -> list[UncertainResult]:
    """Finds the results on our side that a rival guess would change."""
    found = []
    for formula in sides.formulas:
        name = formula.column.name
        switches = _switches_of(sides, formula)
        if name not in sides.changed or not switches:
            continue
        uncertain = sides.no_rows()
        for rival in rivals:
            rows = rival.rows & sides.changed[name] & ~uncertain
            if rows.any():
                results = computed(formula, _ours_under(sides, rival.values, switches))
                uncertain |= rows & differs(results, sides.ours[name], formula.column)
        if uncertain.any():
            found.append(UncertainResult(formula.column, uncertain, switches))
    return found


def _ours_under(sides: BothSides, guess: SwitchValues, switches: list[Column]) -> pa.Table:
    """Gives our side under another guess. A switch that the user gives stays."""
    rows = with_guess(sides.ours, guess)
    for name in (switch.name for switch in switches):
        if name in sides.given:
            rows = put(rows, name, either(has_value(sides.given[name].values), sides.ours[name], rows[name]))
    return rows
