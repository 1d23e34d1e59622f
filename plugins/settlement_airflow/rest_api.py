"""Does in Airflow what the pages ask for.

It calls Airflow's REST API in this process, as the user, so that Airflow's permissions and its audit log apply.
"""

import secrets
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from functools import partial
from types import SimpleNamespace
from typing import Any
from urllib.parse import quote

import httpx
from airflow.api_fastapi.auth.managers.base_auth_manager import ResourceMethod
from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
from airflow.api_fastapi.core_api.security import requires_access_dag
from anyio import from_thread
from fastapi import HTTPException, Request
from starlette.types import ASGIApp

from settlement.errors import Unavailable, WrongCall
from settlement.market.calendar import Period
from settlement.web.scheduler import DAILY_DAG, MONTH_END_DAG, TriggeredRun, UnfinishedRun
from settlement_airflow import trade_dates
from settlement_airflow.policy import APPROVE_TASK

_MOST_RUNS = 100


class AirflowAsUser:
    """The pages' `Scheduler`. Its methods are called from the thread in which a page is made."""

    def __init__(self, airflow: ASGIApp, root: str, request: Request, user: Any) -> None:
        self._airflow = airflow
        self._root = root
        self._request = request
        self._user = user

    def user(self) -> str:
        return self._user.get_name() or self._user.get_id()

    def may_act(self) -> bool:
        return self._may("POST", DagAccessEntity.RUN, DAILY_DAG)

    def may_start_a_close(self) -> bool:
        return self._may("POST", DagAccessEntity.RUN, MONTH_END_DAG)

    def may_approve(self) -> bool:
        return self._may("PUT", DagAccessEntity.HITL_DETAIL, MONTH_END_DAG)

    def trigger(self, dag_id: str, about: str, parameters: Mapping[str, object]) -> TriggeredRun:
        run_id = f"manual__for_{about}_{secrets.token_hex(3)}"
        run = {"dag_run_id": run_id, "logical_date": None, "conf": parameters}
        reply = self._call("POST", f"dags/{dag_id}/dagRuns", json=run)
        if reply.status_code in (401, 403):
            raise HTTPException(403, f"This needs Airflow's permission to trigger the DAG {dag_id}.")
        if not reply.is_success:
            raise Unavailable(f"Airflow did not start {dag_id}: {reply.text[:500]}")
        return TriggeredRun(_page_of(dag_id, run_id), self._read(f"dags/{dag_id}").get("is_paused", False))

    def unfinished_runs(self, dag_id: str) -> list[UnfinishedRun]:
        runs = self._read(f"dags/{dag_id}/dagRuns", state=["queued", "running"], limit=_MOST_RUNS).get("dag_runs", [])
        waiting = self._waiting_for_approval() if runs and dag_id == MONTH_END_DAG else set()
        found = []
        for run in runs:
            run_id = run["dag_run_id"]
            with suppress(WrongCall):  # its parameters are wrong, and its tasks say so
                path = _page_of(dag_id, run_id)
                queued = run["state"] == "queued"
                found.append(UnfinishedRun(dag_id, run_id, path, _period_of(run), queued, run_id in waiting))
        return found

    def succeeded(self, path: str) -> bool | None:
        state = self._read(path.replace("/runs/", "/dagRuns/", 1)).get("state")
        return state == "success" if state in ("success", "failed") else None

    def answer(self, run_id: str, *, approve: bool) -> None:
        request = f"dags/{MONTH_END_DAG}/dagRuns/{quote(run_id, safe='')}/taskInstances/{APPROVE_TASK}/-1/hitlDetails"
        reply = self._call("PATCH", request, json={"chosen_options": ["Approve" if approve else "Reject"]})
        if reply.status_code in (401, 403):
            raise HTTPException(403, f"This needs Airflow's permission to answer the requests of {MONTH_END_DAG}.")
        if reply.status_code == 409:
            raise WrongCall("Somebody else has just answered this request, so your answer was not taken.")
        if not reply.is_success:
            raise Unavailable(f"Airflow did not take the answer: {reply.text[:500]}")

    def _waiting_for_approval(self) -> set[str]:
        requests = self._read(
            f"dags/{MONTH_END_DAG}/dagRuns/~/hitlDetails",
            task_id=APPROVE_TASK,
            state=["awaiting_input", "deferred"],
            response_received=False,
            limit=_MOST_RUNS,
        )
        return {request["task_instance"]["dag_run_id"] for request in requests.get("hitl_details", [])}

    def _may(self, method: ResourceMethod, entity: DagAccessEntity, dag_id: str) -> bool:
        try:
            requires_access_dag(method, entity, dag_id)(self._request, self._user)
        except HTTPException:
            return False
        return True

    def _read(self, path: str, **parameters: object) -> dict[str, Any]:
        """Returns nothing for what is not there, or what the user may not see."""
        reply = self._call("GET", path, params=parameters)
        return reply.json() if reply.is_success else {}

    def _call(self, method: str, path: str, **options: Any) -> httpx.Response:
        return from_thread.run(partial(self._send, method, path, **options))

    async def _send(self, method: str, path: str, **options: Any) -> httpx.Response:
        url = self._request.url
        passed_on = (b"authorization", b"cookie", b"referer")
        headers = [(name, value) for name, value in self._request.headers.raw if name in passed_on]
        transport = httpx.ASGITransport(self._airflow, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport, base_url=f"{url.scheme}://{url.netloc}") as api:
            return await api.request(method, f"{self._root}/api/v2/{path}", headers=headers, **options)


def _page_of(dag_id: str, run_id: str) -> str:
    return f"dags/{dag_id}/runs/{quote(run_id, safe='')}"


def _period_of(run: Mapping[str, Any]) -> Period:
    times = {name: run[name] and datetime.fromisoformat(run[name]) for name in ("logical_date", "run_after")}
    return trade_dates.period(SimpleNamespace(**{**run, **times}))
