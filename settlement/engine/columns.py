"""The columns that reports and feeds have in common. All others are declared beside the rules that use them."""

from settlement.engine.datatypes import (
    DATE,
    DOLLARS,
    FLAG,
    FRACTION,
    INTEGER,
    LAST_DATE,
    MONTH,
    NUMBER,
    TIME,
    Measure,
    number,
    varchar,
)
from settlement.engine.expressions import Column
from settlement.market.clock import HOUR_NAMES

# fmt: off
# ruff: noqa: E501

CUSTOMER_ID = Column("customer_id", INTEGER, "Customer ID", "CUSTOMER_ID", "4000.01", noun="account")
CUSTOMER_CODE = Column("customer_code", varchar(6), "Customer Code", "CUSTOMER_CODE", "4000.02", is_name=True)
CUSTOMER_NAME = Column("customer_name", varchar(200), is_name=True)
BILLING_MONTH = Column("billing_month", MONTH, "Billing Month", "BILLING_MONTH", "4000.03")
VERSION = Column("version", varchar(12), "Version", "VERSION", "4000.07")
AMOUNT = Column("amount", DOLLARS, "Amount ($)", "AMOUNT", measure=Measure.DOLLARS)

INTERVAL_START = Column("interval_start", TIME)
TRADE_DATE = Column("trade_date", DATE, "Date", "DATE", "4000.04")
EPT_HOUR_ENDING = Column("ept_hour_ending", varchar(40), "EPT Hour Ending", "EPT_HOUR_ENDING", "4000.05")
GMT_HOUR_ENDING = Column("gmt_hour_ending", varchar(40), "GMT Hour Ending", "GMT_HOUR_ENDING", "4000.06")
EPT_INTERVAL_ENDING = Column("ept_interval_ending", varchar(40), "EPT Interval Ending", "EPT_INTERVAL_ENDING", "4001.40")
GMT_INTERVAL_ENDING = Column("gmt_interval_ending", varchar(40), "GMT Interval Ending", "GMT_INTERVAL_ENDING", "4001.41")
EFFECTIVE_FROM = Column("effective_from", DATE)
EFFECTIVE_TO = Column("effective_to", LAST_DATE)

UNIT_ID = Column("unit_id", number(8, 0), "Unit ID", "UNIT_ID", "4000.63", noun="unit")
UNIT_NAME = Column("unit_name", varchar(60), "Unit Name", "UNIT_NAME", "4000.64", is_name=True)
OWNERSHIP_SHARE = Column("ownership_share", FRACTION, "Unit Ownership Share", "UNIT_OWNERSHIP_SHARE", "3000.80")

PNODE_ID = Column("pnode_id", INTEGER, noun="node")
ROW_IS_CURRENT = Column("row_is_current", FLAG)
VERSION_NBR = Column("version_nbr", INTEGER)

# A layout with a row for each label and the hours across
DATA_LABEL = Column("data_label", varchar(60), "Data Label", "DATA_LABEL", "3014.26")
HOURS = tuple(
    Column(f"he_{name}".replace("*", "x"), NUMBER, f"EPT HE {name}", f"EPT_HE_{name}".replace("*", "X"), "3014.25" if "*" in name else f"3014.{name}")
    for name in HOUR_NAMES
)
TOTAL = Column("total", DOLLARS, "Total", "TOTAL", "3014.27", may_be_empty=True)
# fmt: on

# Written from the interval's start or the version's label, and so not stored with each row.
DERIVED = (TRADE_DATE, EPT_HOUR_ENDING, GMT_HOUR_ENDING, EPT_INTERVAL_ENDING, GMT_INTERVAL_ENDING, VERSION)

# The runs of columns with which most layouts begin.
ACCOUNT = (CUSTOMER_ID, CUSTOMER_CODE)
HOUR_ENDING = (EPT_HOUR_ENDING, GMT_HOUR_ENDING)
INTERVAL_ENDING = (EPT_INTERVAL_ENDING, GMT_INTERVAL_ENDING)
OWNED_UNIT = (UNIT_ID, UNIT_NAME, OWNERSHIP_SHARE)
