"""The columns in which a file may give each row's time."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta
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
                "is in daylight time, when EST may mean the clock's time or an hour less. Head the column EPT Hour "
                f"Ending if it is the clock's, or give {TIME_HEADER}."
            )
        return found[0]

    def starts(self, text: str, *, beside_another: bool = False) -> list[datetime]:
        """Each that the text may mean. Beside another column that decides, an Eastern time's stray Z does no harm."""
        if beside_another and self.ends == clock.HOUR and (counted := _counted(text)):
            with suppress(BadValue):
                counted += self.starts(text)
            return list(dict.fromkeys(counted))
        moment = times.written(
            _joined(text, self.ends) if _BETWEEN in text else text, in_market_years=True
        ).to_the_second()
        if self.needs_offset and moment.offset is None:
            raise BadValue(f"has no zone. Add its offset, or head the column {TIME_HEADER} or datetime_beginning_ept.")
        if not self.eastern:
            return [moment.wall - self.ends - (moment.offset or timedelta(0))]
        if beside_another and moment.offset == timedelta(0):
            return [moment.wall - self.ends, *clock.occurrences(moment.wall - self.ends)[:2]]
        if self.ends and moment.bare_hour == 0:
            raise BadValue("is no Eastern hour ending: those run from 01 to 24. Check how the hours are numbered.")
        return times.on_eastern_clock(moment, self.ends)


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
_WITH_AN_OFFSET = tuple(TimeColumn(x, needs_offset=True) for x in ("Interval Start", "interval_start_local", "Time"))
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
TIME_NAMES = frozenset([*(normal(x.header) for x in (*TIME_COLUMNS, *_WITH_AN_OFFSET)), *_DATES, *_ENDINGS])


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
    for at, name in enumerate(names):
        taken = any(timing.position == at for timing in found)
        if name in _ENDINGS and day is not None and not taken:
            found.append(Timing(TimeColumn(headers[at], True, _ENDINGS[name], says_est="est" in name), at, day))
    loose = [Timing(x, names.index(normal(x.header))) for x in _WITH_AN_OFFSET if normal(x.header) in names]
    return found or [x for x in loose if day is None or x.column.header != "Time"][:1]
