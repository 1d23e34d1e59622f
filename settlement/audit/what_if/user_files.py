"""The user's own values, from files that have a feed's keys and any of its columns."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import DELETE, Feed
from settlement.engine.frames import flat, match, put, repeats, same
from settlement.engine.printing import named
from settlement.errors import Refused, counted
from settlement.inputs.feeds.delivery import read_delivery
from settlement.inputs.feeds.parts import DEFAULTED, schema
from settlement.inputs.recognition.headers import Manner
from settlement.inputs.recognition.headings import Headings
from settlement.market import clock

PLACE = "place"  # of a row: its sheet's number among all that were read, above its line
FROM = "from "  # starts the name of the column with the place of each of another's cells
LISTED = 1000  # prices of each feed and date that are named when they match nothing; all are counted
_LINES, _TOP_RANK = 2**32, 10**18


@dataclass
class Given:
    """One of the user's columns, set beside a report's rows. It is null where the user gives nothing."""

    feed: Feed
    header: str
    values: pa.Array
    places: pa.Array


def mask(values: pa.Array) -> np.ndarray:
    return np.array(flat(pc.fill_null(values, False)))


class OwnValues:
    def __init__(self) -> None:
        self.notes: dict[str, None] = {}
        self._sheets: list[str] = []
        self._parts: dict[tuple[Feed, date | None], list[pa.Table]] = defaultdict(list)
        self._merged: dict[tuple[Feed, date | None], pa.Table] = {}
        self._matched: dict[tuple[Feed, date | None], np.ndarray] = {}

    def read(self, path: Path, headings: Headings, likely: Sequence[Feed]) -> None:
        """A file whose header does not tell its feed is taken for the one of `likely` that it fits."""
        if not path.is_file():
            raise Refused(f"{path} is a folder. Name its files." if path.is_dir() else f"There is no file {path}.")
        try:
            self._read(path, Manner(None, headings, partial=True))
        except Refused:
            fitting = []
            for manner in (Manner(feed, headings, partial=True) for feed in likely):
                with suppress(Refused), read_delivery(path, path.name, manner) as delivery:
                    fitting += [manner] * bool(next(delivery.parts(), None))
            if len(fitting) != 1:
                raise
            self._read(path, fitting[0])

    def _read(self, path: Path, manner: Manner) -> None:
        with read_delivery(path, path.name, manner) as delivery:
            if manner.told:
                self.notes[f"{path.name} is read as {manner.told.name}, the one feed of the report that it fits."] = (
                    None
                )
            self.notes |= dict.fromkeys(delivery.warnings)
            first = len(self._sheets)
            self._sheets += delivery.faults.sheets
            for feed, day, rows in delivery.parts():
                sheet, line = (rows[name].to_numpy().astype(np.int64) for name in ("sheet", "line"))
                rows = put(rows, PLACE, pa.array((first + sheet) * _LINES + line))
                for name in (name for name in feed.values if DEFAULTED + name in rows.column_names):
                    rows = put(rows, name, pc.if_else(rows[DEFAULTED + name], None, rows[name]))
                if deleting := rows[PLACE].filter(rows[DELETE]).to_pylist():
                    where = self.locate(deleting[0], len(deleting))
                    self.notes[f"{where}: a deletion is not applied. Give 0 in place of PJM's value."] = None
                self._parts[feed, day].append(rows.filter(~mask(rows[DELETE])).select([*schema(feed).names, PLACE]))

    def locate(self, place: int, count: int = 1) -> str:
        return f"{self._sheets[place // _LINES]}, line {place % _LINES}" + f" and {count - 1:,} more" * (count > 1)

    def days(self, feed: Feed) -> list[date | None]:
        return [day for other, day in self._parts if other is feed]

    def rows(self, feed: Feed, day: date | None) -> pa.Table:
        """One for each key. Each cell is that of the highest price version, and then of the last file, that gives it."""
        if (feed, day) not in self._merged:
            nothing = schema(feed).append(pa.field(PLACE, pa.int64())).empty_table()
            rows = pa.concat_tables(self._parts.get((feed, day)) or [nothing])
            rank = pc.fill_null(rows[c.VERSION_NBR.name], _TOP_RANK) if feed.versioned else pa.repeat(0, len(rows))
            order = [*((key, "ascending") for key in feed.keys), ("rank", "descending"), (PLACE, "descending")]
            rows = put(rows, "rank", rank).sort_by(order)
            merged = rows.filter(~repeats(rows, feed.keys))
            rows = rows.filter(pc.is_valid(match(rows, merged, [*feed.keys, "rank"])))
            for name in feed.values:
                filled = rows.filter(pc.is_valid(rows[name]))
                self._note_conflict(feed, name, filled)
                at = match(merged, filled, feed.keys)
                merged = put(put(merged, name, filled[name].take(at)), FROM + name, filled[PLACE].take(at))
            self._merged[feed, day], self._matched[feed, day] = merged, np.zeros(len(merged), bool)
        return self._merged[feed, day]

    def _note_conflict(self, feed: Feed, name: str, filled: pa.Table) -> None:
        again = np.flatnonzero(repeats(filled, feed.keys))
        again = again[~same(filled[name].take(again), filled[name].take(again - 1))]
        if len(again):
            lost, holds = (filled[PLACE][int(at)].as_py() for at in (again[0], again[0] - 1))
            where = f"{self.locate(lost, len(again))}, column {feed.header(name)}"
            self.notes[f"{where}: not applied, since a later file has another value, in {self.locate(holds)}."] = None

    def take(self, feed: Feed, day: date | None, at: pa.Array) -> dict[str, Given]:
        """The filled columns of the rows at these positions, which then count as matched."""
        rows = self.rows(feed, day).take(at)
        self._matched[feed, day][flat(at).drop_null().to_numpy()] = True
        filled = [name for name in feed.values if rows[name].null_count < len(rows)]
        return {x: Given(feed, feed.header(x), flat(rows[x]), flat(rows[FROM + x])) for x in filled}

    def unused(self, used: Collection[Feed]) -> Iterator[str]:
        """Names the files of the feeds that are not among `used`."""
        sheets: dict[tuple[int, Feed], int] = defaultdict(int)
        for (feed, _), parts in self._parts.items():
            for rows in filter(len, parts if feed not in used else ()):
                for sheet, count in zip(*np.unique(rows[PLACE].to_numpy() // _LINES, return_counts=True), strict=True):
                    sheets[int(sheet), feed] += int(count)
        for (sheet, feed), count in sheets.items():
            twin = next((x for x in used if x.fields == feed.fields and x.grid is not feed.grid), None)
            cure = f" It takes {twin.name}: if the file holds that, start its name so." if twin else ""
            yield (
                f"{self._sheets[sheet]}: {counted(count, 'row')} of {feed.name} not applied, since the report does "
                f"not use that feed on its dates.{cure}"
            )

    def unmatched(self, used: Collection[Feed]) -> tuple[list[tuple[str, str, str]], int]:
        """The place, feed and key of the rows that match nothing, the participant's own first, and their number."""
        found, total = [], 0
        for feed, day in sorted((key for key in self._parts if key[0] in used), key=lambda key: key[0].from_pjm):
            rows = self.rows(feed, day)
            rows = rows.filter(~self._matched[feed, day]).sort_by(PLACE)
            total += len(rows)
            for row in rows[: LISTED if feed.from_pjm else None].to_pylist():
                words = [named(x.column, row[x.name]) for x in feed.fields if x.key and row[x.name] is not None]
                if feed.grid and day:
                    words.append(clock.describe(row[c.INTERVAL_START.name], feed.grid.length(day)))
                found.append((self.locate(row[PLACE]), feed.name, ", ".join(words)))
        return found, total
