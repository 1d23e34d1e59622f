"""No file of a user's feed, and none of ours, is lost or taken for another."""

import io

import openpyxl
import pytest

from tests.own_reports.fees import FEEDS, JUNE, QUANTITIES, RATES, closed_bill, report, with_fees
from tests.support.own_reports import edited, put_report

MONTH = "2026-06"
HOUR = f"{JUNE}T18:00:00"
PRICED = """from settlement.api import *
MWH = quantity("fee_mwh", "Quantity (MWh)", "8998.01")
PRICE = quantity("own_price", "Price", "8998.02")
CHARGE = dollars("own_charge", "Charge", "8998.03")
ROWS = Feed("priced", "Rows.", [key(CUSTOMER_ID, "101"), required(MWH, "10"), required(PRICE, "1")], Grid.HOURLY)
REPORT = Report(abbreviation="Priced", title="Priced", rows_from=[ROWS], steps=[Join(ACCOUNTS)],
    rules=[Formula(CHARGE, MWH * PRICE)], layouts=[hourly(MWH, PRICE, CHARGE)], postings=[line_item(1302, "P", CHARGE)])
"""
BY_ACCOUNT = edited("[required(RATE", '[key(CUSTOMER_ID, "101"), required(RATE', text=FEEDS) + report()
WITH_NAMES = "effective_from,effective_to,customer_id,customer_code,customer_name,fee_rate\n2026-06-01,2026-12-31,101,ALDER,A,3\n"
EXTRA = edited(
    *("QUANTITIES = ", 'EXTRA = quantity("fee_extra", "Extra", "8999.04")\nQUANTITIES = '),
    *('required(MWH, "10")', 'required(MWH, "10"), optional(EXTRA, "0")'),
    *("MWH * RATE", "MWH * RATE + EXTRA", "hourly(MWH,", "hourly(EXTRA, MWH,"),
    text=FEEDS + report(),
)


def spoil(path, how):
    """Breaks or removes a report's file, and returns its text."""
    text = path.read_text()
    path.unlink()
    if how == "broken":
        path.write_text(text + "oops(\n")
    return text


@pytest.mark.parametrize("how, was_registered", [("broken", True), ("gone", True), ("broken", False)])
def test_no_other_feed_takes_the_file_of_a_report_that_does_not_run(books, how, was_registered):
    with_fees(books)
    path = put_report(books, PRICED, "priced.py")
    if was_registered:
        books("ingest", books.inbox / "accounts.csv")
    spoil(path, how)
    file = books.deliver("priced.csv", f"{QUANTITIES},own_price\n{HOUR},101,8,1\n")
    assert "reports/priced.py" in books.run(JUNE, status=1).stderr
    assert list(books.inbox.iterdir()) == [file] and books.bill("ALDER", MONTH) == {1301: "100.00"}
    path.write_text(PRICED)
    assert closed_bill(books, MONTH) == {1301: "100.00", 1302: "8.00"}


def test_nor_does_a_feed_with_the_same_columns(lite):
    with_fees(lite)
    lite.run(JUNE)
    same = edited(', required(PRICE, "1")', "", "MWH * PRICE", "MWH", "MWH, PRICE,", "MWH,", text=PRICED)
    path = put_report(lite, same, "priced.py")
    lite("status")
    path.unlink()
    lite.deliver("priced/a.csv", f"{QUANTITIES}\n{HOUR},101,8\n")
    assert "this may be a priced file" in lite.run(JUNE, status=1).stderr
    path.write_text(same)
    assert closed_bill(lite, MONTH) == {1301: "100.00", 1302: "8.00"}


@pytest.mark.parametrize("how", ["broken", "gone"])
def test_its_sheet_is_not_passed_over(lite, how):
    path = with_fees(lite)
    lite.run(JUNE)
    workbook = openpyxl.Workbook()
    for name, text in {"a": "customer_id,customer_code,customer_name\n102,BIRCH,Birch", "b": RATES + "3"}.items():
        sheet = workbook.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    workbook.save(data := io.BytesIO())
    text = spoil(path, how)
    lite.deliver("june.xlsx", data.getvalue())
    assert "this may be a fee_rates file" in lite.run(JUNE, status=1).stderr
    path.write_text(text)
    assert closed_bill(lite, MONTH) == {1301: "150.00"}


def test_a_header_that_fits_no_feed_names_the_broken_file(lite):
    spoil(with_fees(lite), "broken")
    said = lite("ingest", lite.inbox / "rates.csv", status=1).stderr
    assert "fits no feed" in said and "reports/fees.py, line" in said


@pytest.mark.parametrize("more", ["", ', required(MWH, "10")'], ids=["alone", "with a column of its own"])
def test_a_feed_with_our_columns_in_another_unit_is_refused_and_so_is_its_file(lite, more):
    columns = ("own_price", "peak_load_kw", ', required(MWH, "10")', f', key(LOAD_ZONE, "Z"){more}')
    rest = ("MWH * PRICE", "PRICE", "hourly(MWH,", "daily(LOAD_ZONE,", "HOURLY", "DAILY")
    rest += ("rows_from", "subject=[LOAD_ZONE], rows_from")
    put_report(lite, edited(*columns, *rest, text=PRICED))
    assert "has the columns of our feed peak_loads" in lite("status").stdout
    peaks = "effective_from,effective_to,customer_id,zone,peak_load_kw\n2026-06-01,2026-06-30,101,PECO,500\n"
    assert "which cannot be used" in lite("ingest", lite.deliver("peaks.csv", peaks), status=1).stderr


