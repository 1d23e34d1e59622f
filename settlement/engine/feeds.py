"""What an input feed declares: its columns, keys and defaults, and what its rows must keep to."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date, datetime, timedelta
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from settlement.engine import columns as c
from settlement.engine.datatypes import Kind, Measure
from settlement.engine.expressions import Column, Expression
from settlement.market import calendar, clock
from settlement.market.calendar import ALWAYS, FIVE_MINUTES_BEGIN, Period

if TYPE_CHECKING:
    from pyarrow import Table

TIME_HEADER = "datetime_beginning_utc"
DELETE = "delete"
LAST_DAY = "last_day"  # beside the start of its first day, in a stored row of a feed of days
LONGEST_RANGE = 1830  # days. There is no open end, so that last year's rate can never price this year
IDLE = "idle "  # starts the name under which a feed's idle days are stored
HIDDEN = "hidden_price"  # beside a price in force: the different, versioned one that it outranks


UNVERIFIED = -1  # the version_nbr under which PJM's unverified prices are stored, below all others
_OF_MONEY = re.compile(r"(^|_)(per|price|rate|cost|fee|charge|credit|lmp|usd|dollars|cents)_")


class Grid(Enum):
    DAILY = "daily"  # a feed of days: its files give each row a range of trade dates
    HOURLY = "hourly"
    FIVE_MINUTE = "five-minute"
    BY_DATE = f"hourly before {FIVE_MINUTES_BEGIN}, then five-minute"

    def length(self, day: date) -> timedelta:
        if self is Grid.BY_DATE:
            return calendar.interval_length(day)
        return {Grid.DAILY: clock.DAY, Grid.HOURLY: clock.HOUR, Grid.FIVE_MINUTE: clock.FIVE_MINUTES}[self]


@dataclass(frozen=True)
class Field:
    """A column as a feed carries it. `default` is a text to read, another column to copy, or None for no value.

    One that is not optional but has a default must be in the header, and may be blank where the feed's checks allow.
    """

    column: Column
    header: str
    example: str
    key: bool = False
    optional: bool = False
    default: str | Column | None = None
    aliases: tuple[str, ...] = ()  # other headers under which it is read

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def measure(self) -> Measure | None:
        """What it counts. Where the column does not declare that, its title or header may, as in "Sold (MWh)"."""
        if self.column.measure or self.column.type.kind is not Kind.DECIMAL:
            return self.column.measure
        titled = next((measure for measure in Measure if self.column.title.endswith(f"({measure.value})")), None)
        if titled or "/" in self.column.title or _OF_MONEY.search(self.header):
            return titled
        return next((measure for measure in Measure if self.header.endswith(f"_{measure.value.lower()}")), None)

    @property
    def is_quantity(self) -> bool:
        return bool(self.measure and self.measure.is_quantity)


def required(column: Column, example: str, header: str = "", *, aliases: tuple[str, ...] = ()) -> Field:
    return Field(column, header or column.name, example, aliases=aliases)


def key(column: Column, example: str, *, aliases: tuple[str, ...] = ()) -> Field:
    return Field(column, column.name, example, key=True, aliases=aliases)


def optional(
    column: Column,
    default: str | Column | None = "0",
    header: str = "",
    *,
    example: str = "",
    key: bool = False,
    aliases: tuple[str, ...] = (),
) -> Field:
    shown = example or (default if isinstance(default, str) else "")
    return Field(column, header or column.name, shown, key, True, default, aliases)


@dataclass(frozen=True)
class Refuse:
    """Refuses a file if a row meets the condition, if there is one, and leaves all of `blank` blank."""

    column: Column
    when: Expression | None
    message: str
    period: Period = ALWAYS
    blank: tuple[Column, ...] = ()


@dataclass(frozen=True)
class Caution:
    """Warns once for a file if a row meets the condition. The row is loaded as it stands."""

    column: Column
    when: Expression
    message: str


def unsigned(*columns: Column) -> tuple[Caution, ...]:
    return tuple(Caution(x, x < 0, "is negative, which makes no sense here. Check its sign.") for x in columns)


def not_negative(*columns: Column) -> tuple[Refuse, ...]:
    return tuple(Refuse(x, x < 0, "is negative, which this quantity cannot be. Correct its sign.") for x in columns)


def listed(column: Column, highest: int) -> Caution:
    return Caution(column, column > highest, f"is not one of the codes that PJM lists, 1 to {highest}. Check it.")


@dataclass(frozen=True)
class Award:
    """Says which day-ahead quantity a real-time one is held against, to see whether it is plausible."""

    of: Column
    column: Column
    feed: Feed | None = None  # another with the same key, if the row does not have it


@dataclass(frozen=True)
class Into:
    """Stores a file's rows as those of another feed, or with None of its own. `convert` may call its second argument
    with a warning."""

    feed: Feed | None
    convert: Callable[[Table, Callable[[str], None]], Table] = lambda rows, _: rows
    computed: bool = False  # `convert` works the other feed's values out from all of this feed's


class Clues(Protocol):
    """What a sheet shows, beyond its columns, of which feed it is."""

    @property
    def name(self) -> str:
        """The sheet's whole name, with that of its file."""

    @property
    def own_name(self) -> str:
        """In lower case: the name of the sheet in its workbook or archive, or else of the file."""

    @property
    def file_name(self) -> str:
        """The name of the file, without its folder."""

    @property
    def labelled_length(self) -> timedelta:
        """The length of the intervals whose ends the sheet gives, or 0 if it has only their starts."""

    def has_exactly(self, header: str) -> bool:
        """Whether it has this column, and not only the same in another unit."""

    def starts(self) -> set[datetime]:
        """The distinct times of its rows."""

    def words(self, header: str) -> set[str]:
        """The distinct cells of a column."""

    def first_line_off_the_hour(self) -> int | None: ...


