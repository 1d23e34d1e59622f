"""A whole billing cycle of made-up data, through the real DAGs."""

import json
import shutil
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from pathlib import Path

import psutil

from settlement.errors import SettlementError
from settlement.home import DEMO_MARK, Home
from settlement.local import demo_data, task_logs
from settlement.local.airflow_home import LocalAirflow
from settlement.local.demo_story import BLOCKED_REPORT, TO_UPLOAD, Story
from settlement.outputs.document import Account
from settlement.outputs.statement import TOTALS
from settlement.store import accounts, days
from settlement.store.database import Store, Tx
from settlement.workflow.billing import statements
from settlement.workflow.loading.candidates import inbox_files


def fresh_home(folder: Path, *, may_be_itself: bool) -> Home:
    """Makes an empty home for the demo. An earlier demo there is cleared away, and nothing else ever is."""
    if not (folder / DEMO_MARK).exists() and not (may_be_itself and _is_empty(folder)):
        folder /= "demo"
    if not (folder / DEMO_MARK).exists() and not _is_empty(folder):
        raise SettlementError(f"{folder} is not empty, and is not a demo. Name an empty folder with --home.")
    if _airflow_runs_in(folder / "airflow"):
        raise SettlementError(f"Airflow is running on the demo in {folder}. Stop it with Ctrl-C, and try again.")
    for name in ("inbox", "archive", "out", "airflow", TO_UPLOAD):
        shutil.rmtree(folder / name, ignore_errors=True)
    for path in (*folder.glob("settlement.db*"), *folder.glob(".identity")):
        path.unlink()
    folder.mkdir(parents=True, exist_ok=True)
    demo_data.mark(folder)
    return Home.at(folder)


def _is_empty(folder: Path) -> bool:
    return not folder.exists() or not any(folder.iterdir())


def _airflow_runs_in(folder: Path) -> bool:
    for process in psutil.process_iter(["cwd", "cmdline"]):
        command = " ".join(process.info["cmdline"] or ())
        if process.info["cwd"] == str(folder) and "airflow" in command:
            return True
    return False


def run(story: Story, say: Callable[[str], None]) -> None:
    airflow = LocalAirflow(story.home)
    airflow.environment["SETTLEMENT_CLOSE"] = "automatic"  # nobody is there to approve it
    say(f"Setting up Airflow in {story.home.path}. Its own output goes to {airflow.log('demo')}\n")
    airflow.prepare()
    for number, step in enumerate(story.runs(), 1):
        say(f"{number}. {step.story} ({step.dag_id})")
        try:
            # A logical date would be recorded as the run's start, so the dates go in as parameters.
            airflow.call("dags", "test", step.dag_id, "--conf", json.dumps(step.conf), log="demo")
        except SettlementError:
            if not (step.blocked and _only_the_late_file_is_missed(story)):
                raise
    task_logs.file_by_task(airflow.log("demo"), airflow.folder / "logs")


def _only_the_late_file_is_missed(story: Story) -> bool:
    with Store(story.home) as store, store.read() as tx:
        troubled = [(day.report, day.trade_date, day.state) for day in days.troubled(tx)]
    return troubled == [(BLOCKED_REPORT, story.blocked, days.State.BLOCKED)] and not inbox_files(story.home)


def net_totals(story: Story) -> list[tuple[str, str, Decimal, Decimal]]:
    """Returns a table's rows: each account's code and name, and what it pays for the closed month and the open one."""
    rows = []
    with Store(story.home) as store, store.read() as tx:
        billed = statements.lines_by_account(tx, story.closed_month)
        for account in accounts.with_ids(tx, billed).values():
            final = _net_total(tx, story.closed_month, account)
            so_far = _net_total(tx, story.open_month, account)
            rows.append((account.code, account.name, final, so_far))
    return rows


def _net_total(tx: Tx, month: date, account: Account) -> Decimal:
    return statements.statement(tx, month, account).totals[TOTALS["NET_TOTAL"]]
