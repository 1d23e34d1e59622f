"""The registry of reports, and all that follows from it. Importing it does not import pandas."""

from settlement.engine.declaration import Formula, Posting, Report
from settlement.engine.expressions import Reading
from settlement.engine.feeds import IDLE, Feed
from settlement.errors import WrongCall
from settlement.reports import (
    conventions,
    emergency_allocation,
    energy,
    load_response,
    operating_reserve,
    price_files,
    prices,
    reference,
    regulation,
    regulation_performance,
    reserves,
    tier1,
)

REPORTS: dict[str, Report] = {}
FEEDS: dict[str, Feed] = {feed.name: feed for feed in (*reference.FEEDS, *prices.FEEDS)}
LINE_ITEMS: dict[int, str] = {}
READINGS: dict[str, Reading] = {reading.name: reading for reading in (conventions.ROUNDING, conventions.ENVELOPE)}

# What other folders need by name. They import no module of this folder but this one.
ACCOUNTS, UNITS = reference.ACCOUNTS, reference.UNITS
UNUSED_FEEDS = price_files.UNUSED_FEEDS


def register(*reports: Report) -> None:
    for report in reports:
        if REPORTS.setdefault(report.abbreviation, report) is not report:
            raise ValueError(f"two reports are called {report.abbreviation}")
        if len(items := [x.line_item for x in report.postings]) > len({*items}):
            raise ValueError(f"{report.abbreviation} posts one of {items} twice: add the amounts in one posting")
        for feed in (*(use.feed for use in (*report.activity, *report.uses)), *report.other_shapes):
            if FEEDS.setdefault(feed.name, feed) is not feed:
                raise ValueError(f"two feeds are called {feed.name}")
        for posting in report.postings:
            if LINE_ITEMS.setdefault(posting.line_item, posting.name) != posting.name:
                raise ValueError(f"the reports that share line item {posting.line_item} give it two names")
        marked = [x for rule in report.rules if isinstance(rule, Formula) for x in rule.expression.readings()]
        marked += [x for posting in report.postings for x in posting.readings]
        for reading in (*marked, *report.readings, *(layout.reading for layout in report.layouts if layout.reading)):
            READINGS[reading.name] = reading


register(
    load_response.REPORT,
    tier1.REPORT,
    emergency_allocation.REPORT,
    operating_reserve.REPORT,
    regulation.REPORT,
    energy.DAY_AHEAD,
    energy.BALANCING,
    regulation_performance.REPORT,
    reserves.DAY_AHEAD,
    reserves.BALANCING,
)


def report_named(abbreviation: str) -> Report:
    for report in REPORTS.values():
        if report.abbreviation.lower() == abbreviation.lower():
            return report
    raise WrongCall(f"There is no report {abbreviation!r}. The reports are: {', '.join(REPORTS)}.")


def feed_named(name: str) -> Feed:
    if name.startswith(IDLE):
        return feed_named(name.removeprefix(IDLE)).idle
    if name not in FEEDS:
        raise WrongCall(f"There is no feed {name!r}. The feeds are: {', '.join(FEEDS)}.")
    return FEEDS[name]


def postings_of(line_item: int) -> list[tuple[Report, Posting]]:
    """Several reports may bill one line item."""
    return [(report, x) for report in REPORTS.values() for x in report.postings if x.line_item == line_item]
