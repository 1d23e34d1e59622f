"""What PJM's files say in dollars."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from settlement.market.calendar import Period, month_of
from settlement.store.billing import ZERO


@dataclass(frozen=True)
class BillLine:
    """One line item and source month of a bill. A line that only our statement has is here too, at zero."""

    line_item: int
    month: date  # of the trade dates: an earlier one than the bill's makes it an adjustment
    amount: Decimal = ZERO
    checked: bool = True  # false if we do not compute it, or have no inputs of the account for it
    remarks: str = ""
    days: dict[date, Decimal] = field(default_factory=dict)  # only where the bill has a column for each day


@dataclass(frozen=True)
class BillAmounts:
    """One account's bill."""

    file: int  # its number, which also tells which of two files came later
    name: str
    customer_id: int
    period: Period
    lines: list[BillLine]
    problem: str = ""  # why the file can no longer be compared

    @property
    def month(self) -> date:
        return month_of(self.period.first)

    def line(self, line_item: int, month: date) -> BillLine | None:
        return next((line for line in self.lines if (line.line_item, line.month) == (line_item, month)), None)

    def amount(self, line_item: int, month: date) -> Decimal:
        line = self.line(line_item, month)
        return line.amount if line else ZERO


@dataclass(frozen=True)
class ReportRow:
    """One row of a report that has a Billing Month. Such a day's rows may be spread over the files of several months."""

    key: str
    billing_month: date
    pjm: Decimal | None  # none if only we have the row
    ours: Decimal


@dataclass(frozen=True)
class ReportDay:
    """One line item on one day of a report."""

    line_item: int
    day: date
    amount: Decimal
    ours: Decimal = ZERO  # when the rows were compared
    row_differences: Decimal = ZERO  # added up without their signs
    largest_row_difference: Decimal = ZERO
    cause: str = ""
    rows: list[ReportRow] = field(default_factory=list)


@dataclass(frozen=True)
class ReportAmounts:
    """One account's part of a report."""

    file: int
    name: str
    customer_id: int
    report: str | None  # the report of ours that has its layout; none for a summary
    days: list[ReportDay]
    columns: tuple[str, ...] = ()  # the numbers of a summary's amount columns
    billing_months: Period | None = None  # set if it has only the rows that are billed in these months
    checked: bool = True  # false if the account is none of ours
    problem: str = ""


PjmAmounts = BillAmounts | ReportAmounts
