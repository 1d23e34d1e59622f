"""Tells which of our layouts a sheet has, by its column numbers and names."""

import re
from dataclasses import dataclass

from settlement.engine import columns as c
from settlement.engine.datatypes import Measure
from settlement.engine.declaration import Formula, Layout, Report
from settlement.engine.expressions import Column
from settlement.inputs.formats.sheets import Sheet, normal
from settlement.inputs.pjm.heading import bare
from settlement.reports import REPORTS

_COLUMN_NUMBER = re.compile(r"\$? *(\d)[,. ]?(\d{3})[.,](\d\d?)0*", re.ASCII)
_OF_AN_AMOUNT = re.compile(r"[12]\d{3}\.0[1-9]")
_OF_ANY_REPORT = re.compile(r"400[01]\.\d\d|3000\.80")  # the account, the time, the unit and the version


@dataclass(frozen=True)
class LayoutFit:
    """A layout, and where a sheet has its columns."""

    report: Report
    layout: Layout
    positions: dict[Column, int]


def layouts() -> list[tuple[Report, Layout]]:
    return [(report, layout) for report in REPORTS.values() for layout in report.layouts]


def vocabulary() -> frozenset[str]:
    """Returns every name and number that a column of a registered report goes by."""
    columns = [column for _, layout in layouts() for column in layout.columns]
    spellings = [(column.title, column.xml, column.number, column.number.rstrip("0")) for column in columns]
    return frozenset(normal(name) for names in spellings for name in names)


def column_number(cell: str) -> str:
    """Returns the column number that a cell is, or nothing.

    A spreadsheet drops the last zero of 3000.80, and prints $1,200.01 once its column is formatted as money.
    """
    found = _COLUMN_NUMBER.fullmatch(bare(cell))
    return f"{found[1]}{found[2]}.{found[3].ljust(2, '0')}" if found else ""


def is_of_an_amount(number: str) -> bool:
    """Tells whether it is a line item's number, and then .01 to .09."""
    return bool(_OF_AN_AMOUNT.fullmatch(number))


def is_of_any_report(number: str) -> bool:
    return bool(_OF_ANY_REPORT.fullmatch(number))


def identify(sheet: Sheet) -> LayoutFit | None:
    """Returns the layout that has the most of the sheet's columns, among those that it may be."""
    numbers = _column_numbers(sheet)
    fits = [LayoutFit(report, layout, _positions(sheet, numbers, layout)) for report, layout in layouts()]
    fitting = [fit for fit in fits if _is_a_report(sheet, fit) and _is_this_report(sheet, numbers, fit)]
    return max(fitting, key=lambda fit: len(fit.positions), default=None)


def _column_numbers(sheet: Sheet) -> list[str]:
    """They are the header, or stand on the line above it."""
    rows = [sheet.header, *(row for _, row in sheet.titles[-1:])]
    candidates = [[column_number(cell) for cell in row[: len(sheet.header)]] for row in rows]
    return max(candidates, key=lambda numbers: sum(map(bool, numbers)))


def _positions(sheet: Sheet, numbers: list[str], layout: Layout) -> dict[Column, int]:
    """Finds the layout's columns by number, and then by name."""
    found = {column: numbers.index(column.number) for column in layout.columns if column.number in numbers}
    spellings = {column: (normal(column.title), normal(column.xml)) for column in layout.columns}
    for position, name in enumerate(map(normal, sheet.header)):
        for column in layout.columns:
            if name in spellings[column] and position not in found.values():
                found.setdefault(column, position)
    return found


def _is_titled(sheet: Sheet, report: Report) -> bool:
    return any(cell.strip() == report.title for _, row in sheet.titles for cell in row)


def _is_a_report(sheet: Sheet, fit: LayoutFit) -> bool:
    """Asks for most of the columns, and for what no input has: a computed amount, a version, or the report's title."""
    if 2 * len(fit.positions) <= len(fit.layout.columns):
        return False
    computed = [rule.column for rule in fit.report.rules if isinstance(rule, Formula)]
    telling = [c.DATA_LABEL, *(column for column in computed if column.measure is Measure.DOLLARS)]
    is_stamped = c.VERSION in fit.positions and c.CUSTOMER_CODE in fit.positions
    return any(column in fit.positions for column in telling) or is_stamped or _is_titled(sheet, fit.report)


def _is_this_report(sheet: Sheet, numbers: list[str], fit: LayoutFit) -> bool:
    """Tells it from PJM's other reports, which have the same account and time columns, and some of the same names."""
    own = [column for column in fit.layout.columns if not is_of_any_report(column.number)]
    found = [column for column in own if column in fit.positions]
    if not any(numbers):
        return bool(found) or _is_titled(sheet, fit.report)
    if 2 * sum(column.number in numbers for column in own) > len(own):
        return True
    if set(filter(is_of_an_amount, numbers)) - {column.number for column in own}:
        return False
    return 2 * len(found) > len(own) or _is_titled(sheet, fit.report)
