"""Administrative charges: real-time load times a monthly rate (1301), and times a rate for its node (1320).

The rules come from secondary sources, not from PJM's tariff. Check them against your own bill.
"""

from settlement.api import (
    ACCOUNTS,
    HOURLY_LOAD_BY_NODE,
    LOAD_FEEDS,
    NODE,
    RT_LOAD,
    Feed,
    Formula,
    Grid,
    Join,
    Report,
    dollars,
    hourly,
    key,
    line_item,
    quantity,
    required,
)

ADMIN_RATE = quantity("admin_rate", "Control Area Rate ($/MWh)", "9301.01")
ADMIN_CHARGE = dollars("admin_charge", "Control Area Charge ($)", "9301.02")
NODE_RATE = quantity("node_rate", "Dispatch Rate ($/MWh)", "9301.03")
DISPATCH_CHARGE = dollars("dispatch_charge", "Dispatch Charge ($)", "9301.04")

ADMIN_RATES = Feed("admin_rates", "The rate of each month.", [required(ADMIN_RATE, "0.25")], Grid.DAILY)
NODE_RATES = Feed(
    "node_rates",
    "The rate of each node's transmission owner.",
    [key(NODE, "7001"), required(NODE_RATE, "0.08")],
    Grid.DAILY,
)

REPORT = Report(
    abbreviation="AdminCh",
    title="Administrative Charges",
    basis="secondary sources",
    rows_from=LOAD_FEEDS,
    steps=[*HOURLY_LOAD_BY_NODE, Join(ACCOUNTS), Join(ADMIN_RATES), Join(NODE_RATES)],
    rules=[
        Formula(ADMIN_CHARGE, RT_LOAD * ADMIN_RATE),
        Formula(DISPATCH_CHARGE, RT_LOAD * NODE_RATE),
    ],
    subject=[NODE],
    layouts=[hourly(NODE, RT_LOAD, ADMIN_RATE, ADMIN_CHARGE, NODE_RATE, DISPATCH_CHARGE)],
    postings=[
        line_item(1301, "Control Area Administration Charge", ADMIN_CHARGE),
        line_item(1320, "Transmission Owner Scheduling and Dispatch Charge", DISPATCH_CHARGE),
    ],
)
