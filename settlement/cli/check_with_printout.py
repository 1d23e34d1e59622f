"""What `check --with` prints."""

from collections.abc import Iterator
from decimal import Decimal

from settlement.audit.what_if import Effect, RecomputedReport, WhatIf
from settlement.errors import counted
from settlement.outputs.table import PJM_DOLLARS, Printout, Table, TableColumn, TableRow, dollar_columns, text_columns
from settlement.reports import LINE_ITEMS

_PLACE = text_columns("Account", "Date", "Ending", "Row")
_AMOUNTS = (PJM_DOLLARS, *dollar_columns("Yours", "Difference"))
_TOTALS = (*text_columns("Account", "Item", "Name"), *_AMOUNTS)
_DIFFERENCES = (*_PLACE, *text_columns("Item"), *_AMOUNTS, *text_columns("Cause"))
_CELLS = (*_PLACE, TableColumn("Column"), TableColumn("Theirs", title="PJM"), *text_columns("Yours", "Source"))
_UNMATCHED = text_columns("Source", "Feed", "Row")
_CSV = (*text_columns("File", "Kind"), *_PLACE, *text_columns("Item", "Column"), *_AMOUNTS, *text_columns("Detail"))
_CAUSES_NAMED = 3


def of_what_if(what_if: WhatIf) -> Printout:
    """Gives each report's part, and then what concerns the user's files as a whole."""
    unmatched = Table(_UNMATCHED, [(row.source, row.feed, row.description) for row in what_if.unmatched])
    text = [line for result in what_if.reports for line in _text(result)]
    text += unmatched.as_section("Your rows that match nothing", what_if.unmatched_count)
    text += [f"Note: {note}" for note in what_if.notes]
    records = [_record(result) for result in what_if.reports]
    records.append({"unmatched": unmatched, "unmatched_count": what_if.unmatched_count, "notes": what_if.notes})
    rows = [[line.get(column.key) for column in _CSV] for line in _csv_lines(what_if)]
    return Printout(text, Table(_CSV, rows), records)


def _totals(result: RecomputedReport) -> Table:
    rows: list[TableRow] = []
    for total in result.totals():
        if total.printed or total.moved:
            ours = None if total.printed is None else total.printed + total.moved
            name = LINE_ITEMS[total.line_item]
            rows.append((total.account, str(total.line_item), name, total.printed, ours, total.moved))
    return Table(_TOTALS, rows)


def _differences(result: RecomputedReport) -> Table:
    rows: list[TableRow] = []
    for effect in result.effects:
        place = (effect.account, effect.day, effect.ending, effect.subject)
        for line_item, pair in effect.amounts.items():
            amounts = [_in_cents_if_exact(amount) for amount in (pair.pjm, pair.ours, pair.moved)]
            rows.append((*place, str(line_item), *amounts, _cause(effect, line_item)))
    return Table(_DIFFERENCES, rows)


def _in_cents_if_exact(amount: Decimal) -> Decimal:
    cents = round(amount, 2)
    return cents if cents == amount else amount


def _cause(effect: Effect, line_item: int) -> str:
    cells = effect.causes(line_item)
    phrases = []
    for cell in cells[:_CAUSES_NAMED]:
        quantity = cell.column.label if effect.ending else f"{cell.column.label} ending {cell.ending}"
        phrases.append(f"PJM's {quantity} is {cell.pjm or 'empty'}, yours {cell.ours}")
    if len(cells) > _CAUSES_NAMED:
        phrases.append(f"and {len(cells) - _CAUSES_NAMED} more")
    return "; ".join(phrases)


def _cells(result: RecomputedReport) -> Table:
    rows = [
        (effect.account, effect.day, cell.ending, effect.subject, cell.column.label, cell.pjm, cell.ours, cell.source)
        for effect in result.effects
        for cell in effect.cells
    ]
    return Table(_CELLS, rows)


def _text(result: RecomputedReport) -> Iterator[str]:
    file = result.file
    differences = _differences(result)
    yield f"{file.name}: {', '.join(filter(None, [file.report.title, str(file.period or '')]))}"
    yield from _totals(result).as_section("Line items, yours less PJM's")
    yield from differences.as_section("Differences")
    yield from _cells(result).as_section("Cells that differ")
    yield ""
    for warning in result.warnings:
        yield f"Warning: {warning}"
    if result.readings:
        yield f"Rests on our readings: {', '.join(sorted(result.readings))}."
    verdict = "Result: nothing compared."
    if result.compared:
        found = counted(len(differences.rows), "difference") if result.differs else "no differences"
        verdict = f"Result: {found} in dollars, with {counted(result.compared, 'value')} compared."
    if result.incomplete:
        verdict += " Some of yours could not be applied."
    yield verdict


def _record(result: RecomputedReport) -> dict[str, object]:
    return {
        "file": result.file.name,
        "report": result.file.report.abbreviation,
        "totals": _totals(result),
        "differences": _differences(result),
        "cells": _cells(result),
        "compared": result.compared,
        "notes": list(result.warnings),
        "readings": sorted(result.readings),
    }


def _csv_lines(what_if: WhatIf) -> Iterator[dict[str, object]]:
    """Gives the cells of each line by column. CSV is a single table, so its column Kind tells the sections apart."""
    for result in what_if.reports:
        file = result.file.name
        for record in _totals(result).records():
            yield record | {"file": file, "kind": "line item", "detail": record["name"]}
        for record in _differences(result).records():
            yield record | {"file": file, "kind": "difference", "detail": record["cause"]}
        for record in _cells(result).records():
            yield record | {"file": file, "kind": "cell", "detail": record["source"]}
        for warning in result.warnings:
            yield {"file": file, "kind": "note", "detail": warning}
    for row in what_if.unmatched:
        yield {"kind": "unmatched", "row": row.description, "detail": f"{row.source} ({row.feed})"}
    for note in what_if.notes:
        yield {"kind": "note", "detail": note}
