"""What all three DAGs share: retries, timeouts and the failure notification."""

import logging
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import quote

from airflow.configuration import conf

from settlement.errors import SettlementError, listing
from settlement.home import Home, Settings

log = logging.getLogger(__name__)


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
        "on_failure_callback": notify,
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


def notify(context: Any) -> None:
    """Posts {"text": ...} to the setting `notify_url`, if it is set, as the webhooks of chat services expect."""
    url = settings().notify_url
    if not url:
        return
    import httpx

    dag_id, run_id = context["dag"].dag_id, context["run_id"]
    lines = [f"{dag_id} failed: {base_url()}/dags/{dag_id}/runs/{quote(run_id, safe='')}", listing(_causes())]
    logging.getLogger("httpx").setLevel(logging.WARNING)  # it would log the address, which is a secret
    try:
        status = httpx.post(url, json={"text": "\n".join(filter(None, lines))}, timeout=20).status_code
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        log.error("The failure notification could not be sent: %s", type(error).__name__)
        return
    log.log(logging.INFO if status < 300 else logging.ERROR, "The failure notification got HTTP status %s.", status)


def _causes() -> list[str]:
    from settlement.store import days, loads
    from settlement.store.database import Store

    try:
        with Store(Home.at()) as store, store.read() as tx:
            found = [x for x in days.troubled(tx)[::-1] if x.state is days.State.BLOCKED]
            blocked = [f"{x.report} {x.trade_date} is blocked: {x.cause}" for x in found]
            return [cause.splitlines()[0] for cause in (*loads.refused(tx).values(), *blocked)]
    except SettlementError as error:
        return [str(error)]
