"""A sheet's headers under our names, by the feeds' aliases and the setting `headers`."""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field

from settlement.engine.feeds import DELETE, TIME_HEADER, Feed
from settlement.errors import WrongCall
from settlement.inputs.formats.sheets import Sheet, normal
from settlement.inputs.recognition.time_columns import (
    RANGE_HEADERS,
    TIME_NAMES,
    DayColumns,
    Timing,
    day_columns,
    timings,
)
from settlement.reports import FEEDS

IGNORED = ("", "ignore", "ignored")
_ALIASES = {normal(alias): normal(x.header) for feed in FEEDS.values() for x in feed.fields for alias in x.aliases}
COLUMNS = frozenset(normal(field.header) for feed in FEEDS.values() for field in feed.fields)
VOCABULARY = frozenset([*COLUMNS, *TIME_NAMES, *_ALIASES, DELETE])
_NOTES = re.compile(
    "summary|note|read ?me|cover|total|pivot|calc|check|chart|about|info|instruction|legend|content|overview|"
    "dashboard|dictionary|glossary|definition|comment|assumption|recap|change ?log",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Headings:
    """The setting `headers`: for one feed's files or with "" for all, our name for each of the user's own."""

    by_feed: dict[str, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, entries: Iterable[tuple[str, str, str]]) -> "Headings":
        found: dict[str, dict[str, str]] = {}
        for feed, theirs, ours in entries:
            if feed and feed not in FEEDS:
                raise WrongCall(f"The setting `headers` has a table for {feed!r}, which is no feed.")
            if ours.lower() not in IGNORED and normal(ours) not in VOCABULARY:
                raise WrongCall(
                    f"The setting `headers` maps {theirs!r} to {ours!r}, which no feed has. Give one of our headers, "
                    'or "ignore".'
                )
            found.setdefault(feed, {})[normal(theirs)] = "" if ours.lower() in IGNORED else normal(ours)
        return cls(found)

    @property
    def known(self) -> Container[str]:
        return VOCABULARY.union(*self.by_feed.values())

    def read(self, sheet: Sheet, feed: Feed | None = None) -> "Header":
        own = self.by_feed.get("", {}) | (self.by_feed.get(feed.name, {}) if feed else {})
        names = [own.get(normal(header), normal(header)) for header in sheet.header]
        names = [name if _ALIASES.get(name, name) in names else _ALIASES[name] for name in names]
        beside = [text for text in sheet.beside if own.get(normal(text), normal(text))]
        return Header(sheet, names, timings(names, sheet.header), day_columns(names), beside)


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    names: list[str]  # normal, and empty for a column that is to be ignored
    times: list[Timing]
    days: DayColumns | None
    beside: list[str]  # the headers beside the table that are not marked as ignored

    @property
    def where(self) -> str:
        return f"{self.sheet.name}, line {self.sheet.header_line}"

    @property
    def is_named_as_notes(self) -> bool:
        """Tells whether a sheet of a workbook or archive has a name such as Summary, which is not a feed's name."""
        own_names = re.split(", sheet |, file ", self.sheet.name)[1:]
        if not own_names or not _NOTES.search(own_names[-1]):
            return False
        return not any(normal(feed) in normal(own_names[-1]) for feed in FEEDS if _NOTES.search(feed))

    def has(self, header: str) -> bool:
        return normal(header) in self.names

    def explained_by(self, feed: Feed) -> int:
        """How many of the feed's columns it has."""
        count = sum(self.has(x.header) for x in feed.fields)
        if feed.daily:
            return count + (len(self.days.positions) if self.days else 0)
        return count + bool(feed.grid and self.times)

    def unknown(self) -> list[str]:
        """As the file writes them."""
        return [x for x, name in zip(self.sheet.header, self.names, strict=True) if name and name not in VOCABULARY]

    def lacks(self, feed: Feed, *, keys_only: bool = False) -> list[str]:
        needed = [x.header for x in feed.fields if not x.optional and (x.key or not keys_only)]
        if feed.daily and not self.days:
            needed[:0] = RANGE_HEADERS
        elif feed.grid and not feed.daily and not self.times:
            needed.insert(0, TIME_HEADER)
        return [header for header in needed if not self.has(header)]
