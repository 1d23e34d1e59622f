"""The tasks of the month-end and backfill DAGs."""

from datetime import UTC, date, datetime, timedelta
from typing import Any

from airflow.providers.standard.operators.hitl import ApprovalOperator
from airflow.sdk import get_current_context, task
from airflow.sdk.exceptions import AirflowSkipException

from settlement.errors import NothingToBill, WrongCall
from settlement.market import clock
from settlement.market.calendar import Period, whole_month
from settlement.reports import report_named
from settlement_airflow import alerts, trade_dates
from settlement_airflow.common_tasks import ALL_DONE
from settlement_airflow.links import link_to
from settlement_airflow.prices import fetched_if_needed
from settlement_airflow.step import step, take_in_mended_files

_ON_TIME = timedelta(hours=1)
_QUESTION, _DRY_RUN = "question", "dry_run"  # keys of what `check_readiness` hands on


@task
def check_readiness() -> None:
    """A dry run of the close: it lists the totals and all that looks incomplete, or says what is in the way."""
    from settlement.workflow.closing.finalize import finalize

    context = get_current_context()
    with step() as (store, journal):
        close = finalize(store, trade_dates.month(context), dry_run=True)
        journal.close(close)
        for line in close.lines():
            journal.info(line)
        reasons = ['The setting `close` is "approve".'] * (store.home.settings.close == "approve")
        if trade_dates.is_scheduled(context):
            late = (context["dag_run"].start_date or datetime.now(UTC)) - context["dag_run"].run_after > _ON_TIME
            reasons += ["This run started late, as after a pause or an outage."] * late
        if trade_dates.is_scheduled(context) or reasons:
            reasons += close.doubts
        context["ti"].xcom_push(_DRY_RUN, close.lines())
        if reasons and not close.already_closed:
            sections: dict[str, list[Any]] = {
                "Why this asks": reasons,
                "What it would bill": close.lines(),
                "Still open": close.outstanding,
            }
            body = "\n\n".join(
                f"**{title}**\n\n" + "\n".join(f"- {x}" for x in lines[:300])
                for title, lines in sections.items()
                if lines
            )
            context["ti"].xcom_push(
                _QUESTION, {"subject": f"Close {close.month:%Y-%m}? This cannot be undone.", "body": body}
            )


class Approval(ApprovalOperator):
    """Waits for somebody's word, if `check_readiness` found a reason to ask. It holds no worker and never times out."""

    def __init__(self, **options: Any) -> None:
        # The base class would take the DAG's limit on a task's work as one on the wait.
        options["execution_timeout"] = None
        super().__init__(subject="Close the month?", **options)

    def execute(self, context: Any) -> None:
        question = context["ti"].xcom_pull(task_ids="check_readiness", key=_QUESTION)
        if context["params"].get("dry_run"):
            raise AirflowSkipException("This was a dry run: nothing was changed.")
        if question:
            self.subject, self.body = question["subject"], question["body"]
            alerts.approval_needed(context, f"{self.subject}\n\n{question['body'].replace('**', '')}")
            super().execute(context)


@task
def finalize() -> str:
    """Settles every day again and closes all reports together."""
    from settlement.workflow.closing.finalize import finalize

    context = get_current_context()
    if context["params"].get("dry_run"):
        raise AirflowSkipException("This was a dry run: nothing was changed.")
    with step() as (store, journal):
        close = finalize(store, trade_dates.month(context))
        journal.close(close)
        shown = context["ti"].xcom_pull(task_ids="check_readiness", key=_DRY_RUN)
        if shown is not None and (changed := [line for line in close.lines() if line not in shown]):
            journal.warn(f"Inputs that came after the dry run changed these amounts: {'; '.join(changed)}")
        journal.info(f"{close.month:%Y-%m} {'was already' if close.already_closed else 'is'} final.")
    return f"{close.month:%Y-%m}"


@task
def publish() -> None:
    """Writes the FINAL files and the statements, and brings the variances up to date."""
    from settlement.audit.compare.inbox_reports import reconcile_pending
    from settlement.workflow.publishing.publish import publish_close

    with step() as (store, journal):
        month = trade_dates.month(get_current_context())
        link_to("statement", {"month": f"{month:%Y-%m}"})
        for path in publish_close(store, month):
            journal.info(f"Wrote {store.home.out / path}")
        reconcile_pending(store, journal)


def _range() -> Period:
    given = get_current_context()["params"]
    if not given["first_date"]:
        raise WrongCall("Give the parameter first_date, as 2012-03-01.")
    first = trade_dates.parsed(given["first_date"], "first_date")
    last = trade_dates.parsed(given["last_date"] or given["first_date"], "last_date")
    if last < first:
        raise WrongCall(f"last_date, {last}, is before first_date, {first}.")
    return Period(first, last)


@task(trigger_rule=ALL_DONE)
def list_months() -> list[str]:
    with step():
        months = _range().months()
    return [f"{month:%Y-%m}" for month in months]


@task(map_index_template="{{ month }}")
def settle_month(month: str) -> None:
    """Settles and publishes the month's days in the range. A blocked day fails the task after the others are done."""
    from settlement.workflow.closing.finalize import finalize
    from settlement.workflow.publishing.publish import publish_close
    from settlement.workflow.settling.run import jobs_in

    context = get_current_context()
    context["month"] = month  # type: ignore[typeddict-unknown-key]
    whole = whole_month(date.fromisoformat(f"{month}-01"))
    with step() as (store, journal):
        period = whole.within(_range())
        closing = context["params"]["finalize"] and period == whole and whole.last < clock.today()
        take_in_mended_files(store, journal)
        reports = [report_named(name) for name in context["params"]["reports"]]
        with fetched_if_needed(store, journal, period, closing=closing):
            journal.settle(store, jobs_in(period, reports), period)
        if context["params"]["finalize"] and not closing:
            journal.warn(f"{month} stays open: it has not ended, or the range does not cover all of it.")
        if not closing or journal.failures:
            return
        try:
            journal.close(finalize(store, whole.first))
        except NothingToBill as reason:
            journal.warn(str(reason))
            return
        journal.info(f"{month} is final: {len(publish_close(store, whole.first))} files written.")
