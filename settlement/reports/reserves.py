"""Day-ahead and balancing reserve credits (DAResCr, BalResCr)."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

from settlement.engine import columns as c
from settlement.engine.datatypes import NUMBER, Measure, one_of
from settlement.engine.declaration import Formula, Layout, Posting, Report, Uses
from settlement.engine.expressions import Column, Expression, Reading, day_maximum, minimum, where
from settlement.engine.feeds import Feed, Grid, Refuse, key, optional, required, unsigned
from settlement.market import clock
from settlement.market.calendar import ALWAYS, since
from settlement.reports import prices, reference
from settlement.reports.conventions import OWN_LAYOUTS, SUB_CENT

if TYPE_CHECKING:
    from pandas import DataFrame

    from settlement.engine.day_inputs import DayInputs

BEGIN = date(2022, 10, 1)

# By product: Data Miner's service, its name on a bill, and its day-ahead and balancing line items.
PRODUCTS = {
    "synchronized": ("SR", "Synchronized", 2366, 2360),
    "non_synchronized": ("PR", "Non-Synchronized", 2368, 2362),
    "secondary": ("30MIN", "Secondary", 2367, 2361),
}

# fmt: off
PRODUCT = Column("product", one_of(*PRODUCTS), "Reserve Product", "RESERVE_PRODUCT", "9360.02")
DA_MW = Column("da_reserve_mw", NUMBER, "DA Reserve (MW)", "DA_RESERVE_MW", "9360.03", measure=Measure.MW)
DA_PRICE = Column("da_reserve_price", NUMBER, "DA Reserve Price ($/MWh)", "DA_RESERVE_PRICE", "9360.04", measure=Measure.PRICE)
DA_CREDIT = Column("da_reserve_credit", NUMBER, "DA Reserve Credit ($)", "DA_RESERVE_CREDIT", "9360.05", measure=Measure.DOLLARS)
RT_MW = Column("rt_reserve_mw", NUMBER, "RT Reserve (MW)", "RT_RESERVE_MW", "9360.06", measure=Measure.MW)
RT_PRICE = Column("rt_reserve_price", NUMBER, "RT Reserve Price ($/MWh)", "RT_RESERVE_PRICE", "9360.07", measure=Measure.PRICE)
BAL_CREDIT = Column("bal_reserve_credit", NUMBER, "Balancing Reserve Credit ($)", "BAL_RESERVE_CREDIT", "9360.08", measure=Measure.DOLLARS)
SHORTFALL = Column("shortfall_mw", NUMBER, "Event shortfall (MW)", measure=Measure.MW)
DAY_SHORTFALL = Column("day_shortfall_mw", NUMBER, "Day's Event Shortfall (MW)", "DAY_SHORTFALL_MW", "9360.09", measure=Measure.MW)
SHORTFALL_CHARGE = Column("shortfall_charge", NUMBER, "Shortfall Charge ($)", "SHORTFALL_CHARGE", "9360.10", measure=Measure.DOLLARS)

AWARD = (*c.OWNED_UNIT, reference.UNIT_RESERVE_ZONE, PRODUCT, DA_MW)
DA_COLUMNS = (*c.ACCOUNT, *c.HOUR_ENDING, *AWARD, DA_PRICE, DA_CREDIT, c.VERSION)
BAL_COLUMNS = (*c.ACCOUNT, *c.INTERVAL_ENDING, *AWARD, RT_MW, RT_PRICE, BAL_CREDIT, DAY_SHORTFALL, SHORTFALL_CHARGE, c.VERSION)
# fmt: on

DA_RESERVES = Feed(
    "da_reserves",
    "Each unit's day-ahead reserve awards.",
    (reference.UNIT, key(PRODUCT, "synchronized"), required(DA_MW, "5")),
    Grid.HOURLY,
    checks=unsigned(DA_MW),
    example_time=prices.TODAY,
)
RT_RESERVES = Feed(
    "rt_reserves",
    "Each unit's real-time reserve assignment, as PJM capped it. An hour with a day-ahead award needs all twelve rows, "
    "zeros too. `shortfall_mw` is the synchronized reserve not delivered in an event in that interval.",
    (reference.UNIT, key(PRODUCT, "synchronized"), required(RT_MW, "9"), optional(SHORTFALL)),
    Grid.FIVE_MINUTE,
    checks=(
        Refuse(
            SHORTFALL,
            SHORTFALL.is_not(0) & PRODUCT.is_not("synchronized"),
            "is a shortfall, which is settled only for synchronized reserve. Leave it blank.",
        ),
        *unsigned(RT_MW, SHORTFALL),
    ),
    example_time=prices.TODAY,
)
JOINED = (reference.UNITS, reference.UNIT_OWNERS, reference.ACCOUNTS)

CAPPED_PRICE = Reading(
    "capped-price",
    "The price is the capped clearing price of the unit's reserve zone. Secondary reserve always takes the RTO's.",
    "Data Miner publishes a capped and an uncapped price, and does not say which one is settled.",
)
EVENT_SHORTFALL = Reading(
    "reserve-shortfall",
    "A unit's largest shortfall of the day is charged back in each of that day's intervals, up to its real-time "
    "assignment, at the real-time price divided by 12.",
    'PJM describes the charge only in words. The division by 12 and "largest" are ours.',
)
LINE_ITEMS = Reading(
    "reserve-line-items",
    "Reserves are billed on 2366, 2368 and 2367 day-ahead, and on 2360, 2362 and 2361 in balancing: synchronized, "
    "non-synchronized and secondary.",
    "Only 2360 is in a document of PJM's that we have.",
)

DA_RULES = (Formula(DA_PRICE, CAPPED_PRICE(prices.MCP_CAPPED), prepares=True), Formula(DA_CREDIT, DA_MW * DA_PRICE))
BAL_RULES = (
    Formula(RT_PRICE, CAPPED_PRICE(prices.MCP_CAPPED), prepares=True),
    Formula(BAL_CREDIT, (RT_MW - DA_MW) * RT_PRICE / 12),
    Formula(DAY_SHORTFALL, day_maximum(SHORTFALL, c.UNIT_ID, PRODUCT), prepares=True),
    Formula(SHORTFALL_CHARGE, EVENT_SHORTFALL(minimum(DAY_SHORTFALL, RT_MW) * RT_PRICE / 12)),
)


def _priced(inputs: DayInputs, rows: DataFrame, feed: Feed, quantities: list[str]) -> DataFrame:
    from settlement.engine.day_inputs import words

    rows = inputs.join(rows, *JOINED)
    inputs.block_rows(
        rows[rows.reserve_zone.isna()],
        [c.UNIT_ID.name],
        lambda row: (
            f"{inputs.whence(row, c.UNIT_NAME.name)}, column reserve_zone: unit {row['unit_id']} has reserves and no "
            "reserve zone. Send its row of units again, with RTO, MAD or another locale."
        ),
    )
    rows = rows[rows.reserve_zone.notna()]
    services = {service: rows["product"] == product for product, (service, *_) in PRODUCTS.items()}
    rows = rows.assign(
        locale=rows.reserve_zone.where(rows["product"] != "secondary", "RTO"), service=words(rows, "", **services)
    )
    return inputs.join(rows, feed, only=(rows[quantities] != 0).any(axis=1))


def gather_day_ahead(inputs: DayInputs, rows: DataFrame) -> DataFrame:
    return _priced(inputs, rows[rows.da_reserve_mw != 0], prices.DA_RESERVE_RESULTS, [DA_MW.name])


def gather_balancing(inputs: DayInputs, _: DataFrame) -> DataFrame:
    from settlement.engine.day_inputs import hours_of

    rows = inputs.by_five_minutes(DA_RESERVES, RT_RESERVES)
    rows = rows.assign(hour=hours_of(rows), da_reserve_mw=rows.da_reserve_mw.fillna(0))
    inputs.block_hourly_rows(inputs.rows(RT_RESERVES), RT_RESERVES)
    inputs.block_rows(
        rows[(rows.da_reserve_mw != 0) & rows.rt_reserve_mw.isna()],
        ["hour", *DA_RESERVES.keys[1:]],
        lambda row: (
            f"rt_reserves has no row for {inputs.place(RT_RESERVES, row)}, whose hour has a day-ahead award in "
            f"{inputs.whence(row)}. Send all twelve rows of that hour, zeros too."
        ),
    )
    quantities = [DA_MW.name, RT_MW.name]
    rows = rows[(rows[[*quantities, SHORTFALL.name]] != 0).fillna(False).any(axis=1)]
    return _priced(inputs, rows, prices.RESERVE_RESULTS, quantities)


def _credit(line_item: int, name: str, product: str, amount: Expression, omits: str = "") -> Posting:
    part = SUB_CENT(amount * c.OWNERSHIP_SHARE)
    own = where(PRODUCT.equals(product), part if line_item == 2360 else LINE_ITEMS(part), 0)
    return Posting(line_item, f"{name} Reserve Credit", own, sub_cent=True, omits=omits)


NOT_COMPUTED = {
    "synchronized": "lost opportunity credits, and the refund for earlier days after a shortfall",
    "non_synchronized": "lost opportunity credits",
    "secondary": "lost opportunity credits, and the charge for a shortfall",
}

DAY_AHEAD = Report(
    abbreviation="DAResCr",
    title="Day-ahead Reserve Credits",
    table="day_ahead_reserve_credits",
    basis="PJM's description in its Guide to Billing for synchronized reserve, and secondary sources for the other two",
    subject=(c.UNIT_ID, PRODUCT),
    layouts=(Layout("hourly", ALWAYS, DA_COLUMNS, reading=OWN_LAYOUTS),),
    activity=(Uses(DA_RESERVES),),
    uses=(*map(Uses, JOINED), Uses(prices.DA_RESERVE_RESULTS)),
    gather=gather_day_ahead,
    rules=DA_RULES,
    keep=DA_MW.is_not(0),
    postings=tuple(
        _credit(item, f"Day-ahead {name}", product, DA_CREDIT) for product, (_, name, item, _) in PRODUCTS.items()
    ),
    period=since(BEGIN),
    why_left_out=f"today's reserve markets began on {BEGIN}.",
)
BALANCING = Report(
    abbreviation="BalResCr",
    title="Balancing Reserve Credits",
    table="balancing_reserve_credits",
    basis=DAY_AHEAD.basis,
    subject=(c.UNIT_ID, PRODUCT),
    layouts=(Layout("five-minute", ALWAYS, BAL_COLUMNS, clock.FIVE_MINUTES, reading=OWN_LAYOUTS),),
    activity=(Uses(DA_RESERVES), Uses(RT_RESERVES)),
    uses=(*map(Uses, JOINED), Uses(prices.RESERVE_RESULTS)),
    gather=gather_balancing,
    rules=BAL_RULES,
    keep=DA_MW.is_not(0) | RT_MW.is_not(0),
    postings=tuple(
        # 2360 keeps the name that it had under Tier 1.
        _credit(
            item,
            name if item == 2360 else f"Balancing {name}",
            product,
            BAL_CREDIT - SHORTFALL_CHARGE,
            NOT_COMPUTED[product],
        )
        for product, (_, name, _, item) in PRODUCTS.items()
    ),
    derived=((PRODUCT, RT_RESERVES),),
    period=DAY_AHEAD.period,
    why_left_out=DAY_AHEAD.why_left_out,
)
