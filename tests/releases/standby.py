"""A made-up report: a day's pool is shared out by MW, and each hour pays for its shortfall from the day's peak."""

from settlement.engine import columns as c
from settlement.engine.datatypes import DOLLARS, NUMBER
from settlement.engine.declaration import Formula, Posting, Report, hourly
from settlement.engine.expressions import Column, Reading, day_maximum, day_sum
from settlement.engine.feeds import Feed, Grid, optional, required
from settlement.engine.steps import Join
from settlement.reports import reference

MW = Column("standby_mw", NUMBER, "Standby MW", "STANDBY_MW", "2999.01")
POOL = Column("standby_pool", DOLLARS, "Pool ($)", "POOL", "2999.02")
FEE = Column("standby_fee", DOLLARS, "Fee ($)", "FEE", "2999.03")
CREDIT = Column("standby_credit", DOLLARS, "Standby Credit ($)", "STANDBY_CREDIT", "2999.04")
SHORTFALL = Column("standby_shortfall", DOLLARS, "Shortfall ($)", "SHORTFALL", "2999.05")

STANDBY = Feed(
    "standby", "Made up.", (reference.UNIT, required(MW, "10"), required(POOL, "100"), optional(FEE, "1")), Grid.HOURLY
)
BY_UNIT = Reading("standby-by-unit", "Each unit has its own pool.", "Made up.")

REPORT = Report(
    abbreviation="StbyCr",
    title="Standby Credits",
    table="standby_credits",
    basis="Made up",
    subject=(c.UNIT_ID,),
    layouts=(hourly(*c.OWNED_UNIT, MW, POOL, FEE, CREDIT, SHORTFALL),),
    rows_from=(STANDBY,),
    steps=(Join(reference.UNITS), Join(reference.UNIT_OWNERS), Join(reference.ACCOUNTS)),
    rules=(
        Formula(CREDIT, BY_UNIT(POOL * MW / day_sum(MW, c.UNIT_ID)) - FEE),
        Formula(SHORTFALL, day_maximum(MW, c.UNIT_ID) / 12 - MW / 12),
    ),
    postings=(Posting(2999, "Standby Credit", CREDIT), Posting(1999, "Standby Shortfall Charge", SHORTFALL)),
)
