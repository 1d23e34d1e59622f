"""Fetching prices in the DAGs. It happens only when there is a Data Miner 2 key."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING

from airflow.sdk import Connection, get_current_context, task
from airflow.sdk.exceptions import AirflowNotFoundException
from airflow.sdk.log import mask_secret

from settlement.errors import SettlementError
from settlement.home import DEMO_MARK, Home, Settings
from settlement.market import clock
from settlement.market.calendar import Period, runs, whole_month
from settlement.reports import REPORTS
from settlement_airflow import late_files, trade_dates
from settlement_airflow.chosen_reports import chosen_reports
from settlement_airflow.common_tasks import ALL_DONE
from settlement_airflow.parameters import parameter
from settlement_airflow.skipping import skip_groups
from settlement_airflow.step import step, take_in_fixed_files

if TYPE_CHECKING:
    from settlement.store.database import Store
    from settlement.workflow.journal import Journal

CONNECTION = "pjm_dataminer"
_RECENT = timedelta(days=5)  # a run for an older day does not look back


def fetch_if_possible(store: Store, journal: Journal, *periods: Period, verified: bool = False) -> None:
    from settlement.workflow.prices.fetch import fetch

    settings = _with_connection(store.home)
    if not settings.dataminer_key:
        journal.info(f"Prices come from the inbox: neither the connection {CONNECTION} nor a key is set.")
        return
    mask_secret(settings.dataminer_key)
    for period in periods:
        fetch(store, settings, period, journal, verified=verified)


@contextmanager
def fetched_if_needed(store: Store, journal: Journal, period: Period, *, closing: bool) -> Iterator[None]:
    """Around the settling of a period. A failed fetch fails it only if a day is then blocked, or a close is to follow."""
    attempt, failure = replace(journal, failures=[], fail=lambda _: None), None
    try:
        fetch_if_possible(store, attempt, period, verified=closing)
    except SettlementError as error:
        failure = error
    yield
    if closing or journal.failures:
        for message in attempt.failures:
            journal.failure(message)
        if failure:
            raise failure
    else:
        for cause in filter(None, [*attempt.failures, failure]):
            journal.warn(f"The fetch failed, so {period} was settled on the prices at hand. {cause}")


def _with_connection(home: Home) -> Settings:
    """The connection's password is the key, and its host, if it has one, the API's address."""
    from settlement.inputs.dataminer.client import address

    if (home.path / DEMO_MARK).exists():
        return home.settings
    try:
        connection = Connection.get(CONNECTION)
    except AirflowNotFoundException:
        return home.settings
    url = (
        address(connection.host, connection.schema, connection.port) if connection.host else home.settings.dataminer_url
    )
    return replace(home.settings, dataminer_key=connection.password or home.settings.dataminer_key, dataminer_url=url)


@task(trigger_rule=ALL_DONE)
def fetch_prices() -> None:
    """Fetches the day's prices, those that other days wait for, and earlier days' corrections.

    Then it runs the reports that have no activity, and skips their groups and those of the reports that were not chosen.
    """
    from settlement.store import days
    from settlement.workflow.settling.idle_reports import run_idle_reports
    from settlement.workflow.settling.missed_days import to_catch_up

    context = get_current_context()
    with step() as (store, journal):
        day = trade_dates.trade_date(context)
        chosen = chosen_reports(context)
        lookback = clock.DAY * store.home.settings.lookback_days * (day >= clock.today() - _RECENT)
        with store.read() as tx:
            missed = to_catch_up(tx, day) if trade_dates.is_scheduled(context) else []
            waiting = [x for _, x in days.waiting(tx)]
        own = Period(min([day - lookback, *(x for _, x in missed)]), day)
        fetch_if_possible(store, journal, *runs([*own.days(), *waiting]))
        late_files.note_what_is_due(context, store)

        take_in_fixed_files(store, journal)
        idle = run_idle_reports(store, chosen, day, context["run_id"])
        for outcome in idle:
            journal.outcome(outcome, always=True)
    busy = {report.abbreviation for report in chosen} - {outcome.report.abbreviation for outcome in idle}
    skip_groups(context, REPORTS.keys() - busy)


@task
def fetch_verified_prices() -> None:
    """Fetches the month's prices once more, with the settlement-verified ones that outrank them."""
    with step() as (store, journal):
        if parameter(get_current_context(), "dry_run"):
            journal.info("A dry run fetches nothing. The close itself will, so its amounts may differ.")
            return
        take_in_fixed_files(store, journal)
        fetch_if_possible(store, journal, whole_month(trade_dates.month(get_current_context())), verified=True)
