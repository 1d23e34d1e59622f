"""Carries a close's totals from its check, through the approval, to the task that closes.

Any task can be cleared alone or marked as a success, so a task's state proves nothing. `finalize` goes only by the
totals that the tasks before it have handed on, and closes nothing if there are none.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any, NoReturn

from airflow.providers.standard.operators.hitl import ApprovalOperator
from airflow.sdk.exceptions import AirflowSkipException

from settlement.errors import SettlementError
from settlement_airflow import alerts, trade_dates
from settlement_airflow.parameters import parameter
from settlement_airflow.policy import APPROVE_TASK
from settlement_airflow.step import step

if TYPE_CHECKING:
    from settlement.store.database import Store
    from settlement.workflow.closing.request import CloseRequest
    from settlement.workflow.closing.totals import Totals

_CHECK_TASK = "check_readiness"

# The keys under which a task hands on a `_Check`.
_CHECKED = "checked"
_SHOWN = "shown"
_APPROVED = "approved"


@dataclass(frozen=True)
class _Check:
    """What `check_readiness` found, in values that an XCom can hold."""

    totals: list[dict[str, Any]]
    reference: str
    asks: bool
    subject: str
    markdown: str
    plain_text: str
    approved_by: str | None = None


def hand_on(context: Any, request: CloseRequest) -> None:
    """Leaves the result of `check_readiness` for the tasks after it."""
    from settlement.workflow.closing import request_text

    check = _Check(
        totals=request.totals.to_json(),
        reference=request.reference,
        asks=bool(request.reasons),
        subject=request_text.subject(request),
        markdown=request_text.as_markdown(request),
        plain_text=request_text.as_plain_text(request),
    )
    context["ti"].xcom_push(_CHECKED, asdict(check))


def _handed_on(context: Any, task_id: str, key: str) -> _Check | None:
    found = context["ti"].xcom_pull(task_ids=task_id, key=key)
    return _Check(**found) if found else None


def skip_if_dry_run(context: Any) -> None:
    if parameter(context, "dry_run"):
        raise AirflowSkipException("This was a dry run: nothing was changed.")


class Approval(ApprovalOperator):
    """Waits for somebody's word, if `check_readiness` found a reason to ask. It holds no worker and never times out."""

    def __init__(self, **options: Any) -> None:
        # The base class would take the DAG's limit on a task's work as one on the wait.
        options["execution_timeout"] = None
        super().__init__(subject="Close the month?", **options)

    def execute(self, context: Any) -> None:
        from settlement.workflow.closing.request import record_question
        from settlement.workflow.closing.totals import Totals

        skip_if_dry_run(context)
        check = _handed_on(context, _CHECK_TASK, _CHECKED)
        if not check or not check.asks:
            return
        self.subject = check.subject
        self.body = check.markdown
        with step() as (store, _):
            month = trade_dates.month(context)
            record_question(store, month, context["run_id"], Totals.from_json(check.totals))
            if check.reference not in self._text_on_show(context):
                stop(store, month, f"{month:%Y-%m} was not closed, because this run's request shows older totals.")
        context["ti"].xcom_push(_SHOWN, asdict(check))
        alerts.approval_needed(context, check.plain_text)
        super().execute(context)

    def _text_on_show(self, context: Any) -> str:
        """Makes the request, and returns the text that Airflow has for it.

        Airflow keeps a task's first request, however often the task is cleared. The base class sends this same
        message, and drops the reply.
        """
        from airflow.sdk.execution_time.comms import CreateHITLDetailPayload
        from airflow.sdk.execution_time.task_runner import SUPERVISOR_COMMS

        stored = SUPERVISOR_COMMS.send(
            CreateHITLDetailPayload(
                ti_id=context["ti"].id,
                options=self.options,
                subject=self.subject,
                body=self.body,
                defaults=self.defaults,
                params=self.serialized_params,
                assigned_users=self.assigned_users or [],  # type: ignore[arg-type]
            )
        )
        return getattr(stored, "body", None) or ""

    def execute_complete(self, context: Any, event: dict[str, Any]) -> Any:
        """Hands on the totals that were on show. Those of `check_readiness` may have changed during the wait."""
        answer = super().execute_complete(context, event)
        shown = _handed_on(context, self.task_id, _SHOWN)
        if shown and answer["chosen_options"] == [self.APPROVE]:
            user = answer["responded_by_user"]
            context["ti"].xcom_push(_APPROVED, asdict(replace(shown, approved_by=user["name"] or user["id"])))
        return answer


def totals_to_bill(context: Any, store: Store, month: date) -> Totals:
    """Returns the totals that were approved or, if nobody had to be asked, those that the check saw."""
    from settlement.workflow.closing.totals import Totals

    approved = _handed_on(context, APPROVE_TASK, _APPROVED)
    if approved:
        return Totals.from_json(approved.totals)
    check = _handed_on(context, _CHECK_TASK, _CHECKED)
    if not check:
        stop(store, month, f"{month:%Y-%m} was not closed, because `{_CHECK_TASK}` has not checked its totals.")
    if check.asks or store.home.settings.close == "approve":
        stop(store, month, f"{month:%Y-%m} was not closed, because it needs an approval and has none.")
    return Totals.from_json(check.totals)


def approver(context: Any) -> str | None:
    """Returns the name of the user who approved, in Airflow's own UI or on our page."""
    approved = _handed_on(context, APPROVE_TASK, _APPROVED)
    return approved.approved_by if approved else None


def stop(store: Store, month: date, cause: str) -> NoReturn:
    """Fails the task, and makes the next run for the month ask."""
    from settlement.workflow.closing.request import record_stop

    record_stop(store, month)
    raise SettlementError(f"{cause}\n{how_to_be_asked(month)}")


def how_to_be_asked(month: date) -> str:
    return f"Trigger {trade_dates.MONTH_END} with the month {month:%Y-%m}. It shows the totals and waits for approval."
