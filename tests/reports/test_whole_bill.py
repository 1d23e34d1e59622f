"""Transmission, capacity, FTRs and transactions in every command and page."""

import csv
import json
from decimal import Decimal

import openpyxl
import pytest

from settlement.reports import FEEDS, REPORTS
from tests.audit.test_disputes import reconciled
from tests.support.disputes import bill_text, listed, send_bill
from tests.support.holdings import HEADERS, LOAD, TRANSACTIONS, hold
from tests.support.market import TODAY, TWELVE, send
from tests.web.test_pages import Site

ACCOUNT_OF = dict.fromkeys(("TransCh", "CapCh", "FTRCr", "DATxn", "BalTxn"), "BIRCH") | {"RPMCr": "ALDER"}


def deliver(books):
    """The worked load on its one day, with a purchase that flows 1 MW more at a real-time energy price of 60."""
    books.deliver_case(LOAD)
    for path in books.inbox.iterdir():
        text = path.read_text().replace("2026-06-01,", f"{TODAY},").replace("2026-06-30", TODAY)
        path.write_text(text.replace("2027-05-31", TODAY))
    send(books, "transactions", "102,C-10,purchase,7001,,0,1", header=TRANSACTIONS)
    send(books, "rt_fivemin_hrl_lmps", "7001,60,0,0", at=TWELVE)
    books.run(TODAY)
    return books


@pytest.fixture
def load(lite):
    return deliver(lite)


def test_a_month_closes_and_corrections_become_adjustments(books):
    deliver(books)("finalize", "2026-06")
    day = f"{TODAY},{TODAY}"
    hold(books, "transmission_rates", "PECO,73000,300,,20", days=day)
    hold(books, "capacity_obligations", "102,PECO,13", days=day)
    hold(books, "capacity_commitments", "9001,BRA,42,329", days=day)
    hold(books, "ftrs", "102,3,7001,7002,1,,,on_peak", days=day)
    send(books, "transactions", "102,C-10,purchase,7001,,2,2", header=TRANSACTIONS)
    books.run("2026-07-01")
    assert {books.labels(name, TODAY)[-1] for name in ACCOUNT_OF} == {"ADJ-1"}
    moved = {1100: "1000.00", 1610: "330.00", 2630: "2.50", 1200: "-100.00", 1210: "-2.00", 1205: "60.00"}
    july = books.bill("BIRCH", "2026-07")
    assert july.pop((2211, "2026-06")) == "35.00"  # 15 hours at 4 - 1, and one at -9 - 1
    assert july == {(item, "2026-06"): amount for item, amount in moved.items()}
    assert books.bill("ALDER", "2026-07") == {(2600, "2026-06"): "329.00"}

    said = books("diff", TODAY, "--report", "TransCh", status=1).stdout
    assert "zone PECO" in said and "transmission_rates_0.csv" in said and "1,000.00" in said and "00:00" not in said
    books("finalize", "2026-07")
    assert "No faults" in books("verify").output
    for name, rows in (("TransCh", 1), ("CapCh", 1), ("RPMCr", 2), ("FTRCr", 48), ("DATxn", 3), ("BalTxn", 0)):
        assert books.sql(f"SELECT COUNT(*) FROM latest_{REPORTS[name].table}") == [(rows,)]


def test_a_wrong_cell_is_found(load, tmp_path):
    for name, old, new, item, dollars in (
        ("TransCh", ",36500,1000,", ",36500,1001,", "1100", "1.00"),
        ("CapCh", ",3960,", ",3961,", "1610", "1.00"),
        ("RPMCr", ",13160,", ",13162,", "2600", "1.00"),
        ("FTRCr", ",1,4,15,", ",1,4,16,", "2211", "1.00"),
        ("DATxn", ",-1250,", ",-1251,", "1200", "-1.00"),
        ("BalTxn", ",-5,", ",-6,", "1205", "-1.00"),
    ):
        text = load.file(f"*{name}*.csv").read_bytes()
        assert old.encode() in text
        (theirs := tmp_path / f"{name}.csv").write_bytes(text.replace(old.encode(), new.encode(), 1))
        said = load("check", theirs, status=1).stdout
        assert new.split(",")[-2] in said and "00:00" not in said
        (result,) = json.loads(load("reconcile", theirs, "--format", "json", status=1).stdout)
        assert [(x["item"], Decimal(x["difference"])) for x in result["differences"]] == [(item, Decimal(dollars))]
        load("reconcile", theirs, "-o", tmp_path / f"{name}.xlsx", status=1)


