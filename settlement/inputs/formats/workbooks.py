"""The sheets of an .xlsx workbook, as text."""

import re
import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import compress, islice, repeat
from operator import is_not
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL

from settlement.errors import Refused
from settlement.inputs.formats import limits
from settlement.inputs.formats.sheets import Chunk, Complain, PassedOver, Sheet, SheetRow

NOT_CALCULATED = "#FORMULA WITHOUT A VALUE"
_LAST_ROW = 1 << 20
_LONGEST_ROW, _LARGEST_PART = 4 * limits.LINE_CHARACTERS, 16 << 20  # in bytes of XML
_ROW_ENDS = re.compile(rb"</(?:\w{1,9}:)?(?:row|si)>|<(?:\w{1,9}:)?row [^<>]{0,300}/>")
_NEVER_READ = ("xl/calcChain", "xl/pivotCache/", "xl/externalLinks/")

warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")  # of styles and extensions that it drops


class WorkbookSheet(Sheet):
    def __init__(self, name: str, values: Any, formulas: Any) -> None:
        super().__init__(name)
        self._values, self._formulas = values, formulas

    def find_header(self, known: Container[str]) -> None:
        self._choose_header(list(islice(self._rows(), limits.TITLE_ROWS + 1)), known)

    def first_rows(self, count: int) -> list[SheetRow]:
        return list(islice(self._rows(), count))

    def chunks(self, complain: Complain) -> Iterator[Chunk]:
        padding = [""] * len(self.header)
        # A cell cannot shift as a field can, so what has no heading is a calculation beside the table.
        width = max(at for at, name in enumerate(self.header, 1) if name) if any(self.header) else 0

        def in_the_table(line: int, cells: list[str]) -> SheetRow:
            if any(cells[width:]):
                self.warnings.add(f"{self.name}: cells to the right of the table are passed over.")
            return line, (cells[:width] + padding)[: len(padding)]

        return self._batches((in_the_table(*row) for row in self._rows() if row[0] > self.header_line), complain)

    def _rows(self) -> Iterator[SheetRow]:
        with _readable(self.name):
            # Some programs write a wrong size, and rows past it would be dropped without a word.
            self._values.reset_dimensions()
            self._formulas.reset_dimensions()
            # Without a last column, a row is padded out to its last cell, be that only formatted and 16,384 across.
            pairs = zip(*(x.iter_rows(max_col=limits.COLUMNS + 1) for x in (self._values, self._formulas)), strict=True)
            gap = None
            for line, (cells, sources) in enumerate(pairs, 1):
                if line > _LAST_ROW:
                    raise ValueError(f"it has a row below {_LAST_ROW:,}, where a sheet ends")
                if cells is gap:
                    continue
                width = max(compress(range(1, len(cells) + 1), map(is_not, cells, repeat(EMPTY_CELL))), default=0)
                texts = [_text(cell, source) for cell, source in zip(cells[:width], sources, strict=False)]
                gap = gap if width else cells  # openpyxl gives the same object for each row that the sheet leaves out
                while texts and not texts[-1]:
                    texts.pop()
                if texts:
                    yield line, texts


def check_sizes(archive: ZipFile, name: str) -> None:
    """A workbook of a few kilobytes can unpack to one huge cell or row, which openpyxl would hold whole in memory."""
    for member in archive.infolist():
        is_sheet = member.filename.startswith("xl/worksheets/") or "sharedstrings" in member.filename.lower()
        if member.file_size <= _LONGEST_ROW or not member.filename.endswith((".xml", ".rels")):
            continue
        if not is_sheet:
            if member.file_size > _LARGEST_PART and not member.filename.startswith(_NEVER_READ):
                raise Refused(f"{name}: its part {member.filename} is too large to be read. Save the sheet as CSV.")
            continue
        with archive.open(member) as part:
            while len(block := part.read(_LONGEST_ROW)) == _LONGEST_ROW:
                if not _ROW_ENDS.search(block):
                    raise Refused(
                        f"{name} has a cell or row of more than {_LONGEST_ROW:,} characters, in its part "
                        f"{member.filename}. Remove it, or save the sheet as CSV."
                    )


def worksheets(path: Path, name: str) -> Iterator[Sheet]:
    with path.open("rb") as first, path.open("rb") as second:
        with _readable(name):
            values = openpyxl.load_workbook(first, read_only=True, data_only=True, keep_links=False)
            formulas = openpyxl.load_workbook(second, read_only=True, keep_links=False)
        for sheet, source in zip(values.worksheets, formulas.worksheets, strict=True):
            found = WorkbookSheet(f"{name}, sheet {sheet.title}", sheet, source)
            if sheet.sheet_state == "visible":
                yield found
            else:
                yield PassedOver(found.name, "is hidden, and is passed over. Unhide it if it is meant to count.", found)


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl has no exception of its own for a damaged workbook
        raise Refused(f"{name} is a damaged workbook ({error}). Open it and save it again.") from error


def _text(cell: Any, source: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that was never calculated must not pass for a blank, which may mean zero.
        return NOT_CALCULATED if source.data_type == "f" and cell.data_type != "str" else ""
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):  # as 24:00 is kept
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # A spreadsheet keeps 15 digits; what follows them is binary noise, or a part of an ID that is lost.
        text = f"{value:.15G}"
        if re.fullmatch("00+", cell.number_format or "") and text.isdigit():
            return text.zfill(len(cell.number_format))
        # A fourth place keeps 1.234 from looking like a grouped thousand among text cells with decimal commas.
        return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    return str(value)
