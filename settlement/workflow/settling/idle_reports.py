"""Runs the reports that have nothing to do on a day, so that a DAG need not start a task for each."""

from collections.abc import Collection
from datetime import date

from settlement.engine.day_inputs import DayInputs
from settlement.engine.declaration import Report
from settlement.store import loads, versions
from settlement.store.database import Store, Tx
from settlement.workflow.settling.run import note_outcomes
from settlement.workflow.settling.settle import Outcome, draft


def run_idle_reports(store: Store, reports: Collection[Report], day: date, run_id: str) -> list[Outcome]:
    """Runs each report that has neither rows nor a version that day. Returns those that are thereby done.

    The run is recorded like any other, so a file that comes later makes the day due again. A report that is blocked
    for lack of an expected feed is not done.
    """
    with store.write(day, *(report.abbreviation for report in reports)) as tx:
        idle = [report for report in reports if _is_idle(tx, report, day)]
        outcomes = [draft(tx, report, day, store.home.settings, run_id) for report in idle]
        note_outcomes(store, tx, outcomes)
    return [outcome for outcome in outcomes if not outcome.blocked_by]


def _is_idle(tx: Tx, report: Report, day: date) -> bool:
    if any(versions.draft_and_latest(tx, report, day)):
        return False
    inputs = DayInputs(loads.StoredInputs(tx, None), day)
    return not any(inputs.has_rows(feed) for feed in report.activity_feeds(day))
