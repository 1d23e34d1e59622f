"""What needs the operator, and what the accounts earn or owe."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import dropwhile

from fastapi import APIRouter, Request, Response

from settlement.engine import columns as c
from settlement.engine.applying import Amounts
from settlement.engine.declaration import is_charge
from settlement.market import clock
from settlement.market.calendar import month_of, next_month, spans, whole_month
from settlement.reports import UNITS
from settlement.store import accounts, billing, days, ledger_totals, split_ledger
from settlement.store.billing import ZERO, Billed
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs
from settlement.web.attention import cards
from settlement.web.chart import chart
from settlement.web.page import Page
from settlement.workflow.billing import earnings
from settlement.workflow.billing.earnings import received

router = APIRouter()

UNITS_SHOWN = 10


@dataclass
class Total:
    charges: Decimal = ZERO
    credits: Decimal = ZERO
    name: str = ""
    lines: dict[tuple[int, int], Decimal] = field(default_factory=dict)  # by account and line item

    @property
    def net(self) -> Decimal:
        return self.credits - self.charges

    def add(self, customer: int, item: int, amount: Decimal) -> None:
        self.lines[customer, item] = self.lines.get((customer, item), ZERO) + amount
        if is_charge(item):
            self.charges += amount
        else:
            self.credits += amount


@router.get("/overview")
def overview(request: Request) -> Response:
    page = Page(request)
    with page.store.read() as tx:
        month, everyone, day = page.month(tx), {x.id: x for x in accounts.everyone(tx)}, page.period("day")
        account = accounts.named(tx, page.text("account")) if page.text("account") else None
        customer_id = account.id if account else None
        by_account, together = defaultdict[int, Total](Total), Total()
        for line in ledger_totals.on_statements(tx, month):
            by_account[line.customer_id].add(line.customer_id, line.line_item, line.amount)
            together.add(line.customer_id, line.line_item, line.amount)
        daily = ledger_totals.by_day(tx, whole_month(month), customer_id)
        entries = [Billed(month, x.trade_date, "", "", 0, x.line_item, x.amount) for x in daily if x.amount]
        of_day: Amounts = defaultdict(Decimal)
        for part in ledger_totals.by_account_and_day(tx, day, customer_id) if day else []:
            of_day[part.customer_id, part.line_item] += part.amount
        closed, year = billing.closed(tx), dict[date, Decimal | None]()
        for x in _twelve_months(month):
            nets = earnings.of_month(tx, x)
            year[x] = nets.get(account.id) if account else sum(nets.values(), ZERO) if nets else None
        return page.render(
            "overview",
            month=month,
            before=month_of(month - clock.DAY),
            after=next_month(month),
            closed=closed,
            needs=cards(page, tx, month),
            everyone=everyone,
            account=account,
            by_account=sorted(by_account.items(), key=lambda x: -abs(x[1].net)),
            together=together,
            chart=chart(whole_month(month).days(), entries) if entries else None,
            items=sorted({x.line_item for x in entries}),
            names=billing.names(tx, month),
            day=day,
            of_day=[
                (who, item, amount, received(item, amount)) for (who, item), amount in sorted(of_day.items()) if amount
            ],
            year=dict(dropwhile(lambda x: x[1] is None, year.items())),
            unsettled=spans([x.trade_date for x in days.troubled(tx) if month_of(x.trade_date) == month]),
            largest=max(abs(x or ZERO) for x in year.values()),
            units=_best_units(tx, month, customer_id),
        )


def _twelve_months(last: date) -> list[date]:
    months = [last]
    while len(months) < 12:
        months.insert(0, month_of(months[0] - clock.DAY))
    return months


def _best_units(tx: Tx, month: date, customer_id: int | None) -> list[Total]:
    found: dict[tuple[str, str], Total] = defaultdict(Total)
    at_node: dict[int, dict[str, None]] = defaultdict(dict)
    for unit in StoredInputs(tx).rows(UNITS).to_pylist():
        at_node[unit[c.PNODE_ID.name]][unit[c.UNIT_NAME.name]] = None
    for part in split_ledger.of_month(tx, month, customer_id):
        kind, number, text = part.subject
        if number is None and text is None:
            continue  # the account's own amount, or the rounding
        label = part.subject.label if number is None else str(number)  # a unit counts once, in however many auctions
        name = part.name
        if not name and kind == "node" and number is not None:
            name = ", ".join([*at_node[number]][:3])
        total = found[kind, label]
        total.name = f"{name} ({kind} {label})" if name else f"{kind[0].upper()}{kind[1:]} {label}"
        total.add(part.customer_id, part.line_item, part.amount)
    return sorted((x for x in found.values() if x.net > 0), key=lambda x: -x.net)[:UNITS_SHOWN]
