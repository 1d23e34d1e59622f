"""Finds the user's price for each row of PJM's report. The report's own steps do that, as in a settlement."""

from collections.abc import Callable, Mapping
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.masks import has_value
from settlement.audit.what_if.user_files import UserColumn, UserValues
from settlement.engine import columns as c
from settlement.engine import intervals
from settlement.engine.datatypes import Kind
from settlement.engine.day_inputs import Addends, DayInputs, Provider, origin_column
from settlement.engine.exact import arrow_type
from settlement.engine.feeds import HIDDEN, Feed, Field, Grid
from settlement.engine.frames import flat, match, put
from settlement.engine.gathering import Gathering
from settlement.engine.printing import named
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.values.cells import value_of
from settlement.market import clock

_START = c.INTERVAL_START.name
_SUBJECTS_NAMED = 5


class PriceLookup:
    """Adds the user's prices of one day to the columns in `given`."""

    def __init__(
        self,
        file: MsrsFile,
        day: date,
        feeds: list[Feed],
        user: UserValues,
        given: dict[str, UserColumn],
        warn: Callable[[str], None],
    ) -> None:
        self._file = file
        self._day = day
        self._feeds = feeds
        self._price_feeds = [feed for feed in feeds if feed.from_pjm and user.days(feed)]
        self._user = user
        self._warn = warn
        self.given = dict(given)
        self.implied: dict[str, pa.Array] = {}
        self.has_unplaced = False

    def look_up(self, rows: pa.Table) -> None:
        if not self._price_feeds:
            return
        report = self._file.report
        key = [name for name in report.key if name != c.CUSTOMER_ID.name and name in rows.column_names]
        rows = self._with_locations(rows)
        inputs = DayInputs(_StandIns(rows, self._feeds, self._user), self._day)
        gathered = Gathering(report, inputs, lenient=True).rows()  # most prices are missing here, which is no fault
        gathered = gathered.take(match(rows, gathered, key))
        for column, feed in report.derived:
            if feed.event and column.name in gathered.column_names:
                self.implied[column.name] = flat(gathered[column.name])
        for name, provider in inputs.trail.providers.items():
            if provider.feed in self._price_feeds and provider.origin in gathered.column_names:
                self._take_price(name, provider, gathered)
        for name, addends in inputs.trail.addends.items():
            if addends.feed and addends.feed in self._price_feeds:
                self._take_sum(name, addends.feed, addends, gathered)

    def _with_locations(self, rows: pa.Table) -> pa.Table:
        """Adds each row's node or zone, which reference data gives and the report may not print."""
        reference_feeds = [feed for feed in self._feeds if not feed.grid]
        for feed in reference_feeds:
            for field in feed.fields:
                priced_by_it = [prices for prices in self._price_feeds if field.name in prices.keys]
                if priced_by_it and not field.key:
                    rows = put(rows, field.name, self._locations(rows, field, feed, priced_by_it))
        return rows

    def _locations(self, rows: pa.Table, field: Field, feed: Feed, price_feeds: list[Feed]) -> pa.Array:
        """Takes them from the user's reference data, or for a report of one subject from prices of one location."""
        told = self.given.pop(field.name, None)
        locations = told.values if told else pa.nulls(len(rows), arrow_type(field.column.type))
        if not locations.null_count:
            return locations
        offered: set[pa.Scalar] = set()
        for prices in price_feeds:
            for day in self._user.days(prices):
                offered.update(self._user.rows(prices, day)[field.name].unique())
        subject = self._file.report.subject[0]
        lacking = pc.unique(rows[subject.name].filter(pc.is_null(locations))).to_pylist()
        who = ", ".join(named(subject, value) for value in lacking[:_SUBJECTS_NAMED])
        if len(lacking) > _SUBJECTS_NAMED:
            who += ", and more"
        unprinted = f"The report does not print the {field.column.noun} of {who}"
        cure = f"add to --with a file of {feed.name} with the columns {subject.name} and {field.header}."
        if len(offered) == 1 and len(pc.unique(self._file.values[subject.name])) == 1:
            only = offered.pop()
            self._warn(f"{unprinted}. It is taken to be {only}, the only one in your prices. If it is not, {cure}")
            return pa.repeat(only, len(rows))
        feed_names = " and ".join(prices.name for prices in price_feeds)
        self._warn(f"{unprinted}, so your {feed_names} are not applied there: {cure}")
        if not told:
            self.has_unplaced = True
        return locations

    def _take_price(self, name: str, provider: Provider, gathered: pa.Table) -> None:
        """Takes a column of the rows that a join chose, under the name that the join gives it."""
        prices = self._user.take(provider.feed, self._day, pc.struct_field(gathered[provider.origin], "line"))
        if provider.name in prices:
            self.given[name] = prices[provider.name]

    def _take_sum(self, name: str, feed: Feed, addends: Addends, gathered: pa.Table) -> None:
        """Takes a sum of prices, such as an event's, where the user gives all of them."""
        places = self._places_of(feed, addends)
        is_priced = has_value(places)
        first_priced = match(gathered, addends.rows.filter(is_priced), addends.by)
        first_places = flat(places.filter(is_priced).take(first_priced))
        has_some = has_value(first_places)
        lacks_some = has_value(match(gathered, addends.rows.filter(~is_priced), addends.by))
        partly_priced = has_some & lacks_some
        if partly_priced.any():
            where = self._user.locate(first_places.filter(partly_priced)[0].as_py(), int(partly_priced.sum()))
            self._warn(
                f"{where}: not applied, since the report prints only the mean of an event's {feed.name}. "
                "Give the price of each interval of the event."
            )
        sums = flat(pc.if_else(has_some & ~lacks_some, gathered[name], None))
        if sums.null_count < len(sums):
            self.given[name] = UserColumn(feed, feed.header(addends.column.name), sums, first_places)

    def _places_of(self, feed: Feed, addends: Addends) -> pa.Array:
        """Gives the place of the user's price for each addend, or null. An event may run into another day."""
        origins = addends.rows[origin_column(feed)]
        places = pa.nulls(len(addends.rows), pa.int64())
        for day in filter(None, self._user.days(feed)):
            is_of_day = pc.equal(pc.struct_field(origins, "load"), day.toordinal())
            positions = pc.if_else(is_of_day, pc.struct_field(origins, "line"), None)
            prices = self._user.take(feed, day, positions).get(addends.column.name)
            if prices:
                places = pc.coalesce(places, prices.places)
        return places


