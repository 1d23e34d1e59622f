"""The prices that PJM publishes in Data Miner 2, and that reports share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial, reduce
from operator import and_

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.datatypes import INTEGER, NUMBER, Measure, number, one_of, varchar
from settlement.engine.expressions import Column
from settlement.engine.feeds import Feed, Field, Grid, Into, Refuse, key, optional, required
from settlement.market import clock
from settlement.market.calendar import since
from settlement.reports.price_files import (
    LMP_COLUMNS,
    REGULATION_COLUMNS,
    RESERVE_COLUMNS,
    UNVERIFIED_COLUMN,
    only_if_five_minute,
    which_lmps,
    which_reserve_results,
)
from settlement.reports.reference import LOCALE

Warn = Callable[[str], None]

MARGINAL_LOSSES = date(2007, 6, 1)  # an LMP has had its three parts since then
FIVE_MINUTE_RESULTS = date(2022, 9, 1)
DAY_AHEAD_SERVICES = ("SR", "PR", "30MIN")
REAL_TIME_SERVICES = (*DAY_AHEAD_SERVICES, "REG")
TODAY = "2026-06-15T18:00:00"  # an example under today's rules
_PRICE = replace(NUMBER, size=13)

# fmt: off
DA_LMP = Column("da_lmp", number(12, 6), "DA LMP ($/MWh)", "DA_LMP", "3000.24", measure=Measure.PRICE)
DA_SYSTEM_PRICE = Column("da_system_energy_price", _PRICE, "DA system energy price", measure=Measure.PRICE)
DA_CONGESTION_PRICE = Column("da_congestion_price", _PRICE, "DA Congestion Price ($/MWh)", "DA_CONGESTION_PRICE", "9200.05", measure=Measure.PRICE)
DA_LOSS_PRICE = Column("da_loss_price", _PRICE, "DA Loss Price ($/MWh)", "DA_LOSS_PRICE", "9200.06", measure=Measure.PRICE)
RT_LMP = Column("rt_lmp", number(12, 6), "RT LMP ($/MWh)", "RT_LMP", "3000.25", measure=Measure.PRICE)
RT_SYSTEM_PRICE = Column("rt_system_energy_price", _PRICE, "RT system energy price", measure=Measure.PRICE)
RT_CONGESTION_PRICE = Column("rt_congestion_price", _PRICE, "RT Congestion Price ($/MWh)", "RT_CONGESTION_PRICE", "9205.03", measure=Measure.PRICE)
RT_LOSS_PRICE = Column("rt_loss_price", _PRICE, "RT Loss Price ($/MWh)", "RT_LOSS_PRICE", "9205.04", measure=Measure.PRICE)
RT_GENERATOR_LMP = RT_LMP.shown_as("RT Generator LMP ($/MWh)", "RT_GENERATOR_LMP")

# The ends of an FTR's or a transaction's path
SOURCE = Column("source_pnode_id", INTEGER, "Source PNODE ID", "SOURCE_PNODE_ID", "9210.02", noun="node")
SINK = Column("sink_pnode_id", INTEGER, "Sink PNODE ID", "SINK_PNODE_ID", "9210.03", noun="node")

RMCP = Column("rmcp", number(10, 2), "RMCP ($/MWh)", "RMCP", "3000.57", measure=Measure.PRICE)
RMCCP = Column("rmccp", _PRICE, "RMCCP ($/MWh)", "RMCCP", "9340.06", measure=Measure.PRICE)
RMPCP = Column("rmpcp", _PRICE, "RMPCP ($/MWh)", "RMPCP", "9340.07", measure=Measure.PRICE)
REG_PRODUCT = Column("product", one_of("both", "up", "down"), "Regulation Product", "REG_PRODUCT", "9340.01", noun="product")

RESERVE_LOCALE = Column("locale", LOCALE, noun="locale")
SERVICE = Column("service", varchar(50, ("SR", "Synchronized Reserve"), ("PR", "Primary Reserve"), ("30MIN", "Thirty Minutes Reserve"), ("REG", "Regulation")), noun="service")
MCP = Column("mcp", _PRICE, "Market clearing price", measure=Measure.PRICE)
MCP_CAPPED = Column("mcp_capped", _PRICE, "Capped market clearing price", measure=Measure.PRICE)
REG_CCP = Column("reg_ccp", _PRICE, measure=Measure.PRICE)
REG_PCP = Column("reg_pcp", _PRICE, measure=Measure.PRICE)
# fmt: on


def _lmp(market: str, total: Column, *parts: Column, examples: tuple[str, ...]) -> tuple[Field, ...]:
    names = ("system_energy_price", "congestion_price", "marginal_loss_price")
    return (
        required(total, examples[0], f"total_lmp_{market}"),
        *(
            optional(x, None, f"{name}_{market}", example=y)
            for x, name, y in zip(parts, names, examples[1:], strict=True)
        ),
    )


NODE = key(c.PNODE_ID, "7001")
_DA = _lmp("da", DA_LMP, DA_SYSTEM_PRICE, DA_CONGESTION_PRICE, DA_LOSS_PRICE, examples=("38.75", "37", "1.25", "0.50"))
_RT = _lmp("rt", RT_LMP, RT_SYSTEM_PRICE, RT_CONGESTION_PRICE, RT_LOSS_PRICE, examples=("41.20", "40", "0.70", "0.50"))
_VERSIONS = (optional(c.ROW_IS_CURRENT, "true"), optional(c.VERSION_NBR, None))

DA_LMPS = Feed(
    "da_hrl_lmps",
    "Day-ahead LMPs. The energy reports need the congestion and loss prices; a missing system energy price is the rest.",
    (NODE, *_DA, *_VERSIONS),
    Grid.HOURLY,
    from_pjm=True,
    unused_columns=LMP_COLUMNS,
    unverified_column=UNVERIFIED_COLUMN,
    title="Day-ahead LMPs",
)
RT_LMPS = Feed(
    "rt_hrl_lmps",
    "Real-time hourly LMPs.",
    (NODE, *_RT, *_VERSIONS),
    Grid.HOURLY,
    from_pjm=True,
    tell_apart=which_lmps,
    unused_columns=LMP_COLUMNS,
    unverified_column=UNVERIFIED_COLUMN,
    title="Real-time hourly LMPs",
)
FIVE_MINUTE_LMPS = Feed(
    "rt_fivemin_hrl_lmps",
    "Real-time five-minute LMPs. Told from `rt_hrl_lmps` by `fivemin`, `5min` or the like in the file's name, or by "
    "any time off the hour.",
    RT_LMPS.fields,
    Grid.FIVE_MINUTE,
    from_pjm=True,
    lookalike=True,
    unused_columns=LMP_COLUMNS,
    unverified_column=UNVERIFIED_COLUMN,
    title="Real-time five-minute LMPs",
)
VERIFIED_LMPS = Feed(
    "rt_da_monthly_lmps",
    "PJM's settlement-verified prices. They feed both `da_hrl_lmps` and `rt_hrl_lmps`.",
    (NODE, *_DA, *_RT, *_VERSIONS),
    Grid.HOURLY,
    from_pjm=True,
    stored_as=(Into(DA_LMPS), Into(RT_LMPS)),
    unused_columns=LMP_COLUMNS,
    title="Verified hourly LMPs",
)
VERIFIED_FIVE_MINUTE_LMPS = replace(
    FIVE_MINUTE_LMPS,
    name="rt_fivemin_mnt_lmps",
    title="Verified five-minute LMPs",
    about="PJM's settlement-verified five-minute prices. They feed `rt_fivemin_hrl_lmps`.",
    stored_as=(Into(FIVE_MINUTE_LMPS),),
)


_MARKETS = {"DAY_AHEAD_HOURLY": DA_LMPS, "REAL_TIME_HOURLY": RT_LMPS, "REAL_TIME_5_MIN": FIVE_MINUTE_LMPS}
_MARKET = Column("market", varchar(40, *((name, f"Markets.{name}") for name in _MARKETS)))
_FRAME = (
    Column("lmp", RT_LMP.type, measure=Measure.PRICE),
    *(Column(name, _PRICE, measure=Measure.PRICE) for name in ("energy", "congestion", "loss")),
)
_LOCATION = Field(c.PNODE_ID, "location_id", "7001", key=True, aliases=("location",))


def _of_market(market: str) -> Into:
    def convert(rows: pa.Table, _: Warn) -> pa.Table:
        names = dict(zip((column.name for column in _FRAME), _MARKETS[market].values, strict=True))
        return rows.filter(pc.field(_MARKET.name) == market).rename_columns(names)

    return Into(_MARKETS[market], convert)


GRIDSTATUS = Feed(
    "gridstatus_lmps",
    "A frame of PJM's LMPs saved from the gridstatus library. Its time is `Interval Start`, with the offset. Each row "
    f"feeds the prices of its market: {', '.join(_MARKETS)}.",
    (
        _LOCATION,
        key(_MARKET, "DAY_AHEAD_HOURLY"),
        required(_FRAME[0], "38.75"),
        *(optional(column, None) for column in _FRAME[1:]),
    ),
    Grid.FIVE_MINUTE,
    from_pjm=True,
    checks=(
        Refuse(
            _MARKET,
            reduce(and_, map(_MARKET.is_not, _MARKETS)),
            f"is not one of {', '.join(_MARKETS)}. Remove its rows.",
        ),
    ),
    stored_as=tuple(map(_of_market, _MARKETS)),
    unused_columns=LMP_COLUMNS,
    title="LMPs saved from gridstatus",
)


def _as_in_a_frame(prices: tuple[Field, ...], suffix: str = "") -> tuple[Field, ...]:
    return tuple(replace(field, header=column.name + suffix) for field, column in zip(prices, _FRAME, strict=True))


GRIDSTATUS_VERIFIED = replace(
    VERIFIED_LMPS,
    name="gridstatus_verified_lmps",
    about="`rt_da_monthly_lmps` as a frame saved from gridstatus.",
    fields=(_LOCATION, *_as_in_a_frame(_DA, "_da"), *_as_in_a_frame(_RT, "_rt")),
    title="Verified hourly LMPs saved from gridstatus",
)
_FIVE_MINUTE_FRAME = "gridstatus_verified_fivemin_lmps"
GRIDSTATUS_VERIFIED_FIVE_MINUTE = replace(
    VERIFIED_FIVE_MINUTE_LMPS,
    name=_FIVE_MINUTE_FRAME,
    about="`rt_fivemin_mnt_lmps` as a frame saved from gridstatus. It names no market, so its times, its `Interval End` "
    "or its name must show that it is five-minute.",
    fields=(_LOCATION, *_as_in_a_frame(_RT)),
    lookalike=False,
    tell_apart=partial(only_if_five_minute, _FIVE_MINUTE_FRAME),
    example_time="2026-06-15T18:05:00",
    title="Verified five-minute LMPs saved from gridstatus",
)


def _summed(rows: pa.Table, _: Warn) -> pa.Table:
    total = exact.rounded(exact.evaluate(RMCCP + RMPCP, rows), RMCP.type.scale)
    return rows.append_column(RMCP.name, total.cast(exact.arrow_type(RMCP.type)))


REGULATION_PRICES = Feed(
    "regulation_prices",
    "The regulation market clearing price.",
    (required(RMCP, "20.07"),),
    Grid.HOURLY,
    from_pjm=True,
    title="Hourly regulation clearing prices",
)
REGULATION_BILL = Feed(
    "reg_zone_prelim_bill",
    "Data Miner's hourly regulation prices. They also feed `regulation_prices`, with rmcp = rmccp + rmpcp. They are "
    "means, so they never price a five-minute interval.",
    (required(RMCCP, "18.00"), required(RMPCP, "2.07")),
    Grid.HOURLY,
    from_pjm=True,
    stored_as=(Into(REGULATION_PRICES, _summed, computed=True), Into(None)),
    title="Regulation preliminary billing prices",
)
REG_PRICES = Feed(
    "reg_prices",
    "Five-minute regulation prices. `performance_clearing_price` may be headed `mileage_clearing_price`.",
    (
        optional(REG_PRODUCT, "both", key=True),
        required(RMCCP, "30", "capability_clearing_price"),
        required(RMPCP, "3", "performance_clearing_price", aliases=("mileage_clearing_price",)),
    ),
    Grid.FIVE_MINUTE,
    from_pjm=True,
    unused_columns=REGULATION_COLUMNS,
    example_time=TODAY,
    title="Five-minute regulation prices",
)


def _of_services(rows: pa.Table, warn: Warn, *services: str) -> pa.Table:
    known = pc.field(SERVICE.name).isin(services)
    others = sorted(rows.filter(~known)[SERVICE.name].drop_null().unique().to_pylist())
    if others:
        warn(f"rows of the services {', '.join(others)} are passed over. Only {', '.join(services)} are known.")
    return rows.filter(known)


def _five_minute_results(rows: pa.Table, warn: Warn) -> pa.Table:
    """The rows are those of one trade date."""
    if clock.trade_date(rows[c.INTERVAL_START.name][0].as_py()) < FIVE_MINUTE_RESULTS:
        warn(f"rows before {FIVE_MINUTE_RESULTS} are hourly means, and are left out.")
        return rows[:0]
    return _of_services(rows, warn, *REAL_TIME_SERVICES)


def _regulation_results(rows: pa.Table, _: Warn) -> pa.Table:
    rows = _of_services(_five_minute_results(rows, lambda _: None), lambda _: None, "REG")
    return rows.rename_columns({REG_CCP.name: RMCCP.name, REG_PCP.name: RMPCP.name})


_CAPPED = ("capped_mcp", "market_clearing_price_capped", "capped_market_clearing_price", "market_capped_clearing_price")
_RESULTS = (
    key(RESERVE_LOCALE, "PJM_RTO"),
    key(SERVICE, "SR", aliases=("service_type",)),
    required(MCP, "12", aliases=("market_clearing_price",)),
    optional(MCP_CAPPED, MCP, aliases=_CAPPED),
)
DA_RESERVE_RESULTS = Feed(
    "da_reserve_market_results",
    "Day-ahead reserve prices. The locale is `RTO`, `MAD` or another reserve zone. The service is `SR`, `PR` or `30MIN`, "
    "for synchronized, non-synchronized and secondary reserve. Data Miner's longer names are read too. Told from "
    "`reserve_market_results` by the start of the file's name, or by services that are spelt out in full.",
    _RESULTS,
    Grid.HOURLY,
    from_pjm=True,
    stored_as=(Into(None, lambda rows, warn: _of_services(rows, warn, *DAY_AHEAD_SERVICES)),),
    unused_columns=RESERVE_COLUMNS,
    lookalike=True,
    example_time=TODAY,
    title="Day-ahead reserve prices",
)
RESERVE_RESULTS = Feed(
    "reserve_market_results",
    "Real-time reserve prices, with the same locales and services. A file is this feed if it has a column `reg_ccp` or "
    "a time off the hour. Its rows of "
    f"service `REG` need `reg_ccp` and `reg_pcp`, and feed `reg_prices`. Rows before {FIVE_MINUTE_RESULTS} are hourly "
    "means, and are left out.",
    (
        _RESULTS[0],
        key(SERVICE, "REG"),
        *_RESULTS[2:],
        optional(REG_CCP, None, example="9", aliases=("regulation_capability_clearing_price",)),
        optional(REG_PCP, None, example="3", aliases=("regulation_performance_clearing_price",)),
    ),
    Grid.FIVE_MINUTE,
    from_pjm=True,
    checks=tuple(
        Refuse(
            x, SERVICE.equals("REG"), "no value, but a row of service REG needs one.", since(FIVE_MINUTE_RESULTS), (x,)
        )
        for x in (REG_CCP, REG_PCP)
    ),
    stored_as=(Into(None, _five_minute_results), Into(REG_PRICES, _regulation_results)),
    tell_apart=partial(which_reserve_results, SERVICE.type),
    unused_columns=RESERVE_COLUMNS,
    hourly_before=FIVE_MINUTE_RESULTS,
    example_time=TODAY,
    title="Real-time reserve prices",
)

FEEDS = (
    DA_LMPS, RT_LMPS, FIVE_MINUTE_LMPS, VERIFIED_LMPS, VERIFIED_FIVE_MINUTE_LMPS, REGULATION_PRICES, REGULATION_BILL,
    REG_PRICES, DA_RESERVE_RESULTS, RESERVE_RESULTS, GRIDSTATUS, GRIDSTATUS_VERIFIED, GRIDSTATUS_VERIFIED_FIVE_MINUTE,
)  # fmt: skip
