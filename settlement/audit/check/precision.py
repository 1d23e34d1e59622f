"""Tells whether the rounding of a file's printed numbers can account for a difference."""

from collections.abc import Mapping
from decimal import Decimal

import numpy as np
import pyarrow as pa

from settlement.audit.explain.branches import with_tests_replaced
from settlement.engine import exact
from settlement.engine.datatypes import FLAG
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Column, Expression
from settlement.inputs.pjm.msrs_cells import PLACES

_SPREADSHEET_DIGITS = 10  # what a spreadsheet keeps of a long number when it saves CSV


def within_precision(formula: Formula, rows: pa.Table, places: Mapping[str, int]) -> np.ndarray:
    """Marks the rows whose printed result is near enough to what the formula gives.

    Each printed number may be off by half of its last digit. The tolerance is what all of those could add up to.
    """
    cells = {name: rows[name] for name in rows.column_names}

    def fixed(test: Expression) -> Expression:
        # A row keeps the branch that its printed cells take, or a jump in the formula would excuse any amount.
        name = f"test {len(cells)}"
        cells[name] = exact.column_of(test, rows)
        return Column(name, FLAG)

    expression = with_tests_replaced(formula.expression, fixed)

    def results(changed: Mapping[str, pa.Array]) -> np.ndarray:
        return _decimals(exact.column_of(expression, pa.table({**cells, **changed})))

    computed = results({})
    printed = _decimals(rows[formula.column.name])
    tolerance = _half_digits(printed, places[formula.column.name])
    for column in expression.columns():
        if column.name in places:
            given = _decimals(rows[column.name])
            half = _half_digits(given, places[column.name])
            wider = pa.decimal128(rows[column.name].type.precision + 2, PLACES + 1)
            if_higher = results({column.name: pa.array(given + half, wider)})
            if_lower = results({column.name: pa.array(given - half, wider)})
            tolerance = tolerance + np.maximum(abs(if_higher - computed), abs(if_lower - computed))
    return (abs(printed - computed) <= tolerance).astype(bool)


def _decimals(values: pa.Array) -> np.ndarray:
    return np.array([Decimal(value or 0) for value in values.to_pylist()], object)


def _half_digits(values: np.ndarray, places: int) -> np.ndarray:
    return np.array([_half_digit(value, places) for value in values], object)


def _half_digit(value: Decimal, places: int) -> Decimal:
    """Gives half of a number's last digit, which is an earlier one if a spreadsheet may have cut the number."""
    digits = len(value.normalize().as_tuple().digits)
    last_digit = -places
    if value % 1 and digits in (_SPREADSHEET_DIGITS - 1, _SPREADSHEET_DIGITS):
        last_digit = max(last_digit, value.adjusted() + 1 - _SPREADSHEET_DIGITS)
    return Decimal(5).scaleb(last_digit - 1)
