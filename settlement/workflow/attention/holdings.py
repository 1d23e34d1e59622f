"""Finds the holdings that end with no successor, after which a line of the bill would vanish without a word."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date

from settlement.engine import columns as c
from settlement.engine.feeds import Feed
from settlement.engine.printing import named
from settlement.market import clock
from settlement.market.calendar import Period, month_of, whole_month
from settlement.outputs.document import Account
from settlement.reports import FEEDS
from settlement.store import accounts, billing, days
from settlement.store.database import Tx
from settlement.workflow.attention.concern import Scope
from settlement.workflow.attention.kinds import EndedHoldings
from settlement.workflow.loading.range_ends import Lapse, lapses

NOTICE_DAYS = 14


def ended(scope: Scope) -> Iterator[EndedHoldings]:
    """Finds those that the runs have passed, until the month in which they went missing is closed."""
    ever_run = days.span(scope.tx)
    if not ever_run:
        return
    closed = billing.closed(scope.tx)
    period = ever_run.within(scope.period)
    open_months = [month for month in period.months() if month not in closed]
    if open_months:
        yield from _in_period(scope.tx, period.within(Period(first=open_months[0])), closed)


def ending(scope: Scope) -> Iterator[EndedHoldings]:
    """Finds those that no run has passed yet, and whose last day is at most two weeks away."""
    ever_run = days.span(scope.tx)
    today = clock.today()
    first = ever_run.last + clock.DAY if ever_run else today
    period = Period(first, today + clock.DAY * (NOTICE_DAYS + 1))
    yield from _in_period(scope.tx, period.within(scope.period))


def ended_in_the_month(scope: Scope) -> Iterator[EndedHoldings]:
    for month in scope.months():
        yield from _in_period(scope.tx, whole_month(month))


def _in_period(tx: Tx, period: Period, but_months: Collection[date] = ()) -> Iterator[EndedHoldings]:
    """Gives one concern for all of a feed's holdings that end on the same day."""
    for feed in FEEDS.values():
        by_last_day: dict[date, list[Lapse]] = defaultdict(list)
        for lapse in lapses(tx, feed, period):
            if month_of(lapse.missing_on) not in but_months:
                by_last_day[lapse.last_day].append(lapse)
        for last_day, alike in sorted(by_last_day.items()):
            known = accounts.in_force(tx)
            holders = [_holder(feed, lapse, known) for lapse in alike]
            yield EndedHoldings(feed.name, holders, last_day, dates=[alike[0].missing_on])


def _holder(feed: Feed, lapse: Lapse, known: dict[int, Account]) -> str:
    """Names a holding by its key, with an account's code for its ID."""
    words = []
    for field in feed.key_fields:
        value = lapse.key[field.name]
        is_account = field.name == c.CUSTOMER_ID.name and value in known
        words.append(known[value].code if is_account else named(field.column, value))
    return " ".join(words)
