"""All that a user's own report may import. These names keep their meaning from release to release.

docs/own-reports.md describes each of them.
"""

from settlement.engine.calendar_terms import DAYS_IN_MONTH, DAYS_IN_YEAR, HOUR_CLASS
from settlement.engine.columns import CUSTOMER_ID, OWNERSHIP_SHARE, UNIT_ID, UNIT_NAME
from settlement.engine.datatypes import INTEGER, NUMBER, Measure, capitals, one_of, varchar
from settlement.engine.declaration import (
    Formula,
    Guard,
    LineItemKind,
    Notice,
    Posting,
    Report,
    daily,
    five_minute,
    hourly,
)
from settlement.engine.expressions import Column, Expression, Operand, Reading, expression, maximum, minimum, where
from settlement.engine.feeds import Caution, Feed, Grid, Refuse, key, not_negative, optional, required, unsigned
from settlement.engine.steps import BlankIsZero, Join, Only, Sum
from settlement.market.calendar import ALWAYS, Period, before, since
from settlement.market.clock import DAY, HOUR
from settlement.reports import OURS
from settlement.reports.energy import NODE
from settlement.reports.real_time_load import HOURLY_LOAD, HOURLY_LOAD_BY_NODE, LOAD_FEEDS, RT_LOAD
from settlement.reports.reference import ACCOUNTS, LOAD_ZONE, UNIT_OWNERS, UNITS

# fmt: off
__all__ = [  # noqa: RUF022
    # Columns
    "dollars", "quantity", "Column", "Measure", "NUMBER", "INTEGER", "varchar", "capitals", "one_of",
    "CUSTOMER_ID", "NODE", "LOAD_ZONE", "UNIT_ID", "UNIT_NAME", "OWNERSHIP_SHARE",
    # Feeds
    "Feed", "Grid", "key", "required", "optional", "not_negative", "unsigned", "Refuse", "Caution",
    "our_feed", "ACCOUNTS", "UNITS", "UNIT_OWNERS",
    # Steps
    "Join", "Only", "BlankIsZero", "Sum", "HOUR", "DAY",
    "LOAD_FEEDS", "HOURLY_LOAD", "HOURLY_LOAD_BY_NODE", "RT_LOAD",
    # Rules
    "Formula", "Guard", "Notice", "Expression", "where", "maximum", "minimum", "Reading",
    "DAYS_IN_MONTH", "DAYS_IN_YEAR", "HOUR_CLASS",
    # The report
    "Report", "daily", "hourly", "five_minute", "line_item", "Posting", "LineItemKind",
    "Period", "ALWAYS", "since", "before",
]
# fmt: on


def quantity(name: str, title: str, number: str, measure: Measure | None = None) -> Column:
    """Declares a column of numbers with 6 decimals, such as a rate or a load."""
    return Column(name, NUMBER, title, name.upper(), number, measure=measure)


def dollars(name: str, title: str, number: str) -> Column:
    """Declares a column of dollars with 6 decimals, which pages add up."""
    return quantity(name, title, number, Measure.DOLLARS)


def line_item(number: int, name: str, amount: Operand, *, period: Period = ALWAYS, omits: str = "") -> Posting:
    """Bills each account the day's sum of `amount`, rounded once to the cent."""
    return Posting(number, name, expression(amount), sub_cent=True, omits=omits, period=period)


def our_feed(name: str) -> Feed:
    """Gives one of the feeds that docs/feeds.md lists. Its `column` method gives a column by its header."""
    if name not in OURS.feeds:
        raise ValueError(f"We have no feed {name!r}. Ours are: {', '.join(OURS.feeds)}.")
    feed = OURS.feeds[name]
    if feed not in feed.stores:
        others = " and ".join(stored.name for stored in feed.stores)
        raise ValueError(f"The rows of a {name} file are stored as {others}. Read those.")
    return feed
