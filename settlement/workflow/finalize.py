"""Closes a month: all five reports together, or not at all."""

from dataclasses import dataclass, field
from datetime import date

from settlement.errors import Blocked, NothingToBill, SettlementError, listing
from settlement.market import clock
from settlement.market.calendar import month_of, whole_month
from settlement.outputs.document import Account
from settlement.outputs.statement import Line
from settlement.store import accounts, billing, days, tables, versions
from settlement.store.database import Store, Tx
from settlement.workflow import ingest, statements
from settlement.workflow.ingest import Receipt
from settlement.workflow.run import jobs_in
from settlement.workflow.settle import Outcome, settle


@dataclass
class Close:
    month: date
    already_closed: bool = False
    receipts: list[Receipt] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)  # of the month's own days
    adjustments: list[Outcome] = field(default_factory=list)  # of closed days whose inputs had changed
    totals: dict[Account, list[Line]] = field(default_factory=dict)

    def without_activity(self) -> dict[str, list[date]]:
        found: dict[str, list[date]] = {}
        for outcome in self.outcomes:
            if not (outcome.version and outcome.version.row_count) and outcome.day in outcome.report.period:
                found.setdefault(outcome.report.abbreviation, []).append(outcome.day)
        return found


def finalize(store: Store, month: date, *, dry_run: bool = False) -> Close:
    """Takes in the inbox first, so that no delivered amount is left off. The files are left to `publish`."""
    close = Close(month)
    if whole_month(month).last >= clock.today():
        raise SettlementError(f"{month:%Y-%m} has not ended, so it cannot be closed yet.")
    with store.read() as tx:
        if _is_closed(tx, close):
            return close
    if dry_run:
        with ingest.inbox_lock(store.home), store.trial() as tx:
            close.receipts = ingest.try_out(store.home, tx, ingest.inbox_files(store.home))
            _close(store, tx, close)
        return close
    close.receipts = ingest.ingest_inbox(store)
    blocked = None
    with store.write() as tx:
        try:
            with tx.begin_nested():
                _close(store, tx, close)
        except Blocked as error:
            blocked = error
            for outcome in (outcome for outcome in close.outcomes if outcome.blocked_by):
                settle(tx, outcome.report, outcome.day, store.home.settings)  # so that `status` shows the cause
    if blocked:
        raise blocked
    return close


def _is_closed(tx: Tx, close: Close) -> bool:
    close.already_closed = close.month in billing.closed(tx)
    if close.already_closed:
        close.totals = {statement.account: statement.lines for statement in statements.all_final(tx, close.month)}
    return close.already_closed


def _close(store: Store, tx: Tx, close: Close) -> None:
    month, settings, now = close.month, store.home.settings, clock.now()
    if _is_closed(tx, close):
        return
    if held_up := [str(receipt) for receipt in close.receipts if receipt.refusal or receipt.waiting]:
        raise SettlementError(
            f"{month:%Y-%m} cannot be closed while a file is left in the inbox. Mend it or move it away.\n"
            + "\n".join(held_up)
        )

    closed = billing.closed(tx)
    for report, day in days.to_settle_again(tx):
        if month_of(day) in closed and billing.billing_month(day, closed) == month:
            close.adjustments.append(settle(tx, report, day, settings)[0])
    close.outcomes = [settle(tx, report, day, settings, now)[0] for report, day in jobs_in(whole_month(month))]
    if blocked := [str(outcome) for outcome in close.outcomes if outcome.blocked_by]:
        raise Blocked(f"{month:%Y-%m} cannot be closed while a day is blocked.\n{listing(blocked)}")
    assert not versions.find(tx, tables.versions.c.billing_month == month, drafts=True)

    lines = statements.lines_by_account(tx, month)
    finals = [outcome.version for outcome in close.outcomes if outcome.version]
    if not any(lines.values()) and not any(version.row_count for version in finals):
        raise NothingToBill(f"{month:%Y-%m} has nothing to bill, so it stays open. Check that its inputs are loaded.")
    ids = {*lines, *(recipient.account.id for recipient in versions.recipients(tx, finals))}
    close.totals = {account: lines.get(number, []) for number, account in accounts.with_ids(tx, sorted(ids)).items()}
    everyone = {account.id: account for account in (*accounts.in_force(tx).values(), *close.totals)}
    billing.close(tx, month, now, everyone.values(), close.totals)
