"""A reconciliation as the rows of tables."""

from __future__ import annotations

from settlement.audit.compare.reconcile import Difference, Reconciliation
from settlement.errors import counted
from settlement.outputs.table import TableRow
from settlement.reports import LINE_ITEMS

TOTALS = ("Account", "Item", "Name", "Theirs", "Ours", "Difference")
DIFFERENCES = ("Account", "Date", "Ending", "Row", "Kind", "Item", "Theirs", "Ours", "Difference", "Cause")


def total_rows(result: Reconciliation) -> list[TableRow]:
    return [
        (account, str(item), LINE_ITEMS[item], theirs, ours, theirs - ours)
        for (account, item), (ours, theirs) in sorted(result.totals.items())
        if ours or theirs
    ]


def difference_row(x: Difference) -> TableRow:
    place = (x.account, x.change.day, x.change.ending, x.change.subject)
    return (*place, x.kind, str(x.line_item or ""), x.theirs, x.ours, x.dollars, x.cause)


def remarks(result: Reconciliation) -> list[str]:
    small = result.under_threshold
    total = sum(x.dollars for x in small)
    passed_over = f"Not listed: {counted(len(small), 'difference')} under ${result.threshold}, adding up to {total:,}."
    return result.notes + [passed_over] * bool(small)
