"""A fixed home, and the calls whose whole output is kept in expected/."""

from datetime import datetime
from unittest import mock

from tests.support.books import CASES, DAY, REGULATION, RMCP, example

BATTERY_DAY = "2026-06-15"
TABLE = ("txt", "csv", "json")
FILE = ("csv", "xml", "xlsx")
BILL = """Monthly Billing Statement
Customer ID,101
Billing Period Start Date,03/01/2012
Billing Period End Date,03/31/2012
Billing Line Item,Adj,Billing Line Item Name,Source Billing Period Start,Amount ($)
1100,,Network Integration Transmission Service,,500.00
2340,,Regulation and Frequency Response Service Credit,,168.11
2370,,Day-ahead Operating Reserve Credit,,935.50
2375,,Balancing Operating Reserve Credit,,720.00
End of Report
"""
OWN_METER = "datetime_beginning_utc,registration_id,metered_kwh\n2012-03-01T21:00:00,5001,13000\n"


def at_a_fixed_time():
    return mock.patch("settlement.market.clock.now", return_value=datetime(2026, 7, 2, 12))


def write(books):
    """March 2012 is closed and then corrected; June 2026 is open. A bill and a report from PJM differ from ours."""
    books.deliver_example().run()
    books.deliver("meter.csv", example("load_response", "10,8000", "10,7000"))
    books.run()
    books("finalize", "2012-03")
    sent = books.path / "sent"
    sent.mkdir()
    ours = books.file("ALDER*RegCr_FINAL.csv").read_bytes()
    (sent / "RegCr.csv").write_bytes(ours.replace(b",250.88,", b",260.88,"))
    (sent / "LRChCr.csv").write_bytes(books.file("CEDAR*LRChCr_FINAL.csv").read_bytes())
    (sent / "bill.csv").write_text(BILL)
    (sent / "meter.csv").write_text(OWN_METER)
    (sent / "price.csv").write_text(RMCP + f"{DAY}T19:00:00,40\n")

    books.deliver("corrected_price.csv", RMCP + f"{DAY}T19:00:00,30\n")
    books.deliver("unpriced.csv", REGULATION + "2012-04-03T19:00:00,9001,10,0,8,0\n")
    books.run("2012-04-03", status=1)
    new_ids = {"101": "111", "9001": "9011", "7001": "7011", "ALDER": "VOLT", "Alder": "Volt"}
    for path in sorted((CASES / "worked-battery" / "inbox").iterdir()):
        text = path.read_text()
        for old, new in new_ids.items():
            text = text.replace(old, new)
        books.deliver(path.name, text)
    books.run(BATTERY_DAY)
    books("idle", "regulation", "--from", "2012-04-04")
    books("reconcile", sent / "bill.csv", status=1)
    books("variances", 1, "--set", "disputed", "--note", "Ask about hour 15", "--reference", "Case 77")


# Each has a name, its words, its formats and its exit status. None of them changes the home.
CALLS = [
    ("status_closed", "status 2012-03", TABLE, 0),
    ("status_blocked", "status 2012-04", TABLE, 0),
    ("loads", "loads", TABLE, 0),
    ("report_adjusted", f"report RegCr --account ALDER --from {DAY}", FILE, 0),
    ("report_by_month", "report LRChCr --account CEDAR --from 2012-03 --version final", FILE, 0),
    ("report_hours_across", f"report ORGenCrDet --account ALDER --from {DAY}", FILE, 0),
    ("report_five_minutes", f"report BalEnergy --account VOLT --from {BATTERY_DAY}", FILE, 0),
    ("statement_final", "statement 2012-03 --account ALDER", FILE, 0),
    ("statement_adjusting", "statement 2012-04 --account ALDER", FILE, 0),
    ("statement_by_unit", "statement 2026-06 --account VOLT --by unit", ("csv", "xlsx"), 0),
    ("statement_by_day", "statement 2012-04 --account ALDER --by day", ("csv", "xlsx"), 0),
    ("explain_month", "explain 2012-03 --account ALDER", TABLE, 0),
    ("explain_item", "explain 2012-04 --account ALDER --item 2340", TABLE, 0),
    ("explain_day", f"explain {BATTERY_DAY} --account VOLT --item 1205", TABLE, 0),
    ("explain_row", f"explain {DAY} --account ALDER --item 2340 --ending 15", TABLE, 0),
    ("explain_rollup", f"explain {DAY} --account ALDER --item 2375", TABLE, 0),
    ("diff_day", f"diff {DAY} --report LRChCr --old PRELIM-1 --new PRELIM-2", TABLE, 1),
    ("diff_month", "diff 2012-03 --old final --new latest", TABLE, 1),
    ("check", "check sent/RegCr.csv", TABLE, 1),
    ("check_with", "check sent/LRChCr.csv --with sent/meter.csv", (*TABLE, "xlsx"), 1),
    ("reconcile_report", "reconcile sent/RegCr.csv --dry-run", (*TABLE, "xlsx"), 1),
    ("reconcile_bill", "reconcile sent/bill.csv --dry-run", (*TABLE, "xlsx"), 1),
    ("variances", "variances", TABLE, 0),
    ("variance", "variances 1", (*TABLE, "xlsx"), 0),
    ("ingest_dry_run", "ingest --dry-run sent/price.csv", ("txt",), 0),
    ("finalize_dry_run", "finalize 2026-06 --dry-run", ("txt",), 0),
    ("verify", "verify --from 2012-04", ("txt",), 0),
    ("template", "template da_energy", ("txt",), 0),
    ("schema", "schema Bill", ("txt",), 0),
]
