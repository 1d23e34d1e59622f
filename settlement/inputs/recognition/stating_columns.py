"""Columns that are not stored, but say how a row is meant: its unit, its time zone, or where its interval ends.

Each is held against how the row is read. The setting `headers` cannot switch that off.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from settlement.engine.datatypes import Measure
from settlement.engine.feeds import TIME_HEADER, Field
from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import normal
from settlement.inputs.recognition.end_headers import End, end_in
from settlement.inputs.recognition.time_columns import RANGE_HEADERS, Timing, names_an_hour_ending, time_of_day
from settlement.inputs.values import measures, times, zones
from settlement.market import clock

_UNIT_HEADER = re.compile(
    r".*uom.*|.*units?ofmeasure.*|(measure(ment)?|energy|quantity|qty|usage|value|price|rate)units?"
)
_MAYBE_UNIT_HEADER = re.compile("unit|measure|channel|register|quantity|type|basis")
_ZONE_HEADER = re.compile(r".*timezone.*|tz.*|.*tz|.*(utc|gmt|time)offset.*|time(basis|standard|convention)")
_MAYBE_ZONE_HEADER = re.compile("zone|time|clock|dst|offset")
_LENGTH_HEADER = re.compile(
    r"(interval)?(duration|resolution|granularity)(in)?(min(ute)?s?|sec(ond)?s?|hours?|hrs?)?|"
    r"interval(length(in)?(min(ute)?s?|sec(ond)?s?)?|min(ute)?s|sec(ond)?s)"
)
_LENGTH = re.compile(r"(?:pt)?(?P<number>\d{1,5}(?:\.\d{1,20})?)[ -]?(?:(?P<unit>[hms])[a-z]*)?", re.ASCII)
_OF_MONEY = re.compile(r"[$/¢]|per|usd|cent|dollar", re.IGNORECASE)
_SECONDS = {"h": 3600, "m": 60, "s": 1}
_EARLY = timedelta(minutes=1)  # an interval that ends at 15:00 may say 14:59


@dataclass(frozen=True)
class RowTime:
    """How a row's time is read."""

    start: datetime
    length: timedelta
    offsets: frozenset[timedelta]  # from UTC, of the clocks on which its time columns are

    @classmethod
    def of(cls, timings: Sequence[Timing], text: str, start: datetime, length: timedelta) -> "RowTime":
        """`text` is the row's cell in the first of its time columns."""
        eastern = zones.eastern_offset(start)
        offsets = {eastern if timing.column.eastern else timedelta(0) for timing in timings}
        own = timings[0].column.written(text).offset
        if own is not None:  # the time is certain, so another column may well give the site's zone
            offsets |= {own, eastern}
        return cls(start, length, frozenset(offsets))

    def __str__(self) -> str:
        kind = "hour" if self.length == clock.HOUR else "five minutes"
        return f"the {kind} from {clock.eastern(self.start):%Y-%m-%d %H:%M} Eastern"


@dataclass(frozen=True)
class UnitColumn:
    position: int
    certain: bool  # by its header. Any other counts only where a cell names a unit
    subjects: Sequence[tuple[Field, str]]  # the columns that it may speak of, each with the unit in which it is read
    likely: bool = True  # by its header. Any other counts only where a cell is little but a quantity's unit

    def check(self, text: str, length: timedelta) -> None:
        """Raises `BadValue` if the cell names another unit than the one that is read."""
        if not self.likely and not _is_mainly_a_unit(text):
            return
        unit = measures.named_in(text)
        if not self.certain and (not unit or re.search(r"\d", text)):  # a name such as "Solar 20 MW"
            return
        if not unit:
            if normal(text) in ("", "usd", "dollars"):
                return
            raise BadValue("is no unit that we know. Give quantities in MWh, kWh, MW or kW, and say so here.")
        if measures.is_rate(unit) and not _OF_MONEY.search(text) and any(x.is_quantity for x, _ in self.subjects):
            unit = re.sub(r"^\$/|-.*", "", unit)  # kW-day is a kW on each day
        for field, read_as in self._spoken_of(unit):
            measure = field.measure
            assert measure
            stated = measures.factor(unit, measure, length)
            if stated == measures.factor(read_as, measure, length):
                continue
            header = measures.in_unit(field.header, measure, unit) if stated else None
            cure = f"head that column {header}" if header else f"convert its values to {read_as}"
            raise BadValue(f"disagrees with {field.header}, which is read in {read_as}. If this is the unit, {cure}.")

    def _spoken_of(self, unit: str) -> list[tuple[Field, str]]:
        quantities = [subject for subject in self.subjects if subject[0].is_quantity]
        rates = [subject for subject in self.subjects if not subject[0].is_quantity]
        alike = rates if measures.is_rate(unit) else quantities or rates
        return [subject for subject in alike if not subject[0].optional] or alike


