"""Says what each cell of a bill's line is: by the header, or by PJM's order where there is none."""

import re
from dataclasses import dataclass, field
from datetime import date
from enum import Enum, auto
from itertools import pairwise

from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import normal
from settlement.inputs.pjm import account_labels
from settlement.inputs.pjm.bill_dates import month_in
from settlement.inputs.pjm.heading import LEGAL_FORM, dates_in
from settlement.market.calendar import MONTH_NAMES

# How a header names a day's column: by its date, by its day of the month, or not at all, so that it goes by its place.
HeadedDay = date | int | None


class Role(Enum):
    ITEM = auto()
    ADJUSTMENT = auto()
    NAME = auto()
    SOURCE = auto()
    LAST_DATE = auto()  # of the line's period
    AMOUNT = auto()
    DAY = auto()
    CUSTOMER_ID = auto()
    CUSTOMER_CODE = auto()
    ACCOUNT = auto()  # its code, name or ID
    QUANTITY = auto()  # a number that is not read
    OTHER = auto()


SECTIONS = ("charges", "credits")
ADJUSTMENT_CODES = ("A", "ADJ")

_ITEM = "(pjm)?((billing)?(line)?item|bli|charge|credit)"
_ROLES = (
    (Role.ACCOUNT, account_labels.NAME_LABEL),
    (Role.ITEM, re.compile(f"{_ITEM}(s|id|number|no|code)?|id")),
    (Role.ADJUSTMENT, re.compile("adj|adjustment(code|flag|indicator)?|adj(code|flag)")),
    (Role.NAME, re.compile(f"({_ITEM})?(name|description)")),
    (Role.SOURCE, re.compile("source.*|(adjusted|original)(billing)?(month|period).*|adjusts")),
    (Role.SOURCE, re.compile("(billing)?(period|month)(start)?(date)?|startdate")),
    (Role.LAST_DATE, re.compile("(billing)?periodend(date)?|enddate")),
    (Role.QUANTITY, re.compile(".*([km]wh?|quantity|qty|volume|rate|price)|(previous|prior|last|ytd|yeartodate).*")),
)  # fmt: skip
# The likeliest first.
_AMOUNTS = (r"^amount ?(\(\$\)|\$)?$", r"^amount", r"amount|\bamt\b", r"total", r"\$|dollars|\busd\b|\bmtd\b|to.date")
_BESIDE_A_DAY = re.compile(  # what may stand beside its number, in the header of a day's column
    rf"({'|'.join(name[:3] for name in MONTH_NAMES)}|mon|tue|wed|thu|fri|sat|sun)[a-z]*|amount|amt|da(y|te)|d|st|nd|rd|th",
    re.IGNORECASE,
)
_OVER_ALL_DAYS = re.compile("daily.*|days|(amounts?)?(by|per)da(y|te)")
_ITEM_NUMBER = re.compile(r"([12],?\d{3})(?:[.,]0+)?", re.ASCII)
_ITEM_AND_NAME = re.compile(r"([12]\d{3})[-:\u2013 ]+([A-Za-z].*)", re.ASCII)
_NO_VALUE = ("null", "na", "nan", "none")
_OF_TEXT = (Role.NAME, Role.ACCOUNT, Role.CUSTOMER_CODE, Role.OTHER)


@dataclass(frozen=True)
class LineCells:
    """One row's cells, by what they are."""

    by_role: dict[Role, str]
    days: list[tuple[HeadedDay, str]] = field(default_factory=list)
    surplus: list[str] = field(default_factory=list)  # past the last column
    unread: dict[str, str] = field(default_factory=dict)  # of the columns that have no role, by header

    def __getitem__(self, role: Role) -> str:
        return self.by_role.get(role, "")


