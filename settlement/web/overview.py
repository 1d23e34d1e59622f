"""What needs the operator, and what the accounts pay or receive."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import dropwhile

from fastapi import APIRouter, Request, Response

from settlement.engine import columns as c
from settlement.engine.applying import Amounts
from settlement.engine.declaration import LineItemKind
from settlement.market import clock
from settlement.market.calendar import Period, month_of, months_through, next_month, spans, whole_month
from settlement.reports import UNITS, kind_of
from settlement.store import accounts, billing, days, ledger_totals, split_ledger
from settlement.store.billing import ZERO
from settlement.store.database import Tx
from settlement.store.ledger_totals import AccountSum
from settlement.store.loads import StoredInputs
from settlement.store.split_ledger import Earner
from settlement.web import totals
from settlement.web.attention import cards
from settlement.web.bills import bill_grid
from settlement.web.chart import chart
from settlement.web.page import Page
from settlement.workflow.billing import energy_volumes
from settlement.workflow.billing.energy_volumes import EnergyVolume
from settlement.workflow.billing.net_amounts import paid

router = APIRouter()

UNITS_SHOWN = 10
BILL_MONTHS = 3
BILL_ACCOUNTS = 6
_NAMES_AT_A_NODE = 3


@dataclass(frozen=True)
class _DayLine:
    customer_id: int
    line_item: int
    net: Decimal


@router.get("/overview")
def overview(request: Request) -> Response:
    page = Page(request)
    day = page.period("day")
    with page.store.read() as tx:
        month = page.month(tx)
        last_month = month_of(month - clock.DAY)
        account = page.account(tx)
        customer_id = account.id if account else None
        now = ledger_totals.on_statements(tx, month)
        before = ledger_totals.on_statements(tx, last_month)
        own_now = [line for line in now if customer_id in (None, line.customer_id)]
        own_before = [line for line in before if customer_id in (None, line.customer_id)]
        by_account = totals.by_account(now, before)
        of_day = _lines_of(tx, day, customer_id) if day else []
        year = _twelve_months(tx, month, customer_id)
        return page.render(
            "overview",
            month=month,
            before=last_month,
            after=next_month(month),
            closed=billing.closed(tx),
            in_progress=whole_month(month).last >= clock.today(),
            needs=cards(page, tx, month),
            bill_grid=bill_grid(tx, month, BILL_MONTHS, account),
            bill_accounts=BILL_ACCOUNTS,
            has_accounts=bool(accounts.in_force(tx)),
            named=accounts.with_ids(
                tx, {line.customer_id for line in now + before} | {line.customer_id for line in of_day}
            ),
            account=account,
            by_account=by_account if now else {},
            together=totals.in_all(now, before),
            by_kind=totals.by_kind(own_now, own_before) if own_now else {},
            own_total=totals.in_all(own_now, own_before),
            energy=_energy(tx, month, own_now),
            chart=chart(month, ledger_totals.by_day(tx, whole_month(month), customer_id)),
            names=billing.names(tx, month),
            day=day,
            of_day=of_day,
            year=year,
            largest=max((abs(net or ZERO) for net in year.values()), default=ZERO),
            unsettled=spans([each.trade_date for each in days.troubled(tx) if month_of(each.trade_date) == month]),
            earners=_with_names(tx, split_ledger.earning_most(tx, month, customer_id, UNITS_SHOWN)),
        )


def _lines_of(tx: Tx, day: Period, customer_id: int | None) -> list[_DayLine]:
    sums: Amounts = defaultdict(Decimal)
    for part in ledger_totals.by_account_and_day(tx, day, customer_id):
        sums[part.customer_id, part.line_item] += part.amount
    return [_DayLine(who, item, paid(item, amount)) for (who, item), amount in sorted(sums.items()) if amount]


def _twelve_months(tx: Tx, last: date, customer_id: int | None) -> dict[date, Decimal | None]:
    """Returns each month's net, from the first that has amounts."""
    nets = ((month, ledger_totals.net_of_month(tx, month, customer_id)) for month in months_through(last, 12))
    return dict(dropwhile(lambda entry: entry[1] is None, nets))


def _energy(tx: Tx, month: date, lines: list[AccountSum]) -> EnergyVolume | None:
    """Returns the energy if it is one account's. Several accounts' generation and load would cancel each other."""
    of_energy = [line for line in lines if kind_of(line.line_item) is LineItemKind.ENERGY]
    owners = {line.customer_id for line in of_energy}
    if len(owners) != 1:
        return None
    volumes = energy_volumes.of_lines(tx, billing.billed(tx, month, owners.pop()))
    whole = energy_volumes.together(volumes.values())
    return whole if volumes and whole.dollars == sum(line.amount for line in of_energy) else None


def _with_names(tx: Tx, earners: list[Earner]) -> list[tuple[str, Earner]]:
    """A node has no name of its own, and takes those of the units at it."""
    at_node: dict[int | None, list[str]] = defaultdict(list)
    if any(earner.subject.kind == c.PNODE_ID.noun for earner in earners):
        for unit in StoredInputs(tx).rows(UNITS).to_pylist():
            at_node[unit[c.PNODE_ID.name]].append(unit[c.UNIT_NAME.name])
    named = []
    for earner in earners:
        kind, label, name = earner.subject.kind, earner.subject.label, earner.name
        if not name and kind == c.PNODE_ID.noun:
            name = ", ".join([*dict.fromkeys(at_node[earner.subject.number])][:_NAMES_AT_A_NODE])
        named.append((f"{name} ({kind} {label})" if name else f"{kind[0].upper()}{kind[1:]} {label}", earner))
    return named
