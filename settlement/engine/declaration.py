"""What a report module declares. Tables, files, schemas, task groups, pages and docs all follow from it."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date, timedelta
from enum import StrEnum
from functools import cached_property

from settlement.engine import columns as c
from settlement.engine.datatypes import NUMBER
from settlement.engine.expressions import Column, Expression, Reading, expression
from settlement.engine.feeds import Feed
from settlement.engine.steps import BlankIsZero, Gather, Inspect, Join, Only, Sum
from settlement.errors import SettlementError
from settlement.market import clock
from settlement.market.calendar import ALWAYS, FIVE_MINUTE, Period, before


@dataclass(frozen=True)
class Formula:
    """Computes a column, rounded once to its scale."""

    column: Column
    expression: Expression
    period: Period = ALWAYS
    prepares: bool = False  # it only puts an input into the report's terms, so an audit treats its column as an input
    overrides: bool = False  # it is meant to take the place of a value that the rows already have

    def __post_init__(self) -> None:
        object.__setattr__(self, "expression", expression(self.expression))  # a bare number is a formula too


@dataclass(frozen=True)
class Guard:
    """Blocks the day if a row meets the condition, with one line for all such rows of an account and subject.

    The message may name the first row's cells, as {column_name}, and {account} and {when}. One that does not say
    {when} is put after the account, the subject and the time.
    """

    when: Expression
    message: str
    period: Period = ALWAYS
    _: KW_ONLY
    by: tuple[Column, ...] = ()  # one line for each value of these instead
    cites: Column | None = None  # the line names the file that this came from, and not the report's own feed
    over: timedelta | None = None  # the line names the hours, though the rows are shorter


@dataclass(frozen=True)
class Notice:
    """Warns once a day if a row meets the condition."""

    when: Expression
    message: str
    period: Period = ALWAYS


Rule = Formula | Guard | Notice
GatheringStep = Join | Only | BlankIsZero | Sum | Gather | Inspect | Rule


@dataclass(frozen=True)
class Caveat:
    """Said wherever an amount of these dates is read. With no condition, PJM's own rule has changed from that date."""

    message: str
    period: Period = ALWAYS
    when: Expression | None = None  # over the stored columns
    line_items: tuple[int, ...] = ()  # by default, all of the report's


@dataclass(frozen=True)
class Rollup:
    """One row for each group of a day's rows: sums over the group, then formulas over the sums."""

    name: str
    by: tuple[Column, ...]
    sums: tuple[tuple[Column, Column], ...]  # the new column, and the one that it adds up
    formulas: tuple[Formula, ...] = ()
    of: Rollup | None = None  # groups that rollup's rows in place of the report's
    within: Rollup | None = None  # a coarser rollup whose columns the formulas may use


class LineItemKind(StrEnum):
    """The groups in which the pages total and chart line items."""

    ENERGY = "energy"
    CONGESTION_AND_LOSSES = "congestion and losses"
    CAPACITY = "capacity"
    TRANSMISSION = "transmission"
    SERVICES = "services"


@dataclass(frozen=True)
class NetEnergy:
    """The stored columns, in MW or MWh, that give the energy behind a report's posting of that kind."""

    withdrawn: Column  # negative for an injection
    less: Column | None = None  # what was already billed, such as the day-ahead quantity
    by: Column | None = None  # a text that tells whether a row withdraws or injects
    signs: Mapping[str, int] = field(default_factory=dict)  # 1 or -1 for values of `by`. Other rows have no energy


@dataclass(frozen=True)
class Posting:
    """A billing line item: the sum of `amount`, rounded to the cent for each row of the report or of `per`."""

    line_item: int
    name: str
    amount: Expression
    per: Rollup | None = None
    sub_cent: bool = False  # each row keeps 6 decimals, and only the day's sum is rounded to the cent
    omits: str = ""  # the part of PJM's item that is knowingly left out
    period: Period = ALWAYS  # the trade dates that are billed under this number
    rate: Column | None = None  # an optional one. Where it is 0 on all of a bill's days, the line is not checked
    kind: LineItemKind = LineItemKind.SERVICES

    @property
    def formula(self) -> Formula:
        return Formula(replace(c.AMOUNT, type=NUMBER) if self.sub_cent else c.AMOUNT, self.amount)

    @property
    def rollups(self) -> list[Rollup]:
        """All that it rests on, each after those that it uses."""

        def behind(rollup: Rollup | None) -> list[Rollup]:
            return [*behind(rollup.within), *behind(rollup.of), rollup] if rollup else []

        return behind(self.per)

    @property
    def readings(self) -> list[Reading]:
        formulas = [*(formula for rollup in self.rollups for formula in rollup.formulas), self.formula]
        return [reading for formula in formulas for reading in formula.expression.readings()]


