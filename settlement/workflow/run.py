"""Settles and publishes many days."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date

from settlement.market.calendar import Period
from settlement.reports import REPORTS
from settlement.reports.declaration import Report
from settlement.store import days
from settlement.store.database import Store
from settlement.workflow.publish import ensure_published, publish
from settlement.workflow.settle import Outcome, settle

Job = tuple[Report, date]


@dataclass
class Done:
    outcome: Outcome
    files: list[str] = field(default_factory=list)


def jobs_in(period: Period, reports: Sequence[Report] = ()) -> list[Job]:
    return [(report, day) for day in period.days() for report in reports or REPORTS.values()]


def jobs_out_of_date(store: Store) -> list[Job]:
    """The days that were run before, and whose inputs have changed or whose run broke off."""
    with store.read() as tx:
        return days.to_settle_again(tx)


def settle_and_publish(store: Store, jobs: Iterable[Job]) -> Iterator[Done]:
    """Each job is a transaction of its own, so a blocked one stops nothing. Files are written while the next settles."""
    waiting: deque[tuple[Outcome, Future[list[str]] | None]] = deque()

    def finish() -> Done:
        outcome, files = waiting.popleft()
        return Done(outcome, files.result() if files else [])

    with ThreadPoolExecutor(1) as publisher:
        for report, day in jobs:
            with store.write(report.abbreviation, day) as tx:
                outcome, rows = settle(tx, report, day, store.home.settings)
            if not outcome.version:
                waiting.append((outcome, None))
            elif outcome.is_new:
                waiting.append((outcome, publisher.submit(publish, store, outcome.version, rows)))
            else:
                waiting.append((outcome, publisher.submit(ensure_published, store, outcome.version)))
            while sum(files is not None for _, files in waiting) > 2 or (waiting and not waiting[0][1]):
                yield finish()
        while waiting:
            yield finish()
