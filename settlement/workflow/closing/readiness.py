"""Signs that a month is not complete, which a close names and a scheduled close stops for."""

from collections import defaultdict
from datetime import date

from settlement.engine import columns as c
from settlement.engine.feeds import Feed
from settlement.engine.printing import named
from settlement.errors import listing
from settlement.home import Settings
from settlement.inputs.feeds.precedence import in_force
from settlement.market import clock
from settlement.market.calendar import spans, whole_month
from settlement.reports import FEEDS, REPORTS
from settlement.store import days, loads, versions
from settlement.store.database import Tx
from settlement.workflow.loading.expecting import expected


def doubts(tx: Tx, month: date, settings: Settings) -> list[str]:
    this, last = whole_month(month), whole_month(month - clock.DAY)
    states, found = days.states(tx, this), []
    for state, text in ((days.State.NEVER_RUN, "Never run"), (days.State.RULES_CHANGED, "Settled under other rules")):
        if dates := [day.trade_date for day in states if day.state is state]:
            found.append(f"{text} before the close: {spans(dates)}.")
    for report in (report for report in REPORTS.values() if report.by_billing_month):
        waiting = [x for x in versions.billing_in(tx, report, this) if x.kind == versions.PRELIMINARY]
        if dates := [x.trade_date for x in waiting if x.trade_date < month]:
            found.append(
                f"{report.abbreviation} has rows of {spans(dates)} with this billing month, but their own month is "
                "open. Unless that is closed first, they go on a later statement."
            )
    expect = expected(settings)
    for feed in (feed for feed in FEEDS.values() if feed.grid):
        came = {period: loads.delivered(tx, feed, period) for period in (this, last)}
        if any(2 * len(dates) > len(period.days()) for period, dates in came.items()):
            gaps = {*this.within(feed.period).days()} - came[this] - loads.delivered(tx, feed.idle, this)
            if gaps:
                found.append(f"{feed.name} came on most days of this month or the last, but not on {spans([*gaps])}.")
        if feed.name in expect or feed.keys[1:2] == [c.CUSTOMER_ID.name]:
            found += _gaps_of_some(tx, feed, came[this])
    return found


def _gaps_of_some(tx: Tx, feed: Feed, came: set[date]) -> list[str]:
    """One account's or unit's file may be missing on a day when the others' came, and `expect` does not see that."""
    if feed.from_pjm or not feed.keys[1:]:
        return []
    column = next(field.column for field in feed.fields if field.key)
    dates: dict[object, set[date]] = defaultdict(set)
    for day in came:
        for number in in_force(feed, loads.parts(tx, feed, day))[column.name].unique().to_pylist():
            dates[number].add(day)
    gaps = sorted(
        f"{feed.name} has rows of {named(column, number)} on most days, but none on {spans([*came - own])}. If it "
        "had nothing, send a row of zeros."
        for number, own in dates.items()
        if len(came) > len(own) > len(came) / 2
    )
    return [listing(gaps)] * bool(gaps)
