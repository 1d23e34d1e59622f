"""Gathers the clues by which a feed tells its files from those of another feed with the same columns."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import pyarrow.compute as pc

from settlement.engine.feeds import Feed, FeedChoice
from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import normal
from settlement.inputs.recognition.headings import Header
from settlement.inputs.recognition.stating_columns import EndColumn, LengthColumn, RowTime
from settlement.inputs.values.cells import tidy
from settlement.market import clock


def choose(feed: Feed, header: Header) -> FeedChoice:
    """Decides which feed a sheet with this feed's columns is."""
    return feed.tell_apart(_SheetClues(feed, header)) if feed.tell_apart else FeedChoice(feed.name)


def is_unverified(feed: Feed, header: Header) -> bool:
    """Tells whether a sheet of prices says that they are unverified, by its name or by a column."""
    marks = [stored.unverified_column for stored in feed.stores if stored.unverified_column]
    return any(map(header.has, marks)) or "unverified" in normal(header.sheet.name)


@dataclass(frozen=True)
class _SheetClues:
    feed: Feed
    header: Header

    @property
    def name(self) -> str:
        return self.header.sheet.name

    @property
    def own_name(self) -> str:
        return re.split(r", sheet |, file |[/\\]", self.name)[-1].lower()

    @property
    def file_name(self) -> str:
        return re.split(r"[/\\]", self.name.partition(", ")[0])[-1]

    @property
    def labelled_length(self) -> timedelta:
        return self.header.times[0].column.ends or self._stated_length()

    def has_exactly(self, header: str) -> bool:
        return self.header.has_exactly(header)

    def starts(self) -> set[datetime]:
        return {start for start, _ in self._starts_and_lines()}

    def words(self, header: str) -> set[str]:
        position = self.header.names.index(normal(header))
        chunks = self.header.sheet.chunks(lambda *_: None)
        return {word for chunk in chunks for word in pc.unique(chunk.cells[position]).to_pylist()}

    def first_line_off_the_hour(self) -> int | None:
        return next((line for start, line in self._starts_and_lines() if start.minute), None)

    def _starts_and_lines(self) -> Iterator[tuple[datetime, int]]:
        timing = self.header.times[0]
        for chunk in self.header.sheet.chunks(lambda *_: None):
            cells = timing.texts(chunk)
            distinct = pc.unique(cells).drop_null()
            lines = chunk.lines.take(pc.index_in(distinct, cells))
            for text, line in zip(distinct.to_pylist(), lines.to_pylist(), strict=True):
                with suppress(BadValue):
                    yield timing.column.starts(text)[0], line

    def _stated_length(self) -> timedelta:
        """Gives the one length that the first row's end or duration agrees with, or else 0."""
        stating = [
            column
            for column in self.header.time_statements(self.feed)
            if isinstance(column, LengthColumn) or (isinstance(column, EndColumn) and not column.of_the_hour)
        ]
        stating.sort(key=lambda column: not column.certain)
        chunk = next(self.header.sheet.chunks(lambda *_: None), None) if stating else None
        if not chunk or not len(chunk.lines):
            return timedelta(0)
        timings = self.header.times
        time = timings[0].texts(chunk)[0].as_py()
        text = tidy(chunk.cells[stating[0].position][:1])[0].as_py()
        agreeing = []
        for length in (clock.HOUR, clock.FIVE_MINUTES) if time and text else ():
            with suppress(BadValue):
                stating[0].check(text, RowTime.of(timings, time, timings[0].column.starts(time)[0], length))
                agreeing.append(length)
        return agreeing[0] if len(agreeing) == 1 else timedelta(0)
