"""Tells `notify_url` how a DAG run ended, or that it waits for approval."""

from __future__ import annotations

import logging
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from airflow.configuration import conf

from settlement.errors import SHOWN, Culprits, SettlementError
from settlement.home import Home
from settlement_airflow import trade_dates

if TYPE_CHECKING:
    from settlement.alerts.run_alerts import Run

log = logging.getLogger("airflow.task.settlement")

# The keys under which a failed task leaves them.
_CAUSES = "causes"
_CULPRITS = "culprits"


def leave_causes(instance: Any, causes: list[str], culprits: Culprits) -> None:
    """Leaves the first of a failed task's causes for the run's alert."""
    instance.xcom_push(_CAUSES, causes[:SHOWN])
    if len(causes) <= SHOWN:  # otherwise the alert lists all files and days from the store, so that none is lost
        days = [[report, day.isoformat()] for report, day in sorted(culprits.days)]
        instance.xcom_push(_CULPRITS, {"files": sorted(culprits.files), "days": days})


def culprits_of(instance: Any, task_id: str, map_index: int = -1) -> Culprits:
    """Returns the files and days over which a task of this run failed, as far as it has left them."""
    left = instance.xcom_pull(task_ids=task_id, key=_CULPRITS, map_indexes=map_index)
    if not left:
        return Culprits()
    return Culprits(set(left["files"]), {(report, date.fromisoformat(day)) for report, day in left["days"]})


def run_failed(context: Any) -> None:
    _announce(context, failed=True)


def run_succeeded(context: Any) -> None:
    _announce(context)


def approval_needed(context: Any, question: str) -> None:
    _announce(context, question=question)


def _announce(context: Any, *, failed: bool = False, question: str = "") -> None:
    try:
        home = Home.at()
    except (SettlementError, OSError) as error:
        log.error("No alert can be sent: %s", error)
        return
    if not home.settings.notify_url or not (failed or {*home.settings.notify_on} - {"failure"}):
        return
    from settlement.alerts.run_alerts import Run, announce

    dag_id = context["dag"].dag_id
    path = f"/dags/{dag_id}/runs/{quote(context['run_id'], safe='')}{'/required_actions' * bool(question)}"
    run = Run(dag_id, path=path, failed=failed, question=question)
    if dag_run := context.get("dag_run"):  # Airflow gives none if no task has run
        run.about, run.dry = trade_dates.described(dag_run), bool((dag_run.conf or {}).get("dry_run"))
        with suppress(SettlementError, OSError):
            _add_closes(home, run, dag_run)
    if failed:
        if context.get("reason") == "timed_out":
            run.causes.append("The run took too long, and was stopped.")
        try:
            _add_causes(run, context)
        except Exception as error:  # as under `airflow dags test`. The store still knows of refusals and blocked days
            log.warning("Airflow did not say which tasks failed: %s", type(error).__name__)
    announce(home, run, conf.get("api", "base_url", fallback="") or "", log.info, log.error)


def _add_closes(home: Home, run: Run, dag_run: Any) -> None:
    """Those of the run's own months that were closed since it started."""
    from settlement.market import clock
    from settlement.store import billing
    from settlement.store.database import Store

    if dag_run.dag_id == trade_dates.DAILY or not dag_run.start_date:
        return
    months, started = trade_dates.period(dag_run).months(), clock.utc(dag_run.start_date).replace(microsecond=0)
    with Store(home) as store, store.read() as tx:
        run.closed = [month for month, at in billing.closed(tx).items() if month in months and at >= started]


def _add_causes(run: Run, context: Any) -> None:
    instance = context["ti"]
    states = instance.get_task_states(dag_id=instance.dag_id, run_ids=[instance.run_id])[instance.run_id]
    failed = sorted(name for name, state in states.items() if state == "failed")
    for name in [name for name in failed if name != "summary"] or failed:
        task, index = (name, "-1") if name in context["dag"].task_ids else name.rsplit("_", 1)
        causes = instance.xcom_pull(task_ids=task, key=_CAUSES, map_indexes=int(index))
        run.causes += causes or [f"The task {name} failed. The cause is in its log."]
        run.culprits.add(culprits_of(instance, task, int(index)))
