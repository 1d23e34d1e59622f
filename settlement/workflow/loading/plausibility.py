"""Finds the participant's quantities that are too large to be true, such as a meter's error code.

They are settled as they stand. They are found among the rows in force, so a correction or a withdrawal ends the warning.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import lru_cache, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.datatypes import NUMBER, Kind, Measure
from settlement.engine.day_inputs import ORIGIN
from settlement.engine.feeds import Feed, Field
from settlement.engine.frames import any_of, match, ordered, put, repeats
from settlement.engine.printing import show
from settlement.errors import counted
from settlement.inputs.feeds import ranges
from settlement.inputs.feeds.precedence import in_force
from settlement.inputs.values import measures
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import FEEDS
from settlement.store import loads
from settlement.store.database import Tx

MOST_MW = 200_000  # more than all of PJM's load
FEW_MW = 10  # up to this, nothing is warned of
TIMES_THE_USUAL = 10
RECENT_DAYS = 30

_MW, _AWARD, _RECENT = "mw", "award", "recent"
_MW_TYPE = pa.decimal128(32, 9)
_LINES_NAMED = 5


@dataclass(frozen=True)
class Implausible:
    """The implausible quantities of one sheet, with all that is known of the largest."""

    place: str  # the file and line of the largest
    header: str
    value: str  # with its unit
    mw: Decimal
    award_mw: Decimal | None  # its position's largest of that day
    recent_mw: Decimal | None  # its position's largest of the days before
    other_lines: Sequence[int]
    dates: Sequence[date]

    @property
    def headline(self) -> str:
        return f"{self.place}, column {self.header}: {self.value} is implausible"

    @property
    def detail(self) -> str:
        sentences = [f"It is over {self._limit()}."]
        if self.other_lines:
            named = ", ".join(map(str, self.other_lines[:_LINES_NAMED]))
            more = ", ..." if len(self.other_lines) > _LINES_NAMED else ""
            sentences.append(f"The file has {counted(len(self.other_lines), 'more such line')}: {named}{more}.")
        sentences.append("It is settled as it stands. If the value or its unit is wrong, send the row again.")
        return " ".join(sentences)

    def _limit(self) -> str:
        if self.mw > MOST_MW:
            return f"{MOST_MW:,} MW"
        known = []
        if self.award_mw is not None:
            known.append(f"the largest award of that day ({show(self.award_mw, NUMBER)} MW)")
        if self.recent_mw is not None:
            known.append(f"the largest value of the {RECENT_DAYS} days before ({show(self.recent_mw, NUMBER)} MW)")
        return f"{TIMES_THE_USUAL} times {' and '.join(known)}"


@dataclass(frozen=True)
class _Suspects:
    """Rows of a feed and day whose value in one column is implausible."""

    feed: Feed
    field: Field
    day: date
    rows: pa.Table


def on_days(tx: Tx, days: Collection[date]) -> list[Implausible]:
    """Looks at all rows in force on these trade dates."""
    if not days:
        return []
    screen = _Screen(tx)
    period = Period(min(days), max(days))
    found: list[_Suspects] = []
    for feed in (feed for feed in FEEDS.values() if _is_screened(feed) and feed in feed.stores):
        if feed.daily:
            found += _suspect_ranges(tx, feed, period)
            continue
        for day in screen.days_with_rows(feed, period):
            if day in days:
                found += screen.suspects(feed, day)
    return screen.by_sheet(found)


def warnings(tx: Tx, load: int, covered: Iterable[tuple[Feed, Period | None]]) -> list[str]:
    """Warns of a load's own quantities, and of those that its awards make implausible."""
    screen = _Screen(tx)
    found: dict[tuple[Feed, date], list[_Suspects]] = {}
    for feed, dates in covered:
        if not dates or not _is_screened(feed):
            continue
        if feed.daily:
            found[feed, dates.first] = list(_suspect_ranges(tx, feed, dates, load))
            continue
        for other in _awarded_by(feed):
            for day in screen.days_with_rows(other, dates):
                found[other, day] = list(screen.suspects(other, day))
        for day in screen.days_with_rows(feed, dates):
            if (feed, day) not in found:
                found[feed, day] = list(screen.suspects(feed, day, load))
    suspects = [each for of_day in found.values() for each in of_day]
    return [f"{each.headline}. {each.detail}" for each in screen.by_sheet(suspects)]


def _is_screened(feed: Feed) -> bool:
    """Tells whether it has somebody's quantities. Those of a feed with no key are of all of PJM."""
    return bool(feed.own_quantities and _position(feed))


def _awarded_by(awards: Feed) -> list[Feed]:
    return [feed for feed in FEEDS.values() if any(award.feed is awards for award in feed.awards)]


