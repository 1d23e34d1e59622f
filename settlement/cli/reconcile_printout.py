"""What `reconcile` prints for one bill or report."""

from collections.abc import Sequence

from settlement.audit.compare import bills, reconcile_tables
from settlement.audit.compare.any_report import AnyReconciliation
from settlement.audit.compare.bills import BillComparison
from settlement.errors import counted
from settlement.market.calendar import spans
from settlement.outputs.table import Printout, Table, TableColumn
from settlement.store.database import Tx

CSV_COLUMNS = (TableColumn("File"), *reconcile_tables.DIFFERENCES)


def of_report(result: AnyReconciliation) -> Printout:
    name = result.file.name
    notes = reconcile_tables.remarks(result)
    totals = Table(reconcile_tables.TOTALS, reconcile_tables.total_rows(result))
    rows = [reconcile_tables.difference_row(difference) for difference in result.differences]
    differences = Table(reconcile_tables.DIFFERENCES, rows)
    text = [
        f"{name}: {result.file.title}, {spans(result.dates) or result.file.period or 'no dates'}",
        *totals.as_section("Line items"),
        *differences.as_section("Differences, PJM's less ours"),
        *_conclusion(notes, len(rows), is_compared=result.is_compared),
    ]
    record = {"file": name, "totals": totals, "differences": differences, "notes": notes}
    csv = Table(CSV_COLUMNS, [(name, *row) for row in rows])
    return Printout(text, csv, record, csv_notes=[f"{name}: {note}" for note in notes])


def of_bill(tx: Tx, result: BillComparison) -> Printout:
    name = result.file.name
    code = result.account.code
    notes = [result.coverage, *result.notes]
    lines = Table(bills.LINES, result.rows())
    days = Table(bills.DAYS, result.day_rows(tx))
    text = [
        f"{name}: the bill of {code}, {result.file.period}",
        "",
        *lines.as_text(indent="  "),
        *days.as_section("The days of the lines that differ"),
        *_conclusion(notes, len(result.differences)),
    ]
    differing = [row for line, row in zip(result.lines, lines.rows, strict=True) if line in result.differences]
    record = {
        "file": name,
        "account": code,
        "period": str(result.file.period),
        "lines": lines,
        "differences": Table(bills.LINES, differing),
        "days": days,
        "notes": notes,
    }
    figures = lines.only("Theirs", "Ours", "Difference", "Remarks").rows
    csv_rows = [
        (name, code, f"{line.month:%Y-%m}", "", line.name, line.kind, line.line_item, *cells)
        for line, cells in zip(result.lines, figures, strict=True)
    ]
    return Printout(text, Table(CSV_COLUMNS, csv_rows), record, csv_notes=[f"{name}: {note}" for note in notes])


def _conclusion(notes: Sequence[str], differences: int, *, is_compared: bool = True) -> list[str]:
    verdict = counted(differences, "difference") if differences else "no differences"
    if not is_compared:
        verdict = "nothing was compared"
    return ["", *(f"Note: {note}" for note in notes), f"Result: {verdict}.", ""]
