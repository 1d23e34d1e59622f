"""The column catalogue: each quantity once, with PJM's CSV name, XML name, number and type."""

from settlement.market.clock import HOUR_NAMES
from settlement.market.datatypes import DATE, DOLLARS, FLAG, INTEGER, MONTH, NUMBER, TIME, number, one_of, varchar
from settlement.market.expressions import Column

# fmt: off
# ruff: noqa: E501

# Every report
CUSTOMER_ID = Column("customer_id", INTEGER, "Customer ID", "CUSTOMER_ID", "4000.01")
CUSTOMER_CODE = Column("customer_code", varchar(6), "Customer Code", "CUSTOMER_CODE", "4000.02")
CUSTOMER_NAME = Column("customer_name", varchar(200))
BILLING_MONTH = Column("billing_month", MONTH, "Billing Month", "BILLING_MONTH", "4000.03")
VERSION = Column("version", varchar(12), "Version", "VERSION", "4000.07")

# Time
INTERVAL_START = Column("interval_start", TIME)
TRADE_DATE = Column("trade_date", DATE, "Date", "DATE", "4000.04")
EPT_HOUR_ENDING = Column("ept_hour_ending", varchar(40), "EPT Hour Ending", "EPT_HOUR_ENDING", "4000.05")
GMT_HOUR_ENDING = Column("gmt_hour_ending", varchar(40), "GMT Hour Ending", "GMT_HOUR_ENDING", "4000.06")
EPT_INTERVAL_ENDING = Column("ept_interval_ending", varchar(40), "EPT Interval Ending", "EPT_INTERVAL_ENDING", "4001.40")
GMT_INTERVAL_ENDING = Column("gmt_interval_ending", varchar(40), "GMT Interval Ending", "GMT_INTERVAL_ENDING", "4001.41")
EFFECTIVE_FROM = Column("effective_from", DATE)
EFFECTIVE_TO = Column("effective_to", DATE)

# Units
UNIT_ID = Column("unit_id", number(8, 0), "Unit ID", "UNIT_ID", "4000.63")
UNIT_NAME = Column("unit_name", varchar(60), "Unit Name", "UNIT_NAME", "4000.64")
OWNERSHIP_SHARE = Column("ownership_share", NUMBER, "Unit Ownership Share", "UNIT_OWNERSHIP_SHARE", "3000.80")
IS_HYDRO = Column("is_hydro", FLAG)

# Registrations
REGISTRATION_ID = Column("registration_id", INTEGER, "Registration ID", "REGISTRATION_ID", "4000.93")
EDC_ACCOUNT_NUMBER = Column("edc_account_number", varchar(25), "EDC Account Number", "EDC_ACCOUNT_NUMBER", "4000.94")
END_USE_CUSTOMER = Column("end_use_customer", varchar(40), "End Use Customer", "END_USE_CUSTOMER", "4000.95")
ZONE = Column("zone", varchar(50), "Zone", "ZONE", "4000.32")
RESERVE_ZONE = Column("reserve_zone", varchar(50))
CSP_CUSTOMER_ID = Column("csp_customer_id", INTEGER)
LSE_CUSTOMER_ID = Column("lse_customer_id", INTEGER)

# Prices
PNODE_ID = Column("pnode_id", INTEGER)
DA_LMP = Column("da_lmp", number(12, 6), "DA LMP ($/MWh)", "DA_LMP", "3000.24")
RT_LMP = Column("rt_lmp", number(12, 6), "RT LMP ($/MWh)", "RT_LMP", "3000.25")
ROW_IS_CURRENT = Column("row_is_current", FLAG)
VERSION_NBR = Column("version_nbr", INTEGER)
RMCP = Column("rmcp", number(10, 2), "RMCP ($/MWh)", "RMCP", "3000.57")
RMCCP = Column("rmccp", number(13, 6))
RMPCP = Column("rmpcp", number(13, 6))
SRMCP = Column("srmcp", NUMBER, "SRMCP")
NSRMCP = Column("nsrmcp", NUMBER, "NSRMCP")

