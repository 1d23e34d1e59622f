"""Operating Reserve Generator Credit Details (ORGenCrDet)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from settlement.inputs import feeds
from settlement.market import columns as c
from settlement.market.calendar import NET_REVENUE_RULE, SEGMENTS_BEGIN, before, since
from settlement.market.expressions import Column, Expression, maximum, reading, where
from settlement.reports.declaration import Formula, Layout, Notice, Posting, Report, Rollup, Uses

if TYPE_CHECKING:
    from pandas import DataFrame

    from settlement.reports.day_inputs import DayInputs

UNSEGMENTED, SEGMENTED = before(SEGMENTS_BEGIN), since(SEGMENTS_BEGIN)

GRID = (
    c.CUSTOMER_ID, c.CUSTOMER_CODE, c.TRADE_DATE, c.UNIT_ID, c.UNIT_NAME, c.OWNERSHIP_SHARE, c.DATA_LABEL, *c.HOURS,
    c.TOTAL, c.VERSION,
)  # fmt: skip
LABELS = (
    c.DA_GENERATOR_LMP, c.DA_SCHEDULED_MWH, c.DISPATCH_RATE, c.RT_GENERATOR_LMP, c.RT_GENERATION_MWH,
    c.DA_SCHEDULE_ID, c.DA_ENERGY_OFFER, c.DA_NO_LOAD_COST, c.DA_STARTUP_COST, c.DA_VALUE, c.SCHEDULED_MIN_MWH,
    c.SCHEDULED_MAX_MWH, c.RT_SCHEDULE_ID, c.SEGMENT_ID, c.BOR_REASON_ID, c.BOR_REGION_ID, c.ECONOMIC_MIN_MWH,
    c.ECONOMIC_MAX_MWH, c.RT_DISPATCH_DESIRED_MWH, c.RT_DISPATCH_DESIRED_TYPE, c.RT_MWH_USED, c.BAL_VALUE_MWH_USED,
    c.RT_ENERGY_OFFER, c.RT_NO_LOAD_COST, c.RT_STARTUP_COST, c.RT_ADDITIONAL_STARTUP_COST, c.BAL_VALUE,
    c.DA_NET_REVENUE, c.BAL_NET_REVENUE, c.SYNCH_RESERVE_REVENUE, c.REACTIVE_SERVICES_REVENUE, c.DASR_REVENUE,
    c.NON_SYNCH_RESERVE_REVENUE,
)  # fmt: skip
EARLY_LABELS = (*(x for x in LABELS if x not in (c.SEGMENT_ID, c.BOR_REASON_ID, c.BOR_REGION_ID)), c.REG_REVENUE)
LAYOUTS = (
    Layout("unsegmented", UNSEGMENTED, GRID, labels=EARLY_LABELS, unprinted=(c.SEGMENT_ID,)),
    Layout("segmented", SEGMENTED, GRID, labels=LABELS),
)

JOINED = (feeds.UNITS, feeds.DA_LMPS, feeds.RT_LMPS, feeds.UNIT_OWNERS, feeds.ACCOUNTS)

DA_NET = c.DA_VALUE - (c.DA_ENERGY_OFFER + c.DA_NO_LOAD_COST + c.DA_STARTUP_COST)
RT_COSTS = c.RT_ENERGY_OFFER + c.RT_NO_LOAD_COST + c.RT_STARTUP_COST + c.RT_ADDITIONAL_STARTUP_COST
RT_REVENUES = (
    c.BAL_VALUE + c.SYNCH_RESERVE_REVENUE + c.REACTIVE_SERVICES_REVENUE + c.DASR_REVENUE + c.NON_SYNCH_RESERVE_REVENUE
)
BAL_NET = RT_REVENUES - RT_COSTS


def _unless_inflexible(net: Expression, schedule: Column, less_flexible: Column) -> Expression:
    inflexible = (schedule.equals("cost") | schedule.equals("price_pls")) & less_flexible.equals("Y")
    return where(net < 0, reading("less-flexible", where(inflexible, 0, net)), net)


RULES = (
    Formula(c.SEGMENT_ID, reading("before-segments", 1), UNSEGMENTED),
    Formula(c.DA_VALUE, reading("bal-value", c.DA_SCHEDULED_MWH * c.DA_GENERATOR_LMP)),
    Formula(c.BAL_VALUE, reading("bal-value", (c.BAL_VALUE_MWH_USED - c.DA_SCHEDULED_MWH) * c.RT_GENERATOR_LMP)),
    Formula(c.DA_NET_REVENUE, DA_NET, before(NET_REVENUE_RULE)),
    Formula(
        c.DA_NET_REVENUE, _unless_inflexible(DA_NET, c.DA_SCHEDULE_TYPE, c.DA_LESS_FLEXIBLE), since(NET_REVENUE_RULE)
    ),
    Formula(c.BAL_NET_REVENUE, reading("before-segments", RT_REVENUES + c.REG_REVENUE - RT_COSTS), UNSEGMENTED),
    Formula(c.BAL_NET_REVENUE, BAL_NET, SEGMENTED.within(before(NET_REVENUE_RULE))),
    Formula(
        c.BAL_NET_REVENUE, _unless_inflexible(BAL_NET, c.RT_SCHEDULE_TYPE, c.RT_LESS_FLEXIBLE), since(NET_REVENUE_RULE)
    ),
    Notice(
        c.DA_SCHEDULED_MWH.is_not(0) & c.SEGMENT_ID.is_not(1),
        "DA-scheduled hours lie outside segment 1, which is still charged with the whole day's DA Value "
        "(reading `segment-one`).",
    ),
)

OWNED_UNIT = (c.CUSTOMER_ID, c.UNIT_ID, c.OWNERSHIP_SHARE)
DAY_AHEAD = Rollup(
    "unit and day",
    by=OWNED_UNIT,
    sums=((c.DAY_DA_NET_REVENUE, c.DA_NET_REVENUE), (c.DAY_DA_VALUE, c.DA_VALUE)),
    formulas=(Formula(c.DA_RESERVE_CREDIT, maximum(c.DAY_DA_NET_REVENUE * -1, 0)),),
)
SEGMENT_LOSS = c.SEGMENT_NET_REVENUE * -1
SEGMENT_CREDIT = where(
    c.SEGMENT_ID.equals(1),
    maximum(SEGMENT_LOSS - c.DAY_DA_VALUE - c.DA_RESERVE_CREDIT, 0),
    where(c.SEGMENT_ID.equals(0), 0, maximum(SEGMENT_LOSS, 0)),
)
SEGMENTS = Rollup(
    "segment",
    by=(*OWNED_UNIT, c.SEGMENT_ID),
    sums=((c.SEGMENT_NET_REVENUE, c.BAL_NET_REVENUE),),
    formulas=(Formula(c.SEGMENT_CREDIT, reading("segment-one", SEGMENT_CREDIT)),),
    within=DAY_AHEAD,
)
BALANCING = Rollup("unit and day", by=OWNED_UNIT, sums=((c.BAL_RESERVE_CREDIT, c.SEGMENT_CREDIT),), of=SEGMENTS)


def gather(inputs: DayInputs, rows: DataFrame) -> DataFrame:
    for feed in JOINED:
        rows = inputs.join(rows, feed)
    for name in (c.DA_SCHEDULE_ID.name, c.RT_SCHEDULE_ID.name):
        rows[name] = rows[name].to_numpy("int64") % 100  # the report shows the last two digits
    return rows


REPORT = Report(
    abbreviation="ORGenCrDet",
    title="Operating Reserve Generator Credit Details",
    table="operating_reserve_details",
    document="version 12",
    subject=(c.UNIT_ID,),
    layouts=LAYOUTS,
    activity=(Uses(feeds.UNIT_HOURS),),
    uses=tuple(map(Uses, JOINED)),
    gather=gather,
    rules=RULES,
    keep=None,
    postings=(
        Posting(2370, reading("ownership", c.DA_RESERVE_CREDIT * c.OWNERSHIP_SHARE), per=DAY_AHEAD),
        Posting(2375, reading("ownership", c.BAL_RESERVE_CREDIT * c.OWNERSHIP_SHARE), per=BALANCING),
    ),
    links=(
        (c.SYNCH_RESERVE_REVENUE, "Synchronized Reserve Tier 2 Credits"),
        (c.REACTIVE_SERVICES_REVENUE, "Reactive Services Credits"),
        (c.DASR_REVENUE, "Day-ahead Scheduling Reserve Credits"),
        (c.NON_SYNCH_RESERVE_REVENUE, "Non-Synchronized Reserve Credits"),
    ),
)
