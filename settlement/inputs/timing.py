"""The columns in which a file may give each row's time."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.feeds import TIME_HEADER
from settlement.inputs import times
from settlement.inputs.cells import tidy
from settlement.inputs.faults import BadValue
from settlement.inputs.sheets import Chunk, normal
from settlement.market import clock

_BETWEEN = " / "  # a date and the hour that stands in another column


@dataclass(frozen=True)
class TimeColumn:
    header: str
    eastern: bool = False
    ends: timedelta = timedelta(0)  # the length of the interval whose end it labels
    needs_offset: bool = False  # its name tells no zone

    def start(self, text: str) -> datetime:
        """The UTC start of the interval."""
        found = self.starts(text)
        if len(found) > 1 and not self.ends:
            raise BadValue(
                "comes twice on the night that the clocks go back, so it is ambiguous. Add its offset (-04:00 for "
                f"the first, -05:00 for the second), or add the column {TIME_HEADER}."
            )
        return found[0]

    def starts(self, text: str, *, beside_another: bool = False) -> list[datetime]:
        """Each that the text may mean. Beside another column that decides, an Eastern time's stray Z does no harm."""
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


def _joined(text: str, length: timedelta) -> str:
    day, _, ending = text.partition(_BETWEEN)
    found = re.fullmatch(r"(?:he|hour|h)? ?(\d\d?)(?:[.,]0+|:?(\d\d)(?::00)?)? ?([*x])?", ending.lower(), re.ASCII)
    if not found:
        return ending if len(ending) > 9 else f"{times.day(day)} {ending}"  # it has its own date, or is as in 3:00 PM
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
_WITH_AN_OFFSET = (TimeColumn("Interval Start", needs_offset=True), TimeColumn("Time", needs_offset=True))
_DATES = {
    f"{kind}{day}{zone}"
    for kind in (
        "",
        "trade",
        "trading",
        "operating",
        "opr",
        "market",
        "flow",
        "delivery",
        "settlement",
        "meter",
        "local",
        "ept",
    )
    for day in ("date", "day", "dt")
    for zone in ("", "ept")
}
_ENDINGS = {
    f"{before}{name}{after}": length
    for length, names in (
        (clock.HOUR, ("hourending", "hourend", "hrending", "hrend", "he", "endinghour", "endhour", "hourendingnumber")),
        (clock.FIVE_MINUTES, ("intervalending", "intervalend")),
    )
    for name in names
    for before, after in (("", ""), ("ept", ""), ("", "ept"), ("", "et"), ("local", ""), ("", "local"))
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


def timings(names: list[str], headers: list[str]) -> list[Timing]:
    """The one to use, and then the others, which must agree with it."""
    day = next((at for at, name in enumerate(names) if name in _DATES), None)
    found = [
        Timing(column, names.index(normal(column.header)), day if column.eastern and column.ends else None)
        for column in TIME_COLUMNS
        if normal(column.header) in names
    ]
    for at, name in enumerate(names):
        taken = any(timing.position == at for timing in found)
        if name in _ENDINGS and day is not None and not taken:
            found.append(Timing(TimeColumn(headers[at], True, _ENDINGS[name]), at, day))
    loose = [Timing(x, names.index(normal(x.header))) for x in _WITH_AN_OFFSET if normal(x.header) in names]
    return found or loose[: day is None]
