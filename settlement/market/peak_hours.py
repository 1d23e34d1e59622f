"""On-peak and off-peak hours, by NERC's holidays."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from datetime import date, datetime

from settlement.market import clock

ON_PEAK = "on_peak"
WEEKEND_ON_PEAK = "weekend_on_peak"
DAILY_OFF_PEAK = "daily_off_peak"
CLASSES = (ON_PEAK, WEEKEND_ON_PEAK, DAILY_OFF_PEAK)

_PEAK_HOURS_ENDING = range(8, 24)


def class_of(start: datetime) -> str:
    """Names the one class that an interval is in. Off-peak hours are all that are not `on_peak`."""
    wall = clock.eastern(start)
    if wall.hour + 1 not in _PEAK_HOURS_ENDING:
        return DAILY_OFF_PEAK
    if wall.weekday() in (SATURDAY, SUNDAY) or wall.date() in nerc_holidays(wall.year):
        return WEEKEND_ON_PEAK
    return ON_PEAK


def nerc_holidays(year: int) -> list[date]:
    """Lists the six days as they are kept: one on a Sunday moves to the Monday, and one on a Saturday stays."""
    holidays = [
        date(year, 1, 1),
        _first(MONDAY, date(year, 5, 25)),  # Memorial Day, May's last Monday
        date(year, 7, 4),
        _first(MONDAY, date(year, 9, 1)),  # Labor Day
        _first(THURSDAY, date(year, 11, 22)),  # Thanksgiving, November's fourth Thursday
        date(year, 12, 25),
    ]
    return [day + clock.DAY if day.weekday() == SUNDAY else day for day in holidays]


def _first(weekday: int, earliest: date) -> date:
    return earliest + clock.DAY * ((weekday - earliest.weekday()) % 7)
