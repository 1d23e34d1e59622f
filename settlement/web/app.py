"""Puts the pages together."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from settlement.errors import NotFound, SettlementError, Unavailable
from settlement.home import Home
from settlement.store.database import Store
from settlement.web import (
    bills,
    calendar,
    changes,
    closing,
    explanation,
    feeds,
    forms,
    inputs,
    load,
    overview,
    report,
    running,
    statement,
    variances,
)
from settlement.web.page import Page

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; form-action 'self'; "
        "connect-src 'self'; base-uri 'none'; frame-ancestors 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}
ROUTERS = [
    *(module.router for module in (overview, bills, calendar, report, explanation, statement, changes, variances)),
    *(module.router for module in (inputs, load, feeds, running, closing)),
]
ACTIONS = [module.acting for module in (inputs, running, variances, closing)]


def _follow_user_reports(request: Request) -> None:
    """Shows an edit to a user's file on the next page, since the server lives on."""
    request.app.state.store.follow_user_reports()


def create_app(home: Home) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False, dependencies=[Depends(_follow_user_reports)])
    app.state.store = Store(home, outlives_restores=True)
    for router in ROUTERS:
        app.include_router(router)
    for router in ACTIONS:
        app.include_router(router, dependencies=[Depends(forms.guard)])
    app.include_router(closing.answering, dependencies=[Depends(forms.guard_approval)])
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))

    @app.middleware("http")
    async def add_headers(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
        response = await respond(request)
        response.headers.update(_HEADERS)
        return response

    @app.exception_handler(SettlementError)
    def refusal(request: Request, error: SettlementError) -> Response:
        status = 404 if isinstance(error, NotFound) else 503 if isinstance(error, Unavailable) else 400
        return Page(request, keeps_account=False).render("error", status, message=str(error))

    @app.exception_handler(HTTPException)
    def wrong_request(request: Request, error: HTTPException) -> Response:
        plainly = {404: "There is no page at this address.", 405: "This address takes no such request."}
        message = plainly.get(error.status_code, error.detail)
        return Page(request, keeps_account=False).render("error", error.status_code, message=message)

    return app
