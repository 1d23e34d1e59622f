"""`variances`."""

import getpass
from pathlib import Path

import click

from settlement.audit.compare.inbox_reports import reconcile_pending
from settlement.audit.disputes.of_settlement import variance_workbook
from settlement.audit.variances import COLUMNS, HISTORY, change, history_rows, rows
from settlement.cli import arguments, console, terminal
from settlement.errors import Unavailable, WrongCall, counted
from settlement.money import NO_DOLLARS, dollars
from settlement.outputs.table import Printout, Table
from settlement.store import accounts
from settlement.store.database import Store, Tx
from settlement.store.variances import Variance, find, get

STATE = click.Choice(["open", "disputed", "accepted", "resolved"], case_sensitive=False)


@click.command()
@click.argument("number", type=int, required=False)
@click.option("--set", "new_state", type=STATE, help="Give variance NUMBER this state.")
@click.option("--note", help="Add a note to variance NUMBER.")
@click.option("--reference", help="Give variance NUMBER a reference, such as PJM's case number.")
@click.option("--owner", metavar="NAME", help='Say who sees to variance NUMBER. "" for nobody.')
@click.option("--follow-up", metavar="DATE", help='Say when to look at variance NUMBER again. "" for no date.')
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
    owner: str | None,
    follow_up: str | None,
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
    changing = any(given is not None for given in (new_state, note, reference, owner, follow_up))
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
    if number is None:
        _show_list(store, state, account, form)
        return
    if changing:
        change(store, number, _user(), new_state, note, reference, owner=owner, follow_up=follow_up)
    with store.read() as tx:
        table = Table(COLUMNS, rows(tx, _chosen(tx, [get(tx, number)], state, account)))
        history = Table(HISTORY, history_rows(tx, number))
    if output:
        with console.destination(output) as sink:
            sink.write(variance_workbook(store, number))
    records = [record | {"history": history} for record in table.records()]
    console.show(Printout([*_as_text(table), "", *history.as_text()], table, records), form)


def _show_list(store: Store, state: str | None, account: str | None, form: str) -> None:
    with store.read() as tx:
        found = _chosen(tx, find(tx), state, account)
        table = Table(COLUMNS, rows(tx, found))
    console.show(Printout(_as_text(table), table, table), form)
    if not found:
        terminal.say("There are no such variances. They come from `reconcile`, and from the inbox.")
        return
    outstanding = [variance for variance in found if variance.outstanding]
    at_issue = sum((variance.size for variance in outstanding), NO_DOLLARS)
    recovered = sum((variance.recovered for variance in found), NO_DOLLARS)
    terminal.say(
        f"Outstanding: {counted(len(outstanding), 'variance')} of {dollars(at_issue)}. Recovered: {dollars(recovered)}."
    )


def _as_text(table: Table) -> list[str]:
    """Puts the cause last, since it is long."""
    return table.only(*(header for header in table.headers if header != "Cause"), "Cause").as_text()


def _chosen(tx: Tx, found: list[Variance], state: str | None, account: str | None) -> list[Variance]:
    """Applies --state and --account, and puts the outstanding ones first, the largest on top."""
    if state:
        found = [variance for variance in found if variance.state == state]
    if account:
        customer_id = accounts.named(tx, account).id
        found = [variance for variance in found if variance.customer_id == customer_id]
    return sorted(found, key=lambda variance: (not variance.outstanding, -variance.size))


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
