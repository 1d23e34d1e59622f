"""`diff`."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from datetime import date

import click

from settlement.audit.compare import diff_tables
from settlement.audit.compare.diff import Diff, diff
from settlement.audit.compare.version_pairs import version_pairs
from settlement.cli import arguments, console, terminal
from settlement.market.calendar import Period
from settlement.outputs.table import Printout, Table, TableColumn, TableRow
from settlement.reports import REPORTS, report_named
from settlement.store import accounts, billing
from settlement.store.database import Tx

_CSV_COLUMNS = (TableColumn("Versions"), *diff_tables.ROW_COLUMNS, TableColumn("Causes"))


@click.command("diff")
@click.argument("when", type=arguments.DATE_OR_MONTH, metavar="DATE|MONTH")
@click.option("--report", "abbreviation", type=arguments.REPORT, metavar="ABBR", help="One report. Default: all.")
@click.option("--account", metavar="CODE", help="One account. Default: all.")
@click.option("--old", metavar="LABEL", help="Such as PRELIM-1, preliminary (the last one) or final.")
@click.option("--new", metavar="LABEL", help="Such as ADJ-1, final or latest.")
@arguments.table_format
def diff_command(
    when: Period, abbreviation: str | None, account: str | None, old: str | None, new: str | None, form: str
) -> None:
    """Show what changed between two versions, and why.

    For a date, the default is its last two versions. For a closed month it is the last preliminary state against the
    final one, and for an open month the first against the latest. Exit status 1 means that they differ.

    \b
    Examples: settlement diff 2012-03-01 --report RegCr
              settlement diff 2012-03 --old final --new latest
    """
    store = arguments.store()
    reports = [report_named(abbreviation)] if abbreviation else list(REPORTS.values())
    is_month = when.first != when.last
    with store.read() as tx:
        customer_id = accounts.named(tx, account).id if account else None
        if is_month:
            _point_to_adjustments(tx, when.first, customer_id)
        pairs = version_pairs(tx, reports, when, old, new)
        if not old and not new and all(pair.old in (None, pair.new) for pair in pairs):
            terminal.say(f"{when} has had only its first versions, so there is nothing to compare them with.")
        if not old and not is_month:
            # A report that has had only one version has not changed, though another report of that day may have.
            pairs = [pair for pair in pairs if pair.old]
        compared = [diff(tx, pair.old, pair.new, customer_id) for pair in pairs]
        codes = {who.id: who.code for who in accounts.everyone(tx)}
    changed = [day for day in compared if day.changes or day.items]
    console.show(_printout(changed, codes), form)
    sys.exit(bool(changed))


def _point_to_adjustments(tx: Tx, month: date, customer_id: int | None) -> None:
    billed = billing.billed(tx, month, customer_id)
    for source in sorted({entry.source_month for entry in billed if entry.source_month and entry.amount}):
        terminal.say(f"This month also bills adjustments. For those: settlement diff {source:%Y-%m} --old final")


def _printout(changed: Sequence[Diff], codes: Mapping[int, str]) -> Printout:
    lines: list[str] = []
    csv_rows: list[TableRow] = []
    records = []
    for day in changed:
        rows = diff_tables.changed_rows(day, codes)
        lines.append(day.title)
        lines += [f"  Because of {cause}" for cause in day.causes]
        lines += [*rows.as_excerpt(), ""]
        csv_rows += [(day.title, *row, "; ".join(day.causes)) for row in rows.rows]
        records.append({"versions": day.title, "causes": day.causes, "rows": rows})

    line_items = diff_tables.changed_line_items(changed, codes)
    if line_items.rows:
        lines += ["Line items", *line_items.as_text(indent="  ")]
    elif changed:
        lines.append("No line item changed.")
    else:
        lines.append("Nothing changed.")
    return Printout(lines, Table(_CSV_COLUMNS, csv_rows), {"changes": records, "line_items": line_items})
