"""Computes reports from the inputs in force. That writes nothing, so it can be done before any lock is taken."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import groupby

import pyarrow as pa

from settlement.engine import applying, frames, splitting
from settlement.engine.day_inputs import DayInputs
from settlement.engine.declaration import Report
from settlement.engine.printing import with_plain_decimals
from settlement.engine.splitting import Split
from settlement.errors import Blocked
from settlement.home import Settings
from settlement.store import loads, versions
from settlement.store.database import Store, Tx
from settlement.store.days import Job
from settlement.workflow.loading.expecting import expected


@dataclass
class Computed:
    report: Report
    day: date
    rows: pa.Table | Blocked
    split: Split = field(default_factory=dict)
    used: set[int] = field(default_factory=set)  # loads
    # These six are as `DayInputs` has them.
    warnings: list[str] = field(default_factory=list)
    reads: set[tuple[str, date | None]] = field(default_factory=set)
    ids: dict[str, set[int] | None] = field(default_factory=dict)
    active: bool = False
    left_out: int = 0
    unverified_prices: bool = False
    texts: pa.Table | None = None  # the rows with plain decimals, made ready while no lock was held

    @cached_property
    def digest(self) -> str:
        return frames.digest(self.rows)

    def to_store(self, rows: pa.Table) -> pa.Table:
        return self.texts if self.texts is not None and rows is self.rows else rows


@dataclass
class Early:
    """What was computed from a snapshot."""

    stamp: object
    computed: list[Computed]

    def as_of(self, tx: Tx, settings: Settings) -> list[Computed]:
        """Computed again if a load or a withdrawal has come since."""
        if self.stamp == loads.stamp(tx):
            return self.computed
        return [compute(tx, x.report, x.day, settings) for x in self.computed]


def by_day(jobs: Iterable[Job]) -> list[list[Job]]:
    return [[*group] for _, group in groupby(jobs, lambda job: job[1])]


def compute_early(store: Store, jobs: list[Job]) -> Early:
    with store.read() as tx:
        early = Early(loads.stamp(tx), [compute(tx, *job, store.home.settings) for job in jobs])
        for computed in (x for x in early.computed if not isinstance(x.rows, Blocked) and x.active):
            _, latest = versions.draft_and_latest(tx, computed.report, computed.day)
            if computed.digest != (latest and latest.digest):
                computed.texts = with_plain_decimals(computed.rows)
    return early


def compute(tx: Tx, report: Report, day: date, settings: Settings) -> Computed:
    source = loads.StoredInputs(tx)
    inputs = DayInputs(source, day)
    try:
        rows = applying.settle(report, inputs, expected(settings))
        split = splitting.split(report, rows, report.postings)
    except Blocked as cause:
        rows, split = cause.with_traceback(None), {}
    return Computed(
        report,
        day,
        rows,
        split,
        source.used,
        inputs.warnings,
        inputs.reads,
        inputs.ids,
        inputs.active,
        inputs.left_out,
        inputs.unverified_prices,
    )
