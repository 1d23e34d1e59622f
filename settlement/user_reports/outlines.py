"""Describes what a user's report reads and bills, in a form that is stored and so outlives its file."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from settlement.engine.declaration import Report
from settlement.engine.feeds import Feed
from settlement.market.calendar import Period
from settlement.user_reports.clashes import own_feeds
from settlement.user_reports.spellings import spellings


@dataclass(frozen=True)
class ColumnOutline:
    spellings: list[str]
    key: bool
    optional: bool


@dataclass(frozen=True)
class FeedOutline:
    name: str
    daily: bool
    columns: list[ColumnOutline]

    @classmethod
    def of(cls, feed: Feed) -> "FeedOutline":
        columns = [
            ColumnOutline(sorted(spellings(feed, field.name)), field.key, field.optional) for field in feed.fields
        ]
        return cls(feed.name, feed.daily, columns)


@dataclass(frozen=True)
class Dates:
    """A period as JSON can hold it."""

    first: str
    last: str

    @classmethod
    def of(cls, period: Period) -> "Dates":
        return cls(period.first.isoformat(), period.last.isoformat())

    @property
    def period(self) -> Period:
        return Period(date.fromisoformat(self.first), date.fromisoformat(self.last))


@dataclass(frozen=True)
class PostingOutline:
    line_item: int
    dates: Dates


@dataclass(frozen=True)
class Outline:
    file: str
    dates: Dates
    rows_from: list[str]
    own_feeds: list[FeedOutline]
    postings: list[PostingOutline]

    @classmethod
    def of(cls, report: Report) -> "Outline":
        assert report.file
        postings = [
            PostingOutline(posting.line_item, Dates.of(posting.period.within(report.period)))
            for posting in report.postings
        ]
        feeds = [FeedOutline.of(feed) for feed in own_feeds(report)]
        return cls(report.file.name, Dates.of(report.period), [feed.name for feed in report.rows_from], feeds, postings)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Outline":
        """Reads what `dataclasses.asdict` has written."""
        feeds = [
            FeedOutline(feed["name"], feed["daily"], [ColumnOutline(**column) for column in feed["columns"]])
            for feed in stored["own_feeds"]
        ]
        postings = [PostingOutline(posting["line_item"], Dates(**posting["dates"])) for posting in stored["postings"]]
        return cls(stored["file"], Dates(**stored["dates"]), stored["rows_from"], feeds, postings)

    def bills(self, line_item: int, day: date) -> bool:
        return any(posting.line_item == line_item and day in posting.dates.period for posting in self.postings)
