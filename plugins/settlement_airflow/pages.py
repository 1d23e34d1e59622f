"""Mounts the online reports behind Airflow's login."""

from __future__ import annotations

from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

from settlement.errors import SettlementError
from settlement.home import Home
from settlement_airflow.policy import base_url

if TYPE_CHECKING:
    from starlette.requests import Request
    from starlette.types import ASGIApp, Receive, Scope, Send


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
        from starlette.concurrency import run_in_threadpool

        from settlement_airflow.rest_api import AirflowAsUser

        if scope["type"] != "http":
            await send({"type": "websocket.close"})
            return
        try:
            request = Request(scope)
            airflow = AirflowAsUser(scope["app"], _airflow_root(scope), request, await _authorize(request))
            scope["settlement_actor"] = airflow.user() if await run_in_threadpool(airflow.may_act) else None
            scope["settlement_scheduler"] = airflow
            scope["settlement_base_url"] = base_url()
            app = self.app
        except HTTPException as refusal:
            app = _notice(scope, refusal.status_code, f"Log in to Airflow as a user who may read the DAG {DAG_ID}.")
        except SettlementError as error:
            app = _notice(scope, 503, str(error))
        await app(scope, receive, send)


async def _authorize(request: Request) -> Any:
    """Returns the user, and refuses one who may not read the DAG."""
    from airflow.api_fastapi.core_api.security import bearer_scheme, get_user, requires_access_dag
    from starlette.concurrency import run_in_threadpool

    user = await get_user(request, None, await bearer_scheme(request))
    await run_in_threadpool(requires_access_dag("GET", param_dag_id=DAG_ID), request, user)
    return user


def _airflow_root(scope: Scope) -> str:
    return scope.get("root_path", "").removesuffix(PREFIX)


def _notice(scope: Scope, status: int, text: str) -> ASGIApp:
    from starlette.responses import HTMLResponse

    airflow = escape(_airflow_root(scope))
    html = f'<!doctype html><html lang="en"><title>Settlement</title><p>{escape(text)}<p><a href="{airflow}/">Go to Airflow</a>'
    return HTMLResponse(html, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None)
