"""`diff`."""

from __future__ import annotations

import sys
from collections.abc import Iterator

import click

from settlement.audit.compare import diff as diffs
from settlement.audit.compare.diff import Diff, change_rows
from settlement.cli import arguments, console, terminal
from settlement.cli.console import Table
from settlement.market.calendar import Period
from settlement.reports import REPORTS
from settlement.store import accounts, billing

_SHOWN = 50


@click.command()
@click.argument("when", type=arguments.DATE_OR_MONTH, metavar="DATE|MONTH")
@click.option("--report", "abbreviation", type=arguments.REPORT, metavar="ABBR", help="One report. Default: all.")
@click.option("--account", metavar="CODE", help="One account. Default: all.")
@click.option("--old", metavar="LABEL", help="Such as PRELIM-1, preliminary (the last one) or final.")
@click.option("--new", metavar="LABEL", help="Such as ADJ-1, final or latest.")
@arguments.table_format
def diff(
    when: Period, abbreviation: str | None, account: str | None, old: str | None, new: str | None, form: str
) -> None:
    """Show what changed between two versions, and why.

    For a date, the default is its last two versions. For a closed month it is the last preliminary state against the
    final one, and for an open month the first against the latest. Exit status 1 means that they differ.

    \b
    Examples: settlement diff 2012-03-01 --report RegCr
              settlement diff 2012-03 --old final --new latest
    """
    with arguments.store().read() as tx:
        customer = accounts.named(tx, account).id if account else None
        billed = billing.billed(tx, when.first, customer) if when.first != when.last else []
        for source in sorted({entry.source_month for entry in billed if entry.source_month and entry.amount}):
            terminal.say(f"This month also bills adjustments. For those: settlement diff {source:%Y-%m} --old final")
        pairs = [*diffs.pairs(tx, [REPORTS[abbreviation]] if abbreviation else [*REPORTS.values()], when, old, new)]
        if not old and not new and all(earlier in (None, later) for earlier, later in pairs):
            terminal.say(f"{when} has had only its first versions, so there is nothing to compare them with.")
        # A report that has had only one version has not changed, though another report of that day may have.
        found = [diffs.diff(tx, *pair, customer) for pair in pairs if pair[0] or old or when.first != when.last]
        found = [x for x in found if x.changes or x.items]
        codes = {who.id: who.code for who in accounts.everyone(tx)}
    totals = Table(diffs.ITEM_HEADERS, diffs.item_rows(found, codes))
    if form == "json":
        records = [
            {
                "versions": x.title,
                "causes": x.causes,
                "rows": Table(diffs.ROW_HEADERS, diffs.change_rows(x, codes)).records(),
            }
            for x in found
        ]
        console.show_json({"changes": records, "line_items": totals.records()})
    elif form == "csv":
        headers = ("Versions", *diffs.ROW_HEADERS, "Causes")
        Table(headers, [row for x in found for row in _flat(x, codes)]).show(form)
    else:
        for x in found:
            rows = diffs.change_rows(x, codes)
            terminal.tell("\n  ".join([x.title, *(f"Because of {cause}" for cause in x.causes)]))
            Table(diffs.ROW_HEADERS, rows[:_SHOWN]).show(indent="  ")
            terminal.tell(f"  ... and {len(rows) - _SHOWN:,} more: use --format csv\n" if len(rows) > _SHOWN else "")
        terminal.tell("Line items" if totals.rows else "No line item changed." if found else "Nothing changed.")
        totals.show(indent="  ")
    sys.exit(bool(found))


def _flat(found: Diff, codes: dict[int, str]) -> Iterator[tuple[object, ...]]:
    return ((found.title, *row, "; ".join(found.causes)) for row in change_rows(found, codes))
