"""What changed between two versions, why, and what it did to the bill."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby

import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.compare.comparison import ZERO, Change, Side, compare
from settlement.audit.explain.trace import where_equal
from settlement.audit.replay import Replay
from settlement.engine import applying
from settlement.engine import columns as c
from settlement.engine.day_inputs import ORIGIN_OF
from settlement.engine.declaration import Report
from settlement.engine.fingerprint import fingerprint
from settlement.engine.frames import match
from settlement.errors import NotFound
from settlement.market.calendar import Period
from settlement.reports import REPORTS
from settlement.store import billing, loads, versions
from settlement.store.database import Tx
from settlement.store.versions import FINAL, PRELIMINARY, Version

KINDS = {Side.LEFT: "removed", Side.RIGHT: "added", Side.BOTH: "changed"}


@dataclass(frozen=True)
class ItemChange:
    customer_id: int
    line_item: int
    name: str
    old: Decimal
    new: Decimal
    billed: dict[date, Decimal]  # the adjustments between the two versions, by the month of their statement


@dataclass(frozen=True)
class Diff:
    old: Version | None
    new: Version
    changes: list[Change]
    causes: list[str]
    items: list[ItemChange]

    @property
    def title(self) -> str:
        return (
            f"{self.new.report} {self.new.trade_date}: {self.old.label if self.old else 'nothing'} to {self.new.label}"
        )


def pairs(
    tx: Tx, reports: Sequence[Report], period: Period, old: str | None, new: str | None
) -> Iterator[tuple[Version | None, Version]]:
    """By default: a day's last two versions; a closed month's last preliminary and final; an open one's first and last."""
    if period.first != period.last and not old and not new:
        old, new = ("preliminary", FINAL) if period.first in billing.closed(tx) else (f"{PRELIMINARY}-1", None)
    found, seen = [], set()
    for report in reports:
        for _, group in groupby(versions.history(tx, report, period), lambda version: version.trade_date):
            history = list(group)
            seen |= {version.label for version in history}
            if later := _pick(history, new or "latest"):
                earlier = _pick(history, old) if old else next((v for v in history if v.id == later.previous_id), None)
                if earlier or not old or old.upper().startswith(PRELIMINARY):
                    found.append((earlier, later))
    if not seen:
        raise NotFound(f"{period} has no version to compare. `settlement status` shows what was run.")
    labels = [x for x in (old, new) if x and x.upper() not in ("LATEST", "PRELIMINARY") and x.upper() not in seen]
    if labels or not found:
        known = f"The versions there are {', '.join(sorted(seen))}."
        raise NotFound(f"{period} has no version {labels[0] if labels else 'to compare'}. {known}")
    return iter(found)


def _pick(history: list[Version], label: str) -> Version | None:
    wanted = {"LATEST": "", "PRELIMINARY": PRELIMINARY}.get(label.upper())
    fitting = (
        v for v in reversed(history) if (v.label == label.upper() if wanted is None else v.kind.startswith(wanted))
    )
    return next(fitting, None)


def diff(tx: Tx, old: Version | None, new: Version, customer_id: int | None = None) -> Diff:
    report, day = REPORTS[new.report], new.trade_date
    layout = versions.layout(tx, min(filter(None, (old, new)), key=lambda version: version.id))
    sides = [
        versions.rows(tx, [v], versions.rows_query([v], None if customer_id is None else [customer_id]))
        if v
        else applying.schema(report.layout(day)).empty_table()
        for v in (old, new)
    ]
    columns = [x for x in layout.stored if x.name not in report.key and x != c.BILLING_MONTH]
    # A row's part of a line item can be worked out only under the rules that made it.
    same_rules = all(version.rules == fingerprint(report, day) for version in filter(None, (old, new)))
    changes = compare(report, day, sides[0], sides[1], columns, report.postings if same_rules else ())
    if report.by_billing_month:  # a changed row has a new month as a matter of course; here it is the only change
        seen = {tuple(x.key.values()) for x in changes}
        moved_rows = compare(report, day, sides[0], sides[1], [c.BILLING_MONTH], ())
        changes += [x for x in moved_rows if tuple(x.key.values()) not in seen]

    before, after = billing.amounts(tx, old.id if old else None), billing.amounts(tx, new.id)
    between = [v for v in versions.history(tx, report, Period(day, day)) if (old.id if old else 0) < v.id <= new.id]
    billable = (v for v in between if v.kind != PRELIMINARY)
    adjustments = [entry for v in billable for entry in billing.entries(tx, v).items() if entry[0] > day]
    items, names = [], billing.names(tx)
    for key in sorted(key for key in {*before, *after} if customer_id in (None, key[0])):
        billed: dict[date, Decimal] = {}
        for month, amounts in adjustments:
            billed[month] = billed.get(month, ZERO) + amounts.get(key, ZERO)
        if before.get(key, ZERO) != after.get(key, ZERO) or any(billed.values()):
            moved = {month: amount for month, amount in billed.items() if amount}
            items.append(ItemChange(*key, names[key[1]], before.get(key, ZERO), after.get(key, ZERO), moved))
    causes = _causes(tx, old, new, changes) if changes else []
    if old and old.rules != new.rules:
        causes.append(f"a change in the rules between {old.label} and {new.label}")
    return Diff(old, new, changes, causes, items)


