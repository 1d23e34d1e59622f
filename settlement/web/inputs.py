"""The inbox and the loads, and what an operator does to them."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from fastapi import APIRouter, Request, Response

from settlement.audit.compare.inbox_reports import reconcile_pending
from settlement.errors import Unavailable, WrongCall
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import FEEDS, feed_named
from settlement.store import actions, loads
from settlement.web.forms import Posted, PostedFiles
from settlement.web.page import Page
from settlement.web.running import RunToStart, run_for
from settlement.workflow.loading import inbox, load_file
from settlement.workflow.loading.candidates import inbox_files
from settlement.workflow.loading.expecting import declare_idle
from settlement.workflow.loading.preview import Preview, preview_withdrawal
from settlement.workflow.loading.receipts import describe
from settlement.workflow.settling.run import jobs_out_of_date

router, acting = APIRouter(), APIRouter()

LOADS_TO_A_PAGE = 100
ACTIONS_SHOWN = 50
LONGEST_REASON = 500


class Waiting(NamedTuple):
    name: str
    size: int
    came_at: datetime
    refusal: str | None


@router.get("/inputs")
def inputs(request: Request) -> Response:
    page = Page(request)
    number, words = page.number("load"), page.text("q").split()
    with page.store.read() as tx:
        up_to = loads.get(tx, number).id if number is not None else None
        found = loads.search(tx, words, up_to=up_to, most=LOADS_TO_A_PAGE + 1)
        refused, done = loads.refused(tx), actions.get(tx, page.number("done"))
        history = actions.newest(tx, ACTIONS_SHOWN, words)
    due = jobs_out_of_date(page.store) if done and not done.run else []
    return page.render(
        "inputs",
        loads=[(x, describe(x.summary)) for x in found[:LOADS_TO_A_PAGE]],
        chosen=number,
        older=found[-1].id if len(found) > LOADS_TO_A_PAGE else None,
        waiting=_waiting(page, refused),
        done=done,
        succeeded=page.outcome_of(done),
        due_days=len({day for _, day in due}),
        run=run_for(due),
        history=history,
        feeds=[feed for feed in FEEDS.values() if feed.grid],
    )


def _waiting(page: Page, refused: dict[str, str]) -> list[Waiting]:
    found = []
    for file in inbox_files(page.store.home):
        with suppress(FileNotFoundError):  # a run has just taken it
            about = file.path.lstat()
            came_at = datetime.fromtimestamp(about.st_mtime, UTC).replace(tzinfo=None)
            found.append(Waiting(file.name, about.st_size, came_at, refused.get(file.name)))
    return found


@acting.post("/inputs")
def upload(form: PostedFiles) -> Response:
    files = [x for x in form.fields.getlist("file") if not isinstance(x, str) and (x.filename or x.size)]
    if not files:
        raise WrongCall("No file came. Send it as multipart/form-data, in the field named file.")
    uploads = [inbox.Upload(x.filename or "", x.file) for x in files]
    try:
        said, preview = inbox.receive(form.store, uploads, form.who, form.parameters.get("replaces"))
    except OSError as error:
        raise Unavailable(
            f"The upload failed: {error.strerror}. The Inputs page shows what is in the inbox."
        ) from error
    return _previewed(form, preview, said)


@acting.post("/inputs/preview")
def check(form: Posted) -> Response:
    return _previewed(form, inbox.check(form.store), [])


def _previewed(page: Page, preview: Preview, said: list[str]) -> Response:
    receipts = [(x, describe(x.summary)) for x in preview.receipts]
    return page.render("preview", said=said, preview=preview, receipts=receipts, run=_run_after(preview))


def _run_after(preview: Preview) -> RunToStart:
    """Chooses the run that bills what the preview shows. Days that were never run are run with all their reports."""
    new_days = [day for day in preview.never_run if day < clock.today()]
    return RunToStart(Period(min(new_days), max(new_days))) if new_days else run_for(preview.settled_again)


@acting.post("/inputs/set-aside")
def set_aside(form: Posted) -> Response:
    return form.then("inputs", done=inbox.set_aside(form.store, form.needed("name"), form.who))


@acting.get("/inputs/withdraw")
def before_withdrawing(request: Request) -> Response:
    page = Page(request)
    if (number := page.number("load")) is None:
        raise WrongCall("This page needs the parameter load. Follow the link on a file's page.")
    with page.store.read() as tx:
        load = loads.get(tx, number)
    if load.withdrawn_at:
        raise WrongCall(f"{load} was already withdrawn.")
    preview = preview_withdrawal(page.store, number)
    return page.render("withdraw", load=load, rows=describe(load.summary), preview=preview, longest=LONGEST_REASON)


@acting.post("/inputs/withdraw")
def withdraw(form: Posted) -> Response:
    form.needed("load")
    reason = " ".join(form.parameters.get("reason", "").split())
    if len(reason) > LONGEST_REASON or not reason.isprintable():
        raise WrongCall(f"The reason is longer than {LONGEST_REASON} characters, or has a control character.")
    with form.store.write() as tx:
        load, warnings = load_file.withdraw(tx, form.store.home, form.number("load") or 0)
        if load.withdrawn_at:
            raise WrongCall(f"{load} was already withdrawn.")
        what = f"Withdrew {load}. Reason: {reason}" if reason else f"Withdrew {load}."
        done = actions.record(tx, form.who, what, warnings)
    if load.is_pjm_report:
        reconcile_pending(form.store)
    return form.then("inputs", done=done)


@acting.post("/inputs/idle")
def idle(form: Posted) -> Response:
    feed, period = feed_named(form.needed("feed")), form.range()
    number, warnings = declare_idle(form.store, feed, period)
    with form.store.write() as tx:
        done = actions.record(
            tx, form.who, f"Declared that {feed.name} has nothing on {period} (file {number}).", warnings
        )
    return form.then("inputs", done=done)