# Load Response Summary
PROGRAM = Column("program", one_of("economic", "emergency"), "Program")
IS_CSP = Column("is_csp", FLAG, "Account is the CSP")
IS_LSE = Column("is_lse", FLAG, "Account is the LSE")
DA_MWH = Column("da_mwh", number(11, 3), "DA Load Response MWh", "DA_LOAD_RESPONSE_MWH", "3001.14")
DA_RETAIL_RATE = Column("da_retail_rate", NUMBER, "DA Retail Rate Used ($/MWh)", "DA_RETAIL_RATE_USED", "1240.11")
DA_CREDIT = Column("da_credit", DOLLARS, "DA Load Response Credit ($)", "DA_LOAD_RESPONSE_CREDIT", "2240.01")
DA_CHARGE = Column("da_charge", DOLLARS, "DA Load Response Charge ($)", "DA_LOAD_RESPONSE_CHARGE", "1240.01")
CBL_KWH = Column("cbl_kwh", NUMBER, "CBL (kWh)", "CBL", "1241.11")
METERED_KWH = Column("metered_kwh", NUMBER, "Metered Load (kWh)", "METERED_LOAD", "1241.12")
LOSS_FACTOR = Column("loss_factor", number(6, 5), "Load Response Loss Factor", "LOAD_RESPONSE_LOSS_FACTOR", "1241.13")
DERATION_FACTOR = Column("edc_loss_deration_factor", number(21, 9), "EDC Loss De-ration Factor", "EDC_LOSS_DE_RATION_FACTOR", "3000.83")
RT_MWH = Column("rt_mwh", number(22, 3), "RT Load Response MWh", "RT_LOAD_RESPONSE_MWH", "3001.15")
RT_RETAIL_RATE = Column("rt_retail_rate", NUMBER, "RT Retail Rate Used ($/MWh)", "RT_RETAIL_RATE_USED", "1241.14")
RT_CREDIT = Column("rt_credit", DOLLARS, "RT Load Response Credit ($)", "RT_LOAD_RESPONSE_CREDIT", "2241.01")
RT_CHARGE = Column("rt_charge", DOLLARS, "RT Load Response Charge ($)", "RT_LOAD_RESPONSE_CHARGE", "1241.01")
EMERGENCY_CREDIT = Column("emergency_credit", DOLLARS, "Emergency Load Response Credit ($)", "LR_EMERGENCY_CREDIT", "2245.01")

# Load Response Tier 1 Credits
EVENT_START = Column("event_start", TIME, "Synch Reserve Event Start Time (EPT)", "SYNCH_RES_EVENT_START_TIME", "4000.36")
EVENT_END = Column("event_end", TIME, "Synch Reserve Event End Time (EPT)", "SYNCH_RES_EVENT_END_TIME", "4000.37")
IN_EVENT = Column("in_event", FLAG, "During an event")
EVENT_LMP_SUM = Column("event_lmp_sum", NUMBER, "Sum of the event's five-minute LMPs")
EVENT_INTERVALS = Column("event_intervals", INTEGER, "Five-minute intervals in the event")
NODE_LMP = Column("node_lmp", RT_LMP.type, "Hourly RT LMP at the node")
RESPONSE_MW = Column("response_mw", number(11, 3), "DSR Synch Reserve Tier 1 Response MW", "DSR_SYNCH_RES_TIER1_RESPONSE_MW", "2360.38")
PREMIUM_PRICE = Column("premium_price", NUMBER, "Tier 1 Premium Price ($)", "TIER1_PREMUIM_PRICE", "3000.64")  # PJM's spelling
TIER1_CREDIT = Column("tier1_credit", DOLLARS, "DSR Synch Reserve Tier 1 Credit ($)", "DSR_SYNCH_RES_TIER1_CREDIT", "2360.39")

