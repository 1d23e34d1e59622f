"""Load Response Summary (LRChCr)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from settlement.inputs import feeds
from settlement.market import columns as c
from settlement.market.calendar import ALWAYS, ORDER_745, before
from settlement.market.expressions import Column, Expression, maximum, minimum, reading, where
from settlement.reports.declaration import Formula, Layout, Notice, Posting, Report, Uses

if TYPE_CHECKING:
    from pandas import DataFrame

    from settlement.reports.day_inputs import DayInputs

LAYOUT = Layout(
    "hourly",
    ALWAYS,
    (
        c.CUSTOMER_ID, c.CUSTOMER_CODE, c.BILLING_MONTH, c.EPT_HOUR_ENDING, c.GMT_HOUR_ENDING, c.REGISTRATION_ID,
        c.EDC_ACCOUNT_NUMBER, c.END_USE_CUSTOMER, c.ZONE, c.DA_MWH, c.DA_LMP, c.DA_RETAIL_RATE, c.DA_CREDIT,
        c.DA_CHARGE, c.CBL_KWH, c.METERED_KWH, c.LOSS_FACTOR, c.DERATION_FACTOR, c.RT_MWH, c.RT_LMP, c.RT_RETAIL_RATE,
        c.RT_CREDIT, c.RT_CHARGE, c.EMERGENCY_CREDIT, c.VERSION,
    ),
)  # fmt: skip

JOINED = (feeds.REGISTRATIONS, feeds.DA_LMPS, feeds.RT_LMPS)

ECONOMIC, EMERGENCY = c.PROGRAM.equals("economic"), c.PROGRAM.equals("emergency")
DEVIATION = c.RT_MWH - c.DA_MWH

DAY_AHEAD = c.DA_MWH * maximum(c.DA_LMP - c.DA_RETAIL_RATE, 0)
SURPLUS = DEVIATION * maximum(c.RT_LMP - c.RT_RETAIL_RATE, 0)
SHORTFALL_PRICE = maximum(0, c.DA_LMP - minimum(c.RT_RETAIL_RATE - c.RT_LMP, 0))
SHORTFALL_CREDIT = DEVIATION * SHORTFALL_PRICE
SHORTFALL_CHARGE = DEVIATION * (c.RT_LMP - c.DA_LMP) + c.RT_MWH * SHORTFALL_PRICE


def _for(role: Column, amount: Expression) -> Expression:
    return reading("csp-lse-rows", where(role.equals("Y"), amount, 0))


def _real_time(shortfall: Expression) -> Expression:
    amount = where(DEVIATION >= 0, SURPLUS, reading("shortfall", shortfall))
    return where(ECONOMIC, amount, reading("emergency-hour", 0))


RULES = (
    Formula(c.DA_CREDIT, _for(c.IS_CSP, DAY_AHEAD)),
    Formula(c.DA_CHARGE, _for(c.IS_LSE, DAY_AHEAD)),
    Formula(c.RT_MWH, c.LOSS_FACTOR * (1 - c.DERATION_FACTOR) * (c.CBL_KWH - c.METERED_KWH) / 1000),
    Formula(c.RT_CREDIT, _for(c.IS_CSP, _real_time(SHORTFALL_CREDIT))),
    Formula(c.RT_CHARGE, _for(c.IS_LSE, _real_time(SHORTFALL_CHARGE))),
    Formula(c.EMERGENCY_CREDIT, _for(c.IS_CSP, reading("emergency-hour", where(EMERGENCY, c.RT_MWH * c.RT_LMP, 0)))),
    Notice(
        ECONOMIC & (DEVIATION < 0),
        "There is a shortfall hour, with RT MWh below DA MWh, where the printed formulas give a charge and a credit "
        "that differ widely (reading `shortfall`).",
    ),
    Notice(
        EMERGENCY & c.DA_MWH.is_not(0),
        "An emergency hour has DA MWh, and so earns both day-ahead and emergency amounts (reading `emergency-hour`).",
    ),
)

AMOUNTS = {1240: c.DA_CHARGE, 2240: c.DA_CREDIT, 1241: c.RT_CHARGE, 2241: c.RT_CREDIT, 2245: c.EMERGENCY_CREDIT}


def gather(inputs: DayInputs, rows: DataFrame) -> DataFrame:
    """A row for the CSP, and one for the LSE if that is another account."""
    import pandas as pd

    for feed in JOINED:
        rows = inputs.join(rows, feed)
    both = (rows.lse_customer_id == rows.csp_customer_id).fillna(False)
    csp = rows.assign(customer_id=rows.csp_customer_id, is_csp="Y", is_lse="N")
    csp.loc[both, c.IS_LSE.name] = "Y"
    lse = rows.assign(customer_id=rows.lse_customer_id, is_csp="N", is_lse="Y")[rows.lse_customer_id.notna() & ~both]
    return inputs.join(pd.concat([csp, lse], ignore_index=True), feeds.ACCOUNTS)


REPORT = Report(
    abbreviation="LRChCr",
    title="Load Response Summary",
    table="load_response_summary",
    document="version 4",
    subject=(c.REGISTRATION_ID,),
    layouts=(LAYOUT,),
    activity=(Uses(feeds.LOAD_RESPONSE),),
    uses=tuple(Uses(feed, before(ORDER_745)) for feed in (*JOINED, feeds.ACCOUNTS)),
    gather=gather,
    rules=RULES,
    keep=c.DA_CREDIT.is_not(0)
    | c.DA_CHARGE.is_not(0)
    | c.RT_CREDIT.is_not(0)
    | c.RT_CHARGE.is_not(0)
    | c.EMERGENCY_CREDIT.is_not(0),
    postings=tuple(Posting(line_item, column) for line_item, column in AMOUNTS.items()),
    derived=((c.IS_CSP, feeds.REGISTRATIONS), (c.IS_LSE, feeds.REGISTRATIONS)),
    period=before(ORDER_745),
    why_it_ends=f"from {ORDER_745}, FERC Order 745 settles load response by other rules, on another report.",
)