def _is_mainly_a_unit(text: str) -> bool:
    """Tells "kWh Delivered" from a remark such as "converted from kWh", and from a name such as "KW Energy"."""
    words = re.findall("[a-z]+|[$/]", text.lower())
    if len(words) > 3 or {"$", "/", "per", "from", "was"}.intersection(words):
        return False
    return words in (["kw"], ["mw"]) or "kwh" in words or "mwh" in words or bool(re.search(r"(?i)\([km]w\)", text))


@dataclass(frozen=True)
class TimeStatement(ABC):
    position: int
    certain: bool = True  # by its header

    @abstractmethod
    def check(self, text: str, row: RowTime) -> None:
        """Raises `BadValue` if the cell disagrees with how the row's time is read."""


class ZoneColumn(TimeStatement):
    def check(self, text: str, row: RowTime) -> None:
        if not self.certain and not zones.is_a_name(text) and not re.fullmatch(r"[-+]\d\d:[03]0", text):
            return
        if zones.offset_of(text, row.start) not in row.offsets:
            read_as = "UTC" if row.offsets == {timedelta(0)} else "the time on Eastern clocks"
            raise BadValue(
                f"disagrees with the row's time, which is read as {read_as}: {row}. Give the times in UTC under "
                f"{TIME_HEADER}, or on the Eastern clock with its daylight time, and make this column say so."
            )


@dataclass(frozen=True)
class EndColumn(TimeStatement):
    zone: str = ""  # that its header names
    of_the_hour: bool = False  # it gives the end of the row's hour, also on five-minute rows

    def check(self, text: str, row: RowTime) -> None:
        if not self.certain and not _is_a_time_within_a_day(text):
            return  # a place, or the last day of a contract
        end = row.start + row.length
        if self.of_the_hour:
            if len(clock.intervals(clock.trade_date(row.start))) != 24:
                return  # programs number the hours of those two days in several ways
            end = clock.floor(row.start, clock.HOUR) + clock.HOUR
        clock_time = time_of_day(text)
        given = times.written(f"2000-01-01 {clock_time}" if clock_time else text).to_the_second()
        for offset in self._offsets(given, row, end):
            early_by = end + offset - given.wall
            if timedelta(0) <= (early_by % clock.DAY if clock_time else early_by) <= _EARLY:
                return
        raise BadValue(f"is not the end of {row}, which the row is read as. {_one_row_each(row)}")

    def _offsets(self, given: times.Written, row: RowTime, end: datetime) -> set[timedelta]:
        eastern = {zones.eastern_offset(row.start), zones.eastern_offset(end)}
        if given.offset is not None:
            has_stray_z = self.zone == zones.EASTERN and not given.offset
            return {given.offset, *(eastern if has_stray_z else ())}
        if self.zone == zones.UTC:
            return {timedelta(0)}
        if self.zone == zones.EASTERN:
            return eastern
        if self.zone:
            return {zones.offset_of(self.zone, end) or timedelta(0)}
        return {*row.offsets, *eastern}


def _is_a_time_within_a_day(text: str) -> bool:
    """With a date, a midnight is how a spreadsheet keeps the date alone."""
    with suppress(BadValue):
        if re.match(r"\d\d?(:| ?[ap]m)", text.lower()):
            return bool(times.written(f"2000-01-01 {text}"))
        return ":" in text and time(0) < times.written(text).wall.time() < time(23, 59)
    return False


class EndDateColumn(TimeStatement):
    """Stands beside the column Start Date that gives the row's date, or beside the time at which the row ends."""

    def check(self, text: str, row: RowTime) -> None:
        ends = (clock.eastern(moment).date() for moment in (row.start, row.start + row.length))
        if times.written(text).wall.date() not in ends:
            raise BadValue(f"is not the date on which {row} ends, which the row is read as. {_one_row_each(row)}")


