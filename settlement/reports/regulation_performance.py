"""Regulation Performance Credits (RegPerfCr)."""

from __future__ import annotations

from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import five_minute_checks
from settlement.engine.datatypes import FRACTION, NUMBER, Measure
from settlement.engine.declaration import (
    Formula,
    Guard,
    Notice,
    Posting,
    Report,
    Rule,
    five_minute,
    hourly,
)
from settlement.engine.expressions import Column, Reading, maximum, where
from settlement.engine.feeds import Feed, Grid, Refuse, optional, required, unsigned
from settlement.engine.frames import match
from settlement.engine.steps import Inspect, Join, Only
from settlement.errors import counted
from settlement.market import clock
from settlement.market.calendar import FIVE_MINUTE, FIVE_MINUTES_BEGIN, HOURLY, since
from settlement.reports import prices, reference, regulation
from settlement.reports.conventions import OWN_LAYOUTS, SUB_CENT
from settlement.reports.prices import REG_PRODUCT, RMCCP, RMPCP

if TYPE_CHECKING:
    from settlement.engine.gathering import Gathering

SPLIT = date(2026, 10, 1)

# fmt: off
ASSIGNED = Column("assigned_mw", NUMBER, "PJM-Assigned Reg (MW)", "PJM_ASSIGNED_REG_MW", "9340.02", measure=Measure.MW)
SELF_SCHEDULED = Column("self_scheduled_mw", NUMBER, "Self-Scheduled Reg (MW)", "SELF_SCHEDULED_REG_MW", "9340.03", measure=Measure.MW)
SCORE = Column("performance_score", FRACTION, "Performance Score", "PERFORMANCE_SCORE", "9340.04")
MILEAGE_RATIO = Column("mileage_ratio", NUMBER, "Mileage Ratio", "MILEAGE_RATIO", "9340.05")
RMCCP_CREDIT = Column("rmccp_credit", NUMBER, "RMCCP Credit ($)", "RMCCP_CREDIT", "9340.08", measure=Measure.DOLLARS)
RMPCP_CREDIT = Column("rmpcp_credit", NUMBER, "RMPCP Credit ($)", "RMPCP_CREDIT", "9340.09", measure=Measure.DOLLARS)
OFFER_PRICE = Column("total_offer_price", NUMBER, "Total Offer Price ($/MWh)", "TOTAL_OFFER_PRICE", "9340.10", measure=Measure.PRICE)
LOST_OPPORTUNITY = Column("lost_opportunity_per_hour", NUMBER, "Lost Opportunity Cost ($/h)", "LOST_OPPORTUNITY_COST", "9340.11")
MAKE_WHOLE_CREDIT = Column("make_whole_credit", NUMBER, "Make-Whole Credit ($)", "MAKE_WHOLE_CREDIT", "9340.12", measure=Measure.DOLLARS)

COLUMNS = (
    *c.OWNED_UNIT, REG_PRODUCT, ASSIGNED, SELF_SCHEDULED, SCORE, MILEAGE_RATIO, RMCCP, RMPCP, RMCCP_CREDIT,
    RMPCP_CREDIT, OFFER_PRICE, LOST_OPPORTUNITY, MAKE_WHOLE_CREDIT,
)
# fmt: on

PERFORMANCE = Feed(
    "regulation_performance",
    "Each unit's regulation and how well it followed the signal. The score runs from 0 to 1, and may be written as "
    "`95%`. The offer price is capability and mileage together. Lost opportunity is a rate for an hour, also on "
    "five-minute rows. Until 2025-09-30 the mileage ratio was 1 for the RegA signal, and RegD's mileage over RegA's for "
    "RegD; since then it is the interval's mileage over a historical average.",
    (
        reference.UNIT,
        optional(REG_PRODUCT, "both", key=True),
        required(ASSIGNED, "12"),
        required(SELF_SCHEDULED, "4"),
        required(SCORE, "0.9"),
        required(MILEAGE_RATIO, "2"),
        optional(OFFER_PRICE),
        optional(LOST_OPPORTUNITY),
    ),
    Grid.BY_DATE,
    checks=(
        Refuse(SCORE, (SCORE < 0) | (SCORE > 1), "is not from 0 to 1. Write 95 percent as 0.95 or 95%."),
        *unsigned(ASSIGNED, SELF_SCHEDULED, MILEAGE_RATIO),
    ),
    example_time=prices.TODAY,
    title="Regulation performance",
)

MAKE_WHOLE = Reading(
    "regulation-make-whole",
    "Assigned regulation is made whole to its offer and lost opportunity cost, less what it earned at the clearing "
    "prices. Self-scheduled regulation is not.",
    "We have no document with this formula, so it follows RegCr's by analogy.",
)
PRODUCTS = Reading(
    "regulation-products",
    f"Regulation up and down are each priced alone, by the same formulas. From {SPLIT}, `both` gets a warning.",
    f"PJM planned to split regulation on {SPLIT}. We have not seen that confirmed.",
)

