"""Which trade date or month a DAG run is for. The answer is the same whenever a task is cleared and asks again."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from typing import Any

from airflow import settings

from settlement.errors import WrongCall
from settlement.market import clock
from settlement.market.calendar import YEARS, month_of


def typed_date(moment: datetime) -> date | None:
    """The date that an operator typed, if this is midnight in UTC or in Airflow's default zone."""
    for zone in (UTC, settings.TIMEZONE, clock.EASTERN):
        if (local := moment.astimezone(zone)).time() == time():
            return date(local.year, local.month, local.day)
    return None


def trade_date(context: Mapping[str, Any]) -> date:
    """The parameter, or else the logical date, or else the day before the run was triggered."""
    if given := context["params"].get("trade_date"):
        return parsed(given, "trade_date")
    return _chosen(context) or _triggered_on(context) - clock.DAY


def month(context: Mapping[str, Any]) -> date:
    if given := context["params"].get("month"):
        return parsed(f"{given}-01", "month")
    return month_of(_chosen(context) or month_of(_triggered_on(context)) - clock.DAY)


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
    day = clock.trade_date(_naive(logical))
    return typed_date(logical) or (day if day < _triggered_on(context) else None)


def _naive(moment: datetime) -> datetime:
    return datetime.fromtimestamp(moment.timestamp(), UTC).replace(tzinfo=None)