# Emergency Load Response Allocation Summary
TOTAL_ENERGY_CREDITS = Column("total_energy_credits", DOLLARS, "Total PJM Emergency Load Response Energy Credits ($)", "TOT_PJM_EMER_LR_ENGY_CREDIT", "1245.13")
TOTAL_MAKE_WHOLE_CREDITS = Column("total_make_whole_credits", DOLLARS, "Total PJM Emergency Load Response Make-whole Credits ($)", "TOT_PJM_EMER_LR_MKWH_CREDIT", "1245.14")
DA_NET_INTERCHANGE = Column("da_net_interchange_mwh", number(22, 3), "DA Net Interchange (MWh)", "DA_NET_INTERCHANGE", "3000.28")
RT_NET_INTERCHANGE = Column("rt_net_interchange_mwh", number(22, 3), "RT Net Interchange (MWh)", "RT_NET_INTERCHANGE", "3000.29")
DISPATCH_REDUCTION_MWH = Column("dispatch_reduction_mwh", number(11, 3), "Real-time Dispatch Reduction (MWh)", "RT_DISPATCH_REDUCTION", "1245.15")
DA_WITHDRAWAL = Column("da_withdrawal_mw", number(22, 6), "DA Withdrawal Energy (MW)", "DA_WITHDRAWAL_ENERGY", "3001.80")
DA_INJECTION = Column("da_injection_mw", number(22, 6), "DA Injection Energy (MW)", "DA_INJECTION_ENERGY", "3001.81")
RT_WITHDRAWAL = Column("rt_withdrawal_mw", number(22, 6), "RT Withdrawal Energy (MW)", "RT_WITHDRAWAL_ENERGY", "3001.83")
RT_INJECTION = Column("rt_injection_mw", number(22, 6), "RT Injection Energy (MW)", "RT_INJECTION_ENERGY", "3001.84")
DISPATCH_REDUCTION_MW = Column("dispatch_reduction_mw", number(11, 3), "Real-time Dispatch Reduction (MW)", "RT_DISPATCH_REDUCTION", "1245.15")
LOAD_RECONCILIATION = Column("load_reconciliation_mwh", number(22, 3), "Load Reconciliation Energy (MWh)", "LOAD_RECONCILIATION_ENERGY", "3000.77")
POSITIVE_BALANCE = Column("positive_balance", number(11, 3), "Positive Bal Net Withdrawals - Injections (MW)", "POS_BAL_NET_WDRWL_INJ", "1245.21")
TOTAL_POSITIVE_BALANCE = Column("total_positive_balance", number(11, 3), "Total PJM Positive Bal Net Withdrawals -Injections (MW)", "TOT_PJM_POS_BAL_NET_WDRWL_INJ", "1245.22")
HOURLY_BALANCE = POSITIVE_BALANCE.shown_as("Positive Bal Net Interchange Used (MWh)", "POS_BAL_NET_INTERCHANGE", "1245.16")
HOURLY_TOTAL_BALANCE = TOTAL_POSITIVE_BALANCE.shown_as("Total PJM Positive Bal Net Interchange Used (MWh)", "TOT_PJM_POS_BAL_NET_INTERCHANGE", "1245.17")
EMERGENCY_CHARGE = Column("emergency_charge", DOLLARS, "Emergency Load Response Charge ($)", "EMER_LR_CHARGE", "1245.01")

