"""`reconcile`."""

from __future__ import annotations

import sys
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import click

from settlement.audit import variances
from settlement.audit.compare import bills, reconcile_tables
from settlement.audit.compare.bills import BillComparison
from settlement.audit.compare.inbox_reports import reconcile_pending
from settlement.audit.compare.reconcile import Reconciliation, reconcile
from settlement.audit.disputes.of_settlement import reconciliation_workbook
from settlement.audit.variances import stored
from settlement.audit.variances.counting import PjmFiles
from settlement.cli import alerting, arguments, console, terminal
from settlement.cli.checking import files_argument, read, section
from settlement.cli.console import Table
from settlement.errors import Unavailable, WrongCall, counted
from settlement.inputs.pjm.bill_reader import Bill
from settlement.inputs.pjm.msrs_reader import read_files
from settlement.market.calendar import spans
from settlement.store.database import Store, Tx
from settlement.workflow.loading.candidates import files_at
from settlement.workflow.loading.ingest import ingest_files

Shown = tuple[dict[str, Any], list[tuple[object, ...]]]  # for JSON, and for CSV


def _dollars(context: click.Context, parameter: click.Parameter, text: str) -> Decimal:
    try:
        if Decimal(text).is_finite() and Decimal(text) >= 0:
            return Decimal(text)
    except InvalidOperation:
        pass
    raise click.BadParameter(f"{text!r} is not an amount such as 0.05.")


@click.command("reconcile")
@files_argument
@click.option("--threshold", default="0", callback=_dollars, metavar="DOLLARS", help="Pass over smaller differences.")
@click.option("--version", default="latest", show_default=True, help="Our version: latest, final or a label.")
@click.option("--dry-run", is_flag=True, help="Only compare. Keep neither the files nor any variance.")
@click.option(
    "-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write a dispute workbook (.xlsx)."
)
@arguments.table_format
@alerting.option
def reconcile_command(
    paths: tuple[Path, ...], threshold: Decimal, version: str, dry_run: bool, output: Path | None, form: str
) -> None:
    """Compare PJM's bills and reports with our own settlement.

    A bill is compared line by line, and a report row by row, with the input that causes each difference. Dollars are
    theirs less ours. The files are archived, and their differences kept as variances. Exit status 1 means a difference
    or a file that cannot be read.

    \b
    Example: settlement reconcile downloads/bill.csv downloads/RegCr.csv -o dispute.xlsx
    """
    arguments.workbook_name(output, paths)
    unreadable = alerting.this_run().causes
    store, latest = arguments.store(), version.lower() == "latest"
    files = [(path, file) for path in paths for file in read((path,), unreadable, read_files)]
    if not latest and any(isinstance(file, Bill) for _, file in files):
        raise WrongCall("A bill is compared with our statement as it stands. Leave --version out.")
    with store.read() as tx:
        reports = [reconcile(tx, x, threshold, version) for _, x in files if not isinstance(x, Bill)]
        compared = [bills.compare(tx, x, threshold) for _, x in files if isinstance(x, Bill)]
    is_ours = compared or any(x.accounts for x in reports)
    said = _keep(store, [*dict.fromkeys(path for path, _ in files)]) if is_ours and latest and not dry_run else []
    with store.read() as tx:
        if output and files:
            with console.destination(output) as sink:
                sink.write(reconciliation_workbook(store, tx, reports, compared, version))
        shown = [*(_show_bill(tx, x, form) for x in compared), *(_show_report(x, form) for x in reports)]
    if form == "json":
        console.show_json([*(record for record, _ in shown), *({"unreadable": text} for text in unreadable)])
    elif form == "csv":
        Table(("File", *reconcile_tables.DIFFERENCES), [row for _, rows in shown for row in rows]).show(form)
    for text in said:
        terminal.say(text)
    sys.exit(bool(unreadable or any(x.differences for x in reports) or any(x.differences for x in compared)))


def _keep(store: Store, paths: list[Path]) -> list[str]:
    """Takes the files in as the inbox would. Returns what there is to say of that."""
    try:
        receipts = ingest_files(store, [file for path in paths for file in files_at(store.home, [path])])
        changed = reconcile_pending(store)
    except (Unavailable, OSError) as error:
        return [f"Warning: No variance was kept. {error}"]
    with store.read() as tx:
        superseded = PjmFiles(stored.in_force(tx)).superseded()
        said = [
            f"Warning: {x.name} (file {x.load}) is superseded by a later file, which the variances follow."
            if x.load in superseded
            else str(x)
            for x in receipts
        ]
        return said + [variances.described(tx, x) for x in changed]


def _conclude(name: str, notes: list[str], count: int, form: str) -> None:
    if form == "table":
        terminal.tell("".join(f"\nNote: {note}" for note in notes))
        terminal.tell(f"Result: {counted(count, 'difference') if count else 'no differences'}.\n")
    elif form == "csv":
        for note in notes:
            terminal.warn(f"{name}: {note}")


def _show_report(result: Reconciliation, form: str) -> Shown:
    name, notes = result.file.name, reconcile_tables.remarks(result)
    totals = Table(reconcile_tables.TOTALS, reconcile_tables.total_rows(result))
    differences = Table(reconcile_tables.DIFFERENCES, [*map(reconcile_tables.difference_row, result.differences)])
    if form == "table":
        terminal.tell(f"{name}: {result.file.report.title}, {spans(result.dates)}")
        section("Line items", totals)
        section("Differences, theirs less ours", differences)
    _conclude(name, notes, len(result.differences), form)
    record = {"file": name, "totals": totals.records(), "differences": differences.records(), "notes": notes}
    return record, [(name, *row) for row in differences.rows]


def _show_bill(tx: Tx, result: BillComparison, form: str) -> Shown:
    file, code, notes = result.file, result.account.code, [result.share, *result.notes]
    lines, days = Table(bills.LINES, result.rows()), Table(bills.DAYS, result.day_rows(tx))
    if form == "table":
        terminal.tell(f"{file.name}: the bill of {code}, {file.period}\n")
        lines.show(indent="  ")
        section("The days of the lines that differ", days)
    _conclude(file.name, notes, len(result.differences), form)
    differences = [record for record, x in zip(lines.records(), result.lines, strict=True) if x in result.differences]
    record = {"file": file.name, "account": code, "period": str(file.period), "lines": lines.records()}
    rows: list[tuple[object, ...]] = [
        (file.name, code, f"{x.month:%Y-%m}", "", x.name, x.kind, x.line_item, *row[4:])
        for x, row in zip(result.lines, lines.rows, strict=True)
    ]
    return record | {"differences": differences, "days": days.records(), "notes": notes}, rows
