"""The steps by which a report gathers its rows, before its rules apply."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import timedelta
from typing import TYPE_CHECKING

import pyarrow as pa

from settlement.engine.expressions import Column, Expression
from settlement.engine.feeds import Feed
from settlement.market.calendar import ALWAYS, Period

if TYPE_CHECKING:
    from settlement.engine.gathering import Gathering


@dataclass(frozen=True, eq=False)
class Join:
    """Adds a feed's columns to each row, by the feed's key. A row that finds no match blocks the day.

    A feed of longer intervals than the rows', such as a daily rate, stands in each of them.
    """

    feed: Feed
    period: Period = ALWAYS
    _: KW_ONLY
    on: Mapping[Column, Column] = field(default_factory=dict)  # a key of the feed, and the rows' column that has it
    brings: Mapping[Column, Column] = field(default_factory=dict)  # only these of its columns, each as another
    where: Expression | None = None  # only these rows need a match, and the others may get blanks
    implies_activity: bool = False  # a day that has its rows, and none of the report's own, gets a warning
    rereads: bool = False  # it needs columns that loads of schema 0001 did not store, and takes them from the archive

    def keys(self, available: Collection[str]) -> dict[str, str]:
        """Maps each of the feed's keys that the rows have to the rows' own name for it."""
        stated = {key.name: own.name for key, own in self.on.items()}
        return {key: stated.get(key, key) for key in self.feed.keys if stated.get(key, key) in available}


@dataclass(frozen=True, eq=False)
class Only:
    """Keeps the rows that meet a condition. The others need no price or rate."""

    when: Expression
    period: Period = ALWAYS


@dataclass(frozen=True, eq=False)
class BlankIsZero:
    """Gives 0 to the rows that a feed has nothing for, where no row means no quantity."""

    column: Column
    period: Period = ALWAYS


@dataclass(frozen=True, eq=False)
class Sum:
    """Adds the rows up into one for each hour or day, and each value of `by`. No other column is left."""

    over: timedelta
    by: Sequence[Column]
    totals: Mapping[Column, Column]  # a new column, and the one that it adds up
    period: Period = ALWAYS


@dataclass(frozen=True, eq=False)
class Gather:
    """Does in code what no other step can. Neither the fingerprint nor `explain` sees into it."""

    work: Callable[[Gathering, pa.Table], pa.Table]
    period: Period = ALWAYS
    _: KW_ONLY
    makes: tuple[Column, ...] = ()


@dataclass(frozen=True, eq=False)
class Inspect:
    """Blocks the day or warns, by code that changes no row."""

    work: Callable[[Gathering, pa.Table], None]
    period: Period = ALWAYS
