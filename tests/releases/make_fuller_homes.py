"""Writes the homes of make_homes.py with what schemas 0002 to 0004 added. Run it as that script is run."""

import sys

import make_homes

from tests.support.books import CASES

BILL = """Monthly Billing Statement
Customer ID,101
Billing Period Start Date,03/01/2012
Billing Period End Date,03/31/2012
Billing Line Item,Adj,Billing Line Item Name,Source Billing Period Start,Amount ($)
2340,,Regulation and Frequency Response Service Credit,,168.11
2370,,Day-ahead Operating Reserve Credit,,935.50
2375,,Balancing Operating Reserve Credit,,700.00
End of Report
"""
PATCH = (
    "datetime_beginning_utc,customer_id,pnode_id,position,rt_energy_mwh\n2026-06-15T18:00:00,111,7011,generation,10\n"
)
NEW_IDS = {"101": "111", "9001": "9011", "7001": "7011", "ALDER": "VOLT", "Alder": "Volt"}


def write(books):
    make_homes.write(books)
    for path in sorted((CASES / "worked-battery" / "inbox").iterdir()):
        text = path.read_text()
        for old, new in NEW_IDS.items():
            text = text.replace(old, new)
        books.deliver(path.name, text)
    books.deliver("bill.csv", BILL)
    books.run("2026-06-15")
    patch = books.deliver("meter_patch.csv", PATCH)
    books("ingest", "--patch", patch)
    patch.unlink()
    books("idle", "regulation", "--from", "2012-04-04")
    books.run("2026-06-15")
    books("variances", 1, "--set", "disputed", "--note", "Hour 15 is short", "--reference", "Case 77")
    books("variances", 2, "--set", "accepted")


make_homes.bundle(write, sys.argv[1])
