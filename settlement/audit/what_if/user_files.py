"""The user's own values, from files that have a feed's keys and any of its columns."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.what_if.results import UnmatchedRow
from settlement.engine import columns as c
from settlement.engine.feeds import DELETE, Feed
from settlement.engine.frames import flat, holds, match, put, repeats, same
from settlement.engine.printing import named
from settlement.errors import Refused, counted
from settlement.inputs.feeds import ranges, ranking
from settlement.inputs.feeds.delivery import read_delivery
from settlement.inputs.feeds.parts import DEFAULTED, schema
from settlement.inputs.recognition.headers import Manner
from settlement.inputs.recognition.headings import Headings
from settlement.market import clock
from settlement.market.calendar import Period

# A row's place is one number: its sheet's number among all that were read, times _LINES, plus its line.
PLACE = "place"
PLACE_OF = "from "  # before a column's name, for the column that has the place of each of its cells
_LINES = 2**32
_RANK = "rank"
_PRICES_LISTED = 1000  # of each feed and date, when they match nothing; all are counted

FeedDay = tuple[Feed, date | None]  # reference data has no date


@dataclass
class UserColumn:
    """One of the user's columns, set beside a report's rows. It is null where the user gives nothing."""

    feed: Feed
    header: str
    values: pa.Array
    places: pa.Array


class UserValues:
    """Holds the rows of all of the user's files, and remembers which of them matched a row of a report."""

    def __init__(self) -> None:
        self.notes: dict[str, None] = {}  # each once, in order
        self._sheets: list[str] = []
        self._parts: dict[FeedDay, list[pa.Table]] = defaultdict(list)
        self._merged: dict[FeedDay, pa.Table] = {}
        self._matched: dict[FeedDay, np.ndarray] = {}

    def read(self, path: Path, headings: Headings, likely: Sequence[Feed]) -> None:
        """Takes a file in. If its header does not tell its feed, it is taken for the one of `likely` that it fits."""
        if not path.is_file():
            raise Refused(f"{path} is a folder. Name its files." if path.is_dir() else f"There is no file {path}.")
        try:
            self._read(path, Manner(None, headings, partial=True))
        except Refused:
            manners = [Manner(feed, headings, partial=True) for feed in likely]
            fitting = [manner for manner in manners if _fits(path, manner)]
            if len(fitting) != 1:
                raise
            self._read(path, fitting[0])

    def _read(self, path: Path, manner: Manner) -> None:
        with read_delivery(path, path.name, manner) as delivery:
            if manner.told:
                self._note(f"{path.name} is read as {manner.told.name}, the one feed of the report that it fits.")
            for warning in delivery.warnings:
                self._note(warning)
            first_sheet = len(self._sheets)
            self._sheets += delivery.faults.sheets
            for feed, day, rows in delivery.parts():
                self._keep(feed, day, self._as_given(feed, rows, first_sheet))

    def _keep(self, feed: Feed, day: date | None, rows: pa.Table) -> None:
        if not feed.daily:
            self._parts[feed, day].append(rows)
            return
        for covered in sorted(ranges.covered_days(rows)):
            self._parts[feed, covered].append(ranges.clipped(rows, Period(covered, covered)))

    def _as_given(self, feed: Feed, rows: pa.Table, first_sheet: int) -> pa.Table:
        """Gives each row its place, empties the cells that only hold a default, and leaves deletions out."""
        sheets = first_sheet + rows["sheet"].to_numpy().astype(np.int64)
        lines = rows["line"].to_numpy().astype(np.int64)
        rows = put(rows, PLACE, pa.array(sheets * _LINES + lines))
        for name in feed.values:
            if DEFAULTED + name in rows.column_names:
                rows = put(rows, name, pc.if_else(rows[DEFAULTED + name], None, rows[name]))
        deletions = rows[PLACE].filter(rows[DELETE]).to_pylist()
        if deletions:
            where = self.locate(deletions[0], len(deletions))
            self._note(f"{where}: a deletion is not applied. Give 0 in place of PJM's value.")
        return rows.filter(~holds(rows[DELETE])).select([*schema(feed).names, PLACE])

    def _note(self, text: str) -> None:
        self.notes[text] = None

    def locate(self, place: int, count: int = 1) -> str:
        """Names the file and line of the first of `count` rows."""
        sheet, line = divmod(place, _LINES)
        where = f"{self._sheets[sheet]}, line {line}"
        if count > 1:
            where += f" and {count - 1:,} more"
        return where

    def days(self, feed: Feed) -> list[date | None]:
        """Lists the dates for which the user has rows of a feed."""
        return [day for other, day in self._parts if other is feed]

    def rows(self, feed: Feed, day: date | None) -> pa.Table:
        """Gives one row for each key."""
        if (feed, day) not in self._merged:
            merged = self._merge(feed, self._parts.get((feed, day), []))
            self._merged[feed, day] = merged
            self._matched[feed, day] = np.zeros(len(merged), bool)
        return self._merged[feed, day]

    def _merge(self, feed: Feed, parts: list[pa.Table]) -> pa.Table:
        """Takes each cell from the highest price version, and then from the last file that gives it."""
        nothing = schema(feed).append(pa.field(PLACE, pa.int64())).empty_table()
        rows = pa.concat_tables(parts or [nothing])
        rows = ranking.best_first(feed, put(rows, _RANK, ranking.rank(feed, rows)), PLACE)
        merged = rows.filter(~repeats(rows, feed.keys))
        of_top_rank = rows.filter(pc.is_valid(match(rows, merged, [*feed.keys, _RANK])))
        for name in feed.values:
            filled = of_top_rank.filter(pc.is_valid(of_top_rank[name]))
            self._note_conflict(feed, name, filled)
            positions = match(merged, filled, feed.keys)
            merged = put(merged, name, filled[name].take(positions))
            merged = put(merged, PLACE_OF + name, filled[PLACE].take(positions))
        return merged

    def _note_conflict(self, feed: Feed, name: str, filled: pa.Table) -> None:
        repeated = np.flatnonzero(repeats(filled, feed.keys))
        overruled = repeated[~same(filled[name].take(repeated), filled[name].take(repeated - 1))]
        if not len(overruled):
            return
        first = int(overruled[0])
        earlier = self.locate(filled[PLACE][first].as_py(), len(overruled))
        later = self.locate(filled[PLACE][first - 1].as_py())
        self._note(
            f"{earlier}, column {feed.header(name)}: not applied, since a later file has another value, in {later}."
        )

    def take(self, feed: Feed, day: date | None, positions: pa.Array) -> dict[str, UserColumn]:
        """Gives the filled columns of the rows at these positions. Those rows then count as matched."""
        rows = self.rows(feed, day).take(positions)
        self._matched[feed, day][flat(positions).drop_null().to_numpy()] = True
        return {
            name: UserColumn(feed, feed.header(name), flat(rows[name]), flat(rows[PLACE_OF + name]))
            for name in feed.values
            if rows[name].null_count < len(rows)
        }

    def unused(self, used: Collection[Feed]) -> Iterator[str]:
        """Names the files of the feeds that are not among `used`."""
        rows_by_sheet: Counter[tuple[int, Feed]] = Counter()
        for (feed, _), parts in self._parts.items():
            if feed in used:
                continue
            for rows in parts:
                sheets, counts = np.unique(rows[PLACE].to_numpy() // _LINES, return_counts=True)
                for sheet, count in zip(sheets, counts, strict=True):
                    rows_by_sheet[int(sheet), feed] += int(count)
        for (sheet, feed), count in rows_by_sheet.items():
            text = (
                f"{self._sheets[sheet]}: {counted(count, 'row')} of {feed.name} not applied, since the report does "
                "not use that feed on its dates."
            )
            lookalikes = [other for other in used if other.fields == feed.fields and other.grid is not feed.grid]
            if lookalikes:
                text += f" It takes {lookalikes[0].name}: if the file holds that, start its name so."
            yield text

    def unmatched(self, used: Collection[Feed]) -> tuple[list[UnmatchedRow], int]:
        """Lists the rows that match nothing, the participant's own before prices, and gives their whole number."""
        feed_days = [(feed, day) for feed, day in self._parts if feed in used]
        feed_days.sort(key=lambda feed_day: feed_day[0].from_pjm)
        listed = []
        count = 0
        # A range reaches past the report's dates as a matter of course. It is listed once, if none of its days matches.
        seen = {
            (feed, place)
            for (feed, day), matched in self._matched.items()
            if feed.daily
            for place in self._merged[feed, day][PLACE].filter(matched).to_pylist()
        }
        for feed, day in feed_days:
            rows = self.rows(feed, day)
            rows = rows.filter(~self._matched[feed, day]).sort_by(PLACE)
            if feed.daily:
                places = [(feed, place) for place in rows[PLACE].to_pylist()]
                rows = rows.filter(np.array([place not in seen for place in places], bool))
                seen.update(places)
            count += len(rows)
            if feed.from_pjm:
                rows = rows[:_PRICES_LISTED]
            listed += [self._unmatched_row(feed, day, row) for row in rows.to_pylist()]
        return listed, count

    def _unmatched_row(self, feed: Feed, day: date | None, row: dict[str, Any]) -> UnmatchedRow:
        keys = [field for field in feed.fields if field.key and row[field.name] is not None]
        words = [named(field.column, row[field.name]) for field in keys]
        if feed.grid and day:
            words.append(clock.describe(row[c.INTERVAL_START.name], feed.grid.length(day)))
        key = {field.name: row[field.name] for field in keys}
        return UnmatchedRow(self.locate(row[PLACE]), feed.name, ", ".join(words), key)


def _fits(path: Path, manner: Manner) -> bool:
    try:
        with read_delivery(path, path.name, manner) as delivery:
            return bool(next(delivery.parts(), None))
    except Refused:
        return False