@dataclass(frozen=True)
class BillColumns:
    """What each column of a bill holds."""

    roles: list[Role]
    days: dict[int, HeadedDay] = field(default_factory=dict)  # by position
    headers: list[str] = field(default_factory=list)  # as `label_of` gives them

    def cells_of(self, row: list[str]) -> LineCells:
        """Puts a row's cells under the columns, joining a name that was split at a comma without quotes."""
        waiting = _trimmed(row)
        by_role: dict[Role, str] = {}
        days = []
        unread = {}
        for position, role in enumerate(self.roles):
            parts = [waiting.pop(0) if waiting else ""]
            while waiting and self._goes_on(position, parts[0], waiting):
                parts.append(waiting.pop(0))
            if role is Role.DAY:
                days.append((self.days.get(position), parts[0]))
            elif role is Role.OTHER:
                unread[self.headers[position] or str(position)] = ", ".join(parts)
            elif role is Role.ITEM and not item_number(parts[0]) and item_number(by_role.get(role, "")):
                by_role.setdefault(Role.NAME, ", ".join(parts))  # "Line Item" heads the name, beside "ID"
            else:
                by_role[role] = ", ".join(parts)
        named = _ITEM_AND_NAME.fullmatch(by_role.get(Role.ITEM, ""))
        if named:
            by_role[Role.ITEM] = named[1]
            by_role.setdefault(Role.NAME, named[2])
        return LineCells(by_role, days, waiting, unread)

    def _goes_on(self, position: int, start: str, waiting: list[str]) -> bool:
        """Tells whether the next cell is the rest of this column's text."""
        role, later = self.roles[position], self.roles[position + 1 :]
        is_name = role in (Role.NAME, Role.ACCOUNT) or (role is Role.ITEM and _is_words(start))
        if role is Role.OTHER and start and account_labels.is_of_a_name(self.headers[position]):
            return bool(LEGAL_FORM.fullmatch(waiting[0]))
        if not is_name or not start:
            return False
        if not _is_words(waiting[0]):
            return later[:2] == [Role.SOURCE, Role.AMOUNT] and _source_comes_later(waiting)
        if not later or later[0] not in _OF_TEXT:
            return not (
                later[:1] == [Role.ADJUSTMENT] and len(waiting[0]) <= 3 and not LEGAL_FORM.fullmatch(waiting[0])
            )
        if role is Role.ACCOUNT and Role.NAME in later:
            return bool(LEGAL_FORM.fullmatch(waiting[0]))
        return len(waiting) > len(later)


_FIVE_COLUMNS = BillColumns([Role.ITEM, Role.ADJUSTMENT, Role.NAME, Role.SOURCE, Role.AMOUNT])


def _source_comes_later(cells: list[str]) -> bool:
    """Tells whether a line's source month and amount come only after more of its name, as after "Schedule 9, 10"."""
    for position, (cell, following) in enumerate(pairwise(cells)):
        is_a_source = not cell or normal(cell) in _NO_VALUE or month_in(cell)
        if is_a_source and is_figure(following):
            return position > 0
        is_money = is_figure(cell) and re.search(r"^[-($]|\.\d\d$", cell)
        if not cell or is_money or re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", cell):
            return False
    return False


def item_number(cell: str) -> int | None:
    found = _ITEM_NUMBER.fullmatch(cell)
    return int(found[1].replace(",", "")) if found else None


def first_filled(row: list[str]) -> str:
    return next((cell for cell in row if cell), "")


def is_figure(cell: str) -> bool:
    """Tells whether a cell is meant as a number, though it may be a bad one."""
    return bool(re.fullmatch(r"[-+\u2212\u2013($\s]*(\d[\d.,'\s]*|[.,]\d+|-)([eE][-+]?\d+)?[-)$\s]*", cell[:200]))


def header_of(row: list[str]) -> BillColumns | None:
    """Reads a row as a header, if it is one. Raises `BadValue` if it is one whose amount cannot be told."""
    row = _trimmed(row)
    if len(row) > len(_FIVE_COLUMNS.roles) and _OVER_ALL_DAYS.fullmatch(normal(row[-1])):
        row = row[:-1]
    dates = {position: day for position, cell in enumerate(row) if (day := _date_of_column(cell))}
    roles = [Role.DAY if position in dates else _role_of(cell) for position, cell in enumerate(row)]
    if any(
        is_figure(cell) or cell.endswith(":") for cell, role in zip(row, roles, strict=True) if role is not Role.DAY
    ):
        return None
    amounts = _amount_columns(row, roles)
    if Role.ITEM not in roles and Role.NAME not in roles:
        has_amount = any(normal(row[position]).startswith("amount") for position in amounts)
        if not has_amount or Role.DAY in roles or len(row) < 2:
            return None
    if not amounts and roles[1:2] == [Role.ADJUSTMENT] and roles[4:5] == [Role.OTHER]:
        amounts = [4]
    if len(amounts) > 1:
        raise BadValue(f"has {len(amounts)} columns that may be the line's amount. Head the right one Amount.")
    if not amounts:
        if len(set(roles) - {Role.OTHER, Role.DAY}) > 2:
            raise BadValue("has no column for the line's amount. Head that column Amount.")
        return None
    roles[amounts[0]] = Role.AMOUNT
    headers = [account_labels.label_of(cell) for cell in row]
    if Role.ITEM not in roles:
        roles[_place_of_the_item(headers, roles)] = Role.ITEM
    if Role.NAME not in roles and (place := _place_of_the_name(headers, roles)) is not None:
        roles[place] = Role.NAME
    undated = {at: _numbers_of_a_day(row[at]) for at, role in enumerate(roles) if role is Role.DAY and at not in dates}
    return BillColumns(roles, {**_days_of_the_month(undated), **dates}, headers)


