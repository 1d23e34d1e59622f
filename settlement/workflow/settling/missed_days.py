"""Finds the past days that were never run."""

from datetime import date

from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import REPORTS
from settlement.store import days, loads
from settlement.store.database import Tx
from settlement.store.days import Job

CATCH_UP_DAYS = 62


def missed(tx: Tx, until: date | None = None) -> list[Job]:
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
                if not ever_run:
                    continue
                period = period.within(Period(ever_run.first, yesterday))
            found |= {(report, day) for day in loads.delivered(tx, use.feed, period, but=run)}
    return sorted(found, key=lambda job: (job[1], job[0].abbreviation))


def to_catch_up(tx: Tx, day: date) -> list[Job]:
    """The never-run days shortly before this one, from the first day that was ever run."""
    if not (ever := days.span(tx)):
        return []
    period = Period(max(ever.first, day - clock.DAY * CATCH_UP_DAYS), day - clock.DAY)
    return [(REPORTS[x.report], x.trade_date) for x in days.states(tx, period) if x.state is days.State.NEVER_RUN]
