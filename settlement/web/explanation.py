"""The page behind every computed amount."""

from decimal import Decimal

from fastapi import APIRouter, Request, Response

from settlement.audit.explain.questions import check_item, explain_day, explain_month
from settlement.audit.explain.trace import Question
from settlement.errors import NotFound, WrongCall
from settlement.market.calendar import Period
from settlement.reports import READINGS, report_named
from settlement.store import accounts
from settlement.store.database import Tx
from settlement.web.page import Page
from settlement.workflow.billing import net_amounts

router = APIRouter()


@router.get("/explain")
def explain(request: Request) -> Response:
    page = Page(request)
    when, item, column = page.period("when"), page.number("item"), page.text("column") or None
    if not when or (column and item is None):
        raise WrongCall(
            "An explanation needs the parameter when, and with a column also item. Follow an amount's link."
        )
    asked = report_named(page.text("report")) if page.text("report") else None
    where = (page.text("id") or None, page.text("ending") or None, column, asked.abbreviation if asked else None)
    question = Question(when.first, item, page.text("version", "latest"), *where)
    with page.store.read() as tx:
        check_item(tx, item)
        account = accounts.named(tx, page.text("account"))
        one_day = when.first == when.last
        steps = explain_day(tx, account.id, question) if one_day else explain_month(tx, when.first, account.id, item)
        net = None
        if question == Question(when.first, None, "latest"):  # all lines, as behind a net amount on another page
            net = _net(tx, when, account.id)
    if not steps:
        raise NotFound(f"{account.code} has no such amount in {when}.")
    report = asked or (report_named(steps[0].report) if item and steps[0].report else None)
    names = dict.fromkeys(name for top in steps for _, step in top.walk() for name in step.readings)
    return page.render(
        "explain",
        account=account,
        question=question,
        one_day=one_day,
        report=report,
        steps=steps,
        net=net,
        readings=[READINGS[name] for name in names],
        origin=next((name for x, name in (report.links if report else ()) if x.name == column), None),
    )


def _net(tx: Tx, when: Period, customer_id: int) -> Decimal | None:
    if when.first == when.last:
        return net_amounts.by_day(tx, when, customer_id).get(when.first)
    return net_amounts.of_month(tx, when.first).get(customer_id)
