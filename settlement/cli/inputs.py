"""Commands on inputs: `ingest`, `loads`, `withdraw`, `idle`, `template` and `fetch`."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from settlement.audit.compare.inbox_reports import reconcile_pending
from settlement.cli import arguments, console, terminal
from settlement.cli.settling import show_moved
from settlement.errors import counted
from settlement.inputs.dataminer.client import require_key
from settlement.market.calendar import Period
from settlement.outputs.table import Content, Printout, Table, TableColumn, TableRow, text_columns
from settlement.reports import FEEDS, feed_named
from settlement.store import loads
from settlement.store.database import Store
from settlement.workflow.journal import Journal
from settlement.workflow.loading import load_file
from settlement.workflow.loading.candidates import Candidate, files_at, inbox_files
from settlement.workflow.loading.expecting import declare_idle
from settlement.workflow.loading.ingest import check_options, ingest_files, ingest_inbox
from settlement.workflow.loading.preview import preview
from settlement.workflow.loading.receipts import describe
from settlement.workflow.prices.fetch import fetch
from settlement.workflow.settling.run import jobs_out_of_date

FEED = arguments.Registered(FEEDS)
_LOAD_COLUMNS = (
    TableColumn("Load", Content.COUNT, title="No."),
    TableColumn("Loaded", title="Taken in"),
    *text_columns("State", "File", "Rows", "Archived as", "SHA256"),
)


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--feed", type=FEED, metavar="FEED", help="Read the files as this feed, whatever their columns suggest.")
@click.option(
    "--replace", is_flag=True, help="Also remove the feed's other rows on the trade dates that the files cover."
)
@click.option("--patch", is_flag=True, help="Change only the cells given, in files with a feed's keys and any columns.")
@click.option("--dry-run", is_flag=True, help="Check the files and show the change in dollars. Take nothing in.")
def ingest(paths: tuple[Path, ...], feed: str | None, replace: bool, patch: bool, dry_run: bool) -> None:
    """Take in files or folders, leaving them in place.

    A file is accepted whole or refused whole. Nothing is settled until the next `run`.

    \b
    Example: settlement ingest --dry-run meters/march.xlsx
    """
    check_options(replace=replace, patch=patch)
    files = files_at(arguments.store().home, paths, feed_named(feed) if feed else None)
    journal = console.journal()
    journal.info = terminal.tell
    if dry_run:
        _show_forecast(files, journal, replace=replace, patch=patch)
    else:
        _take_in(files, journal, replace=replace, patch=patch)
    if not files:
        terminal.warn("There is no file to take in there. Hidden files, ~$*, *.part and *.tmp are passed over.")
    if dry_run:
        terminal.say("This was a dry run: nothing was taken in.")
    sys.exit(bool(journal.failures))


def _take_in(files: Sequence[Candidate], journal: Journal, *, replace: bool, patch: bool) -> None:
    """Loads the files, and reconciles any of them that are PJM's reports or bills."""
    store = arguments.store()
    receipts = ingest_files(store, files, replace=replace, patch=patch)
    journal.receipts(receipts)
    with store.read() as tx:
        from_pjm = {load.id for load in loads.pjm_reports(tx)}
    if any(receipt.load in from_pjm for receipt in receipts):
        reconcile_pending(store, journal)


def _show_forecast(files: Sequence[Candidate], journal: Journal, *, replace: bool, patch: bool) -> None:
    forecast = preview(arguments.store(), files, replace=replace, patch=patch)
    journal.receipts(forecast.receipts)
    show_moved(forecast.moved)
    if not (forecast.moved or forecast.warnings or journal.failures):
        terminal.say("No dollars would change.")
    for warning in forecast.warnings:
        terminal.say(warning)
    left_out = {file.path.resolve() for file in inbox_files(arguments.home())}
    left_out -= {file.path.resolve() for file in files}
    if left_out:
        terminal.say(f"This leaves out {counted(len(left_out), 'file')} in the inbox, which the next run takes too.")


