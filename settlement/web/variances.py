"""The differences from PJM's files, and the work on each."""

from typing import Any

from fastapi import APIRouter, Request, Response

from settlement.audit.disputes.of_settlement import variance_workbook
from settlement.audit.variances import change
from settlement.errors import WrongCall
from settlement.store import accounts, actions, billing, loads, variances
from settlement.store.variances import STATES
from settlement.web.forms import Posted
from settlement.web.page import MEDIA, Page

router, acting = APIRouter(), APIRouter()


@router.get("/variances")
def show(request: Request) -> Response:
    page = Page(request)
    number, state = page.number("number"), page.text("state")
    if state not in ("", *STATES):
        raise WrongCall(f"The parameter state must be one of {', '.join(STATES)}, not {state!r}.")
    with page.store.read() as tx:
        found = variances.find(tx) if number is None else [variances.get(tx, number)]
        codes = {account.id: account.code for account in accounts.everyone(tx)}
        common: dict[str, Any] = {"codes": codes, "names": billing.names(tx), "states": STATES}
        if number is not None:
            files = [loads.get(tx, x) for x in found[0].loads]
            return page.render("variance", x=found[0], history=variances.history(tx, number), files=files, **common)
    return page.render(
        "variances",
        everything=found,
        listed=sorted((x for x in found if state in ("", x.state)), key=lambda x: (not x.outstanding, -x.size)),
        state=state,
        at_issue=sum((x.size for x in found if x.outstanding), billing.ZERO),
        recovered=sum((x.recovered for x in found), billing.ZERO),
        **common,
    )


@router.get("/variances/download")
def download(request: Request) -> Response:
    page = Page(request)
    if (number := page.number("number")) is None:
        raise WrongCall("A dispute workbook needs the parameter number. Follow a variance's link.")
    content = variance_workbook(page.store, number)
    headers = {"Content-Disposition": f'attachment; filename="variance-{number}.xlsx"'}
    return Response(content, media_type=MEDIA["xlsx"], headers=headers)


@acting.post("/variances")
def work_on(form: Posted) -> Response:
    form.needed("number")
    number, note = form.number("number") or 0, form.parameters.get("note", "").strip() or None
    with form.store.read() as tx:
        was = variances.get(tx, number)
    now = change(form.store, number, form.who, form.text("state") or None, note, form.parameters.get("reference"))
    if now != was:
        with form.store.write() as tx:
            actions.record(tx, form.who, f"Changed variance {number}, which is {now.state}.")
    return form.then("variances", number=number)
