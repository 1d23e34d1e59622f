"""Our latest amounts, as they are set beside PJM's."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum, auto

import sqlalchemy as sa

from settlement.engine import splitting
from settlement.market.calendar import Period, whole_month
from settlement.reports import REPORTS
from settlement.store import billing, tables, versions
from settlement.store.database import Tx
from settlement.store.variances import VarianceKey


class BilledAs(Enum):
    OWN_MONTH = auto()
    LATER_BILLING_MONTH = auto()  # its rows name a later month
    ADJUSTMENT = auto()  # a correction after the close


@dataclass(frozen=True)
class OurAmount:
    """What one report puts on one statement for one day. Together they make the day's latest amount."""

    day: date
    report: str
    billing_month: date
    amount: Decimal
    billed_as: BilledAs


def of_month(tx: Tx, month: date) -> dict[VarianceKey, list[OurAmount]]:
    """Returns the amounts of a month's trade dates, on whichever statement they are."""
    period, entry, version = whole_month(month), tables.billed_line_items.c, tables.versions.c
    of_version = (
        (version.report == entry.report) & (version.trade_date == entry.trade_date) & (version.label == entry.version)
    )
    query = (
        sa.select(tables.billed_line_items, version.billing_month.label("version_month"))
        .join_from(tables.billed_line_items, tables.versions, of_version)
        .where(entry.trade_date.between(period.first, period.last))
        .order_by(version.id)
    )
    found: dict[VarianceKey, list[OurAmount]] = defaultdict(list)
    put_off = set()  # a correction of rows that name a later month goes with those rows
    for row in tx.execute(query):
        key = VarianceKey(row.customer_id, row.line_item, month)
        place = (key, row.trade_date, row.report, row.billing_month)
        if row.billing_month == month:
            billed_as = BilledAs.OWN_MONTH
        elif row.billing_month != row.version_month or place in put_off:
            billed_as = BilledAs.LATER_BILLING_MONTH
            if row.amount:
                put_off.add(place)
        else:
            billed_as = BilledAs.ADJUSTMENT
        found[key].append(OurAmount(row.trade_date, row.report, row.billing_month, row.amount, billed_as))
    _add_rows_not_yet_entered(tx, month, found)
    return found


def _add_rows_not_yet_entered(tx: Tx, month: date, found: dict[VarianceKey, list[OurAmount]]) -> None:
    """Until their own month closes, rows that name a later billing month are not in the ledger."""
    after = Period(first=whole_month(month).last)
    for report in REPORTS.values():
        if not report.by_billing_month:
            continue
        items = [posting.line_item for posting in report.postings]
        for version in versions.billing_in(tx, report, after):
            if version.kind != versions.PRELIMINARY or version.billing_month != month:
                continue
            for later, split in billing.billed_later(tx, version, items, versions.rows(tx, [version])).items():
                for (customer_id, line_item), amount in splitting.totals(split).items():
                    put_off = OurAmount(version.trade_date, version.report, later, amount, BilledAs.LATER_BILLING_MONTH)
                    found[VarianceKey(customer_id, line_item, month)].append(put_off)


def was_settled(tx: Tx, customer_id: int, line_item: int, period: Period) -> bool:
    """Tells whether the ledger has any entry of this account and line item for these trade dates."""
    entry = tables.billed_line_items.c
    chosen = (entry.customer_id == customer_id, entry.line_item == line_item)
    query = sa.select(entry.report).where(*chosen, entry.trade_date.between(period.first, period.last))
    return tx.execute(query.limit(1)).first() is not None
