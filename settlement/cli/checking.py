"""`check`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import click

from settlement.audit.check.file_check import check
from settlement.audit.check.recomputing import Verdict
from settlement.cli import arguments, check_printout, checking_with, console, terminal
from settlement.errors import Refused, WrongCall
from settlement.inputs.pjm.files import read_reports
from settlement.outputs.table import Printout, Table, TableColumn

ReadFile = TypeVar("ReadFile")

files_argument = click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))


def read(
    paths: tuple[Path, ...], unreadable: list[str], reader: Callable[[Path, str], list[ReadFile]]
) -> Iterator[ReadFile]:
    for path in paths:
        try:
            if not path.is_file():
                raise Refused(f"{path} is a folder. Name its files." if path.is_dir() else f"There is no file {path}.")
            yield from reader(path, path.name)
        except (Refused, OSError) as error:
            unreadable.append(str(error))
            terminal.say(f"Cannot be read: {error}")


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
    the change in dollars. Those files need only a feed's keys and any of its columns.

    \b
    Example: settlement check downloads/*.csv
             settlement check LRChCr.csv --with meters.csv -o dispute.xlsx
    """
    if output and not own:
        raise WrongCall("-o writes the dispute workbook for your own values. Name their files with --with.")
    arguments.workbook_name(output, (*paths, *own))
    unreadable: list[str] = []
    if own:
        files = list(read(paths, unreadable, read_reports))
        agrees = bool(files) and checking_with.run(files, own, output, form)
        sys.exit(not agrees or bool(unreadable))
    different = 0
    printouts = []
    for file in read(paths, unreadable, read_reports):
        result = check(file)
        different += result.total(Verdict.DIFFERENT)
        printouts.append(check_printout.of_file(result))
    console.show(of_files(printouts, check_printout.CSV_COLUMNS, unreadable), form)
    sys.exit(bool(different or unreadable))


def of_files(printouts: Sequence[Printout], columns: Sequence[TableColumn], unreadable: Sequence[str]) -> Printout:
    """Joins the results of several files. JSON also lists those that could not be read."""
    lines = [line for printout in printouts for line in printout.text]
    rows = [row for printout in printouts for row in printout.csv.rows]
    records = [printout.json for printout in printouts]
    records += [{"unreadable": reason} for reason in unreadable]
    notes = [note for printout in printouts for note in printout.csv_notes]
    return Printout(lines, Table(columns, rows), records, notes)
