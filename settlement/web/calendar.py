"""The calendar."""

from itertools import groupby

from fastapi import APIRouter, Request, Response

from settlement.market import clock
from settlement.market.calendar import month_of, next_month, spans, whole_month
from settlement.store import billing, days, loads, reconciliations
from settlement.store.days import State
from settlement.web.page import Page
from settlement.workflow.billing import earnings
from settlement.workflow.outstanding import outstanding

router = APIRouter()


@router.get("/")
def calendar(request: Request) -> Response:
    page = Page(request)
    with page.store.read() as tx:
        month = page.month(tx)
        states = days.states(tx, whole_month(month))
        troubled, refused, closed = days.troubled(tx), loads.refused(tx), billing.closed(tx)
        differing = [x for x in reconciliations.latest(tx).values() if x.differences]
        left = [item for item in outstanding(tx) if item.kind != "blocked"]
        net, ever = earnings.by_day(tx, whole_month(month)), days.span(tx)
        anything_run, recent_loads = ever is not None, loads.find(tx, last=50)
    cells = [None] * month.weekday() + [(day, list(group)) for day, group in groupby(states, lambda x: x.trade_date)]
    cells += [None] * (-len(cells) % 7)
    warned: dict[tuple[str, str], list] = {}
    for day in states:
        for warning in day.warnings:
            warned.setdefault((day.report, warning), []).append(day.trade_date)
    warnings = [(f"{report} {spans(dates)}", text) for (report, text), dates in warned.items()]
    warnings += [(f"File {x.id}", text) for x in recent_loads if not x.withdrawn_at for text in x.warnings]
    return page.render(
        "calendar",
        month=month,
        before=month_of(month - clock.DAY),
        after=next_month(month),
        closed_at=closed.get(month),
        weeks=[cells[at : at + 7] for at in range(0, len(cells), 7)],
        legend=list(State),
        net=net,
        today=clock.today(),
        missed={day for item in left if item.kind == "missed" for day in item.period.days()}
        | {day for day in whole_month(month).days() if ever and day > ever.first},
        blocked=sorted(
            (x for x in troubled if x.state is State.BLOCKED), key=lambda x: month_of(x.trade_date) != month
        ),
        out_of_date=spans([x.trade_date for x in troubled if not x.cause]),
        refused=refused,
        outstanding=left,
        differing=differing,
        warnings=warnings,
        anything_run=anything_run,
    )
