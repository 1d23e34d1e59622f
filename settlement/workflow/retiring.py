"""Ends a user's own report for good. What it billed in closed months stays, and so do all its versions and files."""

from datetime import date

from settlement.errors import NotFound, SettlementError
from settlement.market.calendar import spans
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


def _open_days_with_amounts(tx: Tx, abbreviation: str) -> list[date]:
    entries = [entry for month in billing.months(tx) for entry in billing.billed(tx, month)]
    preliminary = [entry for entry in entries if entry.version.startswith(versions.PRELIMINARY)]
    return sorted({entry.trade_date for entry in preliminary if entry.report == abbreviation and entry.amount})
