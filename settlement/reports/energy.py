"""Day-ahead and balancing energy, congestion and losses (DAEnergy, BalEnergy)."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact, five_minute_checks, intervals
from settlement.engine.datatypes import FLAG, NUMBER, Measure, one_of
from settlement.engine.declaration import (
    Formula,
    GatheringStep,
    Guard,
    LineItemKind,
    NetEnergy,
    Notice,
    Posting,
    Report,
    five_minute,
    hourly,
)
from settlement.engine.expressions import Column, Expression, Reading, where
from settlement.engine.feeds import Award, Caution, Feed, FeedChange, Grid, Into, Refuse, key, optional, required
from settlement.engine.frames import match, put, sum_by
from settlement.engine.steps import BlankIsZero, Join, Only
from settlement.errors import counted
from settlement.market import clock
from settlement.market.calendar import ALWAYS, FIVE_MINUTE, HOURLY, Period, since
from settlement.reports import prices, reference
from settlement.reports.conventions import OWN_LAYOUTS, SUB_CENT
from settlement.reports.meter_files import which_meter
from settlement.reports.prices import (
    DA_CONGESTION_PRICE,
    DA_LOSS_PRICE,
    MARGINAL_LOSSES,
    RT_CONGESTION_PRICE,
    RT_LOSS_PRICE,
)

# fmt: off
NODE = c.PNODE_ID.shown_as("PNODE ID", "PNODE_ID", "9200.01")
POSITION = Column("position", one_of("generation", "load", "increment", "decrement"), "Position", "POSITION", "9200.02")
DA_MWH = Column("da_energy_mwh", NUMBER, "DA energy (MWh)", measure=Measure.MWH)
RT_MWH = Column("rt_energy_mwh", NUMBER, "Hourly meter (MWh)", measure=Measure.MWH)
RT_MW = Column("rt_energy_mw", NUMBER, "Five-minute meter (MW)", measure=Measure.MW)
METER = Column("meter", one_of("five_minute", "hourly", "none"), "Meter")
ENERGY_PRICED = Column("energy_priced", FLAG, "The LMP has an energy price")

DA_NET = Column("da_net_withdrawal_mw", NUMBER, "DA Net Withdrawal (MW)", "DA_NET_WITHDRAWAL", "9200.03", measure=Measure.MW)
DA_ENERGY_PRICE = Column("da_energy_price", NUMBER, "DA Energy Price ($/MWh)", "DA_ENERGY_PRICE", "9200.04", measure=Measure.PRICE)
DA_ENERGY_CHARGE = Column("da_energy_charge", NUMBER, "DA Energy Charge ($)", "DA_ENERGY_CHARGE", "9200.07", measure=Measure.DOLLARS)
DA_CONGESTION_CHARGE = Column("da_congestion_charge", NUMBER, "DA Congestion Charge ($)", "DA_CONGESTION_CHARGE", "9200.08", measure=Measure.DOLLARS)
DA_LOSS_CHARGE = Column("da_loss_charge", NUMBER, "DA Loss Charge ($)", "DA_LOSS_CHARGE", "9200.09", measure=Measure.DOLLARS)

RT_NET = Column("rt_net_withdrawal_mw", NUMBER, "RT Net Withdrawal (MW)", "RT_NET_WITHDRAWAL", "9205.01", measure=Measure.MW)
RT_ENERGY_PRICE = Column("rt_energy_price", NUMBER, "RT Energy Price ($/MWh)", "RT_ENERGY_PRICE", "9205.02", measure=Measure.PRICE)
BAL_ENERGY_CHARGE = Column("bal_energy_charge", NUMBER, "Balancing Energy Charge ($)", "BAL_ENERGY_CHARGE", "9205.05", measure=Measure.DOLLARS)
BAL_CONGESTION_CHARGE = Column("bal_congestion_charge", NUMBER, "Balancing Congestion Charge ($)", "BAL_CONGESTION_CHARGE", "9205.06", measure=Measure.DOLLARS)
BAL_LOSS_CHARGE = Column("bal_loss_charge", NUMBER, "Balancing Loss Charge ($)", "BAL_LOSS_CHARGE", "9205.07", measure=Measure.DOLLARS)

DA_COLUMNS = (
    NODE, POSITION, DA_NET, DA_ENERGY_PRICE, DA_CONGESTION_PRICE, DA_LOSS_PRICE, DA_ENERGY_CHARGE, DA_CONGESTION_CHARGE,
    DA_LOSS_CHARGE,
)
BAL_COLUMNS = (
    NODE, POSITION, DA_NET, RT_NET, RT_ENERGY_PRICE, RT_CONGESTION_PRICE, RT_LOSS_PRICE, BAL_ENERGY_CHARGE,
    BAL_CONGESTION_CHARGE, BAL_LOSS_CHARGE,
)
# fmt: on

METERED = ["generation", "load"]
VIRTUAL = POSITION.equals("increment") | POSITION.equals("decrement")
_KEY = (reference.CUSTOMER, prices.NODE, key(POSITION, "generation"))
_NO_METER = Refuse(POSITION, VIRTUAL, "has no meter: only generation and load do. Remove the row.")


def _signs(*quantities: Column) -> tuple[Caution, ...]:
    text = "is negative, but only generation may be, as when a battery charges. Check its sign."
    return tuple(Caution(x, (x < 0) & POSITION.is_not("generation"), text) for x in quantities)


def _outranked(change: FeedChange) -> Iterator[str]:
    """Warns that a corrected hourly meter value moves nothing while the hour has five-minute ones."""
    finer = change.rows(change.day, RT_ENERGY_FIVE_MINUTE)
    if not len(finer):
        return
    rows = change.rows(change.day).filter(pc.field("load") == change.load)
    by_hour = put(finer, c.INTERVAL_START.name, intervals.starts(finer, clock.HOUR))
    sums = sum_by(by_hour, RT_ENERGY.keys, {RT_MW.name: RT_MW.name})
    rows = put(rows, RT_MW.name, sums[RT_MW.name].take(match(rows, sums, RT_ENERGY.keys)))
    gap, tolerance = RT_MWH - RT_MW / 12, Decimal("0.001")
    hidden = rows.filter(exact.column_of((gap > tolerance) | (gap < -tolerance), rows))
    for row in hidden[:1].to_pylist():
        yield (
            f"{change.locate(row)}: this hourly meter value is not used, since rt_energy_fivemin has other values for "
            f"its hour. Correct or delete those. {change.day} has {counted(len(hidden), 'such row')}."
        )


DA_ENERGY = Feed(
    "da_energy",
    "Each account's cleared day-ahead positions: its own share, positive as generated or consumed. A charging battery "
    "is negative generation.",
    (*_KEY, required(DA_MWH, "10")),
    Grid.HOURLY,
    checks=_signs(DA_MWH),
    example_time=prices.TODAY,
    title="Day-ahead positions",
)
RT_ENERGY = Feed(
    "rt_energy",
    "Hourly meter values of generation and load. Load is taken as given, already de-rated for losses.",
    (*_KEY, required(RT_MWH, "8")),
    Grid.HOURLY,
    checks=(_NO_METER, *_signs(RT_MWH)),
    review=_outranked,
    awards=(Award(RT_MWH, DA_MWH, DA_ENERGY),),
    tell_apart=which_meter,
    example_time=prices.TODAY,
    title="Hourly meters",
)
RT_ENERGY_FIVE_MINUTE = Feed(
    "rt_energy_fivemin",
    "Five-minute meter values. They outrank the hourly one, and an hour that has any of them needs all twelve.",
    (*_KEY, required(RT_MW, "8")),
    Grid.FIVE_MINUTE,
    FIVE_MINUTE,
    checks=(_NO_METER, *_signs(RT_MW)),
    awards=(Award(RT_MW, DA_MWH, DA_ENERGY),),
    lookalike=True,
    example_time=prices.TODAY,
    title="Five-minute meters",
)


def _filling(rows: pa.Table, quantity: Column) -> pa.Table:
    filled = pc.field(quantity.name).is_valid() | pc.field("delete")
    if quantity is RT_MWH:
        return rows.filter(filled & pc.field(POSITION.name).isin(METERED))
    return rows.filter(filled | pc.field(RT_MWH.name).is_null())  # a patch's row with neither goes on, to be refused


BOTH = Feed(
    "da_rt_energy",
    "One file with both hourly quantities. Each row feeds `da_energy`, `rt_energy` or both, by those that it fills.",
    (*_KEY, optional(DA_MWH, None, example="10"), optional(RT_MWH, None, example="8")),
    Grid.HOURLY,
    checks=(
        Refuse(DA_MWH, None, "no value here or in rt_energy_mwh. Enter one; 0 is not assumed.", blank=(DA_MWH, RT_MWH)),
        Refuse(RT_MWH, VIRTUAL & RT_MWH.is_not(0), "is given for a position that has no meter. Leave it blank."),
        *_signs(DA_MWH, RT_MWH),
    ),
    stored_as=(Into(DA_ENERGY, lambda x, _: _filling(x, DA_MWH)), Into(RT_ENERGY, lambda x, _: _filling(x, RT_MWH))),
    example_time=prices.TODAY,
    title="Day-ahead positions with hourly meters",
)

FLAT_PROFILE = Reading(
    "flat-profile",
    "From 2018-04-01, an hourly meter value is the MW of each of the hour's twelve intervals.",
    "PJM shapes a generator's hourly value by its telemetry, which we do not have. Send five-minute values to match it.",
)


def _net_withdrawal(quantity: Expression) -> Expression:
    return where(POSITION.equals("load") | POSITION.equals("decrement"), quantity, quantity * -1)


def _energy_price(given: Column, total: Column, congestion: Column, loss: Column) -> Expression:
    return where(ENERGY_PRICED.equals("Y"), given, total - congestion - loss)


def _adds_up(given: Column, total: Column, congestion: Column, loss: Column) -> Notice:
    rest, rounding = total - given - congestion - loss, Decimal("0.02")
    return Notice(
        (rest > rounding) | (rest < -rounding),
        "A total LMP is not the sum of its three parts, and only the parts are billed. If the total is right, correct them.",
    )


DA_PARTS = (prices.DA_SYSTEM_PRICE, prices.DA_LMP, DA_CONGESTION_PRICE, DA_LOSS_PRICE)
RT_PARTS = (prices.RT_SYSTEM_PRICE, prices.RT_LMP, RT_CONGESTION_PRICE, RT_LOSS_PRICE)
HOURLY_METER = METER.equals("hourly")
SHAPED = where(METER.equals("five_minute"), RT_MW, where(HOURLY_METER, FLAT_PROFILE(RT_MWH), 0))
DEVIATION = RT_NET - DA_NET

DA_RULES = (
    Formula(DA_NET, _net_withdrawal(DA_MWH), prepares=True),
    Formula(DA_ENERGY_PRICE, _energy_price(*DA_PARTS), prepares=True),
    Formula(DA_ENERGY_CHARGE, DA_NET * DA_ENERGY_PRICE),
    Formula(DA_CONGESTION_CHARGE, DA_NET * DA_CONGESTION_PRICE),
    Formula(DA_LOSS_CHARGE, DA_NET * DA_LOSS_PRICE),
    _adds_up(*DA_PARTS),
)
BAL_RULES = (
    Formula(DA_NET, _net_withdrawal(DA_MWH), prepares=True),
    Formula(RT_NET, _net_withdrawal(where(HOURLY_METER, RT_MWH, 0)), HOURLY, prepares=True),
    Formula(RT_NET, _net_withdrawal(SHAPED), FIVE_MINUTE, prepares=True),
    Formula(RT_ENERGY_PRICE, _energy_price(*RT_PARTS), prepares=True),
    Formula(BAL_ENERGY_CHARGE, DEVIATION * RT_ENERGY_PRICE, HOURLY),
    Formula(BAL_CONGESTION_CHARGE, DEVIATION * RT_CONGESTION_PRICE, HOURLY),
    Formula(BAL_LOSS_CHARGE, DEVIATION * RT_LOSS_PRICE, HOURLY),
    Formula(BAL_ENERGY_CHARGE, DEVIATION * RT_ENERGY_PRICE / 12, FIVE_MINUTE),
    Formula(BAL_CONGESTION_CHARGE, DEVIATION * RT_CONGESTION_PRICE / 12, FIVE_MINUTE),
    Formula(BAL_LOSS_CHARGE, DEVIATION * RT_LOSS_PRICE / 12, FIVE_MINUTE),
    _adds_up(*RT_PARTS),
)


def needs_its_parts(
    feed: Feed,
    node: Column,
    total: Column,
    congestion: Column,
    loss: Column,
    *,
    period: Period,
    among: Expression | None = None,
) -> Guard:
    """Blocks the day where an LMP has a total, but no congestion or loss price."""
    only_a_total = total.is_given() & (congestion.is_blank() | loss.is_blank())
    headers = " and ".join(feed.header(name) for name in feed.values[2:])
    return Guard(
        among & only_a_total if among is not None else only_a_total,
        f"{feed.name} has only a total for node {{{node.name}}} on {{when}}. Send that price with the columns {headers}.",
        period,
        by=(node,),
        cites=total,
    )


def _priced(feed: Feed, parts: tuple[Column, ...], period: Period = ALWAYS) -> tuple[GatheringStep, ...]:
    energy, total, congestion, loss = parts
    return (
        Join(feed, period, rereads=True),
        needs_its_parts(feed, NODE, total, congestion, loss, period=period),
        Formula(ENERGY_PRICED, where(energy.is_given(), "Y", "N"), period),
    )


SCHEDULED = DA_MWH.is_not(0)
UNMETERED = METER.equals("none")
BY_THE_HOUR = where(RT_MWH.is_given(), "hourly", "none")
METER_READING = where(RT_MW.is_given(), RT_MW, where(RT_MWH.is_given(), RT_MWH, 0))

# For the rows of da_energy, rt_energy and rt_energy_fivemin: which meter counts. A missing one blocks the day.
METER_STEPS = (
    BlankIsZero(DA_MWH),
    Formula(METER, BY_THE_HOUR, HOURLY),
    Formula(METER, where(RT_MW.is_given(), "five_minute", BY_THE_HOUR), FIVE_MINUTE),
    five_minute_checks.whole_hours(
        RT_ENERGY_FIVE_MINUTE,
        "{account} has five-minute meter data for its {position} at node {pnode_id}, but not for {when}. An hour needs "
        "all twelve intervals: send these in rt_energy_fivemin, or delete the others.",
    ),
    Guard(
        SCHEDULED & UNMETERED & (POSITION.equals("generation") | POSITION.equals("load")),
        "{account} has no meter data for its {position} at node {pnode_id} for {when}, though it has a day-ahead "
        "quantity. Upload its rt_energy or rt_energy_fivemin file, with 0 if nothing flowed.",
        over=clock.HOUR,
    ),
)
DA_STEPS = (Only(SCHEDULED), Join(reference.ACCOUNTS), *_priced(prices.DA_LMPS, DA_PARTS))
BAL_STEPS = (
    *METER_STEPS,
    Only(SCHEDULED | where(RT_MWH.is_given(), RT_MWH, 0).is_not(0), HOURLY),
    Only(SCHEDULED | METER_READING.is_not(0), FIVE_MINUTE),
    Join(reference.ACCOUNTS),
    *_priced(prices.RT_LMPS, RT_PARTS, HOURLY),
    *_priced(prices.FIVE_MINUTE_LMPS, RT_PARTS, FIVE_MINUTE),
)


def _charge(line_item: int, name: str, amount: Column, kind: LineItemKind) -> Posting:
    return Posting(line_item, f"{name} Charge", SUB_CENT(amount), sub_cent=True, omits="load reconciliation", kind=kind)


DAY_AHEAD = Report(
    abbreviation="DAEnergy",
    title="Day-ahead Energy Charges",
    table="day_ahead_energy",
    basis="PJM's description in its Guide to Billing for energy, and secondary sources for congestion and losses",
    revision=1,
    subject=(NODE, POSITION),
    layouts=(hourly(*DA_COLUMNS, reading=OWN_LAYOUTS),),
    rows_from=(DA_ENERGY,),
    steps=DA_STEPS,
    rules=DA_RULES,
    keep=DA_NET.is_not(0),
    postings=(
        _charge(1200, "Day-ahead Spot Market Energy", DA_ENERGY_CHARGE, LineItemKind.ENERGY),
        _charge(1210, "Day-ahead Transmission Congestion", DA_CONGESTION_CHARGE, LineItemKind.CONGESTION_AND_LOSSES),
        _charge(1220, "Day-ahead Transmission Losses", DA_LOSS_CHARGE, LineItemKind.CONGESTION_AND_LOSSES),
    ),
    billed_energy=NetEnergy(DA_NET),
    derived=((ENERGY_PRICED, prices.DA_LMPS),),
    period=since(MARGINAL_LOSSES),
    why_left_out=f"these rules begin on {MARGINAL_LOSSES}, when PJM began to price marginal losses.",
    other_shapes=(BOTH,),
)
BALANCING = Report(
    abbreviation="BalEnergy",
    title="Balancing Energy Charges",
    table="balancing_energy",
    basis=DAY_AHEAD.basis,
    revision=1,
    subject=(NODE, POSITION),
    layouts=(
        hourly(*BAL_COLUMNS, period=HOURLY, reading=OWN_LAYOUTS),
        five_minute(*BAL_COLUMNS, period=FIVE_MINUTE, reading=OWN_LAYOUTS),
    ),
    rows_from=(DA_ENERGY, RT_ENERGY, RT_ENERGY_FIVE_MINUTE),
    steps=BAL_STEPS,
    rules=BAL_RULES,
    keep=DA_NET.is_not(0) | RT_NET.is_not(0),
    postings=(
        _charge(1205, "Balancing Spot Market Energy", BAL_ENERGY_CHARGE, LineItemKind.ENERGY),
        _charge(1215, "Balancing Transmission Congestion", BAL_CONGESTION_CHARGE, LineItemKind.CONGESTION_AND_LOSSES),
        _charge(1225, "Balancing Transmission Losses", BAL_LOSS_CHARGE, LineItemKind.CONGESTION_AND_LOSSES),
    ),
    billed_energy=NetEnergy(RT_NET, less=DA_NET),
    derived=(
        (METER, RT_ENERGY_FIVE_MINUTE),
        (METER, RT_ENERGY),
        (ENERGY_PRICED, prices.RT_LMPS),
        (ENERGY_PRICED, prices.FIVE_MINUTE_LMPS),
        (POSITION, DA_ENERGY),
        (POSITION, RT_ENERGY_FIVE_MINUTE),
        (POSITION, RT_ENERGY),
    ),
    period=DAY_AHEAD.period,
    why_left_out=DAY_AHEAD.why_left_out,
)
