"""Preliminary, final and adjusted versions, and what each bills."""

import json

import pytest

from tests.support.books import ACCOUNTS, DAY, OWNERS, REGULATION, RMCP, example

ALDER = {2340: "168.11", 2370: "960.00", 2375: "720.00"}


def reprice(books, rmcp, day=DAY):
    """At 30, ALDER's 2340 is 12.5 x 30 x 0.6 = 225.00, and at 40 it is 300.00."""
    books.deliver(f"rmcp_{rmcp}.csv", RMCP + f"{day}T19:00:00,{rmcp}\n")
    return books.run(day)


@pytest.fixture
def closed(books):
    books.deliver_example().run()
    books("finalize", "2012-03")
    return books


def test_a_correction_makes_a_version_and_every_past_one_stays_whole(books):
    books.deliver_example().run()
    first = books.files("*RegCr*")
    books.deliver("accounts.csv", example("accounts", "Alder", "Alder Renamed"))
    reprice(books, 30)
    assert (books.labels("RegCr"), books.labels("EmLRCh")) == (["PRELIM-1", "PRELIM-2"], ["PRELIM-1"])
    assert books.bill("ALDER")[2340] == "225.00"
    for name, data in first.items():
        words = ("--account", "ALDER", "--from", DAY, "--version", "PRELIM-1", "--format", name[-3:])
        assert books("report", "RegCr", *words).stdout_bytes == data == books.file(name).read_bytes()


def test_a_late_file_settles_the_days_that_it_touches_and_no_others(books):
    books.deliver_example().deliver_example("2012-03-02").run(DAY, "2012-03-03")
    books.deliver("late.csv", RMCP + f"{DAY}T19:00:00,30\n2012-03-02T19:00:00,20.07\n")
    books.deliver("new_unit.csv", example("units", "9001", "9002"))
    books("ingest", books.inbox)
    assert books.sql("SELECT report FROM days WHERE out_of_date") == [("RegCr",)]
    assert books.state("RegCr")["state"] == "out of date"
    books.run("2012-03-09")
    assert (books.labels("RegCr"), books.labels("RegCr", "2012-03-02")) == (["PRELIM-1", "PRELIM-2"], ["PRELIM-1"])


def test_a_day_without_activity_or_blocked_is_run_again_when_its_inputs_come(books):
    books.run()
    books.deliver_example(without=["units"]).run("2012-03-09", status=1)
    assert books.bill("BIRCH")[1245] == "666.67"
    books.deliver("units.csv", example("units"))
    books.run("2012-03-09")
    assert books.bill("ALDER") == ALDER


def test_a_blocked_day_keeps_its_version_and_says_so(books):
    books.deliver_example().run(DAY, "2012-03-31")
    books("withdraw", books.load_of("regulation_prices.csv"))
    books.run("2012-03-09", status=1)
    statement = books("statement", "2012-03", "--account", "ALDER")
    assert "Days Not Settled,03/01/2012\n" in statement.stdout and "out of date" in statement.stderr
    assert books.bill("ALDER") == ALDER
    assert "PRELIM-1, is out of date" in books.state("RegCr")["cause"]


def test_withdrawing_brings_back_what_a_file_replaced_and_it_can_be_sent_again(books):
    books.deliver_example().run()
    reprice(books, 30)
    books("withdraw", books.load_of("rmcp_30.csv"))
    books.run("2012-03-09")
    assert books.bill("ALDER") == ALDER
    reprice(books, 30)
    assert books.bill("ALDER")[2340] == "225.00"
    assert [x["state"] for x in json.loads(books("loads", "--format", "json").stdout)[-2:]] == ["withdrawn", "in force"]


def test_the_close_publishes_month_files_and_statements_once(closed):
    final = closed.files("*FINAL*")
    wanted = {"ALDER": "ORGenCrDet RegCr", "BIRCH": "EmLRCh LRChCr", "CEDAR": "LRChCr LRTier1Cr"}
    assert set(final) == {
        f"{code}_20120301_20120331_{report}_FINAL.{suffix}"
        for code, reports in wanted.items()
        for report in (*reports.split(), "Bill")
        for suffix in ("csv", "xml")
    } | {f"{code}_20120301_20120331_Notes_FINAL.txt" for code in ("BIRCH", "CEDAR")}  # both have a shortfall hour
    assert final["BIRCH_20120301_20120331_Bill_FINAL.csv"].decode().split("\r\n")[1:] == [
        "Customer Account,Birch",
        "Customer Code,BIRCH",
        "Customer ID,102",
        "Billing Period Start Date,03/01/2012",
        "Billing Period End Date,03/31/2012",
        "Version,FINAL",
        "Days Not Settled,",
        "",
        "Billing Line Item,Adjustment Code,Billing Line Item Name,Source Billing Period Start,Amount ($)",
        "1240,,Day-ahead Economic Load Response Charge,,600.00",
        "1241,,Real-time Economic Load Response Charge,,920.00",
        "1245,,Pre-Emergency and Emergency Load Response Charge,,666.67",
        ",,Total Charges,,2186.67",
        ",,Total Credits,,0.00",
        ",,Monthly Billing Net Total,,2186.67",
        "End of Report",
        "",
    ]
    again = closed("report", "RegCr", "--account", "ALDER", "--from", DAY, "--to", "2012-03-31", "--version", "final")
    assert again.stdout_bytes == final["ALDER_20120301_20120331_RegCr_FINAL.csv"]
    assert "was already final: 0 files" in closed("finalize", "2012-03").stderr
    assert (closed.state("RegCr")["state"], closed.state("RegCr", "2012-03-02")["state"]) == ("final", "no activity")


