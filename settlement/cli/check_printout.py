"""What `check` prints for one file."""

from collections.abc import Iterator
from dataclasses import asdict

from settlement.audit.check.file_check import Check
from settlement.audit.check.recomputing import Verdict
from settlement.errors import counted
from settlement.outputs.table import Content, Printout, Table, TableColumn, TableRow, dollar_columns, text_columns
from settlement.reports import LINE_ITEMS

CSV_COLUMNS = text_columns("File", "Kind", "Line", "Row", "Column", "Printed", "Computed", "Detail")
_CELLS = (TableColumn("Column"), *(TableColumn(str(verdict).capitalize(), Content.COUNT) for verdict in Verdict))
_DIFFERENCES = (TableColumn("Line", Content.COUNT), *text_columns("Row", "Column", "Printed", "Computed", "Detail"))
_CREDITS = (*text_columns("Date", "Row", "Credit"), *dollar_columns("Amount"))
_LINE_ITEMS = (*text_columns("Account", "Item", "Name"), *dollar_columns("Amount"))


def of_file(result: Check) -> Printout:
    rows = [(result.file.name, *row) for row in _csv_rows(result)]
    return Printout(list(_text(result)), Table(CSV_COLUMNS, rows), _record(result))


def _cells(result: Check) -> Table:
    rows = [(column, *(counts[verdict] for verdict in Verdict)) for column, counts in result.counts.items()]
    return Table(_CELLS, rows)


def _differences(result: Check) -> Table:
    rows = [
        (finding.line, finding.row, finding.column, finding.printed, finding.computed, finding.detail)
        for finding in result.findings
        if finding.verdict is Verdict.DIFFERENT
    ]
    return Table(_DIFFERENCES, rows)


def _credits(result: Check) -> Table:
    by_date_and_row = sorted(result.credits, key=lambda credit: (credit.day, credit.subject))
    return Table(_CREDITS, [(credit.day, credit.subject, credit.name, credit.amount) for credit in by_date_and_row])


def _line_items(result: Check) -> Table:
    rows = [(code, str(item), LINE_ITEMS[item], amount) for (code, item), amount in sorted(result.line_items.items())]
    return Table(_LINE_ITEMS, rows)


def _text(result: Check) -> Iterator[str]:
    file = result.file
    different = result.total(Verdict.DIFFERENT)
    undecided = result.total(Verdict.UNDECIDED)
    about = [file.report.title, f"{file.layout.name} layout", str(file.period or ""), counted(len(file.values), "row")]
    yield f"{file.name}: {', '.join(filter(None, about))}"
    yield from _cells(result).as_section("Cells checked")
    yield from _differences(result).as_section("Differences", different)
    yield from _credits(result).as_section("Credits that the file implies, before ownership shares")
    yield from _line_items(result).as_section("Line items that the file implies")
    yield ""
    for note in result.notes:
        yield f"Note: {note}"
    if result.readings:
        yield f"Rests on our readings: {', '.join(sorted(result.readings))}."
    verdict = f"Result: {counted(different, 'difference')}." if different else "Result: no differences."
    if undecided:
        verdict += f" {counted(undecided, 'cell')} cannot be decided."
    yield verdict
    yield ""


def _record(result: Check) -> dict[str, object]:
    return {
        "file": result.file.name,
        "report": result.file.report.abbreviation,
        "layout": result.file.layout.name,
        "cells": _cells(result),
        "credits": _credits(result),
        "line_items": _line_items(result),
        "findings": [asdict(finding) | {"verdict": str(finding.verdict)} for finding in result.findings],
        "notes": list(result.notes),
        "readings": sorted(result.readings),
    }


def _csv_rows(result: Check) -> Iterator[TableRow]:
    """CSV is a single table, so its column Kind tells the sections apart."""
    for finding in result.findings:
        yield (
            finding.verdict,
            finding.line,
            finding.row,
            finding.column,
            finding.printed,
            finding.computed,
            finding.detail,
        )
    for column, counts in result.counts.items():
        for verdict, count in sorted(counts.items()):
            if count:
                yield "count", "", "", column, "", count, verdict
    for credit in result.credits:
        yield "credit", "", f"{credit.day} {credit.subject}", credit.name, "", credit.amount, ""
    for (code, item), total in result.line_items.items():
        yield "line item", "", code, item, "", total, LINE_ITEMS[item]
    for note in result.notes:
        yield "note", "", "", "", "", "", note
    for reading in sorted(result.readings):
        yield "note", "", "", "", "", "", f"reading {reading}"
