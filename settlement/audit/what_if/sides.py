"""The two sides of one day of a report: computed from PJM's cells, and with the user's in their place."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from settlement.audit.check.pjm_rows import PjmDay
from settlement.audit.what_if.columnwise import differs, either
from settlement.audit.what_if.matching import Matching
from settlement.audit.what_if.user_files import UserColumn
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Column
from settlement.engine.frames import put


@dataclass(frozen=True)
class ReplacedColumn:
    """Where a column of the report has the user's value in place of another."""

    column: Column
    rows: np.ndarray
    places: pa.Array


@dataclass(frozen=True)
class UncertainResult:
    """Where a computed column would come out otherwise under another guess that fits the report as well."""

    column: Column
    rows: np.ndarray
    switches: list[Column]  # what would decide it


@dataclass
class BothSides:
    """Three tables of the same rows in the same order. Each NumPy array here marks some of those rows.

    A cell that no replaced cell leads to stays as printed on both sides. Any other is worked out on both, so that
    PJM's own rounding is no part of the difference.
    """

    day: PjmDay
    matching: Matching
    printed: pa.Table
    pjm: pa.Table
    ours: pa.Table
    given: dict[str, UserColumn]  # the user's columns, and those that follow them by default
    unprinted: dict[str, Column]  # what the formulas read and the report does not print
    switches: list[Column]  # those of them that only choose a branch
    unworkable: np.ndarray  # the rows to which the user's values cannot be applied
    replaced: dict[str, ReplacedColumn] = field(default_factory=dict)
    changed: dict[str, np.ndarray] = field(default_factory=dict)  # replaced cells, and those worked out from them
    uncertain: list[UncertainResult] = field(default_factory=list)
    compared: int = 0  # how many of the user's values found a cell

    @property
    def size(self) -> int:
        return len(self.printed)

    @property
    def formulas(self) -> list[Formula]:
        """Lists the day's formulas, without those that only put an input into the report's terms."""
        return [formula for formula in self.day.formulas if not formula.prepares]

    def no_rows(self) -> np.ndarray:
        return np.zeros(self.size, bool)

    def replace(self, column: Column, rows: np.ndarray, values: pa.Array, places: pa.Array) -> None:
        """Puts the user's values on our side, in those of the marked rows where PJM has another."""
        name = column.name
        rows = rows & differs(values, self.pjm[name], column)
        if rows.any():
            self.ours = put(self.ours, name, either(rows, values, self.ours[name]))
            self.replaced[name] = ReplacedColumn(column, rows, places)
            self.changed[name] = rows

    def undo_unworkable(self) -> None:
        """Gives the unworkable rows their printed cells back, on both sides."""
        if not self.unworkable.any():
            return
        for name in self.changed:
            if name in self.printed.column_names:
                self.pjm = put(self.pjm, name, either(self.unworkable, self.printed[name], self.pjm[name]))
                self.ours = put(self.ours, name, either(self.unworkable, self.printed[name], self.ours[name]))
        workable = ~self.unworkable
        self.changed = {name: rows & workable for name, rows in self.changed.items()}
        self.replaced = {
            name: ReplacedColumn(was.column, was.rows & workable, was.places) for name, was in self.replaced.items()
        }
