"""Bills and summary reports that could be read in two ways: each is read rightly, or refused with its place."""

import io
from decimal import Decimal

import openpyxl
import pytest

from settlement.errors import Refused
from settlement.inputs.pjm.files import read_files
from tests.audit.test_bill_shapes import DATES, FIVE, FORMATS, ITEMS, TITLE, lines, monthly
from tests.audit.test_summary_reports import DATE, HOUR_15, SPOT, differences, summary
from tests.inputs.test_forms import zipped
from tests.support.pjm_files import CHARGES, CREDITS, as_csv, as_xlsx, reconciled, said

BY_NAME = [TITLE, "Customer Account:,Alder", *DATES]
BY_CODE = [*BY_NAME, "Customer Code:,ALDER"]
OF_CHARGES = [FIVE, *lines("{item},,Item,,{amount}", CHARGES), ",,Total Charges,,-418.00"]
OF_CREDITS = ["CREDITS", *lines("{item},,Item,,{amount}", CREDITS), ",,Total Credits,,212.40"]
WHOLE = [*BY_CODE, *OF_CHARGES, *OF_CREDITS]
AMOUNTS = {item: Decimal(amount) for item, amount in ITEMS.items()}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "download"
        path.write_bytes(content if isinstance(content, bytes) else as_csv(content))
        (file,) = read_files(path, path.name)
        return file

    return read


def amounts(bill):
    return {line.line_item: line.amount for line in bill.lines}


@FORMATS
@pytest.mark.parametrize("comma", [", ", ","])
@pytest.mark.parametrize(
    "names",
    [
        ("Unit Name", "Net Interchange, RT less DA (MWh)", "DA Charge ($)", "Bal Charge ($)"),
        ("Unit Name", "Load, net, of losses (MWh)", "DA Charge ($)", "Energy, Balancing ($)"),
        ("Zone, or Hub", "Load (MWh)", "DA Charge ($)", "Bal Charge ($)"),
        ("Zone", "Score", "Energy, DA ($)", "Energy, Balancing ($)"),
        ("Zone", "Load (RT, MWh)", "DA Charge ($)", "Bal Charge ($)"),
    ],
)
def test_a_comma_in_a_columns_name_loses_no_amount(read, saved, comma, names):
    columns = dict(zip(("4000.64", "3000.30", "1200.01", "1205.01"), names, strict=True))
    report = summary(DATE | columns, "06/15/2026,Mill,2,-500.00,140.00")
    report[4] = report[4].replace(", ", comma)
    for names_line in (report[4], report[4].removesuffix(",Version"), f"{report[4]},Checked By"):
        found = read(saved([*report[:4], names_line, *report[5:]])).amounts
        assert [(own.column.number, own.amount) for own in found] == [("1200.01", -500), ("1205.01", 140)]


def test_names_that_leave_the_amounts_in_doubt_are_refused(read):
    columns = DATE | {"3000.30": "Load (MWh),net (MWh)", "1205.01": "Bal Charge ($)"}
    with pytest.raises(Refused, match=r"line 5 has more names.*Put quotes"):
        read(summary(columns, "06/15/2026,2,140.00"))
    columns["3000.30"] = "Load (MWh), net (MWh)"
    assert read(summary(columns, "06/15/2026,2,140.00")).amounts[0].amount == 140


@FORMATS
def test_a_number_split_from_a_units_name_is_no_amount(read, saved):
    report = summary(DATE | {"4000.64": "Unit Name", "1205.01": "Bal Charge ($)"})
    for row in ("Mill Creek, 1,150", "Mill Creek,1,150", "Mill Creek, 1,0", "Mill Creek,2,-7", "Mill Creek, 1,7.5"):
        with pytest.raises(Refused, match=r"line 6.*Put quotes"):
            read(saved([*report[:5], f"101,ALDER,06/15/2026,{row}", report[5]]))
    for row in ("Mill Creek,150", "Mill Creek,150,1", "Mill Creek,150,20260616", '"Mill Creek, 1",150,'):
        assert read(saved([*report[:5], f"101,ALDER,06/15/2026,{row}", report[5]])).amounts[0].amount == 150


