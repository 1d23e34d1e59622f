"""Settles and publishes many days."""

from collections import deque
from collections.abc import Container, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby

from settlement.engine.declaration import Report
from settlement.market.calendar import Period, month_of
from settlement.reports import REPORTS
from settlement.store import billing, days
from settlement.store.database import Store, Tx
from settlement.store.days import Job
from settlement.workflow.outstanding import missed
from settlement.workflow.publish import ensure_published, record, write_files
from settlement.workflow.settle import Outcome, settle


@dataclass
class Done:
    outcome: Outcome
    files: list[str] = field(default_factory=list)


def jobs_in(period: Period, reports: Sequence[Report] = ()) -> list[Job]:
    return [(report, day) for day in period.days() for report in reports or REPORTS.values()]


def jobs_out_of_date(store: Store) -> list[Job]:
    with store.read() as tx:
        return due_again(tx)


def due_again(tx: Tx) -> list[Job]:
    """The days whose inputs have changed or whose run broke off, and the closed ones on which a new report has rows."""
    closed = billing.closed(tx)
    new = [job for job in missed(tx) if month_of(job[1]) in closed] if closed else []
    return sorted(days.to_settle_again(tx) + new, key=lambda job: job[1])


def settle_and_publish(store: Store, jobs: Iterable[Job], asked: Container[date]) -> Iterator[Done]:
    """Each day is a transaction, and a blocked report stops nothing. Files are written while the next one settles."""
    waiting: deque[tuple[Outcome, Future[dict[str, str]] | None]] = deque()

    def finish() -> Done:
        outcome, writing = waiting.popleft()
        if not outcome.version:
            return Done(outcome)
        return Done(
            outcome,
            record(store, outcome.version, writing.result()) if writing else ensure_published(store, outcome.version),
        )

    with ThreadPoolExecutor(1) as writer:
        for day, group in groupby(jobs, lambda job: job[1]):
            reports = [report for report, _ in group]
            with store.write(day, *(report.abbreviation for report in reports)) as tx:
                settled = [settle(tx, report, day, store.home.settings, asked=day in asked) for report in reports]
            for outcome, rows in settled:
                new = outcome.version if outcome.is_new else None
                waiting.append((outcome, writer.submit(write_files, store, new, rows) if new else None))
            while sum(writing is not None for _, writing in waiting) > 2 or (waiting and not waiting[0][1]):
                yield finish()
        while waiting:
            yield finish()
