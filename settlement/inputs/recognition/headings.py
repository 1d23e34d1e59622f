"""A sheet's headers under our names, by the feeds' aliases and the setting `headers`."""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field

from settlement.engine.feeds import DELETE, TIME_HEADER, Feed, Field
from settlement.errors import WrongCall
from settlement.inputs.formats.sheets import Sheet, normal
from settlement.inputs.recognition import stating_columns
from settlement.inputs.recognition.time_columns import (
    RANGE_HEADERS,
    TIME_NAMES,
    DayColumns,
    Timing,
    day_columns,
    timings,
)
from settlement.inputs.recognition.vocabulary import Vocabulary, vocabulary
from settlement.inputs.values import measures
from settlement.reports import FEEDS, UNUSABLE_FILES

IGNORED = ("", "ignore", "ignored")
_UNNAMED = re.compile(r"(Unnamed: \d+)?")  # as pandas heads its index once it is read back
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
        """Refuses an entry with a name that we do not know, unless it may be of a user's report file that is broken."""
        known = vocabulary()
        names = known.names.union(*(file.columns for file in UNUSABLE_FILES))
        found: dict[str, dict[str, str]] = {}
        for feed, theirs, ours in entries:
            if feed and feed not in FEEDS:
                if UNUSABLE_FILES:
                    continue
                raise WrongCall(f"The setting `headers` has a table for {feed!r}, which is no feed.")
            if ours.lower() not in IGNORED and normal(ours) not in names:
                raise WrongCall(
                    f"The setting `headers` maps {theirs!r} to {ours!r}, which no feed has. Give one of our headers, "
                    'or "ignore".'
                )
            own_unit, unit = measures.named_in(theirs), known.units.get(normal(ours))
            if own_unit and unit and own_unit != unit and normal(ours) not in known.columns:
                raise WrongCall(
                    f"The setting `headers` maps {theirs!r}, which is in {own_unit}, to {ours!r}, which is in {unit}. "
                    "Map it to our header in its own unit, or correct the file's header."
                )
            found.setdefault(feed, {})[normal(theirs)] = "" if ours.lower() in IGNORED else normal(ours)
        return cls(found)

    @property
    def known(self) -> Container[str]:
        return vocabulary().names.union(*self.by_feed.values())

    def read(self, sheet: Sheet, feed: Feed | None = None) -> "Header":
        own = self.by_feed.get("", {}) | (self.by_feed.get(feed.name, {}) if feed else {})
        names = [own.get(normal(header), normal(header)) for header in sheet.header]
        known = vocabulary()
        names = [name if known.aliases.get(name, name) in names else known.aliases[name] for name in names]
        beside = [text for text in sheet.beside.values() if own.get(normal(text), normal(text))]
        return Header(sheet, names, timings(names, sheet.header), day_columns(names), beside, known)


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    names: list[str]  # normal, and empty for a column that is to be ignored
    times: list[Timing]
    days: DayColumns | None
    beside: list[str]  # the headers beside the table that are not marked as ignored
    known: Vocabulary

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
        return self.position(header) is not None

    def has_exactly(self, header: str) -> bool:
        return normal(header) in self.names

    def position(self, header: str) -> int | None:
        """Finds one of our columns, or failing that the same quantity in another unit."""
        names = (normal(header), *self.known.in_other_units.get(normal(header), ()))
        return next((self.names.index(name) for name in names if name in self.names), None)

    def measured(self, feed: Feed) -> list[tuple[Field, str]]:
        """Lists the feed's columns that it has and that count something, each with the unit in which it is written.

        The file's own header decides, so that the setting `headers` cannot drop a unit.
        """
        found = []
        for x in feed.fields:
            at = self.position(x.header)
            if at is not None and x.measure:
                text, name = self.sheet.header[at], self.names[at]
                own_unit = "" if normal(text) == name else measures.named_in(text)
                found.append((x, own_unit or self.known.units.get(name) or x.measure.value))
        return found

    def unread(self, feed: Feed) -> dict[int, str]:
        """Gives the headers that the feed takes nothing from, by position and as the file writes them."""
        read = {self.position(name) for name in (DELETE, *(x.header for x in feed.fields))}
        if feed.daily and self.days:
            read.update(self.days.positions)
        elif feed.grid:
            read.update(at for timing in self.times for at in timing.positions)
        return {
            at: text for at, text in enumerate(self.sheet.header) if at not in read and not _UNNAMED.fullmatch(text)
        }

    def unit_columns(self, feed: Feed) -> list[stating_columns.UnitColumn]:
        return stating_columns.of_units(self._maybe_stating(feed), self.measured(feed))

    def time_statements(self, feed: Feed) -> list[stating_columns.TimeStatement]:
        if not feed.grid or feed.daily or not self.times:
            return []
        time_headers = [self.sheet.header[at] for at in self.times[0].positions]
        return stating_columns.of_times(self._maybe_stating(feed), time_headers)

    def last_day_columns(self, feed: Feed) -> list[stating_columns.LastDayColumn]:
        if not feed.daily or not self.days or self.days.first != self.days.last:
            return []
        return stating_columns.of_last_days(self._maybe_stating(feed))

    def ignored(self, feed: Feed) -> dict[int, str]:
        """Gives the unread headers, without those that only say how a row is meant."""
        stating = {x.position for x in self.unit_columns(feed) if x.certain}
        stating |= {x.position for x in self.time_statements(feed) if x.certain}
        return {at: text for at, text in self.unread(feed).items() if at not in stating}

    def _maybe_stating(self, feed: Feed) -> dict[int, str]:
        """Gives the unread columns, under the name that the setting `headers` gives them if that is a time's."""
        unused = set(map(normal, feed.unused_columns))
        found = {}
        for at, text in self.unread(feed).items():
            name = self.names[at]
            may_be_a_time_zone = name == "zone" and not feed.from_pjm
            if (may_be_a_time_zone or name not in self.known.columns) and name not in unused:
                found[at] = name if name in TIME_NAMES and name != normal(text) else text
        return found

    def explained_by(self, feed: Feed) -> int:
        """How many of the feed's columns it has."""
        count = sum(self.has(x.header) for x in feed.fields)
        if feed.daily:
            return count + (len(self.days.positions) if self.days else 0)
        return count + bool(feed.grid and self.times)

    def unknown(self) -> list[str]:
        """As the file writes them."""
        pairs = zip(self.sheet.header, self.names, strict=True)
        return [text for text, name in pairs if name and name not in self.known.names]

    def lacks(self, feed: Feed, *, keys_only: bool = False) -> list[str]:
        needed = [x.header for x in feed.fields if not x.optional and (x.key or not keys_only)]
        if feed.daily and not self.days:
            needed[:0] = RANGE_HEADERS
        elif feed.grid and not feed.daily and not self.times:
            needed.insert(0, TIME_HEADER)
        return [header for header in needed if not self.has(header)]
