"""The list of inputs."""

from fastapi import APIRouter, Request, Response

from settlement.store import loads, tables
from settlement.web.page import Page
from settlement.workflow.ingest import describe

router = APIRouter()

LOADS_TO_A_PAGE = 100


@router.get("/inputs")
def inputs(request: Request) -> Response:
    page = Page(request)
    number = page.number("load")
    with page.store.read() as tx:
        newest = loads.get(tx, number) if number is not None else None
        found = loads.find(tx, *([tables.loads.c.id <= newest.id] if newest else []), last=LOADS_TO_A_PAGE)[::-1]
    older = found[-1].id - 1 if found else 0
    return page.render("inputs", loads=[(x, describe(x.summary)) for x in found], chosen=number, older=older)