@pytest.mark.parametrize("title", ["Monthly Billing Spot Energy Summary", "Billing Statement Detail"])
def test_a_summary_may_be_titled_like_a_bill(settled_battery, title):
    report = [title, *summary(SPOT, f"{HOUR_15},-10,-500.00,140.00")[1:]]
    assert differences(settled_battery, report) == [("1205", "15", "140.00", "150.00")]


def test_a_bills_amounts_may_look_like_column_numbers(read):
    days = "1200,,Item,,7000.03,4000.01,1000.01,1000.01,1000.00"
    bill = read(["Month-to-Date Bill", *BY_CODE[1:], "CHARGES", days, "Total Charges"])
    assert amounts(bill) == {1200: Decimal("7000.03")}


@pytest.mark.parametrize(
    ("line", "ids", "codes"),
    [
        ("Account Number:,202", {202}, set()),
        ("Customer #:,202", {202}, set()),
        ("Account No.,202", {202}, set()),
        ("Billing Account ID:,202", {202}, set()),
        ("Market Participant Identifier,202", {202}, set()),
        ("Customer ID (Org):,202", {202}, set()),
        ("Customer Short Code:,ALDRTL", set(), {"ALDRTL"}),
        ("PJM Short Name:,ALDRTL", set(), {"ALDRTL"}),
        ("Customer ID/Code:,202/ALDRTL", {202}, {"ALDRTL"}),
        ("Customer ID/Code:,101,ALDER", {101}, {"ALDER"}),
        ("Customer Identifier:,ALDER (101)", {101}, {"ALDER"}),
        ("Invoice Number:,202", set(), set()),
        ("Customer Invoice Number:,202", set(), set()),
        ("Customer Service Number:,866-400-8980", set(), set()),
        ("Customer Tax ID:,12-3456789", set(), set()),
        ("Bank Account Number:,202", set(), set()),
        ("GL Account Code:,555", set(), set()),
        ("Account Number:,N/A", set(), set()),
    ],
)
def test_a_label_goes_by_its_words(read, line, ids, codes):
    for at in (2, 3, 4):
        account = read(monthly(*BY_NAME[:at], line, *BY_NAME[at:])).account
        assert (account.ids, account.codes) == (ids, codes)


@FORMATS
def test_a_banks_account_is_not_the_customers(read, saved):
    wire = ["Wire Instructions:", "Account Name:,PJM Settlement, Inc.", "ABA:,031000053", "Account Number:,8606123456"]
    for bill in (
        monthly(*BY_NAME, *wire),
        monthly(*BY_CODE, "Account Number:,8606123456"),
        monthly(*BY_CODE, "Bank:,First National", "Account No.:,4471"),
        [*BY_NAME, *OF_CHARGES, *OF_CREDITS, "Account Number:,4471"],
    ):
        account = read(saved(bill)).account
        assert (account.ids, account.names) == (set(), {"Alder"})
    assert read(saved(monthly(*BY_NAME, "Account Number:,202", *wire))).account.ids == {202}


@pytest.mark.parametrize(
    ("header", "ours", "theirs"),
    [
        ("Account Number", "101", "202"),
        ("Account No.", "101", "202"),
        ("Code", "ALDER", "BIRCH"),
        ("Legal Entity", "Alder Storage, LLC", "Birch"),
        ("Party", "ALDER", "BIRCH"),
    ],
)
def test_two_accounts_in_a_column_are_never_added_up(read, header, ours, theirs):
    for names, name in ((",Name", ",Item"), ("", "")):
        if header == "Party" and not names:
            continue  # it would be the lines' names
        bill = [*BY_CODE, f"Line Item,{header}{names},Amount", *lines(f"{{item}},{ours}{name},{{amount}}")]
        assert amounts(read(bill)) == AMOUNTS
        for item in (1200, 1100):
            with pytest.raises(Refused, match=f"several accounts.*{theirs}"):
                read([*bill, f"{item},{theirs}{name},-900.00"])


