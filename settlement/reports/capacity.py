"""What load pays for capacity (CapCh), and what units earn in PJM's capacity auctions (RPMCr)."""

from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.datatypes import NUMBER, Measure, capitals
from settlement.engine.declaration import Formula, LineItemKind, Posting, Report, daily
from settlement.engine.expressions import Column, maximum
from settlement.engine.feeds import Feed, Grid, Into, Refuse, key, not_negative, optional, required, unsigned
from settlement.engine.steps import Join, Only
from settlement.market.calendar import since
from settlement.reports.conventions import OWN_LAYOUTS, SUB_CENT
from settlement.reports.reference import ACCOUNTS, CUSTOMER, LOAD_ZONE, UNIT, UNIT_OWNERS, UNITS
from settlement.reports.transmission import PEAK_LOAD, PEAK_LOADS

RPM_BEGINS = date(2007, 6, 1)

# fmt: off
OBLIGATION = Column("ucap_obligation_mw", NUMBER, "UCAP Obligation (MW)", "UCAP_OBLIGATION_MW", "9610.01", measure=Measure.MW)
ZONAL_PRICE = Column("capacity_price", NUMBER, "Zonal Capacity Price ($/MW-day)", "CAPACITY_PRICE", "9610.02", measure=Measure.PER_MW_DAY)
RELIABILITY_CHARGE = Column("locational_reliability_charge", NUMBER, "Locational Reliability Charge ($)", "LOCATIONAL_RELIABILITY_CHARGE", "9610.03", measure=Measure.DOLLARS)
CTR_RATE = Column("ctr_credit_rate", NUMBER, "CTR Credit Rate ($/MW-day)", "CTR_CREDIT_RATE", "9610.04", measure=Measure.PER_MW_DAY)
CTR_CREDIT = Column("ctr_credit", NUMBER, "CTR Credit ($)", "CTR_CREDIT", "9610.05", measure=Measure.DOLLARS)

AUCTION = Column("auction", capitals(20), "Auction", "AUCTION", "9600.01", noun="auction")
CLEARED = Column("cleared_mw", NUMBER, "Cleared Capacity (MW)", "CLEARED_MW", "9600.02", measure=Measure.MW)
CLEARING_PRICE = Column("clearing_price", NUMBER, "Clearing Price ($/MW-day)", "CLEARING_PRICE", "9600.03", measure=Measure.PER_MW_DAY)
AUCTION_CREDIT = Column("rpm_auction_credit", NUMBER, "RPM Auction Credit ($)", "RPM_AUCTION_CREDIT", "9600.04", measure=Measure.DOLLARS)
AUCTION_CHARGE = Column("rpm_auction_charge", NUMBER, "RPM Auction Charge ($)", "RPM_AUCTION_CHARGE", "9600.05", measure=Measure.DOLLARS)
# fmt: on

OBLIGATIONS = Feed(
    "capacity_obligations",
    "Each account's daily unforced capacity (UCAP) obligation in a zone: PJM's figure, with its scaling and reserve "
    "margin.",
    (CUSTOMER, key(LOAD_ZONE, "PECO"), required(OBLIGATION, "12")),
    Grid.DAILY,
    checks=not_negative(OBLIGATION),
    holding=OBLIGATION,
    title="Capacity obligations",
)
PRICES = Feed(
    "capacity_prices",
    "Each zone's Final Zonal Capacity Price in $/MW-day, and not the Net Load Price, which is after the credit. The "
    "credit for capacity transfer rights (CTR) is in dollars a day for each MW of obligation.",
    (key(LOAD_ZONE, "PECO"), required(ZONAL_PRICE, "330"), optional(CTR_RATE)),
    Grid.DAILY,
    checks=unsigned(ZONAL_PRICE, CTR_RATE),
    title="Zonal capacity prices",
)
COMMITMENTS = Feed(
    "capacity_commitments",
    "What each whole unit cleared in an auction, such as BRA or IA3, and the price in $/MW-day. Capacity that was "
    "bought back is negative.",
    (UNIT, key(AUCTION, "BRA"), required(CLEARED, "20"), required(CLEARING_PRICE, "329")),
    Grid.DAILY,
    checks=unsigned(CLEARING_PRICE),
    holding=CLEARED,
    title="Capacity auction commitments",
)


