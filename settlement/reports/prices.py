"""The prices that PJM publishes in Data Miner 2, and that reports share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from settlement.engine import columns as c
from settlement.engine.datatypes import number
from settlement.engine.expressions import Column
from settlement.engine.feeds import Feed, Grid, Into, key, optional, required

if TYPE_CHECKING:
    from pyarrow import Table

DA_LMP = Column("da_lmp", number(12, 6), "DA LMP ($/MWh)", "DA_LMP", "3000.24")
RT_LMP = Column("rt_lmp", number(12, 6), "RT LMP ($/MWh)", "RT_LMP", "3000.25")
RT_GENERATOR_LMP = RT_LMP.shown_as("RT Generator LMP ($/MWh)", "RT_GENERATOR_LMP")
RMCP = Column("rmcp", number(10, 2), "RMCP ($/MWh)", "RMCP", "3000.57")
RMCCP = Column("rmccp", number(13, 6))
RMPCP = Column("rmpcp", number(13, 6))

NODE = key(c.PNODE_ID, "7001")
_DA, _RT = (required(DA_LMP, "38.75", "total_lmp_da"),), (required(RT_LMP, "41.20", "total_lmp_rt"),)
_VERSIONS = (optional(c.ROW_IS_CURRENT, "true"), optional(c.VERSION_NBR, None))


def _summed(rows: Table, _: object) -> Table:
    from settlement.engine import exact

    total = exact.rounded(exact.evaluate(RMCCP + RMPCP, rows), RMCP.type.scale)
    return rows.append_column(RMCP.name, total.cast(exact.arrow_type(RMCP.type)))


DA_LMPS = Feed("da_hrl_lmps", "Day-ahead LMPs.", (NODE, *_DA, *_VERSIONS), Grid.HOURLY, from_pjm=True)
RT_LMPS = Feed("rt_hrl_lmps", "Real-time hourly LMPs.", (NODE, *_RT, *_VERSIONS), Grid.HOURLY, from_pjm=True)
FIVE_MINUTE_LMPS = Feed(
    "rt_fivemin_hrl_lmps",
    "Real-time five-minute LMPs. Told from `rt_hrl_lmps` by `fivemin` in the file's name or by any time off the hour.",
    RT_LMPS.fields,
    Grid.FIVE_MINUTE,
    from_pjm=True,
)
VERIFIED_LMPS = Feed(
    "rt_da_monthly_lmps",
    "PJM's settlement-verified prices. They feed both `da_hrl_lmps` and `rt_hrl_lmps`.",
    (NODE, *_DA, *_RT, *_VERSIONS),
    Grid.HOURLY,
    from_pjm=True,
    stored_as=(Into(DA_LMPS), Into(RT_LMPS)),
)
REGULATION_PRICES = Feed(
    "regulation_prices", "The regulation market clearing price.", (required(RMCP, "20.07"),), Grid.HOURLY, from_pjm=True
)
REGULATION_BILL = Feed(
    "reg_zone_prelim_bill",
    "Data Miner's regulation prices. They feed `regulation_prices`, with rmcp = rmccp + rmpcp.",
    (required(RMCCP, "18.00"), required(RMPCP, "2.07")),
    Grid.HOURLY,
    from_pjm=True,
    stored_as=(Into(REGULATION_PRICES, _summed),),
)

FEEDS = (DA_LMPS, RT_LMPS, FIVE_MINUTE_LMPS, VERIFIED_LMPS, REGULATION_PRICES, REGULATION_BILL)