def _position(feed: Feed) -> list[str]:
    """Names the columns that say whose a quantity is."""
    return [field.name for field in feed.key_fields if field.column.type.kind is not Kind.TIME]


def _in_mw(rows: pa.Table, field: Field) -> pa.Array:
    """Gives a column's sizes. An hour's MWh are its MW."""
    measure = field.measure
    assert measure
    sizes = pc.abs(rows[field.name])
    factor = measures.factor(measure.value, Measure.MW, clock.HOUR)
    return (sizes if factor == 1 else pc.multiply(sizes, factor)).cast(_MW_TYPE)


def _over(rows: pa.Table, usual: str) -> pa.Array:
    """Tells which rows are far over a usual size. It is null where that is not known."""
    return pc.greater(rows[_MW], pc.multiply(rows[usual], Decimal(TIMES_THE_USUAL)))


def _suspect_ranges(tx: Tx, feed: Feed, period: Period, load: int | None = None) -> Iterator[_Suspects]:
    """Looks at each range of a feed of days on its first day in the period."""
    with_recent_days = Period(period.first - RECENT_DAYS * clock.DAY, period.last)
    held = in_force(feed, loads.parts(tx, feed, with_recent_days))
    if not len(held):
        return
    held = pa.concat_tables([ranges.outside(held, period), ranges.clipped(held, period)])
    held = ordered(held, [*_position(feed), c.INTERVAL_START.name])
    held = put(held, _RECENT, _largest_before(feed, held))
    held = put(held, _AWARD, pa.nulls(len(held), _MW_TYPE))
    own = held.filter(ranges.first_days(held) >= ranges.number_of(period.first))
    if load is not None:
        own = own.filter(pc.field("load") == load)
    for field in feed.own_quantities:
        rows = put(own, _MW, _in_mw(own, field))
        is_far_over = pc.and_kleene(pc.greater(rows[_MW], FEW_MW), _over(rows, _RECENT))
        rows = rows.filter(pc.or_kleene(is_far_over, pc.greater(rows[_MW], MOST_MW)))
        first_days = ranges.first_days(rows)
        for number in np.unique(first_days):
            yield _Suspects(feed, field, ranges.day_of(number), rows.filter(first_days == number))


def _largest_before(feed: Feed, rows: pa.Table) -> pa.Array:
    """Gives each range its position's largest value of the recent days. The rows are ordered by position and date."""
    sizes = _possible_sizes(rows, feed.own_quantities)
    first_days, last_days = ranges.first_days(rows), ranges.last_days(rows)
    positions = np.cumsum(~repeats(rows, _position(feed)))
    largest = pa.nulls(len(rows), _MW_TYPE)
    for steps_back in range(1, RECENT_DAYS + 1):  # a range has at least one day
        earlier = np.arange(len(rows)) - steps_back
        at = np.maximum(earlier, 0)
        is_recent = (earlier >= 0) & (positions[at] == positions) & (last_days[at] >= first_days - RECENT_DAYS)
        largest = pc.max_element_wise(largest, sizes.take(pa.array(at, mask=~is_recent)))
    return largest


def _possible_sizes(rows: pa.Table, fields: Sequence[Field]) -> pa.Array:
    """Gives each row's largest value in these columns. An impossible one is no measure for others, and is null."""
    sizes = reduce(pc.max_element_wise, (_in_mw(rows, field) for field in fields))
    return pc.if_else(pc.less_equal(sizes, MOST_MW), sizes, None)


