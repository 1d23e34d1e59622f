"""Ready-made steps that give an account's real-time load in each hour, from the meters that BalEnergy is billed on."""

from settlement.engine import columns as c
from settlement.engine.datatypes import NUMBER, Measure
from settlement.engine.declaration import Formula, GatheringStep
from settlement.engine.expressions import Column, where
from settlement.engine.steps import Only, Sum
from settlement.market import clock
from settlement.market.calendar import FIVE_MINUTE, HOURLY
from settlement.reports import energy
from settlement.reports.energy import NODE, POSITION, RT_MWH

RT_LOAD = Column("rt_load_mwh", NUMBER, "RT Load (MWh)", "RT_LOAD_MWH", "9205.10", measure=Measure.MWH)
_METERED = Column("metered_load_mw", NUMBER, "Metered load (MW)", measure=Measure.MW)
_SUMMED = Column("metered_load_sum", NUMBER, "Metered load of the hour's intervals (MW)", measure=Measure.MW)

# The day-ahead feed is among them so that a scheduled load without a meter blocks the day.
LOAD_FEEDS = (energy.DA_ENERGY, energy.RT_ENERGY, energy.RT_ENERGY_FIVE_MINUTE)


def _hourly_load(*by: Column) -> tuple[GatheringStep, ...]:
    return (
        Only(POSITION.equals("load")),
        *energy.METER_STEPS,
        Formula(_METERED, where(RT_MWH.is_given(), RT_MWH, 0), HOURLY),
        Formula(_METERED, energy.METER_READING, FIVE_MINUTE),
        Sum(clock.HOUR, by, {_SUMMED: _METERED}),
        Formula(RT_LOAD, _SUMMED, HOURLY),
        Formula(RT_LOAD, _SUMMED / 12, FIVE_MINUTE),
        Only(RT_LOAD.is_not(0)),
    )


HOURLY_LOAD = _hourly_load(c.CUSTOMER_ID)
HOURLY_LOAD_BY_NODE = _hourly_load(c.CUSTOMER_ID, NODE)
