"""Load Response Summary (LRChCr)."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS, FLAG, NUMBER, Measure, number, one_of
from settlement.engine.declaration import (
    Caveat,
    Formula,
    Layout,
    Notice,
    Posting,
    Report,
)
from settlement.engine.expressions import Column, Expression, Reading, maximum, minimum, where
from settlement.engine.feeds import (
    Feed,
    Field,
    Grid,
    Refuse,
    optional,
    required,
    unsigned,
)
from settlement.engine.frames import put
from settlement.engine.steps import Gather, Join
from settlement.market.calendar import ALWAYS, before
from settlement.reports import prices, reference
from settlement.reports.prices import DA_LMP, RT_LMP

if TYPE_CHECKING:
    from settlement.engine.gathering import Gathering


ORDER_745 = date(2012, 4, 1)

# fmt: off
PROGRAM = Column("program", one_of("economic", "emergency"), "Program")
IS_CSP = Column("is_csp", FLAG, "Account is the CSP")
IS_LSE = Column("is_lse", FLAG, "Account is the LSE")
DA_MWH = Column("da_mwh", number(11, 3), "DA Load Response MWh", "DA_LOAD_RESPONSE_MWH", "3001.14", measure=Measure.MWH)
DA_RETAIL_RATE = Column("da_retail_rate", NUMBER, "DA Retail Rate Used ($/MWh)", "DA_RETAIL_RATE_USED", "1240.11", measure=Measure.PRICE)
DA_CREDIT = Column("da_credit", DOLLARS, "DA Load Response Credit ($)", "DA_LOAD_RESPONSE_CREDIT", "2240.01", measure=Measure.DOLLARS)
DA_CHARGE = Column("da_charge", DOLLARS, "DA Load Response Charge ($)", "DA_LOAD_RESPONSE_CHARGE", "1240.01", measure=Measure.DOLLARS)
CBL_KWH = Column("cbl_kwh", NUMBER, "CBL (kWh)", "CBL", "1241.11", measure=Measure.KWH)
METERED_KWH = Column("metered_kwh", NUMBER, "Metered Load (kWh)", "METERED_LOAD", "1241.12", measure=Measure.KWH)
LOSS_FACTOR = Column("loss_factor", number(6, 5, fraction=True), "Load Response Loss Factor", "LOAD_RESPONSE_LOSS_FACTOR", "1241.13")
DERATION_FACTOR = Column("edc_loss_deration_factor", number(21, 9, fraction=True), "EDC Loss De-ration Factor", "EDC_LOSS_DE_RATION_FACTOR", "3000.83")
RT_MWH = Column("rt_mwh", number(22, 3), "RT Load Response MWh", "RT_LOAD_RESPONSE_MWH", "3001.15", measure=Measure.MWH)
RT_RETAIL_RATE = Column("rt_retail_rate", NUMBER, "RT Retail Rate Used ($/MWh)", "RT_RETAIL_RATE_USED", "1241.14", measure=Measure.PRICE)
RT_CREDIT = Column("rt_credit", DOLLARS, "RT Load Response Credit ($)", "RT_LOAD_RESPONSE_CREDIT", "2241.01", measure=Measure.DOLLARS)
RT_CHARGE = Column("rt_charge", DOLLARS, "RT Load Response Charge ($)", "RT_LOAD_RESPONSE_CHARGE", "1241.01", measure=Measure.DOLLARS)
EMERGENCY_CREDIT = Column("emergency_credit", DOLLARS, "Emergency Load Response Credit ($)", "LR_EMERGENCY_CREDIT", "2245.01", measure=Measure.DOLLARS)

COLUMNS = (
    *c.ACCOUNT, c.BILLING_MONTH, *c.HOUR_ENDING, reference.REGISTRATION_ID, reference.EDC_ACCOUNT_NUMBER,
    reference.END_USE_CUSTOMER, reference.ZONE, DA_MWH, DA_LMP, DA_RETAIL_RATE, DA_CREDIT, DA_CHARGE, CBL_KWH,
    METERED_KWH, LOSS_FACTOR, DERATION_FACTOR, RT_MWH, RT_LMP, RT_RETAIL_RATE, RT_CREDIT, RT_CHARGE, EMERGENCY_CREDIT,
    c.VERSION,
)
# fmt: on

ECONOMIC, EMERGENCY = PROGRAM.equals("economic"), PROGRAM.equals("emergency")

# Only an economic hour that is purely day-ahead has no meter. Any other blank meter is a late one, not a zero.
METERED = CBL_KWH.is_not(0) | METERED_KWH.is_not(0) | DA_MWH.equals(0) | EMERGENCY
APPLIES = {
    DA_RETAIL_RATE: ("70", DA_MWH.is_not(0)),
    RT_RETAIL_RATE: ("70", ECONOMIC & METERED),
    CBL_KWH: ("20000", METERED),
    METERED_KWH: ("8000", METERED),
    LOSS_FACTOR: ("1.05", METERED),
    DERATION_FACTOR: ("0.02", METERED),
}

LOAD_RESPONSE = Feed(
    "load_response",
    "Each registration's baseline and metered load. A column that does not apply to a row may be blank: the DA retail "
    "rate without DA MWh, the RT retail rate in an emergency hour, and all real-time columns in an economic hour that "
    "has only DA MWh. A later billing month puts the row's amounts on that month's statement.",
    (
        reference.REGISTRATION,
        required(PROGRAM, "economic"),
        optional(DA_MWH),
        *(Field(column, column.name, example, default="0") for column, (example, _) in APPLIES.items()),
        optional(c.BILLING_MONTH, None),
    ),
    Grid.HOURLY,
    checks=(
        *(
            Refuse(
                column,
                when,
                "a blank, but this column applies to this row. Enter a value; 0 is not assumed.",
                blank=(column,),
            )
            for column, (_, when) in APPLIES.items()
        ),
        *unsigned(DA_MWH, CBL_KWH, METERED_KWH),
    ),
    title="Load response meters",
)

CSP_LSE_ROWS = Reading(
    "csp-lse-rows",
    "The CSP's row carries the credits and the LSE's row the charges; the other side is 0. An account in both "
    "roles has one row. A row appears when one of the account's own amounts is not zero.",
    "The report has both sets of columns, and the document assigns credits to the CSP and charges to the LSE.",
)
EMERGENCY_HOUR = Reading(
    "emergency-hour",
    "An emergency hour earns the emergency credit, even a negative one, and no real-time credit or charge. An "
    "economic hour earns no emergency credit. Day-ahead amounts are the same in both.",
    "The document prints both formulas without a condition. Applying both would pay one reduction twice.",
)
SHORTFALL = Reading(
    "shortfall",
    "Where RT MWh is below DA MWh, the doubled minus between the two LMPs in the charge is read as one minus. "
    "The rest of both formulas is followed as printed.",
    "The doubled sign looks like a slip. Charge and credit then differ widely, and the charge jumps where RT "
    "equals DA, so this is the least certain reading: compare such hours with PJM's own report.",
)

DEVIATION = RT_MWH - DA_MWH
DAY_AHEAD = DA_MWH * maximum(DA_LMP - DA_RETAIL_RATE, 0)
SURPLUS = DEVIATION * maximum(RT_LMP - RT_RETAIL_RATE, 0)
SHORTFALL_PRICE = maximum(0, DA_LMP - minimum(RT_RETAIL_RATE - RT_LMP, 0))
SHORTFALL_CREDIT = DEVIATION * SHORTFALL_PRICE
SHORTFALL_CHARGE = DEVIATION * (RT_LMP - DA_LMP) + RT_MWH * SHORTFALL_PRICE


def _for(role: Column, amount: Expression) -> Expression:
    return CSP_LSE_ROWS(where(role.equals("Y"), amount, 0))


def _real_time(shortfall: Expression) -> Expression:
    return where(ECONOMIC, where(DEVIATION >= 0, SURPLUS, SHORTFALL(shortfall)), EMERGENCY_HOUR(0))


RULES = (
    Formula(DA_CREDIT, _for(IS_CSP, DAY_AHEAD)),
    Formula(DA_CHARGE, _for(IS_LSE, DAY_AHEAD)),
    Formula(RT_MWH, LOSS_FACTOR * (1 - DERATION_FACTOR) * (CBL_KWH - METERED_KWH) / 1000),
    Formula(RT_CREDIT, _for(IS_CSP, _real_time(SHORTFALL_CREDIT))),
    Formula(RT_CHARGE, _for(IS_LSE, _real_time(SHORTFALL_CHARGE))),
    Formula(EMERGENCY_CREDIT, _for(IS_CSP, EMERGENCY_HOUR(where(EMERGENCY, RT_MWH * RT_LMP, 0)))),
    Notice(
        ECONOMIC & (DEVIATION < 0),
        "There is a shortfall hour, with RT MWh below DA MWh, where the printed formulas give a charge and a credit "
        "that differ widely (reading `shortfall`).",
    ),
    Notice(
        EMERGENCY & DA_MWH.is_not(0),
        "An emergency hour has DA MWh, and so earns both day-ahead and emergency amounts (reading `emergency-hour`).",
    ),
)
ON_SHORTFALL = (
    "In hours with RT MWh below DA MWh this rests on our reading `shortfall` of a misprinted formula, which PJM has "
    "not confirmed. Compare those hours with PJM's own report."
)


def _for_csp_and_lse(_: Gathering, rows: pa.Table) -> pa.Table:
    """Makes a row for the CSP, and one for the LSE if that is another account."""
    csp, lse = rows[reference.CSP_CUSTOMER_ID.name], rows[reference.LSE_CUSTOMER_ID.name]
    yes, no = pa.repeat("Y", len(rows)), pa.repeat("N", len(rows))
    csp_is_lse = pc.if_else(pc.fill_null(pc.equal(csp, lse), False), yes, no)
    of_csps = _in_role(rows, csp, is_csp=yes, is_lse=csp_is_lse)
    of_lses = _in_role(rows, lse, is_csp=no, is_lse=yes).filter(pc.not_equal(lse, csp))
    return pa.concat_tables([of_csps, of_lses])


def _in_role(rows: pa.Table, accounts: pa.Array, is_csp: pa.Array, is_lse: pa.Array) -> pa.Table:
    for column, values in ((c.CUSTOMER_ID, accounts), (IS_CSP, is_csp), (IS_LSE, is_lse)):
        rows = put(rows, column.name, values)
    return rows


IN_FORCE = before(ORDER_745)
STEPS = (
    Join(reference.REGISTRATIONS, IN_FORCE),
    Join(prices.DA_LMPS, IN_FORCE),
    Join(prices.RT_LMPS, IN_FORCE),
    Gather(_for_csp_and_lse, makes=(c.CUSTOMER_ID, IS_CSP, IS_LSE)),
    Join(reference.ACCOUNTS, IN_FORCE),
)

REPORT = Report(
    abbreviation="LRChCr",
    title="Load Response Summary",
    table="load_response_summary",
    basis="PJM's format document, version 4",
    revision=1,
    subject=(reference.REGISTRATION_ID,),
    layouts=(Layout("hourly", ALWAYS, COLUMNS),),
    rows_from=(LOAD_RESPONSE,),
    steps=STEPS,
    rules=RULES,
    keep=DA_CREDIT.is_not(0)
    | DA_CHARGE.is_not(0)
    | RT_CREDIT.is_not(0)
    | RT_CHARGE.is_not(0)
    | EMERGENCY_CREDIT.is_not(0),
    postings=(
        Posting(1240, "Day-ahead Economic Load Response Charge", DA_CHARGE),
        Posting(2240, "Day-ahead Economic Load Response Credit", DA_CREDIT),
        Posting(1241, "Real-time Economic Load Response Charge", RT_CHARGE),
        Posting(2241, "Real-time Economic Load Response Credit", RT_CREDIT),
        Posting(2245, "Emergency Load Response Credit", EMERGENCY_CREDIT),
    ),
    derived=((IS_CSP, reference.REGISTRATIONS), (IS_LSE, reference.REGISTRATIONS)),
    period=IN_FORCE,
    why_left_out=f"from {ORDER_745}, FERC Order 745 settles load response by other rules, on another report.",
    caveats=(
        Caveat(ON_SHORTFALL, when=(DEVIATION < 0) & RT_CHARGE.is_not(0), line_items=(1241,)),
        Caveat(ON_SHORTFALL, when=(DEVIATION < 0) & RT_CREDIT.is_not(0), line_items=(2241,)),
    ),
    slips=(("RT Retail Rate Used is column 1240.11", "1241.14"),),
)
