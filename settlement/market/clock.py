"""PJM's clock. A time is the UTC start of an interval, held as a naive datetime; Eastern labels are derived here."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import groupby
from zoneinfo import ZoneInfo

EASTERN = ZoneInfo("America/New_York")
DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
FIVE_MINUTES = timedelta(minutes=5)

HOUR_NAMES = ("01", "02", "02*", *(f"{hour:02}" for hour in range(3, 25)))
_RUNS_NAMED = 6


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


def in_words(starts: Sequence[datetime], length: timedelta) -> str:
    """Words intervals, given in order, in Eastern time: "2026-12-18, hours ending 01 to 06, 24"."""
    days = []
    for day, of_day in groupby(starts, trade_date):
        found = list(of_day)
        if length == DAY:
            days.append(str(day))
            continue
        noun = "hour" if length == HOUR else "interval"
        runs = [_run_in_words(run, length) for run in _unbroken(found, length)]
        if len(runs) > _RUNS_NAMED:
            runs[_RUNS_NAMED:] = ["and more"]
        days.append(f"{day}, {noun}{'s' if len(found) > 1 else ''} ending {', '.join(runs)}")
    return " and ".join(days)


def utc_note(starts: Sequence[datetime], length: timedelta) -> str:
    """Gives the first interval as an input file has it, to follow a sentence with `in_words`."""
    if length == DAY or not starts:
        return ""
    return f" ({'The first' if len(starts) > 1 else 'It'} begins at {starts[0].isoformat()} UTC.)"


def _unbroken(starts: Sequence[datetime], length: timedelta) -> list[list[datetime]]:
    runs: list[list[datetime]] = []
    for start in starts:
        if runs and runs[-1][-1] + length == start:
            runs[-1].append(start)
        else:
            runs.append([start])
    return runs


def _run_in_words(run: Sequence[datetime], length: timedelta) -> str:
    first, last = ending(run[0], length), ending(run[-1], length)
    return first if len(run) == 1 else f"{first} to {last}"
