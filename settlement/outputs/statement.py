"""An account's monthly statement, and its CSV and XML forms."""

from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

from settlement.engine.declaration import is_charge
from settlement.market.calendar import Period, whole_month
from settlement.outputs.document import END_OF_REPORT, Account, Heading
from settlement.outputs.escaping import csv_line, defused, xml_elements
from settlement.outputs.msrs_text import heading_elements, xml_head

ABBREVIATION = "Bill"
TITLE = "Monthly Billing Statement"
COLUMNS = {
    "BILLING_LINE_ITEM": "Billing Line Item",
    "ADJUSTMENT_CODE": "Adjustment Code",
    "BILLING_LINE_ITEM_NAME": "Billing Line Item Name",
    "SOURCE_BILLING_PERIOD_START": "Source Billing Period Start",
    "AMOUNT": "Amount ($)",
}
TOTALS = {"TOTAL_CHARGES": "Total Charges", "TOTAL_CREDITS": "Total Credits", "NET_TOTAL": "Monthly Billing Net Total"}

Cell = str | Decimal


@dataclass(frozen=True)
class Line:
    line_item: int
    source_month: date | None  # of an adjustment
    amount: Decimal
    name: str

    def cells(self, date_format: str) -> list[Cell]:
        source = f"{self.source_month:{date_format}}" if self.source_month else ""
        return [str(self.line_item), "A" if source else "", self.name, source, self.amount]


@dataclass(frozen=True)
class Statement:
    account: Account
    month: date
    closed_at: datetime | None
    created: datetime
    lines: list[Line]
    not_settled: list[date]
    notes: list[str] = field(default_factory=list)  # CSV and XML have no place for them
    through: date | None = None  # of a month-to-date statement

    @property
    def period(self) -> Period:
        return Period(self.month, self.through or whole_month(self.month).last)

    @property
    def version(self) -> str:
        return "FINAL" if self.closed_at and self.period == whole_month(self.month) else "PRELIMINARY"

    @property
    def totals(self) -> dict[str, Decimal]:
        """The net total is positive when the account pays."""
        charges = sum((line.amount for line in self.lines if is_charge(line.line_item)), Decimal("0.00"))
        credits = sum((line.amount for line in self.lines if not is_charge(line.line_item)), Decimal("0.00"))
        return dict(zip(TOTALS.values(), (charges, credits, charges - credits), strict=True))

    def rows(self) -> list[list[Cell]]:
        period = self.period
        totals: list[list[Cell]] = [["", "", label, "", amount] for label, amount in self.totals.items()]
        return [
            ["Report Name", TITLE],
            ["Customer Account", self.account.name],
            ["Customer Code", self.account.code],
            ["Customer ID", str(self.account.id)],
            ["Billing Period Start Date", f"{period.first:%m/%d/%Y}"],
            ["Billing Period End Date", f"{period.last:%m/%d/%Y}"],
            ["Version", self.version],
            ["Days Not Settled", " ".join(f"{day:%m/%d/%Y}" for day in self.not_settled)],
            [],
            [*COLUMNS.values()],
            *(line.cells("%m/%d/%Y") for line in self.lines),
            *totals,
            [END_OF_REPORT],
        ]


def as_csv(statement: Statement) -> bytes:
    lines = (csv_line(defused(x) if isinstance(x, str) else f"{x:f}" for x in row) for row in statement.rows())
    return "".join(lines).encode()


def as_xml(statement: Statement) -> bytes:
    account = statement.account
    header = heading_elements(Heading(TITLE, account, statement.period, statement.created)) | {
        "CUSTOMER_CODE": account.code,
        "CUSTOMER_ID": str(account.id),
        "VERSION": statement.version,
        "DAYS_NOT_SETTLED": " ".join(map(str, statement.not_settled)),
    }
    rows = [dict(zip(COLUMNS, map(str, line.cells("%Y-%m-%d")), strict=True)) for line in statement.lines]
    totals = dict(zip(TOTALS, map(str, statement.totals.values()), strict=True))
    body = "".join(f"<ROW>{xml_elements(row)}</ROW>\n" for row in rows)
    return f"{xml_head(header)}{body}</ROWSET>\n<TOTALS>{xml_elements(totals)}</TOTALS>\n</REPORT>\n".encode()


def notes_file(statement: Statement) -> bytes:
    title = f"Notes on the {TITLE} of {statement.account.code} for {statement.month:%Y-%m}"
    return "".join(f"{text}\r\n\r\n" for text in (title, *statement.notes)).encode()


FORMATS = {"csv": as_csv, "xml": as_xml}