@pytest.mark.parametrize("how", ["sound", "broken", "gone"])
def test_a_file_that_fits_reference_data_too_waits_to_be_told(lite, how):
    path = with_fees(lite, BY_ACCOUNT)
    lite.deliver("rates.csv", "effective_from,effective_to,customer_id,fee_rate\n2026-06-01,2026-12-31,101,2\n")
    lite.run(JUNE)
    if how != "sound":
        spoil(path, how)
    file = lite.deliver("corrected.csv", WITH_NAMES)
    assert "inbox folder named for" in lite.run(JUNE, status=1).stderr
    path.write_text(BY_ACCOUNT)
    file.unlink()
    lite.deliver("fee_rates/corrected.csv", WITH_NAMES)
    assert closed_bill(lite, MONTH) == {1301: "150.00"}


BOTH = {
    "unit_owners": "unit_id,customer_id,ownership_share,fee_rate\n2026-06-01,2026-12-31,9,101,1,2",
    "peak_loads": "customer_id,zone,peak_load_kw,fee_rate\n2026-06-01,2026-12-31,101,PECO,500,2",
}


@pytest.mark.parametrize("ours", BOTH)
def test_neither_ours_nor_the_users_takes_a_file_that_fits_both(lite, ours):
    put_report(lite, BY_ACCOUNT)
    file = lite.deliver("a.csv", f"effective_from,effective_to,{BOTH[ours]}\n")
    said = lite("ingest", file, status=1).stderr
    assert "fits both" in said and ours in said and "fee_rates" in said
    assert ours in lite("ingest", "--feed", ours, file).stdout


@pytest.mark.parametrize("extra, amount", [(30, "130.00"), (0, "100.00")])
def test_a_file_that_had_a_column_before_its_feed_did_must_come_again(books, extra, amount):
    path = with_fees(books)
    rows = f"{QUANTITIES},fee_extra\n{HOUR},101,50,{extra}\n"
    books.deliver("quantities.csv", rows)
    assert "'fee_extra' is not in fee_quantities" in books.run(JUNE).stderr
    path.write_text(EXTRA)
    for command in (["run", "--from", JUNE], ["verify"], ["finalize", MONTH]):
        said = books(*command, status=1).output
        assert "fee_extra of fee_quantities was not read" in said and "quantities.csv (file" in said
    assert "was not read" in books("status").stdout
    books.deliver("quantities.csv", rows)
    assert closed_bill(books, MONTH) == {1301: amount}
    books("verify")


def test_files_that_lacked_it_or_have_been_replaced_need_not(lite):
    path = with_fees(lite)
    lite.deliver("first.csv", f"{QUANTITIES},fee_extra\n{HOUR},101,1,30\n")
    lite.deliver("second.csv", f"{QUANTITIES}\n{HOUR},101,60\n")
    lite.run(JUNE)
    path.write_text(EXTRA)
    assert closed_bill(lite, MONTH) == {1301: "120.00"}


def test_a_report_that_is_gone_before_its_first_run_is_named_until_it_is_retired(books):
    path = with_fees(books)
    books("ingest", books.inbox)
    for file in books.inbox.iterdir():
        file.unlink()
    path.unlink()
    assert "Old is missing" in books("status").stdout and "Old is missing" in books("verify", status=1).stdout
    assert "Old is missing" in books("finalize", MONTH, status=1).stderr
    books("retire", "Old")
    books("verify")


def test_one_that_is_only_renamed_is_not(lite):
    path = with_fees(lite)
    lite("ingest", lite.inbox)
    path.write_text(FEEDS + report("New"))
    assert closed_bill(lite, MONTH) == {1301: "100.00"}


def test_the_pages_join_reads_a_missing_row_as_zero(lite):
    declared = """DISCOUNT = quantity("discount", "Discount", "8999.05")
DISCOUNTS = Feed("discounts", "Discounts.", [key(CUSTOMER_ID, "101"), required(DISCOUNT, "1")], Grid.DAILY)
"""
    steps = ("Join(RATES)]", "Join(RATES), Join(DISCOUNTS, where=CUSTOMER_ID.is_blank()), BlankIsZero(DISCOUNT)]")
    rule = ("MWH * RATE", "MWH * RATE - DISCOUNT", "hourly(MWH,", "hourly(DISCOUNT, MWH,")
    with_fees(lite, FEEDS + declared + edited(*steps, *rule, text=report()))
    lite.run(JUNE)
    assert lite.bill("ALDER", MONTH) == {1301: "100.00"}
    lite.deliver("discounts.csv", "effective_from,effective_to,customer_id,discount\n2026-06-01,2026-06-30,101,7\n")
    assert closed_bill(lite, MONTH) == {1301: "93.00"}
    assert closed_bill(lite, "2026-07") == {1301: "40.00"}


@pytest.mark.parametrize("table", ["headers", "headers.priced"])
def test_a_header_setting_for_a_broken_report_stops_no_other_file(lite, table):
    with_fees(lite)
    spoil(put_report(lite, PRICED, "priced.py"), "broken")
    (lite.path / "settlement.toml").write_text(f'[{table}]\ncost = "own_price"\n')
    assert "reports/priced.py" in lite.run(JUNE, status=1).stderr
    assert lite.bill("ALDER", MONTH) == {1301: "100.00"}
