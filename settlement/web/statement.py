"""An account's statement, with its daily amounts."""

from datetime import date

from fastapi import APIRouter, Request, Response

from settlement.market import clock
from settlement.market.calendar import spans, whole_month
from settlement.outputs.document import file_stem
from settlement.outputs.statement import ABBREVIATION
from settlement.store import accounts, billing
from settlement.store.billing import Billed
from settlement.store.days import State
from settlement.web.chart import chart
from settlement.web.page import Page
from settlement.workflow.billing import statements

router = APIRouter()


@router.get("/statement")
def show(request: Request) -> Response:
    page = Page(request)
    with page.store.read() as tx:
        everyone, month = accounts.everyone(tx), page.month(tx)
        if not everyone:
            return page.render("empty", section="statement")
        if page.text("account"):
            account = accounts.named(tx, page.text("account"))
        else:
            billed = {entry.customer_id for entry in billing.billed(tx, month) if entry.amount}
            account = next((x for x in everyone if x.id in billed), everyone[0])
        statement, unsettled = statements.statement(tx, month, account), statements.not_settled(tx, month)
        unsettled = [x for x in unsettled if x.trade_date < clock.today() or x.state is not State.NEVER_RUN]
        entries = [x for x in billing.billed(tx, month, account.id) if x.amount and not x.source_month]
        names = billing.names(tx, month)
    daily: dict[tuple[date, int], list[Billed]] = {}
    for entry in entries:  # several reports may bill one line item
        daily.setdefault((entry.trade_date, entry.line_item), []).append(entry)
    return page.render(
        "statement",
        accounts=everyone,
        account=account,
        statement=statement,
        unsettled={x.state: spans([y.trade_date for y in unsettled if y.state is x.state]) for x in unsettled},
        chart=chart(whole_month(month).days(), entries) if entries else None,
        daily=daily,
        names=names,
        days=sorted({day for day, _ in daily}),
        items=sorted({item for _, item in daily}),
    )


@router.get("/statement/download")
def download(request: Request) -> Response:
    page = Page(request)
    with page.store.read() as tx:
        found = statements.statement(tx, page.month(tx), accounts.named(tx, page.text("account")))
    stem = file_stem(found.account.code, whole_month(found.month), ABBREVIATION, found.version)
    return page.download(stem, lambda form, sink: sink.write(statements.written(found, form)))
