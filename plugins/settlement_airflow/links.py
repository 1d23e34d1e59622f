"""Links from a task in Airflow's UI to its page."""

from typing import Any
from urllib.parse import urlencode

from airflow.sdk import BaseOperatorLink, XComArg, get_current_context
from airflow.sdk.execution_time.xcom import XCom

from settlement_airflow.pages import PREFIX
from settlement_airflow.policy import base_url

_KEY = "settlement_page"


class PageLink(BaseOperatorLink):
    name = "Settlement report"

    def get_link(self, operator: Any, *, ti_key: Any) -> str:
        return f"{base_url()}{PREFIX}/{XCom.get_value(key=_KEY, ti_key=ti_key) or ''}"


def linked(task: XComArg) -> XComArg:
    task.operator.operator_extra_links = (PageLink(),)  # type: ignore[attr-defined]
    return task


def link_to(page: str, parameters: dict[str, object]) -> None:
    """Called by a linked task, once it knows its date."""
    get_current_context()["ti"].xcom_push(_KEY, f"{page}?{urlencode(parameters)}")
