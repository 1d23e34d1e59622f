"""Regulation Credits (RegCr)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from settlement.inputs import feeds
from settlement.market import columns as c
from settlement.market.calendar import ALWAYS, PERFORMANCE_REGULATION, since
from settlement.market.expressions import maximum, reading
from settlement.reports.declaration import Formula, Layout, Notice, Posting, Report, Uses

if TYPE_CHECKING:
    from pandas import DataFrame

    from settlement.reports.day_inputs import DayInputs

LAYOUT = Layout(
    "hourly",
    ALWAYS,
    (
        c.CUSTOMER_ID, c.CUSTOMER_CODE, c.EPT_HOUR_ENDING, c.GMT_HOUR_ENDING, c.UNIT_ID, c.UNIT_NAME,
        c.OWNERSHIP_SHARE, c.ASSIGNED_MWH, c.SELF_SCHEDULED_MWH, c.RMCP, c.RMCP_CREDIT, c.BIAS_FACTOR,
        c.RT_LMP_DESIRED_MWH, c.RT_GENERATOR_LMP, c.HYDRO_SPILL, c.OFFER_PRICE, c.OFFER_AMOUNT,
        c.LOST_OPPORTUNITY_COST, c.LOST_OPPORTUNITY_CREDIT, c.VERSION,
    ),
)  # fmt: skip

JOINED = (feeds.UNITS, feeds.REGULATION_PRICES, feeds.RT_LMPS, feeds.UNIT_OWNERS, feeds.ACCOUNTS)

RULES = (
    Formula(c.RMCP_CREDIT, (c.ASSIGNED_MWH + c.SELF_SCHEDULED_MWH) * c.RMCP),
    Formula(c.OFFER_AMOUNT, c.ASSIGNED_MWH * c.OFFER_PRICE),
    Formula(c.LOST_OPPORTUNITY_CREDIT, maximum(c.LOST_OPPORTUNITY_COST + c.OFFER_AMOUNT - c.ASSIGNED_MWH * c.RMCP, 0)),
    Notice(
        None,
        f"PJM replaced this formula on {PERFORMANCE_REGULATION}. The documented one is used, so PJM's bill will differ.",
        since(PERFORMANCE_REGULATION),
    ),
)


def gather(inputs: DayInputs, rows: DataFrame) -> DataFrame:
    for feed in JOINED:
        rows = inputs.join(rows, feed)
    return rows.assign(hydro_spill=rows.hydro_spill.where(rows.is_hydro == "Y"))


REPORT = Report(
    abbreviation="RegCr",
    title="Regulation Credits",
    table="regulation_credits",
    document="version 1",
    subject=(c.UNIT_ID,),
    layouts=(LAYOUT,),
    activity=(Uses(feeds.REGULATION),),
    uses=tuple(map(Uses, JOINED)),
    gather=gather,
    rules=RULES,
    keep=c.RMCP_CREDIT.is_not(0) | c.LOST_OPPORTUNITY_CREDIT.is_not(0),
    postings=(Posting(2340, reading("ownership", (c.RMCP_CREDIT + c.LOST_OPPORTUNITY_CREDIT) * c.OWNERSHIP_SHARE)),),
)
