"""PJM's clock. A time is the UTC start of an interval, held as a naive datetime; Eastern labels are derived here."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

EASTERN = ZoneInfo("America/New_York")
DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
FIVE_MINUTES = timedelta(minutes=5)

HOUR_NAMES = ("01", "02", "02*", *(f"{hour:02}" for hour in range(3, 25)))


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


def today() -> date:
    return trade_date(now())


def utc(moment: datetime) -> datetime:
    """The naive UTC time of a moment that knows its zone."""
    return moment.astimezone(UTC).replace(tzinfo=None)


def eastern(moment: datetime) -> datetime:
    """What an Eastern clock shows; `fold` is 1 in the second pass through the repeated autumn hour."""
    return moment.replace(tzinfo=UTC).astimezone(EASTERN).replace(tzinfo=None)


def occurrences(wall: datetime) -> list[datetime]:
    """The UTC times at which an Eastern clock shows `wall`: none in the spring gap, two in the repeated hour."""
    found = {utc(wall.replace(tzinfo=EASTERN, fold=fold)) for fold in (0, 1)}
    return sorted(moment for moment in found if eastern(moment) == wall)


def trade_date(moment: datetime) -> date:
    return eastern(moment).date()


def day_start(day: date) -> datetime:
    return utc(datetime.combine(day, time(), EASTERN))


def intervals(day: date, length: timedelta = HOUR) -> list[datetime]:
    """Lists the starts of a trade date's intervals. An interval of a `DAY` is the date's 23, 24 or 25 hours."""
    first = day_start(day)
    if length == DAY:
        return [first]
    return [first + length * number for number in range((day_start(day + DAY) - first) // length)]


def floor(moment: datetime, length: timedelta) -> datetime:
    """Finds the start of the interval that a moment lies in."""
    if length == DAY:
        return day_start(trade_date(moment))
    return moment - (moment - datetime.min) % length


def hour_name(start: datetime) -> str:
    """The Eastern hour ending: 01 to 24, and 02* for the repeated hour."""
    wall = eastern(start)
    return f"{wall.hour + 1:02}{'*' * wall.fold}"


@lru_cache(maxsize=16384)
def ept_label(start: datetime, length: timedelta) -> str:
    wall = eastern(start)
    if length == DAY:
        return f"{wall:%m/%d/%Y}"
    if length == HOUR:
        return f"{wall:%m/%d/%Y} {hour_name(start)}"
    hours, minutes = divmod(wall.hour * 60 + wall.minute + length.seconds // 60, 60)
    return f"{wall:%m/%d/%Y} {hours:02}:{minutes:02}{'*' * wall.fold}"


def ending(start: datetime, length: timedelta) -> str:
    """Gives the Eastern hour or interval ending without its date, and nothing for a whole day."""
    return ept_label(start, length).partition(" ")[2]


@lru_cache(maxsize=16384)
def gmt_label(start: datetime, length: timedelta) -> str:
    return f"{start + length:%m/%d/%Y %H}" if length == HOUR else f"{start + length:%m/%d/%Y %H:%M}"


def describe(start: datetime, length: timedelta) -> str:
    """An interval in both of the ways that a user may have to look it up."""
    if length == DAY:
        return f"the day {trade_date(start)}"
    noun = "hour" if length == HOUR else "interval"
    return f"the {noun} beginning {start.isoformat()} UTC (EPT {noun} ending {ept_label(start, length)})"
