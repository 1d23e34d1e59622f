"""Computes a report for a day. That writes nothing, so it can be done before any lock is taken."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

import pyarrow as pa

from settlement.engine import applying, splitting
from settlement.engine.day_inputs import DayInputs, Trail
from settlement.engine.declaration import Report
from settlement.engine.printing import with_plain_decimals
from settlement.engine.splitting import Split
from settlement.errors import Blocked
from settlement.home import Settings
from settlement.store import loads
from settlement.store.database import Store, Tx
from settlement.store.days import Job
from settlement.workflow.loading.expecting import expected


@dataclass(frozen=True)
class _Attempt:
    report: Report
    day: date
    used: set[int]  # the loads that were read
    trail: Trail


@dataclass(frozen=True)
class BlockedDay(_Attempt):
    cause: Blocked


@dataclass(frozen=True)
class ComputedDay(_Attempt):
    rows: pa.Table  # as the report has them
    split: Split
    workings: pa.Table | None  # every row with all of its inputs, before the row filter. None without activity
    texts: pa.Table | None = None  # the rows with plain decimals, if they were made ready while no lock was held

    def to_store(self, rows: pa.Table) -> pa.Table:
        """Gives the rows of a new version in the form that is quickest to store and publish."""
        return self.texts if self.texts is not None and rows is self.rows else rows


Computed = ComputedDay | BlockedDay


def compute(
    tx: Tx, report: Report, day: date, settings: Settings | None = None, *, among: Collection[int] | None = None
) -> Computed:
    """Computes the day from the loads in force, or from those `among` which an earlier version was computed.

    With `settings`, a feed that they expect and that has not come blocks the day. Whatever may bill passes them.
    """
    source = loads.StoredInputs(tx, among)
    inputs = DayInputs(source, day)
    try:
        workings = applying.workings(report, inputs, expected(settings) if settings else ())
        rows = applying.shown(report, day, workings)
        split = splitting.split(report, rows, report.postings)
    except Blocked as cause:
        return BlockedDay(report, day, source.used, inputs.trail, cause.with_traceback(None))
    except (
        pa.ArrowException,
        ArithmeticError,
        AssertionError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        if not report.file:
            raise
        # A mistake that only real rows bring out must stop no other report.
        text = f"{report.file.name} cannot be applied to these rows ({type(error).__name__}: {error}). Check its steps."
        return BlockedDay(report, day, source.used, inputs.trail, Blocked(text))
    return ComputedDay(report, day, source.used, inputs.trail, rows, split, workings)


@dataclass(frozen=True)
class Early:
    """What was computed from a snapshot, before the lock."""

    stamp: object
    computed: list[Computed]

    def as_of(self, tx: Tx, settings: Settings) -> list[Computed]:
        """Gives the same days, computed again if a load or a withdrawal has come since."""
        if self.stamp == loads.stamp(tx):
            return self.computed
        return [compute(tx, computed.report, computed.day, settings) for computed in self.computed]


def by_day(jobs: Iterable[Job]) -> list[list[Job]]:
    """Groups neighbouring jobs of the same day."""
    return [list(group) for _, group in groupby(jobs, lambda job: job.day)]


def compute_early(store: Store, jobs: list[Job]) -> Early:
    with store.read() as tx:
        stamp = loads.stamp(tx)
        return Early(stamp, [_ready_to_store(compute(tx, report, day, store.home.settings)) for report, day in jobs])


def _ready_to_store(computed: Computed) -> Computed:
    """Does ahead what would otherwise be done under the lock, and lets go of what only an explanation needs."""
    if isinstance(computed, BlockedDay) or not len(computed.rows):
        return computed
    trail = replace(computed.trail, lookups=[], addends={})
    return replace(computed, workings=None, trail=trail, texts=with_plain_decimals(computed.rows))
