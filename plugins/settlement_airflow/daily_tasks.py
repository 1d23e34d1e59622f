"""The daily DAG's task group for a report."""

from datetime import date

from airflow.sdk import TaskGroup, get_current_context, task

from settlement.engine.declaration import Report
from settlement.market.calendar import Period
from settlement.money import dollars
from settlement.reports import REPORTS
from settlement_airflow.common_tasks import ALL_DONE
from settlement_airflow.links import link_to, linked
from settlement_airflow.step import step, take_in_fixed_files
from settlement_airflow.trade_dates import trade_date


def report_group(report: Report) -> TaskGroup:
    with TaskGroup(report.abbreviation, tooltip=report.title) as group:
        settled, published = linked(settle(report.abbreviation)), linked(publish(report.abbreviation))
        if not report.postings:
            settled >> published
        for posting in report.postings:
            with TaskGroup(f"line_item_{posting.line_item}", tooltip=posting.name):
                settled >> linked(post(report.abbreviation, posting.line_item)) >> published
    return group


def _day(abbreviation: str) -> date:
    day = trade_date(get_current_context())
    link_to("report", {"report": abbreviation, "from": day})
    return day


@task.short_circuit(trigger_rule=ALL_DONE, ignore_downstream_trigger_rules=False)
def settle(abbreviation: str) -> str | None:
    """Computes the report's rows. If they differ from the latest version's, stores them as a draft of the next.

    With no activity, the rest of the report's group is skipped.
    """
    from settlement.workflow.settling.run import note_adjustments
    from settlement.workflow.settling.settle import draft

    context = get_current_context()
    with step() as (store, journal):
        day = _day(abbreviation)
        take_in_fixed_files(store, journal)
        with store.write(day, abbreviation) as tx:
            outcome = draft(tx, REPORTS[abbreviation], day, store.home.settings, context["run_id"])
            note_adjustments(store, tx, [outcome])
        journal.outcome(outcome, always=True)
    return outcome.version.label if outcome.version and (outcome.is_new or outcome.has_rows) else None


@task
def post(abbreviation: str, line_item: int) -> None:
    """Computes and stores this line item for each account. The last item to be posted makes the version visible."""
    from settlement.store import accounts
    from settlement.workflow.settling.settle import post

    report = REPORTS[abbreviation]
    (posting,) = (x for x in report.postings if x.line_item == line_item)
    with step() as (store, journal):
        day = _day(report.abbreviation)
        with store.write(day, report.abbreviation) as tx:
            amounts = post(tx, report, day, posting)
            codes = accounts.with_ids(tx, amounts)
        journal.info(f"{line_item} {posting.name}, {day}{':' if amounts else ': no activity'}")
        for number, amount in amounts.items():
            journal.info(f"{codes[number].code} {dollars(amount)}")


@task
def publish(abbreviation: str) -> None:
    """Writes each account's CSV and XML file."""
    from settlement.store import versions
    from settlement.workflow.publishing.publish import ensure_published
    from settlement.workflow.settling.run import jobs_out_of_date

    report = REPORTS[abbreviation]
    with step() as (store, journal):
        day = _day(abbreviation)
        if (report, day) in jobs_out_of_date(store):  # another run, or a new file, came between this run's tasks
            journal.settle(store, [(report, day)], [day])
        with store.read() as tx:
            latest = versions.latest(tx, report, Period(day, day))
        paths = [path for version in latest for path in ensure_published(store, version)]
        for path in paths:
            journal.info(f"Wrote {store.home.out / path}")
        if not paths and not journal.files:
            journal.info(f"{abbreviation} {day} has nothing new to publish.")
