"""Settles and publishes many days."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import pyarrow as pa

from settlement.engine.declaration import Report
from settlement.market.calendar import Period, month_of
from settlement.reports import REPORTS
from settlement.store import billing, days
from settlement.store.database import Store, Tx
from settlement.store.days import Job
from settlement.store.versions import ADJUSTED
from settlement.workflow.publishing.publish import ensure_published, record, write_files
from settlement.workflow.recovery import history
from settlement.workflow.settling.computing import by_day, compute_early
from settlement.workflow.settling.missed_days import missed
from settlement.workflow.settling.settle import Outcome, settle
from settlement.workflow.settling.workers import workers


@dataclass
class Done:
    outcome: Outcome
    files: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Batch:
    """The jobs of one day, which share a transaction."""

    day: date
    jobs: list[Job]
    asked: bool  # somebody named this day


def jobs_in(period: Period, reports: Sequence[Report] = ()) -> list[Job]:
    return [Job(report, day) for day in period.days() for report in reports or REPORTS.values()]


def jobs_out_of_date(store: Store) -> list[Job]:
    with store.read() as tx:
        return due_again(tx)


def due_again(tx: Tx) -> list[Job]:
    """The days whose inputs have changed or whose run broke off, and the closed ones on which a new report has rows."""
    closed = billing.closed(tx)
    new = [job for job in missed(tx) if month_of(job.day) in closed] if closed else []
    return sorted(days.to_settle_again(tx) + new, key=lambda job: job.day)


def settle_and_publish(store: Store, jobs: Iterable[Job], asked: Container[date]) -> Iterator[Done]:
    """Each day is a transaction, and a blocked report stops nothing. Several days may be under way at once."""
    batches = []
    for of_day in by_day(jobs):
        day = of_day[0].day
        batches.append(_Batch(day, of_day, asked=day in asked))
    with workers(store, {batch.day for batch in batches}) as team:
        for done in team.map(_one_day, batches):
            yield from done


def _one_day(store: Store, batch: _Batch) -> list[Done]:
    early = compute_early(store, batch.jobs)
    with store.write(batch.day, *(job.report.abbreviation for job in batch.jobs)) as tx:
        settled = [settle(tx, computed, asked=batch.asked) for computed in early.as_of(tx, store.home.settings)]
        note_outcomes(store, tx, [outcome for outcome, _ in settled])
    return [Done(outcome, _publish(store, outcome, rows)) for outcome, rows in settled]


def note_outcomes(store: Store, tx: Tx, outcomes: Iterable[Outcome]) -> None:
    """Adds runs to the history, from the transaction that made them, so that a restore brings them back.

    Each adjustment gets a line, and the other reports of a day share one. A run that changed nothing gets none.
    """
    rules_by_day: dict[date, dict[str, str | None]] = {}
    for outcome in outcomes:
        if outcome.is_new and outcome.version and outcome.version.kind == ADJUSTED:
            history.note_version(store.home, tx, outcome.version)
        elif outcome.is_new or outcome.is_first_run or outcome.took_up_rules:
            rules_by_day.setdefault(outcome.day, {})[outcome.report.abbreviation] = outcome.rules
    for day, rules in rules_by_day.items():
        history.note_run(store.home, tx, day, rules)


def _publish(store: Store, outcome: Outcome, rows: pa.Table | None) -> list[str]:
    if not outcome.version:
        return []
    if outcome.is_new:
        return record(store, outcome.version, write_files(store, outcome.version, rows))
    return ensure_published(store, outcome.version)