# Regulation Credits
ASSIGNED_MWH = Column("assigned_mwh", number(22, 3), "PJM-Assigned Reg (MWh)", "PJM_ASSIGNED_REG", "2340.17")
SELF_SCHEDULED_MWH = Column("self_scheduled_mwh", number(22, 3), "Self-Scheduled Reg (MWh)", "SELF_SCHEDULED_REG", "2340.18")
RMCP_CREDIT = Column("rmcp_credit", DOLLARS, "RMCP Credit ($)", "RMCP_CREDIT", "2340.19")
BIAS_FACTOR = Column("bias_factor", NUMBER, "Bias Factor", "BIAS_FACTOR", "2340.20")
RT_LMP_DESIRED_MWH = Column("rt_lmp_desired_mwh", number(22, 3), "RT LMP Desired MWh", "RT_LMP_DESIRED_MWH", "3000.35")
RT_GENERATOR_LMP = RT_LMP.shown_as("RT Generator LMP ($/MWh)", "RT_GENERATOR_LMP")
HYDRO_SPILL = Column("hydro_spill", FLAG, "Hydro Spill Indicator", "HYDRO_SPILL_INDICATOR", "4000.67")
OFFER_PRICE = Column("offer_price", number(14, 2), "Reg Offer Price ($/MWh)", "REG_OFFER_PRICE", "2340.21")
OFFER_AMOUNT = Column("offer_amount", DOLLARS, "Reg Offer Amount ($)", "REG_OFFER_AMOUNT", "2340.22")
LOST_OPPORTUNITY_COST = Column("lost_opportunity_cost", DOLLARS, "Regulation Lost Opportunity Cost ($)", "REG_LOC", "2340.23")
LOST_OPPORTUNITY_CREDIT = Column("lost_opportunity_credit", DOLLARS, "Regulation Lost Opportunity Cost Credit ($)", "REG_LOC_CREDIT", "2340.24")

# Operating Reserve Generator Credit Details: the columns of its grid
DATA_LABEL = Column("data_label", varchar(60), "Data Label", "DATA_LABEL", "3014.26")
HOURS = tuple(
    Column(f"he_{name}".replace("*", "x"), NUMBER, f"EPT HE {name}", f"EPT_HE_{name}".replace("*", "X"), "3014.25" if "*" in name else f"3014.{name}")
    for name in HOUR_NAMES
)
TOTAL = Column("total", DOLLARS, "Total", "TOTAL", "3014.27")

# ... its data labels
DA_GENERATOR_LMP = DA_LMP.shown_as("DA Generator LMP ($/MWh)")
DA_SCHEDULED_MWH = Column("da_scheduled_mwh", NUMBER, "DA Scheduled MWh")
DISPATCH_RATE = Column("dispatch_rate", NUMBER, "Dispatch Rate ($/MWh)")
RT_GENERATION_MWH = Column("rt_generation_mwh", NUMBER, "RT Generation (MWh)")
DA_SCHEDULE_ID = Column("da_schedule_id", INTEGER, "DA Schedule ID")
DA_ENERGY_OFFER = Column("da_energy_offer", DOLLARS, "DA Energy Offer ($)")
DA_NO_LOAD_COST = Column("da_no_load_cost", DOLLARS, "DA No-Load Cost ($)")
DA_STARTUP_COST = Column("da_startup_cost", DOLLARS, "DA Startup Cost ($)")
DA_VALUE = Column("da_value", DOLLARS, "DA Value ($)")
SCHEDULED_MIN_MWH = Column("scheduled_min_mwh", NUMBER, "Scheduled Min (MWh)")
SCHEDULED_MAX_MWH = Column("scheduled_max_mwh", NUMBER, "Scheduled Max (MWh)")
RT_SCHEDULE_ID = Column("rt_schedule_id", INTEGER, "RT Schedule ID")
SEGMENT_ID = Column("segment_id", INTEGER, "Segment ID")
BOR_REASON_ID = Column("bor_reason_id", INTEGER, "BOR Reason ID")
BOR_REGION_ID = Column("bor_region_id", INTEGER, "BOR Region ID")
ECONOMIC_MIN_MWH = Column("economic_min_mwh", NUMBER, "Economic Min (MWh)")
ECONOMIC_MAX_MWH = Column("economic_max_mwh", NUMBER, "Economic Max (MWh)")
RT_DISPATCH_DESIRED_MWH = Column("rt_dispatch_desired_mwh", NUMBER, "RT Dispatch Desired MWh")
RT_DISPATCH_DESIRED_TYPE = Column("rt_dispatch_desired_type", INTEGER, "RT Dispatch Desired Type")
RT_MWH_USED = Column("rt_mwh_used", NUMBER, "RT MWh Used")
BAL_VALUE_MWH_USED = Column("bal_value_mwh_used", NUMBER, "Bal Value MWh Used")
RT_ENERGY_OFFER = Column("rt_energy_offer", DOLLARS, "RT Energy Offer ($)")
RT_NO_LOAD_COST = Column("rt_no_load_cost", DOLLARS, "RT No-Load Cost ($)")
RT_STARTUP_COST = Column("rt_startup_cost", DOLLARS, "RT Startup Cost ($)")
RT_ADDITIONAL_STARTUP_COST = Column("rt_additional_startup_cost", DOLLARS, "RT Additional Startup Cost ($)")
BAL_VALUE = Column("bal_value", DOLLARS, "Bal Value ($)")
DA_NET_REVENUE = Column("da_net_revenue", DOLLARS, "DA Net Revenue ($)")
BAL_NET_REVENUE = Column("bal_net_revenue", DOLLARS, "Bal Net Revenue ($)")
SYNCH_RESERVE_REVENUE = Column("synch_reserve_revenue", DOLLARS, "Operating Reserve Offsetting Synch Reserve Revenue ($)")
REACTIVE_SERVICES_REVENUE = Column("reactive_services_revenue", DOLLARS, "Operating Reserve Offsetting Reactive Services Revenue ($)")
DASR_REVENUE = Column("dasr_revenue", DOLLARS, "Operating Reserve Offsetting DASR Revenue ($)")
NON_SYNCH_RESERVE_REVENUE = Column("non_synch_reserve_revenue", DOLLARS, "Operating Reserve Offsetting Non-Synch Reserve Revenue ($)")
REG_REVENUE = Column("reg_revenue", DOLLARS, "Operating Reserve Offsetting Reg Revenue ($)")

