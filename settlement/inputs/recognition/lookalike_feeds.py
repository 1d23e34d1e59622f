"""Gathers the clues by which a feed tells its files from those of another feed with the same columns."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

import pyarrow.compute as pc

from settlement.engine.feeds import Feed, FeedChoice
from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import normal
from settlement.inputs.recognition.headings import Header


def choose(feed: Feed, header: Header) -> FeedChoice:
    """Decides which feed a sheet with this feed's columns is."""
    return feed.tell_apart(_SheetClues(header)) if feed.tell_apart else FeedChoice(feed.name)


def is_unverified(feed: Feed, header: Header) -> bool:
    """Tells whether a sheet of prices says that they are unverified, by its name or by a column."""
    marks = [stored.unverified_column for stored in feed.stores if stored.unverified_column]
    return any(map(header.has, marks)) or "unverified" in normal(header.sheet.name)


@dataclass(frozen=True)
class _SheetClues:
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
        return self.header.times[0].column.ends

    def has(self, header: str) -> bool:
        return self.header.has(header)

    def words(self, header: str) -> set[str]:
        position = self.header.names.index(normal(header))
        chunks = self.header.sheet.chunks(lambda *_: None)
        return {word for chunk in chunks for word in pc.unique(chunk.cells[position]).to_pylist()}

    def first_line_off_the_hour(self) -> int | None:
        timing = self.header.times[0]
        for chunk in self.header.sheet.chunks(lambda *_: None):
            cells = timing.texts(chunk)
            for text in pc.unique(cells).drop_null().to_pylist():
                with suppress(BadValue):
                    if timing.column.starts(text)[0].minute:
                        return chunk.lines[pc.index(cells, text).as_py()].as_py()
        return None
