"""Fetching prices in the DAGs. It happens only when there is a Data Miner 2 key."""

from __future__ import annotations

from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING

from airflow.sdk import Connection, get_current_context, task
from airflow.sdk.exceptions import AirflowNotFoundException
from airflow.sdk.log import mask_secret

from settlement.home import DEMO_MARK, Home, Settings
from settlement.market import clock
from settlement.market.calendar import Period, whole_month
from settlement_airflow import policy, trade_dates
from settlement_airflow.common_tasks import ALL_DONE
from settlement_airflow.step import step, take_in_mended_files

if TYPE_CHECKING:
    from settlement.store.database import Store
    from settlement.workflow.journal import Journal

CONNECTION = "pjm_dataminer"
_STILL_DUE = timedelta(days=5)  # PJM posts a day's prices by the next business day

_settings = policy.settings()


def fetch_if_possible(store: Store, journal: Journal, period: Period, *, verified: bool = False) -> bool:
    from settlement.workflow.fetch import fetch

    settings = _with_connection(store.home)
    if not settings.dataminer_key:
        journal.info(f"Prices come from the inbox: neither the connection {CONNECTION} nor a key is set.")
        return False
    mask_secret(settings.dataminer_key)
    fetch(store, settings, period, journal, verified=verified)
    return True


def _with_connection(home: Home) -> Settings:
    """The connection's password is the key, and its host, if it has one, the API's address."""
    if (home.path / DEMO_MARK).exists():
        return home.settings
    try:
        connection = Connection.get(CONNECTION)
    except AirflowNotFoundException:
        return home.settings
    url = connection.host or home.settings.dataminer_url
    if "://" not in url:
        url = f"{connection.schema or 'https'}://{url}{f':{connection.port}' if connection.port else ''}/api/v1"
    return replace(home.settings, dataminer_key=connection.password or home.settings.dataminer_key, dataminer_url=url)


@task.sensor(
    mode="reschedule",
    poke_interval=max(5 * _settings.retry_seconds, 1),
    timeout=60 * _settings.price_wait_minutes,
    trigger_rule=ALL_DONE,
)
def fetch_prices() -> bool:
    """Fetches the day's prices, and earlier days' corrections. Until PJM has posted them, waits without a worker."""
    from settlement.workflow.fetch import not_published
    from settlement.workflow.outstanding import to_catch_up

    with step() as (store, journal):
        day = trade_dates.trade_date(get_current_context())
        recent = day >= clock.today() - _STILL_DUE
        lookback = clock.DAY * store.home.settings.lookback_days * recent
        with store.read() as tx:
            missed = to_catch_up(tx, day) if trade_dates.is_scheduled(get_current_context()) else []
        fetched = fetch_if_possible(store, journal, Period(min([day - lookback, *(x for _, x in missed)]), day))
        awaited = not_published(store, day) if fetched and recent else []
        if awaited:
            journal.warn(f"Waiting: PJM has not yet published all of {day} in {', '.join(awaited)}.")
    return not awaited


@task
def fetch_verified_prices() -> None:
    """Fetches the month's prices once more, with the settlement-verified ones that outrank them."""
    with step() as (store, journal):
        if get_current_context()["params"].get("dry_run"):
            journal.info("A dry run fetches nothing. The close itself will, so its amounts may differ.")
            return
        take_in_mended_files(store, journal)
        fetch_if_possible(store, journal, whole_month(trade_dates.month(get_current_context())), verified=True)
