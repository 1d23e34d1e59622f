"""The daily DAG's task group for a report."""

from datetime import date

from airflow.sdk import TaskGroup, get_current_context, task

from settlement.engine.declaration import Report
from settlement.market.calendar import Period
from settlement.money import dollars
from settlement.reports import report_named
from settlement_airflow.chosen_reports import chosen_reports
from settlement_airflow.common_tasks import ALL_DONE
from settlement_airflow.links import link_to, linked
from settlement_airflow.skipping import skip_groups
from settlement_airflow.step import step, take_in_fixed_files
from settlement_airflow.trade_dates import trade_date


def report_group(report: Report) -> TaskGroup:
    with TaskGroup(report.abbreviation, tooltip=report.title) as group:
        settled, published = linked(settle(report.abbreviation)), linked(publish(report.abbreviation))
        if not report.postings:
            settled >> published
        for posting in report.postings:
            with TaskGroup(_item_group(posting.line_item), tooltip=posting.name):
                settled >> linked(post(report.abbreviation, posting.line_item)) >> published
    return group


def _item_group(line_item: int) -> str:
    return f"line_item_{line_item}"


def _day(abbreviation: str) -> date:
    day = trade_date(get_current_context())
    link_to("report", {"report": abbreviation, "from": day})
    return day


@task(trigger_rule=ALL_DONE)
def settle(abbreviation: str) -> None:
    """Computes the report's rows. If they differ from the latest version's, stores them as a draft of the next.

    It posts the line items that have no amount, and skips their tasks. With no rows, it skips the rest of the group.
    """
    from settlement.workflow.settling.run import note_outcomes
    from settlement.workflow.settling.settle import draft, post_empty_items

    context = get_current_context()
    needless = [abbreviation]
    with step() as (store, journal):
        day = _day(abbreviation)
        report = report_named(abbreviation)
        if report in chosen_reports(context):
            take_in_fixed_files(store, journal)
            with store.write(day, abbreviation) as tx:
                outcome = draft(tx, report, day, store.home.settings, context["run_id"])
                empty_items = post_empty_items(tx, outcome)
                note_outcomes(store, tx, [outcome])
            journal.outcome(outcome, always=True)
            if not outcome.blocked_by and (outcome.is_new or outcome.has_rows):
                needless = [f"{abbreviation}.{_item_group(item)}" for item in empty_items]
        else:
            journal.info(f"{abbreviation} is not among this run's reports. To settle it, trigger another run.")
    skip_groups(context, needless)


@task
def post(abbreviation: str, line_item: int) -> None:
    """Computes and stores this line item for each account. The last item to be posted makes the version visible."""
    from settlement.store import accounts
    from settlement.workflow.settling.settle import post

    with step() as (store, journal):
        day = _day(abbreviation)
        report = report_named(abbreviation)
        (posting,) = (x for x in report.postings if x.line_item == line_item)
        with store.write(day, abbreviation) as tx:
            amounts = post(tx, report, day, posting)
            codes = accounts.with_ids(tx, amounts)
        journal.info(f"{line_item} {posting.name}, {day}{':' if amounts else ': no activity'}")
        for number, amount in amounts.items():
            journal.info(f"{codes[number].code} {dollars(amount)}")


@task(trigger_rule="none_failed")
def publish(abbreviation: str) -> None:
    """Writes each account's CSV and XML file."""
    from settlement.store import versions
    from settlement.workflow.publishing.publish import ensure_published
    from settlement.workflow.settling.run import jobs_in, jobs_out_of_date

    with step() as (store, journal):
        day = _day(abbreviation)
        report = report_named(abbreviation)
        if (report, day) in jobs_out_of_date(store):  # another run, or a new file, came between this run's tasks
            journal.settle(store, jobs_in(Period(day, day), [report]), [day])
        with store.read() as tx:
            latest = versions.latest(tx, report, Period(day, day))
        paths = [path for version in latest for path in ensure_published(store, version)]
        for path in paths:
            journal.info(f"Wrote {store.home.out / path}")
        if not paths and not journal.files:
            journal.info(f"{abbreviation} {day} has nothing new to publish.")
