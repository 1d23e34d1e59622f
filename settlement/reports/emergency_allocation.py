"""Emergency Load Response Allocation Summary (EmLRCh)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from settlement.errors import counted
from settlement.inputs import feeds
from settlement.market import clock
from settlement.market import columns as c
from settlement.market.calendar import Period
from settlement.market.expressions import Column, maximum, where
from settlement.reports.declaration import Formula, Guard, Layout, Posting, Report, Rule, Uses

if TYPE_CHECKING:
    from pandas import DataFrame

    from settlement.reports.day_inputs import DayInputs

HOURLY, FIVE_MINUTE = feeds.NET_INTERCHANGE.period, feeds.NET_ENERGY.period

LAYOUTS = (
    Layout(
        "hourly",
        HOURLY,
        (
            c.CUSTOMER_ID, c.CUSTOMER_CODE, c.BILLING_MONTH, c.EPT_HOUR_ENDING, c.GMT_HOUR_ENDING,
            c.TOTAL_ENERGY_CREDITS, c.TOTAL_MAKE_WHOLE_CREDITS, c.DA_NET_INTERCHANGE, c.RT_NET_INTERCHANGE,
            c.DISPATCH_REDUCTION_MWH, c.LOAD_RECONCILIATION, c.HOURLY_BALANCE, c.HOURLY_TOTAL_BALANCE,
            c.EMERGENCY_CHARGE, c.VERSION,
        ),
    ),
    Layout(
        "five-minute",
        FIVE_MINUTE,
        (
            c.CUSTOMER_ID, c.CUSTOMER_CODE, c.BILLING_MONTH, c.EPT_INTERVAL_ENDING, c.GMT_INTERVAL_ENDING,
            c.TOTAL_ENERGY_CREDITS, c.TOTAL_MAKE_WHOLE_CREDITS, c.DA_WITHDRAWAL, c.DA_INJECTION, c.RT_WITHDRAWAL,
            c.RT_INJECTION, c.DISPATCH_REDUCTION_MW, c.LOAD_RECONCILIATION, c.POSITIVE_BALANCE,
            c.TOTAL_POSITIVE_BALANCE, c.EMERGENCY_CHARGE, c.VERSION,
        ),
        clock.FIVE_MINUTES,
    ),
)  # fmt: skip

CREDITS = c.TOTAL_ENERGY_CREDITS + c.TOTAL_MAKE_WHOLE_CREDITS


def _allocation(balance: Column, total: Column, period: Period) -> tuple[Rule, ...]:
    return (
        Guard(
            CREDITS.is_not(0) & (balance > 0) & (total < balance),
            "PJM's total_positive_balance, {total_positive_balance}, is less than the account's own balance, "
            "{positive_balance}, so the credits cannot be allocated. Correct emergency_totals or this row.",
            period,
        ),
        Formula(c.EMERGENCY_CHARGE, where(total.is_not(0), CREDITS * maximum(balance, 0) / total, 0), period),
    )


RULES = (
    Formula(
        c.HOURLY_BALANCE,
        c.RT_NET_INTERCHANGE - c.DA_NET_INTERCHANGE - c.DISPATCH_REDUCTION_MWH + c.LOAD_RECONCILIATION,
        HOURLY,
    ),
    *_allocation(c.HOURLY_BALANCE, c.HOURLY_TOTAL_BALANCE, HOURLY),
    Formula(
        c.POSITIVE_BALANCE,
        (c.RT_WITHDRAWAL - c.RT_INJECTION)
        - (c.DA_WITHDRAWAL - c.DA_INJECTION)
        - c.DISPATCH_REDUCTION_MW
        + c.LOAD_RECONCILIATION,
        FIVE_MINUTE,
    ),
    *_allocation(c.POSITIVE_BALANCE, c.TOTAL_POSITIVE_BALANCE, FIVE_MINUTE),
)


def gather(inputs: DayInputs, rows: DataFrame) -> DataFrame:
    """Only the intervals of an emergency."""
    totals = inputs.rows(feeds.EMERGENCY_TOTALS)
    accounts = rows.customer_id.nunique()
    rows = inputs.join(rows, feeds.ACCOUNTS).merge(totals, on=c.INTERVAL_START.name)
    if (gaps := accounts * len(totals) - len(rows)) > 0:
        inputs.warnings.append(
            f"An account with rows on this day has none in an emergency interval, and is not charged for it "
            f"({counted(gaps, 'such case')}). Check that its file is complete."
        )
    return rows


REPORT = Report(
    abbreviation="EmLRCh",
    title="Emergency Load Response Allocation Summary",
    table="emergency_allocation",
    document="version 6",
    subject=(),
    layouts=LAYOUTS,
    activity=(Uses(feeds.NET_INTERCHANGE, HOURLY), Uses(feeds.NET_ENERGY, FIVE_MINUTE)),
    uses=(Uses(feeds.EMERGENCY_TOTALS, implies_activity=True), Uses(feeds.ACCOUNTS)),
    gather=gather,
    rules=RULES,
    keep=c.EMERGENCY_CHARGE.is_not(0),
    postings=(Posting(1245, c.EMERGENCY_CHARGE),),
)
