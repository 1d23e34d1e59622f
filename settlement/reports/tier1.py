"""Load Response Tier 1 Credits (LRTier1Cr)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from settlement.inputs import feeds
from settlement.market import clock
from settlement.market import columns as c
from settlement.market.calendar import FIVE_MINUTES_BEGIN, SHORTAGE_PRICING, TIER_1_RETIRED, before, since
from settlement.market.expressions import maximum, reading, where
from settlement.reports.declaration import Formula, Layout, Notice, Posting, Report, Uses

if TYPE_CHECKING:
    from pandas import DataFrame

    from settlement.reports.day_inputs import DayInputs

HOURLY, FIVE_MINUTE = before(FIVE_MINUTES_BEGIN), since(FIVE_MINUTES_BEGIN)
EVENTS_ONLY, HOURLY_WITH_SRMCP = before(SHORTAGE_PRICING), since(SHORTAGE_PRICING).within(HOURLY)

_ACCOUNT = (c.CUSTOMER_ID, c.CUSTOMER_CODE)
_RESPONSE = (
    c.REGISTRATION_ID, c.EDC_ACCOUNT_NUMBER, c.END_USE_CUSTOMER, c.EVENT_START, c.EVENT_END, c.RESPONSE_MW,
    c.PREMIUM_PRICE,
)  # fmt: skip
RT_LMP = c.RT_LMP.shown_as("RT LMP ($)")
LAYOUTS = (
    Layout(
        "hourly",
        HOURLY,
        (*_ACCOUNT, c.EPT_HOUR_ENDING, c.GMT_HOUR_ENDING, *_RESPONSE, RT_LMP, c.TIER1_CREDIT, c.VERSION),
    ),
    Layout(
        "five-minute",
        FIVE_MINUTE,
        (*_ACCOUNT, c.EPT_INTERVAL_ENDING, c.GMT_INTERVAL_ENDING, *_RESPONSE, c.TIER1_CREDIT, c.VERSION),
        clock.FIVE_MINUTES,
    ),
)

IN_EVENT, PAID_SRMCP = c.IN_EVENT.equals("Y"), c.NSRMCP.is_not(0)
MEAN_PLUS_50 = reading("event-mean", (c.EVENT_LMP_SUM + c.EVENT_INTERVALS * 50) / c.EVENT_INTERVALS)
EVENT_PREMIUM, EVENT_LMP = where(IN_EVENT, MEAN_PLUS_50, 0), where(IN_EVENT, c.NODE_LMP, 0)

RULES = (
    Formula(c.PREMIUM_PRICE, EVENT_PREMIUM, EVENTS_ONLY),
    Formula(RT_LMP, EVENT_LMP, EVENTS_ONLY),
    Formula(c.PREMIUM_PRICE, where(PAID_SRMCP, c.SRMCP, EVENT_PREMIUM), HOURLY_WITH_SRMCP),
    Formula(RT_LMP, where(PAID_SRMCP, 0, EVENT_LMP), HOURLY_WITH_SRMCP),
    Formula(c.TIER1_CREDIT, c.RESPONSE_MW * maximum(c.PREMIUM_PRICE - RT_LMP, 0), HOURLY),
    Formula(
        c.PREMIUM_PRICE, where(PAID_SRMCP, c.SRMCP, where(IN_EVENT, reading("five-minute-premium", 50), 0)), FIVE_MINUTE
    ),
    Formula(c.TIER1_CREDIT, c.RESPONSE_MW * maximum(c.PREMIUM_PRICE, 0) / 12, FIVE_MINUTE),
    Notice(
        None,
        f"PJM retired Tier 1 on {TIER_1_RETIRED}. The documented formula is used, so PJM's bill will differ.",
        since(TIER_1_RETIRED),
    ),
)


def gather(inputs: DayInputs, rows: DataFrame) -> DataFrame:
    from settlement.reports import event_prices

    event_prices.block_overlaps(inputs, rows)
    rows = inputs.join(rows, feeds.REGISTRATIONS)
    rows = inputs.join(rows.assign(customer_id=rows.csp_customer_id, in_event="N"), feeds.ACCOUNTS)
    paid_for_event = rows.event_start.notna()
    rows.loc[paid_for_event, c.IN_EVENT.name] = "Y"
    if inputs.day not in EVENTS_ONLY:
        rows = inputs.join(rows, feeds.RESERVE_PRICES)
        paid_for_event &= (rows.nsrmcp == 0).fillna(False)
    if inputs.day in HOURLY:
        rows = inputs.join(rows, feeds.RT_LMPS, only=paid_for_event).rename(columns={RT_LMP.name: c.NODE_LMP.name})
        rows = event_prices.with_event_sums(inputs, rows, paid_for_event)
    return rows


REPORT = Report(
    abbreviation="LRTier1Cr",
    title="Load Response Tier 1 Credits",
    table="tier1_credits",
    document="version 5",
    subject=(c.REGISTRATION_ID, c.EVENT_START),
    layouts=LAYOUTS,
    activity=(Uses(feeds.TIER1_RESPONSE),),
    uses=(
        Uses(feeds.REGISTRATIONS),
        Uses(feeds.ACCOUNTS),
        Uses(feeds.RESERVE_PRICES, since(SHORTAGE_PRICING)),
        Uses(feeds.RT_LMPS, HOURLY),
        Uses(feeds.FIVE_MINUTE_LMPS, HOURLY, days_around=1),
    ),
    gather=gather,
    rules=RULES,
    keep=c.TIER1_CREDIT > 0,
    postings=(Posting(2360, c.TIER1_CREDIT),),
    derived=(
        (c.NODE_LMP, feeds.RT_LMPS),
        (c.IN_EVENT, feeds.TIER1_RESPONSE),
        (c.EVENT_INTERVALS, feeds.TIER1_RESPONSE),
    ),
)