FIRST_CREDIT = 2000


def is_charge(line_item: int) -> bool:
    """Numbers 1xxx are charges, 2xxx credits."""
    return line_item < FIRST_CREDIT


@dataclass(frozen=True)
class Uses:
    """Makes a feed known, and lets the setting `expect` name it. What a day depends on follows from what it reads."""

    feed: Feed
    period: Period = ALWAYS
    implies_activity: bool = False  # a day that has its rows and no activity gets a warning
    rereads: bool = False  # it needs columns that loads of schema 0001 did not store, and takes them from the archive


@dataclass(frozen=True)
class Layout:
    name: str
    period: Period
    columns: tuple[Column, ...]
    interval: timedelta = clock.HOUR
    labels: tuple[Column, ...] = ()  # in a grid: the quantities that each get a row, with the hours across
    unprinted: tuple[Column, ...] = ()  # stored all the same, since a line item needs them
    reading: Reading | None = None  # if the layout is ours

    @cached_property
    def stored(self) -> tuple[Column, ...]:
        """A stored row is one account, subject and interval, even where the file lays it out as a grid."""
        skipped = (*c.DERIVED, c.DATA_LABEL, *c.HOURS, c.TOTAL)
        kept = [column for column in self.columns if column not in skipped]
        return (c.INTERVAL_START, *kept, *self.labels, *self.unprinted)


def daily(*columns: Column, period: Period = ALWAYS, reading: Reading | None = None) -> Layout:
    """Lays out a row for each day: the account, the date, these columns and the version."""
    return Layout("daily", period, (*c.ACCOUNT, c.TRADE_DATE, *columns, c.VERSION), clock.DAY, reading=reading)


def hourly(*columns: Column, period: Period = ALWAYS, reading: Reading | None = None) -> Layout:
    """Lays out a row for each hour: the account, the hour ending, these columns and the version."""
    return Layout("hourly", period, (*c.ACCOUNT, *c.HOUR_ENDING, *columns, c.VERSION), clock.HOUR, reading=reading)


def five_minute(*columns: Column, period: Period = ALWAYS, reading: Reading | None = None) -> Layout:
    """Lays out a row for each five minutes: the account, the interval ending, these columns and the version."""
    all_columns = (*c.ACCOUNT, *c.INTERVAL_ENDING, *columns, c.VERSION)
    return Layout("five-minute", period, all_columns, clock.FIVE_MINUTES, reading=reading)


