"""A user's report gets all that ours have, and loses nothing when its file is edited or gone."""

from decimal import Decimal

import pytest

from tests.support.books import Books
from tests.support.disputes import bill_text
from tests.support.own_reports import ADMIN, DAY, MONTH, SOURCE, edited, own_items, put_report, with_admin_charges
from tests.web.test_actions import Desk

pytestmark = pytest.mark.slow

DOUBLED = edited("RT_LOAD * ADMIN_RATE", "RT_LOAD * ADMIN_RATE * 2")
FIRST = {1301: "6.63", 1320: "2.26"}


def test_it_is_explained_audited_closed_and_adjusted(books, tmp_path):
    with_admin_charges(books)
    books.run(DAY)
    explained = books("explain", DAY, "--account", "BIRCH", "--item", 1301, "--id", 7002).stdout
    assert "RT Load (MWh): 4.5" in explained and "admin_rates.csv, line 2" in explained
    assert "rt_energy_fivemin.csv, line 13" in explained

    published = books.file("*AdminCh*.csv")
    books("check", published)
    theirs = tmp_path / "theirs.csv"
    theirs.write_text(published.read_text().replace("12,0.25,3,", "12,0.25,3.5,"))
    assert "Control Area Charge" in books("check", theirs, status=1).stdout
    assert "0.50" in books("reconcile", theirs, status=1).stdout
    bill = tmp_path / "bill.csv"
    bill.write_text(bill_text("2026-06-01", "2026-06-30", 9.63, item=1301, who="Customer ID,102"))
    assert "3.00" in books("reconcile", bill, status=1).stdout

    books("finalize", MONTH)
    books.deliver("rate.csv", "effective_from,effective_to,admin_rate\n2026-06-01,2026-06-30,0.35\n")
    books.run("2026-07-01")
    assert own_items(books, "2026-07") == {(1301, MONTH): "2.65"}  # 26.5 * 0.35 = 9.275
    assert books.sql("SELECT DISTINCT version FROM latest_adminch") == [("ADJ-1",)]
    books("verify")


def test_an_edit_is_a_change_of_rules_and_each_version_keeps_its_source(lite):
    path = with_admin_charges(lite)
    lite.run(DAY)
    path.write_bytes(b"\xef\xbb\xbf" + SOURCE.replace("\n", "\r\n").encode())
    assert lite.state("AdminCh", DAY)["state"] == "preliminary"
    path.write_text(DOUBLED)
    assert lite.state("AdminCh", DAY)["state"] == "rules changed" and own_items(lite) == FIRST
    lite.run(DAY)
    assert own_items(lite)[1301] == "13.25"
    path.unlink()
    assert lite("report-source", "adminch").stdout == DOUBLED
    assert lite("report-source", "AdminCh", "--date", DAY, "--version", "PRELIM-1").stdout == SOURCE


def test_without_its_file_the_amounts_stay_and_no_month_closes(lite):
    path = with_admin_charges(lite)
    lite.run(DAY)
    path.unlink()
    assert own_items(lite) == FIRST and "AdminCh" in lite("statement", MONTH, "--account", "BIRCH").stderr
    assert "AdminCh is missing" in lite("status").stdout and "AdminCh is missing" in lite("verify", status=1).stdout
    explained = lite("explain", DAY, "--account", "BIRCH", "--item", 1301).stdout
    assert "PRELIM-1: 6.63" in explained and "cannot be worked out" in explained
    for month in (MONTH, "2026-07"):
        assert "settlement retire AdminCh" in lite("finalize", month, status=1).stderr
    put_report(lite, lite("report-source", "AdminCh").stdout)
    lite("finalize", MONTH)
    lite("verify")