def test_check_finds_an_ftr_outside_its_class(load, tmp_path):
    text = load.file("*FTRCr*.csv").read_bytes().replace(b",on_peak,", b",off_peak,", 1)
    (theirs := tmp_path / "theirs.csv").write_bytes(text)
    assert "Class of the hour" in load("check", theirs, status=1).stdout


def test_a_users_own_values_are_set_against_a_file(load, tmp_path):
    lmps = "datetime_beginning_utc,pnode_id,total_lmp_da,congestion_price_da,marginal_loss_price_da\n"
    for name, own, dollars in (
        (
            "TransCh",
            f"effective_from,effective_to,{HEADERS['peak_loads']}\n2026-06-01,2026-06-30,102,PECO,11\n",
            "100.00",
        ),
        ("CapCh", f"Date,zone,capacity_price\n{TODAY},PECO,300\n", "360.00"),
        ("FTRCr", f"{lmps}{TODAY}T18:00:00,7002,61,11,0\n", "70.00"),
        ("FTRCr", f"Date,{HEADERS['ftrs']}\n{TODAY},102,1,7001,7002,6,,,on_peak\n", "35.00"),
        ("RPMCr", f"Date,{HEADERS['capacity_commitments']}\n{TODAY},9001,BRA,42,329\n", "329.00"),
        ("BalTxn", f"datetime_beginning_utc,{TRANSACTIONS}\n{TODAY}T18:00:00,102,C-10,purchase,7001,,0,3\n", "120.00"),
        ("BalTxn", f"{lmps.replace('_da', '_rt')}{TODAY}T18:05:00,7001,84,0,0\n", "2.00"),
        ("DATxn", f"{lmps}{TODAY}T13:00:00,7001,53,1,0\n", "100.00"),
    ):
        (path := tmp_path / "own.csv").write_text(own)
        assert dollars in load("check", load.file(f"*{name}*.csv"), "--with", path, status=1).stdout, name


def test_workbooks_hold_numbers_and_can_be_checked(load, tmp_path):
    for (name, code), amount in zip(ACCOUNT_OF.items(), (1000, 3960, 15, -1250, -5, 13160), strict=True):
        load("report", name, "--account", code, "--from", TODAY, "-o", path := tmp_path / f"{name}.xlsx")
        assert amount in [*openpyxl.load_workbook(path).active.values][5]
        load("check", path)


def test_each_amount_is_explained_down_to_its_lines(load):
    for code, item, subject, ending, pieces in (
        ("BIRCH", 1100, "peco", (), ["10 * 36500 / 365", "Days in the year: 365", "transmission_rates.csv, line 2"]),
        ("BIRCH", 1108, "PECO", (), ["10 * 300 / 30", "`monthly-rates`", "peak_loads.csv, line 2"]),
        ("BIRCH", 1610, "PECO", (), ["12 * 330", "capacity_prices.csv, line 2"]),
        ("ALDER", 1600, 9001, (), ["auction IA3", "capacity_commitments.csv, line 3", "unit_owners.csv, line 2"]),
        ("BIRCH", 2211, 1, ("--ending", 13), ["da_hrl_lmps.csv, line 12", "da_hrl_lmps.csv, line 13", "on_peak"]),
        ("BIRCH", 1205, "C-10", ("--ending", "14:05"), ["rt_fivemin_hrl_lmps", "`net-path-price`"]),
    ):
        said = load("explain", TODAY, "--account", code, "--item", item, "--id", subject, *ending).stdout
        assert [piece for piece in pieces if piece not in said] == [] and "00:00" not in said, said


