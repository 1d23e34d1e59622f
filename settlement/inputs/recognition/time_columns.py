"""The columns in which a file may give each row's time."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from decimal import Decimal
from itertools import product

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import TIME_HEADER
from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import Chunk, normal
from settlement.inputs.values import times
from settlement.inputs.values.cells import tidy
from settlement.market import clock

_BETWEEN = " / "  # a date and the hour that stands in another column


@dataclass(frozen=True)
class TimeColumn:
    header: str
    eastern: bool = False
    ends: timedelta = timedelta(0)  # the length of the interval whose end it labels
    needs_offset: bool = False  # its name tells no zone
    says_est: bool = False
    any_offset: bool = False  # its name tells no zone, so a time is Eastern unless it has an offset
    whole_hours: bool = False  # it gives the start of the row's hour, also on five-minute rows

    def start(self, text: str) -> datetime:
        """The UTC start of the interval."""
        found = self.starts(text)
        if len(found) > 1 and not self.ends:
            raise BadValue(
                "comes twice on the night that the clocks go back, so it is ambiguous. Add its offset (-04:00 for "
                f"the first, -05:00 for the second), or add the column {TIME_HEADER}."
            )
        if self.says_est and found[0] - clock.eastern(found[0]) != 5 * clock.HOUR:
            raise BadValue(
                "is in daylight time, when EST may mean the clock's time or an hour less. Write EPT for EST in the "
                f"header if it is the clock's, or give {TIME_HEADER}."
            )
        return found[0]

    def starts(self, text: str, *, beside_another: bool = False) -> list[datetime]:
        """Each that the text may mean. Beside another column that decides, an Eastern time's stray Z does no harm."""
        if beside_another and self.ends == clock.HOUR and (counted := _counted(text)):
            with suppress(BadValue):
                counted += self.starts(text)
            return list(dict.fromkeys(counted))
        moment = self.written(text)
        if self.needs_offset and moment.offset is None:
            raise BadValue(f"has no zone. Add its offset, or head the column {TIME_HEADER} or datetime_beginning_ept.")
        if not self.eastern or (self.any_offset and moment.offset is not None):
            return [moment.wall - self.ends - (moment.offset or timedelta(0))]
        if beside_another and moment.offset == timedelta(0):
            return [moment.wall - self.ends, *clock.occurrences(moment.wall - self.ends)[:2]]
        if self.ends and moment.bare_hour == 0:
            raise BadValue("is no Eastern hour ending: those run from 01 to 24. Check how the hours are numbered.")
        return times.on_eastern_clock(moment, self.ends)

    def written(self, text: str) -> times.Written:
        if _BETWEEN in text:
            text = _joined(text, self.ends) if self.ends else _joined_start(text)
        return times.written(text, in_market_years=True).to_the_second()


def time_of_day(text: str) -> str | None:
    """Gives a time that has no date in a form that `times.written` reads after one, and None for any other text."""
    text = re.sub(r"^(1899-12-3[01]|1900-01-01)[t ]", "", text.lower())  # a spreadsheet's day zero
    if re.fullmatch(r"0?\.\d*[1-9]\d*", text, re.ASCII):  # a spreadsheet's part of a day
        return "{}:{:02}".format(*divmod(round(Decimal(text) * 24 * 60), 60))
    if found := re.fullmatch(r"(?:h[be]|hour|hr?)?[-_ ]?(\d\d??)(?:[.,]0+|(\d\d))? ?(\*?)", text, re.ASCII):
        return f"{found[1]}:{found[2] or '00'}{found[3]}"
    return text if re.match(r"\d\d?(:| ?[ap]m)", text) else None


def _joined_start(text: str) -> str:
    day, _, start = text.partition(_BETWEEN)
    clock_time = time_of_day(start)
    if clock_time is None:
        return start  # it has its own date
    if clock_time.startswith("24"):
        raise BadValue("is no start: a day's first is 00:00. If the column gives ends, head it Hour Ending.")
    return f"{times.day(day)} {clock_time}"


