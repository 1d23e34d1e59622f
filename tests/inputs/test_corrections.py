"""Which rows are in force after several loads."""

import os
from itertools import permutations

import pytest

from tests.support.books import DAY, OWNERS, REGULATION, RMCP, RT_LMPS, example

T = f"{DAY}T19:00:00"
VERSIONED = RT_LMPS.replace("\n", ",row_is_current,version_nbr\n")


@pytest.fixture
def unpriced(lite):
    for name in ("accounts", "units", "unit_owners", "regulation", "regulation_prices"):
        lite.deliver(f"{name}.csv", example(name))
    return lite


def lmp(books):
    return books.report("RegCr", "ALDER")[0]["RT Generator LMP ($/MWh)"]


@pytest.mark.parametrize("rows", [*permutations(["10,True,1", "20,True,2", "30,False,3"])])
def test_the_highest_current_version_holds_in_any_order(unpriced, rows):
    for number, row in enumerate(rows):
        unpriced.deliver(f"{number}.csv", f"{VERSIONED}{T},7001,{row}\n")
    unpriced.run()
    assert lmp(unpriced) == "20.000000"


def test_a_price_without_a_version_outranks_later_ones_with_a_warning(unpriced):
    unpriced.deliver("own.csv", f"{RT_LMPS}{T},7001,15\n")
    assert "hides" not in unpriced.run().stderr
    unpriced.deliver("pjm.csv", f"{VERSIONED}{T},7001,20,True,9\n")
    said = unpriced.run("2012-03-09").stderr
    assert "1 outranked" in said and "15.000000 from own.csv, line 2 (file 6) is used, not 20.000000" in said
    assert lmp(unpriced) == "15.000000"


def test_between_equals_the_newer_file_holds_whatever_its_name(unpriced):
    unpriced.deliver("b.csv", f"{VERSIONED}{T},7001,10,True,1\n")
    unpriced.deliver("a.csv", f"{VERSIONED}{T},7001,11,True,1\n")
    unpriced.run()
    assert lmp(unpriced) == "11.000000"


def test_a_deleted_price_is_gone_in_all_its_versions_until_another_comes(unpriced):
    unpriced.deliver("own.csv", f"{RT_LMPS}{T},7001,15\n")
    unpriced.deliver("rt_hrl_lmps/gone.csv", f"datetime_beginning_utc,pnode_id,delete\n{T},7001,Y\n")
    unpriced.run(status=1)
    unpriced.deliver("pjm.csv", f"{VERSIONED}{T},7001,20,True,1\n")
    unpriced.run()
    assert lmp(unpriced) == "20.000000"


def test_a_load_counts_its_rows_and_a_repeat_changes_nothing(lite):
    lite("ingest", lite.deliver("a.csv", f"{RMCP}{T},1\n{DAY}T20:00:00,2\n"))
    second = lite.deliver("b.csv", f"{RMCP}{T},1.00\n{DAY}T20:00:00,3\n{DAY}T21:00:00,4\n")
    assert "file 2; regulation_prices 2012-03-01: 1 new, 1 changed, 1 the same" in lite("ingest", second).stdout
    assert "already in force as file 2" in lite("ingest", second).stdout
    assert "file 3" in lite("ingest", lite.inbox / "a.csv").stdout  # it undoes a change, so it is a load again
    assert next((lite.path / "archive").rglob("b.csv")).read_bytes() == second.read_bytes()


def test_a_corrected_event_time_is_not_paid_twice(lite):
    lite.deliver_example().deliver("again.csv", example("tier1_response", "14:12", "14:15"))
    lite.run()
    assert lite.bill("CEDAR")[2360] == "160.00"  # 2 x (150 + 50 - 120)


