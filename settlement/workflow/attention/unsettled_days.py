"""Finds the days that are not settled, or not under this release's rules."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from settlement.market.calendar import Period, runs
from settlement.store import days, ledger_totals
from settlement.store.days import Day, State
from settlement.workflow.attention.amounts import accounts_of, at_stake
from settlement.workflow.attention.concern import Concern, Scope
from settlement.workflow.attention.kinds import (
    BlockedDays,
    ChangedRules,
    DaysWaitingForPrices,
    MissedDays,
    OutOfDateDays,
)
from settlement.workflow.settling.missed_days import missed


def blocked(scope: Scope) -> Iterator[Concern]:
    return _held_up(scope, State.BLOCKED, BlockedDays)


def waiting_for_prices(scope: Scope) -> Iterator[Concern]:
    return _held_up(scope, State.WAITING, DaysWaitingForPrices)


def never_run_with_rows(scope: Scope) -> Iterator[MissedDays]:
    jobs = [(report.abbreviation, day) for report, day in missed(scope.tx) if day in scope.period]
    for period in runs([day for _, day in jobs]):
        reports = dict.fromkeys(report for report, day in jobs if day in period)
        yield MissedDays(reports=list(reports), dates=period.days())


def out_of_date(scope: Scope) -> Iterator[OutOfDateDays]:
    found = _in_state(scope, State.OUT_OF_DATE)
    if found:
        reports = dict.fromkeys(day.report for day in found)
        yield OutOfDateDays(reports=list(reports), dates=sorted({day.trade_date for day in found}))


def under_other_rules(scope: Scope) -> Iterator[ChangedRules]:
    dates_of: dict[str, list[date]] = defaultdict(list)
    for report, day in days.under_other_rules(scope.tx):
        if day in scope.period:
            dates_of[report.abbreviation].append(day)
    for abbreviation, dates in dates_of.items():
        yield ChangedRules(reports=[abbreviation], dates=sorted(dates))


def _in_state(scope: Scope, state: State) -> list[Day]:
    return [day for day in days.troubled(scope.tx) if day.state is state and day.trade_date in scope.period]


def _held_up(scope: Scope, state: State, kind: type[BlockedDays | DaysWaitingForPrices]) -> Iterator[Concern]:
    found = _in_state(scope, state)
    for period, reports in _reports_by_period(found):
        own = [day for day in found if day.report in reports and day.trade_date in period]
        amounts = at_stake(scope.tx, ledger_totals.of_reports(scope.tx, reports, period))
        yield kind(own, reports=reports, dates=period.days(), accounts=accounts_of(amounts), amounts=amounts)


def _reports_by_period(found: list[Day]) -> list[tuple[Period, list[str]]]:
    """Gathers each report's days into unbroken periods. Reports are named together only where they have the same one."""
    reports_of: dict[Period, list[str]] = defaultdict(list)
    for report in dict.fromkeys(day.report for day in found):
        for period in runs([day.trade_date for day in found if day.report == report]):
            reports_of[period].append(report)
    return sorted(reports_of.items(), key=lambda entry: entry[0].first)
