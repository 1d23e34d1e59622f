"""Which feeds have come for which days, and a template for each feed."""

import csv
import io

from fastapi import APIRouter, Request, Response

from settlement.errors import NotFound
from settlement.market import clock
from settlement.market.calendar import month_of, next_month, whole_month
from settlement.reports import FEEDS
from settlement.web.page import MEDIA, Page
from settlement.workflow.loading.deliveries import Arrival, deliveries

router = APIRouter()


@router.get("/feeds")
def grid(request: Request) -> Response:
    page = Page(request)
    with page.store.read() as tx:
        month = page.month(tx)
        rows = deliveries(tx, page.store.home, month)
    return page.render(
        "feeds",
        month=month,
        before=month_of(month - clock.DAY),
        after=next_month(month),
        dates=whole_month(month).days(),
        rows=rows,
        legend=list(Arrival),
        feeds=FEEDS.values(),
    )


@router.get("/feeds/template")
def template(request: Request) -> Response:
    name = Page(request).text("feed")
    if name not in FEEDS:
        raise NotFound(f"There is no feed {name!r}. The Feeds page lists them.")
    text = io.StringIO()
    csv.writer(text).writerows(FEEDS[name].template())
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(text.getvalue(), media_type=MEDIA["csv"], headers=headers)
