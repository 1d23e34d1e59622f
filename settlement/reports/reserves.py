"""Day-ahead and balancing reserve credits (DAResCr, BalResCr)."""

from __future__ import annotations

from datetime import date

from settlement.engine import columns as c
from settlement.engine import five_minute_checks
from settlement.engine.datatypes import NUMBER, Measure, one_of
from settlement.engine.declaration import Formula, Guard, Posting, Report, five_minute, hourly
from settlement.engine.expressions import Column, Expression, Reading, day_maximum, minimum, where
from settlement.engine.feeds import Award, Feed, Grid, Refuse, key, optional, required, unsigned
from settlement.engine.steps import BlankIsZero, Join, Only
from settlement.market.calendar import since
from settlement.reports import prices, reference
from settlement.reports.conventions import OWN_LAYOUTS, SUB_CENT

BEGIN = date(2022, 10, 1)

# By product: its name on a bill, and its day-ahead and balancing line items.
PRODUCTS = {
    "synchronized": ("Synchronized", 2366, 2360),
    "non_synchronized": ("Non-Synchronized", 2368, 2362),
    "secondary": ("Secondary", 2367, 2361),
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
DA_COLUMNS = (*AWARD, DA_PRICE, DA_CREDIT)
BAL_COLUMNS = (*AWARD, RT_MW, RT_PRICE, BAL_CREDIT, DAY_SHORTFALL, SHORTFALL_CHARGE)
# fmt: on

DA_RESERVES = Feed(
    "da_reserves",
    "Each unit's day-ahead reserve awards.",
    (reference.UNIT, key(PRODUCT, "synchronized"), required(DA_MW, "5")),
    Grid.HOURLY,
    checks=unsigned(DA_MW),
    example_time=prices.TODAY,
    title="Day-ahead reserve awards",
)
RT_RESERVES = Feed(
    "rt_reserves",
    "Each unit's real-time reserve assignment, as PJM capped it. An hour with a day-ahead award needs all twelve rows, "
    "zeros too. `shortfall_mw` is the synchronized reserve not delivered in an event in that interval.",
    (reference.UNIT, key(PRODUCT, "synchronized"), required(RT_MW, "9"), optional(SHORTFALL)),
    Grid.FIVE_MINUTE,
    awards=(Award(RT_MW, DA_MW, DA_RESERVES),),
    checks=(
        Refuse(
            SHORTFALL,
            SHORTFALL.is_not(0) & PRODUCT.is_not("synchronized"),
            "is a shortfall, which is settled only for synchronized reserve. Leave it blank.",
        ),
        *unsigned(RT_MW, SHORTFALL),
    ),
    example_time=prices.TODAY,
    title="Real-time reserve assignments",
)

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


SERVICE_OF_PRODUCT = where(PRODUCT.equals("synchronized"), "SR", where(PRODUCT.equals("secondary"), "30MIN", "PR"))
HAS_MW = DA_MW.is_not(0) | RT_MW.is_not(0)

OWNERS_AND_MARKET = (
    Join(reference.UNITS),
    Join(reference.UNIT_OWNERS),
    Join(reference.ACCOUNTS),
    Guard(
        reference.UNIT_RESERVE_ZONE.is_blank(),
        "Unit {unit_id} has reserves on {when}, and no reserve zone. Send its row of units again, with RTO, MAD or "
        "another locale in the column reserve_zone.",
        by=(c.UNIT_ID,),
        cites=c.UNIT_NAME,
    ),
    Only(reference.UNIT_RESERVE_ZONE.is_given()),
    Formula(prices.RESERVE_LOCALE, where(PRODUCT.equals("secondary"), "RTO", reference.UNIT_RESERVE_ZONE)),
    Formula(prices.SERVICE, SERVICE_OF_PRODUCT),
)
DA_STEPS = (Only(DA_MW.is_not(0)), *OWNERS_AND_MARKET, Join(prices.DA_RESERVE_RESULTS))
BAL_STEPS = (
    BlankIsZero(DA_MW),
    five_minute_checks.not_in_longer_blocks(RT_RESERVES),
    Guard(
        DA_MW.is_not(0) & RT_MW.is_blank(),
        "rt_reserves has no row for unit {unit_id}, {product}, on {when}, though there is a day-ahead award. Send all "
        "twelve rows of each such hour, zeros too.",
    ),
    Only(RT_MW.is_given() & (HAS_MW | SHORTFALL.is_not(0))),
    *OWNERS_AND_MARKET,
    Join(prices.RESERVE_RESULTS, where=HAS_MW),
)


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
    revision=1,
    subject=(c.UNIT_ID, PRODUCT),
    layouts=(hourly(*DA_COLUMNS, reading=OWN_LAYOUTS),),
    rows_from=(DA_RESERVES,),
    steps=DA_STEPS,
    rules=DA_RULES,
    keep=DA_MW.is_not(0),
    postings=tuple(
        _credit(item, f"Day-ahead {name}", product, DA_CREDIT) for product, (name, item, _) in PRODUCTS.items()
    ),
    period=since(BEGIN),
    why_left_out=f"today's reserve markets began on {BEGIN}.",
)
BALANCING = Report(
    abbreviation="BalResCr",
    title="Balancing Reserve Credits",
    table="balancing_reserve_credits",
    basis=DAY_AHEAD.basis,
    revision=1,
    subject=(c.UNIT_ID, PRODUCT),
    layouts=(five_minute(*BAL_COLUMNS, reading=OWN_LAYOUTS),),
    rows_from=(DA_RESERVES, RT_RESERVES),
    steps=BAL_STEPS,
    rules=BAL_RULES,
    keep=HAS_MW,
    postings=tuple(
        # 2360 keeps the name that it had under Tier 1.
        _credit(
            item,
            name if item == 2360 else f"Balancing {name}",
            product,
            BAL_CREDIT - SHORTFALL_CHARGE,
            NOT_COMPUTED[product],
        )
        for product, (name, _, item) in PRODUCTS.items()
    ),
    derived=((PRODUCT, RT_RESERVES),),
    period=DAY_AHEAD.period,
    why_left_out=DAY_AHEAD.why_left_out,
)
