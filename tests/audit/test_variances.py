"""ALDER's March in the worked example has 960.00 on 2370 and 168.11 on 2340."""

import json

import openpyxl
import pytest

from tests.audit.test_bills import bill, compared
from tests.audit.test_check import pjm
from tests.support.books import DAY, RMCP

SHORT = {"old": "960.00", "new": "935.50"}
SHORT_REPORT = pjm("ALDER*RegCr*.csv", "250.88", "240.88")  # 10 less, at a share of 0.6


@pytest.fixture
def march(lite):
    lite.deliver_example().run()
    return lite


def listed(books, *names):
    found = json.loads(books("variances", "--format", "json").stdout)
    return [tuple(x[name] for name in names or ("state", "item", "difference", "recovered")) for x in found]


def april(books, *lines):
    return bill(books, *lines, month="2012-04")


def test_from_a_short_bill_to_the_money(books):
    books.deliver_example()("finalize", "2012-03")
    short = bill(books, **SHORT)
    books.deliver("bill.csv", short)
    assert "Variance 1, ALDER 2370 of 2012-03, is open" in books.run("2012-04-01").stderr
    books("variances", 1, "--set", "disputed", "--note", "=Sent", "--reference", "Case 7")
    compared(books, short, 1)
    assert listed(books, "state", "difference", "note", "reference") == [("disputed", "-24.50", "=Sent", "Case 7")]
    compared(books, april(books, "2370,A,Day-ahead,03/01/2012,20.00"), 1)
    assert listed(books) == [("disputed", "2370", "-4.50", "20.00")]
    compared(books, bill(books, "2370,A,Day-ahead,03/01/2012,4.50", month="2012-05"), 1)
    compared(books, short, 1)
    assert listed(books) == [("resolved", "2370", "0.00", "24.50")]
    (shown,) = json.loads(books("variances", 1, "--format", "json", "-o", books.path / "v.xlsx").stdout)
    assert shown["removed_by"].startswith("an adjustment on a later bill")
    assert [x["state"] for x in shown["history"]] == ["open", "disputed", "disputed", "resolved"]
    assert all(x["who"] and x["when_utc"] for x in shown["history"])
    book = openpyxl.load_workbook(books.path / "v.xlsx")
    cited = [row[1] for row in book["Request"].values if row[0] == "PJM's file"]
    assert [text.rpartition(" ")[2] for text in cited] == ["$935.50", "$20.00", "$4.50"]


def test_next_week_s_bill_updates_it_and_last_week_s_does_not(march):
    first = bill(march, through="2012-03-07", **SHORT)
    compared(march, first, 1)
    march.deliver_example("2012-03-09").run("2012-03-09")
    compared(march, bill(march, through="2012-03-14", old="1920.00", new="1871.00"), 1)
    compared(march, first + "\n", 1)
    assert listed(march, "no", "period", "difference") == [(1, "2012-03-01 to 2012-03-14", "-49.00")]


def test_an_accepted_one_opens_again_only_if_it_grows(march):
    compared(march, bill(march, **SHORT), 1)
    march("variances", 1, "--set", "accepted")
    for amount, state in (("940.00", "accepted"), ("935.50", "accepted"), ("935.49", "open")):
        compared(march, bill(march, old="960.00", new=amount, through="2012-03-31") + f"\n{amount}\n", 1)
        assert listed(march, "state") == [(state,)]


@pytest.mark.parametrize("closed", [False, True])
def test_our_correction_removes_it_and_recovers_nothing(march, closed):
    """PJM's price was another, which the corrected file brings."""
    if closed:
        march("finalize", "2012-03")
    compared(march, bill(march, old="168.11", new="375.00"), 1)  # 12.5 MWh at 50, and a share of 0.6
    assert listed(march, "state", "item") == [("open", "2340")]
    march.deliver("price.csv", RMCP + "2012-03-01T19:00:00,50\n")
    march.run()
    assert listed(march, "state", "removed_by", "recovered") == [("resolved", "our correction", "0.00")]


def test_our_adjustment_that_no_bill_can_have_yet_is_no_variance(march):
    march("finalize", "2012-03")
    compared(march, bill(march), 0)
    march.deliver("price.csv", RMCP + "2012-03-01T19:00:00,50\n")
    march.run()
    assert listed(march) == []
    lines = april(march, "1303,,Market Support,,4.12").splitlines()  # a bill with no line at all is refused
    compared(march, "\n".join(x for x in lines if not x.startswith("2340")), 1)
    assert listed(march, "state", "item", "period") == [("open", "2340", "2012-03")]


def test_a_bill_and_a_report_are_counted_once(march):
    compared(march, SHORT_REPORT, 1, "report.csv")
    march("variances", 1, "--note", "Asked")
    compared(march, bill(march, old="168.11", new="162.11"), 1)
    assert listed(march, "no", "difference", "note") == [(1, "-6.00", "Asked")]
    march("variances", 1, "-o", march.path / "v.xlsx")
    assert openpyxl.load_workbook(march.path / "v.xlsx")["Differences"]["J2"].value == -6
    compared(march, bill(march), 0)
    assert listed(march) == [("resolved", "2340", "0.00", "6.00")]


@pytest.mark.parametrize("new_report", [False, True])
def test_an_adjustment_removes_what_a_report_showed(march, new_report):
    compared(march, SHORT_REPORT, 1, "report.csv")
    if new_report:
        compared(march, pjm("ALDER*RegCr*.csv"), 0, "report.csv")
        assert listed(march, "removed_by")[0][0].startswith("PJM's new file, report.csv")
    compared(march, april(march, "2340,A,Regulation,03/01/2012,6.00"), 1)
    assert listed(march) == [("resolved", "2340", "0.00", "6.00")]


def test_a_report_that_differs_after_a_bill_that_agreed(march):
    compared(march, bill(march), 0)
    compared(march, SHORT_REPORT, 1, "report.csv")
    assert listed(march, "state", "period", "difference") == [("open", DAY, "-6.00")]


def test_the_threshold_a_dry_run_and_a_withdrawn_file(march):
    compared(march, bill(march, old="960.00", new="959.00"), 1)
    (march.path / "b.csv").write_text(bill(march, **SHORT))
    march("reconcile", march.path / "b.csv", "--dry-run", status=1)
    assert listed(march) == []
    march.set(variance_threshold=0.5)
    assert listed(march) == [("open", "2370", "-1.00", "0.00")]
    march("withdraw", march.load_of("bill.csv"))
    assert listed(march, "state", "removed_by", "recovered") == [("resolved", "the withdrawal of PJM's file", "0.00")]


def test_a_report_of_somebody_else_is_not_kept(lite):
    compared(lite, SHORT_REPORT, 1, "report.csv")
    assert not (lite.path / "settlement.db").exists()


def test_a_day_that_the_bill_lacks_is_named(march):
    compared(march, bill(march, old="168.11", new="0.00"), 1)
    ((cause,),) = listed(march, "cause")
    assert cause.startswith("PJM's bill seems to leave out 2012-03-01: the difference equals our amount for that day.")
    assert "Ours is never run on" in cause


def test_wrong_calls(march):
    assert "no variance 4" in march("variances", 4, "--set", "open", status=1).stderr
    march("variances", "--set", "open", status=2)
    march("variances", 1, "--state", "open", status=2)
