"""Mounts the online reports behind Airflow's login."""

from __future__ import annotations

import secrets
from functools import cached_property, partial
from html import escape
from typing import TYPE_CHECKING
from urllib.parse import quote

from settlement.errors import SettlementError, Unavailable
from settlement.home import Home
from settlement_airflow.policy import base_url

if TYPE_CHECKING:
    from starlette.requests import Request
    from starlette.types import ASGIApp, Receive, Scope, Send

    from settlement.web.forms import TriggeredRun

PREFIX = "/settlement"
DAG_ID = "settlement_daily"


class GuardedPages:
    """Airflow leaves a plugin's routes open to anyone. The check is around the whole app, so no route can miss it.

    The app is built at the first request: every Airflow process loads this plugin, and few of them serve pages.
    """

    @cached_property
    def app(self) -> ASGIApp:
        from settlement.web.app import create_app

        return create_app(Home.at())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        from fastapi import HTTPException, Request

        if scope["type"] != "http":
            await send({"type": "websocket.close"})
            return
        try:
            request = Request(scope)
            scope["settlement_actor"] = await _authorize(request)
            scope["settlement_base_url"] = base_url()
            scope["settlement_trigger"] = partial(_trigger, scope["app"], _airflow_root(scope), request)
            app = self.app
        except HTTPException as refusal:
            app = _notice(scope, refusal.status_code, f"Log in to Airflow as a user who may read the DAG {DAG_ID}.")
        except SettlementError as error:
            app = _notice(scope, 503, str(error))
        await app(scope, receive, send)


async def _authorize(request: Request) -> str | None:
    """Refuses a user who may not read the DAG. Returns the name of one who may also trigger it."""
    from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
    from airflow.api_fastapi.core_api.security import bearer_scheme, get_user, requires_access_dag
    from fastapi import HTTPException
    from starlette.concurrency import run_in_threadpool

    user = await get_user(request, None, await bearer_scheme(request))
    await run_in_threadpool(requires_access_dag("GET", param_dag_id=DAG_ID), request, user)
    try:
        await run_in_threadpool(requires_access_dag("POST", DagAccessEntity.RUN, DAG_ID), request, user)
    except HTTPException:
        return None
    return user.get_name() or user.get_id()


async def _trigger(
    airflow: ASGIApp, root: str, request: Request, dag_id: str, parameters: dict[str, str]
) -> TriggeredRun:
    """Calls Airflow's REST API in this process, as the user, so that its permissions and its audit log apply."""
    import httpx
    from fastapi import HTTPException

    from settlement.web.forms import TriggeredRun

    headers = [
        (name, value) for name, value in request.headers.raw if name in (b"authorization", b"cookie", b"referer")
    ]
    transport, address = httpx.ASGITransport(airflow, raise_app_exceptions=False), f"{root}/api/v2/dags/{dag_id}"
    async with httpx.AsyncClient(transport=transport, base_url=f"{request.url.scheme}://{request.url.netloc}") as api:
        run_id = f"manual__for_{'_to_'.join(map(str, parameters.values()))}_{secrets.token_hex(3)}"
        run = {"dag_run_id": run_id, "logical_date": None, "conf": parameters}
        reply = await api.post(f"{address}/dagRuns", json=run, headers=headers)
        if reply.status_code in (401, 403):
            raise HTTPException(403, f"This needs Airflow's permission to trigger the DAG {dag_id}.")
        if not reply.is_success:
            raise Unavailable(f"Airflow did not start {dag_id}: {reply.text[:500]}")
        dag = await api.get(address, headers=headers)
    return TriggeredRun(
        f"dags/{dag_id}/runs/{quote(reply.json()['dag_run_id'], safe='')}", dag.is_success and dag.json()["is_paused"]
    )


def _airflow_root(scope: Scope) -> str:
    return scope.get("root_path", "").removesuffix(PREFIX)


def _notice(scope: Scope, status: int, text: str) -> ASGIApp:
    from starlette.responses import HTMLResponse

    airflow = escape(_airflow_root(scope))
    html = f'<!doctype html><html lang="en"><title>Settlement</title><p>{escape(text)}<p><a href="{airflow}/">Go to Airflow</a>'
    return HTMLResponse(html, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None)
