"""The dollars that files would move, and those that a run did."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from settlement.engine import applying
from settlement.engine.applying import Amounts, differences
from settlement.engine.day_inputs import DayInputs
from settlement.errors import Blocked
from settlement.home import Home
from settlement.market import clock
from settlement.market.calendar import month_of, spans
from settlement.outputs.document import Account
from settlement.reports import REPORTS
from settlement.store import accounts, billing, days, loads, versions
from settlement.store.database import Store, Tx
from settlement.store.days import Job
from settlement.store.loads import StoredInputs
from settlement.workflow.loading.candidates import Candidate
from settlement.workflow.loading.expecting import expected
from settlement.workflow.loading.ingest import Receipt, try_out
from settlement.workflow.outstanding import missed
from settlement.workflow.settling.settle import Outcome


@dataclass(frozen=True)
class Moved:
    """The change in one line of an account's statements."""

    account: Account
    line_item: int
    name: str
    source_month: date | None  # the closed month that it adjusts
    amount: Decimal


class Preview(NamedTuple):
    receipts: list[Receipt]
    moved: list[Moved]
    warnings: list[str]


@dataclass
class _Result:
    amounts: Amounts = field(default_factory=dict)
    blocked_by: str | None = None
    used: set[int] = field(default_factory=set)


def preview(store: Store, files: Iterable[Candidate], *, replace: bool = False, patch: bool = False) -> Preview:
    """Works out each day with the files and without, so that nothing else that is due counts. Stores nothing."""
    with store.trial() as tx:
        last, stale = loads.last_number(tx), days.to_settle_again(tx)
        with tx.begin_nested() as attempt:
            receipts = try_out(store.home, tx, files, replace=replace, patch=patch)
            if replace and any(x.refusal or x.waiting for x in receipts):
                return Preview(
                    receipts, [], ["Nothing would load, since --replace takes its files together or not at all."]
                )
            new = range(last + 1, loads.last_number(tx) + 1)
            after = {job: _work_out(store.home, tx, job) for job in _concerned(tx, new, stale)}
            after = {job: result for job, result in after.items() if not result.used.isdisjoint(new)}
            who = accounts.with_ids(tx, {key[0] for result in after.values() for key in result.amounts})
            attempt.rollback()
        try_out(store.home, tx, [])  # what the next run does by itself
        changes = []
        blocked: dict[tuple[str, bool], list[Job]] = defaultdict(list)
        for job, result in after.items():
            before = _work_out(store.home, tx, job)
            if result.blocked_by:
                blocked[job[0].abbreviation, bool(before.blocked_by)].append(job)
                continue
            if before.blocked_by and (latest := versions.draft_and_latest(tx, *job)[1]):
                before.amounts = billing.amounts(tx, latest.id)
            changes.append((job, differences(result.amounts, before.amounts)))
        warnings = [
            f"{name} would {'stay' if already else 'be'} blocked on {spans([day for _, day in jobs])}, so its dollars "
            f"there are not counted: {after[jobs[0]].blocked_by}"
            for (name, already), jobs in blocked.items()
        ]
        return Preview(receipts, _summed(tx, changes, billing.closed(tx), who), warnings)


def moved_by(tx: Tx, outcomes: Sequence[Outcome]) -> list[Moved]:
    """What new versions moved against those before them."""
    closed = {month_of(x.day) for x in outcomes if x.version and x.version.kind == versions.ADJUSTED}
    return _summed(tx, [((x.report, x.day), x.moved) for x in outcomes], closed, {})


def _concerned(tx: Tx, new: Iterable[int], stale: Sequence[Job]) -> list[Job]:
    """A day that is up to date was marked if it is touched. Any other may be, if the loads have rows near it."""
    covered = {day for number in new for _, day in loads.covered_by(tx, number)}
    near = {day + clock.DAY * step for day in covered if day for step in (-1, 0, 1)}
    jobs = set(days.to_settle_again(tx)) - {job for job in stale if job[1] not in near and None not in covered}
    for report in REPORTS.values():
        jobs |= {(report, day) for day in near - days.ever_run(tx, report)}
    if None in covered:
        jobs.update(missed(tx, until=date.max))
    return sorted(jobs, key=lambda job: (job[1], job[0].abbreviation))


def _work_out(home: Home, tx: Tx, job: Job) -> _Result:
    (report, day), source = job, StoredInputs(tx)
    try:
        rows = applying.settle(report, DayInputs(source, day), expected(home.settings))
        return _Result(applying.amounts(report, rows), used=source.used)
    except Blocked as cause:
        return _Result(blocked_by=str(cause), used=source.used)


def _summed(
    tx: Tx, changes: Iterable[tuple[Job, Amounts]], closed: Collection[date], known: dict[int, Account]
) -> list[Moved]:
    sums: dict[tuple[int, int, date | None], Decimal] = defaultdict(Decimal)
    for (_, day), amounts in changes:
        for (customer, item), amount in amounts.items():
            sums[customer, item, month_of(day) if month_of(day) in closed else None] += amount
    who, names = accounts.with_ids(tx, {key[0] for key in sums} - {*known}) | known, billing.names(tx)
    found = [Moved(who[x], item, names[item], month, amount) for (x, item, month), amount in sums.items() if amount]
    return sorted(found, key=lambda x: (x.account.code, x.line_item, x.source_month or date.min))
