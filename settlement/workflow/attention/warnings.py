"""Finds the warnings that runs and files have left."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from settlement.market.calendar import whole_month
from settlement.store import days, loads
from settlement.workflow.attention.concern import Scope
from settlement.workflow.attention.kinds import DayWarning, FileWarning

_RECENT_FILES = 50


def of_days(scope: Scope) -> list[DayWarning]:
    return gathered(
        (day.report, day.trade_date, text)
        for month in scope.months()
        for day in days.states(scope.tx, whole_month(month).within(scope.period))
        for text in day.warnings
    )


def gathered(warnings: Iterable[tuple[str, date, str]]) -> list[DayWarning]:
    """Makes one record of what a report says on several days. Each warning is a report, a trade date and a text."""
    dates_of: dict[tuple[str, str], list[date]] = defaultdict(list)
    for report, day, text in warnings:
        dates_of[report, text].append(day)
    return [DayWarning(text, reports=[report], dates=dates) for (report, text), dates in dates_of.items()]


def of_recent_files(scope: Scope) -> Iterator[FileWarning]:
    for file in loads.find(scope.tx, last=_RECENT_FILES):
        if not file.withdrawn_at:
            yield from (FileWarning(file.id, text) for text in file.warnings)
