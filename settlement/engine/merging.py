"""Joins in which a row may have several matches, as a unit has several owners."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa


def all_matches(left: pa.Table, right: pa.Table, keys: Sequence[str]) -> tuple[pa.Array, pa.Array]:
    """Finds the positions of each pair of rows with the same keys, in `left`'s order.

    A row with no match pairs with null.
    """
    pairs = pd.merge(_numbered(left, keys, "left"), _numbered(right, keys, "right"), how="left", on=list(keys))
    return pa.array(pairs["left"].array), pa.array(pairs["right"].array)


def _numbered(rows: pa.Table, keys: Sequence[str], name: str) -> pd.DataFrame:
    numbered = rows.select(keys).append_column(name, pa.array(np.arange(len(rows))))
    return numbered.to_pandas(types_mapper=pd.ArrowDtype, use_threads=False)