def test_events_from_two_loads_that_overlap_block_the_day(lite):
    lite.deliver_example().deliver("tier1_response.csv", example("tier1_response", "T14:20", "T15:05"))
    lite.deliver("other.csv", example("tier1_response", "T19:00", "T20:00", "T14:20", "T15:10"))
    assert "overlaps the one in tier1_response.csv, line 2" in lite.run(status=1).stderr


def test_events_that_overlap_across_midnight_block_the_day(lite):
    def response(name, time, start, end):
        header = "datetime_beginning_utc,registration_id,response_mw,event_start_ept,event_end_ept\n"
        lite.deliver(name, f"{header}2019-01-08T{time}:00,5001,6,{start},{end}\n")

    lite.deliver_example()
    prices = "".join(f"2019-01-08T{time}:00,MAD,10,0\n" for time in ("04:55", "05:00"))
    lite.deliver("prices.csv", "datetime_beginning_utc,reserve_zone,srmcp,nsrmcp\n" + prices)
    response("monday.csv", "04:55", "2019-01-07T23:56", "2019-01-08T00:04")
    lite.run("2019-01-07")
    response("tuesday.csv", "05:00", "2019-01-08T00:01", "2019-01-08T00:09")
    said = lite.run("2019-01-08", status=1).stderr
    assert "LRTier1Cr 2019-01-07 is blocked: tuesday.csv, line 2" in said and "the one in monday.csv, line 2" in said
    response("mended.csv", "05:00", "2019-01-07T23:56", "2019-01-08T00:04")
    lite.run("2019-01-08")
    assert lite.state("LRTier1Cr", "2019-01-07")["state"] == "preliminary"
    assert lite.bill("CEDAR", "2019-01") == {2360: "50.00"}  # 2 x 6 x 50 / 12
    lite("verify")


def test_deleting_one_owner_keeps_the_others(lite):
    lite.deliver_example().deliver("unit_owners.csv", OWNERS + "9001,101,0.6\n9001,102,0.4\n")
    lite.deliver("gone.csv", "unit_id,customer_id,delete\n9001,102,Y\n")
    lite.run()
    assert lite.bill("ALDER")[2340] == "168.11" and 2340 not in lite.bill("BIRCH")


def test_replace_removes_the_other_rows_of_the_days_covered(lite, tmp_path):
    lite.deliver_example().deliver_example("2012-03-02").deliver("p.csv", f"{RMCP}{DAY}T20:00:00,10\n")
    lite.run(DAY, "2012-03-02")
    (tmp_path / "whole.csv").write_text(f"{REGULATION}{DAY}T20:00:00,9001,0,1,0,0\n")
    assert "1 new, 0 changed, 0 the same, 1 removed" in lite("ingest", "--replace", tmp_path / "whole.csv").stdout
    lite.run()
    assert lite.bill("ALDER")[2340] == "174.11"  # 1 x 10 x 0.6, and the other day's 168.11


def test_only_the_portfolios_nodes_are_kept_on_request(unpriced):
    unpriced.set(portfolio_nodes_only=True)
    os.utime(unpriced.deliver("all.csv", f"{RT_LMPS}{T},7001,15\n{T},7002,16\n"), (1, 1))  # older than the units
    assert "rt_hrl_lmps 2012-03-01: 1 new" in unpriced.run().stderr


def test_unfinished_and_hidden_files_are_passed_over(lite):
    paths = [lite.deliver(name, "junk") for name in (".hidden", "~$book.xlsx", "a.csv.part", "b.tmp", ".git/x")]
    lite.run()
    assert all(path.exists() for path in paths)


def test_a_file_sent_again_still_holds_when_an_equal_one_is_withdrawn(lite):
    lite.deliver_example().run()
    for name, rmcp in (("a", "30"), ("b", "40"), ("c", "30.0"), ("a", "30")):
        lite.deliver(f"{name}.csv", f"{RMCP}{T},{rmcp}\n")
        lite.run()
    lite("withdraw", lite.load_of("c.csv"))
    lite.run()
    assert lite.bill("ALDER")[2340] == "225.00"
