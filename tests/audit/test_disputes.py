"""The workbook for PJM. ALDER's March in the worked example has 960.00 on 2370 and 168.11 on 2340."""

import csv
from decimal import Decimal

import openpyxl
import pytest

from settlement.audit.disputes import workbook
from tests.audit.test_bills import bill, compared
from tests.audit.test_check import pjm
from tests.audit.test_own_values import METER, report
from tests.audit.test_reconcile import DEARER
from tests.support.books import ACCOUNTS, CASES, DAY, example
from tests.support.disputes import bill_text, buy, send_bill, with_alder

SHORT_REPORT = pjm("ALDER*RegCr*.csv", "250.88", "240.88")  # 10 less, at a share of 0.6
AMOUNTS = ("PJM's amount ($)", "Our amount ($)", "PJM less ours ($)")


class Sent:
    """A workbook that a command wrote."""

    def __init__(self, books, *words, status=1):
        path = books.path / "dispute.xlsx"
        books(*words, "-o", path, status=status)
        self.book = openpyxl.load_workbook(path)
        self.text = str([list(sheet.values) for sheet in self.book])

    def said(self, label):
        return [row[1] for row in self.book["Request"].values if row and row[0] == label]

    def amounts(self):
        return list(zip(*map(self.said, AMOUNTS), strict=True))

    def rows(self, title):
        sheet = self.book[title]
        header, *rows = sheet.iter_rows(min_row=int(sheet.freeze_panes[1:]) - 1, values_only=True)
        return [dict(zip(header, row, strict=True)) for row in rows]

    def column(self, title, header):
        return [row[header] for row in self.rows(title)]

    def steps(self):
        return self.column("Totals", "From the intervals to the request")


def reconciled(books, *contents, status=1):
    paths = [books.path / f"pjm{number}.csv" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content.encode())
    return Sent(books, "reconcile", *paths, status=status)


@pytest.fixture
def march(lite):
    lite.deliver_example().run()
    return lite


@pytest.fixture
def two_days(lite):
    lite.deliver_example().deliver_example("2012-03-02").run(DAY, "2012-03-02")
    return lite


@pytest.mark.parametrize(
    ("corrected", "adjustment", "asked"), [(100, -200, None), (300, None, None), (100, -150, (150, 100, 50))]
)
@pytest.mark.parametrize("options", [(), ("--dry-run",)])
def test_an_adjustment_is_disputed_with_the_rest_of_its_month(lite, corrected, adjustment, asked, options):
    buy(with_alder(lite), "2026-07-01", 100)("finalize", "2026-07")
    send_bill(lite, "2026-07-01", "2026-07-31", 300)
    buy(lite, "2026-07-01", corrected)
    august = lite.path / "august.csv"
    august.write_text(bill_text("2026-08-01", "2026-08-31", adjusts=[("2026-07", adjustment)] if adjustment else []))
    assert Sent(lite, "reconcile", august, *options).amounts() == ([asked] if asked else [])


def test_a_variance_states_the_request_and_keeps_the_notes_private(march):
    compared(march, bill(march, old="960.00", new="935.50"), 1)
    march("variances", 1, "--set", "disputed", "--note", "Settle for half", "--reference", "=Case 7")
    sent = Sent(march, "variances", 1, status=0)
    assert sent.book.sheetnames == ["Request", "Days", "2370 ORGenCrDet", "Totals"]
    (alder,) = (row for row in csv.reader(example("accounts").splitlines()) if row[1] == "ALDER")
    assert (sent.said("Account"), sent.said("Customer ID")) == ([f"{alder[2]} (ALDER)"], ["101"])
    assert (sent.said("Period"), sent.said("Reference")) == (["2012-03"], ["=Case 7"])
    assert sent.amounts() == [(935.5, 960, -24.5)]
    assert sent.said("Request")[0].startswith(
        "We ask PJM to raise this credit from $935.50 to $960.00, a change of $24.50 in our favor, because"
    )
    assert sent.column("2370 ORGenCrDet", "Our amount ($)")[-1] == 960
    assert "Settle for half" not in sent.text
    assert "disputed" not in sent.text
    assert not any(cell.data_type == "f" for sheet in sent.book for row in sheet for cell in row)


def test_a_report_gives_the_cause_and_the_evidence(march):
    sent = reconciled(march, DEARER)
    assert sent.amounts() == [(706, 600, 106)]
    (request,) = sent.said("Request")
    assert "lower this credit from $706.00 to $600.00, a change of $106.00 in PJM's favor" in request
    assert "is 141.20 and ours is 120.00" in request
    largest = sent.rows("2245 LRChCr")[0]
    assert (largest["RT LMP ($/MWh)"], largest["PJM's RT LMP ($/MWh)"], largest[AMOUNTS[2]]) == (120, 141.2, 106)
    assert sent.rows("Evidence")[0]["Our source"].startswith("rt_hrl_lmps.csv, line 4")
    assert "5.000 * 120.000000" in sent.column("Evidence", "With our values")


def test_only_the_days_that_differ_have_intervals(two_days):
    second = pjm("ALDER*RegCr*.csv", "03/01/2012", "03/02/2012")
    sent = reconciled(two_days, bill(two_days, old="336.22", new="330.22"), SHORT_REPORT, second)
    assert sent.amounts() == [(330.22, 336.22, -6)]  # once, though the bill and a report both show it
    assert sent.column("Days", AMOUNTS[2]) == [-6, 0, -6]
    assert sent.column("2340 RegCr", "Date") == [DAY, "Total"]
    assert Sent(two_days, "variances", 1, status=0).column("2340 RegCr", "Date") == [DAY, "Total"]


