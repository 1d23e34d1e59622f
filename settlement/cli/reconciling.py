"""`reconcile`."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from pathlib import Path

import click

from settlement.audit import variances
from settlement.audit.compare import bills
from settlement.audit.compare.any_report import AnyReconciliation, reconcile_any
from settlement.audit.compare.bills import BillComparison
from settlement.audit.compare.inbox_reports import reconcile_pending
from settlement.audit.disputes.of_settlement import reconciliation_workbook
from settlement.audit.variances import stored
from settlement.audit.variances.counting import PjmFiles
from settlement.cli import alerting, arguments, console, reconcile_printout, terminal
from settlement.cli.checking import files_argument, of_files, read
from settlement.errors import Unavailable, WrongCall
from settlement.inputs.pjm.bill_reader import Bill
from settlement.inputs.pjm.files import read_files
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.pjm.summary_reader import SummaryFile
from settlement.store.database import Store
from settlement.workflow.loading.candidates import files_at
from settlement.workflow.loading.ingest import ingest_files


@dataclass
class _GivenFiles:
    paths: list[Path] = field(default_factory=list)  # those that could be read
    bills: list[Bill] = field(default_factory=list)
    reports: list[MsrsFile | SummaryFile] = field(default_factory=list)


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

    A bill is compared line by line, and by the day where it has days. A report in one of our layouts is compared row by
    row, with the input that causes each difference, and any other by its amount columns. Dollars are PJM's less ours.
    The files are archived, and their differences kept as variances. Exit status 1 means a difference or a file that
    cannot be read.

    \b
    Example: settlement reconcile downloads/bill.csv downloads/RegCr.csv -o dispute.xlsx
    """
    arguments.workbook_name(output, paths)
    unreadable = alerting.this_run().causes
    store = arguments.store()
    is_latest = version.lower() == "latest"
    given = _read(paths, unreadable)
    if given.bills and not is_latest:
        raise WrongCall("A bill is compared with our statement as it stands. Leave --version out.")
    with store.read() as tx:
        reports = [reconcile_any(tx, report, threshold, version) for report in given.reports]
        compared = [bills.compare(tx, bill, threshold) for bill in given.bills]
    is_ours = compared or any(report.accounts or not report.is_compared for report in reports)
    said = _keep(store, given.paths) if is_ours and is_latest and not dry_run else []
    with store.read() as tx:
        if output and given.paths:
            with console.destination(output) as sink:
                sink.write(reconciliation_workbook(store, tx, reports, compared, version))
        printouts = [reconcile_printout.of_bill(tx, bill) for bill in compared]
    printouts += map(reconcile_printout.of_report, reports)
    console.show(of_files(printouts, reconcile_printout.CSV_COLUMNS, unreadable), form)
    for text in said:
        terminal.say(text)
    sys.exit(bool(unreadable) or _any_difference([*reports, *compared]))


def _read(paths: tuple[Path, ...], unreadable: list[str]) -> _GivenFiles:
    given = _GivenFiles()
    for path in paths:
        for file in read((path,), unreadable, read_files):
            if path not in given.paths:
                given.paths.append(path)
            if isinstance(file, Bill):
                given.bills.append(file)
            else:
                given.reports.append(file)
    return given


def _any_difference(results: list[AnyReconciliation | BillComparison]) -> bool:
    return any(result.differences for result in results)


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