def test_another_companys_id_or_code_is_refused(settled_battery):
    for bill, named in [
        (monthly(*BY_NAME, "Account Number:,202"), "ID 202"),
        ([*BY_NAME, "Line Item,Code,Name,Amount", *lines("{item},ALDRTL,Item,{amount}")], "ALDRTL"),
        ([*BY_NAME, "Line Item,Name,Amount", "ALDRTL", *lines("{item},Item,{amount}")], "ALDRTL"),
    ]:
        refusal = said(settled_battery, bill, 1, "--dry-run").stderr
        assert "none of our accounts" in refusal and named in refusal
    reconciled(settled_battery, monthly(*BY_NAME, "Customer ID/Code:,101/ALDER"), 0, "--dry-run")


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Code,Description,Amount", "{item},Item,{amount}"),
        ("Account Number,Description,Amount", "{item},Item,{amount}"),
        ("Line Item,Code,Name,Amount", "{item},E{item},Item,{amount}"),
        ("Line Item,Code,Name,Amount", "{item},CHG,Item,{amount}"),
        ("Line Item,GL Account Number,Name,Amount", "{item},5{item},Item,{amount}"),
        ("Line Item,Invoice Number,Name,Amount", "{item},202,Item,{amount}"),
    ],
)
def test_other_codes_and_numbers_are_no_accounts(read, header, form):
    bill = read([*BY_CODE, header, *lines(form)])
    assert (amounts(bill), str(bill.account)) == (AMOUNTS, "ALDER; Alder")


@pytest.mark.parametrize(
    ("first", "second", "item"),
    [
        ("ALDER", "BIRCH", 1200),
        ("Alder", "Birch Energy", 1100),
        ("", "BIRCH", 1100),
        ("", "Birch", 1200),
        ("", "Birch Energy, LLC", 1100),
        ("Account 101", "Account 202", 1100),
        ("", "Legal Entity:,Birch", 1100),
    ],
)
def test_a_sub_heading_that_begins_another_account_is_refused(read, first, second, item):
    with pytest.raises(Refused, match=r"line 17: .* another account's lines"):
        read([*BY_CODE, "Line Item,Name,Amount", first, *lines("{item},Item,{amount}"), second, f"{item},Item,-900.00"])


@pytest.mark.parametrize("second", ["Ancillary Services", "ENERGY", "FTR", "Page 2", "Alder, LLC", "Note: see page 3"])
def test_other_sub_headings_are_passed_over(read, second):
    bill = [*BY_CODE, "Line Item,Name,Amount", "ALDER", "1200,Item,-500.00", second, "1200,Item,-7.00"]
    assert amounts(read(bill)) == {1200: -507}


def test_a_further_sheet_is_passed_over_only_if_it_repeats(read):
    bill = read(as_xlsx(WHOLE, OF_CHARGES))
    assert amounts(bill) == AMOUNTS and "repeats the bill's lines" in bill.notes[0]
    for more in (["1200,,Item,,-77.00"], ["1200,,Item,,-500.00", "1100,,Network,,900.00"]):
        with pytest.raises(Refused, match=r"sheet Sheet1, \w+ 2: line item 1200 is also on an earlier sheet"):
            read(as_xlsx(WHOLE, [FIVE, *more]))


@pytest.mark.parametrize("heading", [[], BY_CODE])
def test_a_further_sheet_is_added_if_the_total_counts_it(read, heading):
    second = [*heading, FIVE, "1200,,Item,,-500.00", ",,Total Charges,,-1000.00"]
    assert amounts(read(as_xlsx([*BY_CODE, FIVE, "1200,,Item,,-500.00"], second))) == {1200: -1000}


def test_a_sheet_named_for_another_account_is_refused(read):
    book, data = openpyxl.load_workbook(io.BytesIO(as_xlsx(WHOLE, [FIVE, "1100,,Network,,900.00"]))), io.BytesIO()
    book.worksheets[0].title, book.worksheets[1].title = "ALDER", "BIRCH"
    book.save(data)
    with pytest.raises(Refused, match="sheet BIRCH has no heading"):
        read(data.getvalue())


@FORMATS
@pytest.mark.parametrize(
    "above", [",,Monthly Billing Net Total,,-630.40", "Monthly Billing Summary", "Charges,,,,-418.00", TITLE]
)
def test_what_follows_the_credits_total_is_no_line(read, saved, above):
    below = [
        ",,Weekly Payment,06/10/2026,-300.00",
        "Weekly Billing Period:,06/01/2026,06/10/2026,,",
        "Billing Period Start Date:,05/25/2026",
        ",,Amount Due,,-330.40",
    ]
    if above != TITLE:  # under which a line would begin a second bill
        below.append("1200,,Paid on weekly bills,,-300.00")
    bill = read(saved([*WHOLE, above, *below]))
    assert (amounts(bill), str(bill.period)) == (AMOUNTS, "2026-06-01 to 2026-06-30")


