import json

import pytest

from tests.audit.test_check import pjm
from tests.support.books import CASES, DAY, RMCP, example

DEARER = pjm("CEDAR*LRChCr*.csv", "5.000,120.000000,70,0.00,0.00,600.00", "5.000,141.200000,70,0.00,0.00,706.00")


@pytest.fixture
def reconcile(lite, tmp_path):
    lite.deliver_example().run()

    def run(content, *words, status=1):
        (tmp_path / "pjm.csv").write_bytes(content.encode())
        (result,) = json.loads(
            lite("reconcile", tmp_path / "pjm.csv", "--format", "json", *words, status=status).stdout
        )
        return result

    return run


def brief(result):
    return [(x["kind"], x["item"], x["difference"], x["cause"]) for x in result["differences"]]


@pytest.mark.parametrize("name", ["2008-segments-begin", "2011-autumn-clock-change", "2018-autumn-five-minutes"])
def test_files_that_agree(books, name):
    books.run(*books.deliver_case(CASES / name))
    paths = [*(CASES / name).glob("expected/*-1.*")]
    assert books("reconcile", *paths).stdout.count("Result: no differences") == len(paths)


def test_a_difference_names_the_input_that_causes_it(reconcile):
    assert brief(reconcile(DEARER)) == [("different", "2245", "106.00", "PJM's RT LMP is 141.20, ours 120.00")]
    assert reconcile(DEARER, "--threshold", "106.01", status=0)["notes"][-1:] == [
        "Not listed: 1 difference under $106.01, adding up to 106.00."
    ]


def test_rows_that_only_one_side_has_come_largest_first(reconcile):
    result = reconcile(pjm("CEDAR*LRChCr*.csv", "2012 15,03/01/2012 20", "2012 10,03/01/2012 15"))
    assert [row[:3] for row in brief(result)] == [
        ("only theirs", "2240", "300.00"),
        ("only ours", "2240", "-300.00"),
        ("only theirs", "2241", "100.00"),
        ("only ours", "2241", "-100.00"),
    ]


def test_a_row_that_they_have_twice(reconcile):
    twice = pjm("*RegCr*.csv", "End of", pjm("*RegCr*.csv").splitlines(True)[5] + "End of")
    assert brief(reconcile(twice)) == [("only theirs", "2340", "168.11", "PJM's file has this row more than once")]


def test_a_rule_that_differs_is_told_from_an_input(reconcile):
    ((*_, dollars, cause),) = brief(reconcile(pjm("BIRCH*LRChCr*.csv", "820.00", "-600.00")))
    assert dollars == "-1420.00" and "the inputs shown agree" in cause


def test_operating_reserves_differ_by_unit_and_day(reconcile):
    result = reconcile(pjm("*ORGen*.csv", "7000.00,7000.00", "7000.00,7100.00", "-1000.00", "-1100.00"))
    assert brief(result) == [
        ("different", "2375", "60.00", "PJM's RT Energy Offer in hour ending 16 is 7100.00, ours 7000.00")
    ]


def test_a_day_that_we_never_ran_is_said_to_be_so(reconcile):
    result = reconcile(pjm("*RegCr*.csv", "03/01/2012", "03/02/2012"))
    assert brief(result)[0][0] == "only theirs" and "never run on 2012-03-02" in result["notes"][0]


def test_a_report_in_the_inbox_is_archived_and_reconciled_until_it_agrees(books):
    books.deliver_example().deliver(
        "theirs.xml", pjm("*RegCr*.xml", "20.07", "30.00", "250.88", "375.00", "29.30", "0")
    )
    assert "PJM's theirs.xml (file 15): 1 difference from" in books.run().stderr
    assert not any(books.inbox.iterdir()) and any((books.path / "archive").rglob("theirs.xml"))
    assert "theirs.xml" not in books.run().stderr
    books.deliver("mended.csv", RMCP + f"{DAY}T19:00:00,30\n")
    assert "agrees with our settlement" in books.run().stderr
    assert books.sql("SELECT differences FROM reconciliations ORDER BY id") == [(1,), (0,)]


def test_a_month_of_load_response_goes_by_billing_month(lite, tmp_path):
    lite.deliver_example()("finalize", "2012-03")
    lite.deliver("meter.csv", example("load_response", "10,8000", "10,7000"))
    lite.run("2012-04-01", "2012-04-30")
    for month in ("2012-03", "2012-04"):
        lite("report", "LRChCr", "--account", "CEDAR", "--from", month, "-o", tmp_path / "month.csv")
        lite("reconcile", tmp_path / "month.csv")
    lines = (tmp_path / "month.csv").read_text().splitlines(True)
    (tmp_path / "month.csv").write_text("".join(lines[:5] + lines[6:]))
    assert "only ours" in lite("reconcile", tmp_path / "month.csv", status=1).stdout
    assert "no version" in lite("reconcile", tmp_path / "month.csv", "--version", "finl", status=2).stderr


def test_what_cannot_be_compared_is_not_shown_as_a_dispute(lite, tmp_path):
    path = tmp_path / "pjm.csv"
    path.write_text(pjm("*RegCr*.csv"))
    assert "we have no such row: our day is never run" in lite("reconcile", path, status=1).stdout
    lite.deliver_example().run()
    assert "has no version final" in lite("reconcile", path, "--version", "final", status=1).stderr
    path.write_text(pjm("*RegCr*.csv", ",250.88,", ",,"))
    assert "RMCP Credit ($) is empty in line 6" in lite("reconcile", path, status=1).stderr


def test_the_workbook_never_replaces_the_file_from_pjm(lite, tmp_path):
    lite.deliver_example().run()
    path = tmp_path / "pjm.xlsx"
    lite("report", "RegCr", "--account", "ALDER", "--from", DAY, "-o", path)
    before = path.read_bytes()
    assert "would overwrite" in lite("reconcile", path, "-o", path, status=2).stderr
    assert "name it out.xlsx" in lite("reconcile", path, "-o", tmp_path / "out.csv", status=2).stderr
    assert path.read_bytes() == before


def test_a_different_share_is_named_once(reconcile):
    causes = {x["cause"] for x in reconcile(pjm("*ORGenCrDet*.csv", ",0.6,", ",0.5,"))["differences"]}
    assert causes == {"PJM's Unit Ownership Share is 0.50, ours 0.60"}
