"""
### Closes a month

Runs at 06:00 Eastern on the morning after the next month's fifth business day, the last on which PJM's billing data
may change. To close another month, trigger it with a **month**; triggered bare, it closes last month.

**A close cannot be undone.** Later corrections become adjustments on a later statement. Closing a month twice changes
nothing. Tick **dry run** to see the totals alone.

A scheduled run stops at `approve` if the month looks incomplete, an account's day is far outside its recent range, or
the run started late; with the setting `close = "approve"` or **ask first**, any run does. Answer under **Required
Actions**, or on Settlement's **Close** page. It waits as long as it takes, and a rejected month stays open.

**A close bills only the totals that were shown.** If they change first, nothing is closed. Marking a task as a success
approves nothing.

| Red task | What happened | What to do |
|---|---|---|
| `fetch_verified_prices` | Data Miner refused or failed. Nothing was closed | Clear it with its downstream tasks, or mark it as a success to close on the prices at hand |
| `check_readiness` or `finalize` | A day is blocked, a refused file is in the inbox, or there is nothing to bill. Nothing was closed | Fix what the top of the log names, and clear the task with its downstream tasks |
| `approve` or `finalize`, on the totals | They have changed since they were shown, or were never checked or approved. Nothing was closed | Trigger this DAG again with the **month**. The new run shows the totals and asks. Clearing does not help: Airflow keeps a request's first text |
| `publish` | The month is closed, but its files could not be written | Fix the `out` folder, and clear the task |
"""

from datetime import timedelta

from airflow.sdk import DAG, Param

from settlement_airflow.links import linked
from settlement_airflow.month_tasks import Approval, check_readiness, finalize, publish
from settlement_airflow.policy import dag_defaults
from settlement_airflow.prices import fetch_verified_prices
from settlement_airflow.timetables import MonthEnds

with DAG(
    "settlement_month_end",
    description="Closes a month, and publishes its final reports and statements",
    doc_md=__doc__,
    schedule=MonthEnds(),
    params={
        "month": Param(
            None,
            type=["null", "string"],
            pattern=r"^\d{4}-(0[1-9]|1[0-2])$",
            title="Month",
            description="As 2012-03. Leave empty for last month. A close is final: it cannot be undone.",
        ),
        "dry_run": Param(
            False, type="boolean", title="Dry run", description="Only show what the close would bill. Change nothing."
        ),
        "ask": Param(False, type="boolean", title="Ask first", description="Show the totals, and wait for approval."),
    },
    max_active_runs=120,  # one that waits for approval must not hold up another
    max_active_tasks=2,
    **dag_defaults(priority=5, task_timeout=timedelta(hours=4)),
) as dag:
    fetch_verified_prices() >> check_readiness() >> Approval(task_id="approve") >> finalize() >> linked(publish())
