"""A statement's lines, split by unit or by day: a plain table whose amounts add up to them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.outputs import xlsx
from settlement.outputs.statement import COLUMNS, Line, Statement
from settlement.outputs.table import Content, Table, TableColumn
from settlement.store import billing, split_ledger
from settlement.store.database import Tx

_DATE = "%m/%d/%Y"
_DETAILS = {"unit": ("Kind", "ID", "Name"), "day": ("Trade Date",)}
_ITEM = TableColumn(COLUMNS["BILLING_LINE_ITEM"], title="Item", width=17)
_SOURCE = TableColumn(COLUMNS["SOURCE_BILLING_PERIOD_START"], title="Adjusts", width=27)
_AMOUNT = TableColumn(COLUMNS["AMOUNT"], Content.DOLLARS)
_LEADING_COLUMNS = (
    _ITEM,
    TableColumn(COLUMNS["ADJUSTMENT_CODE"], width=15),
    TableColumn(COLUMNS["BILLING_LINE_ITEM_NAME"], width=50),
    _SOURCE,
    TableColumn("Customer Code"),
    TableColumn("Billing Period Start", width=20),
    TableColumn("Version"),
)

_Part = tuple[int, date | None, list[str], Decimal]  # line item, source month, details and amount


@dataclass(frozen=True)
class Breakdown:
    by: str
    table: Table
    notes: list[str]

    def written(self, suffix: str) -> bytes:
        if suffix == "xlsx":
            return xlsx.workbook({f"By {self.by}": self.table.as_sheet()}, self.notes)
        return self.table.as_csv()

    def narrow(self) -> Table:
        """Leaves out the columns that are the same in every row, for a terminal."""
        return self.table.only(_ITEM.header, _SOURCE.header, *_DETAILS[self.by], _AMOUNT.header)


def breakdown(tx: Tx, statement: Statement, by: str, through: date | None = None) -> Breakdown:
    names = billing.names(tx, statement.month)
    whose = [statement.account.code, f"{statement.month:{_DATE}}", statement.version]
    split = _by_unit if by == "unit" else _by_day
    rows = []
    for item, source, details, amount in split(tx, statement, through):
        *line, _ = Line(item, source, amount, names[item]).cells(_DATE)
        rows.append([*line, *whose, *details, amount])
    details_columns = [TableColumn(header, width=50 if header == "Name" else 14) for header in _DETAILS[by]]
    return Breakdown(by, Table([*_LEADING_COLUMNS, *details_columns, _AMOUNT], rows), statement.notes)


def _by_unit(tx: Tx, statement: Statement, through: date | None) -> Iterator[_Part]:
    for part in split_ledger.of_month(tx, statement.month, statement.account.id, through):
        yield part.line_item, part.source_month, [part.subject.kind, part.subject.label, part.name], part.amount


def _by_day(tx: Tx, statement: Statement, through: date | None) -> Iterator[_Part]:
    sums: dict[tuple[int, date | None, date], Decimal] = defaultdict(Decimal)
    for x in billing.billed(tx, statement.month, statement.account.id):
        sums[x.line_item, x.source_month, x.trade_date] += x.amount
    for item, source, day in sorted(sums, key=lambda key: (key[0], key[1] or date.min, key[2])):
        if sums[item, source, day] and day <= (through or day):
            yield item, source, [f"{day:{_DATE}}"], sums[item, source, day]
