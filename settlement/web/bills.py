"""PJM's bills, as accounts against months."""

from dataclasses import dataclass
from datetime import date

from fastapi import APIRouter, Request, Response

from settlement.audit.bill_standings import BillStanding, BillState, standings
from settlement.market import clock
from settlement.market.calendar import month_of, months_through, next_month
from settlement.outputs.document import Account
from settlement.store import accounts, reconciliations
from settlement.store.database import Tx
from settlement.web.page import Page

router = APIRouter()

MONTHS_SHOWN = 6


@dataclass(frozen=True)
class BillGrid:
    months: list[date]  # the latest first
    rows: list[tuple[Account, dict[date, BillStanding]]]  # the most pressing first
    not_compared: list[str]  # the names of PJM's files that wait for a run


@router.get("/bills")
def show(request: Request) -> Response:
    page = Page(request)
    with page.store.read() as tx:
        month = page.month(tx)
        grid = bill_grid(tx, month, MONTHS_SHOWN, page.account(tx))
    return page.render("bills", month=month, before=month_of(month - clock.DAY), after=next_month(month), grid=grid)


def bill_grid(tx: Tx, last: date, count: int, account: Account | None) -> BillGrid:
    """Lays out so many months through this one, of one account or all. Earlier months with nothing are left off."""
    months = months_through(last, count)
    found = standings(tx, months)
    if account:
        found = {number: own for number, own in found.items() if number == account.id}
    first = min((month for own in found.values() for month in own), default=last)
    named = accounts.with_ids(tx, found)
    rows = sorted(((named[number], own) for number, own in found.items()), key=_most_pressing_first)
    return BillGrid([month for month in reversed(months) if month >= first], rows, reconciliations.waiting(tx))


def _most_pressing_first(row: tuple[Account, dict[date, BillStanding]]) -> tuple[object, ...]:
    account, own = row
    worst = min(list(BillState).index(standing.state) for standing in own.values())
    return worst, -sum(standing.at_issue for standing in own.values()), account.code
