"""A statement's lines, split by unit or by day: a plain table whose amounts add up to them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.outputs import xlsx
from settlement.outputs.escaping import csv_line, defused
from settlement.outputs.statement import COLUMNS, Cell, Line, Statement
from settlement.store import billing, shares
from settlement.store.database import Tx

_DATE = "%m/%d/%Y"
_DETAILS = {"unit": ("Kind", "ID", "Name"), "day": ("Trade Date",)}

_Part = tuple[int, date | None, list[str], Decimal]  # line item, source month, details and amount


@dataclass(frozen=True)
class Breakdown:
    by: str
    headers: list[str]
    rows: list[list[Cell]]
    notes: list[str]

    def written(self, suffix: str) -> bytes:
        if suffix == "xlsx":
            widths = [50 if header.endswith("Name") else max(len(header), 14) for header in self.headers]
            return xlsx.workbook({f"By {self.by}": xlsx.Sheet([self.headers, *self.rows], 1, widths)}, self.notes)
        rows: list[list[Cell]] = [[*self.headers], *self.rows]
        return "".join(csv_line(defused(x) if isinstance(x, str) else f"{x:f}" for x in row) for row in rows).encode()

    def narrow(self) -> tuple[list[str], list[list[Cell]]]:
        """For a terminal: without the columns that are the same in every row."""
        details = len(_DETAILS[self.by]) + 1
        return ["Item", "Adjusts", *self.headers[-details:]], [[x[0], x[3], *x[-details:]] for x in self.rows]


def breakdown(tx: Tx, statement: Statement, by: str, through: date | None = None) -> Breakdown:
    names, rows = billing.names(tx, statement.month), []
    whose = [statement.account.code, f"{statement.month:{_DATE}}", statement.version]
    for item, source, details, amount in (_by_unit if by == "unit" else _by_day)(tx, statement, through):
        rows.append([*Line(item, source, amount, names[item]).cells(_DATE)[:-1], *whose, *details, amount])
    *line, total = COLUMNS.values()
    headers = [*line, "Customer Code", "Billing Period Start", "Version", *_DETAILS[by], total]
    return Breakdown(by, headers, rows, statement.notes)


def _by_unit(tx: Tx, statement: Statement, through: date | None) -> Iterator[_Part]:
    for x in shares.by_unit(tx, statement.month, statement.account.id, through):
        yield x.line_item, x.source_month, [x.kind, "" if x.subject_id is None else str(x.subject_id), x.name], x.amount


def _by_day(tx: Tx, statement: Statement, through: date | None) -> Iterator[_Part]:
    sums: dict[tuple[int, date | None, date], Decimal] = defaultdict(Decimal)
    for x in billing.billed(tx, statement.month, statement.account.id):
        sums[x.line_item, x.source_month, x.trade_date] += x.amount
    for item, source, day in sorted(sums, key=lambda key: (key[0], key[1] or date.min, key[2])):
        if sums[item, source, day] and day <= (through or day):
            yield item, source, [f"{day:{_DATE}}"], sums[item, source, day]
