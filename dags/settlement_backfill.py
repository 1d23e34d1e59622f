"""
### Settles a range of trade dates

Trigger it with the first and last date. Each month is one task, so a year takes minutes. At most two months run at
once, at a low priority, which leaves room for the daily run.

A blocked day does not stop the rest: its month turns red after its other days are published, and is not finalized.

| Red task | What happened | What to do |
|---|---|---|
| `ingest` | A file was refused. It is still in the inbox | Fix or move it, and clear `ingest` with its downstream tasks |
| A month of `settle_month` | A day is blocked. The top of the log says which, and why | Put the missing rows in the inbox, and clear that month alone, with its downstream tasks |
| A month of `settle_month`, on Data Miner | The fetch failed, and a day lacks prices or the month was to be closed. Otherwise that is only a warning | Clear that month, with its downstream tasks |
| A month of `settle_month`, on approval | It is settled, but its close needs an approval, as with the setting `close = "approve"` | Trigger `settlement_month_end` with that month |
| `summary` | One of the above | Nothing: it is cleared along with them |
"""

from datetime import timedelta

from airflow.sdk import DAG, Param

from settlement_airflow.chosen_reports import reports_param
from settlement_airflow.common_tasks import earlier_days, ingest, summary
from settlement_airflow.month_tasks import list_months, settle_month
from settlement_airflow.policy import dag_defaults

with DAG(
    "settlement_backfill",
    description="Settles a range of trade dates, a month to a task",
    doc_md=__doc__,
    schedule=None,
    params={
        "first_date": Param(None, type=["null", "string"], format="date", title="First trade date"),
        "last_date": Param(
            None, type=["null", "string"], format="date", title="Last trade date", description="Default: the first."
        ),
        "reports": reports_param(),
        "finalize": Param(
            False,
            type="boolean",
            title="Finalize",
            description="Close each month that the range covers in full, with all reports. Cannot be undone.",
        ),
    },
    max_active_runs=1,
    max_active_tasks=2,
    dagrun_timeout=timedelta(days=3),
    **dag_defaults(priority=1, task_timeout=timedelta(hours=6)),
) as dag:
    months = list_months()
    ingest() >> months
    settle_month.expand(month=months) >> earlier_days() >> summary()
