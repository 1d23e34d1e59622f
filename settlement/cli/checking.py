"""Commands on PJM's own files: `check` and `reconcile`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import asdict
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from settlement.cli import arguments, console
from settlement.cli.console import Table
from settlement.errors import Refused, WrongCall, counted
from settlement.market.calendar import spans
from settlement.reports import LINE_ITEMS

if TYPE_CHECKING:
    from settlement.audit.check import Check
    from settlement.outputs.msrs_reader import MsrsFile

SHOWN = 50

files_argument = click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))


def _read(paths: tuple[Path, ...], unreadable: list[str]) -> Iterator[MsrsFile]:
    from settlement.outputs.msrs_reader import read_reports

    for path in paths:
        try:
            if not path.is_file():
                raise Refused(f"{path} is a folder. Name its files." if path.is_dir() else f"There is no file {path}.")
            yield from read_reports(path, path.name)
        except (Refused, OSError) as error:
            unreadable.append(str(error))
            console.say(f"Cannot be read: {error}")


def _section(title: str, table: Table, total: int | None = None) -> None:
    if table.rows:
        console.tell(f"\n{title}")
        Table(table.headers, table.rows[:SHOWN]).show(indent="  ")
        if (more := (total or len(table.rows)) - SHOWN) > 0:
            console.tell(f"  ... and {more:,} more: use --format csv")


@click.command()
@files_argument
@arguments.table_format
def check(paths: tuple[Path, ...], form: str) -> None:
    """Check PJM's report files against their own cells.

    Needs no set-up. Reads any report as CSV, XML or XLSX, recomputes each computed cell, checks labels,
    duplicates and totals, and prints the line items that the file implies. Exit status 1 means a real difference or a
    file that cannot be read.

    \b
    Example: settlement check downloads/*.csv
    """
    from settlement.audit.check import check
    from settlement.audit.recomputing import Verdict

    unreadable: list[str] = []
    different, records, rows = 0, [], []
    for result in map(check, _read(paths, unreadable)):
        different += result.total(Verdict.DIFFERENT)
        if form == "table":
            _show_check(result)
            continue
        records.append(_check_record(result))
        rows += _check_rows(result)
    if form == "json":
        console.show_json([*records, *({"unreadable": text} for text in unreadable)])
    elif form == "csv":
        Table(("File", "Kind", "Line", "Row", "Column", "Printed", "Computed", "Detail"), rows).show(form)
    sys.exit(bool(different or unreadable))


def _check_tables(result: Check) -> dict[str, Table]:
    from settlement.audit.recomputing import Verdict

    counts = [(name, *(counts[verdict] for verdict in Verdict)) for name, counts in result.counts.items()]
    items = [(code, str(item), LINE_ITEMS[item], amount) for (code, item), amount in sorted(result.line_items.items())]
    return {
        "cells": Table(("Column", *(str(verdict).capitalize() for verdict in Verdict)), counts),
        "credits": Table(("Date", "Row", "Credit", "Amount"), sorted(result.credits, key=lambda row: row[:2])),
        "line_items": Table(("Account", "Item", "Name", "Amount"), items),
    }


def _show_check(result: Check) -> None:
    from settlement.audit.recomputing import Verdict

    file, tables = result.file, _check_tables(result)
    about = [file.report.title, f"{file.layout.name} layout", str(file.period or ""), counted(len(file.values), "row")]
    console.tell(f"{file.name}: {', '.join(filter(None, about))}")
    _section("Cells checked", tables["cells"])
    found = [x for x in result.findings if x.verdict is Verdict.DIFFERENT]
    rows = [(x.line, x.row, x.column, x.printed, x.computed, x.detail) for x in found]
    different = result.total(Verdict.DIFFERENT)
    _section("Differences", Table(("Line", "Row", "Column", "Printed", "Computed", "Detail"), rows), different)
    _section("Credits that the file implies, before ownership shares", tables["credits"])
    _section("Line items that the file implies", tables["line_items"])
    console.tell()
    for note in result.notes:
        console.tell(f"Note: {note}")
    if result.readings:
        console.tell(f"Rests on our readings: {', '.join(sorted(result.readings))}.")
    undecided = result.total(Verdict.UNDECIDED)
    left_open = f" {counted(undecided, 'cell')} cannot be decided." if undecided else ""
    console.tell(f"Result: {counted(different, 'difference') if different else 'no differences'}.{left_open}\n")


def _check_record(result: Check) -> dict[str, Any]:
    return {
        "file": result.file.name,
        "report": result.file.report.abbreviation,
        "layout": result.file.layout.name,
        **{name: table.records() for name, table in _check_tables(result).items()},
        "findings": [asdict(finding) | {"verdict": str(finding.verdict)} for finding in result.findings],
        "notes": list(result.notes),
        "readings": sorted(result.readings),
    }


def _check_rows(result: Check) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = [
        (str(x.verdict), x.line, x.row, x.column, x.printed, x.computed, x.detail) for x in result.findings
    ]
    for name, counts in result.counts.items():
        rows += [("count", "", "", name, "", count, str(verdict)) for verdict, count in sorted(counts.items()) if count]
    rows += [("credit", "", f"{day} {row}", name, "", amount, "") for day, row, name, amount in result.credits]
    rows += [("line item", "", code, item, "", x, LINE_ITEMS[item]) for (code, item), x in result.line_items.items()]
    rows += [
        ("note", "", "", "", "", "", text)
        for text in (*result.notes, *(f"reading {x}" for x in sorted(result.readings)))
    ]
    return [(result.file.name, *row) for row in rows]


def _dollars(context: click.Context, parameter: click.Parameter, text: str) -> Decimal:
    try:
        if Decimal(text).is_finite() and Decimal(text) >= 0:
            return Decimal(text)
    except InvalidOperation:
        pass
    raise click.BadParameter(f"{text!r} is not an amount such as 0.05.")


@click.command()
@files_argument
@click.option("--threshold", default="0", callback=_dollars, metavar="DOLLARS", help="Pass over smaller differences.")
@click.option("--version", default="latest", show_default=True, help="Our version: latest, final or a label.")
@click.option(
    "-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write a dispute workbook (.xlsx)."
)
@arguments.table_format
def reconcile(paths: tuple[Path, ...], threshold: Decimal, version: str, output: Path | None, form: str) -> None:
    """Compare PJM's report files with our own settlement.

    Lists the rows that only one side has and each difference in dollars (theirs less ours), largest first, with the
    input that causes it. Exit status 1 means a difference or a file that cannot be read.

    \b
    Example: settlement reconcile downloads/RegCr.csv --threshold 1 -o dispute.xlsx
    """
    if output and output.resolve() in map(Path.resolve, paths):
        raise WrongCall(f"-o {output} would overwrite a file that is to be compared. Choose another name.")
    if output and output.suffix.lower() in (".csv", ".xml", ".json", ".xls"):
        raise WrongCall(f"-o writes a workbook: name it {output.stem}.xlsx. For CSV or JSON, use --format.")
    from settlement.audit import dispute
    from settlement.audit.reconcile import reconcile

    unreadable: list[str] = []
    with arguments.store().read() as tx:
        results = [reconcile(tx, file, threshold, version) for file in _read(paths, unreadable)]
        if output and results:
            with console.destination(output) as sink:
                sink.write(dispute.workbook(tx, results))
    records, rows = [], []
    for result in results:
        totals = Table(dispute.TOTALS, dispute.total_rows(result))
        differences = Table(dispute.DIFFERENCES, [*map(dispute.difference_row, result.differences)])
        remarks = dispute.remarks(result)
        rows += [(result.file.name, *row) for row in differences.rows]
        records.append(
            {
                "file": result.file.name,
                "totals": totals.records(),
                "differences": differences.records(),
                "notes": remarks,
            }
        )
        if form == "table":
            console.tell(f"{result.file.name}: {result.file.report.title}, {spans(result.dates)}")
            _section("Line items", totals)
            _section("Differences, theirs less ours", differences)
            count = len(result.differences)
            console.tell("".join(f"\nNote: {remark}" for remark in remarks))
            console.tell(f"Result: {counted(count, 'difference') if count else 'no differences'}.\n")
        elif form == "csv":
            for remark in remarks:
                console.warn(f"{result.file.name}: {remark}")
    if form == "json":
        console.show_json([*records, *({"unreadable": text} for text in unreadable)])
    elif form == "csv":
        Table(("File", *dispute.DIFFERENCES), rows).show(form)
    sys.exit(bool(unreadable or any(result.differences for result in results)))
