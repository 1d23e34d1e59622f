"""Trade dates, billing months and business days."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from settlement.market.clock import DAY, FIVE_MINUTES, HOUR, today

FIVE_MINUTES_BEGIN = date(2018, 4, 1)

# Wider than the market's life. A date outside these years is a typing mistake.
YEARS = range(1990, 2200)

MONTH_NAMES = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip

# New Year's Day, Juneteenth, Independence Day, Veterans Day, Christmas Eve and Christmas Day.
_DATED_HOLIDAYS = {(1, 1), (6, 19), (7, 4), (11, 11), (12, 24), (12, 25)}
# A month and a weekday, and the first day on which it can fall: Martin Luther King Day, Presidents' Day, Memorial Day,
# Labor Day, Thanksgiving and the day after.
_MOVING_HOLIDAYS = (((1, 0), 15), ((2, 0), 15), ((5, 0), 25), ((9, 0), 1), ((11, 3), 22), ((11, 4), 23))


@dataclass(frozen=True)
class Period:
    """Trade dates from `first` to `last`, both included."""

    first: date = date.min
    last: date = date.max

    def __contains__(self, day: Any) -> bool:
        return self.first <= day <= self.last

    def __str__(self) -> str:
        if self.first == date.min:
            return "all dates" if self.last == date.max else f"through {self.last}"
        if self.last == date.max:
            return f"from {self.first}"
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"

    def days(self) -> list[date]:
        return [self.first + DAY * number for number in range((self.last - self.first).days + 1)]

    def months(self) -> list[date]:
        return sorted({month_of(day) for day in self.days()})

    def overlaps(self, other: "Period") -> bool:
        return self.first <= other.last and other.first <= self.last

    def within(self, other: "Period") -> "Period":
        return Period(max(self.first, other.first), min(self.last, other.last))


ALWAYS = Period()


def since(day: date) -> Period:
    return Period(first=day)


def before(day: date) -> Period:
    return Period(last=day - DAY)


HOURLY, FIVE_MINUTE = before(FIVE_MINUTES_BEGIN), since(FIVE_MINUTES_BEGIN)


def interval_length(day: date) -> timedelta:
    """The settlement interval of the reports that moved from hours to five minutes."""
    return HOUR if day < FIVE_MINUTES_BEGIN else FIVE_MINUTES


def month_of(day: date) -> date:
    """A month is held as its first day."""
    return day.replace(day=1)


def next_month(day: date) -> date:
    return month_of(month_of(day) + DAY * 31)


def months_through(last: date, count: int) -> list[date]:
    """Returns so many months, ending with this one."""
    months = [month_of(last)]
    while len(months) < count:
        months.insert(0, month_of(months[0] - DAY))
    return months


def whole_month(day: date) -> Period:
    return Period(month_of(day), next_month(day) - DAY)


def month_so_far(month: date) -> Period:
    """Returns the month's days that have ended. In a month to come there are none."""
    return whole_month(month).within(before(today()))


def period_named(text: str) -> Period | None:
    """A date such as 2012-03-01, or a month such as 2012-03."""
    if not re.fullmatch(r"\d{4}-\d\d(-\d\d)?", text, re.ASCII) or int(text[:4]) not in YEARS:
        return None
    try:
        day = date.fromisoformat(f"{text}-01"[:10])
    except ValueError:
        return None
    return Period(day, day) if len(text) == 10 else whole_month(day)


def month_label(month: date) -> str:
    return f"{MONTH_NAMES[month.month - 1]}, {month.year}"


def runs(days: list[date]) -> list[Period]:
    """Days gathered into unbroken periods."""
    found: list[Period] = []
    for day in sorted(set(days)):
        if found and found[-1].last + DAY == day:
            found[-1] = Period(found[-1].first, day)
        else:
            found.append(Period(day, day))
    return found


def spans(days: list[date]) -> str:
    return ", ".join(map(str, runs(days)))


def close_day(month: date) -> date:
    """The morning after the last on which PJM's billing data for the month may change."""
    return fifth_business_day(next_month(month)) + DAY


def fifth_business_day(month: date) -> date:
    return [day for day in whole_month(month).days() if is_business_day(day)][4]


def next_business_day(day: date) -> date:
    return next(later for later in Period(day + DAY, day + DAY * 7).days() if is_business_day(later))


def is_business_day(day: date) -> bool:
    """We do not have PJM's list of holidays, so all likely ones count. One too many only puts off an alarm by a day."""
    stands_for = {0: day - DAY, 4: day + DAY}.get(day.weekday(), day)
    dated = any((x.month, x.day) in _DATED_HOLIDAYS for x in (day, stands_for))
    moving = any((day.month, day.weekday()) == when and 0 <= day.day - first < 7 for when, first in _MOVING_HOLIDAYS)
    return day.weekday() < 5 and not dated and not moving
