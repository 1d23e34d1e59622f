"""What the database holds of reports that are not registered, as after a rollback or when a user's file is gone."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

import sqlalchemy as sa

from settlement.market.calendar import ALWAYS, Period, whole_month
from settlement.reports import REPORTS
from settlement.store.database import Tx
from settlement.store.tables import closed_months, days, user_reports, versions
from settlement.store.versions import FINAL, PRELIMINARY

DatesByReport = dict[str, list[date]]

_RETIRED = sa.select(user_reports.c.abbreviation).where(user_reports.c.retired_at.is_not(None))


def _is_missing(report: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
    return report.not_in(REPORTS) & report.not_in(_RETIRED)


def of_users(tx: Tx, period: Period = ALWAYS) -> DatesByReport:
    """Finds the user's own among them that have versions in the period, and the days of those."""
    own = set(
        tx.execute(sa.select(user_reports.c.abbreviation).where(_is_missing(user_reports.c.abbreviation))).scalars()
    )
    if not own:
        return {}
    return {report: dates for report, dates in days_with_versions(tx, period).items() if report in own}


def days_that_hold_up(tx: Tx, month: date) -> DatesByReport:
    """Finds their days that a close of this month would have to settle. One without activity holds up nothing."""
    had_activity = days.c.version_id.is_not(None) | days.c.blocked_by.is_not(None) | days.c.out_of_date
    own_days = sa.select(days.c.report, days.c.trade_date).where(
        _is_missing(days.c.report), days.c.trade_date.between(month, whole_month(month).last), had_activity
    )
    drafts = sa.select(versions.c.report, versions.c.trade_date).where(
        _is_missing(versions.c.report), versions.c.billing_month == month, ~versions.c.complete
    )
    return _by_report(tx.execute(own_days.union(drafts)))


def days_with_versions(tx: Tx, period: Period) -> DatesByReport:
    """Finds the days on which they have amounts, which this release cannot compute again."""
    query = sa.select(versions.c.report, versions.c.trade_date).where(
        _is_missing(versions.c.report), versions.c.trade_date.between(period.first, period.last), versions.c.complete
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
        versions.c.report.not_in(_RETIRED),
    )
    return _by_report(tx.execute(query.distinct()))


def _by_report(rows: Iterable[sa.Row]) -> DatesByReport:
    dates: DatesByReport = defaultdict(list)
    for report, day in sorted(rows):
        dates[report].append(day)
    return dict(dates)
