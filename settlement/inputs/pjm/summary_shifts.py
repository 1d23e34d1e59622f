"""Finds the rows of a summary report whose cells have shifted, because a name has a comma without quotes."""

import re
from collections.abc import Iterator
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.expressions import Column
from settlement.engine.frames import flat
from settlement.inputs.faults import Faults, quoted
from settlement.inputs.formats.sheets import Sheet, SheetRow
from settlement.inputs.pjm import msrs_cells, spacing
from settlement.inputs.pjm.summary_columns import NumberedColumn, SummaryColumns
from settlement.inputs.values import cells

_CURE = "Put quotes around a name with a comma."
_STAMP = r"^\s*((19|20)\d\d[-/]?[01]\d|$)"  # a version that is a date, or blank
_SMALL_NUMBER = r"^ ?\d{1,4}$"
_NO_VERSION = re.compile(r"-\d.*|\d{3,7}|\d*\.\d*[1-9]")  # small counts, and 1.0, may be versions


def flag_misplaced(text: pa.Table, others: dict[NumberedColumn, Column], faults: Faults) -> None:
    """Flags words under a column of numbers, and an amount in place of a version."""
    for own, column in others.items():
        printed = flat(text[column.name])
        if own.has_a_unit:
            has_words = _matches(cells.without_nulls(printed), r"^[A-Za-z]")
            msrs_cells.flag(faults, text, has_words, column, {}, f"is not a number. {_CURE}")
        elif own.number == c.VERSION.number:
            is_amount = _matches(printed, r"^-?\d{1,7}\.\d{2,}$")
            msrs_cells.flag(faults, text, is_amount, column, {}, f"is no version. {_CURE}")


def flag_split_names(sheet: Sheet, layout: SummaryColumns, amounts: list[NumberedColumn], faults: Faults) -> None:
    """Flags a cell that may be the rest of the name before it, as in "Mill Creek, 1", where an amount comes later."""
    shared = [layout.position_of(column) for column in (*c.ACCOUNT, c.TRADE_DATE)]
    names = [
        own
        for own in layout.columns[: amounts[-1].position]
        if not own.has_a_unit and own.position not in shared and " Ending" not in own.name
    ]
    if not names:
        return
    for line, row in spacing.as_printed(sheet, _rows_in_doubt(sheet, layout, names)):
        for own in names:
            if _is_split(row, layout, own.position):
                rest = quoted(row[own.position + 1].strip())
                cure = f"{_CURE} If the cell is right, take off any space before it, and clear the row's version."
                faults.add(
                    0, line, f"{own.number} {own.name}", f"{rest} follows it, and may be the rest of the name. {cure}"
                )


def _rows_in_doubt(sheet: Sheet, layout: SummaryColumns, names: list[NumberedColumn]) -> Iterator[SheetRow]:
    """Gives the rows where a small number follows a name, or where a value may have been pushed out."""
    overflow = _overflow(layout)
    for chunk in sheet.chunks(lambda line, text: None):
        signs = [_matches(chunk.cells[own.position + 1], _SMALL_NUMBER) for own in names]
        signs += [pc.invert(_matches(column, _STAMP)) for column in chunk.cells[overflow : overflow + 1]]
        kept = chunk.where(pc.and_(reduce(pc.or_, signs), pc.greater(chunk.lines, layout.names_line)))
        for line, *row in zip(*(column.to_pylist() for column in (kept.lines, *kept.cells)), strict=True):
            yield line, row


def _is_split(row: list[str], layout: SummaryColumns, position: int) -> bool:
    """Goes by the space that follows a comma in prose, and by what a shift would push out of the last column."""
    name, rest = row[position : position + 2]
    pushed_out = "".join(row[_overflow(layout) :][:1]).strip()
    if not re.search("[A-Za-z]", name) or (pushed_out and re.match(_STAMP, pushed_out)):
        return False
    is_a_number = bool(re.match(_SMALL_NUMBER, rest))
    if spacing.follows_a_comma(rest) and not name.startswith(" "):
        return is_a_number or bool(pushed_out)
    return is_a_number and layout.columns[-1].number == c.VERSION.number and bool(_NO_VERSION.fullmatch(pushed_out))


def _overflow(layout: SummaryColumns) -> int:
    """Finds where a shifted row's last value lands: under the version, or else past the last column."""
    last = layout.columns[-1]
    return last.position if last.number == c.VERSION.number else last.position + 1


def _matches(texts: pa.Array, pattern: str) -> pa.Array:
    return pc.fill_null(pc.match_substring_regex(texts, pattern), False)
