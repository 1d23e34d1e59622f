"""Settling days through a DAG, and showing the runs that are under way."""

from collections.abc import Sequence
from dataclasses import dataclass

from fastapi import APIRouter, Request, Response

from settlement.errors import WrongCall
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import report_named
from settlement.store import billing
from settlement.store.days import Job
from settlement.web.forms import Posted
from settlement.web.page import Page
from settlement.web.scheduler import BACKFILL_DAG, DAILY_DAG, MONTH_END_DAG
from settlement.workflow.attention import kinds, wording
from settlement.workflow.attention.concern import of_kind
from settlement.workflow.attention.finding import Topic, find
from settlement.workflow.loading.candidates import inbox_files

router = APIRouter()
acting = APIRouter()


@dataclass(frozen=True)
class RunToStart:
    """What a button that settles at one click asks for."""

    period: Period
    reports: Sequence[str] = ()  # none for all


def run_for(due: Sequence[Job]) -> RunToStart:
    """Chooses the quickest run that settles these days again. A run for any day settles all that are out of date."""
    started = [(report, day) for report, day in due if day <= clock.today()]
    if not started:
        yesterday = clock.today() - clock.DAY
        return RunToStart(Period(yesterday, yesterday))
    first = min(day for _, day in started)
    return RunToStart(Period(first, first), [report.abbreviation for report, day in started if day == first])


@router.get("/runs")
def under_way(request: Request) -> Response:
    """The strip that every page's script asks for. A close that waits for approval is not under way."""
    page = Page(request)
    dags = (DAILY_DAG, BACKFILL_DAG, MONTH_END_DAG)
    runs = [run for dag_id in dags for run in page.scheduler.unfinished_runs(dag_id)] if page.scheduler else []
    return page.render("runs", runs=[run for run in runs if not run.waits_for_approval], month_end=MONTH_END_DAG)


@acting.get("/settle")
def confirm(request: Request) -> Response:
    page = Page(request)
    yesterday = clock.today() - clock.DAY
    period = page.range() if page.text("from") or page.text("to") else Period(yesterday, yesterday)
    with page.store.read() as tx:
        closed = [month for month in period.months() if month in billing.closed(tx)]
        unsettled = find(tx, page.store.home, [Topic.DAYS], period)
    blocked = wording.like_causes(day for run in of_kind(unsettled, kinds.BlockedDays) for day in run.days)
    return page.render("settle", period=period, closed=closed, blocked=blocked, files=len(inbox_files(page.store.home)))


@acting.post("/settle")
def settle(form: Posted) -> Response:
    period = form.range()
    if period.last > clock.today():
        raise WrongCall(f"{period.last} has not come yet. Choose trade dates up to today.")
    parameters: dict[str, object]
    if period.first == period.last:
        dag_id = DAILY_DAG
        parameters = {"trade_date": str(period.first)}
    else:
        dag_id = BACKFILL_DAG
        parameters = {"first_date": str(period.first), "last_date": str(period.last)}
    if names := form.parameters.get("reports", "").split():
        parameters["reports"] = [report_named(name).abbreviation for name in names]
    return form.then("inputs", done=form.start(dag_id, period, parameters))
