"""Reads one sheet of a bill: its heading, its lines and its totals."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from settlement.engine.datatypes import number
from settlement.engine.declaration import is_charge
from settlement.errors import Refused
from settlement.inputs.faults import BadValue, Faults, quoted
from settlement.inputs.formats.sheets import Sheet, SheetRow, normal
from settlement.inputs.pjm import account_labels, bill_columns, bill_dates, bill_names, heading, spacing
from settlement.inputs.pjm.bill_accounts import AccountsAmongLines
from settlement.inputs.pjm.bill_columns import (
    ADJUSTMENT_CODES,
    SECTIONS,
    BillColumns,
    HeadedDay,
    LineCells,
    Role,
    first_filled,
    is_figure,
    item_number,
)
from settlement.inputs.pjm.bill_dates import BillDates
from settlement.inputs.pjm.heading import StatedAccount
from settlement.inputs.values import numbers
from settlement.outputs.document import END_OF_REPORT
from settlement.reports import LINE_ITEMS

_MOST_ROWS = 5000
_AMOUNT = number(20, 2)
_TITLE = re.compile("billingstatement|monthtodatebill|monthlybill|mtdbill")
_OF_A_HEADER = re.compile("billinglineitem|sourcebillingperiod")
_OF_A_PAYMENT = re.compile("total|net|week|pay|paid|due|balance|previous|prior|summary")  # and so no title
_NO_VALUE = ("", "null", "na", "nan", "none")


@dataclass(frozen=True)
class PrintedLine:
    """One line of a bill, before its dates are known."""

    place: str  # its sheet and line
    line_item: int
    name: str
    source_month: date | None
    amount: Decimal
    days: list[tuple[HeadedDay, Decimal | None]]  # a blank is None
    has_unheaded_days: bool  # only their adding up shows that they are days


@dataclass
class BillSheet:
    name: str
    account: StatedAccount = field(default_factory=StatedAccount)
    dates: BillDates = field(default_factory=BillDates)
    lines: list[PrintedLine] = field(default_factory=list)
    totals: dict[str, Decimal] = field(default_factory=dict)  # by section
    is_month_to_date: bool = False  # by its title
    ends_properly: bool = False
    notes: list[str] = field(default_factory=list)


def is_titled(sheet: Sheet) -> bool:
    """Tells whether one of its first rows calls it a bill."""
    return any(_TITLE.search(normal(cell)) for row in _first_rows(sheet) for cell in row)


def is_bill(sheet: Sheet) -> bool:
    """Tells by its first rows, which `find_header` has read."""
    rows = _first_rows(sheet)
    names = [normal(cell) for row in rows for cell in row]
    lines = [(item, row) for row in rows if (item := item_number(first_filled(row)))]
    has_sections = any(normal(first_filled(row)) in SECTIONS for row in rows)
    has_header = any(map(_is_header, rows))
    if is_titled(sheet):
        return bool(lines) or has_sections or has_header or any(name.startswith("totalc") for name in names)
    if any(map(_OF_A_HEADER.search, names)):
        return bool(lines) or has_header
    return (bool(lines) and has_sections) or any(_has_our_name(item, row) for item, row in lines)


def may_go_with_a_bill(sheet: Sheet) -> bool:
    """Tells whether a sheet that is no bill by itself has a bill's title, or lines such as a bill's."""
    rows = _first_rows(sheet)
    others = [row for row in rows if not item_number(first_filled(row))]
    has_only_lines = all(_is_header(row) or _is_total(row) or len([*filter(None, row)]) == 1 for row in others)
    return is_titled(sheet) or (len(others) < len(rows) and (has_only_lines or any(map(_is_header, others))))


def _first_rows(sheet: Sheet) -> list[list[str]]:
    """Splits the rows at any separator, since the one that was chosen for a report's header may be wrong."""
    texts = (";".join(cells)[:2000] for _, cells in sheet.head)
    return [[heading.bare(cell).strip('"') for cell in re.split("[;\t|]", text)] for text in texts]


def _has_our_name(item: int, row: list[str]) -> bool:
    return item in LINE_ITEMS and any(normal(cell).startswith(normal(LINE_ITEMS[item])[:20]) for cell in row)


