"""Load's share of the loss credit (2220): each hour's loss revenue times the account's share of PJM's load.

The rule comes from secondary sources, not from PJM's tariff. Check it against your own bill.
"""

from settlement.api import (
    ACCOUNTS,
    HOURLY_LOAD,
    LOAD_FEEDS,
    RT_LOAD,
    Feed,
    Formula,
    Grid,
    Guard,
    Join,
    Report,
    dollars,
    hourly,
    line_item,
    quantity,
    required,
)

REVENUE = quantity("pjm_loss_revenue", "PJM Loss Revenue ($)", "9222.01")
PJM_LOAD = quantity("pjm_load_mwh", "PJM Load (MWh)", "9222.02")
CREDIT = dollars("loss_credit", "Loss Credit ($)", "9222.03")

PJM_TOTALS = Feed(
    "pjm_loss_totals",
    "The loss revenue and the real-time load of all of PJM in each hour.",
    [required(REVENUE, "45000"), required(PJM_LOAD, "90000")],
    Grid.HOURLY,
)

REPORT = Report(
    abbreviation="LossCr",
    title="Transmission Loss Credits",
    basis="secondary sources",
    rows_from=LOAD_FEEDS,
    steps=[*HOURLY_LOAD, Join(ACCOUNTS), Join(PJM_TOTALS)],
    rules=[
        Guard(RT_LOAD > PJM_LOAD, "the account's load is more than all of PJM's. Give pjm_load_mwh in MWh."),
        Formula(CREDIT, REVENUE * RT_LOAD / PJM_LOAD),
    ],
    layouts=[hourly(RT_LOAD, REVENUE, PJM_LOAD, CREDIT)],
    postings=[line_item(2220, "Transmission Losses Credit", CREDIT, omits="the share of exports")],
)
