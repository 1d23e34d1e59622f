"""The registry of reports, and all that follows from it. Importing it does not import pandas."""

from collections.abc import Iterator

from settlement.engine.declaration import Formula, LineItemKind, Posting, Report
from settlement.engine.expressions import Reading
from settlement.engine.feeds import IDLE, Feed
from settlement.engine.validation import validate
from settlement.errors import BadDeclaration, WrongCall
from settlement.reports import (
    capacity,
    conventions,
    emergency_allocation,
    energy,
    ftrs,
    load_response,
    operating_reserve,
    price_files,
    prices,
    reference,
    regulation,
    regulation_performance,
    reserves,
    tier1,
    transactions,
    transmission,
)

REPORTS: dict[str, Report] = {}
FEEDS: dict[str, Feed] = {feed.name: feed for feed in (*reference.FEEDS, *prices.FEEDS)}
LINE_ITEMS: dict[int, str] = {}
_KINDS: dict[int, LineItemKind] = {}
READINGS: dict[str, Reading] = {
    reading.name: reading for reading in (conventions.ROUNDING, conventions.ENVELOPE, conventions.AMOUNT_COLUMNS)
}

# What other folders need by name. They import no module of this folder but this one.
ACCOUNTS, UNITS = reference.ACCOUNTS, reference.UNITS
AMOUNT_COLUMNS = conventions.AMOUNT_COLUMNS
UNUSED_FEEDS = price_files.UNUSED_FEEDS


def register(*reports: Report) -> None:
    """Makes reports known everywhere. One with a mistake raises `BadDeclaration`, and leaves no trace."""
    for report in reports:
        validate(report)
        clashes = list(_clashes(report))
        if clashes:
            raise BadDeclaration(report.abbreviation, clashes)
        REPORTS[report.abbreviation] = report
        FEEDS.update((feed.name, feed) for feed in _feeds_of(report))
        LINE_ITEMS.update((posting.line_item, posting.name) for posting in report.postings)
        for posting in report.postings:
            _KINDS.setdefault(posting.line_item, posting.kind)
        READINGS.update((reading.name, reading) for reading in _readings_of(report))


def _clashes(report: Report) -> Iterator[str]:
    for other in REPORTS.values():
        if other.abbreviation.lower() == report.abbreviation.lower():
            yield f"There already is a report {other.abbreviation}. Choose another abbreviation."
        if other.table == report.table:
            yield f"{other.abbreviation} already has the table {other.table}. Choose another name."
    for feed in _feeds_of(report):
        if FEEDS.get(feed.name, feed) is not feed:
            yield f"There already is a feed {feed.name}. Use that one, or choose another name."
    for posting in report.postings:
        if LINE_ITEMS.get(posting.line_item, posting.name) != posting.name:
            yield f"Line item {posting.line_item} is already called {LINE_ITEMS[posting.line_item]!r}. Use that name."


def _feeds_of(report: Report) -> list[Feed]:
    return [*(use.feed for use in (*report.activity, *report.uses)), *report.other_shapes]


def _readings_of(report: Report) -> list[Reading]:
    formulas = [step for step in (*report.steps, *report.rules) if isinstance(step, Formula)]
    return [
        *(reading for formula in formulas for reading in formula.expression.readings()),
        *(reading for posting in report.postings for reading in posting.readings),
        *report.readings,
        *(layout.reading for layout in report.layouts if layout.reading),
    ]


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
    transmission.REPORT,
    capacity.CHARGES,
    capacity.AUCTIONS,
    ftrs.REPORT,
    transactions.DAY_AHEAD,
    transactions.BALANCING,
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


def kind_of(line_item: int) -> LineItemKind:
    """Returns the kind that the first report to bill a line item gave it."""
    return _KINDS.get(line_item, LineItemKind.SERVICES)


def postings_of(line_item: int) -> list[tuple[Report, Posting]]:
    """Several reports may bill one line item."""
    return [(report, x) for report in REPORTS.values() for x in report.postings if x.line_item == line_item]