def _is_header(row: list[str]) -> bool:
    with suppress(BadValue):
        return bill_columns.header_of(row) is not None
    return True


def _is_total(row: list[str]) -> bool:
    return "total" in _label_of(row) and not item_number(first_filled(row))


def _label_of(row: list[str]) -> str:
    return normal("".join(cell for cell in row if not is_figure(cell)))


def read(sheet: Sheet) -> BillSheet:
    rows = list(spacing.as_printed(sheet, sheet.first_rows(_MOST_ROWS + 1)))
    if len(rows) > _MOST_ROWS:
        raise Refused(
            f"{sheet.name} looks like a bill, but has more than {_MOST_ROWS:,} rows. Send one bill in a file."
        )
    printed = [cell for _, row in rows for cell in row]
    style = numbers.survey(map(heading.bare, printed), sheet.separator)
    reader = _SheetReader(sheet.name, style, is_spaced=bill_names.spaces_its_amounts(printed))
    for line, row in rows:
        if any(map(heading.bare, row)):
            reader.take(line, row)
    found = reader.finish()
    found.ends_properly |= sheet.ends_properly
    return found


class _SheetReader:
    """Takes a sheet's rows from the top."""

    def __init__(self, name: str, style: numbers.Style, *, is_spaced: bool) -> None:
        self.sheet = BillSheet(name)
        self.style = style
        self.is_spaced = is_spaced
        self.faults = Faults(name, [name])
        self.columns: BillColumns | None = None
        self.header_width = 0  # with any blank cells at its end
        self.heading: list[SheetRow] = []
        self.has_begun = False  # a header, a section or a line has come
        self.among_lines = AccountsAmongLines(name)
        self.below_the_totals: list[SheetRow] = []
        self.new_start: list[SheetRow] = []  # the rows from a title, section or header below the totals
        self.ended: set[str] = set()  # the sections whose total has come
        self.is_below_the_totals = False
        self.first_lines: dict[tuple[str, ...], int] = {}
        self.periods: list[tuple[date, ...]] = []  # of the lines that have their own first and last dates

    def take(self, line: int, printed: list[str]) -> None:
        row = [heading.bare(cell) for cell in printed]
        if normal(first_filled(row)) == normal(END_OF_REPORT):
            self.sheet.ends_properly = True
        elif self.is_below_the_totals:
            self._take_below_the_totals(line, printed, row)
        else:
            try:
                self._take_in_the_bill(line, printed, row)
            except BadValue as problem:
                self.faults.add(0, line, "", f"{quoted(','.join(row))} {problem}")

    def finish(self) -> BillSheet:
        entries = heading.entries_of(self.heading)
        below = heading.entries_of(self.below_the_totals)
        self.sheet.account |= heading.account_in(entries + [entry for entry in below if _is_of_the_customer(entry)])
        self.sheet.account |= self.among_lines.found(self.sheet.account)
        if self.sheet.account.is_several:
            raise Refused(
                f"{self.sheet.name} is a bill, but it names several accounts ({self.sheet.account}). "
                "Send each account's bill as a file or sheet of its own."
            )
        self.sheet.dates = bill_dates.read(self.sheet.name, entries)
        if not self.sheet.dates.days:
            of_the_period = [entry for entry in below if re.match("billingperiod(start|end)", entry.label)]
            self.sheet.dates = bill_dates.read(self.sheet.name, entries + of_the_period)
        if self.periods and not self.sheet.dates.days:
            self.sheet.dates = BillDates(max(self.periods))  # earlier ones are those of adjustments
        self.faults.raise_if_any()
        titles = normal("".join(cell for _, row in self.heading for cell in row))
        self.sheet.is_month_to_date = "monthtodate" in titles or "mtdbill" in titles
        self.sheet.ends_properly |= bool(self.ended)
        return self.sheet

    def _take_below_the_totals(self, line: int, printed: list[str], row: list[str]) -> None:
        """Passes over weekly payments and the amount due. Only lines under a new start reopen the bill."""
        self.below_the_totals.append((line, row))
        if self.new_start or _is_a_start(row):
            self.new_start.append((line, printed))
        if self.new_start and self._reopens(row):
            rows, self.new_start = self.new_start, []
            del self.below_the_totals[-len(rows) :]
            self.is_below_the_totals = False
            for earlier in rows:
                self.take(*earlier)
        elif item_number(first_filled(row)):
            self.sheet.notes.append(f"Line {line} comes after the credits' total, so it is not read as a line item.")

    def _reopens(self, row: list[str]) -> bool:
        """Tells whether a row is a line, or the start of charges that were yet to come."""
        has_charges = "charges" in self.ended or any(is_charge(line.line_item) for line in self.sheet.lines)
        if not has_charges and (normal(first_filled(row)) == "charges" or _is_header(row)) and _is_a_start(row):
            return True
        item = self.columns.cells_of(row)[Role.ITEM] if self.columns else ""
        return bool(item_number(item) or item_number(first_filled(row)))

    def _take_in_the_bill(self, line: int, printed: list[str], row: list[str]) -> None:
        cells = None
        if self.columns:
            cells = bill_names.cells_of(self.columns, printed, self.header_width, is_spaced=self.is_spaced)
        if cells is None and item_number(first_filled(row)) and not self._is_an_id_in_the_heading(row):
            self._take_line(line, row, bill_columns.without_a_header(row))
        elif cells and item_number(cells[Role.ITEM]):
            self._take_line(line, row, cells)
        elif columns := bill_columns.header_of(row):
            self.columns = columns
            self.header_width = len(row)
            self.has_begun = True
        elif _is_total(row):
            self._take_total(row, cells)
        elif cells and is_figure(cells[Role.AMOUNT]) and not heading.account_in(heading.entries_of([(0, row)])).ids:
            self._take_amount_without_item(line, row, cells)
        elif cells and item_number(first_filled(row)):
            raise BadValue("does not stand under the header's columns. Download the bill again.")
        elif normal(first_filled(row)) in SECTIONS:
            self.has_begun = True
        else:
            self._take_heading(line, row)

    def _take_heading(self, line: int, row: list[str]) -> None:
        """Takes a row of the heading, or one among the lines. A new page repeats the rows of the first."""
        if self.has_begun and not any(row == earlier for _, earlier in self.heading):
            self.among_lines.note_sub_heading(line, row)
        self.heading.append((line, row))

    def _is_an_id_in_the_heading(self, row: list[str]) -> bool:
        return not self.sheet.lines and len([cell for cell in row if cell]) == 1

    def _take_amount_without_item(self, line: int, row: list[str], cells: LineCells) -> None:
        if len([cell for cell in row if cell]) > 2 or re.search(r"\d", cells[Role.ITEM]):
            cure = "is no billing line item, yet the row has an amount. Give its number, such as 2340."
            self.faults.add(0, line, "Billing Line Item", f"{quoted(cells[Role.ITEM])} {cure}")
        else:
            self.sheet.notes.append(f"Line {line} has an amount but no line item's number, and is passed over.")

    def _take_total(self, row: list[str], cells: LineCells | None) -> None:
        section = next((name for name in SECTIONS if _label_of(row) in (f"total{name}", f"{name}total")), None)
        if not section:
            return
        self.ended.add(section)
        self.is_below_the_totals = section == "credits"
        figures = [cell for cell in row if is_figure(cell)]
        if cells and is_figure(cells[Role.AMOUNT]) and not cells.days and not cells.surplus:
            figures = [cells[Role.AMOUNT]]
        if figures:
            with suppress(BadValue):
                self.sheet.totals[section] = self._dollars(figures[0])

    def _take_line(self, line: int, row: list[str], cells: LineCells) -> None:
        item = item_number(cells[Role.ITEM])
        assert item
        self.sheet.account |= _account_on(cells)
        if {"charges" if is_charge(item) else "credits", "credits"} <= self.ended:
            raise BadValue("begins a second bill, after the first one's totals. Send one bill in a file.")
        source = _source_month(cells)
        self.has_begun = True
        self.among_lines.note_line((item, source), cells.unread)
        ends = [heading.dates_in(cells[role], may_be_a_number=True) for role in (Role.SOURCE, Role.LAST_DATE)]
        if all(ends):
            self.periods.append((ends[0][0], ends[1][0]))
        amount = self._amount(line, "Amount", cells[Role.AMOUNT])
        days: list[tuple[HeadedDay, Decimal | None]] = []
        for position, (day, cell) in enumerate([*cells.days, *((None, cell) for cell in self._unheaded(cells))], 1):
            is_blank = normal(cell) in _NO_VALUE and not is_figure(cell)
            column = str(day) if isinstance(day, date) else f"day {day or position}"
            days.append((day, None if is_blank else self._amount(line, column, cell)))
        if amount is None:
            return
        first = self.first_lines.setdefault(tuple(row), line)
        if amount and first != line:
            self.sheet.notes.append(f"Line {line} repeats line {first}, and both are counted.")
        name = cells[Role.NAME] or LINE_ITEMS.get(item, "")
        place = self.faults.place(0, line)
        self.sheet.lines.append(PrintedLine(place, item, name, source, amount, days, bool(days) and not cells.days))

    def _unheaded(self, cells: LineCells) -> list[str]:
        """Returns the cells past the header's last column that may be days. Words there are somebody's remark."""
        figures = [cell for cell in cells.surplus if is_figure(cell)]
        if not figures:
            return []
        if not self.columns or self.columns.roles[-1] is Role.AMOUNT:
            return cells.surplus
        if cells.surplus[0]:
            raise BadValue("has more cells than the header. Put quotes around an amount that holds a comma.")
        return []  # a calculation beside the table

    def _amount(self, line: int, column: str, cell: str) -> Decimal | None:
        try:
            if not cell:
                raise BadValue("stands where the line's amount should be. Download the bill again.")
            return self._dollars(cell)
        except BadValue as problem:
            self.faults.add(0, line, column, f"{quoted(cell)} {problem}")
            return None

    def _dollars(self, cell: str) -> Decimal:
        """A dash is how a spreadsheet's accounting format prints 0."""
        return Decimal(numbers.fitted("0" if cell == "-" else cell, self.style, _AMOUNT))


