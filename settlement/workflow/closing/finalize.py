"""Closes a month: all reports together, or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

from settlement.errors import SHOWN, Blocked, Culprits, NothingToBill, SettlementError, listing
from settlement.market import clock
from settlement.market.calendar import Period, month_of, spans, whole_month
from settlement.outputs.document import Account
from settlement.outputs.statement import Line
from settlement.store import accounts, billing, days, unregistered, user_tables, versions
from settlement.store.database import Store, Tx
from settlement.workflow.attention import billed_twice, user_reports, wording
from settlement.workflow.attention.concern import Concern, Scope
from settlement.workflow.attention.finding import LEFT_OPEN, Topic, find
from settlement.workflow.attention.kinds import MissingReport
from settlement.workflow.billing import statements
from settlement.workflow.closing.review import Review, review
from settlement.workflow.closing.totals import Totals, TotalsChanged
from settlement.workflow.loading import ingest
from settlement.workflow.loading.candidates import inbox_files
from settlement.workflow.loading.receipts import Receipt
from settlement.workflow.recovery import history, older_database
from settlement.workflow.settling.computing import by_day, compute, compute_early
from settlement.workflow.settling.run import due_again, jobs_in, note_outcomes
from settlement.workflow.settling.settle import Outcome, settle
from settlement.workflow.settling.workers import Workers, workers


@dataclass
class Close:
    month: date
    already_closed: bool = False
    receipts: list[Receipt] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)  # of the month's own days
    adjustments: list[Outcome] = field(default_factory=list)  # of other months' days whose inputs had changed
    totals: dict[Account, list[Line]] = field(default_factory=dict)
    incomplete: list[Concern] = field(default_factory=list)  # signs that the month is not complete
    review: Review = field(default_factory=Review)
    left_open: list[Concern] = field(default_factory=list)  # after it
    reports_ever_had: set[str] = field(default_factory=set)

    def lines(self) -> list[str]:
        return [
            f"{account.code} {line.line_item} {line.amount:,}"
            + (f" (adjusts {line.source_month:%Y-%m})" if line.source_month else "")
            for account, lines in self.totals.items()
            for line in lines
        ]

    def without_activity(self) -> dict[str, list[str]]:
        """Returns the days without rows, in words, each with its reports. A report that was never had is left out."""
        dates_of: dict[str, list[date]] = {}
        for outcome in self.outcomes:
            report = outcome.report
            if report.abbreviation in self.reports_ever_had and not outcome.has_rows and outcome.day in report.period:
                dates_of.setdefault(report.abbreviation, []).append(outcome.day)
        reports_of: dict[str, list[str]] = {}
        for abbreviation, dates in dates_of.items():
            reports_of.setdefault(spans(dates), []).append(abbreviation)
        return reports_of


def finalize(
    store: Store,
    month: date,
    *,
    dry_run: bool = False,
    approved: Totals | None = None,
    approved_by: str | None = None,
    take_inbox: bool = True,
    closed_at: datetime | None = None,
) -> Close:
    """Closes the month, or with `dry_run` only works out what that would bill. The files are left to `publish`.

    The inbox is taken in first, so that no delivered amount is left off. With `approved`, nothing is closed unless
    the month bills exactly those totals. A restore gives `closed_at`, so that the files get their first bytes.
    """
    close = Close(month)
    if whole_month(month).last >= clock.today():
        raise SettlementError(f"{month:%Y-%m} has not ended, so it cannot be closed yet.")
    older_database.refuse_if_behind(store)
    with store.read() as tx:
        if _is_closed(store, tx, close):
            return close
    if dry_run:
        with workers(store, whole_month(month).days()) as team, ingest.inbox_lock(store.home), store.trial() as tx:
            close.receipts = ingest.try_out(store.home, tx, inbox_files(store.home) if take_inbox else [])
            _close(team, tx, close, approved)
        return close
    if take_inbox:
        close.receipts = ingest.ingest_inbox(store)
    blocked = None
    with workers(store, whole_month(month).days()) as team, store.write() as tx:
        try:
            with tx.begin_nested():
                _close(team, tx, close, approved, closed_at)
        except Blocked as error:
            blocked = error
            _record_blocked_days(store, tx, close)
        if not blocked and not close.already_closed:
            if approved_by:
                billing.record_approver(tx, month, approved_by)
            note_outcomes(store, tx, close.adjustments)
            history.note_close(store.home, tx, month, Totals.of(close.totals))
    if blocked:
        raise blocked
    return close


def _is_closed(store: Store, tx: Tx, close: Close) -> bool:
    close.already_closed = close.month in billing.closed(tx)
    if close.already_closed:
        close.totals = {statement.account: statement.lines for statement in statements.all_final(tx, close.month)}
        close.left_open = find(tx, store.home, LEFT_OPEN)
    return close.already_closed


def _close(team: Workers, tx: Tx, close: Close, approved: Totals | None, closed_at: datetime | None = None) -> None:
    """Takes the steps of a close, under a lock on the whole store."""
    store = team.store
    month = close.month
    is_repeated = closed_at is not None  # by a restore, which holds it to the totals that it had
    closed_at = closed_at or clock.now()
    if _is_closed(store, tx, close):
        return
    _refuse_files_left_in_the_inbox(close)
    _refuse_unregistered_reports(tx, month)

    close.incomplete = find(tx, store.home, [Topic.COMPLETENESS], whole_month(month))
    close.adjustments = _settle_corrected_days(store, tx, month)
    if not is_repeated:
        _refuse_doubtful_amounts(Scope(tx, store.home, whole_month(month)))
    _settle_the_month(team, tx, close, closed_at)
    close.totals = _statement_lines(tx, close)
    if approved is not None:
        changed = Totals.of(close.totals).changed_since(approved)
        if changed:
            raise TotalsChanged(month, changed)
    if not close.totals:
        raise NothingToBill(f"{month:%Y-%m} has nothing to bill, so it stays open. Check that its inputs have come.")
    close.review = review(tx, store.home, month, close.totals)

    everyone = {account.id: account for account in (*accounts.in_force(tx).values(), *close.totals)}
    notes = statements.notes(tx, month, billing.billed(tx, month))
    billing.close(tx, month, closed_at, everyone.values(), {account: notes[account.id] for account in close.totals})
    close.left_open = find(tx, store.home, LEFT_OPEN)
    close.reports_ever_had = days.reports_ever_had(tx)


def _refuse_files_left_in_the_inbox(close: Close) -> None:
    held_up = [receipt for receipt in close.receipts if receipt.refusal or receipt.waiting]
    if held_up:
        raise SettlementError(
            f"{close.month:%Y-%m} cannot be closed while a file is left in the inbox. Fix it or move it away.\n"
            + "\n".join(map(str, held_up)),
            culprits=Culprits(files={receipt.name for receipt in held_up}),
        )


def _refuse_unregistered_reports(tx: Tx, month: date) -> None:
    """Refuses a month in which some report's days cannot be made final. They would later be billed a second time."""
    open_days = unregistered.days_that_hold_up(tx, month)
    # A user's report holds up the months in which it never ran, too: nobody knows what it would have billed.
    own = {
        report: MissingReport(dates, reports=[report])
        for report, dates in open_days.items()
        if user_tables.recorded(tx, report)
    }
    for report, found in unregistered.of_users(tx, Period(last=whole_month(month).last)).items():
        own[report] = MissingReport(found.with_inputs, reports=[report], dates=found.with_versions)
    _refuse_for(month, list(own.values()))
    if open_days:
        reports = "; ".join(f"{report} on {spans(dates)}" for report, dates in open_days.items())
        raise SettlementError(
            f"{month:%Y-%m} cannot be closed, because it has days of a report that is not registered in this "
            f"release: {reports}. Install the release that has that report, and close the month with it."
        )