@click.command("loads")
@click.option("--last", type=click.IntRange(1, 10**9), metavar="N", help="Only the newest N files.")
@arguments.table_format
def loads_command(last: int | None, form: str) -> None:
    """List the files that came in. Times are UTC."""
    with arguments.store().read() as tx:
        found = loads.find(tx, last=last)
        refused = loads.refused(tx)
    table = Table(_LOAD_COLUMNS, [_load_row(load) for load in found])
    narrow = table.only("Load", "Loaded", "State", "File", "Rows")
    console.show(Printout(narrow.as_text(), table, table), form)
    if not found:
        terminal.say("No file has been taken in yet.")
    for name in refused:
        terminal.warn(f"{name} was refused at the last pass over the inbox. `settlement status` says why.")


def _load_row(load: loads.Load) -> TableRow:
    state = "withdrawn" if load.withdrawn_at else "in force"
    return load.id, load.loaded_at, state, load.name, describe(load.summary), load.archived_as, load.sha256


@click.command()
@click.argument("load", metavar="NUMBER", type=int)
def withdraw(load: int) -> None:
    """Take a wrong file out of force.

    NUMBER is the file's, as `settlement loads` lists it. Its record and archived copy stay, the rows that it replaced
    hold again, and the next `run` settles the days that it changed.
    """
    store = arguments.store()
    with store.write() as tx:
        was, warnings = load_file.withdraw(tx, store.home, load)
    for warning in warnings:
        terminal.warn(warning)
    terminal.tell(f"File {load}, {was.name}, {'was already' if was.withdrawn_at else 'is'} withdrawn.")
    if was.is_pjm_report:
        reconcile_pending(store, console.journal())
    _say_what_is_due(store)


@click.command()
@click.argument("feed", type=FEED, metavar="FEED")
@arguments.first_date
@arguments.last_date
def idle(feed: str, first: Period, last: Period | None) -> None:
    """Declare that an expected feed has nothing on some days.

    Those days are then no longer blocked as not delivered, nor a reason to hold up a close. The declaration is listed
    among the files, and can be withdrawn like any of them.

    \b
    Example: settlement idle regulation --from 2012-03-10 --to 2012-03-11
    """
    period = arguments.period(first, last)
    store = arguments.store()
    number, warnings = declare_idle(store, feed_named(feed), period)
    terminal.tell(f"{feed} has nothing on {period}: file {number}.")
    for warning in warnings:
        terminal.warn(warning)
    _say_what_is_due(store)


def _say_what_is_due(store: Store) -> None:
    days = {day for _, day in jobs_out_of_date(store)}
    if days:
        terminal.say(f"The next run settles {counted(len(days), 'day')} again: settlement run --from {min(days)}")


@click.command(cls=arguments.listing_names("Feeds", FEEDS))
@click.argument("feed", type=FEED, metavar="FEED")
def template(feed: str) -> None:
    """Print a feed's header and an example row."""
    for row in FEEDS[feed].template():
        terminal.tell(",".join(row))


@click.command("fetch")
@arguments.first_date
@arguments.last_date
@click.option("--verified", is_flag=True, help="Also get PJM's settlement-verified LMPs, which outrank the others.")
def fetch_command(first: Period, last: Period | None, verified: bool) -> None:
    """Get the portfolio's prices from Data Miner 2.

    Only the LMPs, regulation prices and reserve prices that it needs. The inbox is taken in first, since its rows tell
    which those are. The key comes from SETTLEMENT_DATAMINER_KEY.

    \b
    Example: settlement fetch --from 2022-02-01 --to 2022-02-28
    """
    period = arguments.period(first, last)
    store, journal = arguments.store(), console.journal()
    require_key(store.home.settings)
    journal.info = terminal.tell
    journal.receipts(ingest_inbox(store))
    fetch(store, store.home.settings, period, journal, verified=verified)
    sys.exit(bool(journal.failures))
