"""Commands that show results: `status`, `report`, `statement` and `schema`."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

import click

from settlement.cli import arguments, console, terminal
from settlement.errors import WrongCall, listing
from settlement.market.calendar import Period, spans, whole_month
from settlement.outputs import xsd
from settlement.outputs.table import Printout, Table, text_columns
from settlement.reports import REPORTS, report_named
from settlement.store import accounts, billing, days
from settlement.store.days import Day, State
from settlement.workflow.attention import kinds, wording
from settlement.workflow.attention.concern import Concern, of_kind
from settlement.workflow.attention.finding import Topic, find
from settlement.workflow.billing import statements
from settlement.workflow.billing.breakdown import breakdown
from settlement.workflow.loading.expecting import follow_the_setting
from settlement.workflow.publishing import export

file_format = click.option(
    "--format", "form", type=click.Choice(["csv", "xml", "xlsx"]), help="Default: that of the -o file's name, or csv."
)


def _form(form: str | None, output: Path | None) -> str:
    suffix = output.suffix.lower()[1:] if output else ""
    if suffix == "xls" and not form:
        raise WrongCall("The old .xls format cannot be written. End the name in .xlsx.")
    return form or (suffix if suffix in ("xml", "xlsx") else "csv")


@click.command()
@click.argument("month", type=arguments.MONTH, required=False)
@arguments.table_format
def status(month: Period | None, form: str) -> None:
    """Show the state of each day and report of a month.

    MONTH defaults to the latest that has data. All that is left behind in any month is listed too: refused files,
    blocked and missed days, months that are overdue for closing, and the adjustments that wait on them.
    """
    store = arguments.store()
    follow_the_setting(store, looking=True)
    with store.read() as tx:
        span = days.span(tx, with_rows=True) or days.span(tx)
        month = month or (span and whole_month(span.last))
        states = days.states(tx, month) if month else []
        closed = billing.closed(tx)
        approver = billing.approver(tx, month.first) if month else None
        ever_had = days.reports_ever_had(tx)
        files = find(tx, store.home, [Topic.FILES])
        unsettled = find(tx, store.home, [Topic.DAYS])
        left_behind = find(tx, store.home, [Topic.BILLING])
        warnings = find(tx, store.home, [Topic.DAY_WARNINGS], month) if month else []
    if month:
        text = [f"{month.first:%Y-%m} is {'closed' if month.first in closed else 'open'}.", ""]
        if approver:
            text[0] += f" {approver} approved it."
        text += _day_grid(states, ever_had)
    else:
        text = ["No day has been run yet. Put files in the inbox, then: settlement run --from YYYY-MM-DD"]
    text += _section("Not settled", map(wording.in_full, _own_month_first(unsettled, month) if month else unsettled))
    text += _section("Left behind", map(wording.in_full, left_behind))
    text += _section("Files that cannot be used", map(wording.in_full, files))
    text += _section("Warnings", map(wording.day_warning, of_kind(warnings, kinds.DayWarning)))

    rows = [(day.trade_date, day.report, day.state, day.label, day.note, " ".join(day.warnings)) for day in states]
    table = Table(text_columns("Date", "Report", "State", "Version", "Cause", "Warnings"), rows)
    console.show(Printout(text, table, table), form)
    if form != "table":  # the text has them in its sections
        of_reports = [concern for concern in files if not isinstance(concern, kinds.RefusedFile)]
        for concern in (*unsettled, *left_behind, *of_reports):
            terminal.warn(wording.line(concern))


def _section(title: str, entries: Iterable[str]) -> list[str]:
    lines = listing(list(entries))
    return ["", f"{title}:", "  " + lines.replace("\n", "\n  ")] if lines else []


def _own_month_first(concerns: list[Concern], month: Period) -> list[Concern]:
    return sorted(concerns, key=lambda concern: not any(day in month for day in concern.dates))


def _day_grid(states: list[Day], ever_had: set[str]) -> list[str]:
    """Gives a column to each report with activity in the month. Of the others, it names only those ever had."""
    active = {day.report for day in states if day.state not in (State.NO_ACTIVITY, State.NEVER_RUN)}
    shown = active or ever_had.intersection(REPORTS) or set(REPORTS)
    begun = {day.trade_date for day in states if not day.is_to_come}
    cells = [day for day in states if day.report in shown and day.trade_date in begun]
    rows = [(trade_date, *map(_cell, group)) for trade_date, group in groupby(cells, lambda day: day.trade_date)]
    lines = Table(text_columns("Date", *_in_order(shown)), rows).as_text()
    if idle := _in_order(ever_had - shown):
        lines += ["", f"No activity on any day that was run: {', '.join(idle)}."]
    if any(day.state is State.NEVER_RUN and not day.is_to_come for day in cells):
        lines += ["", "A dash marks a day that was never run."]
    if to_come := [day.trade_date for day in states if day.trade_date not in begun]:
        lines += ["", f"Not due yet: {spans(to_come)}."]
    return lines


def _in_order(reports: set[str]) -> list[str]:
    return [name for name in REPORTS if name in reports]


def _cell(day: Day) -> str:
    if day.state is State.NEVER_RUN:
        return "" if day.is_to_come else "-"
    return f"{day.state} ({day.label})" if day.state in (State.PRELIMINARY, State.ADJUSTED) else day.state


@click.command(cls=arguments.listing_names("Reports", REPORTS))
@click.argument("abbreviation", type=arguments.REPORT, metavar="ABBR")
@arguments.account
@click.option("--from", "first", type=arguments.DATE_OR_MONTH, required=True, help="The first trade date or month.")
@click.option("--to", "last", type=arguments.DATE_OR_MONTH, help="The last trade date or month. Default: the first.")
@click.option("--version", default="latest", show_default=True, help="latest, final, or for one day a label: PRELIM-2.")
@file_format
@arguments.output
def report(
    abbreviation: str,
    account: str,
    first: Period,
    last: Period | None,
    version: str,
    form: str | None,
    output: Path | None,
) -> None:
    """Write an account's report for any range and version.

    A past version comes out byte for byte as it was published. Given months, a report that has a Billing Month selects
    its rows by that.

    \b
    Example: settlement report RegCr --account ALDER --from 2012-03-01 --to 2012-03-07
    """
    period, by_month = arguments.period(first, last), first.first != first.last
    if last and by_month != (last.first != last.last):
        raise WrongCall("Give --from and --to both as dates, or both as months.")
    with arguments.store().read() as tx:
        who = accounts.named(tx, account)
        selection = export.select(tx, report_named(abbreviation), who, period, version, by_month=by_month)
        with console.destination(output, _form(form, output)) as sink:
            selection.write(tx, _form(form, output), sink)
    for warning in (*selection.warnings, *selection.caveats):
        terminal.warn(warning)
    if not selection.versions:
        terminal.say(f"{who.code} has no {abbreviation} rows for {period}.")


@click.command()
@click.argument("month", type=arguments.MONTH)
@arguments.account
@click.option("--through", "last", type=arguments.DATE, help="Only to this trade date, as on a month-to-date bill.")
@click.option(
    "--by", type=click.Choice(["unit", "day"]), help="Split each line by unit, node, zone or the like; or by day."
)
@file_format
@arguments.output
def statement(
    month: Period, account: str, last: Period | None, by: str | None, form: str | None, output: Path | None
) -> None:
    """Write an account's line items for a month.

    The statement is preliminary until the month is closed, and names the days that are not settled.

    \b
    Example: settlement statement 2012-03 --account ALDER
    """
    through = last.first if last else None
    if through and through not in month:
        raise WrongCall(f"--through {through} is not in {month.first:%Y-%m}.")
    if by and _form(form, output) == "xml":
        raise WrongCall(f"--by {by} comes as CSV or XLSX, not as XML.")
    store = arguments.store()
    follow_the_setting(store, looking=True)
    with store.read() as tx:
        found = statements.statement(tx, month.first, accounts.named(tx, account), through)
        unsettled = statements.not_settled(tx, month.first, through)
        split = breakdown(tx, found, by, through) if by else None
    suffix = _form(form, output)
    if split and not (form or output) and sys.stdout.isatty():
        terminal.tell(f"{found.account.code} {found.month:%Y-%m}, {found.version}\n")
        console.show_lines(split.narrow().as_text())
    else:
        with console.destination(output, suffix) as sink:
            sink.write(split.written(suffix) if split else statements.written(found, suffix))
    _warn_of(unsettled)
    for note in found.notes:
        terminal.warn(note)


def _warn_of(unsettled: list[Day]) -> None:
    for state in sorted({day.state for day in unsettled}):
        in_state = [day for day in unsettled if day.state is state]
        warning = f"{state.capitalize()}: {spans([day.trade_date for day in in_state])}."
        if any(day.label for day in in_state):
            warning += " An earlier version, now out of date, is counted."
        terminal.warn(warning)


@click.command()
@click.argument("abbreviation", type=arguments.Registered(REPORTS, "Bill"), metavar="ABBR|Bill")
@click.option("--date", "day", type=arguments.DATE, help="A trade date, to choose the layout. Default: the newest.")
def schema(abbreviation: str, day: Period | None) -> None:
    """Print the XML schema (XSD) of a report or of the statement."""
    report = REPORTS.get(abbreviation)
    text = xsd.of_layout(report.layout(day.first) if day else report.layouts[-1]) if report else xsd.of_statement()
    click.echo(text, nl=False)
