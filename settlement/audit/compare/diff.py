"""What changed between two versions, why, and what it did to the bill."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import pyarrow as pa

from settlement.audit.compare.comparison import ZERO, RowChange, compare
from settlement.audit.compare.diff_causes import causes_of
from settlement.engine import applying
from settlement.engine import columns as c
from settlement.engine.declaration import Report
from settlement.engine.fingerprint import fingerprint
from settlement.market.calendar import Period
from settlement.reports import REPORTS
from settlement.store import billing, versions
from settlement.store.database import Tx
from settlement.store.versions import PRELIMINARY, Version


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
    changes: list[RowChange]
    causes: list[str]
    items: list[ItemChange]

    @property
    def title(self) -> str:
        old_label = self.old.label if self.old else "nothing"
        return f"{self.new.report} {self.new.trade_date}: {old_label} to {self.new.label}"


def diff(tx: Tx, old: Version | None, new: Version, customer_id: int | None = None) -> Diff:
    """Compares two versions of a day, for one account or all. Without `old`, every row is new."""
    changes = _changed_rows(tx, old, new, customer_id)
    return Diff(old, new, changes, causes_of(tx, old, new, changes), _changed_items(tx, old, new, customer_id))


def _changed_rows(tx: Tx, old: Version | None, new: Version, customer_id: int | None) -> list[RowChange]:
    report = REPORTS[new.report]
    day = new.trade_date
    compared = [old, new] if old else [new]
    old_rows = _rows_of(tx, report, day, old, customer_id)
    new_rows = _rows_of(tx, report, day, new, customer_id)

    # The later version may have columns that the earlier one lacks.
    layout = versions.layout(tx, min(compared, key=lambda version: version.id))
    columns = [column for column in layout.stored if column.name not in report.key and column != c.BILLING_MONTH]
    # A row's part of a line item can be worked out only under the rules that made it.
    same_rules = all(version.rules == fingerprint(report, day) for version in compared)
    changes = compare(report, day, old_rows, new_rows, columns, report.postings if same_rules else ())

    if report.by_billing_month:
        # A changed row has a new month as a matter of course, so the month is named only where nothing else changed.
        listed = {tuple(change.key.values()) for change in changes}
        in_another_month = compare(report, day, old_rows, new_rows, [c.BILLING_MONTH], ())
        changes += [change for change in in_another_month if tuple(change.key.values()) not in listed]
    return changes


def _rows_of(tx: Tx, report: Report, day: date, version: Version | None, customer_id: int | None) -> pa.Table:
    if not version:
        return applying.schema(report.layout(day)).empty_table()
    customers = None if customer_id is None else [customer_id]
    return versions.rows(tx, [version], customers)


def _changed_items(tx: Tx, old: Version | None, new: Version, customer_id: int | None) -> list[ItemChange]:
    before = billing.amounts(tx, old.id if old else None)
    after = billing.amounts(tx, new.id)
    adjustments = _adjustments_between(tx, old, new)
    names = billing.names(tx)
    items = []
    for key in sorted({*before, *after}):
        account, line_item = key
        if customer_id not in (None, account):
            continue
        billed = {month: amount for month, amount in adjustments[key].items() if amount}
        item = ItemChange(account, line_item, names[line_item], before.get(key, ZERO), after.get(key, ZERO), billed)
        if item.old != item.new or item.billed:
            items.append(item)
    return items


def _adjustments_between(tx: Tx, old: Version | None, new: Version) -> dict[tuple[int, int], dict[date, Decimal]]:
    """Adds up what the versions after `old`, up to `new`, put on later statements: by account and item, then by month."""
    day = new.trade_date
    old_id = old.id if old else 0
    adjustments: dict[tuple[int, int], dict[date, Decimal]] = defaultdict(dict)
    for version in versions.history(tx, REPORTS[new.report], Period(day, day)):
        if version.kind == PRELIMINARY or not old_id < version.id <= new.id:
            continue
        for month, amounts in billing.entries(tx, version).items():
            if month > day:
                for key, amount in amounts.items():
                    adjustments[key][month] = adjustments[key].get(month, ZERO) + amount
    return adjustments
