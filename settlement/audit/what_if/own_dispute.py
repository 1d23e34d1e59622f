"""What the user's own values do to a report, as tables and as a workbook to send with a dispute."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from settlement import __version__
from settlement.audit.what_if.effects import Effect, Outcome
from settlement.outputs import xlsx
from settlement.reports import LINE_ITEMS, READINGS

TOTALS = ("Account", "Item", "Name", "Theirs", "Yours", "Difference")
DIFFERENCES = ("Account", "Date", "Ending", "Row", "Item", "Theirs", "Yours", "Difference", "Cause")
CELLS = ("Account", "Date", "Ending", "Row", "Column", "Theirs", "Yours", "Source")
UNMATCHED = ("Source", "Feed", "Row")
_EVIDENCE = ("No.", "Evidence", "Ending", "Quantity", "Theirs", "Yours", "Source or formula", "With your values")
_CAUSES = 3

Row = Sequence[object]


def total_rows(result: Outcome) -> list[Row]:
    rows: list[Row] = []
    for (account, item), theirs in sorted(result.printed.items()):
        moved = result.moved[account, item]
        if theirs or moved:
            rows.append(
                (account, str(item), LINE_ITEMS[item], theirs, None if theirs is None else theirs + moved, moved)
            )
    return rows


def _differences(result: Outcome) -> Iterator[tuple[Effect, int, Row]]:
    for x in result.effects:
        for item, (theirs, yours) in x.amounts.items():
            cells = x.causes(item)
            causes = [
                f"their {y.column.label}{f' ending {y.ending}' * (not x.ending)} is {y.theirs or 'empty'}, yours {y.yours}"
                for y in cells[:_CAUSES]
            ]
            cause = "; ".join(causes) + f"; and {len(cells) - _CAUSES} more" * (len(cells) > _CAUSES)
            amounts = map(_short, (theirs, yours, yours - theirs))
            yield x, item, (x.account, x.day, x.ending, x.subject, str(item), *amounts, cause)


def _short(amount: Decimal) -> Decimal:
    return cents if (cents := round(amount, 2)) == amount else amount


def difference_rows(result: Outcome) -> list[Row]:
    return [row for _, _, row in _differences(result)]


def cell_rows(result: Outcome) -> list[Row]:
    return [
        (x.account, x.day, y.ending, x.subject, y.column.label, y.theirs, y.yours, y.source)
        for x in result.effects
        for y in x.cells
    ]


def workbook(results: Sequence[Outcome], unmatched: Sequence[Row], notes: Sequence[str]) -> bytes:
    summary: list[Row] = [("File", "Report", "Dates", *TOTALS)]
    differences: list[Row] = [("No.", "File", *DIFFERENCES)]
    evidence: list[Row] = [_EVIDENCE]
    for result in results:
        file = result.file
        summary += [(file.name, file.report.abbreviation, file.period or "", *row) for row in total_rows(result)]
        for effect, item, row in _differences(result):
            number = len(differences)
            differences.append((number, file.name, *row))
            steps = [x for x in effect.workings if x.column.name in effect.behind[item]]
            for kind, cells in (("Cell that differs", effect.causes(item)), ("Calculation", steps)):
                evidence += [
                    (number, kind, x.ending, x.column.label, x.theirs, x.yours, x.source, x.filled) for x in cells
                ]
    about = "Differences are PJM's report with your values, less the same report without them, in dollars."
    summary += [(), (f"{about} Made by pjm-settlement {__version__}.",)]
    summary += [(f"{result.file.name}: {text}",) for result in results for text in result.warnings]
    summary += [(text,) for text in notes]
    summary += [(f"Reading {x}: {READINGS[x].what}",) for x in sorted({x for y in results for x in y.readings})]
    sheets = {
        "Summary": xlsx.Sheet(summary, 1, (40, 12, 24, 9, 6, 48, 14, 14, 14)),
        "Differences": xlsx.Sheet(differences, 1, (5, 30, 9, 11, 7, 20, 6, 13, 13, 13, 80)),
        "Evidence": xlsx.Sheet(evidence, 1, (5, 16, 7, 40, 14, 14, 70, 50)),
    }
    if unmatched:
        sheets["Unmatched"] = xlsx.Sheet([UNMATCHED, *unmatched], 1, (40, 24, 70))
    return xlsx.workbook(sheets)
