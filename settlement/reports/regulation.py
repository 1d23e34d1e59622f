"""Regulation Credits (RegCr)."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS, FLAG, NUMBER, Measure, number
from settlement.engine.declaration import (
    Caveat,
    Formula,
    Layout,
    Posting,
    Report,
)
from settlement.engine.expressions import Column, maximum
from settlement.engine.feeds import (
    Feed,
    Grid,
    optional,
    required,
    unsigned,
)
from settlement.engine.frames import put
from settlement.engine.steps import Gather, Join
from settlement.market.calendar import ALWAYS, since
from settlement.reports import prices, reference
from settlement.reports.conventions import OWNERSHIP

if TYPE_CHECKING:
    from settlement.engine.gathering import Gathering

REPLACED = date(2012, 10, 1)

# fmt: off
ASSIGNED_MWH = Column("assigned_mwh", number(22, 3), "PJM-Assigned Reg (MWh)", "PJM_ASSIGNED_REG", "2340.17", measure=Measure.MWH)
SELF_SCHEDULED_MWH = Column("self_scheduled_mwh", number(22, 3), "Self-Scheduled Reg (MWh)", "SELF_SCHEDULED_REG", "2340.18", measure=Measure.MWH)
RMCP_CREDIT = Column("rmcp_credit", DOLLARS, "RMCP Credit ($)", "RMCP_CREDIT", "2340.19", measure=Measure.DOLLARS)
BIAS_FACTOR = Column("bias_factor", NUMBER, "Bias Factor", "BIAS_FACTOR", "2340.20")
RT_LMP_DESIRED_MWH = Column("rt_lmp_desired_mwh", number(22, 3), "RT LMP Desired MWh", "RT_LMP_DESIRED_MWH", "3000.35", measure=Measure.MWH)
HYDRO_SPILL = Column("hydro_spill", FLAG, "Hydro Spill Indicator", "HYDRO_SPILL_INDICATOR", "4000.67", may_be_empty=True)
OFFER_PRICE = Column("offer_price", number(14, 2), "Reg Offer Price ($/MWh)", "REG_OFFER_PRICE", "2340.21", measure=Measure.PRICE)
OFFER_AMOUNT = Column("offer_amount", DOLLARS, "Reg Offer Amount ($)", "REG_OFFER_AMOUNT", "2340.22", measure=Measure.DOLLARS)
LOST_OPPORTUNITY_COST = Column("lost_opportunity_cost", DOLLARS, "Regulation Lost Opportunity Cost ($)", "REG_LOC", "2340.23", measure=Measure.DOLLARS)
LOST_OPPORTUNITY_CREDIT = Column("lost_opportunity_credit", DOLLARS, "Regulation Lost Opportunity Cost Credit ($)", "REG_LOC_CREDIT", "2340.24", measure=Measure.DOLLARS)

COLUMNS = (
    *c.ACCOUNT, *c.HOUR_ENDING, *c.OWNED_UNIT, ASSIGNED_MWH, SELF_SCHEDULED_MWH, prices.RMCP, RMCP_CREDIT, BIAS_FACTOR,
    RT_LMP_DESIRED_MWH, prices.RT_GENERATOR_LMP, HYDRO_SPILL, OFFER_PRICE, OFFER_AMOUNT, LOST_OPPORTUNITY_COST,
    LOST_OPPORTUNITY_CREDIT, c.VERSION,
)
# fmt: on

REGULATION = Feed(
    "regulation",
    "Each unit's regulation.",
    (
        reference.UNIT,
        required(ASSIGNED_MWH, "10"),
        required(SELF_SCHEDULED_MWH, "2.5"),
        required(OFFER_PRICE, "8.00"),
        required(LOST_OPPORTUNITY_COST, "150.00"),
        optional(BIAS_FACTOR),
        optional(RT_LMP_DESIRED_MWH),
        optional(HYDRO_SPILL, "N"),
    ),
    Grid.HOURLY,
    checks=unsigned(ASSIGNED_MWH, SELF_SCHEDULED_MWH),
    title="Regulation assignments",
)


def _spill_only_for_hydro(_: Gathering, rows: pa.Table) -> pa.Table:
    is_hydro = pc.equal(rows[reference.IS_HYDRO.name], "Y")
    return put(rows, HYDRO_SPILL.name, pc.if_else(is_hydro, rows[HYDRO_SPILL.name], None))


STEPS = (
    Join(reference.UNITS),
    Join(prices.REGULATION_PRICES),
    Join(prices.RT_LMPS),
    Join(reference.UNIT_OWNERS),
    Join(reference.ACCOUNTS),
    Gather(_spill_only_for_hydro),
)
RULES = (
    Formula(RMCP_CREDIT, (ASSIGNED_MWH + SELF_SCHEDULED_MWH) * prices.RMCP),
    Formula(OFFER_AMOUNT, ASSIGNED_MWH * OFFER_PRICE),
    Formula(LOST_OPPORTUNITY_CREDIT, maximum(LOST_OPPORTUNITY_COST + OFFER_AMOUNT - ASSIGNED_MWH * prices.RMCP, 0)),
)
CREDIT = Posting(
    2340,
    "Regulation and Frequency Response Service Credit",
    OWNERSHIP((RMCP_CREDIT + LOST_OPPORTUNITY_CREDIT) * c.OWNERSHIP_SHARE),
)


REPORT = Report(
    abbreviation="RegCr",
    title="Regulation Credits",
    table="regulation_credits",
    basis="PJM's format document, version 1",
    revision=1,
    subject=(c.UNIT_ID,),
    layouts=(Layout("hourly", ALWAYS, COLUMNS),),
    rows_from=(REGULATION,),
    steps=STEPS,
    rules=RULES,
    keep=RMCP_CREDIT.is_not(0) | LOST_OPPORTUNITY_CREDIT.is_not(0),
    postings=(CREDIT,),
    caveats=(
        Caveat(
            f"This rests on the regulation formula that PJM replaced on {REPLACED}, so PJM's bill will differ. "
            "RegPerfCr replaces it, from the feed regulation_performance.",
            since(REPLACED),
        ),
    ),
    slips=(("Self-Scheduled Reg is column 2304.18", "2340.18"),),
)
