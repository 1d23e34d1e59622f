"""Collects all that blocks a day, with a run of like faults as one line."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.frames import match
from settlement.errors import SHOWN, Blocked, listing


@dataclass(frozen=True)
class LikeRows:
    """Rows that have the same fault, and differ only in their interval."""

    first: dict[str, Any]
    starts: list[datetime]  # in order


class Blocks:
    def __init__(self, *, ignored: bool = False) -> None:
        self._ignored = ignored
        self._lines: list[str] = []
        self._count = 0  # of the faults, also those that get no line
        self._unpriced: set[tuple[str, date]] = set()
        self._only_prices_lack = True

    @property
    def found(self) -> bool:
        return bool(self._lines)

    def add(self, message: str) -> None:
        self._lines.append(message)
        self._count += 1
        self._only_prices_lack = False

    def add_rows(
        self,
        rows: pa.Table,
        by: Sequence[str],
        word: Callable[[LikeRows], str],
        unpriced: Collection[tuple[str, date]] = (),
    ) -> None:
        """Adds a line for each group of rows that agree in `by`. `unpriced` are the feeds and dates that they lack."""
        if self._ignored or not len(rows):
            return
        groups = match(rows, rows, by) if by else pa.repeat(0, len(rows))
        distinct = pc.unique(groups)
        for group in distinct[:SHOWN]:
            self._lines.append(word(like_rows(rows.filter(pc.equal(groups, group)))))
        self._count += len(distinct)
        self._unpriced.update(unpriced)
        if not unpriced:
            self._only_prices_lack = False

    def raise_if_any(self) -> None:
        if self._lines:
            raise Blocked(listing(self._lines, self._count), self._unpriced if self._only_prices_lack else ())


def like_rows(rows: pa.Table) -> LikeRows:
    """Takes the earliest of some rows, and the intervals of all."""
    if c.INTERVAL_START.name not in rows.column_names:
        return LikeRows(rows[:1].to_pylist()[0], [])
    times = rows[c.INTERVAL_START.name]
    earliest = rows.filter(pc.equal(times, pc.min(times)))
    return LikeRows(earliest[:1].to_pylist()[0], sorted(pc.unique(times).to_pylist()))
