"""The calendar."""

from datetime import date
from itertools import groupby

from fastapi import APIRouter, Request, Response

from settlement.market import clock
from settlement.market.calendar import month_of, next_month, whole_month
from settlement.store import billing, days
from settlement.store.days import Day, State
from settlement.web.attention import card
from settlement.web.page import Page
from settlement.workflow.attention import kinds, wording
from settlement.workflow.attention.concern import of_kind
from settlement.workflow.attention.finding import LEFT_OPEN, Topic, find
from settlement.workflow.billing import net_amounts

router = APIRouter()

MOST_UNFOLDED = 5  # of a day's reports that are in order. More would bury the one that is not


@router.get("/")
def calendar(request: Request) -> Response:
    page = Page(request)
    home = page.store.home
    with page.store.read() as tx:
        month = page.month(tx)
        period = whole_month(month)
        states = days.states(tx, period)
        concerns = find(tx, home, [Topic.FILES, *LEFT_OPEN])
        differing = find(tx, home, [Topic.RECONCILIATIONS])
        warnings = find(tx, home, [Topic.DAY_WARNINGS, Topic.FILE_WARNINGS], period)
        closed_at = billing.closed(tx).get(month)
        account = page.account(tx)
        net = net_amounts.by_day(tx, period, account.id if account else None)
        ever_run = days.span(tx)
        ever_had = days.reports_ever_had(tx)

    blocked = [day for run in of_kind(concerns, kinds.BlockedDays) for day in run.days]
    blocked.sort(key=lambda day: (day.trade_date not in period, day.trade_date))
    missed = of_kind(concerns, kinds.MissedDays)
    missed_dates = {day for run in missed for day in run.dates}
    if ever_run:
        missed_dates.update(day for day in period.days() if day > ever_run.first)
    others = [concern for concern in concerns if not isinstance(concern, kinds.RefusedFile | kinds.BlockedDays)]
    return page.render(
        "calendar",
        month=month,
        before=month_of(month - clock.DAY),
        after=next_month(month),
        closed_at=closed_at,
        weeks=_weeks(month, states),
        most_unfolded=MOST_UNFOLDED,
        legend=list(State),
        account=account,
        net=net,
        today=clock.today(),
        missed=missed_dates,
        reports_had=ever_had | {report for run in missed for report in run.reports},
        refused=of_kind(concerns, kinds.RefusedFile),
        blocked=blocked,
        notices=[card(page, concern) for concern in others],
        differing=[wording.words(concern) for concern in differing],
        warnings=[wording.words(concern) for concern in warnings],
        anything_run=ever_run is not None,
    )


def _weeks(month: date, states: list[Day]) -> list[list[tuple[date, list[Day]] | None]]:
    """Lays the days out from Monday to Sunday, with None for a cell outside the month."""
    cells: list[tuple[date, list[Day]] | None] = [None] * month.weekday()
    cells += [(day, list(group)) for day, group in groupby(states, lambda state: state.trade_date)]
    cells += [None] * (-len(cells) % 7)
    return [cells[at : at + 7] for at in range(0, len(cells), 7)]
