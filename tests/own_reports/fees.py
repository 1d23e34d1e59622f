"""A small report of a user's. ALDER's 50 MWh in June and 20 in July, at $2, are 100.00 and 40.00 on line item 1301."""

from tests.support.books import ACCOUNTS
from tests.support.own_reports import put_report

JUNE, JULY = "2026-06-15", "2026-07-15"
QUANTITIES = "datetime_beginning_utc,customer_id,fee_mwh"
RATES = "effective_from,effective_to,fee_rate\n2026-06-01,2026-12-31,"

FEEDS = """from datetime import date
from settlement.api import *
MWH = quantity("fee_mwh", "Quantity (MWh)", "8999.01")
RATE = quantity("fee_rate", "Rate", "8999.02")
FEE = dollars("fee", "Fee", "8999.03")
QUANTITIES = Feed("fee_quantities", "Quantities.", [key(CUSTOMER_ID, "101"), required(MWH, "10")], Grid.HOURLY)
RATES = Feed("fee_rates", "Rates.", [required(RATE, "2")], Grid.DAILY)
"""


def report(name="Old", more="", item=1301):
    return f"""{name} = Report(abbreviation="{name}", title="{name} fees", rows_from=[QUANTITIES],
    steps=[Join(ACCOUNTS), Join(RATES)], rules=[Formula(FEE, MWH * RATE)], layouts=[hourly(MWH, RATE, FEE)],
    postings=[line_item({item}, "Fee {item}", FEE)], {more})
"""


SOURCE = FEEDS + report()


def with_fees(books, text=SOURCE):
    path = put_report(books, text, "fees.py")
    books.deliver("accounts.csv", ACCOUNTS + "101,ALDER,Alder Energy\n")
    books.deliver("quantities.csv", f"{QUANTITIES}\n{JUNE}T18:00:00,101,50\n{JULY}T18:00:00,101,20\n")
    books.deliver("rates.csv", RATES + "2\n")
    return path


def closed_bill(books, month):
    books("finalize", month)
    return books.bill("ALDER", month)
