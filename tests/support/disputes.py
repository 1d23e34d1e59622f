"""ALDER buys energy at $10 a MWh, which is line item 1200, and PJM sends bills and reports of it."""

import itertools
import json
from datetime import date

from tests.support.books import ACCOUNTS
from tests.support.market import TWELVE, send

_files = itertools.count(1)

REPORT = """Day-ahead Energy Charges
Customer Account:,Alder,Report Creation Timestamp (EPT):,01/01/{year} 06:00:00 AM
Start Date:,{day:%m/%d/%Y},End Date:,{day:%m/%d/%Y}
4000.01,4000.02,4000.05,4000.06,9200.01,9200.02,9200.03,9200.04,9200.05,9200.06,9200.07,9200.08,9200.09,4000.07
Customer ID,Customer Code,EPT Hour Ending,GMT Hour Ending,PNODE ID,Position,DA Net Withdrawal (MW),\
DA Energy Price ($/MWh),DA Congestion Price ($/MWh),DA Loss Price ($/MWh),DA Energy Charge ($),\
DA Congestion Charge ($),DA Loss Charge ($),Version
{rows}End of Report
"""
ROW = "101,ALDER,{day:%m/%d/%Y} {ept},{day:%m/%d/%Y} {gmt},7001,load,{mwh},10,0,0,{dollars},0,0,1\n"


def with_alder(books):
    books.deliver("accounts.csv", ACCOUNTS + "101,ALDER,Alder\n")
    return books


def buy(books, day, *dollars):
    """Settles a summer day with these amounts, one for each hour from 18:00 UTC."""
    for hour, amount in enumerate(dollars, 18):
        send(books, "da_hrl_lmps", "7001,10,0,0", day=day, hour=hour)
        send(books, "rt_fivemin_hrl_lmps", "7001,10,0,0", day=day, hour=hour, at=TWELVE)
        header = "customer_id,pnode_id,position,da_energy_mwh,rt_energy_mwh"
        path = send(books, "da_energy", f"101,7001,load,{amount / 10},{amount / 10}", day=day, hour=hour, header=header)
        path.rename(path.with_name(f"energy_{next(_files)}.csv"))
    books.run(day)
    return books


def send_bill(books, *bill, **options):
    """Ingests a bill. Returns the file's number."""
    return ingested(books, bill_text(*bill, **options))


def bill_text(first, last, dollars=None, *, adjusts=(), who="Customer ID,101", item=1200):
    """A bill with its own amount, and with pairs of a source month and an adjustment."""
    first, last = date.fromisoformat(str(first)), date.fromisoformat(str(last))
    lines = [
        "Monthly Billing Statement",
        who,
        f"Billing Period Start Date,{first:%m/%d/%Y}",
        f"Billing Period End Date,{last:%m/%d/%Y}",
        "Billing Line Item,Adj,Billing Line Item Name,Source Billing Period Start,Amount ($)",
        f"1100,,Network Integration Transmission Service,,{next(_files)}.00",  # so that no two bills are the same file
    ]
    if dollars is not None:
        lines.append(f"{item},,Charge,,{dollars:.2f}")
    lines += [f"{item},A,Charge,{month[5:]}/01/{month[:4]},{amount:.2f}" for month, amount in adjusts]
    return "\n".join([*lines, "End of Report", ""])


def send_report(books, day, *dollars):
    """Ingests PJM's day-ahead report of the hours that `buy` has. Returns the file's number."""
    day = date.fromisoformat(str(day))
    rows = [
        ROW.format(day=day, ept=hour - 3, gmt=hour + 1, mwh=amount / 10, dollars=amount)
        for hour, amount in enumerate(dollars, 18)
    ]
    return ingested(books, REPORT.format(day=day, year=2000 + next(_files), rows="".join(rows)))


def ingested(books, text):
    path = books.path / f"pjm_{next(_files)}.csv"
    path.write_text(text)
    books("ingest", path)
    return books.load_of(path.name)


def listed(books, *names):
    """These fields of each variance, as the command gives them."""
    found = json.loads(books("variances", "--format", "json").stdout)
    return [tuple(variance[name] for name in names) for variance in found]


def history(books, number=1):
    (variance,) = json.loads(books("variances", number, "--format", "json").stdout)
    return [entry["note"] for entry in variance["history"]]