class _Screen:
    """Looks at days in their order, and reads earlier ones only while a value is still in doubt."""

    def __init__(self, tx: Tx) -> None:
        self._tx = tx
        self._stored = loads.StoredInputs(tx)
        self._rows = lru_cache(maxsize=8)(self._stored.rows)
        self._peaks = lru_cache(maxsize=None)(self._read_peaks)

    def days_with_rows(self, feed: Feed, period: Period) -> list[date]:
        return sorted(loads.delivered(self._tx, feed, period))

    def suspects(self, feed: Feed, day: date, load: int | None = None) -> Iterator[_Suspects]:
        held = self._rows(feed, day)
        own = held if load is None else held.filter(pc.field("load") == load)
        for field in feed.own_quantities:
            rows = put(own, _MW, _in_mw(own, field))
            rows = rows.filter(pc.greater(rows[_MW], FEW_MW))
            if not len(rows):
                continue
            rows = put(rows, _AWARD, self._awards(feed, field, day, rows))
            rows = self._far_over_the_usual(feed, day, rows)
            if len(rows):
                yield _Suspects(feed, field, day, rows)

    def _far_over_the_usual(self, feed: Feed, day: date, rows: pa.Table) -> pa.Table:
        rows = put(rows, _RECENT, pa.nulls(len(rows), _MW_TYPE))
        is_impossible = pc.greater(rows[_MW], MOST_MW)
        impossible = rows.filter(is_impossible)
        rows = rows.filter(pc.and_not(pc.fill_null(_over(rows, _AWARD), True), is_impossible))
        for other, earlier in self._recent_days(feed, day) if len(rows) else ():
            peaks = self._peaks(other, earlier, tuple(other.own_quantities))
            recent = peaks[_MW].take(match(rows, peaks, _position(feed)))
            rows = put(rows, _RECENT, pc.max_element_wise(rows[_RECENT], recent))
            rows = rows.filter(pc.fill_null(_over(rows, _RECENT), True))
            if not len(rows):
                break
        has_a_usual = pc.or_(pc.is_valid(rows[_AWARD]), pc.is_valid(rows[_RECENT]))
        return pa.concat_tables([impossible, rows.filter(has_a_usual)])

    def _recent_days(self, feed: Feed, day: date) -> list[tuple[Feed, date]]:
        """Lists them from the latest back. Feeds with the same awards, as two kinds of meter have, share their past."""
        period = Period(day - RECENT_DAYS * clock.DAY, day - clock.DAY)
        alike = {feed, *(other for award in feed.awards if award.feed for other in _awarded_by(award.feed))}
        found = [(other, earlier) for other in alike for earlier in self.days_with_rows(other, period)]
        return sorted(found, key=lambda entry: entry[1], reverse=True)

    def _awards(self, feed: Feed, field: Field, day: date, rows: pa.Table) -> pa.Array:
        award = next((award for award in feed.awards if award.of.name == field.name), None)
        if not award:
            return pa.nulls(len(rows), _MW_TYPE)
        source = award.feed or feed
        peaks = self._peaks(source, day, tuple(x for x in source.own_quantities if x.name == award.column.name))
        if not award.feed:  # the row has to give one, so 0 only says that there was none
            peaks = peaks.filter(pc.greater(peaks[_MW], 0))
        return peaks[_MW].take(match(rows, peaks, _position(feed)))

    def _read_peaks(self, feed: Feed, day: date, fields: tuple[Field, ...]) -> pa.Table:
        """Gives each position's largest value of a day in these columns."""
        rows = self._rows(feed, day)
        sizes = put(rows.select(_position(feed)), _MW, _possible_sizes(rows, fields))
        peaks = sizes.group_by(_position(feed), use_threads=False).aggregate([(_MW, "max")])
        return peaks.rename_columns({f"{_MW}_max": _MW})

    def by_sheet(self, found: Iterable[_Suspects]) -> list[Implausible]:
        """Makes one record for each sheet, the largest first."""
        of_sheet: dict[tuple[int, int], list[_Suspects]] = defaultdict(list)
        for each in found:
            rows = self._with_origins_of_cells(each)
            for sheet in rows.group_by(["load", "sheet"], use_threads=False).aggregate([]).to_pylist():
                own = rows.filter((pc.field("load") == sheet["load"]) & (pc.field("sheet") == sheet["sheet"]))
                of_sheet[sheet["load"], sheet["sheet"]].append(_Suspects(each.feed, each.field, each.day, own))
        return sorted(map(self._record, of_sheet.values()), key=lambda record: -record.mw)

    def _with_origins_of_cells(self, found: _Suspects) -> pa.Table:
        """A patched row has the file and line of its last patch, which may have given another cell."""
        rows = found.rows
        if not any_of(pc.is_in(rows["load"], pa.array(loads.patches(self._tx), pa.int64()))):
            return rows
        origins = [
            self._stored.cell_origin(found.feed, found.day, origin, found.field.name)[0]
            for origin in rows.select(ORIGIN).to_pylist()
        ]
        for name in ORIGIN:
            rows = put(rows, name, pa.array([origin[name] for origin in origins], rows[name].type))
        return rows

    def _record(self, of_sheet: Sequence[_Suspects]) -> Implausible:
        worst = max(of_sheet, key=lambda each: pc.max(each.rows[_MW]).as_py())
        (row,) = worst.rows.sort_by([(_MW, "descending"), ("line", "ascending")])[:1].to_pylist()
        field = worst.field
        assert field.measure
        value = f"{show(row[field.name], NUMBER)} {field.measure.value}"
        if conversion := loads.conversion(self._tx, worst.feed, worst.day, row, field.name):
            value += f" ({conversion})"
        lines = {line for each in of_sheet for line in each.rows["line"].to_pylist()}
        return Implausible(
            place=self._stored.locate(row),
            header=field.header,
            value=value,
            mw=row[_MW],
            award_mw=row[_AWARD],
            recent_mw=row[_RECENT],
            other_lines=sorted(lines - {row["line"]}),
            dates=sorted({each.day for each in of_sheet}),
        )
