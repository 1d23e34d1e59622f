"""
### Settles and publishes one trade date

Runs at 06:00 Eastern for the day before. To settle another day, trigger it with a **trade date**; triggered bare, it
settles yesterday. In a backfill, the logical date is the trade date. For more than a few days, use
`settlement_backfill`. A scheduled run also settles the days among the 62 before it that were never run.

Choose **reports** to run only their groups. `earlier_days` still settles all that a new file has changed.

A skipped task had nothing to do: its report has no activity or was not chosen, or its line item has no amount that day.

`summary` names all that is left behind: blocked and missed days, and months that are overdue for closing.

A report that lacks only prices that PJM has yet to post in Data Miner is **waiting for prices**. That fails nothing, and
the first run that gets them settles it.

The cause of a red task is at the top of its log. Any task can be cleared at any time: nothing is billed twice.

| Red task | What happened | What to do |
|---|---|---|
| `ingest` | A file was refused. It is still in the inbox, and the other files were taken in | Fix or move it, and clear `ingest` with its downstream tasks |
| `fetch_prices` | Data Miner refused or failed. The reports went on with the prices at hand | Clear it with its downstream tasks. The next run also looks back for late prices |
| A report's `settle` | A price or an ID is missing. The other reports were published | Put the missing rows in the inbox, and clear the report's group with its downstream tasks |
| A report's `publish` | The files could not be written. The amounts are stored | Fix the `out` folder, and clear the task |
| `earlier_days` | A corrected or missed day is blocked | Fix the input, and clear the task |
| `summary` | One of the above | Nothing: it is cleared along with them |
"""

from datetime import timedelta

from airflow.sdk import DAG, Param

from settlement.reports import REPORTS
from settlement_airflow.chosen_reports import reports_param
from settlement_airflow.common_tasks import earlier_days, ingest, reconcile, summary
from settlement_airflow.daily_tasks import report_group
from settlement_airflow.policy import dag_defaults
from settlement_airflow.prices import fetch_prices
from settlement_airflow.timetables import TradeDays

with DAG(
    "settlement_daily",
    description="Settles and publishes one trade date",
    doc_md=__doc__,
    schedule=TradeDays(),
    params={
        "trade_date": Param(
            None, type=["null", "string"], format="date", title="Trade date", description="Leave empty for yesterday."
        ),
        "reports": reports_param(),
    },
    max_active_runs=3,
    dagrun_timeout=timedelta(hours=20),
    **dag_defaults(priority=10, task_timeout=timedelta(hours=2)),
) as dag:
    priced, caught_up = fetch_prices(), earlier_days()
    ingest() >> priced
    for report in REPORTS.values():
        priced >> report_group(report) >> caught_up
    caught_up >> reconcile() >> summary()
