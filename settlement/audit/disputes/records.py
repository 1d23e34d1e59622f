"""What is in dispute. A workbook is written from these records alone, so what they lack cannot reach PJM."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property

import pyarrow as pa

from settlement.engine.declaration import Layout, Posting, Report
from settlement.money import NO_DOLLARS
from settlement.outputs.document import Account


@dataclass(frozen=True)
class DayRows:
    """One account's rows of one report on one day, in the shape in which we store them."""

    report: Report
    posting: Posting
    layout: Layout
    ours: pa.Table
    pjm: pa.Table | None  # None without PJM's report of the day


@dataclass(frozen=True)
class EvidenceLine:
    """A cell that differs, a step of our calculation, or a reading of PJM's documents that it rests on."""

    kind: str
    quantity: str
    pjm: str = ""
    ours: str = ""
    formula: str = ""
    with_our_values: str = ""
    source: str = ""


@dataclass(frozen=True)
class RowDifference:
    """A row of PJM's report, or a unit's day, on which the amounts differ."""

    file: str
    day: date
    ending: str
    subject: str
    pjm: Decimal
    ours: Decimal
    cause: str
    evidence: Callable[[], Iterable[EvidenceLine]]  # it is slow to work out, and not always shown
    our_version: str = ""

    @property
    def difference(self) -> Decimal:
        return self.pjm - self.ours


@dataclass(frozen=True)
class DisputedDay:
    """One trade date of a dispute."""

    day: date
    pjm: Decimal | None  # None where PJM's files give no amount for the day by itself
    ours: Decimal
    rows: Callable[[], list[DayRows]]  # they may be many, so they are read one day at a time
    differences: list[RowDifference] = field(default_factory=list)

    @property
    def difference(self) -> Decimal | None:
        return None if self.pjm is None else self.pjm - self.ours

    @property
    def differs(self) -> bool:
        """Rows whose differences cancel out differ all the same."""
        return bool(self.difference or self.differences)


@dataclass(frozen=True)
class CitedFile:
    """What one of PJM's files says of the line item."""

    file: str
    what: str
    amount: Decimal


@dataclass(frozen=True)
class Dispute:
    """One account's line item over one period."""

    account: Account
    line_item: int
    name: str
    period: str
    pjm: Decimal
    ours: Decimal
    days: list[DisputedDay]
    cited_files: list[CitedFile]
    notes: list[str]  # what qualifies the amounts; never an analyst's notes
    reference: str = ""
    beside_our_rows: str = "Of these days, billed on other statements"  # why a day may not be the sum of its rows

    @property
    def difference(self) -> Decimal:
        return self.pjm - self.ours

    @cached_property
    def differences(self) -> list[RowDifference]:
        """The rows that differ, largest first."""
        rows = [row for day in self.days for row in day.differences]
        return sorted(rows, key=lambda row: -abs(row.difference))

    @property
    def days_at_issue(self) -> list[DisputedDay]:
        """The days that differ. Where those do not account for the difference, any day that may."""
        differing = [day for day in self.days if day.differs]
        if differing and total(day.difference for day in differing) == self.difference:
            return differing
        doubtful = [day for day in self.days if day.differs or day.pjm is None]
        return doubtful or self.days


def total(amounts: Iterable[Decimal | None]) -> Decimal:
    """Adds up the amounts that are known."""
    return sum((amount for amount in amounts if amount is not None), NO_DOLLARS)
