"""A restore brings back which days were run, and under which rules. A MW of peak load costs 100.00 a day on 1100."""

import json
import shutil
from datetime import date

import pytest

from settlement.reports import REPORTS
from settlement.workflow.recovery import history
from settlement.workflow.settling.idle_reports import run_idle_reports
from tests.recovery.test_restore import APRIL, assign, back_up, crash_after, drop_from_history, lose_the_database, small
from tests.support import own_reports, releases
from tests.support.books import ACCOUNTS, DAY, REGULATION, Books, example
from tests.support.holdings import hold
from tests.support.mishaps import beside, regulation_day
from tests.support.own_reports import edited, own_items, put_report, with_admin_charges

JUNE_15 = own_reports.DAY
DOUBLED = edited("RT_LOAD * ADMIN_RATE", "RT_LOAD * ADMIN_RATE * 2")
TRIPLED = edited("RT_LOAD * ADMIN_RATE", "RT_LOAD * ADMIN_RATE * 3")


def with_rates(books):
    books.deliver("accounts.csv", ACCOUNTS + "102,BIRCH,Birch\n")
    hold(books, "transmission_rates", "PECO,36500,,,", days="2026-05-01,2026-06-30")
    return books


def days_run(books):
    return {(report, str(day)) for report, day in books.sql("SELECT report, trade_date FROM days")}


def lose_all_but_the_archive(books):
    lose_the_database(books)
    shutil.rmtree(books.out, ignore_errors=True)


def runs_in_history(books):
    lines = (books.path / "archive" / ".history").read_text().strip().splitlines()
    return [line["day"] for line in map(json.loads, lines) if line["step"] == "run"]


def test_a_day_that_nobody_ran_is_not_settled(lite):
    hold(with_rates(lite), "peak_loads", "102,PECO,10")
    lite.run(JUNE_15)
    backup, before = back_up(lite), days_run(lite)
    regulation_day(lite, APRIL)("ingest", lite.inbox)
    assert "Warning" not in lite("restore", backup).stderr
    assert lite.bill("BIRCH", "2026-06")[1100] == "1000.00" and days_run(lite) == before


def test_days_that_were_run_without_activity_bill_a_late_holding(books):
    with_rates(books).run(JUNE_15)
    backup = back_up(books)
    books.run("2026-05-01", "2026-05-03")
    before = days_run(books)
    for _ in range(2):  # the first restore rewrites the history
        lose_all_but_the_archive(books)
        books("restore", backup)
        assert days_run(books) == before
    hold(books, "peak_loads", "102,PECO,10", days="2026-05-01,2026-05-04")
    books.run(JUNE_15)
    assert books.bill("BIRCH", "2026-05")[1100] == "3000.00"


def test_a_day_gets_one_line_and_none_for_a_run_that_changes_nothing(lite):
    small(lite).run(DAY, "2012-03-02")
    lite.run(DAY, "2012-03-02")
    assert runs_in_history(lite) == [DAY, "2012-03-02"]


def test_only_the_reports_that_a_dag_ran_come_back(lite):
    backup = back_up(small(lite))
    with lite.store() as store:
        run_idle_reports(store, [REPORTS["TransCh"], REPORTS["CapCh"]], date.fromisoformat(APRIL), "a run")
    lite("restore", backup)
    assert {report for report, day in days_run(lite) if day == APRIL} == {"TransCh", "CapCh"}


def test_a_day_that_was_blocked_later_keeps_the_amount_that_it_had(lite):
    backup = back_up(small(lite))
    regulation_day(lite, APRIL).run(APRIL)
    lite.deliver("unpriced.csv", f"{REGULATION}{APRIL}T09:00:00,9001,1,0,8,0\n")
    lite.run(APRIL, status=1)
    lose_all_but_the_archive(lite)
    assert f"RegCr {APRIL} is blocked" in lite("restore", backup).stderr
    assert lite.bill("ALDER", "2012-04") == {2340: "600.00"}


