"""Workbooks. Amounts are numbers; IDs and users' text are text, and never formulas."""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import pyarrow as pa
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from settlement.engine.datatypes import Kind
from settlement.engine.declaration import Layout
from settlement.engine.expressions import Column
from settlement.errors import SettlementError
from settlement.outputs.cells import as_text, lay_out
from settlement.outputs.document import END_OF_REPORT, Heading
from settlement.outputs.msrs_text import heading_rows
from settlement.outputs.statement import ABBREVIATION, COLUMNS, Statement

_MOST_ROWS = 1_048_576
_BOLD, _SHADED = Font(bold=True), PatternFill("solid", fgColor="E8EDF3")

Rows = Iterable[Sequence[object]]


@dataclass(frozen=True)
class Sheet:
    """Rows to write, with the number of the one that is their header, and each column's width."""

    rows: Rows
    header: int
    widths: Sequence[int]


def report(layout: Layout, heading: Heading, batches: Iterable[pa.Table], notes: Sequence[str]) -> bytes:
    def rows() -> Rows:
        yield from heading_rows(layout, heading, text=str)
        amounts = [column.type.kind is Kind.DECIMAL for column in layout.columns]
        for batch in filter(len, batches):
            laid_out = lay_out(layout, batch)
            for row in zip(*(as_text(column, laid_out).to_pylist() for column in layout.columns), strict=True):
                yield [Decimal(cell) if cell and amount else cell for cell, amount in zip(row, amounts, strict=True)]
        yield [END_OF_REPORT]

    return workbook({"Report": Sheet(rows(), 5, [_width(column) for column in layout.columns])}, notes)


def _width(column: Column) -> int:
    longest_text = column.type.size if column.type.kind is Kind.TEXT else 0
    return max(len(column.title), longest_text, 12)


def statement(found: Statement) -> bytes:
    rows = found.rows()
    return workbook({ABBREVIATION: Sheet(rows, rows.index([*COLUMNS.values()]) + 1, (26, 26, 50, 26, 16))}, found.notes)


def workbook(sheets: Mapping[str, Sheet], notes: Sequence[str] = ()) -> bytes:
    if notes:
        sheets = {**sheets, "Notes": Sheet([["Notes"], *([note] for note in notes)], 1, [90])}
    book = Workbook(write_only=True)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = f"A{content.header + 1}"
        for position, width in enumerate(content.widths, 1):
            sheet.column_dimensions[get_column_letter(position)].width = min(width, 90) + 2
        for number, row in enumerate(content.rows, 1):
            if number > _MOST_ROWS:
                raise SettlementError(f"A worksheet holds {_MOST_ROWS:,} rows. Ask for a shorter range, or for CSV.")
            sheet.append([_cell(sheet, value, heading=number == content.header) for value in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _cell(sheet: Any, value: object, *, heading: bool) -> Any:
    if value is None or value == "":
        return None
    if isinstance(value, Decimal | int):
        text = f"{Decimal(value):f}"
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "n"  # set by hand, since openpyxl would write a Decimal through a float
        cell.number_format = f"#,##0.{'0' * len(text.partition('.')[2])}".rstrip(".")
        return cell
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", str(value)))
    cell.data_type, cell.number_format = "s", "@"
    if sheet.title == "Notes":
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    if heading:
        cell.font, cell.fill = _BOLD, _SHADED
    return cell
