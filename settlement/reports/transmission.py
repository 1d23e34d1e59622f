"""Transmission Charges (TransCh)."""

from settlement.engine.calendar_terms import DAYS_IN_MONTH, DAYS_IN_YEAR
from settlement.engine.datatypes import NUMBER, Measure
from settlement.engine.declaration import Formula, LineItemKind, Posting, Report, daily
from settlement.engine.expressions import Column, Expression, Reading
from settlement.engine.feeds import Caution, Feed, Grid, key, not_negative, optional, required, unsigned
from settlement.engine.steps import Join, Only
from settlement.reports.conventions import OWN_LAYOUTS, SUB_CENT, UNCONFIRMED_ITEMS
from settlement.reports.reference import ACCOUNTS, CUSTOMER, LOAD_ZONE

# fmt: off
PEAK_LOAD = Column("peak_load_mw", NUMBER, "Peak Load (MW)", "PEAK_LOAD_MW", "9100.01", measure=Measure.MW)
NITS_RATE = Column("nits_rate", NUMBER, "NITS Rate ($/MW-year)", "NITS_RATE", "9100.02", measure=Measure.PER_MW_YEAR)
NITS_CHARGE = Column("nits_charge", NUMBER, "NITS Charge ($)", "NITS_CHARGE", "9100.03", measure=Measure.DOLLARS)
ENHANCEMENT_RATE = Column("enhancement_rate", NUMBER, "Enhancement Rate ($/MW-month)", "ENHANCEMENT_RATE", "9100.04", measure=Measure.PER_MW_MONTH)
ENHANCEMENT_CHARGE = Column("enhancement_charge", NUMBER, "Enhancement Charge ($)", "ENHANCEMENT_CHARGE", "9100.05", measure=Measure.DOLLARS)
REACTIVE_RATE = Column("reactive_rate", NUMBER, "Reactive Rate ($/MW-month)", "REACTIVE_RATE", "9100.06", measure=Measure.PER_MW_MONTH)
REACTIVE_CHARGE = Column("reactive_charge", NUMBER, "Reactive Charge ($)", "REACTIVE_CHARGE", "9100.07", measure=Measure.DOLLARS)
BLACK_START_RATE = Column("black_start_rate", NUMBER, "Black Start Rate ($/MW-month)", "BLACK_START_RATE", "9100.08", measure=Measure.PER_MW_MONTH)
BLACK_START_CHARGE = Column("black_start_charge", NUMBER, "Black Start Charge ($)", "BLACK_START_CHARGE", "9100.09", measure=Measure.DOLLARS)

COLUMNS = (
    LOAD_ZONE, PEAK_LOAD, NITS_RATE, NITS_CHARGE, ENHANCEMENT_RATE, ENHANCEMENT_CHARGE, REACTIVE_RATE, REACTIVE_CHARGE,
    BLACK_START_RATE, BLACK_START_CHARGE,
)
# fmt: on

PEAK_LOADS = Feed(
    "peak_loads",
    "Each account's network service peak load in a zone, as PJM scaled it. It is not the sum of the customers' tags.",
    (CUSTOMER, key(LOAD_ZONE, "PECO"), required(PEAK_LOAD, "10")),
    Grid.DAILY,
    checks=not_negative(PEAK_LOAD),
    holding=PEAK_LOAD,
    title="Network peak loads",
)
RATES = Feed(
    "transmission_rates",
    "Each zone's rate for network integration transmission service (NITS), in $/MW-year, and its other rates in "
    "$/MW-month.",
    (
        key(LOAD_ZONE, "PECO"),
        required(NITS_RATE, "36500"),
        optional(ENHANCEMENT_RATE),
        optional(REACTIVE_RATE),
        optional(BLACK_START_RATE),
    ),
    Grid.DAILY,
    checks=(
        Caution(
            NITS_RATE, NITS_RATE < 1000, "is under 1,000, so it is likely per kW or per day. Give it in $/MW-year."
        ),
        *unsigned(REACTIVE_RATE, BLACK_START_RATE),
    ),
    title="Transmission rates",
)

LEAP_YEAR = Reading(
    "leap-year",
    "A day's share of the yearly NITS rate is 1/366 in a leap year, and otherwise 1/365.",
    "PJM's guide says 365. A second-hand account says 366 in a leap year, with which the year adds up to the rate.",
)
MONTHLY_RATES = Reading(
    "monthly-rates",
    "Enhancement, reactive and black start charges are the peak load times a rate for the month: the dollars that "
    "fall on the zone, over the zone's peak. Load outside any zone is ignored.",
    "PJM shares out each month's dollars by peak load, and publishes no rate.",
)


def _for_a_day(monthly_rate: Column) -> Expression:
    return MONTHLY_RATES(PEAK_LOAD * monthly_rate / DAYS_IN_MONTH)


REPORT = Report(
    abbreviation="TransCh",
    title="Transmission Charges",
    table="transmission_charges",
    basis="PJM's description in its Guide to Billing for 1100, and secondary sources for the rest",
    subject=(LOAD_ZONE,),
    layouts=(daily(*COLUMNS, reading=OWN_LAYOUTS),),
    rows_from=(PEAK_LOADS,),
    steps=(Only(PEAK_LOAD.is_not(0)), Join(ACCOUNTS), Join(RATES)),
    rules=(
        Formula(NITS_CHARGE, LEAP_YEAR(PEAK_LOAD * NITS_RATE / DAYS_IN_YEAR)),
        Formula(ENHANCEMENT_CHARGE, _for_a_day(ENHANCEMENT_RATE)),
        Formula(REACTIVE_CHARGE, _for_a_day(REACTIVE_RATE)),
        Formula(BLACK_START_CHARGE, _for_a_day(BLACK_START_RATE)),
    ),
    postings=(
        Posting(
            1100,
            "Network Integration Transmission Service Charge",
            SUB_CENT(NITS_CHARGE),
            sub_cent=True,
            kind=LineItemKind.TRANSMISSION,
        ),
        Posting(
            1108,
            "Transmission Enhancement Charge",
            SUB_CENT(UNCONFIRMED_ITEMS(ENHANCEMENT_CHARGE)),
            sub_cent=True,
            rate=ENHANCEMENT_RATE,
            kind=LineItemKind.TRANSMISSION,
        ),
        Posting(
            1330,
            "Reactive Supply and Voltage Control Charge",
            SUB_CENT(REACTIVE_CHARGE),
            sub_cent=True,
            rate=REACTIVE_RATE,
        ),
        Posting(1380, "Black Start Service Charge", SUB_CENT(BLACK_START_CHARGE), sub_cent=True, rate=BLACK_START_RATE),
    ),
)