def _numbers_of_a_day(cell: str) -> list[int]:
    """Gives the numbers of a header such as 15, Day 15, 6/15 or Mon 15-Jun, and none for any other."""
    numbers = re.findall(r"[0-9]+", cell[:200])
    is_a_day = all(map(_BESIDE_A_DAY.fullmatch, re.findall(r"[^\W\d_]+", cell)))
    return [*map(int, numbers)] if is_a_day and len(numbers) <= 2 and all(len(x) <= 2 for x in numbers) else []


def _days_of_the_month(headers: dict[int, list[int]]) -> dict[int, int]:
    """Finds each column's day among its numbers. Columns that are only counted from 1 go by their place instead."""
    if list(headers.values()) == [[count] for count in range(1, len(headers) + 1)]:
        return {}
    is_day_first = len({numbers[0] for numbers in headers.values()}) > len(
        {numbers[-1] for numbers in headers.values()}
    )
    days = {position: numbers[0 if is_day_first else -1] for position, numbers in headers.items()}
    if not all(1 <= day <= 31 for day in days.values()):
        raise BadValue("has a column that is headed by a number, but is no day. Head each day as 03/01/2012.")
    return days


def _place_of_the_item(headers: list[str], roles: list[Role]) -> int:
    """Finds the items' numbers under a header that does not name them. A ledger may call them account numbers."""
    unknown = [
        at for at, role in enumerate(roles) if role is Role.OTHER and not account_labels.is_of_a_name(headers[at])
    ]
    identities = [at for at, role in enumerate(roles) if role in (Role.CUSTOMER_ID, Role.CUSTOMER_CODE)]
    unsure = [at for at in identities if not account_labels.is_of_the_customer(headers[at])]
    if unsure and unsure[0] == 0 and Role.NAME in roles[:2]:
        return 0
    return next(iter([*unknown, *unsure]), 0)


def _place_of_the_name(headers: list[str], roles: list[Role]) -> int | None:
    """Finds a column before the amount that may be the name. One with no heading is a margin, unless there is no other."""
    unknown = [
        at
        for at, role in enumerate(roles[: roles.index(Role.AMOUNT)])
        if role is Role.OTHER and headers[at] != "code" and not account_labels.is_of_a_name(headers[at])
    ]
    return next((at for at in unknown if headers[at]), next(iter(unknown), None))


def without_a_header(row: list[str]) -> LineCells:
    """Reads PJM's five columns and any days after them, or else a line whose only number is its amount."""
    row = _trimmed(row[row.index(first_filled(row)) :])
    if len(row) >= len(_FIVE_COLUMNS.roles) and row[1].upper() in ("", *ADJUSTMENT_CODES):
        cells = _FIVE_COLUMNS.cells_of(row)
        if cells[Role.AMOUNT] or len([cell for cell in cells.surplus if cell]) != 1:
            return cells
    item, *between = [cell for cell in row if cell]
    by_role = {Role.ITEM: item, Role.AMOUNT: between.pop() if between else ""}
    names = []
    for cell in between:
        if cell.upper() in ADJUSTMENT_CODES:
            by_role[Role.ADJUSTMENT] = cell
        elif _is_words(cell):
            names.append(cell)
        elif Role.SOURCE in by_role or (is_figure(cell) and Role.ADJUSTMENT not in by_role):
            raise BadValue("has several numbers, and no header says which is its amount. Head that column Amount.")
        else:
            by_role[Role.SOURCE] = cell
    return LineCells(by_role | {Role.NAME: ", ".join(names)})


def _date_of_column(cell: str) -> date | None:
    dates = dates_in(cell, may_be_a_number=True)
    return dates[0] if len(dates) == 1 and not re.search("total|through|to.date", cell, re.IGNORECASE) else None


def _role_of(cell: str) -> Role:
    if _numbers_of_a_day(cell) and (cell.isdecimal() or not is_figure(cell)):
        return Role.DAY
    if account_labels.is_of_an_id(account_labels.label_of(cell)):
        return Role.CUSTOMER_ID
    if account_labels.is_of_a_code(normal(cell)):
        return Role.CUSTOMER_CODE
    return next((role for role, pattern in _ROLES if pattern.fullmatch(normal(cell))), Role.OTHER)


def _amount_columns(row: list[str], roles: list[Role]) -> list[int]:
    unknown = [position for position, role in enumerate(roles) if role is Role.OTHER]
    for pattern in _AMOUNTS:
        found = [position for position in unknown if re.search(pattern, row[position], re.IGNORECASE)]
        if found:
            return found
    return []


def _is_words(cell: str) -> bool:
    """Tells whether a cell can be a part of a name: it is no number, date, blank or spreadsheet error."""
    has_letters = bool(re.search(r"[^\W\d_]", cell)) and not cell.startswith("#")
    return has_letters and not is_figure(cell) and normal(cell) not in _NO_VALUE and not month_in(cell)


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((position for position, cell in enumerate(row, 1) if cell), default=0)]
