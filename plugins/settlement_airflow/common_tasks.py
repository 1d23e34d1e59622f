"""Tasks that more than one DAG has."""

from airflow.sdk import get_current_context, task

from settlement.errors import counted
from settlement_airflow import late_files, trade_dates
from settlement_airflow.alerts import culprits_of
from settlement_airflow.step import step, take_in_fixed_files

ALL_DONE = "all_done"


@task
def ingest() -> list[int]:
    """Takes in the inbox's files. A refused file stays there and fails this task; the rest of the run goes on."""
    from settlement.workflow.loading.ingest import ingest_inbox

    with step() as (store, journal):
        receipts = ingest_inbox(store)
        journal.receipts(receipts)
        late_files.note_what_is_due(get_current_context(), store)
        journal.info(f"The inbox, {store.home.inbox}, held {counted(len(receipts), 'file')}.")
    return [receipt.load for receipt in receipts if receipt.load]


@task(trigger_rule=ALL_DONE)
def earlier_days() -> None:
    """Settles each day whose inputs have changed. A scheduled run also catches up on the days that were missed."""
    from settlement.workflow.publishing.publish import publish_pending
    from settlement.workflow.settling.missed_days import to_catch_up
    from settlement.workflow.settling.run import jobs_out_of_date

    with step() as (store, journal):
        context = get_current_context()
        take_in_fixed_files(store, journal)
        with store.read() as tx:
            missed = to_catch_up(tx, trade_dates.trade_date(context)) if trade_dates.is_scheduled(context) else []
        due = late_files.without_those_blocked_late(context, store, journal, jobs_out_of_date(store))
        jobs = list(dict.fromkeys([*missed, *due]))
        journal.settle(store, jobs)
        publish_pending(store)
        journal.info(f"Earlier days settled: {len({day for _, day in jobs})}. New versions: {journal.versions}.")


@task(trigger_rule=ALL_DONE)
def reconcile() -> None:
    """Sets each of PJM's reports that came through the inbox beside our settlement. A difference is a warning."""
    from settlement.audit.compare.inbox_reports import reconcile_pending

    with step() as (store, journal):
        reconcile_pending(store, journal)


@task(trigger_rule=ALL_DONE)
def summary() -> None:
    """Fails if any task above did, so that the run is red, and names all else that is left behind."""
    from settlement.audit.compare.inbox_reports import reconcile_pending
    from settlement.workflow.attention import kinds, wording
    from settlement.workflow.attention.concern import of_kind
    from settlement.workflow.attention.finding import LEFT_OPEN, Topic, find
    from settlement.workflow.loading.candidates import inbox_files

    context = get_current_context()
    instance = context["ti"]
    states = instance.get_task_states(dag_id=instance.dag_id, run_ids=[instance.run_id])[instance.run_id]
    failed = sorted(name for name, state in states.items() if state == "failed" and name != instance.task_id)
    with step() as (store, journal):
        if "reconcile" not in states:  # a backfill has no such task
            reconcile_pending(store, journal)
        with store.read() as tx:
            concerns = find(tx, store.home, [Topic.FILES, *LEFT_OPEN])
            freed = [name for name in failed if late_files.is_freed_since(context, tx, name)]
        for name in freed:
            failed.remove(name)
            journal.info(f"The day that blocked `{name}` has been settled since.")

        # The run answers for the files that its own `ingest` refused. One that came later is a warning.
        refused = of_kind(concerns, kinds.RefusedFile)
        own_files: set[str] = set()
        if "ingest" in failed:
            still_there = {file.name for file in refused} | {file.name for file in inbox_files(store.home)}
            own_files = still_there & (culprits_of(instance, "ingest").files or still_there)
            if not own_files:
                failed.remove("ingest")
                journal.info("The file that `ingest` refused has been fixed or moved since.")
        refused = [file for file in refused if file.name in own_files]
        failing = kinds.UnusableReportFile | kinds.MissingReport | kinds.UnreadColumn
        left = [concern for concern in concerns if concern not in refused and not isinstance(concern, failing)]
        for concern in left:
            journal.warn(wording.line(concern))
        if failed:
            journal.failure(f"These tasks failed: {', '.join(failed)}. The cause is at the top of each one's log.")
        for file in refused:
            journal.culprits.files.add(file.name)
            journal.failure(f"Refused: {file.cause}")
        journal.user_reports(store)
        if not journal.failures and left:
            journal.info(f"This run's own work is published in {store.home.out}. The warnings above are still open.")
        elif not journal.failures:
            journal.info(f"All is settled and published in {store.home.out}.")
