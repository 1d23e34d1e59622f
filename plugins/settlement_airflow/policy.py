"""What all three DAGs share: retries, timeouts and alerts."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from airflow.configuration import conf

from settlement.errors import SettlementError
from settlement.home import Home, Settings
from settlement_airflow import alerts


def settings() -> Settings:
    """A broken settings file must not make the DAGs vanish. Their tasks fail on it, and say why."""
    with suppress(SettlementError, OSError):
        return Home.at().settings
    return Settings()


def dag_defaults(*, priority: int, task_timeout: timedelta) -> dict[str, Any]:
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
