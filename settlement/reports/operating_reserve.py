"""Operating Reserve Generator Credit Details (ORGenCrDet)."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa

from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS, FLAG, INTEGER, NUMBER, Measure, one_of
from settlement.engine.declaration import (
    Caveat,
    Formula,
    Layout,
    Notice,
    Posting,
    Report,
    Rollup,
)
from settlement.engine.expressions import Column, Expression, Reading, maximum, where
from settlement.engine.feeds import (
    Award,
    Caution,
    Feed,
    Grid,
    Refuse,
    listed,
    optional,
    required,
    unsigned,
)
from settlement.engine.frames import put
from settlement.engine.steps import Gather, Join
from settlement.market.calendar import FIVE_MINUTE, FIVE_MINUTES_BEGIN, before, since
from settlement.reports import prices, reference
from settlement.reports.conventions import OWNERSHIP
from settlement.reports.prices import RT_GENERATOR_LMP

if TYPE_CHECKING:
    from settlement.engine.gathering import Gathering


SEGMENTS_BEGIN, NET_REVENUE_RULE = date(2008, 12, 1), date(2016, 6, 1)
UNSEGMENTED, SEGMENTED = before(SEGMENTS_BEGIN), since(SEGMENTS_BEGIN)

# fmt: off
DA_GENERATOR_LMP = prices.DA_LMP.shown_as("DA Generator LMP ($/MWh)")
DA_SCHEDULED_MWH = Column("da_scheduled_mwh", NUMBER, "DA Scheduled MWh", measure=Measure.MWH)
DISPATCH_RATE = Column("dispatch_rate", NUMBER, "Dispatch Rate ($/MWh)", measure=Measure.PRICE)
RT_GENERATION_MWH = Column("rt_generation_mwh", NUMBER, "RT Generation (MWh)", measure=Measure.MWH)
DA_SCHEDULE_ID = Column("da_schedule_id", INTEGER, "DA Schedule ID")
DA_ENERGY_OFFER = Column("da_energy_offer", DOLLARS, "DA Energy Offer ($)", measure=Measure.DOLLARS)
DA_NO_LOAD_COST = Column("da_no_load_cost", DOLLARS, "DA No-Load Cost ($)", measure=Measure.DOLLARS)
DA_STARTUP_COST = Column("da_startup_cost", DOLLARS, "DA Startup Cost ($)", measure=Measure.DOLLARS)
DA_VALUE = Column("da_value", DOLLARS, "DA Value ($)", measure=Measure.DOLLARS)
SCHEDULED_MIN_MWH = Column("scheduled_min_mwh", NUMBER, "Scheduled Min (MWh)", measure=Measure.MWH)
SCHEDULED_MAX_MWH = Column("scheduled_max_mwh", NUMBER, "Scheduled Max (MWh)", measure=Measure.MWH)
RT_SCHEDULE_ID = Column("rt_schedule_id", INTEGER, "RT Schedule ID")
SEGMENT_ID = Column("segment_id", INTEGER, "Segment ID")
BOR_REASON_ID = Column("bor_reason_id", INTEGER, "BOR Reason ID", former_title="BOR Reason")
BOR_REGION_ID = Column("bor_region_id", INTEGER, "BOR Region ID")
ECONOMIC_MIN_MWH = Column("economic_min_mwh", NUMBER, "Economic Min (MWh)", measure=Measure.MWH)
ECONOMIC_MAX_MWH = Column("economic_max_mwh", NUMBER, "Economic Max (MWh)", measure=Measure.MWH)
RT_DISPATCH_DESIRED_MWH = Column("rt_dispatch_desired_mwh", NUMBER, "RT Dispatch Desired MWh", measure=Measure.MWH)
RT_DISPATCH_DESIRED_TYPE = Column("rt_dispatch_desired_type", INTEGER, "RT Dispatch Desired Type")
RT_MWH_USED = Column("rt_mwh_used", NUMBER, "RT MWh Used", measure=Measure.MWH)
BAL_VALUE_MWH_USED = Column("bal_value_mwh_used", NUMBER, "Bal Value MWh Used", measure=Measure.MWH)
RT_ENERGY_OFFER = Column("rt_energy_offer", DOLLARS, "RT Energy Offer ($)", measure=Measure.DOLLARS)
RT_NO_LOAD_COST = Column("rt_no_load_cost", DOLLARS, "RT No-Load Cost ($)", measure=Measure.DOLLARS)
RT_STARTUP_COST = Column("rt_startup_cost", DOLLARS, "RT Startup Cost ($)", measure=Measure.DOLLARS)
RT_ADDITIONAL_STARTUP_COST = Column("rt_additional_startup_cost", DOLLARS, "RT Additional Startup Cost ($)", measure=Measure.DOLLARS)
BAL_VALUE = Column("bal_value", DOLLARS, "Bal Value ($)", measure=Measure.DOLLARS)
DA_NET_REVENUE = Column("da_net_revenue", DOLLARS, "DA Net Revenue ($)", measure=Measure.DOLLARS)
BAL_NET_REVENUE = Column("bal_net_revenue", DOLLARS, "Bal Net Revenue ($)", measure=Measure.DOLLARS)
SYNCH_RESERVE_REVENUE = Column("synch_reserve_revenue", DOLLARS, "Operating Reserve Offsetting Synch Reserve Revenue ($)", measure=Measure.DOLLARS)
REACTIVE_SERVICES_REVENUE = Column("reactive_services_revenue", DOLLARS, "Operating Reserve Offsetting Reactive Services Revenue ($)", measure=Measure.DOLLARS)
DASR_REVENUE = Column("dasr_revenue", DOLLARS, "Operating Reserve Offsetting DASR Revenue ($)", measure=Measure.DOLLARS)
NON_SYNCH_RESERVE_REVENUE = Column("non_synch_reserve_revenue", DOLLARS, "Operating Reserve Offsetting Non-Synch Reserve Revenue ($)", measure=Measure.DOLLARS)
REG_REVENUE = Column("reg_revenue", DOLLARS, "Operating Reserve Offsetting Reg Revenue ($)", measure=Measure.DOLLARS)

# What it uses without showing
DA_SCHEDULE_TYPE = Column("da_schedule_type", one_of("price", "cost", "price_pls"), "DA schedule type")
RT_SCHEDULE_TYPE = Column("rt_schedule_type", DA_SCHEDULE_TYPE.type, "RT schedule type")
DA_LESS_FLEXIBLE = Column("da_less_flexible", FLAG, "DA less flexible")
RT_LESS_FLEXIBLE = Column("rt_less_flexible", FLAG, "RT less flexible")
DAY_DA_NET_REVENUE = Column("day_da_net_revenue", DOLLARS, "Day's DA Net Revenue ($)", measure=Measure.DOLLARS)
DAY_DA_VALUE = Column("day_da_value", DOLLARS, "Day's DA Value ($)", measure=Measure.DOLLARS)
DA_RESERVE_CREDIT = Column("da_reserve_credit", DOLLARS, "Day-ahead Operating Reserve Credit ($)", measure=Measure.DOLLARS)
SEGMENT_NET_REVENUE = Column("segment_net_revenue", DOLLARS, "Segment's Bal Net Revenue ($)", measure=Measure.DOLLARS)
SEGMENT_CREDIT = Column("segment_credit", DOLLARS, "Segment's Balancing Credit ($)", measure=Measure.DOLLARS)
BAL_RESERVE_CREDIT = Column("bal_reserve_credit", DOLLARS, "Balancing Operating Reserve Credit ($)", measure=Measure.DOLLARS)

GRID = (*c.ACCOUNT, c.TRADE_DATE, *c.OWNED_UNIT, c.DATA_LABEL, *c.HOURS, c.TOTAL, c.VERSION)
LABELS = (
    DA_GENERATOR_LMP, DA_SCHEDULED_MWH, DISPATCH_RATE, RT_GENERATOR_LMP, RT_GENERATION_MWH, DA_SCHEDULE_ID,
    DA_ENERGY_OFFER, DA_NO_LOAD_COST, DA_STARTUP_COST, DA_VALUE, SCHEDULED_MIN_MWH, SCHEDULED_MAX_MWH, RT_SCHEDULE_ID,
    SEGMENT_ID, BOR_REASON_ID, BOR_REGION_ID, ECONOMIC_MIN_MWH, ECONOMIC_MAX_MWH, RT_DISPATCH_DESIRED_MWH,
    RT_DISPATCH_DESIRED_TYPE, RT_MWH_USED, BAL_VALUE_MWH_USED, RT_ENERGY_OFFER, RT_NO_LOAD_COST, RT_STARTUP_COST,
    RT_ADDITIONAL_STARTUP_COST, BAL_VALUE, DA_NET_REVENUE, BAL_NET_REVENUE, SYNCH_RESERVE_REVENUE,
    REACTIVE_SERVICES_REVENUE, DASR_REVENUE, NON_SYNCH_RESERVE_REVENUE,
)
EARLY_LABELS = (*(x for x in LABELS if x not in (SEGMENT_ID, BOR_REASON_ID, BOR_REGION_ID)), REG_REVENUE)
ZERO_BY_DEFAULT = (
    DISPATCH_RATE, DA_SCHEDULE_ID, RT_SCHEDULE_ID, DA_NO_LOAD_COST, DA_STARTUP_COST, RT_NO_LOAD_COST, RT_STARTUP_COST,
    RT_ADDITIONAL_STARTUP_COST, SCHEDULED_MIN_MWH, SCHEDULED_MAX_MWH, ECONOMIC_MIN_MWH, ECONOMIC_MAX_MWH, BOR_REASON_ID,
    BOR_REGION_ID, RT_DISPATCH_DESIRED_MWH, RT_DISPATCH_DESIRED_TYPE, SYNCH_RESERVE_REVENUE, REACTIVE_SERVICES_REVENUE,
    DASR_REVENUE, NON_SYNCH_RESERVE_REVENUE, REG_REVENUE,
)
# fmt: on

UNIT_HOURS = Feed(
    "unit_hours",
    "Each unit's hours, for operating reserves. Offers, costs and revenues are dollars for the hour. `segment_id` is "
    "required from 2008-12-01 (0 for an hour in no segment), and `reg_revenue` is ignored from then on.",
    (
        reference.UNIT,
        required(DA_SCHEDULED_MWH, "40"),
        required(RT_GENERATION_MWH, "50"),
        required(DA_ENERGY_OFFER, "5600.00"),
        required(RT_ENERGY_OFFER, "7000.00"),
        optional(SEGMENT_ID, None, example="1"),
        optional(RT_MWH_USED, RT_GENERATION_MWH),
        optional(BAL_VALUE_MWH_USED, RT_GENERATION_MWH),
        optional(DA_SCHEDULE_TYPE, "price"),
        optional(RT_SCHEDULE_TYPE, "price"),
        optional(DA_LESS_FLEXIBLE, "N"),
        optional(RT_LESS_FLEXIBLE, "N"),
        *map(optional, ZERO_BY_DEFAULT),
    ),
    Grid.HOURLY,
    awards=(Award(RT_GENERATION_MWH, DA_SCHEDULED_MWH),),
    checks=(
        Refuse(
            SEGMENT_ID,
            None,
            f"no value, but one is needed from {SEGMENTS_BEGIN}. Enter 0 for none.",
            SEGMENTED,
            (SEGMENT_ID,),
        ),
        *unsigned(DA_SCHEDULED_MWH, SCHEDULED_MAX_MWH, ECONOMIC_MAX_MWH),
        Caution(
            RT_GENERATION_MWH,
            RT_GENERATION_MWH < 0,
            "is negative, which makes sense only for a unit that draws power. Check its sign.",
        ),
        listed(BOR_REASON_ID, 2),
        listed(BOR_REGION_ID, 3),
        listed(RT_DISPATCH_DESIRED_TYPE, 4),
    ),
    title="Unit hours for operating reserves",
)

VALUES = Reading(
    "bal-value",
    "DA Value is DA Scheduled MWh times the DA LMP. Bal Value is Bal Value MWh Used less DA Scheduled MWh, "
    "times the RT LMP.",
    "The document defines neither. Since DA Value is subtracted too, any other form counts day-ahead energy twice.",
)
LESS_FLEXIBLE = Reading(
    "less-flexible",
    "From 2016-06-01, an hour's negative net revenue becomes 0 when its schedule is cost-based or price-based "
    "parameter-limited, and in either case less flexible than the unit's parameters.",
    "The sentence can also be read as zeroing every loss on a cost-based schedule, which would deny such a unit "
    "any make-whole credit.",
)
SEGMENT_ONE = Reading(
    "segment-one",
    "Each segment adds up its own hours. Segment 1 also subtracts the whole day's DA Value and DA credit. Hours "
    "in segment 0 earn no balancing credit.",
    "The document sums over all hours in each branch. Taken literally, every segment would be paid the whole day.",
)
BEFORE_SEGMENTS = Reading(
    "before-segments",
    "Before 2008-12-01 the whole day is segment 1, and regulation revenue is an offset like the others. The "
    "report lacks the three segment rows and ends with the regulation row.",
    "The earlier layout and formula are known only from the document's revision history.",
)

DA_NET = DA_VALUE - (DA_ENERGY_OFFER + DA_NO_LOAD_COST + DA_STARTUP_COST)
RT_COSTS = RT_ENERGY_OFFER + RT_NO_LOAD_COST + RT_STARTUP_COST + RT_ADDITIONAL_STARTUP_COST
RT_REVENUES = BAL_VALUE + SYNCH_RESERVE_REVENUE + REACTIVE_SERVICES_REVENUE + DASR_REVENUE + NON_SYNCH_RESERVE_REVENUE
BAL_NET = RT_REVENUES - RT_COSTS


def _unless_inflexible(net: Expression, schedule: Column, less_flexible: Column) -> Expression:
    inflexible = (schedule.equals("cost") | schedule.equals("price_pls")) & less_flexible.equals("Y")
    return where(net < 0, LESS_FLEXIBLE(where(inflexible, 0, net)), net)


RULES = (
    Formula(SEGMENT_ID, BEFORE_SEGMENTS(1), UNSEGMENTED, overrides=True),
    Formula(DA_VALUE, VALUES(DA_SCHEDULED_MWH * DA_GENERATOR_LMP)),
    Formula(BAL_VALUE, VALUES((BAL_VALUE_MWH_USED - DA_SCHEDULED_MWH) * RT_GENERATOR_LMP)),
    Formula(DA_NET_REVENUE, DA_NET, before(NET_REVENUE_RULE)),
    Formula(DA_NET_REVENUE, _unless_inflexible(DA_NET, DA_SCHEDULE_TYPE, DA_LESS_FLEXIBLE), since(NET_REVENUE_RULE)),
    Formula(BAL_NET_REVENUE, BEFORE_SEGMENTS(RT_REVENUES + REG_REVENUE - RT_COSTS), UNSEGMENTED),
    Formula(BAL_NET_REVENUE, BAL_NET, SEGMENTED.within(before(NET_REVENUE_RULE))),
    Formula(BAL_NET_REVENUE, _unless_inflexible(BAL_NET, RT_SCHEDULE_TYPE, RT_LESS_FLEXIBLE), since(NET_REVENUE_RULE)),
    Notice(
        DA_SCHEDULED_MWH.is_not(0) & SEGMENT_ID.is_not(1),
        "DA-scheduled hours lie outside segment 1, which is still charged with the whole day's DA Value "
        "(reading `segment-one`).",
    ),
)

OWNED_UNIT = (c.CUSTOMER_ID, c.UNIT_ID, c.OWNERSHIP_SHARE)
DAY_AHEAD = Rollup(
    "unit and day",
    by=OWNED_UNIT,
    sums=((DAY_DA_NET_REVENUE, DA_NET_REVENUE), (DAY_DA_VALUE, DA_VALUE)),
    formulas=(Formula(DA_RESERVE_CREDIT, maximum(DAY_DA_NET_REVENUE * -1, 0)),),
)
SEGMENT_LOSS = SEGMENT_NET_REVENUE * -1
MADE_WHOLE = where(
    SEGMENT_ID.equals(1),
    maximum(SEGMENT_LOSS - DAY_DA_VALUE - DA_RESERVE_CREDIT, 0),
    where(SEGMENT_ID.equals(0), 0, maximum(SEGMENT_LOSS, 0)),
)
SEGMENTS = Rollup(
    "segment",
    by=(*OWNED_UNIT, SEGMENT_ID),
    sums=((SEGMENT_NET_REVENUE, BAL_NET_REVENUE),),
    formulas=(Formula(SEGMENT_CREDIT, SEGMENT_ONE(MADE_WHOLE)),),
    within=DAY_AHEAD,
)
BALANCING = Rollup("unit and day", by=OWNED_UNIT, sums=((BAL_RESERVE_CREDIT, SEGMENT_CREDIT),), of=SEGMENTS)


def _last_two_digits_of_schedules(_: Gathering, rows: pa.Table) -> pa.Table:
    for name in (DA_SCHEDULE_ID.name, RT_SCHEDULE_ID.name):
        rows = put(rows, name, pa.array(rows[name].to_numpy() % 100))
    return rows


STEPS = (
    Join(reference.UNITS),
    Join(prices.DA_LMPS),
    Join(prices.RT_LMPS),
    Join(reference.UNIT_OWNERS),
    Join(reference.ACCOUNTS),
    Gather(_last_two_digits_of_schedules),
)

REPORT = Report(
    abbreviation="ORGenCrDet",
    title="Operating Reserve Generator Credit Details",
    table="operating_reserve_details",
    basis="PJM's format document, version 12",
    revision=1,
    subject=(c.UNIT_ID,),
    layouts=(
        Layout("unsegmented", UNSEGMENTED, GRID, labels=EARLY_LABELS, unprinted=(SEGMENT_ID,)),
        Layout("segmented", SEGMENTED, GRID, labels=LABELS),
    ),
    rows_from=(UNIT_HOURS,),
    steps=STEPS,
    rules=RULES,
    postings=(
        Posting(
            2370, "Day-ahead Operating Reserve Credit", OWNERSHIP(DA_RESERVE_CREDIT * c.OWNERSHIP_SHARE), DAY_AHEAD
        ),
        Posting(
            2375,
            "Balancing Operating Reserve Credit",
            OWNERSHIP(BAL_RESERVE_CREDIT * c.OWNERSHIP_SHARE),
            BALANCING,
            omits="Local Constraint and Cancellation credits, for which PJM's document gives no formula",
        ),
    ),
    caveats=(
        Caveat(
            "This rests on the hourly operating reserve formulas. PJM has settled real time by five minutes since "
            f"{FIVE_MINUTES_BEGIN}, so its bill may differ.",
            FIVE_MINUTE,
        ),
    ),
    links=(
        (SYNCH_RESERVE_REVENUE, "Synchronized Reserve Tier 2 Credits"),
        (REACTIVE_SERVICES_REVENUE, "Reactive Services Credits"),
        (DASR_REVENUE, "Day-ahead Scheduling Reserve Credits"),
        (NON_SYNCH_RESERVE_REVENUE, "Non-Synchronized Reserve Credits"),
    ),
    slips=(("There are 28 rows, and it lists 33", "33"),),
)
