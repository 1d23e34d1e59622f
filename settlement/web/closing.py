"""The close of a month: its checklist and totals, starting it, and answering its request for approval."""

from dataclasses import dataclass
from datetime import date

from fastapi import APIRouter, Request, Response

from settlement.errors import WrongCall
from settlement.market import clock
from settlement.market.calendar import close_day, month_of, next_month, whole_month
from settlement.store import actions, billing
from settlement.web.attention import card
from settlement.web.forms import Form, Posted
from settlement.web.page import Page
from settlement.web.scheduler import MONTH_END_DAG, UnfinishedRun
from settlement.workflow.closing.checklist import Checklist, checklist
from settlement.workflow.closing.request import totals_asked_about
from settlement.workflow.closing.totals import ChangedLine, Totals

router = APIRouter()
acting = APIRouter()
answering = APIRouter()


@dataclass(frozen=True)
class _Waiting:
    """A run's request for approval, beside the totals on the page."""

    run: UnfinishedRun
    changed: list[ChangedLine]  # since it asked
    reference: str | None  # of the totals on the page, if they are the ones that it asks about and can be closed


@router.get("/close")
def show(request: Request) -> Response:
    page = Page(request)
    scheduler = page.scheduler
    closes = scheduler.unfinished_runs(MONTH_END_DAG) if scheduler else []
    month = _month_to_show(page, closes)
    runs = [run for run in closes if run.period.first == month]
    under_way = any(not run.waits_for_approval for run in runs)
    may_approve = bool(scheduler and scheduler.may_approve())

    # A dry run holds the store. So a viewer starts none, and none competes with the close itself.
    found = checklist(page.store, month, with_dry_run=bool(page.actor or may_approve) and not under_way)
    with page.store.read() as tx:
        closed_at = billing.closed(tx).get(month)
        approver = billing.approver(tx, month)
        done = actions.get(tx, page.number("done"))
    return page.render(
        "close",
        in_month=month,
        before=month_of(month - clock.DAY),
        after=next_month(month),
        last_day=whole_month(month).last,
        due=close_day(month),
        is_overdue=close_day(month) < clock.today(),
        closed_at=closed_at,
        approver=approver,
        checklist=found,
        card=lambda concern: card(page, concern, has_several_accounts=len(found.totals) > 1),
        waiting=[_beside(page, run, found) for run in runs if run.waits_for_approval and not closed_at],
        under_way=under_way,
        may_approve=may_approve,
        may_start=bool(page.actor and scheduler and scheduler.may_start_a_close()),
        done=done,
        succeeded=page.outcome_of(done),
    )


def _month_to_show(page: Page, closes: list[UnfinishedRun]) -> date:
    """Returns the month asked for, or the first that waits for approval, or the latest still to close, or last month."""
    if asked := page.period("month"):
        return month_of(asked.first)
    last_month = month_of(month_of(clock.today()) - clock.DAY)
    if waiting := [run.period.first for run in closes if run.waits_for_approval]:
        return min(waiting)
    with page.store.read() as tx:
        still_open = set(billing.months(tx)).difference(billing.closed(tx))
    return max((month for month in still_open if month <= last_month), default=last_month)


def _beside(page: Page, run: UnfinishedRun, found: Checklist) -> _Waiting:
    month = run.period.first
    with page.store.read() as tx:
        asked_about = totals_asked_about(tx, month, run.run_id)
    if asked_about is None or not found.dry_run:
        return _Waiting(run, [], None)
    on_show = Totals.of(found.totals)
    changed = on_show.changed_since(asked_about)
    return _Waiting(run, changed, None if changed else on_show.reference(month))


@acting.post("/close")
def start(form: Posted) -> Response:
    """Starts a close that waits for approval, since the verified prices that it fetches may change the totals."""
    month = _month_of(form)
    if whole_month(month).last >= clock.today():
        raise WrongCall(f"{month:%Y-%m} has not ended, so it cannot be closed yet.")
    with form.store.read() as tx:
        if month in billing.closed(tx):
            raise WrongCall(f"{month:%Y-%m} is already closed.")
    if any(run.period.first == month for run in form.needed_scheduler().unfinished_runs(MONTH_END_DAG)):
        raise WrongCall(f"A close of {month:%Y-%m} has been started already. The Close page shows its state.")
    name = f"{month:%Y-%m}"
    return form.then("close", month=name, done=form.start(MONTH_END_DAG, name, {"month": name, "ask": True}))


@answering.post("/close/answer")
def answer(form: Posted) -> Response:
    scheduler = form.needed_scheduler()
    month = _month_of(form)
    run_id = form.needed("run")
    if form.needed("answer") not in ("approve", "reject"):
        raise WrongCall("The field answer must be approve or reject.")
    approve = form.needed("answer") == "approve"

    waiting = [run for run in scheduler.unfinished_runs(MONTH_END_DAG) if run.waits_for_approval]
    run = next((run for run in waiting if run.run_id == run_id and run.period.first == month), None)
    if not run:
        raise WrongCall(f"This close of {month:%Y-%m} no longer waits for an answer. The Close page shows its state.")
    with form.store.read() as tx:
        asked_about = totals_asked_about(tx, month, run_id)
    if approve and (asked_about is None or asked_about.reference(month) != form.needed("reference")):
        raise WrongCall(
            "This request is for other totals than those you saw. Open the Close page again, and review them."
        )

    scheduler.answer(run_id, approve=approve)
    what = f"{'Approved' if approve else 'Rejected'} the close of {month:%Y-%m}."
    with form.store.write() as tx:
        done = actions.record(tx, scheduler.user(), what, run=run.path)
    return form.then("close", month=f"{month:%Y-%m}", done=done)


def _month_of(form: Form) -> date:
    period = form.period("month")
    if not period:
        raise WrongCall("The form needs the field month.")
    return month_of(period.first)
