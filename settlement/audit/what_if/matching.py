"""Sets the user's own values beside the rows of one day of PJM's report."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.what_if.user_files import Given, OwnValues, mask
from settlement.engine import columns as c
from settlement.engine.datatypes import Kind
from settlement.engine.day_inputs import Addends, DayInputs, origin_column
from settlement.engine.exact import arrow_type
from settlement.engine.feeds import HIDDEN, Feed, Field, Grid, effective
from settlement.engine.frames import flat, match, put
from settlement.engine.gathering import Gathering
from settlement.engine.printing import named
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.values import event_times
from settlement.inputs.values.cells import value_of
from settlement.market import clock

TIME = c.INTERVAL_START.name


class Matching:
    """`given` holds the user's columns, under the names that the report's formulas have for them."""

    def __init__(self, file: MsrsFile, day: date, rows: pa.Table, own: OwnValues, note: Callable[[str], None]) -> None:
        self.file, self.day, self.own, self.note = file, day, own, note
        self.feeds = [use.feed for use in file.report.feeds(day)]
        self.rows = _with_events_placed(rows, self.feeds)
        self.given: dict[str, Given] = {}
        self.known: dict[str, pa.Array] = {}  # what the report does not print, but follows from what it does
        self.unplaced = False  # there are prices, and nothing tells whose they are
        for feed in self.feeds:
            if not feed.from_pjm and own.days(feed):
                self.given |= own.take(feed, day if feed.grid else None, self._positions(feed))
        if priced := [feed for feed in self.feeds if feed.from_pjm and own.days(feed)]:
            self._look_up(priced)

    def _positions(self, feed: Feed) -> pa.Array:
        rows, theirs = _on_grid(self.rows, feed), self.own.rows(feed, self.day if feed.grid else None)
        keys = [name for name in feed.keys if name != c.EFFECTIVE_FROM.name]
        if not {*keys} <= {*rows.column_names}:
            return pa.nulls(len(rows), pa.int64())
        if not feed.grid:
            holding = pa.array([at for at, x in enumerate(theirs.to_pylist()) if self.day in effective(x)], pa.int64())
            return holding.take(match(rows, theirs.take(holding), keys))
        at = match(rows, theirs, keys)
        for start in feed.event[:1]:  # a row that names no event means the interval's only one
            first = match(rows, rows, [name for name in keys if name != start.name]).to_numpy(zero_copy_only=False)
            eventless = match(put(rows, start.name, pa.nulls(len(rows), rows[start.name].type)), theirs, keys)
            at = pc.coalesce(at, pc.if_else(np.bincount(first)[first] == 1, eventless, None))
        return at

    def _look_up(self, priced: list[Feed]) -> None:
        """The report's own `gather` finds each row's prices, as it does in a settlement."""
        report = self.file.report
        key = [name for name in report.key if name != c.CUSTOMER_ID.name and name in self.rows.column_names]
        rows = self.rows
        for field, feed in ((x, y) for y in self.feeds if not y.grid for x in y.fields if not x.key):
            if keyed := [x for x in priced if field.name in x.keys]:
                rows = put(rows, field.name, self._link(field, feed, keyed))
        inputs = DayInputs(_StandIns(rows, self.feeds, self.own), self.day)
        found = Gathering(report, inputs, lenient=True).rows()
        found = found.take(match(rows, found, key))
        for column, feed in report.derived:
            if feed.event and column.name in found.column_names:
                self.known[column.name] = flat(found[column.name])
        for feed in (feed for feed in priced if origin_column(feed) in found.column_names):
            given = self.own.take(feed, self.day, pc.struct_field(found[origin_column(feed)], "line"))
            for column in (x for x, source in report.derived if source is feed and x.type.numeric):
                if feed.values[0] in given:
                    given[column.name] = given.pop(feed.values[0])
            self.given |= given
        for name, addends in inputs.trail.addends.items():
            if addends.feed in priced:
                self._add_up(name, addends, found)

    def _link(self, field: Field, feed: Feed, priced: list[Feed]) -> pa.Array:
        """Each row's node or zone, which reference data gives and the report may not print."""
        (subject, *_), datatype = self.file.report.subject, arrow_type(field.column.type)
        told = self.given.pop(field.name, None)
        values = told.values if told else pa.nulls(len(self.rows), datatype)
        if not values.null_count:
            return values
        offered = {y for x in priced for day in self.own.days(x) for y in self.own.rows(x, day)[field.name].unique()}
        lacking = pc.unique(self.rows[subject.name].filter(pc.is_null(values))).to_pylist()
        who = ", ".join(named(subject, x) for x in lacking[:5]) + ", and more" * (len(lacking) > 5)
        unprinted = f"The report does not print the {field.column.noun} of {who}"
        cure = f"add to --with a file of {feed.name} with the columns {subject.name} and {field.header}."
        if len(offered) == 1 == len(pc.unique(self.file.values[subject.name])):
            (only,) = offered
            self.note(f"{unprinted}. It is taken to be {only}, the only one in your prices. If it is not, {cure}")
            return pa.repeat(only, len(self.rows))
        self.note(f"{unprinted}, so your {' and '.join(x.name for x in priced)} are not applied there: {cure}")
        self.unplaced |= not told
        return values

    def _add_up(self, name: str, addends: Addends, found: pa.Table) -> None:
        """A sum of prices is the user's only if all of them are."""
        feed, parts = addends.feed, addends.rows
        assert feed
        origins = parts[origin_column(feed)]
        places = pa.nulls(len(parts), pa.int64())
        for day in filter(None, self.own.days(feed)):
            at = pc.if_else(
                pc.equal(pc.struct_field(origins, "load"), day.toordinal()), pc.struct_field(origins, "line"), None
            )
            if given := self.own.take(feed, day, at).get(addends.column.name):
                places = pc.coalesce(places, given.places)
        priced = mask(pc.is_valid(places))
        first = flat(places.filter(priced).take(match(found, parts.filter(priced), addends.by)))
        short = mask(pc.and_(pc.is_valid(match(found, parts.filter(~priced), addends.by)), pc.is_valid(first)))
        if short.any():
            self.note(
                f"{self.own.locate(first.filter(short)[0].as_py(), int(short.sum()))}: not applied, since the report "
                f"prints only the mean of an event's {feed.name}. Give the price of each interval of the event."
            )
        values = flat(pc.if_else(~short & mask(pc.is_valid(first)), found[name], None))
        if values.null_count < len(values):
            self.given[name] = Given(feed, feed.header(addends.column.name), values, first)


