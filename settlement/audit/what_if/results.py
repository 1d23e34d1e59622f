"""What the user's own values do to PJM's reports."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

import pyarrow as pa

from settlement.engine import applying
from settlement.engine.declaration import Layout
from settlement.engine.expressions import Column
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.money import NO_DOLLARS


@dataclass(frozen=True)
class CellPair:
    """A cell on which the two sides differ, as the report would print it."""

    ending: str
    column: Column
    pjm: str
    ours: str
    source: str  # the user's file and line, or for a computed cell its formula
    filled: str = ""  # that formula with the user's values


@dataclass
class AmountPair:
    """A row's part of a line item, from PJM's cells and with the user's."""

    pjm: Decimal = NO_DOLLARS
    ours: Decimal = NO_DOLLARS

    @property
    def moved(self) -> Decimal:
        return self.ours - self.pjm


@dataclass
class Effect:
    """What the user's values do to one row, or to one unit's day where the line items are worked out by the day."""

    customer_id: int
    account: str  # its code
    day: date
    ending: str
    subject: str
    behind: dict[int, set[str]]  # for each line item, the names of the columns that it is computed from
    cells: list[CellPair] = field(default_factory=list)  # those that the user's values replace
    workings: list[CellPair] = field(default_factory=list)  # those that are computed from them
    amounts: dict[int, AmountPair] = field(default_factory=dict)  # by line item, where they differ

    @property
    def size(self) -> Decimal:
        return sum((abs(pair.moved) for pair in self.amounts.values()), NO_DOLLARS)

    def causes(self, line_item: int) -> list[CellPair]:
        """Lists the replaced cells that a line item is computed from."""
        return [cell for cell in self.cells if cell.column.name in self.behind[line_item]] or self.cells

    def calculation(self, line_item: int) -> list[CellPair]:
        """Lists the computed cells between those and the line item."""
        return [cell for cell in self.workings if cell.column.name in self.behind[line_item]]


@dataclass(frozen=True)
class LineItemMove:
    """One account's line item: what PJM's report adds up to, and how far the user's values move that."""

    customer_id: int
    account: str  # its code
    line_item: int
    printed: Decimal | None  # None where a cell that it needs is empty
    moved: Decimal


@dataclass(frozen=True)
class RecomputedDay:
    """One trade date of a report."""

    day: date
    layout: Layout
    printed: pa.Table  # PJM's rows, one for each account, subject and interval
    ours: pa.Table  # the same with the user's values, and all that follows from them
    line_items: list[LineItemMove]


@dataclass
class RecomputedReport:
    """One of PJM's files, computed again."""

    file: MsrsFile
    days: list[RecomputedDay] = field(default_factory=list)
    effects: list[Effect] = field(default_factory=list)  # largest first
    compared: int = 0  # how many of the user's values found a cell
    incomplete: bool = False  # a value that may move dollars could not be applied
    warnings: dict[str, None] = field(default_factory=dict)  # each once, in order
    readings: set[str] = field(default_factory=set)

    def warn(self, text: str) -> None:
        self.warnings[text] = None

    def totals(self) -> list[LineItemMove]:
        """Adds up the days, by account code and line item."""
        by_item: dict[tuple[str, int], list[LineItemMove]] = {}
        for day in self.days:
            for move in day.line_items:
                by_item.setdefault((move.account, move.line_item), []).append(move)
        totals = []
        for (account, line_item), moves in sorted(by_item.items()):
            known = [move.printed for move in moves if move.printed is not None]
            printed = sum(known, NO_DOLLARS) if len(known) == len(moves) else None
            moved = sum((move.moved for move in moves), NO_DOLLARS)
            totals.append(LineItemMove(moves[0].customer_id, account, line_item, printed, moved))
        return totals

    @property
    def differs(self) -> bool:
        """Tells whether any dollars move.

        Rows whose cents cancel out differ all the same, but parts of a cent that reach no line item do not.
        """
        if any(total.moved for total in self.totals()):
            return True
        return any(applying.cents(pair.moved) for effect in self.effects for pair in effect.amounts.values())


@dataclass(frozen=True)
class UnmatchedRow:
    """A row of the user's for which the reports have none."""

    source: str  # its file and line
    feed: str
    description: str  # its key, in words
    key: dict[str, object]


@dataclass(frozen=True)
class WhatIf:
    """All that `check --with` finds."""

    reports: list[RecomputedReport]
    unmatched: list[UnmatchedRow]  # of prices, only the first of each day
    unmatched_count: int
    notes: list[str]

    @property
    def agrees(self) -> bool:
        """Tells whether values were compared, all could be applied, and no dollars move."""
        if not any(report.compared for report in self.reports):
            return False
        return not any(report.differs or report.incomplete for report in self.reports)
