"""Two sets of one day's rows, side by side: two versions of ours, or ours and PJM's."""

from collections import defaultdict
from collections.abc import Sequence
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
from settlement.engine.declaration import Posting, Report
from settlement.engine.expressions import Aggregate, Column
from settlement.engine.frames import flat, match, same
from settlement.engine.printing import show

Key = dict[str, Any]
ZERO = Decimal("0.00")


class Side(StrEnum):
    LEFT = "left"
    RIGHT = "right"
    BOTH = "both"


@dataclass(frozen=True)
class CellChange:
    column: Column
    key: Key  # of the stored row
    ending: str
    left: str
    right: str


@dataclass
class Change:
    """What differs in one row, or in one unit's day where the line items are worked out by the day."""

    day: date
    key: Key
    subject: str
    ending: str
    side: Side
    cells: list[CellChange] = field(default_factory=list)
    amounts: dict[int, tuple[Decimal, Decimal]] = field(default_factory=dict)  # by line item, where they differ

    @property
    def customer_id(self) -> int:
        return self.key[c.CUSTOMER_ID.name]


def compare(
    report: Report, day: date, left: pa.Table, right: pa.Table, columns: Sequence[Column], postings: Sequence[Posting]
) -> list[Change]:
    """Both tables have our stored columns and types. `columns` are the ones to compare."""
    layout = report.layout(day)
    group = [name for name in report.key if not (layout.labels and name == c.INTERVAL_START.name)]
    changes: dict[tuple[Any, ...], Change] = {}

    def change(row: Key, side: Side = Side.BOTH) -> Change:
        key = {name: row[name] for name in group}
        ending = ending_of(layout, key.get(c.INTERVAL_START.name))
        return changes.setdefault(tuple(key.values()), Change(day, key, subject_of(report, key), ending, side))

    for side, one, other in ((Side.LEFT, left, right), (Side.RIGHT, right, left)):
        for row in one.select(group).filter(pc.is_null(match(one, other, group))).to_pylist():
            change(row, side)

    keys, a, b = _paired(left, right, report.key)
    shared = np.asarray(flat(pc.and_(*(pc.is_valid(match(keys, side, group)) for side in (left, right)))))
    for column in columns:
        before, after = a[column.name], b[column.name]
        if layout.labels and column in layout.labels:  # an hour that is not stored is printed as 0
            before, after = (pc.fill_null(values, 0) for values in (before, after))
            differs = shared & ~same(before, after)
        else:
            differs = ~same(before, after) & np.asarray(
                flat(pc.and_(pc.is_valid(a[group[0]]), pc.is_valid(b[group[0]])))
            )
        for row, x, y in zip(*(values.filter(differs).to_pylist() for values in (keys, before, after)), strict=True):
            ending = ending_of(layout, row[c.INTERVAL_START.name])
            change(row).cells.append(CellChange(column, row, ending, show(x, column.type), show(y, column.type)))

    for posting in postings:
        keys, a, b = _paired(applying.billed_rows(posting, left), applying.billed_rows(posting, right), group)
        before, after = (pc.fill_null(side[c.AMOUNT.name], ZERO) for side in (a, b))
        differs = ~same(before, after)
        for row, x, y in zip(*(values.filter(differs).to_pylist() for values in (keys, before, after)), strict=True):
            change(row).amounts[posting.line_item] = (x, y)
    return sorted(changes.values(), key=lambda x: [(value is not None, value) for value in x.key.values()])


def _paired(left: pa.Table, right: pa.Table, key: list[str]) -> tuple[pa.Table, pa.Table, pa.Table]:
    """Each key of either side, and each side's row for it or nulls."""
    keys = pa.concat_tables([left.select(key), right.select(key).filter(pc.is_null(match(right, left, key)))])
    return keys, left.take(match(keys, left, key)), right.take(match(keys, right, key))


def columns_behind(report: Report, day: date, posting: Posting) -> set[str]:
    """The names of all that a line item is computed from, through any number of formulas and sums."""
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
        waiting += [] if column.name in found else [column.of] if isinstance(column, Aggregate) else uses[column.name]
        found.add(column.name)
    return found
