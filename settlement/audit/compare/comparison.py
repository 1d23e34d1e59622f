"""Sets two sets of one day's rows side by side: two versions of ours, ours and PJM's, or PJM's and the user's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.explain.amounts import ending_of, subject_of
from settlement.engine import applying
from settlement.engine import columns as c
from settlement.engine.declaration import Layout, Posting, Report
from settlement.engine.expressions import Aggregate, Column
from settlement.engine.frames import flat, match, same, sum_by
from settlement.engine.printing import show

RowKey = dict[str, Any]
ZERO = Decimal("0.00")


class Side(StrEnum):
    LEFT = "left"
    RIGHT = "right"
    BOTH = "both"


@dataclass(frozen=True)
class CellChange:
    column: Column
    key: RowKey  # of the stored row
    ending: str
    left: str
    right: str


@dataclass
class RowChange:
    """What differs in one row, or in one unit's day where the line items are worked out by the day."""

    day: date
    key: RowKey
    subject: str
    subject_id: int | str | None  # what `explain` finds the row by
    ending: str
    side: Side
    cells: list[CellChange] = field(default_factory=list)
    amounts: dict[int, tuple[Decimal, Decimal]] = field(default_factory=dict)  # by line item, where they differ

    @property
    def customer_id(self) -> int:
        return self.key[c.CUSTOMER_ID.name]


def compare(
    report: Report, day: date, left: pa.Table, right: pa.Table, columns: Sequence[Column], postings: Sequence[Posting]
) -> list[RowChange]:
    """Finds the rows, the cells of `columns` and the amounts of `postings` that differ.

    Both tables have our stored columns and types.
    """
    comparison = RowComparison(report, day, report.layout(day))
    comparison.add_lone_rows(left, right)
    comparison.add_cells(left, right, columns)
    for posting in postings:
        comparison.add_amounts(posting, left, right)
    return sorted(comparison.changes, key=_empty_keys_first)


def _empty_keys_first(change: RowChange) -> list[tuple[bool, Any]]:
    return [(value is not None, value) for value in change.key.values()]


class RowComparison:
    """Gathers a day's differences, under the printed row that each belongs to."""

    def __init__(self, report: Report, day: date, layout: Layout) -> None:
        self.report = report
        self.day = day
        self.layout = layout
        self.printed_key = list(report.key)
        if self.layout.labels:  # the hours go across, so a printed row is a whole day
            self.printed_key.remove(c.INTERVAL_START.name)
        self._changes: dict[tuple[Any, ...], RowChange] = {}

    @property
    def changes(self) -> list[RowChange]:
        """In the order in which they were found."""
        return list(self._changes.values())

    def change_of(self, row: RowKey, side: Side = Side.BOTH) -> RowChange:
        """Returns the change that a stored row belongs to, and starts it if there is none yet."""
        key = {name: row[name] for name in self.printed_key}
        values = tuple(key.values())
        if values not in self._changes:
            ending = ending_of(self.layout, key.get(c.INTERVAL_START.name))
            subject_id = key.get(self.report.subject[0].name) if self.report.subject else None
            self._changes[values] = RowChange(self.day, key, subject_of(self.report, key), subject_id, ending, side)
        return self._changes[values]

    def add_lone_rows(self, left: pa.Table, right: pa.Table) -> None:
        """Notes the printed rows that only one side has."""
        for side, rows, others in ((Side.LEFT, left, right), (Side.RIGHT, right, left)):
            lone = rows.select(self.printed_key).filter(~_found_in(rows, others, self.printed_key))
            for row in lone.to_pylist():
                self.change_of(row, side)

    def add_cells(self, left: pa.Table, right: pa.Table, columns: Sequence[Column]) -> None:
        """Notes the cells that differ in the printed rows that both sides have."""
        keys, left_rows, right_rows = _paired(left, right, self.report.key)
        stored_by_both = _found_in(keys, left, self.report.key) & _found_in(keys, right, self.report.key)
        printed_by_both = _found_in(keys, left, self.printed_key) & _found_in(keys, right, self.printed_key)
        for column in columns:
            left_cells = left_rows[column.name]
            right_cells = right_rows[column.name]
            among = stored_by_both
            if column in self.layout.labels:  # an hour that is not stored is printed as 0
                left_cells = pc.fill_null(left_cells, 0)
                right_cells = pc.fill_null(right_cells, 0)
                among = printed_by_both
            for row, left_cell, right_cell in _differing(keys, left_cells, right_cells, among):
                ending = ending_of(self.layout, row[c.INTERVAL_START.name])
                cell = CellChange(column, row, ending, show(left_cell, column.type), show(right_cell, column.type))
                self.change_of(row).cells.append(cell)

    def add_amounts(self, posting: Posting, left: pa.Table, right: pa.Table) -> list[RowChange]:
        """Notes and returns the printed rows whose part of a line item differs. A row that one side lacks has 0 there."""
        keys, left_rows, right_rows = _paired(self._parts(posting, left), self._parts(posting, right), self.printed_key)
        left_amounts = pc.fill_null(left_rows[c.AMOUNT.name], ZERO)
        right_amounts = pc.fill_null(right_rows[c.AMOUNT.name], ZERO)
        changes = []
        for row, left_amount, right_amount in _differing(keys, left_amounts, right_amounts):
            change = self.change_of(row)
            change.amounts[posting.line_item] = (left_amount, right_amount)
            changes.append(change)
        return changes

    def _parts(self, posting: Posting, rows: pa.Table) -> pa.Table:
        """Returns each printed row's part of a line item."""
        return sum_by(applying.billed_rows(posting, rows), self.printed_key, {c.AMOUNT.name: c.AMOUNT.name})


def _found_in(rows: pa.Table, others: pa.Table, key: Sequence[str]) -> np.ndarray:
    """For each row, whether `others` has one with its key."""
    return np.asarray(flat(pc.is_valid(match(rows, others, key))), bool)


def _paired(left: pa.Table, right: pa.Table, key: list[str]) -> tuple[pa.Table, pa.Table, pa.Table]:
    """Returns each key of either side, and each side's row for it or nulls."""
    only_right = right.select(key).filter(~_found_in(right, left, key))
    keys = pa.concat_tables([left.select(key), only_right])
    return keys, left.take(match(keys, left, key)), right.take(match(keys, right, key))


def _differing(
    keys: pa.Table, left: pa.Array, right: pa.Array, among: np.ndarray | None = None
) -> Iterator[tuple[RowKey, Any, Any]]:
    """Gives the key and both values wherever they differ."""
    differs = ~same(left, right)
    if among is not None:
        differs &= among
    return zip(*(values.filter(differs).to_pylist() for values in (keys, left, right)), strict=True)


def columns_behind(report: Report, day: date, posting: Posting) -> set[str]:
    """Names all that a line item is computed from, through any number of formulas and sums."""
    uses: dict[str, list[Column]] = defaultdict(list)
    formulas = report.formulas(day)
    for rollup in posting.rollups:
        formulas += rollup.formulas
        for total, added in rollup.sums:
            uses[total.name].append(added)
    for formula in formulas:
        uses[formula.column.name] += formula.expression.columns()

    found: set[str] = set()
    waiting = posting.amount.columns()
    while waiting:
        column = waiting.pop()
        if column.name in found:
            continue
        found.add(column.name)
        if isinstance(column, Aggregate):
            waiting.append(column.of)
        else:
            waiting += uses[column.name]
    return found