def _counted(text: str) -> list[datetime]:
    """Some programs count a day's hours from 1 to 23 or 25, and some call the repeated one 25."""
    day, _, hour = text.partition(_BETWEEN)
    if not re.fullmatch(r"0?[1-9]|1\d|2[0-5]", hour, re.ASCII):
        return []
    midnight = datetime.combine(times.written(day, in_market_years=True).wall, time())
    repeated = clock.occurrences(midnight + clock.HOUR)[1:]
    if hour == "25" and not repeated:
        return []
    return [clock.occurrences(midnight)[0] + (int(hour) - 1) * clock.HOUR, *repeated * (hour == "25")]


def _joined(text: str, length: timedelta) -> str:
    day, _, ending = text.partition(_BETWEEN)
    ending = re.sub(r"^1900-01-01T00:00:00$", "24", ending)  # a spreadsheet's 24:00
    found = re.fullmatch(
        r"(?:he|hour|hr?)?[-_ ]?(\d\d?)(?:[.,]0+|:?(\d\d)(?::00)?)? ?([*x])?", ending.lower(), re.ASCII
    )
    if not found:
        if not re.match(r"\d\d?(:| ?[ap]m)", ending.lower()):
            return ending  # it has its own date
        if times.written(whole := f"{times.day(day)} {ending}").to_the_second().wall == datetime.combine(
            times.day(day), time()
        ):
            raise BadValue("may be the midnight before that date or after it. Write the day's last ending as 24:00.")
        return whole
    hour, minute = int(found[1]), int(found[2] or 0)
    if hour == 25:
        raise BadValue(
            "has an hour 25, which programs use in two ways. Number the repeated autumn hour 2*, and end at 24."
        )
    if not (hour or minute):
        raise BadValue(
            f"is no Eastern ending: the day's last {'hour' if length == clock.HOUR else 'interval'} ends at 24."
        )
    return f"{times.day(day)} {hour:02}:{minute:02}{'*' * bool(found[3])}"


# The least ambiguous first.
TIME_COLUMNS = (
    TimeColumn(TIME_HEADER),
    TimeColumn("interval_start_utc"),
    TimeColumn(c.GMT_INTERVAL_ENDING.title, ends=clock.FIVE_MINUTES),
    TimeColumn(c.GMT_HOUR_ENDING.title, ends=clock.HOUR),
    TimeColumn(c.EPT_INTERVAL_ENDING.title, True, clock.FIVE_MINUTES),
    TimeColumn(c.EPT_HOUR_ENDING.title, True, clock.HOUR),
    TimeColumn("datetime_beginning_ept", True),
)
_WITH_AN_OFFSET = tuple(
    TimeColumn(header, needs_offset=True) for header in ("Interval Start", "interval_start_local", "Start Time", "Time")
)
_EASTERN = ("", "ept", "et", "eastern", "easterntime", "prevailing", "local", "localtime", "est")
# Of several date columns, the one that comes first here is the trade date.
_DATE_KINDS = (
    "trade trading operating operation oper opr op market mkt flow delivery  local ept meter reading read usage"
)
_DATES = [
    f"{kind}{day}{zone}"
    for kind in (*_DATE_KINDS.split(" "), "interval", "event", "service", "calendar", "business", "settlement")
    for day in ("date", "dt", "day")
    for zone in _EASTERN
    if kind or day != "day"
] + ["day"]
_DATE_RANKS = {name: rank for rank, name in enumerate(_DATES)}
_ENDINGS = {
    f"{before}{name}{after}": length
    for length, names in (
        (clock.HOUR, ("hourending", "hourend", "hourended", "hrending", "hrend", "he", "endinghour", "endhour")),
        (clock.FIVE_MINUTES, ("intervalending", "intervalend")),
    )
    for name in names
    for before, after in (*product(_EASTERN, [""]), *product([""], (*_EASTERN, "number", "time", "124", "he")))
}
_STARTS = {
    f"{before}{name}{after}": name
    for name in (
        *("hourbeginning", "hourbegin", "hourstarting", "hourstart", "starthour", "hb"),
        *("starttime", "begintime", "timebeginning", "intervalstart", "intervalstarttime", "intervalbeginning"),
        *("intervalbegin", "periodstart", "fromtime", "timefrom"),
    )
    for before, after in (*product(_EASTERN, [""]), *product([""], _EASTERN))
}
TIME_NAMES = frozenset([*(normal(x.header) for x in (*TIME_COLUMNS, *_WITH_AN_OFFSET)), *_DATES, *_ENDINGS, *_STARTS])


