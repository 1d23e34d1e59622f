"""What needs the operator, and what the accounts earn or owe."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import dropwhile

from fastapi import APIRouter, Request, Response

from settlement.engine import columns as c
from settlement.engine.declaration import is_charge
from settlement.market import clock
from settlement.market.calendar import month_of, next_month, spans, whole_month
from settlement.reports import reference
from settlement.store import accounts, billing, days, shares
from settlement.store.billing import ZERO, Billed
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs
from settlement.web.attention import needs
from settlement.web.chart import chart
from settlement.web.page import Page
from settlement.workflow.billing import earnings
from settlement.workflow.billing.earnings import ENTRY, received

router = APIRouter()

UNITS = 10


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
        own = [ENTRY.customer_id == account.id] if account else []
        by_account, together = defaultdict[int, Total](Total), Total()
        for line in billing.totals(tx, ["customer_id", "line_item"], ENTRY.billing_month == month):
            by_account[line[0]].add(*line)
            together.add(*line)
        daily = billing.totals(tx, ["trade_date", "line_item"], earnings.traded_in(whole_month(month)), *own)
        entries = [Billed(month, x, "", "", 0, item, amount) for x, item, amount in daily if amount]
        of_day = billing.totals(tx, ["customer_id", "line_item"], earnings.traded_in(day), *own) if day else []
        closed, year = billing.closed(tx), dict[date, Decimal | None]()
        for x in _twelve_months(month):
            nets = earnings.of_month(tx, x, closed.get(x))
            year[x] = nets.get(account.id) if account else sum(nets.values(), ZERO) if nets else None
        return page.render(
            "overview",
            month=month,
            before=month_of(month - clock.DAY),
            after=next_month(month),
            closed=closed,
            needs=needs(page, tx, month),
            everyone=everyone,
            account=account,
            by_account=sorted(by_account.items(), key=lambda x: -abs(x[1].net)),
            together=together,
            chart=chart(whole_month(month).days(), entries) if entries else None,
            items=sorted({x.line_item for x in entries}),
            names=billing.names(tx, month),
            day=day,
            of_day=[(*line, received(*line[1:])) for line in of_day if line[2]],
            year=dict(dropwhile(lambda x: x[1] is None, year.items())),
            unsettled=spans([x.trade_date for x in days.troubled(tx) if month_of(x.trade_date) == month]),
            largest=max(abs(x or ZERO) for x in year.values()),
            units=_best_units(tx, month, account.id if account else None),
        )


def _twelve_months(last: date) -> list[date]:
    months = [last]
    while len(months) < 12:
        months.insert(0, month_of(months[0] - clock.DAY))
    return months


def _best_units(tx: Tx, month: date, customer_id: int | None) -> list[Total]:
    found: dict[tuple[str, int], Total] = defaultdict(Total)
    at_node: dict[int, dict[str, None]] = defaultdict(dict)
    for unit in StoredInputs(tx).rows(reference.UNITS).to_pylist():
        at_node[unit[c.PNODE_ID.name]][unit[c.UNIT_NAME.name]] = None
    for x in earnings.remembered(tx, shares.by_unit, month, customer_id):
        if x.subject_id is not None:
            total = found[x.kind, x.subject_id]
            name = x.name or (", ".join([*at_node[x.subject_id]][:3]) if x.kind == "node" else "")
            total.name = f"{name} ({x.kind} {x.subject_id})" if name else f"{x.kind.capitalize()} {x.subject_id}"
            total.add(x.customer_id, x.line_item, x.amount)
    return sorted((x for x in found.values() if x.net > 0), key=lambda x: -x.net)[:UNITS]
