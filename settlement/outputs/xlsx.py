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
from openpyxl.worksheet.properties import PageSetupProperties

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
_WRAPPED = Alignment(wrap_text=True, vertical="top")
_WRAPPED_LEFT = Alignment(wrap_text=True, vertical="top", horizontal="left")

Rows = Iterable[Sequence[object]]


@dataclass(frozen=True)
class SheetContent:
    """Rows to write, with the number of the one that is their header (0 for none), and each column's width."""

    rows: Rows
    header: int
    widths: Sequence[int]
    for_print: bool = False  # it prints across one page, with its header on each
    wrapped: bool = False  # long text goes on in the same cell, and numbers stand at its top


class Bold(list[object]):
    """A row that stands out, such as a total."""


def report(layout: Layout, heading: Heading, batches: Iterable[pa.Table], notes: Sequence[str]) -> bytes:
    def rows() -> Rows:
        yield from heading_rows(layout, heading, text=str)
        amounts = [column.type.kind is Kind.DECIMAL for column in layout.columns]
        for batch in filter(len, batches):
            laid_out = lay_out(layout, batch)
            for row in zip(*(as_text(column, laid_out).to_pylist() for column in layout.columns), strict=True):
                yield [Decimal(cell) if cell and amount else cell for cell, amount in zip(row, amounts, strict=True)]
        yield [END_OF_REPORT]

    return workbook({"Report": SheetContent(rows(), 5, [_width(column) for column in layout.columns])}, notes)


def _width(column: Column) -> int:
    longest_text = column.type.size if column.type.kind is Kind.TEXT else 0
    return max(len(column.title), longest_text, 12)


def statement(found: Statement) -> bytes:
    rows = found.rows()
    return workbook(
        {ABBREVIATION: SheetContent(rows, rows.index([*COLUMNS.values()]) + 1, (26, 26, 50, 26, 16))}, found.notes
    )


def workbook(sheets: Mapping[str, SheetContent], notes: Sequence[str] = ()) -> bytes:
    if notes:
        sheets = {**sheets, "Notes": SheetContent([["Notes"], *([note] for note in notes)], 1, [90], wrapped=True)}
    book = Workbook(write_only=True)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        _set_up(sheet, content)
        for number, row in enumerate(content.rows, 1):
            if number > _MOST_ROWS:
                raise SettlementError(f"A worksheet holds {_MOST_ROWS:,} rows. Ask for a shorter range, or for CSV.")
            cells = [_cell(sheet, value) for value in row]
            for cell in filter(None, cells):
                _style(cell, content, is_header=number == content.header, is_bold=isinstance(row, Bold))
            sheet.append(cells)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _set_up(sheet: Any, content: SheetContent) -> None:
    if content.header:
        sheet.freeze_panes = f"A{content.header + 1}"
    for position, width in enumerate(content.widths, 1):
        sheet.column_dimensions[get_column_letter(position)].width = min(width, 90) + 2
    if content.for_print:
        sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        sheet.page_setup.orientation = "landscape"
        sheet.page_setup.fitToHeight = 0
        if content.header:
            sheet.print_title_rows = f"{content.header}:{content.header}"


def _style(cell: Any, content: SheetContent, *, is_header: bool, is_bold: bool) -> None:
    if is_header:
        cell.fill = _SHADED
    if is_header or is_bold:
        cell.font = _BOLD
    if content.wrapped or (is_header and content.for_print):
        # A sheet without a header is a form, whose amounts stand beside their labels.
        cell.alignment = _WRAPPED if content.header else _WRAPPED_LEFT


def _cell(sheet: Any, value: object) -> Any:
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
    return cell
