"""Finds the past days that were never run."""

from datetime import date

from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import REPORTS
from settlement.store import days, loads
from settlement.store.database import Tx
from settlement.store.days import Job

CATCH_UP_DAYS = 62


def missed(tx: Tx, until: date | None = None, *, with_ranges: bool = True) -> list[Job]:
    """Finds the past days, or those up to `until`, that were never run, though they hold the participant's own rows.

    Ranges reach years back and ahead, so their days count only from the first day ever run to yesterday.
    """
    yesterday = clock.today() - clock.DAY
    past = Period(last=until or yesterday)
    ever_run = days.span(tx)
    found: set[Job] = set()
    for report in REPORTS.values():
        run = days.ever_run(tx, report)
        for use in report.activity:
            period = past.within(use.period)
            if use.feed.daily:
                if not ever_run or not with_ranges:
                    continue
                period = period.within(Period(ever_run.first, yesterday))
            found |= {Job(report, day) for day in loads.delivered(tx, use.feed, period, but=run)}
    return sorted(found, key=lambda job: (job.day, job.report.abbreviation))


def to_catch_up(tx: Tx, day: date) -> list[Job]:
    """The never-run days shortly before this one, from the first day that was ever run."""
    ever = days.span(tx)
    if not ever:
        return []
    period = Period(max(ever.first, day - clock.DAY * CATCH_UP_DAYS), day - clock.DAY)
    never_run = [found for found in days.states(tx, period) if found.state is days.State.NEVER_RUN]
    return [Job(REPORTS[found.report], found.trade_date) for found in never_run]
