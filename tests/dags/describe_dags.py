"""Run inside Airflow's environment: prints what the tests want to know about the DAGs and their timetables."""

import json
import sys
from datetime import date
from unittest.mock import patch

import pendulum
from airflow import plugins_manager
from airflow.dag_processing.dagbag import DagBag
from airflow.serialization.serialized_objects import DagSerialization
from airflow.timetables.base import TimeRestriction

bag = DagBag()
found = {"errors": {**bag.import_errors, **plugins_manager.get_import_errors()}, "dags": {}}
for dag_id, dag in bag.dags.items():
    stored = DagSerialization.deserialize_dag(DagSerialization.serialize_dag(dag))
    first, last = (pendulum.parse(day, tz="UTC") for day in sys.argv[1:])
    found["dags"][dag_id] = {
        "doc": dag.doc_md,
        "reports": dag.params.get("reports"),
        "notifies": bool(dag.on_failure_callback),
        "run_timeout": dag.dagrun_timeout and dag.dagrun_timeout.total_seconds(),
        "tasks": {
            task.task_id: [task.retries, bool(task.execution_timeout), task.priority_weight] for task in dag.tasks
        },
        "runs": [
            [f"{x.logical_date:%F}", f"{x.run_after:%F %H:%M}"] for x in stored.iter_dagrun_infos_between(first, last)
        ],
    }
found["next_close"], ends = {}, bag.dags["settlement_month_end"].timetable
for text in ("2021-12-08T10:00", "2021-12-09T10:00", "2021-12-09T12:00", "2022-01-07T12:00"):
    now = pendulum.parse(text)
    with patch("pendulum.now", return_value=now), patch("settlement.market.clock.today", return_value=now.date()):
        coming = ends.next_dagrun_info(
            last_automated_data_interval=ends.interval(date(2012, 3, 1)),
            restriction=TimeRestriction(pendulum.datetime(2000, 1, 1), None, catchup=False),
        )
    found["next_close"][text] = f"{coming.logical_date:%Y-%m}"
found["pandas"] = "pandas" in sys.modules
print(json.dumps(found))
