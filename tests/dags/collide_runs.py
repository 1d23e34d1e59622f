"""Run inside Airflow's environment: gives a manual run the coming logical date, and prints what the scheduler does.

A test cannot wait for the fifth business day, so this calls the scheduler's own step for a DAG that has fallen due.
"""

import json

import pendulum
from airflow.jobs.job import Job
from airflow.jobs.scheduler_job_runner import SchedulerJobRunner
from airflow.models import DagModel, DagRun
from airflow.models.serialized_dag import SerializedDagModel
from airflow.utils.session import create_session
from airflow.utils.state import DagRunState
from airflow.utils.types import DagRunTriggeredByType, DagRunType
from sqlalchemy import select

from settlement_airflow import trade_dates

found = {}
scheduler = SchedulerJobRunner(Job())
with create_session() as session:
    for dag_id, conf in {"settlement_month_end": {"dry_run": True}, "settlement_daily": {}}.items():
        model = session.get(DagModel, dag_id)
        dag = SerializedDagModel.get_dag(dag_id, session=session)
        due = pendulum.instance(model.next_dagrun)
        now = pendulum.now("UTC")
        manual = dag.create_dagrun(
            run_id="by_hand",
            logical_date=due,
            data_interval=dag.timetable.infer_manual_data_interval(run_after=due),
            run_after=now,
            conf=conf,
            run_type=DagRunType.MANUAL,
            triggered_by=DagRunTriggeredByType.UI,
            state=DagRunState.SUCCESS,
            session=session,
        )
        for _ in range(2):  # the first pass finds the logical date taken
            scheduler._create_dag_runs([model], session)
        runs = session.scalars(select(DagRun).where(DagRun.id >= manual.id).order_by(DagRun.id))
        backfilled = dag.iter_dagrun_infos_between(due, due.add(months=2))
        found[dag_id] = {
            "due": f"{due:%F}",
            "runs": [{"id": run.run_id, "for": trade_dates.described(run)} for run in runs],
            "next": model.next_dagrun.isoformat(),
            "backfilled_early": [str(info.logical_date) for info in backfilled if info.run_after > now],
        }
    session.rollback()
print(json.dumps(found))
