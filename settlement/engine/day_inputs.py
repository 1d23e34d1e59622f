"""The inputs of one trade date as a report reads them, with a record of what it read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.expressions import Column
from settlement.engine.feeds import Feed

ORIGIN = ("load", "sheet", "line")
ORIGIN_OF = "origin of "


class Source(Protocol):
    def rows(self, feed: Feed, day: date | None, among: Mapping[str, pa.Array]) -> pa.Table:
        """The rows in force; where `among` names a column, at least those with these values in it."""

    def locate(self, origin: Mapping[str, int]) -> str:
        """The file and line of a row."""


@dataclass(frozen=True)
class Provider:
    """Where a column of the gathered rows came from."""

    feed: Feed
    origin: str  # the column that has each row's file and line. Two joins to one feed have one each
    name: str  # the feed's own name for the column


@dataclass(frozen=True)
class Addends:
    """The rows behind a sum, kept so that it can be explained."""

    rows: pa.Table
    by: list[str]  # the columns in which they agree with the sum's row
    column: Column
    length: timedelta  # of each of them
    over: timedelta | None = None  # the interval of the sum's row, if they are those that lie in it
    feed: Feed | None = None  # if they are a feed's own cells, which no formula has touched


@dataclass
class Trail:
    """What computing a day read and found, whether or not it was blocked."""

    warnings: list[str] = field(default_factory=list)
    active: bool = False  # there are rows of the participant's own
    accounts: set[int] = field(default_factory=set)  # those whose rows were gathered
    left_out: int = 0  # such rows that no rule covers
    unverified_prices: bool = False  # a price that was used is one of PJM's unverified ones
    reads: set[tuple[str, date | None]] = field(default_factory=set)  # each feed and date, with rows or without
    ids: dict[str, set[int] | None] = field(default_factory=dict)  # looked up in each reference feed; None for all
    lookups: list[tuple[Feed, pa.Table]] = field(default_factory=list)  # the keys needed from feeds with times
    providers: dict[str, Provider] = field(default_factory=dict)  # by column: the first feed that brought it
    addends: dict[str, Addends] = field(default_factory=dict)  # by the sum's column


def origin_column(feed: Feed) -> str:
    return ORIGIN_OF + feed.name


class DayInputs:
    def __init__(self, source: Source, day: date) -> None:
        self.source = source
        self.day = day
        self.trail = Trail()
        self._tables: dict[tuple[str, date], pa.Table] = {}

    def table(self, feed: Feed, days: Sequence[date] = (), among: Mapping[str, pa.Array] | None = None) -> pa.Table:
        """Reads the feed's rows in force on this day, or on `days`, each with where it came from."""
        among = among or {}
        if feed.grid:
            table = pa.concat_tables(self._dated(feed, day, among) for day in days or [self.day])
        else:
            table = self._reference(feed, among.get(feed.keys[0]))
        origin = pc.make_struct(*(table[name] for name in ORIGIN), field_names=ORIGIN)
        return table.drop_columns(list(ORIGIN)).append_column(origin_column(feed), origin)

    def count(self, feed: Feed) -> int:
        return len(self._dated(feed, self.day, {}) if feed.grid else self._reference(feed, None))

    def has_rows(self, feed: Feed) -> bool:
        return self.count(feed) > 0

    def whence(self, row: Mapping[str, Any], column: str = "") -> str:
        """Names the file and line of the feed that brought `column` to a row, or else of the row's activity."""
        origins = {name: value for name, value in row.items() if name.startswith(ORIGIN_OF) and value}
        provider = self.trail.providers.get(column)
        if provider and provider.origin in origins:
            return self.source.locate(origins[provider.origin])
        return self.source.locate(next(iter(origins.values())))

    def _dated(self, feed: Feed, day: date, among: Mapping[str, pa.Array]) -> pa.Table:
        self.trail.reads.add((feed.name, day))
        if among:
            return self.source.rows(feed, day, among)
        if (feed.name, day) not in self._tables:
            self._tables[feed.name, day] = self.source.rows(feed, day, {})
        return self._tables[feed.name, day]

    def _reference(self, feed: Feed, wanted: pa.Array | None) -> pa.Table:
        self.trail.reads.add((feed.name, None))
        looked_up = self.trail.ids.get(feed.name, set())
        if wanted is None or looked_up is None:
            self.trail.ids[feed.name] = None
        else:
            self.trail.ids[feed.name] = looked_up | set(wanted.drop_null().to_pylist())
        table = self.source.rows(feed, None, {})
        for column, holds in ((c.EFFECTIVE_FROM, pc.less_equal), (c.EFFECTIVE_TO, pc.greater_equal)):
            if feed.has(column):
                table = table.filter(pc.fill_null(holds(table[column.name], self.day), True)).drop_columns(column.name)
        return table