# ... and what it uses without showing
DA_SCHEDULE_TYPE = Column("da_schedule_type", one_of("price", "cost", "price_pls"), "DA schedule type")
RT_SCHEDULE_TYPE = Column("rt_schedule_type", DA_SCHEDULE_TYPE.type, "RT schedule type")
DA_LESS_FLEXIBLE = Column("da_less_flexible", FLAG, "DA less flexible")
RT_LESS_FLEXIBLE = Column("rt_less_flexible", FLAG, "RT less flexible")
DAY_DA_NET_REVENUE = Column("day_da_net_revenue", DOLLARS, "Day's DA Net Revenue ($)")
DAY_DA_VALUE = Column("day_da_value", DOLLARS, "Day's DA Value ($)")
DA_RESERVE_CREDIT = Column("da_reserve_credit", DOLLARS, "Day-ahead Operating Reserve Credit ($)")
SEGMENT_NET_REVENUE = Column("segment_net_revenue", DOLLARS, "Segment's Bal Net Revenue ($)")
SEGMENT_CREDIT = Column("segment_credit", DOLLARS, "Segment's Balancing Credit ($)")
BAL_RESERVE_CREDIT = Column("bal_reserve_credit", DOLLARS, "Balancing Operating Reserve Credit ($)")

# Billing
AMOUNT = Column("amount", DOLLARS, "Amount ($)", "AMOUNT")
# fmt: on

# Written from the interval's start or the version's label, and so not stored with each row.
DERIVED = (TRADE_DATE, EPT_HOUR_ENDING, GMT_HOUR_ENDING, EPT_INTERVAL_ENDING, GMT_INTERVAL_ENDING, VERSION)

# After a month has closed, a change in these alone makes no new version.
NAMES = (CUSTOMER_CODE, UNIT_NAME, END_USE_CUSTOMER)

# The only cells of a report row that may be empty.
MAY_BE_EMPTY = (EVENT_START, EVENT_END, HYDRO_SPILL, TOTAL)
