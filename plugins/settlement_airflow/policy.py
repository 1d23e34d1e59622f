"""What all three DAGs share: retries, timeouts and alerts."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from airflow.configuration import conf

from settlement.errors import SettlementError
from settlement.home import Home, Settings, home_folder
from settlement.user_reports import following
from settlement_airflow import alerts

APPROVE_TASK = "approve"  # of the month-end DAG


def settings() -> Settings:
    """A broken settings file must not make the DAGs vanish. Their tasks fail on it, and say why."""
    with suppress(SettlementError, OSError):
        return Home.at().settings
    return Settings()


def register_user_reports() -> None:
    """Adds the home's own reports to `REPORTS`, from which the DAG files make their task groups and parameters."""
    following.follow(home_folder())


def dag_defaults(*, priority: int, task_timeout: timedelta) -> dict[str, Any]:
    register_user_reports()
    return {
        "start_date": datetime(2000, 1, 1, tzinfo=UTC),
        "catchup": False,
        "tags": ["settlement"],
        "on_failure_callback": alerts.run_failed,
        "on_success_callback": alerts.run_succeeded,
        "default_args": {
            "owner": "settlement",
            "retries": 2,
            "retry_delay": timedelta(seconds=settings().retry_seconds),
            "execution_timeout": task_timeout,
            "priority_weight": priority,
            "weight_rule": "absolute",
        },
    }


def base_url() -> str:
    return (conf.get("api", "base_url", fallback="") or "").rstrip("/")
