"""Checks of a load, or of its withdrawal, that need what was loaded and settled before."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine.feeds import DELETE, Feed
from settlement.engine.frames import match
from settlement.errors import SHOWN
from settlement.inputs.faults import Faults
from settlement.inputs.feeds import consistency
from settlement.inputs.feeds.delivery import Delivery
from settlement.inputs.feeds.precedence import in_force
from settlement.market.calendar import Period
from settlement.reports import ACCOUNTS, FEEDS
from settlement.store import accounts, days, loads
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs
from settlement.workflow.loading import range_ends
from settlement.workflow.loading.before_and_after import BeforeAndAfter


@dataclass
class _StoredChange:
    tx: Tx
    feed: Feed
    load: int
    day: date | None

    @cached_property
    def before(self) -> pa.Table:
        parts = loads.parts(self.tx, self.feed, self.day, withdrawn=True)
        return in_force(self.feed, [part for part in parts if part.withdrawn == (part.load == self.load)])

    def rows(self, day: date | None, feed: Feed | None = None) -> pa.Table:
        return in_force(feed or self.feed, loads.parts(self.tx, feed or self.feed, day))

    def locate(self, row: Mapping[str, Any]) -> str:
        return StoredInputs(self.tx).locate(row)

    def settled_with(self, number: int) -> list[date]:
        return sorted({day for day, ids in self._settled if ids is None or number in ids})

    @cached_property
    def _settled(self) -> list[tuple[date, set[int] | None]]:
        found = [
            (x.day.trade_date, (x.ids or {}).get(self.feed.name))
            for x in days.lookups(self.tx, self.feed.name)
            if x.has_version
        ]
        return [(day, None if ids is None else set(ids)) for day, ids in found]


def warnings(tx: Tx, load: int, covered: Iterable[tuple[Feed, Period | None]]) -> list[str]:
    """Gives what the feeds' own reviews say, once the load is stored or withdrawn, and what its ranges leave open."""
    found: list[str] = []
    for feed, dates in covered:
        if feed.review:
            for day in loads.days_of(dates):
                found += feed.review(_StoredChange(tx, feed, load, day))
        if feed.daily and dates:
            found += range_ends.later_days_that_stay(tx, feed, load, dates)
            found += range_ends.lapses_in_closed_months(tx, feed, dates)
    if len(found) > SHOWN:
        return [*found[:SHOWN], f"There are {len(found) - SHOWN:,} more such cases."]
    return found


def deletions_of_nothing(change: BeforeAndAfter, before: pa.Table, faults: Faults) -> list[str]:
    """Warns of each line that deletes no row. A range need only meet one on some of its days."""
    feed, rows = change.feed, change.sent.rows
    deletions = rows.filter(rows[DELETE])
    if not len(deletions):
        return []
    effective = deletions.filter(pc.is_valid(match(deletions, before, feed.keys)))
    idle = deletions.filter(pc.is_null(match(deletions, effective, ["sheet", "line"])))
    lines = idle.group_by(["sheet", "line"], use_threads=False).aggregate([])
    key = [field.header for field in feed.key_fields]
    if feed.grid:
        key.insert(0, "date" if feed.daily else "time")
    return [
        f"{faults.place(row['sheet'], row['line'])}: nothing is deleted, since no row in force has this {', '.join(key)}."
        for row in lines[:SHOWN].to_pylist()
    ]


def maybe_another_feed(tx: Tx, load: int, delivery: Delivery) -> list[str]:
    """Warns of each sheet that may have been meant to correct another feed with the same columns."""
    found = []
    for sheet in delivery.ambiguous:
        feed, other = sheet.feed, sheet.alternative
        sent = [day for name, day in loads.covered_by(tx, load) if name == feed.name and day and day in other.period]
        if sent and loads.delivered(tx, FEEDS[other.feed], Period(min(sent), max(sent))).intersection(sent):
            found.append(f"{sheet.name} {other.warning.format(file=load)}")
    return found


def code_clash(tx: Tx, feed: Feed, before: pa.Table, after: pa.Table) -> str | None:
    """A code names a folder, so it belongs to one account, and for good once that has had files."""
    if feed is not ACCOUNTS:
        return None
    locate = StoredInputs(tx).locate
    for pair in consistency.shared_codes(after):
        first, second = sorted(pair, key=lambda row: (row["load"], row["line"]))
        return (
            f"{locate(second)}, column customer_code: {second['customer_code']!r} is also the code of account "
            f"{first['customer_id']}, in {locate(first)}. Give one of them another code."
        )
    held = {(row["customer_code"].upper(), row["customer_id"]) for row in before.to_pylist()}
    taken = {row["customer_code"].upper(): row for row in after.to_pylist()}
    taken = {code: row for code, row in taken.items() if (code, row["customer_id"]) not in held}
    for code, owner in sorted(accounts.with_files(tx, taken)) if taken else ():
        if owner != (row := taken[code])["customer_id"]:
            return (
                f"{locate(row)}, column customer_code: {row['customer_code']!r} has had files as the code of account "
                f"{owner}, so it cannot pass to account {row['customer_id']}. Give that one another code."
            )
    return None
