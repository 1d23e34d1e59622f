"""Who may act, from where, and how much they may send."""

from collections.abc import AsyncIterator, Mapping
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request, Response
from fastapi.responses import RedirectResponse
from python_multipart.multipart import parse_options_header
from starlette.datastructures import FormData, Headers
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Message

from settlement.errors import Unavailable, WrongCall
from settlement.inputs.formats import limits
from settlement.market.calendar import Period
from settlement.store import actions
from settlement.web.page import Page
from settlement.web.scheduler import DAILY_DAG, MONTH_END_DAG, Scheduler

FILES = 200  # in one upload
_FORM_BYTES = 1 << 16


def guard(request: Request) -> None:
    """Stands before every action, and before its body is read."""
    if not Page(request).actor:
        raise HTTPException(403, f"This needs Airflow's permission to trigger the DAG {DAILY_DAG}.")
    _refuse_other_sites(request)


def guard_approval(request: Request) -> None:
    """Stands before an answer to a close. Airflow has a permission of its own for that."""
    scheduler = Page(request).scheduler
    if not scheduler or not scheduler.may_approve():
        raise HTTPException(403, f"This needs Airflow's permission to answer the requests of {MONTH_END_DAG}.")
    _refuse_other_sites(request)


def _refuse_other_sites(request: Request) -> None:
    if request.method != "GET" and not _is_from_here(request.headers, request.scope.get("settlement_base_url", "")):
        raise HTTPException(
            403,
            "This form did not come from these pages, so nothing was done. A script sends a bearer token. "
            "Behind a proxy, Airflow's [api] base_url must be the address that the browser shows.",
        )


def _is_from_here(headers: Headers, base_url: str) -> bool:
    """A browser sends its cookie with another site's form too, but says where the form was."""
    if site := headers.get("sec-fetch-site"):
        return site == "same-origin"
    if origin := headers.get("origin") or headers.get("referer"):
        try:
            # A proxy may change the host or drop its port. Another port is another application, so it must match too.
            ours = (headers.get("host"), headers.get("x-forwarded-host"), urlsplit(base_url).netloc.lower())
            return urlsplit(origin).netloc in filter(None, ours)
        except ValueError:
            return False
    return headers.get("authorization", "").lower().startswith("bearer ")


class Form(Page):
    """A request whose parameters are a form's fields."""

    def __init__(self, request: Request, fields: FormData) -> None:
        super().__init__(request)
        self.fields = fields
        self.parameters = {name: value for name, value in fields.items() if isinstance(value, str)}
        self.who = self.actor or ""

    def needed(self, name: str) -> str:
        if not self.parameters.get(name):
            raise WrongCall(f"The form needs the field {name}.")
        return self.parameters[name]

    def needed_scheduler(self) -> Scheduler:
        if not self.scheduler:
            raise Unavailable("These pages are not inside Airflow, so they cannot start a run. Open them from there.")
        return self.scheduler

    def start(self, dag_id: str, about: Period | str, parameters: Mapping[str, object]) -> int:
        """Triggers a DAG in the user's name, and returns the number of that action."""
        run = self.needed_scheduler().trigger(dag_id, str(about).replace(" ", "_"), parameters)
        warnings = [f"{dag_id} is paused. The run waits until it is switched on in Airflow."] if run.paused else []
        with self.store.write() as tx:
            return actions.record(tx, self.who, f"Started {dag_id} for {about}.", warnings, run.path)

    def then(self, path: str, /, **parameters: object) -> Response:
        """Leads on to a page, so that reloading does not act again."""
        return RedirectResponse(self.url(path, **parameters), 303)


def _limited(request: Request, most: int, refusal: str) -> Request:
    """Counts the bytes as they come, since a request need not tell its length."""
    told, seen, end = request.headers.get("content-length", ""), 0, b""
    boundary = parse_options_header(request.headers.get("content-type"))[1].get(b"boundary")
    if told.isdecimal() and int(told) > most:
        raise HTTPException(413, refusal)

    async def receive() -> Message:
        nonlocal seen, end
        message = await request.receive()
        body = message.get("body", b"")
        seen, end = seen + len(body), (end + body[-300:])[-300:]
        if seen > most:
            raise HTTPException(413, refusal)
        if boundary and not message.get("more_body") and b"--%b--" % boundary not in end:
            raise ClientDisconnect  # the parser would drop the last file without a word
        return message

    return Request(request.scope, receive)


async def _read(request: Request, files: int) -> FormData:
    try:
        return await request.form(max_files=files, max_fields=20, max_part_size=_FORM_BYTES)
    except (ClientDisconnect, ValueError):
        raise WrongCall("The form came cut off or damaged, so nothing was done. Send it again.") from None


async def _fields(request: Request) -> Form:
    return Form(request, await _read(_limited(request, _FORM_BYTES, "The form is too long. Shorten its text."), 0))


async def _files(request: Request) -> AsyncIterator[Form]:
    refusal = f"The upload is larger than the limit of {limits.FILE_BYTES >> 20:,} MiB. Split it. Nothing was kept."
    fields = await _read(_limited(request, limits.FILE_BYTES + _FORM_BYTES, refusal), FILES)
    try:
        if any(not isinstance(x, str) and (x.size or 0) > limits.FILE_BYTES for _, x in fields.multi_items()):
            raise HTTPException(413, refusal)
        yield Form(request, fields)
    finally:
        await fields.close()


Posted = Annotated[Form, Depends(_fields)]
PostedFiles = Annotated[Form, Depends(_files)]
