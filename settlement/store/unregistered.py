"""What the database holds of reports that this release does not have, as after a rollback."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

import sqlalchemy as sa

from settlement.market.calendar import Period, whole_month
from settlement.reports import REPORTS
from settlement.store.database import Tx
from settlement.store.tables import closed_months, days, versions
from settlement.store.versions import FINAL, PRELIMINARY

DatesByReport = dict[str, list[date]]


def days_that_hold_up(tx: Tx, month: date) -> DatesByReport:
    """Finds their days that a close of this month would have to settle. One without activity holds up nothing."""
    had_activity = days.c.version_id.is_not(None) | days.c.blocked_by.is_not(None) | days.c.out_of_date
    own_days = sa.select(days.c.report, days.c.trade_date).where(
        days.c.report.not_in(REPORTS), days.c.trade_date.between(month, whole_month(month).last), had_activity
    )
    drafts = sa.select(versions.c.report, versions.c.trade_date).where(
        versions.c.report.not_in(REPORTS), versions.c.billing_month == month, ~versions.c.complete
    )
    return _by_report(tx.execute(own_days.union(drafts)))


def days_with_versions(tx: Tx, period: Period) -> DatesByReport:
    """Finds the days on which they have amounts, which this release cannot compute again."""
    query = sa.select(versions.c.report, versions.c.trade_date).where(
        versions.c.report.not_in(REPORTS), versions.c.trade_date.between(period.first, period.last), versions.c.complete
    )
    return _by_report(tx.execute(query.distinct()))


def days_left_out_of_a_close(tx: Tx, period: Period) -> DatesByReport:
    """Finds the days of closed months that have no FINAL version, since their report was missing at the close."""
    final = versions.alias()
    has_final = sa.exists().where(
        final.c.report == versions.c.report, final.c.trade_date == versions.c.trade_date, final.c.label == FINAL
    )
    query = sa.select(versions.c.report, versions.c.trade_date).where(
        versions.c.label.startswith(PRELIMINARY),
        versions.c.complete,
        versions.c.trade_date.between(period.first, period.last),
        versions.c.billing_month.in_(sa.select(closed_months.c.month)),
        ~has_final,
    )
    return _by_report(tx.execute(query.distinct()))


def _by_report(rows: Iterable[sa.Row]) -> DatesByReport:
    dates: DatesByReport = defaultdict(list)
    for report, day in sorted(rows):
        dates[report].append(day)
    return dict(dates)
