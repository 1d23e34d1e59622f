"""Keeps a run from going red over a file that came after its `ingest`.

Later tasks take in the inbox too, so that clearing one is enough after a fix. They may catch half of a delivery.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from settlement_airflow import trade_dates
from settlement_airflow.alerts import culprits_of

if TYPE_CHECKING:
    from settlement.store.database import Store, Tx
    from settlement.store.days import Job
    from settlement.workflow.journal import Journal

_DUE = "due"
_TASKS_THAT_NOTE = ("ingest", "fetch_prices")


def note_what_is_due(context: Any, store: Store) -> None:
    """Leaves for `earlier_days` the days that this run's own files and prices have made due."""
    from settlement.workflow.settling.run import jobs_out_of_date

    context["ti"].xcom_push(_DUE, [_name(job) for job in jobs_out_of_date(store)])


def without_those_blocked_late(context: Any, store: Store, journal: Journal, due: Sequence[Job]) -> list[Job]:
    """Leaves out the other days that a late file blocks. They stay due, so the next run answers for them."""
    from settlement.workflow.settling.computing import BlockedDay, compute

    tasks = [task_id for task_id in _TASKS_THAT_NOTE if task_id in context["dag"].task_ids]
    noted = [context["ti"].xcom_pull(task_ids=task_id, key=_DUE) for task_id in tasks]
    if None in noted:
        return list(due)
    own_work = {name for names in noted for name in names}
    own_days = trade_dates.period(context["dag_run"])
    kept = []
    with store.read() as tx:
        for job in due:
            report, day = job
            is_late = _name(job) not in own_work and day not in own_days
            computed = compute(tx, report, day, store.home.settings) if is_late else None
            if isinstance(computed, BlockedDay):
                journal.warn(
                    f"{_name(job)} is left to the next run. With what came during this one, it is blocked: {computed.cause}"
                )
            else:
                kept.append(job)
    return kept


def is_freed_since(context: Any, tx: Tx, task_id: str) -> bool:
    """Whether a report's `settle` failed over a blocked day that has been settled since."""
    from settlement.reports import REPORTS
    from settlement.store import days

    if not task_id.endswith(".settle"):
        return False
    blocked = culprits_of(context["ti"], task_id).days
    states = [days.state(tx, REPORTS[report], day).state for report, day in blocked]
    return bool(states) and all(state.settled and state is not days.State.RULES_CHANGED for state in states)


def _name(job: Job) -> str:
    report, day = job
    return f"{report.abbreviation} {day}"
