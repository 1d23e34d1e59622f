"""Finds the dollars that files would move in the next run, and those that a run did."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from settlement.engine.applying import Amounts, differences
from settlement.engine.declaration import Report
from settlement.home import Settings
from settlement.market import clock
from settlement.market.calendar import month_of, spans
from settlement.outputs.document import Account
from settlement.reports import FEEDS, REPORTS
from settlement.store import accounts, billing, days, loads, versions
from settlement.store.database import Store, Tx
from settlement.store.days import Job
from settlement.workflow.loading import load_file
from settlement.workflow.loading.candidates import Candidate
from settlement.workflow.loading.ingest import try_out
from settlement.workflow.loading.receipts import Receipt
from settlement.workflow.settling import rule_changes
from settlement.workflow.settling.computing import BlockedDay, compute
from settlement.workflow.settling.missed_days import missed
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
    freed: Sequence[str] = ()  # each report that the files unblock, with its days
    settled_again: Sequence[Job] = ()  # those that have been run, and that the files change without blocking them
    never_run: Sequence[date] = ()  # the days that need a run of their own before the files are billed
    pjm_files: Sequence[str] = ()  # the names of bills and reports, which the run compares with ours


@dataclass(frozen=True)
class _Forecast:
    """What the next run would do to one report and day."""

    moved: Amounts = field(default_factory=dict)
    by_rules: Amounts = field(default_factory=dict)  # the part of `moved` that comes from changed rules
    if_named: Amounts = field(default_factory=dict)  # what changed rules move, only in a run that names the day
    blocked_by: str | None = None
    used: Collection[int] = ()  # loads


@dataclass(frozen=True)
class _Covered:
    """The trade dates of the new loads."""

    dates: set[date]
    near: set[date]  # those of rows with times, and their neighbours. Ranges would add years
    has_reference_data: bool


def preview(store: Store, files: Iterable[Candidate], *, replace: bool = False, patch: bool = False) -> Preview:
    """Forecasts the next run with the files and without, and stores nothing.

    `moved` is the difference that the files make. The warnings tell all else that the run would move.
    """
    settings = store.home.settings
    with store.trial() as tx:
        last_load = loads.last_number(tx)
        with tx.begin_nested() as attempt:
            receipts = try_out(store.home, tx, files, replace=replace, patch=patch)
            if replace and any(receipt.refusal or receipt.waiting for receipt in receipts):
                return Preview(
                    receipts, [], ["Nothing would be taken in, since --replace takes its files together or not at all."]
                )
            new_loads = range(last_load + 1, loads.last_number(tx) + 1)
            with_files = _forecast_next_run(tx, settings, new_loads)
            customers = {customer for forecast in with_files.values() for customer, _ in forecast.moved}
            known = accounts.with_ids(tx, customers)  # the files may bring accounts, or rename them
            about_rules = _about_changed_rules(tx, with_files)
            pjm_files = [load.name for load in loads.pjm_reports(tx) if load.id in new_loads]
            attempt.rollback()

        try_out(store.home, tx, [])  # what the next run does by itself
        due = set(days.to_settle_again(tx))
        touched = [job for job, forecast in with_files.items() if any(load in new_loads for load in forecast.used)]
        without_files = with_files | {job: _forecast(tx, settings, job, is_due=job in due) for job in touched}

        settled = [job for job, forecast in with_files.items() if not forecast.blocked_by]
        changes = {job: differences(with_files[job].moved, without_files[job].moved) for job in settled}
        warnings = _about_blocked_days(with_files, without_files) + about_rules
        already_due = _total(without_files[job].moved for job in settled)
        if already_due:
            amounts = rule_changes.in_words(tx, already_due)
            warnings.append(f"The next run also moves what is due without these files: {amounts}.")
        ever_run = {report: days.ever_run(tx, report) for report in {report for report, _ in touched}}
        run_before = [job for job in touched if job.day in ever_run[job.report]]
        settled_again = [job for job in run_before if not with_files[job].blocked_by]
        return Preview(
            receipts,
            _summed(tx, changes.items(), billing.closed(tx), known),
            warnings,
            freed=_each_named(job for job in settled_again if without_files[job].blocked_by),
            settled_again=settled_again,
            never_run=sorted({day for report, day in touched if day not in ever_run[report]}),
            pjm_files=pjm_files,
        )


def preview_withdrawal(store: Store, number: int) -> Preview:
    """Forecasts the next run without a load and with it, and stores nothing. `moved` is the difference."""
    settings = store.home.settings
    with store.trial() as tx:
        due = set(days.to_settle_again(tx))
        with tx.begin_nested() as attempt:
            _, warnings = load_file.withdraw(tx, None, number)
            after = {job: _forecast(tx, settings, job, is_due=True) for job in days.to_settle_again(tx)}
            warnings += _about_changed_rules(tx, after)
            attempt.rollback()
        before = {job: _forecast(tx, settings, job, is_due=job in due) for job in after}

        settled = [job for job, forecast in after.items() if not forecast.blocked_by]
        changes = {job: differences(after[job].moved, before[job].moved) for job in settled}
        return Preview(
            [],
            _summed(tx, changes.items(), billing.closed(tx), {}),
            _about_blocked_days(after, before) + warnings,
            freed=_each_named(job for job in settled if before[job].blocked_by),
        )


def moved_by(tx: Tx, outcomes: Sequence[Outcome]) -> list[Moved]:
    """Sums what new versions moved against those before them."""
    adjusted = [outcome for outcome in outcomes if outcome.version and outcome.version.kind == versions.ADJUSTED]
    closed = {month_of(outcome.day) for outcome in adjusted}
    return _summed(tx, [(Job(outcome.report, outcome.day), outcome.moved) for outcome in outcomes], closed, {})


def _forecast_next_run(tx: Tx, settings: Settings, new_loads: range) -> dict[Job, _Forecast]:
    """Forecasts the days that any run settles again, and those that a run of the new loads' dates would add."""
    covered = _covered(tx, new_loads)
    closed = billing.closed(tx)

    never_run_with_rows = missed(tx, until=date.max)
    due = set(days.to_settle_again(tx))
    jobs = due | {job for job in never_run_with_rows if month_of(job.day) in closed}
    jobs |= {job for job in days.under_other_rules(tx) if job.day in covered.dates}
    jobs |= {job for job in never_run_with_rows if job.day in covered.dates}
    forecasts = {job: _forecast(tx, settings, job, is_due=job in due) for job in jobs}

    # Other days that were never run count only if they read one of the new loads.
    others = {Job(report, day) for report in REPORTS.values() for day in covered.near - days.ever_run(tx, report)}
    if covered.has_reference_data:
        others.update(never_run_with_rows)
    for job in others - jobs:
        forecast = _forecast(tx, settings, job, is_due=False)
        if any(load in new_loads for load in forecast.used):
            forecasts[job] = forecast
    return {job: forecasts[job] for job in sorted(forecasts, key=_by_day_and_report)}


