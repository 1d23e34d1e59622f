"""A reconciliation as tables, and as a workbook to send with a dispute."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

from settlement import __version__
from settlement.audit.compare import bills
from settlement.audit.compare.comparison import Side
from settlement.audit.compare.reconcile import Difference, Reconciliation
from settlement.audit.explain.amounts import DayExplanation
from settlement.audit.explain.trace import Tracer, where_equal
from settlement.audit.replay import Replay
from settlement.engine import applying
from settlement.engine.spelling import one_line
from settlement.errors import counted
from settlement.market.calendar import spans
from settlement.outputs import xlsx
from settlement.reports import LINE_ITEMS, READINGS
from settlement.store.database import Tx
from settlement.store.versions import Version

TOTALS = ("Account", "Item", "Name", "Theirs", "Ours", "Difference")
DIFFERENCES = ("Account", "Date", "Ending", "Row", "Kind", "Item", "Theirs", "Ours", "Difference", "Cause")
_EVIDENCE = ("No.", "Evidence", "Quantity", "Theirs", "Ours", "Our formula", "With our values", "Our source")

Row = Sequence[object]


def total_rows(result: Reconciliation) -> list[Row]:
    return [
        (account, str(item), LINE_ITEMS[item], theirs, ours, theirs - ours)
        for (account, item), (ours, theirs) in sorted(result.totals.items())
        if ours or theirs
    ]


def difference_row(x: Difference) -> Row:
    place = (x.account, x.change.day, x.change.ending, x.change.subject)
    return (*place, x.kind, str(x.line_item or ""), x.theirs, x.ours, x.dollars, x.cause)


def remarks(result: Reconciliation) -> list[str]:
    small = result.under_threshold
    total = sum(x.dollars for x in small)
    passed_over = f"Not listed: {counted(len(small), 'difference')} under ${result.threshold}, adding up to {total:,}."
    return result.notes + [passed_over] * bool(small)


def workbook(
    tx: Tx,
    reports: Sequence[Reconciliation],
    compared: Sequence[bills.BillComparison] = (),
    first: Mapping[str, xlsx.Sheet] | None = None,
) -> bytes:
    of_bills, of_reports = (
        _bill_sheets(tx, compared) if compared else {},
        _report_sheets(tx, reports) if reports else {},
    )
    return xlsx.workbook({**(first or {}), **of_bills, **of_reports})


def _bill_sheets(tx: Tx, compared: Sequence[bills.BillComparison]) -> dict[str, xlsx.Sheet]:
    lines: list[Row] = [("File", "Account", "Dates", *bills.LINES)]
    lines += [(x.file.name, x.account.code, str(x.file.period), *row) for x in compared for row in x.rows()]
    lines += [(), (f"Differences are theirs less ours, in dollars. Made by pjm-settlement {__version__}.",)]
    lines += [(f"{x.file.name}: {text}",) for x in compared for text in ([x.share] * (not x.partial) + x.notes)]
    days = [("File", *bills.DAYS), *((x.file.name, *row) for x in compared for row in x.day_rows(tx))]
    return {
        "Bill": xlsx.Sheet(lines, 1, (30, 9, 24, 6, 48, 9, 12, 14, 14, 14, 90)),
        "Days": xlsx.Sheet(days, 1, (30, 6, 11, 14, 22, 90)),
    }


def _report_sheets(tx: Tx, results: Sequence[Reconciliation]) -> dict[str, xlsx.Sheet]:
    numbered = list(enumerate(((result, x) for result in results for x in result.differences), 1))
    summary: list[Row] = [("File", "Report", "Dates", *TOTALS)]
    for result in results:
        about = (result.file.name, result.file.report.abbreviation, spans(result.dates))
        summary += [(*about, *row) for row in total_rows(result)]
    summary += [(), (f"Differences are theirs less ours, in dollars. Made by pjm-settlement {__version__}.",)]
    summary += [(f"{result.file.name}: {text}",) for result in results for text in remarks(result)]
    differences = [
        (number, result.file.name, *difference_row(x), x.version.label if x.version else "")
        for number, (result, x) in numbered
    ]

    @cache
    def replay(version: Version) -> Replay:
        return Replay(tx, version)

    @cache
    def explanation(version: Version, customer_id: int) -> DayExplanation:
        return DayExplanation(replay(version), customer_id)

    evidence = [
        (number, *row)
        for number, (_, x) in numbered
        for row in _evidence(x, explanation(x.version, x.change.customer_id) if x.version else None)
    ]
    return {
        "Summary": xlsx.Sheet(summary, 1, (40, 12, 24, 9, 6, 48, 14, 14, 14)),
        "Differences": xlsx.Sheet(
            [("No.", "File", *DIFFERENCES, "Our version"), *differences],
            1,
            (5, 30, 9, 11, 7, 20, 11, 6, 13, 13, 13, 80, 11),
        ),
        "Evidence": xlsx.Sheet([_EVIDENCE, *evidence], 1, (5, 16, 50, 14, 14, 70, 50, 45)),
    }


def _evidence(difference: Difference, ours: DayExplanation | None) -> Iterator[Row]:
    """The cells that differ, with the source of ours, and then our whole calculation."""
    change = difference.change
    if change.side is not Side.BOTH:
        yield ("Row", difference.cause, difference.theirs, difference.ours)
    if not ours or not ours.kept:
        return
    tracer = Tracer(ours.replay, ours.kept)
    for cell in difference.cells:
        row = where_equal(ours.kept, cell.key)
        source = tracer.source(cell.column, row) if len(row) else "we have no row for this hour"
        yield ("Cell that differs", f"{cell.column.label}, ending {cell.ending}", cell.right, cell.left, "", "", source)
    rows = where_equal(ours.kept, change.key)
    if difference.line_item and len(rows):
        posting = next(x for x in ours.report.postings if x.line_item == difference.line_item)
        steps = list(ours.trace(posting, applying.billed_rows(posting, rows)).walk())
        for depth, step in steps:
            formula = one_line("; ".join(filter(None, [step.formula, *step.branches])))
            yield (
                "Our calculation",
                "  " * depth + step.name,
                "",
                step.value,
                formula,
                one_line(step.filled),
                step.source,
            )
        for name in dict.fromkeys(name for _, step in steps for name in step.readings):
            yield ("Our reading", name, "", "", READINGS[name].what, READINGS[name].why)
