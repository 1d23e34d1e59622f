"""The differences from PJM's files, and the work on each."""

from typing import Any

from fastapi import APIRouter, Request, Response

from settlement.audit.disputes.of_settlement import variance_workbook
from settlement.audit.variances import change, days_of
from settlement.errors import WrongCall
from settlement.market import clock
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
        codes = {account.id: account.code for account in accounts.everyone(tx)}
        common: dict[str, Any] = {"codes": codes, "names": billing.names(tx), "states": STATES, "today": clock.today()}
        if number is not None:
            variance = variances.get(tx, number)
            page.turn_to(codes.get(variance.customer_id))
            return page.render(
                "variance",
                x=variance,
                history=variances.history(tx, number),
                files=[loads.get(tx, file) for file in variance.loads],
                days=days_of(tx, variance),
                **common,
            )
        account = page.account(tx)
        found = [variance for variance in variances.find(tx) if not account or variance.customer_id == account.id]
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
    now = change(
        form.store,
        number,
        form.who,
        form.text("state") or None,
        note,
        form.parameters.get("reference"),
        owner=form.parameters.get("owner"),
        follow_up=form.parameters.get("follow_up"),
    )
    if now != was:
        with form.store.write() as tx:
            actions.record(tx, form.who, f"Changed variance {number}, which is {now.state}.")
    return form.then("variances", number=number)
