"""`statement --by`, and its views."""

import csv
import io
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import openpyxl
import pytest

from settlement.engine import columns as c
from settlement.reports import REPORTS
from tests.support.books import CASES, DAY, OWNERS, REGULATION, RMCP, example
from tests.support.releases import next_release, restore


def split(books, code, by, month="2012-03"):
    """Its rows, once they are seen to add up to the statement."""
    rows = list(csv.DictReader(books("statement", month, "--account", code, "--by", by).stdout.splitlines()))
    sums = Counter()
    for row in rows:
        item, source = int(row["Billing Line Item"]), row["Source Billing Period Start"]
        sums[(item, f"{source[6:]}-{source[:2]}") if source else item] += Decimal(row["Amount ($)"])
    assert {key: f"{amount}" for key, amount in sums.items() if amount} == books.bill(code, month)
    return [(int(row["Billing Line Item"]), *list(row.values())[7:]) for row in rows]


def assert_views_agree(books):
    key = "billing_month, trade_date, customer_id, line_item"
    query = f"SELECT {key}, SUM(amount_cents) FROM %s GROUP BY {key} HAVING SUM(amount_cents) <> 0 ORDER BY {key}"
    assert books.sql(query % "billed_by_unit") == books.sql(query % "billed_line_items") != []
    days = books.sql(f"SELECT {key}, amount FROM billed_by_day ORDER BY {key}")
    assert [(*row[:-1], Decimal(row[-1]) * 100) for row in days] == books.sql(query % "billed_line_items")


def test_by_unit_and_by_day_with_adjustments(books):
    books.deliver_example().deliver_example("2012-03-02").run(DAY, "2012-03-02")
    assert split(books, "BIRCH", "unit") == [  # twice the worked example
        (1240, "registration", "5001", "Riverside Cold Storage", "1200.00"),
        (1241, "registration", "5001", "Riverside Cold Storage", "1840.00"),
        (1245, "account", "", "", "1333.34"),
    ]
    assert split(books, "ALDER", "day")[:2] == [(2340, "03/01/2012", "168.11"), (2340, "03/02/2012", "168.11")]
    books("finalize", "2012-03")

    # Another unit takes the first day's regulation over: 12.5 MWh * 40 = 500.00, all of it ALDER's.
    books.deliver("more_units.csv", "unit_id,unit_name,pnode_id,is_hydro\n9002,=Mill 2,7001,N\n")
    books.deliver("more_owners.csv", OWNERS + "9002,101,1\n")
    books.deliver("prices.csv", RMCP + f"{DAY}T19:00:00,40\n")
    moved = f"{DAY}T19:00:00,9001,,,,,Y\n{DAY}T19:00:00,9002,10,2.5,8,150,\n"
    books.deliver("moved.csv", REGULATION.replace("\n", ",delete\n") + moved)
    books.run()
    assert split(books, "ALDER", "unit", "2012-04") == [
        (2340, "unit", "9001", "Mill Creek 1", "-168.11"),
        (2340, "unit", "9002", "'=Mill 2", "500.00"),
    ]
    assert split(books, "ALDER", "day", "2012-04") == [(2340, "03/01/2012", "331.89")]
    assert split(books, "ALDER", "unit")[0] == (2340, "unit", "9001", "Mill Creek 1", "336.22")
    assert_views_agree(books)

    words = ("statement", "2012-04", "--account", "ALDER", "--by", "unit", "--format")
    sheet = openpyxl.load_workbook(io.BytesIO(books(*words, "xlsx").stdout_bytes))["By unit"]
    assert [row[-2:] for row in sheet.values][1:] == [("Mill Creek 1", -168.11), ("=Mill 2", 500)]
    assert "CSV or XLSX" in books(*words, "xml", status=2).output
    books("verify")
    books.sql("DELETE FROM ledger_shares WHERE subject_id = 9002")
    assert "amounts by unit do not add up" in books("verify", status=1).output


def test_rounding_has_its_own_row(lite):
    """Three nodes at 1 MWh * $10.004: each rounds to 10.00, and the account's 30.012 to 30.01."""
    nodes, hour = (1, 2, 3), "2026-06-01T19:00:00"
    lite.deliver("accounts.csv", (CASES / "worked-example/inbox/accounts.csv").read_text())
    prices = "datetime_beginning_utc,pnode_id,total_lmp_da,system_energy_price_da,congestion_price_da,marginal_loss_price_da\n"
    lite.deliver("da_hrl_lmps.csv", prices + "".join(f"{hour},{x},10.004,10.004,0,0\n" for x in nodes))
    lite.deliver(
        "da_energy.csv",
        "datetime_beginning_utc,customer_id,pnode_id,position,da_energy_mwh\n"
        + "".join(f"{hour},101,{x},load,1\n" for x in nodes),
    )
    lite.run("2026-06-01", status=1)  # the balancing report has no prices
    assert [x for x in split(lite, "ALDER", "unit", "2026-06") if x[0] == 1200] == [
        *((1200, "node", str(x), "", "10.00") for x in nodes),
        (1200, "rounding", "", "", "0.01"),
    ]


def test_an_earlier_home_is_split_too(books):
    restore(books)
    assert (2340, "unit", "9001", "Mill Creek 1", "168.11") in split(books, "ALDER", "unit")
    assert {row[1] for row in split(books, "ALDER", "unit", "2012-04")} == {"unit"}
    assert_views_agree(books)


@pytest.mark.parametrize(
    ("split_by", "expected"),
    [
        ("POSITION,", [("position", "generation", "-30.00"), ("position", "load", "30.00")]),
        (
            "NODE, POSITION",
            [("node", "1 generation", "-30.00"), ("node", "1 load", "10.00"), ("node", "2 load", "20.00")],
        ),
    ],
    ids=["text", "number and text"],
)
def test_a_subject_may_be_text_or_have_two_columns(books, split_by, expected):
    """Energy at $10 stands in for such a report. After the close, the 3 MWh of generation become 4."""
    hour = "2026-06-01T19:00:00"
    prices = "datetime_beginning_utc,pnode_id,total_lmp_da,system_energy_price_da,congestion_price_da,marginal_loss_price_da\n"
    positions = "datetime_beginning_utc,customer_id,pnode_id,position,da_energy_mwh\n"
    subject = "subject=(NODE, POSITION),"
    only_day_ahead = ("__init__.py", "energy.BALANCING,", "")

    def energy(month):
        return [(kind, label, amount) for _, kind, label, _, amount in split(books, "ALDER", "unit", month)]

    with next_release(("energy.py", subject, f"{subject} split_by=({split_by}),"), only_day_ahead):
        books.deliver("accounts.csv", example("accounts"))
        books.deliver("da_hrl_lmps.csv", f"{prices}{hour},1,10,10,0,0\n{hour},2,10,10,0,0\n")
        books.deliver(
            "da_energy.csv", f"{positions}{hour},101,1,load,1\n{hour},101,2,load,2\n{hour},101,1,generation,3\n"
        )
        books("finalize", "2026-06")
        books.deliver("corrected.csv", f"{positions}{hour},101,1,generation,4\n")
        books.run("2026-06-01")
        assert energy("2026-06") == expected
        assert energy("2026-07") == [(*expected[0][:2], "-10.00")]
        assert_views_agree(books)
        books("verify")


def test_a_report_cannot_be_split_by_two_numbers():
    with pytest.raises(ValueError, match="one whole number and one text"):
        replace(REPORTS["RegCr"], split_by=(c.UNIT_ID, c.CUSTOMER_ID))
