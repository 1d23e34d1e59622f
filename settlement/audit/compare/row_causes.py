"""Says why a row of PJM's report differs from ours. The words are cells of CSV and JSON too, so they stay as they are."""

from datetime import date

from settlement.audit.compare.comparison import CellChange, RowChange, Side, columns_behind
from settlement.engine.declaration import Posting, Report

REPEATED = "PJM's file has this row more than once"
_NAMED_CELLS = 3


def cells_behind(report: Report, change: RowChange, posting: Posting | None) -> list[CellChange]:
    """Picks the differing cells that the line item is computed from. Without a line item, that is all of them."""
    if change.side is not Side.BOTH:
        return []
    if not posting:
        return list(change.cells)
    behind = columns_behind(report, change.day, posting)
    return [cell for cell in change.cells if cell.column.name in behind]


def cause_of(report: Report, change: RowChange, cells: list[CellChange]) -> str:
    """Names the inputs that differ. Only where none does, it names the computed cells."""
    if change.side is Side.LEFT:
        return "they have no such row"
    if change.side is Side.RIGHT:
        return "we have no such row"
    computed = computed_columns(report, change.day)
    inputs = [cell for cell in cells if cell.column.name not in computed]
    if inputs:
        return _in_words(report, change.day, inputs)
    return f"the inputs shown agree, so a rule or a rounding differs: {_in_words(report, change.day, cells)}"


def computed_columns(report: Report, day: date) -> set[str]:
    """Names the columns that follow from others in the file.

    A cell whose formula uses nothing that the file shows, such as a premium price, is an input as far as it can tell.
    """
    printed = {column.name for column in report.layout(day).stored}
    return {
        formula.column.name
        for formula in report.formulas(day)
        if not formula.prepares and any(column.name in printed for column in formula.expression.columns())
    }


def _in_words(report: Report, day: date, cells: list[CellChange]) -> str:
    phrases = []
    for cell in cells:
        name = cell.column.label.removesuffix(" ($/MWh)").removesuffix(" ($)")
        if cell.column in report.layout(day).labels:
            name += f" in hour ending {cell.ending}"
        phrases.append(f"PJM's {name} is {trimmed(cell.right)}, ours {trimmed(cell.left)}")
    distinct = list(dict.fromkeys(phrases))
    named = distinct[:_NAMED_CELLS]
    if len(distinct) > _NAMED_CELLS:
        named.append(f"and {len(distinct) - _NAMED_CELLS} more")
    return "; ".join(named)


def trimmed(number: str) -> str:
    """Writes 41.200000 as 41.20."""
    if not number:
        return "empty"
    whole, point, places = number.partition(".")
    return f"{whole}.{places.rstrip('0').ljust(2, '0')}" if point else number
