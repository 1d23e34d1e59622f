"""Closes a month: all reports together, or not at all."""

from dataclasses import dataclass, field
from datetime import date

from settlement.errors import Blocked, NothingToBill, SettlementError, listing
from settlement.market import clock
from settlement.market.calendar import month_of, whole_month
from settlement.outputs.document import Account
from settlement.outputs.statement import Line
from settlement.store import accounts, billing, tables, versions
from settlement.store.database import Store, Tx
from settlement.workflow import history, ingest, restores, statements
from settlement.workflow.candidates import inbox_files
from settlement.workflow.computing import by_day, compute, compute_early
from settlement.workflow.doubts import doubts
from settlement.workflow.ingest import Receipt
from settlement.workflow.outstanding import Item, outstanding
from settlement.workflow.run import due_again, jobs_in
from settlement.workflow.settle import Outcome, settle
from settlement.workflow.workers import Workers, workers


@dataclass
class Close:
    month: date
    already_closed: bool = False
    receipts: list[Receipt] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)  # of the month's own days
    adjustments: list[Outcome] = field(default_factory=list)  # of closed days whose inputs had changed
    totals: dict[Account, list[Line]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)  # signs that the month is not complete
    outstanding: list[Item] = field(default_factory=list)  # what is still open after it

    def lines(self) -> list[str]:
        return [
            f"{account.code} {line.line_item} {line.amount:,}"
            + (f" (adjusts {line.source_month:%Y-%m})" if line.source_month else "")
            for account, lines in self.totals.items()
            for line in lines
        ]

    def without_activity(self) -> dict[str, list[date]]:
        found: dict[str, list[date]] = {}
        for outcome in self.outcomes:
            if not outcome.has_rows and outcome.day in outcome.report.period:
                found.setdefault(outcome.report.abbreviation, []).append(outcome.day)
        return found


def finalize(store: Store, month: date, *, dry_run: bool = False) -> Close:
    """Takes in the inbox first, so that no delivered amount is left off. The files are left to `publish`."""
    close = Close(month)
    if whole_month(month).last >= clock.today():
        raise SettlementError(f"{month:%Y-%m} has not ended, so it cannot be closed yet.")
    restores.refuse_if_behind(store)
    with store.read() as tx:
        if _is_closed(tx, close):
            return close
    if dry_run:
        with workers(store, whole_month(month).days()) as team, ingest.inbox_lock(store.home), store.trial() as tx:
            close.receipts = ingest.try_out(store.home, tx, inbox_files(store.home))
            _close(team, tx, close)
        return close
    close.receipts = ingest.ingest_inbox(store)
    blocked = None
    with workers(store, whole_month(month).days()) as team, store.write() as tx:
        try:
            with tx.begin_nested():
                _close(team, tx, close)
        except Blocked as error:
            blocked = error
            for outcome in (outcome for outcome in close.outcomes if outcome.blocked_by):
                # So that `status` shows the cause.
                settle(tx, compute(tx, outcome.report, outcome.day, store.home.settings))
    if blocked:
        raise blocked
    history.note(store.home.archive, [history.FINALIZE, f"{month:%Y-%m}"])
    return close


def _is_closed(tx: Tx, close: Close) -> bool:
    close.already_closed = close.month in billing.closed(tx)
    if close.already_closed:
        close.totals = {statement.account: statement.lines for statement in statements.all_final(tx, close.month)}
        close.outstanding = outstanding(tx)
    return close.already_closed


def _close(team: Workers, tx: Tx, close: Close) -> None:
    store = team.store
    month, settings, now = close.month, store.home.settings, clock.now()
    if _is_closed(tx, close):
        return
    if held_up := [str(receipt) for receipt in close.receipts if receipt.refusal or receipt.waiting]:
        raise SettlementError(
            f"{month:%Y-%m} cannot be closed while a file is left in the inbox. Mend it or move it away.\n"
            + "\n".join(held_up)
        )

    closed = billing.closed(tx)
    close.doubts = doubts(tx, month, settings) + restores.lost_steps(tx, store.home.archive, closing=month)
    for report, day in due_again(tx):
        taking = billing.billing_month(day, closed)
        if month_of(day) in closed and (taking == month or (taking < month and report.by_billing_month)):
            close.adjustments.append(settle(tx, compute(tx, report, day, settings), asked=False)[0])
    for early in team.map(compute_early, by_day(jobs_in(whole_month(month)))):
        close.outcomes += [settle(tx, computed, now)[0] for computed in early.as_of(tx, settings)]
    if blocked := [str(outcome) for outcome in close.outcomes if outcome.blocked_by]:
        raise Blocked(f"{month:%Y-%m} cannot be closed while a day is blocked or waits for prices.\n{listing(blocked)}")
    assert not versions.find(tx, tables.versions.c.billing_month == month, drafts=True)

    lines = statements.lines_by_account(tx, month)
    finals = [outcome.version for outcome in close.outcomes if outcome.version]
    if not any(lines.values()) and not any(version.row_count for version in finals):
        raise NothingToBill(f"{month:%Y-%m} has nothing to bill, so it stays open. Check that its inputs are loaded.")
    ids = {*lines, *(recipient.account.id for recipient in versions.recipients(tx, finals))}
    close.totals = {account: lines.get(number, []) for number, account in accounts.with_ids(tx, sorted(ids)).items()}
    everyone = {account.id: account for account in (*accounts.in_force(tx).values(), *close.totals)}
    notes = statements.notes(tx, month, billing.billed(tx, month))
    billing.close(tx, month, now, everyone.values(), {account: notes[account.id] for account in close.totals})
    close.outstanding = outstanding(tx)