@dataclass(frozen=True)
class Alternative:
    """A feed that a sheet may have been meant as. The user is warned if it has rows on one of the sheet's days."""

    feed: str
    period: Period  # the trade dates on which a mistake would matter
    warning: str  # it follows the sheet's name, and `{file}` stands for the file's number


@dataclass(frozen=True)
class FeedChoice:
    """Which of several feeds with the same columns a sheet is."""

    feed: str
    warning: str = ""
    alternative: Alternative | None = None


class FeedChange(Protocol):
    """What a load, or its withdrawal, did to one trade date of a feed. Reference data has no date."""

    load: int
    day: date | None

    @property
    def before(self) -> Table: ...

    def rows(self, day: date | None, feed: Feed | None = None) -> Table:
        """Those in force now, of this feed or of another."""

    def locate(self, row: Mapping[str, Any]) -> str: ...

    def settled_with(self, number: int) -> list[date]:
        """The settled days that looked this ID up in the feed."""


@dataclass(frozen=True, eq=False)
class Feed:
    name: str
    about: str
    fields: Sequence[Field]
    grid: Grid | None = None  # None for reference data
    period: Period = ALWAYS
    _: KW_ONLY
    title: str = ""  # its name in plain words, for pages
    from_pjm: bool = False  # market data, whose files have many columns that are of no use here
    replaces: tuple[Column, ...] = ()  # a load replaces all rows that agree with one of its own in these
    checks: Sequence[Refuse | Caution] = ()
    stored_as: tuple[Into, ...] = (Into(None),)
    review: Callable[[FeedChange], Iterable[str]] | None = None  # gives warnings that need the earlier loads
    example_time: str = "2012-03-01T19:00:00"
    lacking: str = ""  # what it means that an ID has no row in force, where "no row in force" does not say it
    tell_apart: Callable[[Clues], FeedChoice] | None = None  # chooses between this feed and those that look like it
    lookalike: bool = False  # another feed has the same columns, and a header alone is taken for that one's
    awards: tuple[Award, ...] = ()
    unused_columns: tuple[str, ...] = ()  # those of PJM's own files that are ignored without a warning
    hourly_before: date = date.min  # PJM's rows of earlier trade dates are hourly, whatever the grid
    unverified_column: str = ""  # a header that only files of unverified prices have
    holding: Column | None = None  # in a feed of days: a quantity that is warned of if it ends without a successor

    @cached_property
    def keys(self) -> list[str]:
        return [c.INTERVAL_START.name] * bool(self.grid) + [field.name for field in self.fields if field.key]

    @property
    def plain_name(self) -> str:
        return self.title or self.name.replace("_", " ").capitalize()

    @property
    def daily(self) -> bool:
        """It is a feed of days, whose rows each hold on a range of trade dates."""
        return self.grid is Grid.DAILY

    @property
    def key_fields(self) -> list[Field]:
        """The key without its time."""
        return [field for field in self.fields if field.key]

    @cached_property
    def values(self) -> list[str]:
        about_the_row = (c.ROW_IS_CURRENT, c.VERSION_NBR)
        return [field.name for field in self.fields if not field.key and field.column not in about_the_row]

    @cached_property
    def own_quantities(self) -> list[Field]:
        """The participant's MW and MWh."""
        return [] if self.from_pjm else [field for field in self.fields if field.is_quantity]

    def lengths(self, day: date) -> list[timedelta]:
        """The lengths that a file's row of this trade date may have."""
        if day < self.hourly_before:
            return [clock.HOUR]
        return list(dict.fromkeys(feed.grid.length(day) for feed in self.stores if feed.grid))

    @property
    def versioned(self) -> bool:
        """Its first value is a price, of which the highest version holds."""
        return self.has(c.VERSION_NBR)

    @property
    def event(self) -> list[Field]:
        """The start and the end, if a row may belong to an event. They are given in Eastern time."""
        return [field for field in self.fields if field.column.type.kind is Kind.TIME]

    @property
    def stores(self) -> list[Feed]:
        return [into.feed or self for into in self.stored_as]

    @cached_property
    def idle(self) -> Feed:
        """Has a row on each day on which this feed is declared to have nothing."""
        return Feed(IDLE + self.name, "", (), Grid.HOURLY)

    def has(self, column: Column) -> bool:
        return any(field.name == column.name for field in self.fields)

    def column(self, header: str) -> Column:
        """Gives the column that its files have under this header."""
        for field in self.fields:
            if field.header == header:
                return field.column
        headers = ", ".join(field.header for field in self.fields)
        raise ValueError(f"{self.name} has no column {header!r}. Its columns are: {headers}.")

    def header(self, name: str) -> str:
        return next((field.header for field in self.fields if field.name == name), name)

    def template(self) -> list[list[str]]:
        """A header and an example row."""
        cells = [(field.header, field.example) for field in self.fields]
        if self.daily:
            cells[:0] = [(c.EFFECTIVE_FROM.name, "2026-06-01"), (c.EFFECTIVE_TO.name, "2027-05-31")]
        elif self.grid:
            cells.insert(0, (TIME_HEADER, self.example_time))
        return [[header for header, _ in cells], [example for _, example in cells]]


def effective(row: Mapping[str, Any]) -> Period:
    """The trade dates on which a row of reference data holds."""
    return Period(row.get(c.EFFECTIVE_FROM.name) or date.min, row.get(c.EFFECTIVE_TO.name) or date.max)