def on_grid(rows: pa.Table, feed: Feed) -> pa.Table:
    """Gives the rows the times by which a feed has them: an hour's or a day's row stands in each of its intervals."""
    if feed.grid in (Grid.HOURLY, Grid.DAILY):
        return put(rows, _START, intervals.starts(rows, clock.HOUR if feed.grid is Grid.HOURLY else clock.DAY))
    return rows


class _StandIns:
    """Stands in for the store: it has the user's prices, and makes up all other feeds from the report's rows.

    A row's origin says how to find it again: its "load" is its date's ordinal, and its "line" its position.
    """

    def __init__(self, rows: pa.Table, feeds: list[Feed], user: UserValues) -> None:
        self._rows = rows
        self._feeds = feeds
        self._user = user

    def rows(self, feed: Feed, day: date | None, among: Mapping[str, pa.Array]) -> pa.Table:
        if feed.from_pjm:
            rows = self._prices(feed, day)
        elif feed in self._feeds:
            rows = self._made_up(feed)
        else:
            rows = self._made_up(feed)[:0]
        rows = put(rows, "load", pa.repeat(day.toordinal() if day else 0, len(rows)))
        rows = put(rows, "sheet", pa.repeat(0, len(rows)))
        return put(rows, "line", pa.array(np.arange(len(rows))))

    def _prices(self, feed: Feed, day: date | None) -> pa.Table:
        rows = self._user.rows(feed, day).select([*feed.keys, *feed.values])
        if feed.versioned:
            for name in (HIDDEN, c.VERSION_NBR.name):
                rows = put(rows, name, pa.nulls(len(rows), pa.int64()))
        return rows

    def _made_up(self, feed: Feed) -> pa.Table:
        """Gives a row for each of the report's keys, with the feed's example values."""
        rows = on_grid(self._rows, feed)
        columns = {_START: rows[_START]} if feed.grid else {}
        for field in feed.fields:
            datatype = arrow_type(field.column.type)
            is_printed = field.name in rows.column_names and field.column.type.kind is not Kind.DECIMAL
            if is_printed and field.name != c.CUSTOMER_ID.name:
                columns[field.name] = rows[field.name].cast(datatype)
            elif field.example and field not in feed.event:
                example = value_of(field.example, field.column.type)
                columns[field.name] = pa.repeat(pa.scalar(example, datatype), len(rows))
            else:
                columns[field.name] = pa.nulls(len(rows), datatype)
        table = pa.table(columns)
        return table.take(pc.unique(match(table, table, feed.keys)))

    def locate(self, origin: Mapping[str, int]) -> str:
        return "PJM's report"
