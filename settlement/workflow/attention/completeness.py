"""Finds signs that a month is not complete, which a close names and a scheduled close stops for."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from settlement.engine import columns as c
from settlement.engine.feeds import Feed
from settlement.inputs.feeds.precedence import in_force
from settlement.market import clock
from settlement.market.calendar import Period, month_so_far, whole_month
from settlement.reports import FEEDS, REPORTS
from settlement.store import accounts, days, loads, versions
from settlement.store.database import Tx
from settlement.store.days import State
from settlement.workflow.attention.concern import Concern, Scope
from settlement.workflow.attention.kinds import (
    FeedGap,
    LostSteps,
    NeverRunDays,
    OwnRowsGap,
    RowsOfAnOpenMonth,
    RulesChangedBeforeClose,
)
from settlement.workflow.loading.expecting import expected
from settlement.workflow.recovery import older_database


def days_not_up_to_date(scope: Scope) -> Iterator[Concern]:
    for month in scope.months():
        states = days.states(scope.tx, month_so_far(month))
        for state, kind in ((State.NEVER_RUN, NeverRunDays), (State.RULES_CHANGED, RulesChangedBeforeClose)):
            found = [day for day in states if day.state is state]
            if found:
                reports = dict.fromkeys(day.report for day in found)
                yield kind(reports=list(reports), dates=sorted({day.trade_date for day in found}))


def rows_of_an_open_month(scope: Scope) -> Iterator[RowsOfAnOpenMonth]:
    by_billing_month = [report for report in REPORTS.values() if report.by_billing_month]
    for month in scope.months():
        for report in by_billing_month:
            dates = [
                version.trade_date
                for version in versions.billing_in(scope.tx, report, whole_month(month))
                if version.kind == versions.PRELIMINARY and version.trade_date < month
            ]
            if dates:
                yield RowsOfAnOpenMonth(reports=[report.abbreviation], dates=dates)


def gaps_in_feeds(scope: Scope) -> Iterator[FeedGap]:
    """Finds the days without a feed that came on most days of the month, or of the one before."""
    dated_feeds = [feed for feed in FEEDS.values() if feed.grid and not feed.daily]  # a range may simply end
    for month in scope.months():
        this_month = month_so_far(month)
        last_month = whole_month(month - clock.DAY)
        for feed in dated_feeds:
            came = loads.delivered(scope.tx, feed, this_month)
            if _is_most_of(this_month, came) or _is_most_of(last_month, loads.delivered(scope.tx, feed, last_month)):
                idle = loads.delivered(scope.tx, feed.idle, this_month)
                gaps = set(this_month.within(feed.period).days()) - came - idle
                if gaps:
                    yield FeedGap(feed.name, dates=sorted(gaps))


def gaps_in_own_rows(scope: Scope) -> Iterator[OwnRowsGap]:
    """Finds the days on which one account's or unit's file is missing. The others' came, so `expect` does not see it."""
    expect = expected(scope.home.settings)
    for feed in FEEDS.values():
        if not feed.grid or feed.daily or feed.from_pjm or len(feed.keys) < 2:
            continue
        if feed.name in expect or feed.keys[1] == c.CUSTOMER_ID.name:
            for month in scope.months():
                yield from _gaps_of_each(scope.tx, feed, month_so_far(month))


def lost_steps(scope: Scope) -> list[LostSteps]:
    return [LostSteps(text) for text in older_database.lost_steps(scope.tx, scope.home.archive)]


def _is_most_of(period: Period, dates: set[date]) -> bool:
    return 2 * len(dates) > len(period.days())


def _gaps_of_each(tx: Tx, feed: Feed, month: Period) -> Iterator[OwnRowsGap]:
    column = next(field.column for field in feed.fields if field.key)
    came = loads.delivered(tx, feed, month)
    dates_of: dict[int, set[date]] = defaultdict(set)
    for day in came:
        for key in in_force(feed, loads.parts(tx, feed, day))[column.name].unique().to_pylist():
            dates_of[key].add(day)
    account_of = accounts.in_force(tx) if column.name == c.CUSTOMER_ID.name else {}
    for key, dates in sorted(dates_of.items()):
        if len(came) / 2 < len(dates) < len(came):
            owners = [account_of[key]] if key in account_of else []
            yield OwnRowsGap(feed.name, column, key, accounts=owners, dates=sorted(came - dates))
