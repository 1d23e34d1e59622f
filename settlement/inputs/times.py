"""Dates and times as people and PJM write them."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from settlement.engine import columns as c
from settlement.inputs.faults import BadValue
from settlement.market import clock
from settlement.market.calendar import MONTH_NAMES, YEARS

_DATES = (
    r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
    r"(?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d{4}|\d\d)",
    r"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4})",
    r"(?P<d>\d\d?)[- ](?P<m>[a-z]{3,9})[- ](?P<y>\d{4}|\d\d)",
    r"(?P<m>[a-z]{3,9})\.? (?P<d>\d\d?),? (?P<y>\d{4})",
    r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
)
_TIME = (
    r"(?:(?:t|,? )(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|est|edt|[-+]\d\d(?::?\d\d)?)? ?(?P<star>\*)?)?"
)
_PATTERNS = [re.compile(pattern + _TIME, re.ASCII) for pattern in _DATES]
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4}
_MONTHS = {name.lower()[:size]: number for number, name in enumerate(MONTH_NAMES, 1) for size in (3, 9)}
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


@dataclass(frozen=True)
class Written:
    """A time as its text gives it, before any zone is assumed."""

    wall: datetime
    offset: timedelta | None = None
    starred: bool = False
    bare_hour: int | None = None


@dataclass(frozen=True)
class TimeColumn:
    header: str
    eastern: bool = False
    ends: timedelta = timedelta(0)  # the length of the interval whose end it labels

    def start(self, text: str) -> datetime:
        """The UTC start of the interval."""
        moment = written(text, in_market_years=True)
        if not self.eastern or moment.offset is not None:
            return moment.wall - self.ends - (moment.offset or timedelta(0))
        if self.ends and moment.bare_hour == 0:
            raise BadValue("is no Eastern hour ending: those run from 01 to 24. Check how the hours are numbered.")
        found = _on_eastern_clock(moment.wall - self.ends, moment.starred)
        if len(found) > 1 and not self.ends:
            raise BadValue(
                "comes twice on the night that the clocks go back, so it is ambiguous. Add its offset (-04:00 for "
                "the first, -05:00 for the second), or add the column datetime_beginning_utc."
            )
        return found[0]


# The least ambiguous first.
TIME_COLUMNS = (
    TimeColumn("datetime_beginning_utc"),
    TimeColumn(c.GMT_INTERVAL_ENDING.title, ends=clock.FIVE_MINUTES),
    TimeColumn(c.GMT_HOUR_ENDING.title, ends=clock.HOUR),
    TimeColumn(c.EPT_INTERVAL_ENDING.title, True, clock.FIVE_MINUTES),
    TimeColumn(c.EPT_HOUR_ENDING.title, True, clock.HOUR),
    TimeColumn("datetime_beginning_ept", True),
)


def written(text: str, *, in_market_years: bool = False) -> Written:
    found = _written(" ".join(text.lower().split()))
    if in_market_years and found.wall.year not in YEARS:
        raise BadValue(f"is in the year {found.wall.year}. Check the date.")
    return found


def _written(text: str) -> Written:
    if serial := re.fullmatch(r"\d{5}(?:[.,](\d{1,20}))?", text, re.ASCII):
        seconds = Decimal(text.replace(",", ".")) * 86400
        step = 1 if len(serial[1] or "") > 5 else 60  # five places cannot tell seconds
        return Written(_SPREADSHEET_EPOCH + timedelta(seconds=round(seconds / step) * step))
    parts = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if not parts:
        raise BadValue("is not a date or time that can be read. Write it as 2012-03-01T19:00:00.")
    year = int(parts["y"]) + (0 if len(parts["y"]) == 4 else 2000 if int(parts["y"]) < 90 else 1900)
    month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.get(parts["m"], 0)
    if "/" in text[:3] and month > 12:
        raise BadValue("has the day first, but slashes are read month first. Write all dates as 2012-03-01.")
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    try:
        if parts["half"]:
            hour = datetime.strptime(str(hour), "%I").hour + 12 * (parts["half"] == "pm")
        midnight = (hour, minute, second) == (24, 0, 0)
        clock_time = time(0 if midnight else hour, minute, second, int((parts["fraction"] or "").ljust(6, "0")[:6]))
        wall = datetime.combine(date(year, month, int(parts["d"])), clock_time) + clock.DAY * midnight
    except (ValueError, OverflowError):
        raise BadValue("is not a date or time that exists. Write it as 2012-03-01T19:00:00.") from None
    bare_hour = hour if parts["hour"] and not parts["minute"] and not parts["half"] else None
    return Written(wall, _offset(parts["zone"]), bool(parts["star"]), bare_hour)


def _offset(zone: str | None) -> timedelta | None:
    if zone is None:
        return None
    if zone in _ZONES:
        return clock.HOUR * _ZONES[zone]
    offset = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
    if offset > 14 * clock.HOUR:
        raise BadValue("has an offset that no time zone has. Eastern time is -05:00 or -04:00.")
    return -offset if zone[0] == "-" else offset


def _on_eastern_clock(wall: datetime, starred: bool) -> list[datetime]:
    found = clock.occurrences(wall)
    if not found:
        raise BadValue("does not exist: Eastern clocks skip that hour in spring. Check the time, or give it in UTC.")
    if starred and len(found) == 1:
        raise BadValue("has a star, but is not in the repeated autumn hour. Remove the star.")
    return found[1:] if starred else found


def day(text: str) -> date:
    wall = written(text).wall
    if wall.time() != time():
        raise BadValue("has a time of day. Give a date alone, as 2012-03-01.")
    return wall.date()


def eastern_moments(text: str) -> list[datetime]:
    """Each UTC time that an Eastern time may mean, to the second."""
    moment = written(text, in_market_years=True)
    wall = (moment.wall + timedelta(milliseconds=500)).replace(microsecond=0)
    return _on_eastern_clock(wall, moment.starred) if moment.offset is None else [wall - moment.offset]