def _covered(tx: Tx, new_loads: range) -> _Covered:
    covered = {entry for load in new_loads for entry in loads.covered_by(tx, load)}
    single_dates = {day for feed, day in covered if day and not FEEDS[feed].daily}
    return _Covered(
        dates={day for _, day in covered if day},
        near={day + clock.DAY * step for day in single_dates for step in (-1, 0, 1)},
        has_reference_data=any(day is None for _, day in covered),
    )


def _by_day_and_report(job: Job) -> tuple[date, str]:
    report, day = job
    return day, report.abbreviation


def _forecast(tx: Tx, settings: Settings, job: Job, *, is_due: bool) -> _Forecast:
    """Weighs a day as a run does that has not named it. A day that was never run counts as if it were."""
    report, day = job
    computed = compute(tx, report, day, settings)
    if isinstance(computed, BlockedDay):
        return _Forecast(blocked_by=str(computed.cause), used=computed.used)
    abandoned, latest = versions.draft_and_latest(tx, report, day)
    change = rule_changes.weigh(tx, computed, latest, asked=bool(abandoned))
    if change.held_under or (latest and not is_due):
        return _Forecast(if_named=change.moved, used=computed.used)
    return _Forecast(change.moved, change.by_rules, used=computed.used)


def _about_blocked_days(with_files: Mapping[Job, _Forecast], without_files: Mapping[Job, _Forecast]) -> list[str]:
    blocked: dict[tuple[Report, str], list[date]] = defaultdict(list)
    for (report, day), forecast in with_files.items():
        if forecast.blocked_by:
            verb = "stay" if without_files[Job(report, day)].blocked_by else "be"
            blocked[report, verb].append(day)
    return [
        f"{report.abbreviation} would {verb} blocked on {spans(dates)}, so its dollars there are not counted: "
        f"{with_files[Job(report, dates[0])].blocked_by}"
        for (report, verb), dates in blocked.items()
    ]


def _about_changed_rules(tx: Tx, forecasts: Mapping[Job, _Forecast]) -> list[str]:
    warnings = []
    brought_in = {job: forecast.by_rules for job, forecast in forecasts.items() if forecast.by_rules}
    if brought_in:
        amounts = rule_changes.in_words(tx, _total(brought_in.values())) or "a net 0"
        warnings.append(
            f"The rules have changed for {_named(brought_in)}, and a correction brings them in. "
            f"These amounts include what the rules alone move: {amounts}."
        )
    waiting = {job: forecast.if_named for job, forecast in forecasts.items() if forecast.if_named}
    if waiting:
        amounts = rule_changes.in_words(tx, _total(waiting.values())) or "a net 0"
        warnings.append(
            f"The rules have changed for {_named(waiting)}. A run that names those days also moves {amounts}."
        )
    return warnings


def _named(jobs: Iterable[Job]) -> str:
    return "; ".join(_each_named(jobs))


def _each_named(jobs: Iterable[Job]) -> list[str]:
    dates: dict[str, list[date]] = defaultdict(list)
    for report, day in jobs:
        dates[report.abbreviation].append(day)
    return [f"{report} on {spans(own)}" for report, own in dates.items()]


def _total(parts: Iterable[Amounts]) -> Amounts:
    total: Amounts = defaultdict(Decimal)
    for amounts in parts:
        for line, amount in amounts.items():
            total[line] += amount
    return {line: amount for line, amount in total.items() if amount}


def _summed(
    tx: Tx, changes: Iterable[tuple[Job, Amounts]], closed: Collection[date], known: dict[int, Account]
) -> list[Moved]:
    """Adds up the days' changes by account, line item and the closed month that they adjust."""
    sums: dict[tuple[int, int, date | None], Decimal] = defaultdict(Decimal)
    for (_, day), amounts in changes:
        source_month = month_of(day) if month_of(day) in closed else None
        for (customer, item), amount in amounts.items():
            sums[customer, item, source_month] += amount
    who = accounts.with_ids(tx, {customer for customer, _, _ in sums} - set(known)) | known
    names = billing.names(tx)
    found = [
        Moved(who[customer], item, names[item], source_month, amount)
        for (customer, item, source_month), amount in sums.items()
        if amount
    ]
    return sorted(found, key=lambda moved: (moved.account.code, moved.line_item, moved.source_month or date.min))
