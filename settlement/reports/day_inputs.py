"""The inputs of one trade date, as a report sees them. A join that finds nothing blocks the day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from settlement.errors import SHOWN, Blocked, counted, listing
from settlement.inputs.feeds import ACCOUNTS, REGISTRATIONS, UNIT_OWNERS, Feed
from settlement.inputs.precedence import HIDDEN
from settlement.market import clock
from settlement.market import columns as c
from settlement.market.expressions import Column
from settlement.market.frames import match, to_frame, to_table
from settlement.market.printing import show

ORIGIN = ("load", "sheet", "line")
_NOUNS = {"pnode_id": "node", "customer_id": "account", "reserve_zone": "reserve zone"}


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
    return f"origin of {feed.name}"


def noun(name: str) -> str:
    return _NOUNS.get(name, name.removesuffix("_id"))


class DayInputs:
    def __init__(self, source: Source, day: date) -> None:
        self.source, self.day = source, day
        self.warnings: list[str] = []
        self.addends: dict[str, Addends] = {}
        self._missing: list[str] = []
        self._missing_count = 0

    def rows(self, feed: Feed, days: Sequence[date] = (), among: Mapping[str, pa.Array] | None = None) -> pd.DataFrame:
        return to_frame(self.table(feed, days, among))

    def table(self, feed: Feed, days: Sequence[date] = (), among: Mapping[str, pa.Array] | None = None) -> pa.Table:
        """The feed's rows in force on this day, or on `days`, each with where it came from."""
        if feed.grid:
            table = pa.concat_tables(self.source.rows(feed, day, among or {}) for day in days or [self.day])
        else:
            table = self.source.rows(feed, None, {})
            for column, holds in ((c.EFFECTIVE_FROM, pc.less_equal), (c.EFFECTIVE_TO, pc.greater_equal)):
                if feed.has(column):
                    table = table.filter(pc.fill_null(holds(table[column.name], self.day), True))
                    table = table.drop_columns(column.name)
        origin = pc.make_struct(*(table[name] for name in ORIGIN), field_names=ORIGIN)
        unused = [*ORIGIN, *[c.VERSION_NBR.name] * feed.versioned]
        return table.drop_columns(unused).append_column(origin_column(feed), origin)

    def join(self, frame: pd.DataFrame, feed: Feed, *, only: pd.Series | None = None) -> pd.DataFrame:
        """Adds the feed's columns by its key. With `only`, other rows may go without, and get nulls."""
        keys = [name for name in feed.keys if name in frame]
        own = pa.table({name: pa.array(frame[name].array) for name in keys})
        needed = own if only is None else own.filter(only.to_numpy(bool))
        moments = pc.unique(needed[c.INTERVAL_START.name]).to_pylist() if feed.grid else []
        among = {name: pc.unique(needed[name]) for name in keys if name == c.PNODE_ID.name}
        other = self.table(feed, sorted({*map(clock.trade_date, moments)}), among)
        if feed.grid or len(pc.unique(other[keys[0]])) == len(other):
            # One row for each key, so the frame's own columns need not be copied.
            added = to_frame(other.drop_columns(keys).take(match(own, other, keys)))
            joined = pd.concat([frame, added.set_axis(frame.index)], axis=1)
        else:
            joined = frame.merge(to_frame(other), how="left", on=keys)
        found = joined[origin_column(feed)].notna().to_numpy()
        wanted = True if only is None else only.to_numpy(bool)
        if (wanted & ~found).any():
            self._note_missing(feed, joined[wanted & ~found], keys)
        if feed.versioned:
            self._note_hidden(feed, joined[wanted & joined[HIDDEN].notna().to_numpy()], keys)
            del joined[HIDDEN]
        # Rows without their reference data are dropped only so that the rest can be checked: the day is blocked.
        return joined if feed.grid or found.all() else joined[found].reset_index(drop=True)

    def block(self, message: str) -> None:
        self._missing.append(message)
        self._missing_count += 1

    def raise_if_blocked(self) -> None:
        if self._missing:
            raise Blocked(listing(self._missing, self._missing_count))

    def whence(self, row: Mapping[str, Any], column: str = "") -> str:
        """The file and line of the row's activity, or of the feed that brought `column` to it."""
        origins = {name: value for name, value in row.items() if name.startswith("origin of") and value}
        naming = map(origin_column, (UNIT_OWNERS, REGISTRATIONS) if column == c.CUSTOMER_ID.name else ())
        return self.source.locate(next(origins[name] for name in (*naming, *origins) if name in origins))

    def _note_missing(self, feed: Feed, rows: pd.DataFrame, keys: list[str]) -> None:
        distinct = rows.drop_duplicates(keys)
        self._missing_count += len(distinct)
        for row in to_table(distinct.head(SHOWN)).to_pylist():
            if feed.grid:
                what = " and ".join(feed.header(name) for name in feed.values)
                self._missing.append(f"{feed.name} has no {what} for {self._place(feed, row, keys)}. Load that price.")
            else:
                (name,) = keys
                lack = "no owner in force" if feed.has(c.OWNERSHIP_SHARE) else "no row in force"
                lack = "no row" if feed is ACCOUNTS else f"{lack} on {self.day}"
                self._missing.append(
                    f"{self.whence(row, name)}, column {self._header(row, name)}: {noun(name)} {row[name]} has "
                    f"{lack} in {feed.name}. Add it there, or correct the ID."
                )

    def _header(self, row: Mapping[str, Any], name: str) -> str:
        roles = [role.name for role in (c.CSP_CUSTOMER_ID, c.LSE_CUSTOMER_ID) if row.get(role.name) == row[name]]
        return roles[0] if roles and name == c.CUSTOMER_ID.name else name

    def _note_hidden(self, feed: Feed, rows: pd.DataFrame, keys: list[str]) -> None:
        if len(rows):
            (row,) = to_table(rows.head(1)).to_pylist()
            used, hidden = (show(row[name], c.RT_LMP.type) for name in (*feed.values, HIDDEN))
            self.warnings.append(
                f"{counted(len(rows.drop_duplicates(keys)), 'price')} without a version_nbr in {feed.name} "
                f"outranks and hides a different versioned one. The first is for {self._place(feed, row, keys)}: "
                f"{used} from {self.source.locate(row[origin_column(feed)])} is used, not {hidden}."
            )

    def _place(self, feed: Feed, row: Mapping[str, Any], keys: list[str]) -> str:
        assert feed.grid
        when = clock.describe(row[c.INTERVAL_START.name], feed.grid.length(self.day))
        return " in ".join([*(f"{noun(name)} {row[name]}" for name in keys[1:]), when])
