"""The inputs of one trade date, as a report sees them. A join that finds nothing blocks the day."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.expressions import Column
from settlement.engine.feeds import HIDDEN, UNVERIFIED, Feed, Grid
from settlement.engine.frames import all_matches, match, put, side_by_side, to_frame, to_table
from settlement.engine.printing import named, show
from settlement.errors import SHOWN, Blocked, counted, listing
from settlement.market import clock

ORIGIN = ("load", "sheet", "line")
ORIGIN_OF = "origin of "
_PLACE = "place before the join"


class Source(Protocol):
    def rows(self, feed: Feed, day: date | None, among: Mapping[str, pa.Array]) -> pa.Table:
        """The rows in force; where `among` names a column, at least those with these values in it."""

    def locate(self, origin: Mapping[str, int]) -> str:
        """The file and line of a row."""


@dataclass(frozen=True)
class Addends:
    """The input rows behind a sum that was made while gathering, kept so that the sum can be explained."""

    rows: pa.Table
    by: list[str]
    column: Column
    feed: Feed


def origin_column(feed: Feed) -> str:
    return ORIGIN_OF + feed.name


class DayInputs:
    def __init__(self, source: Source, day: date) -> None:
        self.source, self.day = source, day
        self.warnings: list[str] = []
        self.addends: dict[str, Addends] = {}
        self.active = False  # there are rows of the participant's own
        self.left_out = 0  # such rows that no rule covers
        self.unverified_prices = False  # a price that was used is one of PJM's unverified ones
        self.reads: set[tuple[str, date | None]] = set()  # each feed and date that was read, with rows or without
        self.ids: dict[str, set[int] | None] = {}  # those looked up in each reference feed; None if it was read whole
        self.lookups: list[tuple[Feed, pa.Table]] = []  # the keys that were needed from feeds with times
        self.providers: dict[str, Feed] = {}  # the first feed that brought each column
        self._tables: dict[tuple[str, date], pa.Table] = {}
        self._missing: list[str] = []
        self._missing_count = 0
        self._unpriced: set[tuple[str, date]] = set()
        self._unpriced_count = 0  # of the causes

    def rows(self, feed: Feed, days: Sequence[date] = ()) -> pd.DataFrame:
        return to_frame(self._provided(feed, days))

    def table(self, feed: Feed, days: Sequence[date] = (), among: Mapping[str, pa.Array] | None = None) -> pa.Table:
        """The feed's rows in force on this day, or on `days`, each with where it came from."""
        if feed.grid:
            table = pa.concat_tables(self._dated(feed, day, among or {}) for day in days or [self.day])
        else:
            table = self._reference(feed, (among or {}).get(feed.keys[0]))
        origin = pc.make_struct(*(table[name] for name in ORIGIN), field_names=ORIGIN)
        return table.drop_columns(list(ORIGIN)).append_column(origin_column(feed), origin)

    def by_five_minutes(self, *feeds: Feed) -> pd.DataFrame:
        """Feeds with the same key side by side, an hour's row standing in each of its intervals."""
        tables = []
        for feed in feeds:
            table = self._provided(feed)
            if feed.grid is Grid.HOURLY:
                size, table = len(table), table.take(np.repeat(np.arange(len(table)), 12))
                steps = pa.array(np.tile(np.arange(12) * 300, size), pa.duration("s"))
                table = put(table, c.INTERVAL_START.name, pc.add(table[c.INTERVAL_START.name], steps))
            tables.append(table)
        return to_frame(side_by_side(tables, feeds[0].keys))

    def by_hours(self, *feeds: Feed) -> pd.DataFrame:
        """Hourly feeds with the same key, side by side."""
        return to_frame(side_by_side([self._provided(feed) for feed in feeds], feeds[0].keys))

    def block_rows(self, rows: pd.DataFrame, by: Sequence[str], message: Callable[[dict[str, Any]], str]) -> None:
        """With a message for the first row of each group."""
        if len(rows):
            distinct = rows.drop_duplicates(by)
            self.block(*map(message, to_table(distinct.head(SHOWN)).to_pylist()), count=len(distinct))

    def block_hourly_rows(self, rows: pd.DataFrame, feed: Feed) -> None:
        """Hourly data in a five-minute feed would be paid a twelfth."""
        unit = c.UNIT_ID.name
        by_interval = rows[unit][hours_of(rows) != rows[c.INTERVAL_START.name]].unique().tolist()
        self.block_rows(
            rows[~rows[unit].isin(by_interval)],
            [unit],
            lambda row: (
                f"{self.whence(row)}: all rows of unit {row[unit]} in {feed.name} are on the hour on this day, so hourly "
                "data would be paid a twelfth. Send a row for each five-minute interval, zeros too."
            ),
        )

    def short_of_twelve(self, rows: pd.DataFrame, hour: list[str]) -> pd.DataFrame:
        """The rows of the groups that have fewer than twelve, each with its group's `count`."""
        keys = to_table(rows[hour])
        first = match(keys, keys, hour).to_numpy(zero_copy_only=False).astype(int)
        count = np.bincount(first)[first]
        return rows[count < 12].assign(count=count[count < 12])

    def count(self, feed: Feed) -> int:
        return len(self._dated(feed, self.day, {}) if feed.grid else self._reference(feed, None))

    def has_rows(self, feed: Feed) -> bool:
        return self.count(feed) > 0

    def join(self, frame: pd.DataFrame, *feeds: Feed, only: pd.Series | None = None) -> pd.DataFrame:
        """Adds each feed's columns by its key. With `only`, other rows may go without a price, and get nulls."""
        rows, wanted = to_table(frame), True if only is None else only.to_numpy(bool)
        rows = rows.append_column(_PLACE, pa.array(np.arange(len(rows))))
        for feed in feeds:
            rows = self._joined(rows, feed, wanted)
        joined, whole = to_frame(rows.drop_columns(_PLACE)), np.array_equal(rows[_PLACE], np.arange(len(frame)))
        if whole:
            joined.index = frame.index
        return joined

    def block(self, *messages: str, count: int | None = None) -> None:
        """`count` is the number of causes, if the messages are only the first of them."""
        self._missing += messages
        self._missing_count += len(messages) if count is None else count

    def raise_if_blocked(self) -> None:
        if self._missing:
            unpriced = self._unpriced if self._unpriced_count == self._missing_count else ()
            raise Blocked(listing(self._missing, self._missing_count), unpriced)

    def whence(self, row: Mapping[str, Any], column: str = "") -> str:
        """The file and line of the row's activity, or of the feed that brought `column` to it."""
        origins = {name: value for name, value in row.items() if name.startswith(ORIGIN_OF) and value}
        own = origin_column(self.providers[column]) if column in self.providers else ""
        return self.source.locate(origins.get(own) or next(iter(origins.values())))

    def _provided(self, feed: Feed, days: Sequence[date] = ()) -> pa.Table:
        table = self.table(feed, days)
        self.providers = dict.fromkeys(table.column_names, feed) | self.providers
        return table

    def _dated(self, feed: Feed, day: date, among: Mapping[str, pa.Array]) -> pa.Table:
        self.reads.add((feed.name, day))
        if among:
            return self.source.rows(feed, day, among)
        if (feed.name, day) not in self._tables:
            self._tables[feed.name, day] = self.source.rows(feed, day, {})
        return self._tables[feed.name, day]

    def _reference(self, feed: Feed, wanted: pa.Array | None) -> pa.Table:
        self.reads.add((feed.name, None))
        known = self.ids.get(feed.name, set())
        self.ids[feed.name] = None if wanted is None or known is None else known | {*wanted.drop_null().to_pylist()}
        table = self.source.rows(feed, None, {})
        for column, holds in ((c.EFFECTIVE_FROM, pc.less_equal), (c.EFFECTIVE_TO, pc.greater_equal)):
            if feed.has(column):
                table = table.filter(pc.fill_null(holds(table[column.name], self.day), True)).drop_columns(column.name)
        return table

    def _joined(self, rows: pa.Table, feed: Feed, wanted: Any) -> pa.Table:
        """`wanted` is True, or a mask of the rows that need a match."""
        keys = [name for name in feed.keys if name in rows.column_names]
        needed = rows.select(keys) if wanted is True else rows.select(keys).filter(wanted)
        moments = pc.unique(needed[c.INTERVAL_START.name]).to_pylist() if feed.grid else []
        narrowing = [name for name in keys if name == (c.PNODE_ID.name if feed.grid else feed.keys[0])]
        other = self.table(
            feed, sorted({*map(clock.trade_date, moments)}), {x: pc.unique(needed[x]) for x in narrowing}
        )
        self.lookups += [(feed, needed)] * bool(feed.grid and len(needed))
        self.providers = {name: feed for name in other.column_names if name not in keys} | self.providers
        if feed.grid or len(pc.unique(other[keys[0]])) == len(other):
            at = match(rows, other, keys)
        else:
            own, at = all_matches(rows, other, keys)
            rows = rows.take(own)
        added = other.drop_columns(keys).take(at)
        rows = pa.table(rows.columns + added.columns, rows.column_names + added.column_names)
        found = _holds(pc.is_valid(at))
        if (wanted & ~found).any():
            self._block_lacking(feed, to_frame(rows.filter(wanted & ~found)), keys)
        if feed.versioned:
            if (hidden := wanted & _holds(pc.is_valid(rows[HIDDEN]))).any():
                self._note_hidden(feed, to_frame(rows.filter(hidden)), keys)
            if (unverified := wanted & _holds(pc.equal(rows[c.VERSION_NBR.name], UNVERIFIED))).any():
                first = self.source.locate(rows[origin_column(feed)].filter(unverified)[0].as_py())
                self.unverified_prices = True
                self.warnings.append(
                    f"This rests on PJM's unverified prices in {feed.name}, such as {first}. Final ones will replace them."
                )
            rows = rows.drop_columns([HIDDEN, c.VERSION_NBR.name])
        # Rows without their reference data are dropped only so that the rest can be checked: the day is blocked.
        return rows if feed.grid or found.all() else rows.filter(found)

    def _block_lacking(self, feed: Feed, rows: pd.DataFrame, keys: list[str]) -> None:
        before = self._missing_count
        self.block_rows(rows, keys, lambda row: self._lack(feed, row, keys))
        if feed.grid:
            moments = pc.unique(to_table(rows[keys])[c.INTERVAL_START.name]).to_pylist()
            self._unpriced |= {(feed.name, clock.trade_date(moment)) for moment in moments}
            self._unpriced_count += self._missing_count - before

    def _lack(self, feed: Feed, row: Mapping[str, Any], keys: list[str]) -> str:
        if feed.grid:
            what = " and ".join(field.header for field in feed.fields if not field.key and not field.optional)
            return f"{feed.name} has no {what} for {self.place(feed, row)}. Load that price."
        (name,) = keys
        # A column such as csp_customer_id may have supplied the ID.
        given = next((x for x in self.providers if x.endswith(name) and row.get(x) == row[name]), name)
        lack = f"{feed.lacking or 'no row in force'} on {self.day}" if feed.has(c.EFFECTIVE_FROM) else "no row"
        return (
            f"{self.whence(row, given)}, column {given}: {named(feed.fields[0].column, row[name])} has {lack} in "
            f"{feed.name}. Add it there, or correct the ID."
        )

    def _note_hidden(self, feed: Feed, rows: pd.DataFrame, keys: list[str]) -> None:
        distinct = rows.drop_duplicates(keys)
        (row,) = to_table(distinct.head(1)).to_pylist()
        price = next(field.column for field in feed.fields if field.name == feed.values[0])
        self.warnings.append(
            f"{counted(len(distinct), 'price')} without a version_nbr in {feed.name} outranks and hides a "
            f"different versioned one. The first is for {self.place(feed, row)}: {show(row[price.name], price.type)} "
            f"from {self.source.locate(row[origin_column(feed)])} is used, not {show(row[HIDDEN], price.type)}."
        )

    def place(self, feed: Feed, row: Mapping[str, Any]) -> str:
        """A row's key in words."""
        assert feed.grid
        who = ", ".join(named(field.column, row[field.name]) for field in feed.fields if field.key)
        return " in ".join(filter(None, [who, clock.describe(row[c.INTERVAL_START.name], feed.grid.length(self.day))]))


def _holds(condition: pa.Array) -> np.ndarray:
    return np.asarray(pc.fill_null(condition, False))


def hours_of(rows: pd.DataFrame) -> pd.Series:
    """The start of the hour that each row's interval lies in."""
    hours = pc.floor_temporal(pa.array(rows[c.INTERVAL_START.name].array), unit="hour")
    return pd.Series(pd.arrays.ArrowExtensionArray(hours), rows.index)


def words(rows: pd.DataFrame, otherwise: str, **conditions: pd.Series) -> pd.Series:
    """For each row, the name of the last condition that it meets."""
    chosen = np.zeros(len(rows), np.int32)
    for number, condition in enumerate(conditions.values(), 1):
        chosen[condition.to_numpy(bool)] = number
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array([otherwise, *conditions]).take(chosen)), rows.index)
