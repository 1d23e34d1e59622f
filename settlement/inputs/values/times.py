"""Dates and times as people and PJM write them."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal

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

    def to_the_second(self) -> "Written":
        """Databases and spreadsheets let a time drift by milliseconds."""
        return replace(self, wall=(self.wall + timedelta(milliseconds=500)).replace(microsecond=0))


def written(text: str, *, in_market_years: bool = False) -> Written:
    found = _written(" ".join(text.lower().split()))
    if in_market_years and found.wall.year not in YEARS:
        raise BadValue(f"is in the year {found.wall.year}. Check the date.")
    return found


def _written(text: str) -> Written:
    if re.fullmatch(r"1\d{12}", text, re.ASCII):  # as pandas writes a time in JSON
        return Written(datetime(1970, 1, 1) + timedelta(milliseconds=int(text)), timedelta(0))
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", "", text)
    if serial := re.fullmatch(r"\d{5}(?:[.,](\d{1,20}))?", text, re.ASCII):
        seconds = Decimal(text.replace(",", ".")) * 86400
        step = 1 if len(serial[1] or "") > 5 else 60  # five places cannot tell seconds
        return Written(_SPREADSHEET_EPOCH + timedelta(seconds=round(seconds / step) * step))
    parts = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if not parts:
        raise BadValue("is not a date or time that can be read. Write it as 2012-03-01T19:00:00.")
    return _from_parts(text, parts)


def _from_parts(text: str, parts: re.Match[str]) -> Written:
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 90 else 1900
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


def on_eastern_clock(moment: Written, earlier_by: timedelta = timedelta(0)) -> list[datetime]:
    """Each UTC time that an Eastern time may mean."""
    wall, starred = moment.wall - earlier_by, moment.starred
    if moment.offset is not None:
        if moment.offset not in (-4 * clock.HOUR, -5 * clock.HOUR):
            raise BadValue(
                "is marked as UTC or another zone, but its column is Eastern, and programs add a Z to any time. Remove "
                "the mark if the time is Eastern; if it is not, give it in a column for UTC."
            )
        return [wall - moment.offset]
    found = clock.occurrences(wall)
    if not found:
        raise BadValue("does not exist: Eastern clocks skip that hour in spring. Check the time, or give it in UTC.")
    if starred and len(found) == 1:
        raise BadValue("has a star, but is not in the repeated autumn hour. Remove the star.")
    return found[1:] if starred else found


def day(text: str, *, ends: bool = False) -> date:
    """A date that `ends` a period may have its last minute."""
    if text == "2958465":  # a spreadsheet's last date, which stands for no end
        return date.max
    wall = written(re.sub(r"^(\d{5})[.,]999[3-9]\d?$", r"\1", text) if ends else text).wall
    if wall.time() < time(0, 0, 0, 500_000) or (ends and wall.time() >= time(23, 59)):
        return wall.date()
    if wall.time() > time(23, 59, 59, 500_000) and wall.date() < date.max:
        return wall.date() + clock.DAY
    raise BadValue("has a time of day. Give a date alone, as 2012-03-01.")


def month(text: str) -> date:
    for form in ("%B, %Y", "%Y-%m", "%B %Y", "%b %Y", "%b-%y", "%b-%Y", "%y-%b", "%m/%Y", "%Y/%m", "%Y%m"):
        with suppress(ValueError):
            if (found := datetime.strptime(text, form).date()).year in YEARS and not re.fullmatch(r"\d{5}", text):
                return found
    return written(text, in_market_years=True).wall.date().replace(day=1)


def eastern_moments(text: str) -> list[datetime]:
    return on_eastern_clock(written(text, in_market_years=True).to_the_second())
