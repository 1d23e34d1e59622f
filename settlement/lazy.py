"""The table libraries, imported when first used. They take longer to import than `status` or `statement` to answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["arrow_csv", "np", "pa", "pc", "pd", "pq"]


class _Module:
    """Unlike importlib's LazyLoader before Python 3.12, this is safe between threads."""

    def __init__(self, name: str) -> None:
        self.__name = name

    def __getattr__(self, name: str) -> Any:
        value = self.__dict__[name] = getattr(import_module(self.__name), name)
        return value


if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv as arrow_csv
    import pyarrow.parquet as pq
else:
    np, pd, pa = _Module("numpy"), _Module("pandas"), _Module("pyarrow")
    pc, pq, arrow_csv = _Module("pyarrow.compute"), _Module("pyarrow.parquet"), _Module("pyarrow.csv")
