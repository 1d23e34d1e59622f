"""`run` and `finalize`."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence

import click

from settlement.audit.compare.inbox_reports import reconcile_pending
from settlement.cli import alerting, arguments, console, terminal
from settlement.errors import Culprits, counted
from settlement.market.calendar import Period
from settlement.outputs.document import Account
from settlement.outputs.statement import Line
from settlement.outputs.table import Table, dollar_columns, text_columns
from settlement.workflow.attention import kinds, wording
from settlement.workflow.attention.concern import Concern
from settlement.workflow.attention.finding import Topic, find
from settlement.workflow.closing.finalize import finalize
from settlement.workflow.journal import Journal
from settlement.workflow.loading.ingest import ingest_inbox
from settlement.workflow.loading.preview import Moved, moved_by
from settlement.workflow.publishing.publish import publish_close, publish_pending
from settlement.workflow.settling.missed_days import to_catch_up
from settlement.workflow.settling.run import jobs_in, jobs_out_of_date


@click.command()
@arguments.first_date
@arguments.last_date
@click.option("--catch-up", is_flag=True, help="Also settle the never-run days among the 62 before the first.")
@alerting.option
def run(first: Period, last: Period | None, catch_up: bool) -> None:
    """Take in the inbox, settle a range of days and publish them.

    Any day that was run before and whose inputs have changed is settled again too. A refused file or a blocked day
    stops nothing else, and makes the exit status 1. Running again is always safe.

    \b
    Example: settlement run --from 2012-03-01 --to 2012-03-31
    """
    period = arguments.period(first, last)
    store, journal = arguments.store(), console.journal()
    alert = alerting.this_run()
    alert.about = f"For {period}"
    alert.causes = journal.failures
    alert.culprits = journal.culprits
    journal.receipts(ingest_inbox(store))
    journal.files += len(publish_pending(store))
    with store.read() as tx:
        behind = to_catch_up(tx, period.first) if catch_up else []
    jobs = list(dict.fromkeys([*behind, *jobs_in(period), *jobs_out_of_date(store)]))
    with console.progress("Settling", len(jobs)) as advance:
        journal.settle(store, jobs, period, advance)
    reconcile_pending(store, journal)
    journal.user_reports(store)
    with store.read() as tx:
        for concern in find(tx, store.home, [Topic.DAYS]):
            if not _is_told(concern, journal.culprits):
                journal.warn(wording.line(concern))
        show_moved(moved_by(tx, journal.moving))
    days = counted(len({day for _, day in jobs}), "day")
    terminal.tell(
        f"Ran {days}: {counted(journal.versions, 'new version')}, {counted(journal.files, 'file')} written to {store.home.out}"
    )
    if journal.failures:
        terminal.say(f"Failed: {_what_failed(journal)}, as listed above. Fix the inputs and run again.")
        sys.exit(1)


def _is_told(concern: Concern, culprits: Culprits) -> bool:
    """Tells whether these are blocked days that this run has already reported as failures."""
    if not isinstance(concern, kinds.BlockedDays):
        return False
    return all((day.report, day.trade_date) in culprits.days for day in concern.days)


def _what_failed(journal: Journal) -> str:
    culprits = journal.culprits
    counts = {
        "refused file": len(culprits.files),
        "blocked day": len({day for _, day in culprits.days}),
        "other fault": len(journal.failures) - len(culprits.files) - len(culprits.days),
    }
    return " and ".join(counted(number, noun) for noun, number in counts.items() if number > 0)


@click.command("finalize")
@click.argument("month", type=arguments.MONTH)
@click.option("--dry-run", is_flag=True, help="Show the totals and the days without activity, and change nothing.")
@alerting.option
def finalize_command(month: Period, dry_run: bool) -> None:
    """Close a month, and publish its FINAL files and statements.

    Takes in the inbox and settles every day again. Refuses a month that has not ended, has a blocked day or has
    nothing to bill. A close cannot be undone: later changes become adjustments. A second call changes nothing.

    \b
    Example: settlement finalize 2012-03 --dry-run
    """
    store, journal, name = arguments.store(), console.journal(), f"{month.first:%Y-%m}"
    alert = alerting.this_run()
    alert.about = f"Month {name}"
    close = finalize(store, month.first, dry_run=dry_run)
    journal.close(close)
    show_totals(close.totals)
    if dry_run:
        state = "is already final" if close.already_closed else "can be closed"
        terminal.say(f"{name} {state}. This was a dry run: nothing was changed.")
        return
    alert.closed = [] if close.already_closed else [month.first]
    files = len(publish_close(store, month.first))
    reconcile_pending(store, journal)
    state = "was already final" if close.already_closed else "is final"
    terminal.say(f"{name} {state}: {counted(files, 'file')} written to {store.home.out}")


def show_moved(moved: Sequence[Moved]) -> None:
    _show_amounts([(line.account, line) for line in moved], "Change in dollars")


def show_totals(totals: Mapping[Account, list[Line]]) -> None:
    _show_amounts([(account, line) for account, lines in totals.items() for line in lines], "Amount ($)")


def _show_amounts(lines: Sequence[tuple[Account, Line | Moved]], title: str) -> None:
    rows = []
    for account, line in lines:
        adjusts = f"{line.source_month:%Y-%m}" if line.source_month else ""
        rows.append((account.code, line.line_item, line.name, adjusts, line.amount))
    columns = (*text_columns("Account", "Item", "Name", "Adjusts"), *dollar_columns(title))
    console.show_lines(Table(columns, rows).as_text())
