"""Decides whether a computed day needs a new version, and of which kind."""

from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from settlement.engine import applying, billing_months
from settlement.engine import columns as c
from settlement.market.calendar import month_of
from settlement.store import billing, versions
from settlement.store.database import Tx
from settlement.store.versions import ADJUSTED, FINAL, PRELIMINARY, Version
from settlement.workflow.settling.computing import ComputedDay


@dataclass(frozen=True)
class NextVersion:
    kind: str
    label: str
    billing_month: date  # the statement that takes it: the day's own, or for an adjustment the first open one after
    rows: pa.Table


def final(tx: Tx, computed: ComputedDay) -> NextVersion:
    """Plans the version of a close, which is made whether or not anything has changed."""
    closed = billing.closed(tx)
    rows = computed.rows
    if billing_months.later_than(month_of(computed.day), rows):
        rows = billing_months.carried(computed.report.layout(computed.day), rows, rows[:0], closed)
    return NextVersion(FINAL, FINAL, billing.billing_month(computed.day, closed), rows)


def if_changed(tx: Tx, computed: ComputedDay, latest: Version | None, *, amounts_moved: bool) -> NextVersion | None:
    """Plans a preliminary version, or in a closed month an adjustment, unless all is as the latest version has it."""
    report = computed.report
    rows = computed.rows
    if not latest and not len(rows):
        return None
    closed = billing.closed(tx)
    layout = versions.layout(tx, latest) if latest else report.layout(computed.day)
    earlier = versions.rows(tx, [latest]) if latest else rows[:0]

    if month_of(computed.day) in closed:
        kind = ADJUSTED
        compared = applying.substance(layout)  # after a close, a new name alone makes no version
        if report.by_billing_month:
            rows = billing_months.carried(layout, rows, earlier, closed)
            compared.append(c.BILLING_MONTH.name)
    else:
        kind = PRELIMINARY
        compared = applying.schema(layout).names

    if not amounts_moved and rows.select(compared).equals(earlier.select(compared)):
        return None
    return NextVersion(kind, _next_label(kind, latest), billing.billing_month(computed.day, closed), rows)


def _next_label(kind: str, latest: Version | None) -> str:
    number = int(latest.label.removeprefix(f"{kind}-")) + 1 if latest and latest.kind == kind else 1
    return f"{kind}-{number}"
