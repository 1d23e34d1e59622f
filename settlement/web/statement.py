"""An account's statement, with its daily amounts."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from fastapi import APIRouter, Request, Response

from settlement.engine.declaration import is_charge
from settlement.market import clock
from settlement.market.calendar import month_of, spans, whole_month
from settlement.outputs.document import file_stem
from settlement.outputs.statement import ABBREVIATION
from settlement.reports import kind_of
from settlement.store import accounts, billing, ledger_totals
from settlement.store.billing import Billed
from settlement.store.days import State
from settlement.web import totals
from settlement.web.chart import chart
from settlement.web.page import Page
from settlement.workflow.billing import energy_volumes, statements
from settlement.workflow.billing.net_amounts import paid

router = APIRouter()


@router.get("/statement")
def show(request: Request) -> Response:
    page = Page(request)
    with page.store.read() as tx:
        everyone, month = accounts.everyone(tx), page.month(tx)
        if not everyone:
            return page.render("empty", section="statement")
        account = page.account(tx)
        if not account:
            billed = {line.customer_id for line in ledger_totals.on_statements(tx, month) if line.amount}
            account = next((each for each in everyone if each.id in billed), everyone[0])
        statement = statements.statement(tx, month, account)
        unsettled = statements.not_settled(tx, month)
        entries = billing.billed(tx, month, account.id)
        energy = energy_volumes.of_lines(tx, entries)
        now = ledger_totals.on_statements(tx, month, account.id)
        before = ledger_totals.on_statements(tx, month_of(month - clock.DAY), account.id)
        names = billing.names(tx, month)

    unsettled_dates: dict[State, list[date]] = defaultdict(list)
    for day in unsettled:
        if not day.is_to_come:
            unsettled_dates[day.state].append(day.trade_date)
    of_own_days = [entry for entry in entries if entry.amount and not entry.source_month]
    daily: dict[tuple[date, int], list[Billed]] = defaultdict(list)  # several reports may bill one line item
    daily_nets: dict[date, Decimal] = defaultdict(Decimal)
    for entry in of_own_days:
        daily[entry.trade_date, entry.line_item].append(entry)
        daily_nets[entry.trade_date] += paid(entry.line_item, entry.amount)
    return page.render(
        "statement",
        accounts=everyone,
        account=account,
        statement=statement,
        charges=[line for line in statement.lines if is_charge(line.line_item)],
        credits=[line for line in statement.lines if not is_charge(line.line_item)],
        total=totals.in_all(now, before),
        energy=energy,
        kind_of=kind_of,
        in_progress=whole_month(month).last >= clock.today(),
        unsettled={state: spans(dates) for state, dates in unsettled_dates.items()},
        chart=chart(month, of_own_days),
        daily=daily,
        daily_nets=daily_nets,
        names=names,
        items=sorted({item for _, item in daily}),
    )


@router.get("/statement/download")
def download(request: Request) -> Response:
    page = Page(request)
    with page.store.read() as tx:
        found = statements.statement(tx, page.month(tx), accounts.named(tx, page.text("account")))
    stem = file_stem(found.account.code, whole_month(found.month), ABBREVIATION, found.version)
    return page.download(stem, lambda form, sink: sink.write(statements.written(found, form)))
