"""Run inside Airflow's environment: prints what the tests want to know about the DAGs and their timetables."""

import json
import sys

import pendulum
from airflow import plugins_manager
from airflow.dag_processing.dagbag import DagBag
from airflow.serialization.serialized_objects import DagSerialization

bag = DagBag()
found = {"errors": {**bag.import_errors, **plugins_manager.get_import_errors()}, "dags": {}}
for dag_id, dag in bag.dags.items():
    stored = DagSerialization.deserialize_dag(DagSerialization.serialize_dag(dag))
    first, last = (pendulum.parse(day, tz="UTC") for day in sys.argv[1:])
    found["dags"][dag_id] = {
        "doc": dag.doc_md,
        "notifies": bool(dag.on_failure_callback),
        "tasks": {
            task.task_id: [task.retries, bool(task.execution_timeout), task.priority_weight] for task in dag.tasks
        },
        "runs": [
            [f"{x.logical_date:%F}", f"{x.run_after:%F %H:%M}"] for x in stored.iter_dagrun_infos_between(first, last)
        ],
    }
found["pandas"] = "pandas" in sys.modules
print(json.dumps(found))
