"""A reconciliation as the rows of tables."""

from __future__ import annotations

from settlement.audit.compare.reconcile import Difference, ReportComparison
from settlement.errors import counted
from settlement.money import NO_DOLLARS, dollars
from settlement.outputs.table import PJM_DOLLARS, TableColumn, TableRow, dollar_columns, text_columns
from settlement.reports import LINE_ITEMS

AMOUNTS = (PJM_DOLLARS, *dollar_columns("Ours", "Difference"))
KIND = TableColumn("Kind", words={"only theirs": "only PJM's"})
TOTALS = (*text_columns("Account", "Item", "Name"), *AMOUNTS)
DIFFERENCES = (
    *text_columns("Account", "Date", "Ending", "Row"),
    KIND,
    TableColumn("Item"),
    *AMOUNTS,
    TableColumn("Cause"),
)


def total_rows(result: ReportComparison) -> list[TableRow]:
    return [
        (account, str(item), LINE_ITEMS[item], theirs, ours, theirs - ours)
        for (account, item), (ours, theirs) in sorted(result.totals.items())
        if ours or theirs
    ]


def difference_row(difference: Difference) -> TableRow:
    change = difference.change
    place = (difference.account, change.day, change.ending, change.subject)
    amounts = (difference.theirs, difference.ours, difference.dollars)
    return (*place, difference.kind, str(difference.line_item or ""), *amounts, difference.cause)


def remarks(result: ReportComparison) -> list[str]:
    notes = list(result.notes)
    if result.under_threshold:
        small = counted(len(result.under_threshold), "difference")
        total = sum((difference.dollars for difference in result.under_threshold), NO_DOLLARS)
        notes.append(f"Not listed: {small} under ${result.threshold}, adding up to {dollars(total)}.")
    return notes
