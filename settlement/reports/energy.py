"""Day-ahead and balancing energy, congestion and losses (DAEnergy, BalEnergy)."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING

from settlement.engine import columns as c
from settlement.engine.datatypes import FLAG, NUMBER, Measure, one_of
from settlement.engine.declaration import Formula, Layout, Notice, Posting, Report, Uses
from settlement.engine.expressions import Column, Expression, Reading, where
from settlement.engine.feeds import Caution, Feed, FeedChange, Grid, Into, Refuse, key, optional, required
from settlement.errors import counted
from settlement.market import clock
from settlement.market.calendar import ALWAYS, FIVE_MINUTE, HOURLY, since
from settlement.reports import prices, reference
from settlement.reports.conventions import OWN_LAYOUTS, SUB_CENT
from settlement.reports.prices import DA_CONGESTION_PRICE, DA_LOSS_PRICE, RT_CONGESTION_PRICE, RT_LOSS_PRICE

if TYPE_CHECKING:
    from pandas import DataFrame
    from pyarrow import Table

    from settlement.engine.day_inputs import DayInputs

MARGINAL_LOSSES = date(2007, 6, 1)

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
    *c.ACCOUNT, *c.HOUR_ENDING, NODE, POSITION, DA_NET, DA_ENERGY_PRICE, DA_CONGESTION_PRICE, DA_LOSS_PRICE,
    DA_ENERGY_CHARGE, DA_CONGESTION_CHARGE, DA_LOSS_CHARGE, c.VERSION,
)
BAL_COLUMNS = (
    NODE, POSITION, DA_NET, RT_NET, RT_ENERGY_PRICE, RT_CONGESTION_PRICE, RT_LOSS_PRICE, BAL_ENERGY_CHARGE,
    BAL_CONGESTION_CHARGE, BAL_LOSS_CHARGE, c.VERSION,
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
    """A corrected hourly meter value moves nothing while the hour has five-minute ones."""
    import pyarrow.compute as pc

    from settlement.engine.frames import match, put, sum_by

    if not len(finer := change.rows(change.day, RT_ENERGY_FIVE_MINUTE)):
        return
    time, rows = c.INTERVAL_START.name, change.rows(change.day).filter(pc.field("load") == change.load)
    sums = sum_by(put(finer, time, pc.floor_temporal(finer[time], unit="hour")), RT_ENERGY.keys, {"mw": RT_MW.name})
    means = pc.divide(sums["mw"].take(match(rows, sums, RT_ENERGY.keys)).cast("float64"), 12)
    hidden = rows.filter(pc.greater(pc.abs(pc.subtract(rows[RT_MWH.name].cast("float64"), means)), 0.001))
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
)
RT_ENERGY = Feed(
    "rt_energy",
    "Hourly meter values of generation and load. Load is taken as given, already de-rated for losses.",
    (*_KEY, required(RT_MWH, "8")),
    Grid.HOURLY,
    checks=(_NO_METER, *_signs(RT_MWH)),
    review=_outranked,
    example_time=prices.TODAY,
)
RT_ENERGY_FIVE_MINUTE = Feed(
    "rt_energy_fivemin",
    "Five-minute meter values. They outrank the hourly one, and an hour that has any of them needs all twelve.",
    (*_KEY, required(RT_MW, "8")),
    Grid.FIVE_MINUTE,
    FIVE_MINUTE,
    checks=(_NO_METER, *_signs(RT_MW)),
    example_time=prices.TODAY,
)


def _filling(rows: Table, quantity: Column) -> Table:
    import pyarrow.compute as pc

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


def _priced(inputs: DayInputs, rows: DataFrame, feed: Feed, parts: tuple[Column, ...]) -> DataFrame:
    from settlement.engine.day_inputs import words

    energy, total, congestion, loss = (column.name for column in parts)
    rows = inputs.join(rows, reference.ACCOUNTS, feed)
    inputs.block_rows(
        rows[rows[total].notna() & (rows[congestion].isna() | rows[loss].isna())],
        [c.INTERVAL_START.name, NODE.name],
        lambda row: (
            f"{feed.name} has only a total for {inputs.place(feed, row)}, from {inputs.whence(row, total)}. Send that "
            f"price with the columns {feed.header(congestion)} and {feed.header(loss)}."
        ),
    )
    rows[ENERGY_PRICED.name] = words(rows, "N", Y=rows[energy].notna())
    return rows


def gather_day_ahead(inputs: DayInputs, rows: DataFrame) -> DataFrame:
    return _priced(inputs, rows[rows.da_energy_mwh != 0], prices.DA_LMPS, DA_PARTS)


def gather_balancing(inputs: DayInputs, _: DataFrame) -> DataFrame:
    from settlement.engine.day_inputs import hours_of, words

    if inputs.day in HOURLY:
        rows, feed = inputs.by_hours(DA_ENERGY, RT_ENERGY), prices.RT_LMPS
        meter, by_interval = rows.rt_energy_mwh, rows.position.isna()
    else:
        rows, feed = inputs.by_five_minutes(DA_ENERGY, RT_ENERGY, RT_ENERGY_FIVE_MINUTE), prices.FIVE_MINUTE_LMPS
        meter, by_interval = rows.rt_energy_mw.fillna(rows.rt_energy_mwh), rows.rt_energy_mw.notna()
    rows = rows.assign(
        hour=hours_of(rows),
        da_energy_mwh=rows.da_energy_mwh.fillna(0),
        meter=words(rows, "none", hourly=meter.notna(), five_minute=by_interval),
    )
    position_hour = ["hour", *DA_ENERGY.keys[1:]]

    def place(row: dict) -> str:
        hour = clock.describe(row["hour"], clock.HOUR)
        return f"{row['position']} of account {row['customer_id']} at node {row['pnode_id']} in {hour}"

    inputs.block_rows(
        inputs.short_of_twelve(rows[by_interval], position_hour),
        position_hour,
        lambda row: (
            f"rt_energy_fivemin has {row['count']} of the twelve intervals for {place(row)}, from "
            f"{inputs.whence(row, RT_MW.name)}. Send the others, or delete these."
        ),
    )
    scheduled = rows.da_energy_mwh != 0
    inputs.block_rows(
        rows[scheduled & meter.isna() & rows.position.isin(METERED)],
        position_hour,
        lambda row: (
            f"There is no meter value for {place(row)}, which has a day-ahead quantity in {inputs.whence(row)}. Load "
            "rt_energy or rt_energy_fivemin, with 0 if nothing flowed."
        ),
    )
    return _priced(inputs, rows[scheduled | (meter != 0).fillna(False)], feed, RT_PARTS)


def _charge(line_item: int, name: str, amount: Column) -> Posting:
    omits = "bilateral and up-to-congestion transactions, and load reconciliation"
    return Posting(line_item, f"{name} Charge", SUB_CENT(amount), sub_cent=True, omits=omits)


DAY_AHEAD = Report(
    abbreviation="DAEnergy",
    title="Day-ahead Energy Charges",
    table="day_ahead_energy",
    basis="PJM's description in its Guide to Billing for energy, and secondary sources for congestion and losses",
    subject=(NODE, POSITION),
    layouts=(Layout("hourly", ALWAYS, DA_COLUMNS, reading=OWN_LAYOUTS),),
    activity=(Uses(DA_ENERGY),),
    uses=(Uses(reference.ACCOUNTS), Uses(prices.DA_LMPS, rereads=True)),
    gather=gather_day_ahead,
    rules=DA_RULES,
    keep=DA_NET.is_not(0),
    postings=(
        _charge(1200, "Day-ahead Spot Market Energy", DA_ENERGY_CHARGE),
        _charge(1210, "Day-ahead Transmission Congestion", DA_CONGESTION_CHARGE),
        _charge(1220, "Day-ahead Transmission Losses", DA_LOSS_CHARGE),
    ),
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
    subject=(NODE, POSITION),
    layouts=(
        Layout("hourly", HOURLY, (*c.ACCOUNT, *c.HOUR_ENDING, *BAL_COLUMNS), reading=OWN_LAYOUTS),
        Layout(
            "five-minute",
            FIVE_MINUTE,
            (*c.ACCOUNT, *c.INTERVAL_ENDING, *BAL_COLUMNS),
            clock.FIVE_MINUTES,
            reading=OWN_LAYOUTS,
        ),
    ),
    activity=(Uses(DA_ENERGY), Uses(RT_ENERGY), Uses(RT_ENERGY_FIVE_MINUTE)),
    uses=(
        Uses(reference.ACCOUNTS),
        Uses(prices.RT_LMPS, HOURLY, rereads=True),
        Uses(prices.FIVE_MINUTE_LMPS, FIVE_MINUTE, rereads=True),
    ),
    gather=gather_balancing,
    rules=BAL_RULES,
    keep=DA_NET.is_not(0) | RT_NET.is_not(0),
    postings=(
        _charge(1205, "Balancing Spot Market Energy", BAL_ENERGY_CHARGE),
        _charge(1215, "Balancing Transmission Congestion", BAL_CONGESTION_CHARGE),
        _charge(1225, "Balancing Transmission Losses", BAL_LOSS_CHARGE),
    ),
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