@dataclass(frozen=True)
class ReportFile:
    """The Python file that declares a user's own report."""

    name: str  # as messages give it, such as reports/admin_charges.py
    text: str

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """A day's rows start as those of `rows_from`, side by side. They go through `steps`, and then `rules`."""

    abbreviation: str
    title: str
    table: str = ""  # by default, the abbreviation in small letters
    basis: str = "its author's own formula"  # where its rules come from
    subject: Sequence[Column] = ()  # with the account and interval, what identifies a row
    layouts: Sequence[Layout]
    rows_from: Sequence[Feed]  # the participant's own feeds; a day with no row in any has no activity
    steps: Sequence[GatheringStep]  # they bring in all that the rules need
    rules: Sequence[Rule] = ()  # the calculation that the report shows, which `check` repeats on a file
    postings: Sequence[Posting]
    keep: Expression | None = None  # the row filter, applied last
    also_uses: tuple[Uses, ...] = ()  # feeds that a `Gather` reads
    derived: tuple[tuple[Column, Feed], ...] = ()  # columns that a step makes, and that `explain` cites a feed for
    period: Period = ALWAYS
    why_left_out: str = ""  # of rows outside the period. Without it, they are other reports' and need no warning
    other_shapes: tuple[Feed, ...] = ()  # files that are stored as its feeds
    caveats: tuple[Caveat, ...] = ()
    readings: tuple[Reading, ...] = ()  # those that no formula marks
    slips: tuple[tuple[str, str], ...] = ()  # what its document says, and what we take it as
    revision: int | str | None = None  # stands for the steps in the fingerprint: change it when they move an amount
    links: tuple[tuple[Column, str], ...] = ()  # inputs that come from another PJM report, and its name
    split_by: tuple[Column, ...] = ()  # for `statement --by unit`: a number, a text or both. By default subject[:1]
    billed_energy: NetEnergy | None = None  # without it, the pages show no MWh beside its dollars
    file: ReportFile | None = None  # of a user's own report

    def __post_init__(self) -> None:
        if not self.table:
            object.__setattr__(self, "table", str(self.abbreviation).lower())
        kinds = sorted(column.type.kind.name for column in self.split_by)
        are_of_the_subject = all(column in self.subject for column in self.split_by)
        if kinds not in ([], ["INTEGER"], ["TEXT"], ["INTEGER", "TEXT"]) or not are_of_the_subject:
            raise ValueError(f"{self.abbreviation}: split_by takes at most one whole number and one text of `subject`.")

    @property
    def key(self) -> list[str]:
        """Identifies a stored row, and gives the rows' order."""
        return [column.name for column in (c.CUSTOMER_ID, c.INTERVAL_START, *self.subject)]

    @cached_property
    def activity(self) -> tuple[Uses, ...]:
        return tuple(Uses(feed, ALWAYS if self.why_left_out else self.period) for feed in self.rows_from)

    @cached_property
    def uses(self) -> tuple[Uses, ...]:
        """Lists the feeds that the steps read."""
        joins = (step for step in self.steps if isinstance(step, Join))
        joined = dict.fromkeys(Uses(join.feed, join.period, join.implies_activity, join.rereads) for join in joins)
        return (*joined, *self.also_uses)

    @cached_property
    def all_feeds(self) -> tuple[Feed, ...]:
        """Lists the feeds that it makes known, whatever their dates."""
        return tuple(dict.fromkeys([*(use.feed for use in (*self.activity, *self.uses)), *self.other_shapes]))

    @cached_property
    def all_readings(self) -> tuple[Reading, ...]:
        formulas = [step for step in (*self.steps, *self.rules) if isinstance(step, Formula)]
        return (
            *(reading for formula in formulas for reading in formula.expression.readings()),
            *(reading for posting in self.postings for reading in posting.readings),
            *self.readings,
            *(layout.reading for layout in self.layouts if layout.reading),
        )

    @property
    def by_billing_month(self) -> bool:
        return c.BILLING_MONTH in self.layouts[0].columns

    @cached_property
    def stored(self) -> tuple[Column, ...]:
        """The columns of the report's table: those of every layout."""
        return tuple({column.name: column for layout in self.layouts for column in layout.stored}.values())

    @cached_property
    def eras(self) -> list[date]:
        """Lists the first day of each stretch in which nothing that the report declares changes."""
        feeds = [use.feed for use in (*self.activity, *self.uses)]
        dated = (*self.layouts, *self.steps, *self.rules, *self.postings, *feeds)
        periods = [self.period, FIVE_MINUTE, *(part.period for part in dated)]
        firsts = {period.first for period in periods} | {x.last + clock.DAY for x in periods if x.last < date.max}
        return sorted(day for day in firsts if day in self.period)

    def era(self, day: date) -> date:
        return max(first for first in self.eras if first <= day)

    def layout(self, day: date) -> Layout:
        return next(layout for layout in self.layouts if day in layout.period)

    def single_layout(self, period: Period) -> Layout:
        layout = self.layout(period.first)
        if period.last not in layout.period:
            change = layout.period.last + clock.DAY
            raise SettlementError(
                f"The layout of {self.abbreviation} changes on {change}, and one file cannot span that date. "
                f"Ask for the days through {layout.period.last} and those from {change} separately."
            )
        return layout

    def formulas(self, day: date) -> list[Formula]:
        return [rule for rule in self.rules if isinstance(rule, Formula) and day in rule.period]

    def activity_feeds(self, day: date) -> list[Feed]:
        return [use.feed for use in self.activity if day in use.period and day in use.feed.period]

    def first_interval(self, day: date) -> timedelta:
        """Gives the length of the rows before any `Sum`: the shortest of the layout's and its own feeds'."""
        lengths = [feed.grid.length(day) for feed in self.activity_feeds(day) if feed.grid]
        return min(self.layout(day).interval, *lengths) if lengths else self.layout(day).interval

    def feeds(self, day: date) -> list[Uses]:
        return [use for use in (*self.activity, *self.uses) if day in use.period and day in use.feed.period]

    @property
    def followed_by_pjm(self) -> Period:
        """The trade dates on which its rules were PJM's."""
        changes = [caveat.period.first for caveat in self.caveats if caveat.when is None]
        return self.period.within(before(min(changes))) if changes else self.period