def test_a_dry_run_shows_what_the_close_would_bill_and_changes_nothing(books):
    books.deliver_example()
    done = books("finalize", "2012-03", "--dry-run")
    assert (
        "168.11" in done.stdout
        and "No activity on 2012-03-02 to 2012-03-31: LRChCr, LRTier1Cr, EmLRCh, ORGenCrDet, RegCr." in done.stderr
    )
    assert books.sql("SELECT * FROM loads") == [] and not books.files() and len(list(books.inbox.iterdir())) == 14


def test_what_stops_a_close(books):
    assert "has not ended" in books("finalize", "2199-01", status=1).stderr
    assert "nothing to bill" in books("finalize", "2012-03", status=1).stderr
    books.deliver_example(without=["regulation_prices"])
    assert "RegCr 2012-03-01 is blocked" in books("finalize", "2012-03", status=1).stderr
    assert books.state("RegCr")["state"] == "blocked" and books.sql("SELECT * FROM versions") == []
    books.deliver("prices.csv", RMCP + f"{DAY}T19:00:00,twenty\n")
    assert "prices.csv, line 2, column rmcp" in books("finalize", "2012-03", status=1).stderr
    books.deliver("prices.csv", example("regulation_prices"))
    books("finalize", "2012-03")
    assert books.bill("ALDER") == ALDER


def test_corrections_are_billed_once_as_differences(closed):
    final = closed.files("*FINAL*")
    reprice(closed, 30)
    assert closed.bill("ALDER", "2012-04") == {(2340, "2012-03"): "56.89"}
    reprice(closed, 40)
    assert closed.bill("ALDER", "2012-04") == {(2340, "2012-03"): "131.89"}
    closed("finalize", "2012-04")
    reprice(closed, "20.07")
    assert closed.bill("ALDER", "2012-05") == {(2340, "2012-03"): "-131.89"}
    assert closed.bill("ALDER", "2012-04") == {(2340, "2012-03"): "131.89"}
    assert closed.labels("RegCr") == ["PRELIM-1", "FINAL", "ADJ-1", "ADJ-2", "ADJ-3"]
    assert closed.files("*20120331*") == final and closed.bill("ALDER") == ALDER


def test_an_owner_or_a_row_that_disappears_is_billed_back(closed):
    closed.deliver("owners.csv", OWNERS + "9001,102,0.6\n")
    closed.deliver("gone.csv", REGULATION.replace("\n", ",delete\n") + f"{DAY}T19:00:00,9001,,,,,Y\n")
    closed.run("2012-04-05")
    assert closed.bill("ALDER", "2012-04") == {(item, "2012-03"): f"-{amount}" for item, amount in ALDER.items()}
    assert closed.bill("BIRCH", "2012-04") == {(2370, "2012-03"): "960.00", (2375, "2012-03"): "720.00"}
    assert closed.rows("ALDER*RegCr_ADJ-1") == [] == closed.rows("ALDER*ORGenCrDet_ADJ-1")


def test_an_account_that_is_gone_is_billed_back_under_its_code(closed):
    closed.deliver("accounts.csv", ACCOUNTS.replace("\n", ",delete\n") + "101,,,Y\n105,OAK,New Alder,\n")
    closed.deliver("owners.csv", OWNERS + "9001,105,0.6\n")
    closed("finalize", "2012-04")
    assert closed.bill("OAK", "2012-04")[2340, "2012-03"] == "168.11"
    assert closed.bill("101", "2012-04")[2340, "2012-03"] == "-168.11"
    assert len(closed.files("*20120430_Bill_FINAL.csv")) == 2


def test_load_response_first_delivered_after_the_close(books):
    books.deliver_example(without=["load_response"])
    books("finalize", "2012-03")
    books.deliver("load_response.csv", example("load_response"))
    books.run("2012-04-05")
    assert books.bill("BIRCH", "2012-04") == {(1240, "2012-03"): "600.00", (1241, "2012-03"): "920.00"}
    assert [row["Billing Month"] for row in books.report("LRChCr", "BIRCH", "2012-04")] == ["April, 2012"] * 2


