"""The registry of reports, and all that follows from it. Importing it does not import pandas."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from settlement.engine.declaration import LineItemKind, Posting, Report
from settlement.engine.expressions import Reading
from settlement.engine.feeds import IDLE, Feed
from settlement.engine.validation import validate
from settlement.errors import BadDeclaration, Mistake, WrongCall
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


@dataclass(frozen=True)
class UnusableFile:
    """A user's file whose reports are not registered."""

    name: str
    cause: str  # each of its lines names the file, the line and the cure
    reports: tuple[str, ...] = ()  # as far as they are known
    columns: frozenset[str] = frozenset()  # those that its text declares, as normal headers


@dataclass
class Names:
    """All that some reports make known, each by its name or number."""

    reports: dict[str, Report] = field(default_factory=dict)
    feeds: dict[str, Feed] = field(default_factory=dict)
    line_items: dict[int, str] = field(default_factory=dict)
    readings: dict[str, Reading] = field(default_factory=dict)

    def add(self, report: Report) -> None:
        self.reports[report.abbreviation] = report
        self.feeds.update((feed.name, feed) for feed in report.all_feeds)
        self.line_items.update((posting.line_item, posting.name) for posting in report.postings)
        self.readings.update((reading.name, reading) for reading in report.all_readings)

    def copy(self) -> "Names":
        return Names(dict(self.reports), dict(self.feeds), dict(self.line_items), dict(self.readings))

    def clashes(self, report: Report) -> Iterator[Mistake]:
        for other in self.reports.values():
            if other.abbreviation.lower() == report.abbreviation.lower():
                yield Mistake(f"There already is a report {other.abbreviation}. Choose another abbreviation.")
            elif other.table == report.table:
                yield Mistake(f"{other.abbreviation} already has the table {other.table}. Choose another name.")
        for feed in report.all_feeds:
            if self.feeds.get(feed.name, feed) is not feed:
                yield Mistake(f"There already is a feed {feed.name}. Use that one, or choose another name.", feed)
        for posting in report.postings:
            if self.line_items.get(posting.line_item, posting.name) != posting.name:
                yield Mistake(self._already_billed(posting.line_item), posting)
        for reading in report.all_readings:
            if self.readings.get(reading.name, reading) != reading:
                yield Mistake(f"There already is a reading {reading.name}. Choose another name.", reading)

    def _already_billed(self, line_item: int) -> str:
        billers = [
            f"{'your' if report.file else 'our'} report {report.abbreviation}"
            for report in self.reports.values()
            if any(posting.line_item == line_item for posting in report.postings)
        ]
        return (
            f"Line item {line_item} is already called {self.line_items[line_item]!r}, and is billed by "
            f"{' and '.join(billers)}. Under that name yours too would bill it, and the amounts would be added up. Use "
            "the name only if this amount comes on top. If not, choose another number."
        )


# What this release ships.
OURS = Names(
    feeds={feed.name: feed for feed in (*reference.FEEDS, *prices.FEEDS)},
    readings={
        reading.name: reading for reading in (conventions.ROUNDING, conventions.ENVELOPE, conventions.AMOUNT_COLUMNS)
    },
)

# The same, and then what the user's own reports add. These change when a home is opened, so compute nothing from them
# at import time.
REPORTS: dict[str, Report] = {}
FEEDS: dict[str, Feed] = {}
LINE_ITEMS: dict[int, str] = {}
READINGS: dict[str, Reading] = {}
UNUSABLE_FILES: list[UnusableFile] = []

# What other folders need by name. They import no module of this folder but this one.
ACCOUNTS, UNITS = reference.ACCOUNTS, reference.UNITS
AMOUNT_COLUMNS = conventions.AMOUNT_COLUMNS
UNUSED_FEEDS = price_files.UNUSED_FEEDS


def register(*reports: Report) -> None:
    """Makes reports of ours known everywhere. One with a mistake raises `BadDeclaration`, and leaves no trace."""
    for report in reports:
        validate(report)
        clashes = list(OURS.clashes(report))
        if clashes:
            raise BadDeclaration(report.abbreviation, clashes)
        OURS.add(report)
    set_user_reports([], [])


def set_user_reports(reports: Iterable[Report], unusable: Iterable[UnusableFile]) -> None:
    """Puts these reports, which have been checked, in place of all that users' files added before."""
    names = OURS.copy()
    for report in reports:
        names.add(report)
    _make_equal(REPORTS, names.reports)
    _make_equal(FEEDS, names.feeds)
    _make_equal(LINE_ITEMS, names.line_items)
    _make_equal(READINGS, names.readings)
    UNUSABLE_FILES[:] = unusable


def _make_equal(registry: dict[Any, Any], wanted: dict[Any, Any]) -> None:
    """Never takes out an entry that stays, since another thread may be serving a page."""
    for name in registry.keys() - wanted.keys():
        del registry[name]
    registry.update(wanted)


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
    raise WrongCall(
        f"There is no report {abbreviation!r}. The reports are: {', '.join(REPORTS)}.{why_some_are_missing()}"
    )


def feed_named(name: str) -> Feed:
    if name.startswith(IDLE):
        return feed_named(name.removeprefix(IDLE)).idle
    if name not in FEEDS:
        raise WrongCall(f"There is no feed {name!r}. The feeds are: {', '.join(FEEDS)}.{why_some_are_missing()}")
    return FEEDS[name]


def why_some_are_missing() -> str:
    """Ends a message about an unknown name with the mistakes in users' files, one of which may declare it."""
    return "".join(f"\n{file.name} cannot be used:\n{file.cause}" for file in UNUSABLE_FILES)


def kind_of(line_item: int) -> LineItemKind:
    """Returns the kind that the first report to bill a line item gave it."""
    return next((posting.kind for _, posting in postings_of(line_item)), LineItemKind.SERVICES)


def postings_of(line_item: int) -> list[tuple[Report, Posting]]:
    """Several reports may bill one line item."""
    return [(report, x) for report in REPORTS.values() for x in report.postings if x.line_item == line_item]