MW = ASSIGNED + SELF_SCHEDULED
SHORTFALL = LOST_OPPORTUNITY + ASSIGNED * (OFFER_PRICE - SCORE * (RMCCP + MILEAGE_RATIO * RMPCP))
CREDITS = {
    RMCCP_CREDIT: MW * SCORE * RMCCP,
    RMPCP_CREDIT: MW * SCORE * MILEAGE_RATIO * RMPCP,
    MAKE_WHOLE_CREDIT: MAKE_WHOLE(where(ASSIGNED.equals(0), 0, maximum(SHORTFALL, 0))),
}
FAILED = Decimal("0.25") > SCORE

RULES: tuple[Rule, ...] = (
    *(Formula(column, where(FAILED, 0, credit), HOURLY) for column, credit in CREDITS.items()),
    *(Formula(column, where(FAILED, 0, credit / 12), FIVE_MINUTE) for column, credit in CREDITS.items()),
    Notice(
        REG_PRODUCT.equals("both"),
        f"PJM planned to split regulation into up and down on {SPLIT}, and rows still have the product `both` "
        "(reading `regulation-products`).",
        since(SPLIT),
    ),
)
OWN_PART = (RMCCP_CREDIT + RMPCP_CREDIT + MAKE_WHOLE_CREDIT) * c.OWNERSHIP_SHARE


def _block_units_paid_twice(gathering: Gathering, rows: pa.Table) -> None:
    paid_by_regcr = gathering.inputs.table(regulation.REGULATION)[c.UNIT_ID.name]
    gathering.block(
        rows.filter(pc.is_in(rows[c.UNIT_ID.name], paid_by_regcr)),
        "Unit {unit_id} also has rows in the feed regulation on this day, and would be paid twice. Withdraw or delete "
        "one of the two. Its rows here are those of {when}.",
        by=(c.UNIT_ID,),
    )


def _warn_of_both_and_one(gathering: Gathering, rows: pa.Table) -> None:
    """Warns of a row that was sent again under its new product: the product is part of the key, so both stay."""
    both = pc.equal(rows[REG_PRODUCT.name], "both")
    if pc.all(both).as_py():
        return
    old, new = rows.filter(both), rows.filter(pc.invert(both))
    twice = old.filter(match(old, new, [c.INTERVAL_START.name, c.UNIT_ID.name]).is_valid())
    for row in twice[:1].to_pylist():
        when = clock.in_words([row[c.INTERVAL_START.name]], gathering.length)
        gathering.warn(
            f"{gathering.inputs.whence(row)}: unit {row['unit_id']} has a row for both and also one for up or down on "
            f"{when}, and all are paid. If that replaces it, send this row with Y in a column `delete`. The day has "
            f"{counted(len(twice), 'such row')}."
        )


REGULATING = ASSIGNED.is_not(0) | SELF_SCHEDULED.is_not(0)
STEPS = (
    Inspect(_block_units_paid_twice),
    five_minute_checks.not_in_longer_blocks(PERFORMANCE),
    Only(REGULATING),
    Inspect(_warn_of_both_and_one),
    Join(reference.UNITS),
    Join(reference.UNIT_OWNERS),
    Join(reference.ACCOUNTS),
    Guard(
        REG_PRODUCT.is_not("both"),
        f"before {FIVE_MINUTES_BEGIN} only the product both has a price, not {{product}}.",
        HOURLY,
    ),
    Join(prices.REGULATION_BILL, HOURLY, rereads=True),
    Join(prices.REG_PRICES, FIVE_MINUTE),
)

REPORT = Report(
    abbreviation="RegPerfCr",
    title="Regulation Performance Credits",
    table="regulation_performance_credits",
    basis="secondary sources, which are others' accounts of PJM's Manual 28, and analogy",
    revision=1,
    subject=(c.UNIT_ID, REG_PRODUCT),
    layouts=(
        hourly(*COLUMNS, period=HOURLY, reading=OWN_LAYOUTS),
        five_minute(*COLUMNS, period=FIVE_MINUTE, reading=OWN_LAYOUTS),
    ),
    rows_from=(PERFORMANCE,),
    steps=STEPS,
    rules=RULES,
    keep=REGULATING,
    postings=(
        Posting(
            regulation.CREDIT.line_item,
            regulation.CREDIT.name,
            SUB_CENT(PRODUCTS(OWN_PART)),
            sub_cent=True,
        ),
    ),
    period=since(regulation.REPLACED),
    why_left_out=f"PJM has paid regulation for performance only since {regulation.REPLACED}. RegCr settles earlier days.",
)