def test_only_changed_rows_move_to_the_later_billing_month(closed):
    closed.deliver("meter.csv", example("load_response", "10,8000", "10,7000"))
    closed.deliver("registrations.csv", example("registrations", "Riverside", "Lakeside"))
    closed.run()
    months = [row["Billing Month"] for row in closed.rows("CEDAR*LRChCr_ADJ-1")]
    assert months == ["April, 2012", "March, 2012", "March, 2012"]
    assert [len(closed.report("LRChCr", "CEDAR", month)) for month in ("2012-03", "2012-04", DAY)] == [2, 1, 3]
    assert closed.labels("LRTier1Cr") == ["PRELIM-1", "FINAL"]  # a new name alone


def test_months_close_in_any_order(books):
    books.deliver_example("2012-01-05").deliver_example("2012-02-06").deliver_example()
    books("finalize", "2012-02")
    books("finalize", "2012-01")
    reprice(books, 30, "2012-01-05")
    assert books.bill("ALDER") == {(2340, "2012-01"): "56.89"}


def test_a_request_by_billing_month_names_adjusted_rows_of_an_earlier_layout(books):
    books.deliver("accounts.csv", example("accounts"))
    for name in ("emergency_totals", "net_interchange"):
        books.deliver(f"{name}.csv", example(name, DAY, "2018-03-01"))
    books("finalize", "2018-03")
    books.deliver("totals.csv", example("emergency_totals", DAY, "2018-03-01", "9000", "8000"))
    books.run("2018-04-01")
    done = books("report", "EmLRCh", "--account", "BIRCH", "--from", "2018-04")
    assert "--from 2018-03-01" in done.stderr and "BIRCH," not in done.stdout
    assert books.bill("BIRCH", "2018-04") == {(1245, "2018-03"): "-66.67"}


def test_a_month_too_large_for_one_batch_comes_out_the_same(books, monkeypatch):
    books.deliver_example().deliver_example("2012-03-02")
    books("finalize", "2012-03")
    whole = books.files()
    monkeypatch.setattr("settlement.workflow.publishing.rendering._ROWS_READ", 4)
    monkeypatch.setattr("settlement.workflow.publishing.rendering._ROWS_JOINED", 2)
    for path in books.out.rglob("*.*"):
        path.unlink()
    books("finalize", "2012-03")
    assert books.files() == whole


def test_changed_reference_data_touches_only_the_days_that_use_it(books):
    books.deliver_example().run(DAY, "2012-03-03")
    books("ingest", books.deliver("accounts.csv", example("accounts", "Alder", "Alder Renamed")))
    books("ingest", books.deliver("registrations.csv", example("registrations", "PECO", "PPL")))
    found = books.sql("SELECT trade_date, report FROM days WHERE out_of_date ORDER BY report")
    assert sorted((str(day), report) for day, report in found) == [
        (DAY, x) for x in ("LRChCr", "LRTier1Cr", "ORGenCrDet", "RegCr")
    ]


def test_final_by_billing_month_has_each_row_as_it_was_billed(closed):
    for kwh, month in ((7000, "2012-04"), (6000, "2012-05")):
        closed.deliver("meter.csv", example("load_response", "10,8000", f"10,{kwh}"))
        closed("finalize", month)
    rows = closed.report("LRChCr", "BIRCH", "2012-03", "--to", "2012-05", "--version", "final")
    assert sorted((row["Billing Month"][:3], row["Metered Load (kWh)"]) for row in rows) == [
        ("Apr", "7000"),
        ("Mar", "14000"),
        ("Mar", "8000"),
        ("May", "6000"),
    ]
    assert [row["Version"] for row in closed.report("LRChCr", "BIRCH", "2012-04", "--version", "final")] == ["ADJ-1"]


def test_the_final_statement_of_an_account_without_amounts_keeps_its_name(books):
    books.deliver_example().deliver("idle.csv", ACCOUNTS + "7,IDLE,Idle\n")
    books("finalize", "2012-03")
    books("ingest", books.deliver("idle.csv", ACCOUNTS + "7,IDLE,Renamed\n"))
    assert "Account,Idle" in books("statement", "2012-03", "--account", "IDLE").stdout and not books.files("IDLE*")


def test_a_days_total_that_is_too_large_blocks_only_that_report(books):
    books.deliver_example().deliver("unit_hours.csv", example("unit_hours", ",7000,", f",9{'0' * 19},", ",2\n", ",1\n"))
    assert "account 101, unit 9001" in books.run(status=1).stderr
    assert books.bill("ALDER") == {2340: "168.11"}