def test_a_day_that_a_refused_close_found_blocked_is_blocked_again(lite):
    backup = back_up(small(lite))
    lite.deliver("unpriced.csv", f"{REGULATION}{APRIL}T09:00:00,9001,1,0,8,0\n")
    lite("finalize", "2012-04", status=1)
    assert f"RegCr {APRIL} is blocked" in lite("restore", backup).stderr


def test_a_run_hides_no_step_whose_commit_never_came(lite):
    backup = back_up(small(lite))
    with crash_after(history, "note_ingest"):
        assign(lite, "wrong.csv", 999)
    lite.run("2012-03-02")
    lite("idle", "regulation", "--from", "2012-03-03")
    lite("restore", backup)
    assert lite.bill("ALDER") == {2340: "600.00"} and ("RegCr", "2012-03-02") in days_run(lite)


def test_a_month_that_is_left_open_has_the_days_of_its_close(lite):
    backup = back_up(small(lite))
    regulation_day(lite, APRIL)("finalize", "2012-04")
    lite("restore", backup, "--leave-open", "2012-04")
    assert lite.bill("ALDER", "2012-04") == {2340: "600.00"}


@pytest.fixture
def backed_up(lite):
    """A backup of one day of the user's report, on which 26.5 MWh at 0.25 cost 6.63 on 1301."""
    with_admin_charges(lite)
    lite.run(JUNE_15)
    return back_up(lite)


@pytest.mark.parametrize("lost", ["out", "history"])
def test_a_run_under_changed_rules_comes_back(lite, backed_up, lost):
    put_report(lite, DOUBLED)
    lite.run(JUNE_15)
    if lost == "out":
        lose_all_but_the_archive(lite)
    else:
        drop_from_history(lite, '"run"')
    for _ in range(2):
        assert "did not come back" not in lite("restore", backed_up).stderr
        assert own_items(lite)[1301] == "13.25"


def test_rules_that_no_run_took_up_stay_out(lite, backed_up):
    put_report(lite, DOUBLED)
    assert "Warning" not in lite("restore", backed_up).stderr
    assert own_items(lite)[1301] == "6.63"

    lite.run(JUNE_15)
    later = back_up(lite, "later")
    put_report(lite)
    assert "Warning" not in lite("restore", later).stderr
    assert own_items(lite)[1301] == "13.25"


def test_a_run_under_rules_that_are_gone_is_named_until_they_are_put_back(lite, backed_up):
    path = put_report(lite, DOUBLED)
    lite.run(JUNE_15)
    warning = f"AdminCh on {JUNE_15} did not come back under the rules"
    put_report(lite, TRIPLED)
    assert warning in lite("restore", backed_up).stderr
    path.unlink()
    assert warning in lite("restore", backed_up).stderr
    put_report(lite, DOUBLED)
    assert warning not in lite("restore", backed_up).stderr
    assert own_items(lite)[1301] == "13.25"


def test_an_earlier_releases_days_come_back_without_its_out_folder(lite, tmp_path):
    releases.restore(lite, "c84b533")
    amounts = {month: lite.bill("ALDER", month) for month in ("2012-03", "2012-04")}
    early = Books(tmp_path / "early")
    early("ingest", beside(early, "accounts.csv", example("accounts")))
    early.sql("DELETE FROM facts WHERE name = 'identity'")
    for path in lite.out.rglob("*PRELIM*"):
        path.unlink()
    assert f"Nothing records whether {APRIL}" in lite("restore", early.path).stderr
    assert {month: lite.bill("ALDER", month) for month in amounts} == amounts


def test_a_new_home_names_the_files_of_a_retired_report(lite, tmp_path):
    path = with_admin_charges(lite)
    lite("finalize", "2026-06")
    path.unlink()
    lite("retire", "AdminCh")
    new = Books(tmp_path / "new")
    said = new("restore", back_up(lite)).stderr
    assert "2 published files could not be written again" in said and "AdminCh_FINAL.csv" in said
    faults = new("verify", status=1).stdout
    assert "Put a copy of it there" in faults and "--repair" not in faults
    shutil.copytree(lite.out, new.out, dirs_exist_ok=True)
    new("verify")
