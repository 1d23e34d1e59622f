"""Emergency Load Response Allocation Summary (EmLRCh)."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS, Measure, number
from settlement.engine.declaration import (
    Formula,
    Guard,
    Layout,
    Notice,
    Posting,
    Report,
    Rule,
)
from settlement.engine.expressions import Column, maximum, where
from settlement.engine.feeds import (
    Award,
    Feed,
    Grid,
    optional,
    required,
    unsigned,
)
from settlement.engine.steps import Gather, Join
from settlement.errors import counted
from settlement.market import clock
from settlement.market.calendar import FIVE_MINUTE, HOURLY, Period, before
from settlement.reports import reference
from settlement.reports.conventions import HOURLY_LAYOUTS

if TYPE_CHECKING:
    from settlement.engine.gathering import Gathering

RECONCILIATION_ADDED = date(2015, 6, 4)

# fmt: off
TOTAL_ENERGY_CREDITS = Column("total_energy_credits", DOLLARS, "Total PJM Emergency Load Response Energy Credits ($)", "TOT_PJM_EMER_LR_ENGY_CREDIT", "1245.13", adds_up=False, measure=Measure.DOLLARS)
TOTAL_MAKE_WHOLE_CREDITS = Column("total_make_whole_credits", DOLLARS, "Total PJM Emergency Load Response Make-whole Credits ($)", "TOT_PJM_EMER_LR_MKWH_CREDIT", "1245.14", adds_up=False, measure=Measure.DOLLARS)
DA_NET_INTERCHANGE = Column("da_net_interchange_mwh", number(22, 3), "DA Net Interchange (MWh)", "DA_NET_INTERCHANGE", "3000.28", measure=Measure.MWH)
RT_NET_INTERCHANGE = Column("rt_net_interchange_mwh", number(22, 3), "RT Net Interchange (MWh)", "RT_NET_INTERCHANGE", "3000.29", measure=Measure.MWH)
DISPATCH_REDUCTION_MWH = Column("dispatch_reduction_mwh", number(11, 3), "Real-time Dispatch Reduction (MWh)", "RT_DISPATCH_REDUCTION", "1245.15", measure=Measure.MWH)
DA_WITHDRAWAL = Column("da_withdrawal_mw", number(22, 6), "DA Withdrawal Energy (MW)", "DA_WITHDRAWAL_ENERGY", "3001.80", measure=Measure.MW)
DA_INJECTION = Column("da_injection_mw", number(22, 6), "DA Injection Energy (MW)", "DA_INJECTION_ENERGY", "3001.81", measure=Measure.MW)
RT_WITHDRAWAL = Column("rt_withdrawal_mw", number(22, 6), "RT Withdrawal Energy (MW)", "RT_WITHDRAWAL_ENERGY", "3001.83", measure=Measure.MW)
RT_INJECTION = Column("rt_injection_mw", number(22, 6), "RT Injection Energy (MW)", "RT_INJECTION_ENERGY", "3001.84", measure=Measure.MW)
DISPATCH_REDUCTION_MW = Column("dispatch_reduction_mw", number(11, 3), "Real-time Dispatch Reduction (MW)", "RT_DISPATCH_REDUCTION", "1245.15", measure=Measure.MW)
LOAD_RECONCILIATION = Column("load_reconciliation_mwh", number(22, 3), "Load Reconciliation Energy (MWh)", "LOAD_RECONCILIATION_ENERGY", "3000.77", measure=Measure.MWH)
BALANCE = Column("positive_balance", number(11, 3), "Positive Bal Net Withdrawals - Injections (MW)", "POS_BAL_NET_WDRWL_INJ", "1245.21")
TOTAL_BALANCE = Column("total_positive_balance", number(11, 3), "Total PJM Positive Bal Net Withdrawals -Injections (MW)", "TOT_PJM_POS_BAL_NET_WDRWL_INJ", "1245.22")
HOURLY_BALANCE = BALANCE.shown_as("Positive Bal Net Interchange Used (MWh)", "POS_BAL_NET_INTERCHANGE", "1245.16")
HOURLY_TOTAL_BALANCE = TOTAL_BALANCE.shown_as("Total PJM Positive Bal Net Interchange Used (MWh)", "TOT_PJM_POS_BAL_NET_INTERCHANGE", "1245.17")
CHARGE = Column("emergency_charge", DOLLARS, "Emergency Load Response Charge ($)", "EMER_LR_CHARGE", "1245.01", measure=Measure.DOLLARS)

HOURLY_COLUMNS = (
    *c.ACCOUNT, c.BILLING_MONTH, *c.HOUR_ENDING, TOTAL_ENERGY_CREDITS, TOTAL_MAKE_WHOLE_CREDITS, DA_NET_INTERCHANGE,
    RT_NET_INTERCHANGE, DISPATCH_REDUCTION_MWH, LOAD_RECONCILIATION, HOURLY_BALANCE, HOURLY_TOTAL_BALANCE, CHARGE,
    c.VERSION,
)
FIVE_MINUTE_COLUMNS = (
    *c.ACCOUNT, c.BILLING_MONTH, *c.INTERVAL_ENDING, TOTAL_ENERGY_CREDITS, TOTAL_MAKE_WHOLE_CREDITS, DA_WITHDRAWAL,
    DA_INJECTION, RT_WITHDRAWAL, RT_INJECTION, DISPATCH_REDUCTION_MW, LOAD_RECONCILIATION, BALANCE, TOTAL_BALANCE,
    CHARGE, c.VERSION,
)
# fmt: on

EMERGENCY_TOTALS = Feed(
    "emergency_totals",
    "PJM-wide emergency load response totals. No row means no emergency. A later billing month puts the "
    "interval's charges on that month's statement.",
    (
        required(TOTAL_ENERGY_CREDITS, "9000.00"),
        required(TOTAL_MAKE_WHOLE_CREDITS, "1000.00"),
        required(TOTAL_BALANCE, "300"),
        optional(c.BILLING_MONTH, None),
    ),
    Grid.BY_DATE,
    checks=unsigned(TOTAL_BALANCE),
    title="Emergency load response totals",
)
NET_INTERCHANGE = Feed(
    "net_interchange",
    "Each account's net interchange, for the emergency allocation.",
    (
        reference.CUSTOMER,
        required(DA_NET_INTERCHANGE, "100"),
        required(RT_NET_INTERCHANGE, "125"),
        optional(DISPATCH_REDUCTION_MWH),
        optional(LOAD_RECONCILIATION),
    ),
    Grid.HOURLY,
    HOURLY,
    checks=unsigned(DISPATCH_REDUCTION_MWH),
    awards=(Award(RT_NET_INTERCHANGE, DA_NET_INTERCHANGE),),
    title="Net interchange",
)
NET_ENERGY = Feed(
    "net_energy",
    "Each account's withdrawals and injections, for the emergency allocation.",
    (
        reference.CUSTOMER,
        required(DA_WITHDRAWAL, "100"),
        required(DA_INJECTION, "0"),
        required(RT_WITHDRAWAL, "125"),
        required(RT_INJECTION, "0"),
        optional(DISPATCH_REDUCTION_MW),
        optional(LOAD_RECONCILIATION),
    ),
    Grid.FIVE_MINUTE,
    FIVE_MINUTE,
    awards=(Award(RT_WITHDRAWAL, DA_WITHDRAWAL), Award(RT_INJECTION, DA_INJECTION)),
    example_time="2018-04-02T19:05:00",
    checks=unsigned(DA_WITHDRAWAL, DA_INJECTION, RT_WITHDRAWAL, RT_INJECTION, DISPATCH_REDUCTION_MW),
    title="Net withdrawals and injections",
)

CREDITS = TOTAL_ENERGY_CREDITS + TOTAL_MAKE_WHOLE_CREDITS
DEVIATION = (RT_WITHDRAWAL - RT_INJECTION) - (DA_WITHDRAWAL - DA_INJECTION)


def _allocation(balance: Column, total: Column, period: Period) -> tuple[Rule, ...]:
    return (
        Guard(
            CREDITS.is_not(0) & (balance > 0) & (total < balance),
            "PJM's total_positive_balance, {total_positive_balance}, is less than the account's own balance, "
            "{positive_balance}, so the credits cannot be allocated. Correct emergency_totals or this row.",
            period,
        ),
        Formula(CHARGE, where(total.is_not(0), CREDITS * maximum(balance, 0) / total, 0), period),
    )


RULES = (
    Formula(
        HOURLY_BALANCE, RT_NET_INTERCHANGE - DA_NET_INTERCHANGE - DISPATCH_REDUCTION_MWH + LOAD_RECONCILIATION, HOURLY
    ),
    *_allocation(HOURLY_BALANCE, HOURLY_TOTAL_BALANCE, HOURLY),
    Formula(BALANCE, DEVIATION - DISPATCH_REDUCTION_MW + LOAD_RECONCILIATION, FIVE_MINUTE),
    *_allocation(BALANCE, TOTAL_BALANCE, FIVE_MINUTE),
    Notice(
        LOAD_RECONCILIATION.is_not(0),
        f"Load reconciliation is used, although PJM's document added it only on {RECONCILIATION_ADDED}.",
        before(RECONCILIATION_ADDED),
    ),
)


def _in_an_emergency(gathering: Gathering, rows: pa.Table) -> pa.Table:
    """Keeps the rows of the intervals that have totals, and warns of accounts that lack one of those."""
    starts = gathering.inputs.table(EMERGENCY_TOTALS)[c.INTERVAL_START.name]
    kept = rows.filter(pc.is_in(rows[c.INTERVAL_START.name], starts))
    gaps = len(pc.unique(rows[c.CUSTOMER_ID.name])) * len(starts) - len(kept)
    if gaps > 0:
        gathering.warn(
            f"An account with rows on this day has none in an emergency interval, and is not charged for it "
            f"({counted(gaps, 'such case')}). Check that its file is complete."
        )
    return kept


REPORT = Report(
    abbreviation="EmLRCh",
    title="Emergency Load Response Allocation Summary",
    table="emergency_allocation",
    basis="PJM's format document, version 6",
    revision=1,
    subject=(),
    layouts=(
        Layout("hourly", HOURLY, HOURLY_COLUMNS, reading=HOURLY_LAYOUTS),
        Layout("five-minute", FIVE_MINUTE, FIVE_MINUTE_COLUMNS, clock.FIVE_MINUTES),
    ),
    rows_from=(NET_INTERCHANGE, NET_ENERGY),
    steps=(Join(reference.ACCOUNTS), Gather(_in_an_emergency), Join(EMERGENCY_TOTALS, implies_activity=True)),
    rules=RULES,
    keep=CHARGE.is_not(0),
    postings=(Posting(1245, "Pre-Emergency and Emergency Load Response Charge", CHARGE),),
    slips=(("Load reconciliation in MWh is added to MW", "Just that"),),
)
