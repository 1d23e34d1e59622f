"""Puts the pages together."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from settlement.errors import NotFound, SettlementError, Unavailable
from settlement.home import Home
from settlement.store.database import Store
from settlement.web import calendar, changes, explanation, inputs, overview, report, statement
from settlement.web.page import Page

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; form-action 'self'; "
        "base-uri 'none'; frame-ancestors 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}
ROUTERS = [module.router for module in (overview, calendar, inputs, report, explanation, statement, changes)]


def create_app(home: Home) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.store = Store(home)
    for router in ROUTERS:
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))

    @app.middleware("http")
    async def add_headers(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
        response = await respond(request)
        response.headers.update(_HEADERS)
        return response

    @app.exception_handler(SettlementError)
    def refusal(request: Request, error: SettlementError) -> Response:
        status = 404 if isinstance(error, NotFound) else 503 if isinstance(error, Unavailable) else 400
        return Page(request).render("error", status, message=str(error))

    @app.exception_handler(HTTPException)
    def no_such_page(request: Request, error: HTTPException) -> Response:
        message = "These pages only read." if error.status_code == 405 else "There is no page at this address."
        return Page(request).render("error", error.status_code, message=message)

    return app