def test_retiring_keeps_closed_months_and_comes_back_in_a_restore(books, tmp_path):
    path = with_admin_charges(books)
    for name in ("rt_energy.csv", "rt_fivemin_hrl_lmps.csv"):
        books.deliver(f"july_{name}", (ADMIN / "inbox" / name).read_text().replace(DAY, "2026-07-15"))
    books.run(DAY)
    books.run("2026-07-15")
    books("finalize", MONTH)
    books("backup", tmp_path / "backup")
    assert "still runs" in books("retire", "AdminCh", status=1).stderr
    path.unlink()
    assert "2026-07-15" in books("retire", "AdminCh", status=1).stderr
    books("retire", "AdminCh", "--drop-open-days")
    books("finalize", "2026-07")
    for command in (["restore", tmp_path / "backup"], ["verify"]):
        books(*command)
        assert (own_items(books), own_items(books, "2026-07")) == (FIRST, {})
    assert "AdminCh" not in books("status").stdout
    books.file("*AdminCh_FINAL.csv").unlink()
    assert "without its report" in books("verify", "--repair", "--from", MONTH, status=1).stdout
    put_report(books)
    assert "AdminCh was retired" in books("status").stdout


def test_a_backup_from_before_a_new_column_gives_the_earlier_files(books, tmp_path):
    path = with_admin_charges(books)
    books.run(DAY)
    books("backup", tmp_path / "backup")
    issued = books.files("*AdminCh*")
    declared = ("REPORT = ", 'TWICE = dollars("twice", "Twice ($)", "9301.09")\nREPORT = ')
    shown = ("rules=[", "rules=[Formula(TWICE, RT_LOAD * 2),", "hourly(NODE,", "hourly(NODE, TWICE,")
    path.write_text(edited(*declared, *shown))
    books("status")  # the table gains the column, which PostgreSQL then keeps through the restore
    books("restore", tmp_path / "backup")
    books.file("*AdminCh*.xml").unlink()
    books("verify", "--repair")
    assert books.files("*AdminCh*") == issued


def test_a_view_of_the_users_outlives_edits_before_the_first_version(postgres, tmp_path):
    books = Books(tmp_path, postgres.new_database())
    path = put_report(books)
    books.run(DAY)
    books.sql("CREATE VIEW for_finance AS SELECT admin_charge FROM latest_adminch")
    whole = ('dollars("admin_charge", "Control Area Charge ($)",', 'Column("admin_charge", INTEGER, "C", "C",')
    path.write_text(edited(*whole, "ADMIN_RATE = ", "from settlement.api import Column, INTEGER\nADMIN_RATE = "))
    assert "Drop for_finance" in books("status").stdout
    with_admin_charges(books, DOUBLED)
    books.run(DAY)
    assert books.sql("SELECT sum(admin_charge) FROM for_finance") == [(Decimal("13.25"),)]


def test_a_report_that_begins_later_leaves_earlier_days_alone(lite):
    lite.deliver_case(ADMIN)
    for name in ("admin_rates.csv", "node_rates.csv"):
        (lite.inbox / name).unlink()
    lite.run(DAY)
    lite("finalize", MONTH)
    imports = "from datetime import date\nfrom settlement.api import since\nREPORT = "
    put_report(lite, edited("REPORT = ", imports, 'basis="secondary sources"', "period=since(date(2026, 7, 1))"))
    lite.run("2026-07-01")
    assert lite.state("AdminCh", DAY)["state"] == "no activity"


def test_the_pages_follow_the_folder_and_no_upload_lands_in_it(lite):
    with Desk(lite) as desk:
        page = f"report?report=AdminCh&account=BIRCH&from={DAY}"
        assert "Control Area Charge" not in desk.get(page).text
        path = with_admin_charges(lite)
        lite.run(DAY)
        assert "Control Area Charge" in desk.get(page).text
        assert "RT Load" in desk.get(f"explain?account=BIRCH&when={DAY}&item=1301").text
        for name in ("../reports/x.py", "reports/x.py", "..\\reports\\x.py"):
            upload = {"file": (name, SOURCE.encode())}
            desk.client.post("/settlement/inputs", files=upload, headers={"Authorization": "Bearer token"})
        assert list(lite.inbox.glob("x*")) and list(path.parent.iterdir()) == [path]
        path.write_text(edited("Join(ACCOUNTS)", "Join(ACCOUNT)"))
        assert "ACCOUNT is not defined" in desk.get("overview").text
        for other in ("", f"statement?account=BIRCH&month={MONTH}", f"explain?account=BIRCH&when={MONTH}", "inputs"):
            desk.get(other)
