"""`check`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import click

from settlement.audit.check.file_check import Check, check
from settlement.audit.check.recomputing import Verdict
from settlement.cli import arguments, checking_with, console, terminal
from settlement.cli.console import Table
from settlement.errors import Refused, counted
from settlement.inputs.pjm.msrs_reader import read_reports
from settlement.reports import LINE_ITEMS

SHOWN = 50
File = TypeVar("File")

files_argument = click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))


def read(paths: tuple[Path, ...], unreadable: list[str], reader: Callable[[Path, str], list[File]]) -> Iterator[File]:
    for path in paths:
        try:
            if not path.is_file():
                raise Refused(f"{path} is a folder. Name its files." if path.is_dir() else f"There is no file {path}.")
            yield from reader(path, path.name)
        except (Refused, OSError) as error:
            unreadable.append(str(error))
            terminal.say(f"Cannot be read: {error}")


def section(title: str, table: Table, total: int | None = None) -> None:
    if table.rows:
        terminal.tell(f"\n{title}")
        Table(table.headers, table.rows[:SHOWN]).show(indent="  ")
        if (more := (total or len(table.rows)) - SHOWN) > 0:
            terminal.tell(f"  ... and {more:,} more: use --format csv")


@click.command("check", cls=checking_with.TakingFiles)
@files_argument
@click.option(
    "--with", "own", multiple=True, metavar="FILE...", type=click.Path(path_type=Path), help="Files of your own values."
)
@click.option(
    "-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="With --with: write a dispute workbook."
)
@arguments.table_format
def check_command(paths: tuple[Path, ...], own: tuple[Path, ...], output: Path | None, form: str) -> None:
    """Check PJM's report files against their own cells.

    Needs no set-up. Reads any report as CSV, XML or XLSX, recomputes each computed cell, checks labels,
    duplicates and totals, and prints the line items that the file implies. Exit status 1 means a real difference or a
    file that cannot be read.

    With --with, it computes the report again with your own meters, MW or prices in place of PJM's cells, and prints
    the dollars that they move. Those files need only a feed's keys and any of its columns.

    \b
    Example: settlement check downloads/*.csv
             settlement check LRChCr.csv --with meters.csv -o dispute.xlsx
    """
    checking_with.refuse_bad_output(output, paths, own)
    unreadable: list[str] = []
    if own:
        files = list(read(paths, unreadable, read_reports))
        sys.exit(not files or checking_with.check_with(files, own, output, form, section) or bool(unreadable))
    different, records, rows = 0, [], []
    for result in map(check, read(paths, unreadable, read_reports)):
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
    counts = [(name, *(counts[verdict] for verdict in Verdict)) for name, counts in result.counts.items()]
    items = [(code, str(item), LINE_ITEMS[item], amount) for (code, item), amount in sorted(result.line_items.items())]
    return {
        "cells": Table(("Column", *(str(verdict).capitalize() for verdict in Verdict)), counts),
        "credits": Table(("Date", "Row", "Credit", "Amount"), sorted(result.credits, key=lambda row: row[:2])),
        "line_items": Table(("Account", "Item", "Name", "Amount"), items),
    }


def _show_check(result: Check) -> None:
    file, tables = result.file, _check_tables(result)
    about = [file.report.title, f"{file.layout.name} layout", str(file.period or ""), counted(len(file.values), "row")]
    terminal.tell(f"{file.name}: {', '.join(filter(None, about))}")
    section("Cells checked", tables["cells"])
    found = [x for x in result.findings if x.verdict is Verdict.DIFFERENT]
    rows = [(x.line, x.row, x.column, x.printed, x.computed, x.detail) for x in found]
    different = result.total(Verdict.DIFFERENT)
    section("Differences", Table(("Line", "Row", "Column", "Printed", "Computed", "Detail"), rows), different)
    section("Credits that the file implies, before ownership shares", tables["credits"])
    section("Line items that the file implies", tables["line_items"])
    terminal.tell()
    for note in result.notes:
        terminal.tell(f"Note: {note}")
    if result.readings:
        terminal.tell(f"Rests on our readings: {', '.join(sorted(result.readings))}.")
    undecided = result.total(Verdict.UNDECIDED)
    left_open = f" {counted(undecided, 'cell')} cannot be decided." if undecided else ""
    terminal.tell(f"Result: {counted(different, 'difference') if different else 'no differences'}.{left_open}\n")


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
