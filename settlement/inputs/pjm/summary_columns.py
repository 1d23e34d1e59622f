"""Finds the line of column numbers in an MSRS report whose layout we do not know, and the names below it."""

import re
from dataclasses import dataclass

from settlement.engine import columns as c
from settlement.engine.expressions import Column
from settlement.errors import Refused
from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import Sheet, normal
from settlement.inputs.pjm import spacing, summary_names
from settlement.inputs.pjm.heading import bare
from settlement.inputs.pjm.msrs_layouts import column_number, is_of_an_amount, is_of_any_report


@dataclass(frozen=True)
class NumberedColumn:
    position: int
    number: str
    name: str

    @property
    def line_item(self) -> int:
        return int(self.number[:4])

    @property
    def is_amount(self) -> bool:
        """Applies the reading `amount-columns`."""
        return is_of_an_amount(self.number) and summary_names.is_in_dollars(self.name)

    @property
    def has_a_unit(self) -> bool:
        return bool(re.search(r"\((\$|[kM]W)[^()]*\)$", self.name, re.IGNORECASE))


@dataclass(frozen=True)
class SummaryColumns:
    columns: list[NumberedColumn]
    names_line: int

    def position_of(self, column: Column) -> int | None:
        """Finds one of the columns that all reports share, by its number or else by its name."""
        by_number = [own.position for own in self.columns if own.number == column.number]
        by_name = [own.position for own in self.columns if normal(own.name) == normal(column.title)]
        return next(iter(by_number or by_name), None)


def numbers_row(sheet: Sheet) -> int | None:
    """Returns the place in the sheet's head of its line of column numbers, which has a line of names below it."""
    for place, (_, cells) in enumerate(sheet.head[:-1]):
        numbers = [column_number(cell) for cell in cells if cell.strip()]
        is_mostly_numbers = 2 * sum(map(bool, numbers)) > len(numbers) > 1
        below = [bare(cell) for cell in sheet.head[place + 1][1] if cell.strip()]
        has_names = 4 * sum(cell[:1].isdigit() and cell[-1:].isdigit() for cell in below) < len(below)
        if is_mostly_numbers and any(map(is_of_any_report, numbers)) and has_names:
            return place
    return None


def is_plainly_numbered(sheet: Sheet) -> bool:
    """Tells whether its line of column numbers can be no part of a bill, whose amounts may look like such numbers."""
    place = numbers_row(sheet)
    if place is None:
        return False
    (_, printed), (_, names) = sheet.head[place : place + 2]
    numbers = [column_number(cell) for cell in printed if cell.strip()]
    lists_line_items = any("lineitem" in normal(name) for name in names)
    return all(numbers) and (any(map(is_of_an_amount, numbers)) or not lists_line_items)


def read(sheet: Sheet) -> SummaryColumns:
    """Pairs the numbers with the names, and makes the numbers the sheet's header."""
    place = numbers_row(sheet)
    assert place is not None
    (_, printed), (names_line, names) = spacing.as_printed(sheet, sheet.head[place : place + 2])
    numbers = [column_number(cell) for cell in printed]
    while not numbers[-1]:
        numbers.pop()
    try:
        names = summary_names.paired(numbers, names)
    except BadValue as problem:
        raise Refused(f"{sheet.name}, line {names_line} {problem}") from None
    sheet.find_header({normal(cell) for cell in printed if column_number(cell)})
    if numbers[-1] == c.VERSION.number:
        sheet.may_be_short_by = 1
    columns = [NumberedColumn(position, *pair) for position, pair in enumerate(zip(numbers, names, strict=False))]
    return SummaryColumns(columns, names_line)