def _on_grid(rows: pa.Table, feed: Feed) -> pa.Table:
    """An hour's row stands in each of its intervals."""
    return put(rows, TIME, pc.floor_temporal(rows[TIME], unit="hour")) if feed.grid is Grid.HOURLY else rows


def _with_events_placed(rows: pa.Table, feeds: list[Feed]) -> pa.Table:
    """A report prints events in Eastern time, which has two meanings in the repeated autumn hour."""
    for names in ([x.name for x in feed.event] for feed in feeds if feed.event):
        placed = []
        for row, *ends in zip(*rows.select([TIME, *names]).to_pydict().values(), strict=True):
            if all(ends):
                with suppress(event_times.BadEvent):
                    ends = [*event_times.place(row, *(clock.eastern(x).isoformat() for x in ends), deleting=False)]
            placed.append(ends if all(ends) else [None, None])
        for name, values in zip(names, zip(*placed, strict=True), strict=True):
            rows = put(rows, name, pa.array(values, rows[name].type))
    return rows


class _StandIns:
    """The user's prices, and for any other feed the keys of the report's rows with the feed's example values."""

    def __init__(self, rows: pa.Table, feeds: list[Feed], own: OwnValues) -> None:
        self._rows, self._feeds, self._own = rows, feeds, own

    def rows(self, feed: Feed, day: date | None, among: Mapping[str, pa.Array]) -> pa.Table:
        if feed.from_pjm:
            rows = self._own.rows(feed, day).select([*feed.keys, *feed.values])
            if feed.versioned:
                for name in (HIDDEN, c.VERSION_NBR.name):
                    rows = put(rows, name, pa.nulls(len(rows), pa.int64()))
        else:
            rows = self._made_up(feed)[: None if feed in self._feeds else 0]
        origin = {"load": day.toordinal() if day else 0, "sheet": 0}
        for name, value in origin.items():
            rows = put(rows, name, pa.repeat(value, len(rows)))
        return put(rows, "line", pa.array(np.arange(len(rows))))

    def _made_up(self, feed: Feed) -> pa.Table:
        rows = _on_grid(self._rows, feed)
        columns = {TIME: rows[TIME]} if feed.grid else {}
        for x in feed.fields:
            datatype = arrow_type(x.column.type)
            printed = x.name in rows.column_names and x.column.type.kind is not Kind.DECIMAL
            if printed and x.name != c.CUSTOMER_ID.name:
                columns[x.name] = rows[x.name].cast(datatype)
            else:
                value = value_of(x.example, x.column.type) if x.example and x not in feed.event else None
                columns[x.name] = pa.repeat(pa.scalar(value, datatype), len(rows))
        table = pa.table(columns)
        return table.take(pc.unique(match(table, table, feed.keys)))

    def locate(self, origin: Mapping[str, int]) -> str:
        return "PJM's report"
