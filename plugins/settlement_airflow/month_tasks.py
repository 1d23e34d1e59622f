"""The tasks of the month-end and backfill DAGs."""

from datetime import UTC, date, datetime, timedelta

from airflow.sdk import get_current_context, task

from settlement.errors import NothingToBill, SettlementError, WrongCall
from settlement.market import clock
from settlement.market.calendar import Period, whole_month
from settlement_airflow import approval, trade_dates
from settlement_airflow.approval import Approval as Approval  # DAG files import it from here
from settlement_airflow.chosen_reports import chosen_reports
from settlement_airflow.common_tasks import ALL_DONE
from settlement_airflow.links import link_to
from settlement_airflow.parameters import parameter
from settlement_airflow.policy import register_user_reports
from settlement_airflow.prices import fetched_if_needed
from settlement_airflow.step import step, take_in_fixed_files

register_user_reports()  # an earlier release's backfill DAG lists the reports before it calls `dag_defaults`

_ON_TIME = timedelta(hours=1)


@task
def check_readiness() -> None:
    """A dry run of the close: it lists the totals and all that looks wrong, or says what is in the way."""
    from settlement.workflow.closing.finalize import finalize
    from settlement.workflow.closing.request import request_for

    context = get_current_context()
    run = context["dag_run"]
    late = (run.start_date or datetime.now(UTC)) - run.run_after > _ON_TIME
    with step() as (store, journal):
        close = finalize(store, trade_dates.month(context), dry_run=True)
        journal.close(close)
        for line in close.lines():
            journal.info(line)
        scheduled = trade_dates.is_scheduled(context)
        ask = bool(parameter(context, "ask"))
        request = request_for(store, close, run.run_id, scheduled=scheduled, late=late, ask=ask)
    approval.hand_on(context, request)


@task
def finalize() -> str:
    """Settles every day again and closes all reports together, if that bills the totals that were shown."""
    from settlement.store import billing
    from settlement.workflow.closing.finalize import finalize
    from settlement.workflow.closing.totals import TotalsChanged

    context = get_current_context()
    approval.skip_if_dry_run(context)
    with step() as (store, journal):
        month = trade_dates.month(context)
        with store.read() as tx:
            is_closed = month in billing.closed(tx)
        approved = None if is_closed else approval.totals_to_bill(context, store, month)
        try:
            close = finalize(store, month, approved=approved, approved_by=approval.approver(context))
        except TotalsChanged as changed:
            approval.stop(store, month, str(changed))
        journal.close(close)
        journal.info(f"{month:%Y-%m} {'was already' if close.already_closed else 'is'} final.")
    return f"{month:%Y-%m}"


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
    context = get_current_context()
    first_date = parameter(context, "first_date")
    if not first_date:
        raise WrongCall("Give the parameter first_date, as 2012-03-01.")
    first = trade_dates.parsed(first_date, "first_date")
    last = trade_dates.parsed(parameter(context, "last_date") or first_date, "last_date")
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
    from settlement.workflow.closing.request import standing_reasons
    from settlement.workflow.closing.request_text import REASONS
    from settlement.workflow.publishing.publish import publish_close
    from settlement.workflow.settling.run import jobs_in

    context = get_current_context()
    context["month"] = month  # type: ignore[typeddict-unknown-key]
    whole = whole_month(date.fromisoformat(f"{month}-01"))
    with step() as (store, journal):
        period = whole.within(_range())
        closing = parameter(context, "finalize") and period == whole and whole.last < clock.today()
        take_in_fixed_files(store, journal)
        reports = chosen_reports(context)
        with fetched_if_needed(store, journal, period, closing=closing):
            journal.settle(store, jobs_in(period, reports), period)
        if parameter(context, "finalize") and not closing:
            journal.warn(f"{month} stays open: it has not ended, or the range does not cover all of it.")
        if not closing or journal.failures:
            return
        reasons_to_ask = standing_reasons(store, whole.first)
        try:
            close = finalize(store, whole.first, dry_run=bool(reasons_to_ask))
        except NothingToBill as reason:
            journal.warn(str(reason))
            return
        if reasons_to_ask and not close.already_closed:
            raise SettlementError(
                f"{month} is settled, but stays open: its close needs an approval, which a backfill cannot ask for. "
                f"{REASONS[reasons_to_ask[0]]}\n{approval.how_to_be_asked(whole.first)}"
            )
        journal.close(close)
        journal.info(f"{month} is final: {len(publish_close(store, whole.first))} files written.")