def test_charges_may_follow_the_credits(read):
    for start in (["CHARGES"], [FIVE], [TITLE, "Page 2"]):
        assert amounts(read([*BY_CODE, *OF_CREDITS, *start, *OF_CHARGES[1:]])) == AMOUNTS


@pytest.mark.parametrize(
    ("header", "line", "name"),
    [
        (FIVE, "1303,A,Scheduling, Schedule 9, 10,04/01/2026,4.12", "Scheduling, Schedule 9, 10"),
        ("CHARGES", "1303,A,Schedule 9,10,04/01/2026,4.12", "Schedule 9, 10"),
        (FIVE, "1303,,Schedule 9, 10, 11,,4.12", "Schedule 9, 10, 11"),
        (FIVE, "1303,A,Refund, May 2020,04/01/2026,4.12", "Refund, May 2020"),
        ("Line Item,Name,Amount,MWh", "1303,Schedule 9, 10,4.12,", "Schedule 9, 10"),
        ("Line Item,Name,Amount,MWh", "1303,Schedule 9, 10,4.12,40000", "Schedule 9, 10"),
        ("Line Item,Name,MWh,Amount", "1303,Schedule 9, 10,40000,4.12", "Schedule 9, 10"),
        ("Line Item,Name,Amount", "1303,Schedule 9, 10,4.12", "Schedule 9, 10"),
        ("Line Item,Amount", "1303 - Schedule 9, 10,4.12", "Schedule 9, 10"),
        ("Line Item,Name,MWh,Amount", "1303,Schedule 9,10,4.12", "Schedule 9"),
        ("Line Item, Name, MWh, Amount", "1303, Schedule 9, 10, 4.12", "Schedule 9"),
    ],
)
def test_a_number_in_a_name_is_no_amount(read, header, line, name):
    (found,) = read([*BY_CODE, header, line]).lines
    assert (found.name, found.amount) == (name, Decimal("4.12"))


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Line Item,Name,Amount,MWh", "1303,Schedule 9, 10,4.12"),
        ("Line Item,Name,Amount,MWh", "1303,Schedule 9,10,4.12,"),
        ("Line Item,Name,Amount", "1303,Schedule 9, 1,005.00"),
    ],
)
def test_a_number_that_may_be_of_the_name_or_the_amount_is_refused(read, header, line):
    with pytest.raises(Refused, match=r"line 7.*Put quotes"):
        read([*BY_CODE, header, line])


@pytest.mark.parametrize(
    "manifest",
    [
        '<?xml version="1.0"?><manifest><f>m.csv</f></manifest>',
        '<?xml version="1.0"?>\n<files>\n<file name="m.csv" note="a,b"><size>1</size></file>\n</files>\n',
        '<!DOCTYPE plist SYSTEM "plist.dtd"><plist/>',
    ],
)
def test_xml_that_only_came_along_is_passed_over(settled_battery, read, tmp_path, manifest):
    meter = "datetime_beginning_utc,customer_id,pnode_id,position,rt_energy_mwh\n"
    meter += "2026-06-15T18:00:00,101,7001,generation,9\n"
    (tmp_path / "meters.zip").write_bytes(zipped(**{"manifest.xml": manifest, "m.csv": meter}))
    output = settled_battery("ingest", "--dry-run", tmp_path / "meters.zip").output
    assert "manifest.xml is no feed, and is passed over" in output and "-75.00" in output
    bill = read(zipped(**{"manifest.xml": manifest, "bill.csv": as_csv(WHOLE)}))
    assert amounts(bill) == AMOUNTS and "manifest.xml is no report, and is passed over" in bill.notes[0]


def test_a_damaged_xml_report_in_a_zip_is_still_refused(read):
    with pytest.raises(Refused, match="not well-formed"):
        read(zipped(**{"bill.csv": as_csv(WHOLE), "report.xml": "<REPORT><CUSTOMER_ID>101</CUSTOMER_ID><ROW"}))