def test_a_bill_alone_lists_all_days_largest_first_and_says_what_is_cut(two_days, monkeypatch):
    # At 30 the second day earns 12.5 x 30 x 0.6, and needs no lost opportunity credit.
    two_days.deliver("dearer.csv", "datetime_beginning_utc,rmcp\n2012-03-02T19:00:00,30\n")
    two_days.run("2012-03-02")
    short = bill(two_days, old="393.11", new="225.00")
    sent = reconciled(two_days, short)
    assert sent.column("2340 RegCr", AMOUNTS[1]) == [225, 168.11, 393.11]
    assert f"seems to leave out {DAY}" in sent.said("Request")[0]
    assert not sent.said("Left out")
    monkeypatch.setattr(workbook, "MOST_ROWS", 1)
    sent = reconciled(two_days, short)
    assert sent.column("2340 RegCr", AMOUNTS[1]) == [225, 225]
    assert "the largest 1 of 2 rows" in sent.said("Left out")[0]
    assert sent.column("Totals", AMOUNTS[1]) == [225, 168.11, None, 393.11]


def test_a_row_that_pjm_has_twice_is_paired_once(march):
    twice = pjm("*RegCr*.csv", "End of", pjm("*RegCr*.csv").splitlines(True)[5] + "End of")
    assert reconciled(march, twice).column("2340 RegCr", AMOUNTS[2]) == [168.11, 0, 168.11]


def test_each_account_has_its_own_request(march):
    sent = reconciled(march, DEARER, SHORT_REPORT)
    assert sent.said("Customer ID") == ["101", "103"]
    assert sent.amounts() == [(162.11, 168.11, -6), (706, 600, 106)]


def test_files_that_agree_ask_for_nothing(march):
    sent = reconciled(march, pjm("*RegCr*.csv"), status=0)
    assert sent.said("Customer ID") == ["101"]
    assert sent.said("Request")[0].startswith("We ask for no change")


def test_a_comparison_of_nothing_says_so(lite):
    sent = Sent(lite, "check", report("RegCr"), "--with", lite.deliver("m.csv", METER))
    assert "None of your values could be applied, so nothing was compared." in sent.said("Note")


def test_a_day_that_we_never_ran_is_on_the_first_sheet(march):
    sent = reconciled(march, pjm("*RegCr*.csv", "03/01/2012", "03/02/2012"))
    assert "Our amount may be incomplete: our settlement is never run on 2012-03-02." in sent.said("Note")


def test_a_weekly_bill_says_nothing_of_later_days(march):
    march.run(DAY, "2012-03-07")
    sent = reconciled(march, bill(march, through="2012-03-07", old="960.00", new="935.50"))
    assert sent.said("Period") == ["2012-03-01 to 2012-03-07"]
    assert "never run" not in sent.text


def test_a_variance_outlives_a_new_name_and_names_a_lost_file(march):
    compared(march, bill(march, old="960.00", new="935.50"), 1)
    march.deliver("names.csv", ACCOUNTS + "101,ALDER,Aspen Power\n")
    march.run()
    sent = Sent(march, "variances", 1, status=0)
    assert sent.said("Account") == ["Aspen Power (ALDER)"]
    assert sent.said("PJM's file")[0].endswith("$935.50")
    next((march.path / "archive").rglob("bill.csv")).unlink()
    assert "missing from the archive" in march("variances", 1, "-o", march.path / "v.xlsx", status=1).stderr


def test_own_values_need_no_database_and_leave_out_other_peoples_rows(lite):
    meters = lite.deliver("m.csv", METER + "2012-03-01T10:00:00,5001,1\n2012-03-01T21:00:00,6666,1\n")
    sent = Sent(lite, "check", report("LRChCr"), "--with", meters)
    assert sent.said("Account")[0].startswith("Cedar")
    assert sent.amounts() == [(600, 840, -240)]  # 7 MWh at 120, not 5
    largest = sent.rows("2245 LRChCr")[0]
    assert (largest["Metered Load (kWh)"], largest["PJM's Metered Load (kWh)"]) == (13000, 15000)
    assert sent.column("Unmatched", "Our source") == ["m.csv, line 3"]
    assert "6666" not in sent.text


@pytest.mark.parametrize("name", ["worked-example", "worked-battery", "2011-autumn-clock-change"])
def test_the_intervals_of_every_line_item_add_up_to_our_amount(lite, name):
    lite.run(*lite.deliver_case(CASES / name))
    with (CASES / name / "expected" / "line_items.csv").open() as file:
        lines = [line for line in csv.DictReader(file) if Decimal(line["amount"])]
    bills = []
    for code, month in dict.fromkeys((line["customer_code"], line["month"]) for line in lines):
        rows = list(csv.reader(lite("statement", month, "--account", code).stdout.splitlines()))
        heading = [row for row in rows if not (len(row) == 5 and (row[0].isdigit() or not row[0]))]
        only_line = ["1100", "", "Network Integration Transmission Service", "", "1.00"]
        bills.append("".join(",".join(f'"{x}"' for x in row) + "\n" for row in [*heading[:-1], only_line, heading[-1]]))
    sent = reconciled(lite, *bills)
    assert sorted(sent.said(AMOUNTS[1])) == sorted(float(line["amount"]) for line in lines)
    assert all(step.startswith(("Total", "Rounding")) for step in sent.steps())