def test_a_statement_is_split_by_zone_ftr_and_transaction(load):
    rows = csv.reader(load("statement", "2026-06", "--account", "BIRCH", "--by", "unit").stdout.splitlines())
    cells = [set(row) for row in rows]
    for wanted in ({"1100", "zone", "PECO", "1000.00"}, {"1200", "transaction", "A", "-1250.00"}, {"2211", "FTR", "2"}):
        assert any(wanted <= row for row in cells), wanted


def test_a_bill_line_without_our_rate_or_of_other_dates_is_not_checked(load, tmp_path):
    amounts = {1100: "1000.00", 1108: "101.00", 1330: "55.00", 2210: "7.00", 1200: "-2500.00"}
    heading = "Monthly Billing Statement\nCustomer ID,102\nStart Date,06/01/2026\nEnd Date,06/30/2026\n"
    (bill := tmp_path / "bill.csv").write_text(heading + "".join(f"{item},,Name,,{x}\n" for item, x in amounts.items()))
    lines = {
        row[6]: row for row in csv.reader(load("reconcile", bill, "--format", "csv", status=1).stdout.splitlines())
    }
    assert [lines[item][5] == "not checked" for item in ("1100", "1108", "1330", "2210")] == [False, False, True, True]
    assert "reactive_rate is blank or 0" in lines["1330"][-1] and "for these dates" in lines["2210"][-1]
    assert "bilateral" not in lines["1200"][-1]


@pytest.mark.parametrize(
    ("feed", "row", "account", "item"),
    [
        ("peak_loads", "102,PECO,0", 102, 1100),
        ("capacity_commitments", "9001,BRA,0,200", 101, 2600),
        ("transactions", "102,C-10,purchase,7001,,0,0", 102, 1205),
    ],
)
def test_where_our_rows_come_to_nothing_a_charge_is_a_difference(lite, feed, row, account, item):
    for name in ("accounts", "units", "unit_owners"):
        lite.deliver(f"{name}.csv", (LOAD / "inbox" / f"{name}.csv").read_text())
    if feed in HEADERS:
        hold(lite, feed, row)
    else:
        send(lite, feed, row, header=TRANSACTIONS)
    lite.run(TODAY)
    send_bill(lite, TODAY, TODAY, 300, who=f"Customer ID,{account}", item=item)
    assert (str(item), "open", "0.00") in listed(lite, "item", "state", "ours")


def test_the_workbook_of_a_daily_report_has_no_interval_endings(load):
    sent = reconciled(load, bill_text(TODAY, TODAY, 1, who="Customer ID,102", item=1610))
    assert list(sent.rows("1610 CapCh")[0])[:2] == ["Date", "Zone"]


def test_the_pages_show_each_report_and_lead_to_its_inputs(load):
    with Site(load) as site:
        for name, code in ACCOUNT_OF.items():
            page = site.page(f"report?report={name}&from={TODAY}&account={code}")
            links = page.xpath("//td//a/@href")
            assert REPORTS[name].basis in " ".join(page.text_content().split())
            assert ".csv" in site.page(links[0]).text_content() and ".csv" in site.page(links[-1]).text_content()
        assert "3,960.00" in site.page("statement?month=2026-06&account=BIRCH").text_content()


@pytest.mark.parametrize("feed", [*HEADERS, "peak_loads_and_obligations", "transactions"])
def test_a_template_loads(lite, feed):
    lite("ingest", lite.deliver(f"{feed}.csv", lite("template", feed).stdout))
    assert {name for (name,) in lite.sql("SELECT feed FROM load_parts")} == {x.name for x in FEEDS[feed].stores}