def _is_a_start(row: list[str]) -> bool:
    """Tells whether a row is a bill's title, a section's name or a header. "Monthly Billing Net Total" is none."""
    text = normal("".join(row))
    if _OF_A_HEADER.search(text):
        return True
    if normal(first_filled(row)) in SECTIONS:
        return _is_header(row) or not any(map(is_figure, row))
    return bool(_TITLE.search(text)) and not _OF_A_PAYMENT.search(text) and not any(map(is_figure, row))


def _is_of_the_customer(entry: heading.HeadingEntry) -> bool:
    """Tells whether an entry says whose bill it is, even below the totals."""
    return entry.label == "customeraccount" or account_labels.is_of_the_customer(entry.label)


def _account_on(cells: LineCells) -> StatedAccount:
    stated = StatedAccount(on_lines=frozenset([cells[Role.ACCOUNT]]) - {""})
    return stated | heading.by_id(cells[Role.CUSTOMER_ID]) | heading.by_code(cells[Role.CUSTOMER_CODE])


def _source_month(cells: LineCells) -> date | None:
    text = cells[Role.SOURCE]
    is_adjustment = cells[Role.ADJUSTMENT].upper() in (*ADJUSTMENT_CODES, "Y", "YES")
    if normal(text) in _NO_VALUE and not is_adjustment:
        return None
    month = bill_dates.month_in(text)
    moment = heading.moment_of(text, may_be_a_number=True)
    if is_figure(text) and moment and moment.day != 1 and not is_adjustment:
        month = None  # a quantity, which only looks like a spreadsheet's number for a date
    if moment and moment.day != 1 and re.match("0?1/", text) and moment.day <= 12:
        raise BadValue("has a source month whose day seems to come first. Write its first day as 2012-03-01.")
    if not month:
        raise BadValue("is an adjustment whose source month cannot be read. Give its first day, such as 03/01/2012.")
    return month
