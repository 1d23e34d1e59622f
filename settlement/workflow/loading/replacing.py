"""`ingest --replace`: the first of a command's files that covers a day removes the feed's other rows on it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine.feeds import Feed
from settlement.engine.frames import holds, match
from settlement.inputs.feeds import differences, ranges
from settlement.inputs.feeds.parts import LoadPart
from settlement.inputs.feeds.precedence import in_force
from settlement.market.calendar import Period, runs
from settlement.workflow.loading.before_and_after import BeforeAndAfter


@dataclass(frozen=True, eq=False)
class _Replacer:
    load: int
    entry: dict[str, Any]  # of its summary, for the feed


class ReplacedDays:
    """Remembers which of one command's files replaced each day."""

    def __init__(self) -> None:
        self._replacers: dict[Feed, dict[date, _Replacer]] = defaultdict(dict)

    def parts(self, feed: Feed, dates: Period, sent: LoadPart, entry: dict[str, Any]) -> list[LoadPart]:
        """Gives the parts to store for these rows, so that they replace the days that no earlier file did."""
        covered = ranges.covered_days(sent.rows) if feed.daily else {dates.first}
        new_days = covered - self._replacers[feed].keys()
        self._replacers[feed] |= dict.fromkeys(new_days, _Replacer(sent.load, entry))
        if not feed.daily:
            return [replace(sent, replaces_day=bool(new_days))]
        emptied = [replace(sent, rows=sent.rows[:0], replaces_day=True, period=run) for run in runs([*new_days])]
        return [*emptied, sent]

    def never_gone(self, change: BeforeAndAfter) -> pa.Table:
        """Gives the rows before a file, with those that an earlier file of the command removed and this one sends again.

        The earlier file's count of removed rows is corrected.
        """
        feed, before = change.feed, change.before
        replacers = {self._replacers[feed].get(day) for day in change.dates.days()} if change.dates else set()
        for replacer in sorted(filter(None, replacers), key=lambda x: x.load, reverse=True):
            if replacer.load == change.sent.load:
                continue
            original = in_force(feed, [part for part in change.earlier if part.load < replacer.load])
            was_removed = pc.is_null(match(original, before, feed.keys))
            is_back = holds(pc.and_(was_removed, pc.is_valid(match(original, change.after, feed.keys))))
            replacer.entry["removed"] -= differences.size(feed, original, is_back)
            before = pa.concat_tables([before, original.filter(is_back)])
        return before
