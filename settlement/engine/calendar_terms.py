"""What a formula may ask of the calendar, about the interval of its row."""

from datetime import datetime

from settlement.engine.datatypes import INTEGER, one_of
from settlement.engine.expressions import CalendarTerm
from settlement.market import calendar, clock, peak_hours


def _days_in_month(start: datetime) -> int:
    return calendar.whole_month(clock.trade_date(start)).last.day


def _days_in_year(start: datetime) -> int:
    return clock.trade_date(start).replace(month=12, day=31).timetuple().tm_yday


DAYS_IN_MONTH = CalendarTerm("days_in_month", INTEGER, "Days in the month", _days_in_month)
DAYS_IN_YEAR = CalendarTerm("days_in_year", INTEGER, "Days in the year", _days_in_year)
HOUR_CLASS = CalendarTerm("hour_class", one_of(*peak_hours.CLASSES), "Class of the hour", peak_hours.class_of)
