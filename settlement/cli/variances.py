"""`variances`."""

import getpass
from decimal import Decimal
from pathlib import Path

import click

from settlement.audit.compare.inbox_reports import reconcile_pending
from settlement.audit.disputes.of_settlement import variance_workbook
from settlement.audit.variances import COLUMNS, HISTORY, change, history_rows, rows
from settlement.cli import arguments, console, terminal
from settlement.errors import Unavailable, WrongCall, counted
from settlement.store import accounts
from settlement.store.variances import find, get

STATE = click.Choice(["open", "disputed", "accepted", "resolved"], case_sensitive=False)


@click.command()
@click.argument("number", type=int, required=False)
@click.option("--set", "new_state", type=STATE, help="Give variance NUMBER this state.")
@click.option("--note", help="Add a note to variance NUMBER.")
@click.option("--reference", help="Give variance NUMBER a reference, such as PJM's case number.")
@click.option("--state", type=STATE, help="List only those in this state.")
@click.option("--account", metavar="CODE", help="List only those of this account.")
@click.option(
    "-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write its dispute workbook (.xlsx)."
)
@arguments.table_format
def variances(
    number: int | None,
    new_state: str | None,
    note: str | None,
    reference: str | None,
    state: str | None,
    account: str | None,
    output: Path | None,
    form: str,
) -> None:
    """List the differences from PJM's files, and work on one.

    With a NUMBER, shows that variance and its history. Dollars are PJM's less ours.

    \b
    Example: settlement variances 3 --set disputed --reference "Case 20417" --note "Sent our meter data"
    """
    changing = any(x is not None for x in (new_state, note, reference))
    if number is None and (changing or output):
        raise WrongCall("Name the variance by its number: settlement variances 3 --set disputed")
    if number is not None and state:
        raise WrongCall(f"--state chooses among the list. To change a variance, use --set {state}.")
    arguments.workbook_name(output)
    store = arguments.store()
    try:
        reconcile_pending(store)
    except Unavailable as error:
        terminal.warn(f"The variances could not be brought up to date. {error}")
    if number is not None and changing:
        change(store, number, _user(), new_state, note, reference)
    with store.read() as tx:
        who = accounts.named(tx, account).id if account else None
        found = find(tx) if number is None else [get(tx, number)]
        found = [x for x in found if state in (None, x.state) and who in (None, x.customer_id)]
        found.sort(key=lambda x: (not x.outstanding, -x.size))
        table = console.Table(COLUMNS, rows(tx, found))
        changes = console.Table(HISTORY, history_rows(tx, number) if number else [])
    if number is not None and output:
        with console.destination(output) as sink:
            sink.write(variance_workbook(store, number))
    if number is not None and form == "json":
        console.show_json([record | {"history": changes.records()} for record in table.records()])
        return
    table.show(form)
    if form == "table" and changes.rows:
        terminal.tell()
        changes.show()
    elif number is None:
        left = [x for x in found if x.outstanding]
        at_issue, recovered = (
            sum((x.size for x in left), Decimal("0.00")),
            sum((x.recovered for x in found), Decimal("0.00")),
        )
        said = f"Outstanding: {counted(len(left), 'variance')} of {at_issue:,}. Recovered: {recovered:,}."
        terminal.say(said if found else "There are no such variances. They come from `reconcile`, and from the inbox.")


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