def _filling(feed: Feed, quantity: Column) -> Into:
    def convert(rows: pa.Table, _: object) -> pa.Table:
        neither = pc.field(PEAK_LOAD.name).is_null() & pc.field(OBLIGATION.name).is_null()  # a deletion, or a bad patch
        return rows.filter(pc.field(quantity.name).is_valid() | neither)

    return Into(feed, convert)


BOTH = Feed(
    "peak_loads_and_obligations",
    "One file with both quantities. Each row feeds `peak_loads`, `capacity_obligations` or both, by those that it fills.",
    (
        CUSTOMER,
        key(LOAD_ZONE, "PECO"),
        optional(PEAK_LOAD, None, example="10"),
        optional(OBLIGATION, None, example="12"),
    ),
    Grid.DAILY,
    checks=(
        Refuse(
            PEAK_LOAD,
            None,
            "no value here or in ucap_obligation_mw. Enter one; 0 is not assumed.",
            blank=(PEAK_LOAD, OBLIGATION),
        ),
        *not_negative(PEAK_LOAD, OBLIGATION),
    ),
    stored_as=(_filling(PEAK_LOADS, PEAK_LOAD), _filling(OBLIGATIONS, OBLIGATION)),
    title="Peak loads with capacity obligations",
)

BEFORE_RPM = f"PJM's capacity market, the Reliability Pricing Model (RPM), began on {RPM_BEGINS}."

CHARGES = Report(
    abbreviation="CapCh",
    title="Capacity Charges",
    table="capacity_charges",
    basis="secondary sources",
    subject=(LOAD_ZONE,),
    layouts=(daily(LOAD_ZONE, OBLIGATION, ZONAL_PRICE, RELIABILITY_CHARGE, CTR_RATE, CTR_CREDIT, reading=OWN_LAYOUTS),),
    rows_from=(OBLIGATIONS,),
    steps=(Only(OBLIGATION.is_not(0)), Join(ACCOUNTS), Join(PRICES)),
    rules=(Formula(RELIABILITY_CHARGE, OBLIGATION * ZONAL_PRICE), Formula(CTR_CREDIT, OBLIGATION * CTR_RATE)),
    postings=(
        Posting(
            1610,
            "Locational Reliability Charge",
            SUB_CENT(RELIABILITY_CHARGE),
            sub_cent=True,
            kind=LineItemKind.CAPACITY,
        ),
        Posting(
            2630,
            "Capacity Transfer Rights Credit",
            SUB_CENT(CTR_CREDIT),
            sub_cent=True,
            omits="transfer rights that were traded",
            rate=CTR_RATE,
            kind=LineItemKind.CAPACITY,
        ),
    ),
    period=since(RPM_BEGINS),
    why_left_out=BEFORE_RPM,
    other_shapes=(BOTH,),
)
AUCTIONS = Report(
    abbreviation="RPMCr",
    title="RPM Auction Credits",
    table="rpm_auction_credits",
    basis="secondary sources",
    subject=(c.UNIT_ID, AUCTION),
    split_by=(c.UNIT_ID, AUCTION),
    layouts=(
        daily(*c.OWNED_UNIT, AUCTION, CLEARED, CLEARING_PRICE, AUCTION_CREDIT, AUCTION_CHARGE, reading=OWN_LAYOUTS),
    ),
    rows_from=(COMMITMENTS,),
    steps=(Only(CLEARED.is_not(0)), Join(UNITS), Join(UNIT_OWNERS), Join(ACCOUNTS)),
    rules=(
        Formula(AUCTION_CREDIT, maximum(CLEARED, 0) * CLEARING_PRICE),
        Formula(AUCTION_CHARGE, maximum(CLEARED * -1, 0) * CLEARING_PRICE),
    ),
    postings=(
        Posting(
            2600,
            "RPM Auction Credit",
            SUB_CENT(AUCTION_CREDIT * c.OWNERSHIP_SHARE),
            sub_cent=True,
            kind=LineItemKind.CAPACITY,
        ),
        Posting(
            1600,
            "RPM Auction Charge",
            SUB_CENT(AUCTION_CHARGE * c.OWNERSHIP_SHARE),
            sub_cent=True,
            kind=LineItemKind.CAPACITY,
        ),
    ),
    period=since(RPM_BEGINS),
    why_left_out=BEFORE_RPM,
)
