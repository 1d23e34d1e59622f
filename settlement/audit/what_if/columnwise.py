"""Steps on whole columns, where PJM's cells and the user's have decimals of different sizes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.masks import has_value
from settlement.engine import exact
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Aggregate, Column
from settlement.engine.frames import flat, holds, same
from settlement.inputs.pjm.msrs_cells import PLACES

WIDE = pa.decimal128(38, PLACES)
_WHOLE_NUMBER = pa.decimal128(19, 0)


def inputs_of(formula: Formula) -> list[Column]:
    """Lists the columns that a formula reads. For a day's sum or maximum, that is the column which it is of."""
    return [column.of if isinstance(column, Aggregate) else column for column in formula.expression.columns()]


def computed(formula: Formula, rows: pa.Table) -> pa.Array:
    """Applies a formula. Its result is null where a cell is empty or a divisor is zero."""
    values = exact.column_of(formula.expression, exact.with_aggregates(formula.expression, rows))
    return flat(exact.rounded(values, formula.column.type.scale))


def cast_like(values: pa.Array, model: pa.Array) -> pa.Array:
    if pa.types.is_integer(values.type) and pa.types.is_decimal(model.type):
        values = values.cast(_WHOLE_NUMBER)
    return flat(values.cast(model.type))


def either(rows: np.ndarray, values: pa.Array, otherwise: pa.Array) -> pa.Array:
    """Takes `values` in the marked rows, and `otherwise` in the rest.

    A number gets room for any value, since the user's may be far larger than PJM's.
    """
    if pa.types.is_decimal(otherwise.type):
        otherwise = otherwise.cast(pa.decimal128(WIDE.precision, max(otherwise.type.scale, WIDE.scale)))
    chosen = cast_like(pc.if_else(rows, values, None), otherwise)
    return flat(pc.if_else(rows, chosen, otherwise))


def differs(values: pa.Array, printed: pa.Array, column: Column) -> np.ndarray:
    """Marks the rows that have a value, and whose printed one is another at the column's scale."""
    if not pa.types.is_decimal(printed.type):
        return has_value(values) & ~same(cast_like(values, printed), printed)
    if pa.types.is_integer(values.type):
        values = values.cast(_WHOLE_NUMBER)
    equal = holds(exact.combine("=", values, exact.rounded(printed, column.type.scale)))
    return has_value(values) & ~equal
