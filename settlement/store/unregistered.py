"""What the database holds of reports that are not registered, as after a rollback or when a user's file is gone."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from settlement.market.calendar import ALWAYS, Period, whole_month
from settlement.reports import REPORTS
from settlement.store import user_tables
from settlement.store.database import Tx
from settlement.store.tables import closed_months, days, load_parts, loads, user_reports, versions
from settlement.store.versions import FINAL, PRELIMINARY
from settlement.user_reports.outlines import Outline

DatesByReport = dict[str, list[date]]

_RETIRED = sa.select(user_reports.c.abbreviation).where(user_reports.c.retired_at.is_not(None))


def _is_missing(report: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
    return report.not_in(REPORTS) & report.not_in(_RETIRED)


@dataclass(frozen=True)
class MissingDays:
    """The trade dates on which a report that is missing matters."""

    with_versions: list[date]
    with_inputs: list[date]


def of_users(tx: Tx, period: Period = ALWAYS) -> dict[str, MissingDays]:
    """Finds the user's own among them that have versions or input rows in the period, and the days of those."""
    own = _names_of_users(tx)
    if not own:
        return {}
    settled = days_with_versions(tx, period)
    fed = {report: _days_with_inputs(tx, outline, period) for report, outline in outlines(tx).items()}
    found = {report: MissingDays(settled.get(report, []), fed.get(report, [])) for report in sorted(own)}
    return {report: dates for report, dates in found.items() if dates.with_versions or dates.with_inputs}


def outlines(tx: Tx) -> dict[str, Outline]:
    """Describes the user's own among them, as they last were registered."""
    own = _names_of_users(tx)
    return {report: outline for report, outline in user_tables.outlines(tx).items() if report in own} if own else {}


def _names_of_users(tx: Tx) -> set[str]:
    query = sa.select(user_reports.c.abbreviation).where(_is_missing(user_reports.c.abbreviation))
    return set(tx.execute(query).scalars())


def _days_with_inputs(tx: Tx, outline: Outline, period: Period) -> list[date]:
    """Finds the days of its period that files in force cover, in the feeds that its rows come from."""
    part = load_parts.c
    query = sa.select(part.trade_date, part.last_date).join_from(load_parts, loads).distinct()
    query = query.where(part.feed.in_(outline.rows_from), part.trade_date.is_not(None), loads.c.withdrawn_at.is_(None))
    covered = {day for first, last in tx.execute(query) for day in Period(first, last or first).days()}
    wanted = outline.dates.period.within(period)
    return sorted(day for day in covered if day in wanted)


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
