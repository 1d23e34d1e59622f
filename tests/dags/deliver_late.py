"""Run inside Airflow's environment: runs the daily DAG, and delivers the files of late/TASK when that task ends."""

import json
import sys

from airflow.dag_processing.dagbag import DagBag

from settlement.home import Home

home = Home.at()


def deliver(context):
    for file in (home.path / "late" / context["ti"].task_id).iterdir():
        file.rename(home.inbox / file.name)


dag = DagBag().dags["settlement_daily"]
for folder in (home.path / "late").iterdir():
    task = dag.get_task(folder.name)
    task.on_success_callback = [deliver]
    task.on_failure_callback = [deliver]
print(dag.test(run_conf=json.loads(sys.argv[1])).state)
