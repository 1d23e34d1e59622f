"""The changes between versions as tables, for the command and the page."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from settlement.audit.compare.comparison import ZERO, CellChange, RowChange, Side
from settlement.audit.compare.diff import Diff, ItemChange
from settlement.money import dollars
from settlement.outputs.table import Table, TableColumn, TableRow, dollar_columns, text_columns

_AMOUNTS = dollar_columns("Old", "New", "Difference")
ROW_COLUMNS = (*text_columns("Account", "Ending", "Row", "Change", "Item"), *_AMOUNTS, TableColumn("Cells"))
_ITEM_COLUMNS = (*text_columns("Account", "Item", "Name"), *_AMOUNTS, TableColumn("Billed as an adjustment"))
_KINDS = {Side.LEFT: "removed", Side.RIGHT: "added", Side.BOTH: "changed"}


def changed_rows(found: Diff, codes: Mapping[int, str]) -> Table:
    return Table(ROW_COLUMNS, [line for change in found.changes for line in lines_of(change, codes)])


def lines_of(change: RowChange, codes: Mapping[int, str]) -> list[TableRow]:
    """Gives a line for each line item of a changed row. The row's cells are on its first line."""
    place = (codes[change.customer_id], change.ending, change.subject, _KINDS[change.side])
    cells = "; ".join(_cell_in_words(change, cell) for cell in change.cells)
    if not change.amounts:
        return [(*place, "", None, None, None, cells)]
    lines: list[TableRow] = []
    for line_item, (old, new) in change.amounts.items():
        lines.append((*place, str(line_item), old, new, new - old, cells))
        cells = ""
    return lines


def _cell_in_words(change: RowChange, cell: CellChange) -> str:
    hour = "" if change.ending else f" HE {cell.ending}"
    return f"{cell.column.label}{hour} {cell.left} to {cell.right}"


def changed_line_items(diffs: Sequence[Diff], codes: Mapping[int, str]) -> Table:
    """Adds up the dollars of each account and line item, over the days that changed."""
    grouped: dict[tuple[int, int], list[ItemChange]] = defaultdict(list)
    for found in diffs:
        for item in found.items:
            grouped[item.customer_id, item.line_item].append(item)
    rows: list[TableRow] = []
    for (customer_id, line_item), items in sorted(grouped.items()):
        old = sum((item.old for item in items), ZERO)
        new = sum((item.new for item in items), ZERO)
        rows.append((codes[customer_id], str(line_item), items[0].name, old, new, new - old, _billed_in_words(items)))
    return Table(_ITEM_COLUMNS, rows)


def _billed_in_words(items: Sequence[ItemChange]) -> str:
    phrases = []
    for month in sorted({month for item in items for month in item.billed}):
        total = sum((item.billed.get(month, ZERO) for item in items), ZERO)
        phrases.append(f"{dollars(total)} in {month:%Y-%m}")
    return "; ".join(phrases)