class LengthColumn(TimeStatement):
    def check(self, text: str, row: RowTime) -> None:
        words = text.lower()
        if not self.certain and not re.search("min|hour|hr", words):
            return  # it counts the intervals, or gives their times
        seconds: list[Decimal] = []
        if found := _LENGTH.fullmatch(words):
            seconds = [Decimal(found["number"]) * _SECONDS[unit] for unit in found["unit"] or _SECONDS]
        elif found := re.fullmatch(r"(?:0 days )?(\d\d?):(\d\d)(?::00)?", words, re.ASCII):
            seconds = [Decimal(int(found[1]) * 3600 + int(found[2]) * 60)]
        elif words in ("hour", "hourly"):
            seconds = [Decimal(3600)]
        if seconds and all(abs(each - row.length.seconds) > 2 for each in seconds):  # 0.0833 hours are five minutes
            raise BadValue(f"is not the length of {row}, which the row is read as. {_one_row_each(row)}")


@dataclass(frozen=True)
class LastDayColumn:
    """Gives an end in a feed of days, beside the one date column that makes each row a single day."""

    position: int
    certain: bool  # by its header. In any other, a plain number is a node or a reading

    def check(self, text: str, day: date) -> None:
        """Raises `BadValue` if the cell is another date than the row's."""
        if not self.certain and re.fullmatch(r"[\d.]+", text):
            return
        try:
            end = times.written(text).wall.date()
        except BadValue:
            return  # a place
        if end != day:
            raise BadValue(
                f"is not the row's date, {day}, which is the only day that the row is read for. If it holds until "
                f"then, head the two columns {' and '.join(RANGE_HEADERS)}. If not, remove this column."
            )


def _one_row_each(row: RowTime) -> str:
    return f"Give one row for each {'hour' if row.length == clock.HOUR else 'five-minute interval'}."


def heads_a_unit(name: str) -> bool:
    return bool(_UNIT_HEADER.fullmatch(name)) or name in ("unit", "units")


def heads_a_zone(name: str) -> bool:
    return bool(_ZONE_HEADER.fullmatch(name))


def of_units(unread: dict[int, str], measured: Sequence[tuple[Field, str]]) -> list[UnitColumn]:
    """Finds them among the unread headers, by position. `measured` are the columns that are read, with their units."""
    subjects = [subject for subject in measured if subject[0].measure is not Measure.DOLLARS]
    found = []
    for position, header in unread.items():
        name = normal(header)
        certain = bool(_UNIT_HEADER.fullmatch(name))
        if subjects and (certain or _MAYBE_UNIT_HEADER.search(name)):
            stem = re.sub("uom.*|unit.*", "", name)
            own = [subject for subject in subjects if stem and normal(subject[0].header).startswith(stem)]
            found.append(UnitColumn(position, certain, own or subjects))
        elif any(field.is_quantity for field, _ in subjects):
            found.append(UnitColumn(position, certain, subjects, likely=False))
    return found


def of_times(unread: dict[int, str], time_headers: Sequence[str]) -> list[TimeStatement]:
    """Finds them among the unread headers, by position. `time_headers` give the row's time, the date's first."""
    found: list[TimeStatement] = []
    counterpart = re.sub("start|begin", "end", normal(time_headers[-1]))
    ends = {position: end_in(header) for position, header in unread.items()}
    dates_a_time = normal(time_headers[0]) == "startdate" or End.OF_THE_INTERVAL in ends.values()
    for position, header in unread.items():
        name = normal(header)
        end = ends[position]
        if heads_a_zone(name):
            found.append(ZoneColumn(position))
        elif end is End.OF_THE_INTERVAL or name == counterpart:
            found.append(EndColumn(position, zone=zones.named_in(header)))
        elif end is End.OF_THE_HOUR or names_an_hour_ending(name):
            found.append(EndColumn(position, zone=zones.named_in(header), of_the_hour=True))
        elif _LENGTH_HEADER.fullmatch(name):
            found.append(LengthColumn(position))
        elif name == "enddate" and dates_a_time:
            found.append(EndDateColumn(position))
        elif end:
            found.append(EndColumn(position, certain=False, zone=zones.named_in(header)))
        elif name in ("interval", "period", "frequency", "length"):
            found.append(LengthColumn(position, certain=False))
        elif _MAYBE_ZONE_HEADER.search(name):  # none of PJM's zones has a time zone's name
            found.append(ZoneColumn(position, certain=False))
    return found


def of_last_days(unread: dict[int, str]) -> list[LastDayColumn]:
    """Finds them among the unread headers of a feed of days, by position."""
    ends = {position: end_in(header) for position, header in unread.items()}
    return [LastDayColumn(position, certain=end is not End.PERHAPS) for position, end in ends.items() if end]
