"""FTR Target Credits (FTRCr), for financial transmission rights."""

from datetime import date

from settlement.engine import columns as c
from settlement.engine.calendar_terms import HOUR_CLASS
from settlement.engine.datatypes import INTEGER, NUMBER, Measure, one_of
from settlement.engine.declaration import Formula, Guard, LineItemKind, Posting, Report, hourly
from settlement.engine.expressions import Column, Reading, maximum, where
from settlement.engine.feeds import Feed, Grid, key, not_negative, optional, required
from settlement.engine.steps import Join, Only
from settlement.market.calendar import before, since
from settlement.reports.conventions import OWN_LAYOUTS, SUB_CENT, UNCONFIRMED_ITEMS
from settlement.reports.prices import DA_CONGESTION_PRICE, DA_LMP, DA_LMPS, MARGINAL_LOSSES, SINK, SOURCE
from settlement.reports.reference import ACCOUNTS, CUSTOMER

RENUMBERED = date(2017, 6, 1)
CLASSES = one_of(
    "24h",
    "on_peak",
    "off_peak",
    "weekend_on_peak",
    "daily_off_peak",
    also={
        "on_peak": "OnPeak",
        "off_peak": "OffPeak",
        "weekend_on_peak": "WkndOnPeak",
        "daily_off_peak": "DailyOffPeak",
    },
)

# fmt: off
FTR_ID = Column("ftr_id", INTEGER, "FTR ID", "FTR_ID", "9210.01", noun="FTR")
HEDGE = Column("hedge_type", one_of("obligation", "option"), "Hedge Type", "HEDGE_TYPE", "9210.04")
CLASS = Column("class_type", CLASSES, "Class Type", "CLASS_TYPE", "9210.05")
TRADE = Column("trade_type", one_of("buy", "sell"), "Trade type")
TRADED_MW = Column("ftr_mw", NUMBER, "FTR as traded (MW)", measure=Measure.MW)
HELD_MW = Column("ftr_held_mw", NUMBER, "FTR (MW)", "FTR_MW", "9210.06", measure=Measure.MW)
SOURCE_PRICE = Column("source_congestion_price", NUMBER, "Source Congestion Price ($/MWh)", "SOURCE_CONGESTION_PRICE", "9210.07", measure=Measure.PRICE)
SINK_PRICE = Column("sink_congestion_price", NUMBER, "Sink Congestion Price ($/MWh)", "SINK_CONGESTION_PRICE", "9210.08", measure=Measure.PRICE)
TARGET_CREDIT = Column("target_credit", NUMBER, "Target Credit ($)", "TARGET_CREDIT", "9210.09", measure=Measure.DOLLARS)
SOURCE_LMP = Column("source_lmp", NUMBER, "DA LMP at the source")
SINK_LMP = Column("sink_lmp", NUMBER, "DA LMP at the sink")

COLUMNS = (FTR_ID, SOURCE, SINK, HEDGE, CLASS, HELD_MW, SOURCE_PRICE, SINK_PRICE, TARGET_CREDIT)
# fmt: on

FTRS = Feed(
    "ftrs",
    "Each account's FTRs. One that was sold has its MW as a positive number, and counts as negative. On-peak hours end "
    "at 08 to 23 on weekdays other than NERC's holidays; weekend on-peak hours are the same on all other days; daily "
    "off-peak hours are the rest; and off-peak hours are all that are not on-peak.",
    (
        CUSTOMER,
        key(FTR_ID, "1"),
        required(SOURCE, "7001"),
        required(SINK, "7002"),
        required(TRADED_MW, "10"),
        optional(TRADE, "buy"),
        optional(HEDGE, "obligation"),
        optional(CLASS, "24h"),
    ),
    Grid.DAILY,
    checks=not_negative(TRADED_MW),
    title="FTRs",
)

ZONE_PRICE = Reading(
    "ftr-zone-price",
    "An FTR is priced at the congestion price of its own nodes, also where a node is a zone.",
    "At a zone, PJM prices FTRs by a separately weighted price, which is not among the LMPs.",
)

IN_ITS_CLASS = (
    CLASS.equals("24h") | CLASS.equals(HOUR_CLASS) | (CLASS.equals("off_peak") & HOUR_CLASS.is_not("on_peak"))
)
SPREAD = ZONE_PRICE(SINK_PRICE - SOURCE_PRICE)


def _priced(node: Column, total: Column, congestion: Column) -> tuple[Join, Guard]:
    only_a_total = (
        f"da_hrl_lmps has only a total for node {{{node.name}}} on {{when}}. Send that price with the column "
        "congestion_price_da."
    )
    return (
        Join(DA_LMPS, on={c.PNODE_ID: node}, brings={DA_LMP: total, DA_CONGESTION_PRICE: congestion}, rereads=True),
        Guard(total.is_given() & congestion.is_blank(), only_a_total, by=(node,), cites=total),
    )


CREDIT = SUB_CENT(UNCONFIRMED_ITEMS(TARGET_CREDIT))
NOT_COMPUTED = "any shortfall in PJM's funding of the target, and forfeitures"

REPORT = Report(
    abbreviation="FTRCr",
    title="FTR Target Credits",
    table="ftr_credits",
    basis="secondary sources",
    subject=(FTR_ID,),
    layouts=(hourly(*COLUMNS, reading=OWN_LAYOUTS),),
    rows_from=(FTRS,),
    steps=(
        Only(TRADED_MW.is_not(0) & IN_ITS_CLASS),
        Join(ACCOUNTS),
        *_priced(SOURCE, SOURCE_LMP, SOURCE_PRICE),
        *_priced(SINK, SINK_LMP, SINK_PRICE),
    ),
    rules=(
        Formula(HELD_MW, where(TRADE.equals("sell"), TRADED_MW * -1, TRADED_MW), prepares=True),
        Formula(TARGET_CREDIT, HELD_MW * where(HEDGE.equals("option"), maximum(SPREAD, 0), SPREAD)),
    ),
    keep=HELD_MW.is_not(0)
    & IN_ITS_CLASS,  # said again for `check`, which finds a file's rows outside their class by it
    postings=(
        Posting(
            2210,
            "Transmission Congestion Credit",
            CREDIT,
            sub_cent=True,
            omits=NOT_COMPUTED,
            period=before(RENUMBERED),
            kind=LineItemKind.CONGESTION_AND_LOSSES,
        ),
        Posting(
            2211,
            "Day-ahead Transmission Congestion Credit",
            CREDIT,
            sub_cent=True,
            omits=NOT_COMPUTED,
            period=since(RENUMBERED),
            kind=LineItemKind.CONGESTION_AND_LOSSES,
        ),
    ),
    period=since(MARGINAL_LOSSES),
    why_left_out=f"these rules begin on {MARGINAL_LOSSES}, when PJM began to price congestion and losses apart.",
)
