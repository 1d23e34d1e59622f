"""One load: the line that an explanation cites, and the archived file."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from settlement.errors import NotFound, WrongCall
from settlement.inputs.formats.excerpts import excerpt
from settlement.inputs.recognition.headings import Headings
from settlement.outputs.whole_files import sha256_of
from settlement.store import actions, loads
from settlement.store.loads import Load
from settlement.web.page import Page
from settlement.workflow.loading.receipts import describe

router = APIRouter()


@router.get("/load")
def show(request: Request) -> Response:
    page = Page(request)
    load, sheet, line, found = _asked(page), page.number("sheet") or 0, page.number("line"), None
    if line is not None:
        if sheet >= len(load.sheets):
            raise NotFound(f"{load} has no sheet {sheet}.")
        known = Headings.of(page.store.home.settings.headers).known
        found = excerpt(_archived(page, load), load.name, load.sheets[sheet], line, known)
    with page.store.read() as tx:
        withdrawals = actions.newest(tx, 1, [f"Withdrew {load}."])
    return page.render(
        "load", withdrawals=withdrawals, load=load, rows=describe(load.summary), line=line, excerpt=found
    )


@router.get("/load/download")
def download(request: Request) -> Response:
    page = Page(request)
    path = _archived(page, _asked(page))
    return FileResponse(path, media_type="application/octet-stream", filename=path.name)


def _asked(page: Page) -> Load:
    if (number := page.number("number")) is None:
        raise WrongCall("This page needs the parameter number. Follow a file's link.")
    with page.store.read() as tx:
        return loads.get(tx, number)


def _archived(page: Page, load: Load) -> Path:
    path = page.store.home.archive / load.archived_as
    if not path.is_file() or sha256_of(path) != load.sha256:
        raise NotFound(f"The file of {load} is missing or changed. Restore archive/{load.archived_as} from a backup.")
    return path