def names_an_hour_ending(name: str) -> bool:
    return _ENDINGS.get(name) == clock.HOUR


@dataclass(frozen=True)
class Timing:
    """A time column where a sheet has it, perhaps with its date in another."""

    column: TimeColumn
    position: int
    date_position: int | None = None

    @property
    def positions(self) -> list[int]:
        return [at for at in (self.date_position, self.position) if at is not None]

    def texts(self, chunk: Chunk) -> pa.Array:
        own = tidy(chunk.cells[self.position])
        if self.date_position is None:
            return own
        return pc.binary_join_element_wise(pc.fill_null(tidy(chunk.cells[self.date_position]), ""), own, _BETWEEN)


@dataclass(frozen=True)
class DayColumns:
    """Where a sheet of a feed of days has each row's first and last day. One date column is both."""

    first: int
    last: int

    @property
    def positions(self) -> list[int]:
        return sorted({self.first, self.last})


RANGE_HEADERS = (c.EFFECTIVE_FROM.name, c.EFFECTIVE_TO.name)


def day_columns(names: list[str]) -> DayColumns | None:
    """Finds effective_from and effective_to, or in a sheet that has neither, its date column."""
    ends = [names.index(normal(header)) for header in RANGE_HEADERS if normal(header) in names]
    if ends:
        return DayColumns(*ends) if len(ends) == 2 else None
    day = _date_position(names)
    return None if day is None else DayColumns(day, day)


def _date_position(names: list[str]) -> int | None:
    dates = [(_DATE_RANKS[name], at) for at, name in enumerate(names) if name in _DATE_RANKS]
    return min(dates)[1] if dates else None


def timings(names: list[str], headers: list[str]) -> list[Timing]:
    """The one to use, and then the others, which must agree with it."""
    day = _date_position(names)
    found = [
        Timing(column, names.index(normal(column.header)), day if column.eastern and column.ends else None)
        for column in TIME_COLUMNS
        if normal(column.header) in names
    ]
    starts = _start_times(names, headers, day)
    has_a_start = bool(starts) or any(not timing.column.ends for timing in found)
    for at, name in enumerate(names):
        if name not in _ENDINGS or day is None or any(timing.position == at for timing in found):
            continue
        if _ENDINGS[name] == clock.HOUR or not has_a_start:  # beside a start, an interval's end may be an hour's
            found.append(Timing(TimeColumn(headers[at], True, _ENDINGS[name], says_est="est" in name), at, day))
    loose = [Timing(x, names.index(normal(x.header))) for x in _WITH_AN_OFFSET if normal(x.header) in names]
    return found + starts or [x for x in loose if day is None or x.column.header != "Time"][:1]


def _start_times(names: list[str], headers: list[str], day: int | None) -> list[Timing]:
    """Finds the columns that give a time of day at which a row starts, on the date in another column."""
    if day is None and "startdate" in names:
        day = names.index("startdate")
    found = []
    for at, name in enumerate(names):
        stem = name if name == "start" else _STARTS.get(name)
        if stem and day is not None:
            zone = name.replace(stem, "")
            column = TimeColumn(
                headers[at],
                eastern=True,
                says_est=zone == "est",
                any_offset=zone in ("", "local", "localtime"),
                whole_hours="hour" in stem or stem == "hb",
            )
            found.append(Timing(column, at, day))
    return sorted(found, key=lambda timing: timing.column.whole_hours)
