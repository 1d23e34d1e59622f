"""Settling days through a DAG, and looking at a close before it is made."""

from anyio import from_thread
from fastapi import APIRouter, Request, Response

from settlement.errors import SettlementError, Unavailable, WrongCall
from settlement.market import clock
from settlement.market.calendar import Period, close_day, month_of
from settlement.store import actions, billing
from settlement.web.forms import Posted, Trigger
from settlement.web.page import DAILY_DAG, Page
from settlement.workflow.attention import kinds, wording
from settlement.workflow.attention.concern import of_kind
from settlement.workflow.attention.finding import Topic, find
from settlement.workflow.closing.finalize import finalize
from settlement.workflow.loading.candidates import inbox_files

acting = APIRouter()

BACKFILL_DAG, MONTH_END_DAG = "settlement_backfill", "settlement_month_end"


@acting.get("/settle")
def confirm(request: Request) -> Response:
    page, yesterday = Page(request), clock.today() - clock.DAY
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
    trigger: Trigger | None = form.request.scope.get("settlement_trigger")
    if not trigger:
        raise Unavailable(f"These pages are not inside Airflow. Use: settlement run --from {period.first}")
    if period.first == period.last:
        dag, parameters = DAILY_DAG, {"trade_date": str(period.first)}
    else:
        dag, parameters = BACKFILL_DAG, {"first_date": str(period.first), "last_date": str(period.last)}
    run = from_thread.run(trigger, dag, parameters)
    warnings = [f"{dag} is paused. The run waits until it is switched on in Airflow."] * run.paused
    with form.store.write() as tx:
        done = actions.record(tx, form.who, f"Started {dag} for {period}.", warnings, run.path)
    return form.then("inputs", done=done)


@acting.get("/close")
def close(request: Request) -> Response:
    page = Page(request)
    asked = page.period("month")
    month, found, obstacle = month_of(asked.first if asked else month_of(clock.today()) - clock.DAY), None, ""
    try:
        found = finalize(page.store, month, dry_run=True)
    except Unavailable:
        raise
    except SettlementError as error:
        obstacle = str(error)
    idle = found.without_activity() if found else {}
    concerns = [*found.review.unusual, *found.incomplete, *found.left_open] if found else []
    return page.render(
        "close",
        in_month=month,
        close=found,
        obstacle=obstacle,
        idle=idle,
        notices=[wording.line(concern) for concern in concerns],
        due=close_day(month),
        dag=MONTH_END_DAG,
    )
