"""Which trade date or month a DAG run is for. The answer is the same whenever a task is cleared and asks again."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from typing import Any

from airflow import settings

from settlement.errors import WrongCall
from settlement.market import clock
from settlement.market.calendar import YEARS, Period, month_of, whole_month
from settlement_airflow.parameters import parameter

DAILY, MONTH_END, BACKFILL = "settlement_daily", "settlement_month_end", "settlement_backfill"


def typed_date(moment: datetime) -> date | None:
    """The date that an operator typed, if this is midnight in UTC or in Airflow's default zone."""
    for zone in (UTC, settings.TIMEZONE, clock.EASTERN):
        if (local := moment.astimezone(zone)).time() == time():
            return date(local.year, local.month, local.day)
    return None


def trade_date(context: Mapping[str, Any]) -> date:
    """The parameter, or else the logical date, or else the day before the run was triggered."""
    if given := parameter(context, "trade_date"):
        return parsed(given, "trade_date")
    return _chosen(context) or _triggered_on(context) - clock.DAY


def month(context: Mapping[str, Any]) -> date:
    if given := parameter(context, "month"):
        return parsed(f"{given}-01", "month")
    return month_of(_chosen(context) or month_of(_triggered_on(context)) - clock.DAY)


def period(dag_run: Any) -> Period:
    """The days that a run of any of the three DAGs is for, as seen from outside its tasks."""
    given = dag_run.conf or {}
    context = {"params": {}, "dag_run": dag_run}
    if dag_run.dag_id == BACKFILL:
        first = parsed(given.get("first_date", ""), "first_date")
        return Period(first, parsed(given.get("last_date") or str(first), "last_date"))
    return whole_month(month(context)) if dag_run.dag_id == MONTH_END else Period(*[trade_date(context)] * 2)


def described(dag_run: Any) -> str:
    """Empty for another DAG, and for parameters on which the run's tasks fail."""
    if dag_run.dag_id not in (DAILY, MONTH_END, BACKFILL):
        return ""
    try:
        days = period(dag_run)
    except WrongCall:
        return ""
    if dag_run.dag_id == MONTH_END:
        return f"Month {days.first:%Y-%m}{', a dry run' * bool((dag_run.conf or {}).get('dry_run'))}"
    return f"Trade date {days.first}" if days.first == days.last else f"Trade dates {days.first} to {days.last}"


def is_scheduled(context: Mapping[str, Any]) -> bool:
    """Neither triggered nor part of a backfill."""
    return context["dag_run"].run_type == "scheduled"


def parsed(text: str, parameter: str) -> date:
    try:
        day = date.fromisoformat(text)
    except (TypeError, ValueError):
        day = date.min
    if day.year not in YEARS:
        raise WrongCall(f"The parameter {parameter} is {text!r}, which is not a trade date. Write it as 2012-03-01.")
    return day


def _triggered_on(context: Mapping[str, Any]) -> date:
    return clock.trade_date(_naive(context["dag_run"].run_after))


def _chosen(context: Mapping[str, Any]) -> date | None:
    """The trigger form fills in the present moment as the logical date. That is no choice of a date."""
    logical = context["dag_run"].logical_date
    if not logical:
        return None
    if is_scheduled(context):  # its logical date may be just after midnight: see `timetables`
        return _naive(logical).date()
    day = clock.trade_date(_naive(logical))
    return typed_date(logical) or (day if day < _triggered_on(context) else None)


def _naive(moment: datetime) -> datetime:
    return datetime.fromtimestamp(moment.timestamp(), UTC).replace(tzinfo=None)
