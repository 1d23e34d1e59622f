"""Finds the line of column numbers in an MSRS report whose layout we do not know, and the names below it."""

import re
from dataclasses import dataclass

from settlement.engine import columns as c
from settlement.engine.expressions import Column
from settlement.errors import Refused
from settlement.inputs.formats.sheets import Sheet, normal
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
        return is_of_an_amount(self.number) and bool(re.search(r"\(\s*\$\s*\)$", self.name))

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


def read(sheet: Sheet) -> SummaryColumns:
    """Pairs the numbers with the names, and makes the numbers the sheet's header."""
    place = numbers_row(sheet)
    assert place is not None
    (_, printed), (names_line, names) = sheet.head[place : place + 2]
    numbers = [column_number(cell) for cell in printed]
    while not numbers[-1]:
        numbers.pop()
    names = _rejoined(numbers, [bare(name) for name in names])
    sheet.find_header({normal(cell) for cell in printed if column_number(cell)})
    if numbers[-1] == c.VERSION.number:
        sheet.may_be_short_by = 1
    columns = [NumberedColumn(position, *pair) for position, pair in enumerate(zip(numbers, names, strict=False))]
    for column in columns:
        if is_of_an_amount(column.number) and not column.name.endswith(")") and any(names[len(numbers) :]):
            raise Refused(
                f"{sheet.name}, line {names_line} has more names than there are column numbers, so the name of column "
                f"{column.number} cannot be told. Put quotes around a name that holds a comma."
            )
    return SummaryColumns(columns, names_line)


def _rejoined(numbers: list[str], names: list[str]) -> list[str]:
    """Joins the name of a line item's column where a comma without quotes split it. Such a name ends in its unit."""
    waiting = list(names)
    while waiting and not waiting[-1]:
        waiting.pop()
    joined = []
    for position, number in enumerate(numbers):
        name = waiting.pop(0) if waiting else ""
        later = len(numbers) - position - 1
        while number.startswith(("1", "2")) and not name.endswith(")") and len(waiting) > later:
            name += f", {waiting.pop(0)}"
        joined.append(name)
    return joined + waiting
