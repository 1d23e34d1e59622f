"""Ends a user's own report for good. What it billed in closed months stays, and so do all its versions and files."""

from dataclasses import replace
from datetime import date

from settlement.errors import NotFound, SettlementError
from settlement.market.calendar import month_of, spans
from settlement.reports import REPORTS
from settlement.store import billing, user_tables, versions
from settlement.store.database import Store, Tx
from settlement.store.user_tables import RecordedReport
from settlement.workflow.recovery import history


def recorded_report(tx: Tx, abbreviation: str) -> RecordedReport:
    report = user_tables.recorded(tx, abbreviation)
    if not report:
        raise NotFound(f"This home has never had a report of your own called {abbreviation}.")
    return report


def retire(store: Store, abbreviation: str, *, drop_open_days: bool) -> list[date]:
    """Returns the days of open months whose amounts have come off the statements."""
    with store.read() as tx:
        report = recorded_report(tx, abbreviation)
    if report.retired_at:
        return []
    name = report.abbreviation
    if name in REPORTS:
        raise SettlementError(f"{name} still runs. Move its file out of reports/, or uninstall its package, first.")
    with store.write() as tx:
        open_days = _open_days_with_amounts(tx, name)
        if open_days and not drop_open_days:
            raise SettlementError(
                f"{name} has amounts of {spans(open_days)} on statements that are still open. To bill them, put its "
                "file back, close those months, and retire it then. To take them off, add --drop-open-days."
            )
        _refuse_to_leave_days_billed_twice(tx, name)
        _retire(store, tx, name)
    return open_days


def repeat(store: Store, abbreviation: str) -> None:
    """Retires it again in a restore, for whose earlier steps the file may have been put back."""
    with store.write() as tx:
        _retire(store, tx, abbreviation)
    store.follow_user_reports()


def _retire(store: Store, tx: Tx, abbreviation: str) -> None:
    user_tables.retire(tx, abbreviation)
    history.note_retirement(store.home, tx, abbreviation)


def _refuse_to_leave_days_billed_twice(tx: Tx, abbreviation: str) -> None:
    """Refuses while a successor reaches back into its closed days, since a retired report gives nothing back.

    A report that stood beside it on a closed statement is no successor: the two share the line item.
    """
    closed = billing.closed(tx)
    its_own = [old for old in user_tables.billed_by(tx, abbreviation) if month_of(old.day) in closed]
    if not its_own:
        return
    last = max(old.day for old in its_own)
    pending = user_tables.first_billed_after_the_close(tx)
    retired = user_tables.retired(tx)
    for other, outline in user_tables.outlines(tx).items():
        if other == abbreviation or other in retired:
            continue
        settled = user_tables.billed_by(tx, other) - pending
        shared = {new.line_item for new in settled if new.day <= last and month_of(new.day) in closed}
        within_reach = {
            old.day for old in its_own if old.line_item not in shared and outline.bills(old.line_item, old.day)
        }
        adjusted = {old.day for old in its_own if replace(old, report=other) in pending}
        dates = sorted(within_reach | adjusted)
        if dates:
            raise SettlementError(
                f"{other} could bill {spans(dates)} again, on a line item that {abbreviation} has billed. Give {other} "
                f"{user_tables.period_after(dates[-1])}, and run those days again. If both amounts are due, put "
                f"{abbreviation} back, close a month that has both, and retire it then."
            )


def _open_days_with_amounts(tx: Tx, abbreviation: str) -> list[date]:
    entries = [entry for month in billing.months(tx) for entry in billing.billed(tx, month)]
    preliminary = [entry for entry in entries if entry.version.startswith(versions.PRELIMINARY)]
    return sorted({entry.trade_date for entry in preliminary if entry.report == abbreviation and entry.amount})
