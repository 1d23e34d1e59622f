"""Commands on the user's own reports: `new-report`, `test-report`, `report-source` and `retire`."""

import sys
from pathlib import Path
from textwrap import indent

import click

from settlement.audit import cases
from settlement.audit.compare.inbox_reports import reconcile_pending
from settlement.cli import arguments, console, terminal
from settlement.errors import NotFound, SettlementError, WrongCall, counted
from settlement.market.calendar import Period, spans
from settlement.reports import UNUSABLE_FILES
from settlement.store import user_tables, versions
from settlement.user_reports import starter
from settlement.workflow import retiring
from settlement.workflow.journal import Journal


@click.command("new-report")
@click.argument("name")
def new_report(name: str) -> None:
    """Write a report to start from, with a small case.

    NAME is its abbreviation. The file goes into the home's reports/ folder, and bills nothing until its feed has rows.

    \b
    Example: settlement new-report AdminCh
    """
    file, case = starter.write(arguments.home().path, name)
    terminal.tell(f"Wrote {file}, and a case in {case}\nEdit both, and then: settlement test-report")


@click.command("test-report")
@click.argument("folders", metavar="[CASE]...", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
def test_report(folders: tuple[Path, ...]) -> None:
    """Run your reports' cases, and show what differs.

    CASE is a case's folder, or a folder of cases. Default: reports/cases in the home. Each runs in a scratch home, so
    your books are not touched. Exit status 1 means that one differs.
    """
    home = arguments.home()
    folders = folders or (home.path / starter.CASES_FOLDER,)
    found = [case for folder in folders for case in cases.cases_in(folder)]
    if not found:
        for file in UNUSABLE_FILES:
            terminal.say(file.cause)
        raise WrongCall(f"There is no {cases.CASE_FILE} in {folders[0]}. `settlement new-report NAME` writes a case.")
    failed = 0
    for case in found:
        try:
            differences = cases.differences(case, home, Journal(_say_nothing, terminal.warn, _say_nothing))
        except SettlementError as error:
            differences = [str(error)]
        terminal.tell(f"{case.resolve().name}: {'differs' if differences else 'as expected'}")
        console.show_lines(indent(text, "  ") for text in differences)
        failed += bool(differences)
    terminal.tell(f"Ran {counted(len(found), 'case')}. {f'{failed} failed' if failed else 'All passed'}.")
    sys.exit(bool(failed))


def _say_nothing(_: str) -> None:
    pass


@click.command("report-source")
@click.argument("abbreviation", metavar="ABBR")
@click.option("--date", "day", type=arguments.DATE, help="A trade date. Default: the file as it last worked.")
@click.option("--version", default="latest", show_default=True, help="With --date: latest, or a label such as FINAL.")
def report_source(abbreviation: str, day: Period | None, version: str) -> None:
    """Print the file that made a version of your report.

    \b
    Example: settlement report-source AdminCh --date 2026-06-15 --version FINAL
    """
    if version != "latest" and not day:
        raise WrongCall("--version needs --date.")
    with arguments.store().read() as tx:
        report = retiring.recorded_report(tx, abbreviation)
        sha256 = versions.source_of(tx, report.abbreviation, day.first, version) if day else report.source
        file = user_tables.source(tx, sha256) if sha256 else None
    if not file:
        raise NotFound(f"{report.abbreviation} has no such version. `settlement status` shows what is settled.")
    sys.stdout.buffer.write(file.text.encode())


@click.command()
@click.argument("abbreviation", metavar="ABBR")
@click.option(
    "--drop-open-days", is_flag=True, help="Take its amounts in months that are still open off the statements."
)
def retire(abbreviation: str, drop_open_days: bool) -> None:
    """End a report of your own for good.

    Move its file out of reports/ first. What it billed in closed months stays, and is never adjusted again. It cannot
    be undone, and the abbreviation cannot be used again.
    """
    store = arguments.store()
    dropped = retiring.retire(store, abbreviation, drop_open_days=drop_open_days)
    terminal.tell(f"{abbreviation} is retired.")
    if dropped:
        terminal.tell(f"Its amounts of {spans(dropped)} are off the statements.")
        reconcile_pending(store, console.journal())