def _causes(tx: Tx, old: Version | None, new: Version, changes: list[Change]) -> list[str]:
    """The loads that came or went between the versions, narrowed to those that feed a changed row where that is enough."""
    replays = [Replay(tx, version) for version in sorted(filter(None, (old, new)), key=lambda version: version.id)]
    before, after = set(replays[0].loads if old else ()), set(replays[-1].loads)
    # A version reads only the feeds that its activity needs, so one that it did not use may well have been in force.
    suspects = {load for load in after - before if load > max(before, default=0)}
    suspects |= {load for load in before - after if loads.get(tx, load).withdrawn_at}
    if not old or any(replay.workings is None for replay in replays):
        own = REPORTS[new.report].activity_feeds(new.trade_date)
        suspects = {part.load for feed in own for part in loads.parts(tx, feed, new.trade_date, suspects)}
    key = list(changes[0].key)
    feeding: list[set[int]] = [set() for _ in changes]
    for replay in replays:
        if (rows := replay.workings) is None:
            continue
        at = match(rows, pa.Table.from_pylist([change.key for change in changes], rows.select(key).schema), key)
        for name in (name for name in rows.column_names if name.startswith(ORIGIN_OF)):
            origins = pa.table({"change": at, "load": pc.struct_field(rows[name], "load")}).drop_null()
            for load in suspects:
                for position in where_equal(origins, {"load": load})["change"].unique().to_pylist():
                    feeding[position].add(load)
    if all(feeding):
        direct = set().union(*feeding)
        # A patched row names only its last patch, but has cells of the loads beneath that too.
        patched = {part for load in direct & loads.patches(tx) for part in loads.covered_by(tx, load)}
        suspects = direct | {load for load in suspects if patched.intersection(loads.covered_by(tx, load))}
    causes = []
    for load in sorted(suspects):
        causes.append(
            f"load {load}, {loads.get(tx, load).name}, {'coming in' if load in after else 'going out of force'}"
        )
    if old and old.release != new.release:
        causes.append(f"release {old.release} made {old.label}, and release {new.release} made {new.label}")
    return causes


ROW_HEADERS = ("Account", "Ending", "Row", "Change", "Item", "Old", "New", "Difference", "Cells")
ITEM_HEADERS = ("Account", "Item", "Name", "Old", "New", "Difference", "Billed as an adjustment")


def change_rows(found: Diff, codes: Mapping[int, str]) -> list[tuple[object, ...]]:
    """A line for each changed row and line item."""
    rows: list[tuple[object, ...]] = []
    for change in found.changes:
        place = (codes[change.customer_id], change.ending, change.subject, KINDS[change.side])
        cells = [
            f"{x.column.label}{'' if change.ending else f' HE {x.ending}'} {x.left} to {x.right}" for x in change.cells
        ]
        amounts = [(str(item), old, new, new - old) for item, (old, new) in change.amounts.items()]
        for at, amount in enumerate(amounts or [("", None, None, None)]):
            rows.append((*place, *amount, "" if at else "; ".join(cells)))
    return rows


def item_rows(diffs: Sequence[Diff], codes: Mapping[int, str]) -> list[tuple[object, ...]]:
    """The dollars for each account and line item, over the days that changed."""
    rows: list[tuple[object, ...]] = []
    items = sorted((item for found in diffs for item in found.items), key=lambda x: (x.customer_id, x.line_item))
    for (customer, line_item), members in groupby(items, lambda x: (x.customer_id, x.line_item)):
        group = list(members)
        old, new = sum((x.old for x in group), ZERO), sum((x.new for x in group), ZERO)
        months = sorted({month for x in group for month in x.billed})
        billed = "; ".join(f"{sum(x.billed.get(month, ZERO) for x in group):,} in {month:%Y-%m}" for month in months)
        rows.append((codes[customer], str(line_item), group[0].name, old, new, new - old, billed))
    return rows
