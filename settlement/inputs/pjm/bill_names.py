"""Joins a name on a bill's line to a number that a comma without quotes split off, as in "Schedule 9, 10"."""

import re
from collections.abc import Iterable

from settlement.inputs.faults import BadValue
from settlement.inputs.pjm.bill_columns import BillColumns, LineCells, Role, is_figure, item_number
from settlement.inputs.pjm.heading import bare
from settlement.inputs.pjm.spacing import follows_a_comma

_SMALL_NUMBER = re.compile(r" ?\d{1,4}")
_AFTER_THOUSANDS = re.compile(r"\d{3}(\.\d\d?)?")
_IN_DOUBT = (
    "has a number after its name that may be the rest of that name. Put quotes around a name or an amount that holds "
    "a comma, and write an amount with its cents."
)


def spaces_its_amounts(printed: Iterable[str]) -> bool:
    """Tells whether a sheet's amounts follow a space too, so that a space is no sign of a name."""
    return any(follows_a_comma(cell) and is_figure(cell) and "." in cell for cell in printed)


def cells_of(columns: BillColumns, printed: list[str], header_width: int, *, is_spaced: bool) -> LineCells:
    """Puts a row's cells under the columns. Raises `BadValue` if a number may be a part of the name, or may not."""
    row = [bare(cell) for cell in printed]
    cells = columns.cells_of(row)
    place = _number_after_a_name(printed, cells)
    if place is None or not any(map(item_number, [cells[Role.ITEM], *row])):
        return cells
    end = place
    while not is_spaced and end < len(row) and follows_a_comma(printed[end]):
        end += 1
    if end == place:
        is_too_long = len(row) > header_width and not cells.surplus
        if is_too_long and cells[Role.AMOUNT] == row[place] and re.search(r"\d\.\d\d\)?$", row[place + 1]):
            raise BadValue(_IN_DOUBT)
        return cells
    if not any(map(is_figure, row[end:])):
        return cells  # no other cell can be the amount

    joined = [*row[: place - 1], ", ".join(row[place - 1 : end]), *row[end:]]
    filled = max(position for position, cell in enumerate(joined, 1) if cell)
    fills_the_columns = len(joined) == header_width or filled >= len(columns.roles)
    may_be_thousands = cells[Role.AMOUNT] == row[place] and _AFTER_THOUSANDS.fullmatch(row[place + 1])
    if not fills_the_columns or may_be_thousands:
        raise BadValue(_IN_DOUBT)
    return columns.cells_of(joined)


def _number_after_a_name(printed: list[str], cells: LineCells) -> int | None:
    """Finds a small whole number that stands right after the name as it was read, and is not the row's last cell."""
    for place in range(1, len(printed) - 1):
        before = bare(printed[place - 1])
        ends_a_name = any(
            name and (name.endswith(before) or before.endswith(name))
            for name in (cells[Role.NAME], cells[Role.ACCOUNT])
        )
        is_the_item = bare(printed[place]) == cells[Role.ITEM] and item_number(cells[Role.ITEM])
        if before and ends_a_name and _SMALL_NUMBER.fullmatch(printed[place]) and not is_the_item:
            return place
    return None
