"""Tests on a column, each as a NumPy array that has True or False for every row."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine.frames import holds


def has_value(values: pa.Array) -> np.ndarray:
    return holds(pc.is_valid(values))


def is_zero(values: pa.Array) -> np.ndarray:
    """Marks the zeros. An empty cell is not one."""
    return holds(pc.equal(pc.sign(values), 0))


def is_not_zero(values: pa.Array) -> np.ndarray:
    """Marks the numbers other than zero. An empty cell is not one."""
    return holds(pc.not_equal(pc.sign(values), 0))