def _refuse_doubtful_amounts(scope: Scope) -> None:
    """Refuses a month in which an edit of a user's report leaves an amount out, or bills one twice."""
    unread = [column for column in user_reports.unread(scope) if column.period.first <= scope.period.last]
    _refuse_for(scope.period.first, [*unread, *billed_twice.moved_line_items(scope)])


def _refuse_for(month: date, concerns: Sequence[Concern]) -> None:
    if concerns:
        raise SettlementError("\n".join([f"{month:%Y-%m} cannot be closed.", *map(wording.in_full, concerns)]))


def _settle_corrected_days(store: Store, tx: Tx, month: date) -> list[Outcome]:
    """Settles the earlier days, and those of any closed month, whose inputs have changed.

    Their adjustments then stand on this statement, or on the open one that they wait for.
    """
    closed = billing.closed(tx)
    outcomes = []
    for report, day in due_again(tx):
        if day < month or month_of(day) in closed:
            outcome, _ = settle(tx, compute(tx, report, day, store.home.settings), asked=False)
            outcomes.append(outcome)
    return outcomes


def _settle_the_month(team: Workers, tx: Tx, close: Close, closed_at: datetime) -> None:
    """Makes the FINAL version of every report and day, from the inputs in force."""
    for early in team.map(compute_early, by_day(jobs_in(whole_month(close.month)))):
        for computed in early.as_of(tx, team.store.home.settings):
            outcome, _ = settle(tx, computed, closed_at)
            close.outcomes.append(outcome)
    blocked = [outcome for outcome in close.outcomes if outcome.blocked_by]
    if blocked:
        raise Blocked(
            f"{close.month:%Y-%m} cannot be closed while a day is blocked or waits for prices.\n"
            + listing([str(outcome) for outcome in blocked]),
            culprits=Culprits(days={(outcome.report.abbreviation, outcome.day) for outcome in blocked[:SHOWN]}),
        )


def _statement_lines(tx: Tx, close: Close) -> dict[Account, list[Line]]:
    """Returns the lines of each account that gets a statement, or nothing if the month has no rows and no amounts."""
    lines = statements.lines_by_account(tx, close.month)
    finals = [outcome.version for outcome in close.outcomes if outcome.version]
    if not any(lines.values()) and not any(version.row_count for version in finals):
        return {}
    ids = {*lines, *(recipient.account.id for recipient in versions.recipients(tx, finals))}
    return {account: lines.get(number, []) for number, account in accounts.with_ids(tx, sorted(ids)).items()}


def _record_blocked_days(store: Store, tx: Tx, close: Close) -> None:
    """Stores the cause of each blocked day after the close is rolled back, so that `status` shows it."""
    recorded = []
    for blocked in (outcome for outcome in close.outcomes if outcome.blocked_by):
        outcome, _ = settle(tx, compute(tx, blocked.report, blocked.day, store.home.settings))
        recorded.append(outcome)
    note_outcomes(store, tx, recorded)
