"""This release, over the homes that an earlier one wrote."""

import json
import re
import shutil
import tarfile
from datetime import date

import pytest
import sqlalchemy as sa

from settlement.reports import REPORTS
from settlement.workflow.settling.settle import post
from tests.support.books import DAY, RMCP, RT_LMPS, example
from tests.support.releases import RELEASES, homes_of, restore, states

APRIL = "2012-04-02"
each_release = pytest.mark.parametrize("release", RELEASES)


@each_release
def test_an_earlier_home_opens_verifies_and_takes_a_correction(books, release):
    views = restore(books, release)
    issued = books.files()
    march, april = states(books, "2012-03"), states(books, "2012-04")
    assert {*march.values()} == {"final", "adjusted", "no activity"} and "rules changed" not in april.values()
    assert march["RegCr", DAY] == "adjusted" and april["RegCr", APRIL] == "preliminary"
    assert april["LRChCr", APRIL] == "not covered" and april["RegCr", "2012-04-03"] == "blocked"
    assert {state for (_, day), state in april.items() if day == "2012-04-04"} == {"no activity"}

    with books.store() as store, store.read() as tx:
        for view, rows in views.items():
            if not rows:
                continue
            now = tx.execute(sa.text(f"SELECT {', '.join(rows[0])} FROM {view}")).mappings()
            assert sorted(json.dumps(dict(row), default=str) for row in now) == sorted(map(json.dumps, rows)), view

    checked = books("verify")
    assert "No faults" in checked.stdout and "other rules" not in checked.output
    shutil.rmtree(books.out)
    books("verify", "--repair")
    assert books.files() == issued
    assert "0 new versions" in books.run(DAY, APRIL).stdout and books.files() == issued

    # 12.5 MWh * 40 * 0.6 = 300.00, less 168.11 on the final statement. April has its own 168.11, and 10 * 20 * 0.6.
    books.deliver("prices.csv", RMCP + f"{DAY}T19:00:00,40\n2012-04-03T19:00:00,20\n")
    books.deliver("rt_hrl_lmps.csv", RT_LMPS + "2012-04-03T19:00:00,7001,120\n")
    books.run("2012-04-04")
    assert books.labels("RegCr") == ["PRELIM-1", "FINAL", "ADJ-1", "ADJ-2"]
    books("finalize", "2012-04")
    assert books.bill("ALDER", "2012-04") == {
        2340: "288.11",
        (2340, "2012-03"): "131.89",
        2370: "960.00",
        2375: "720.00",
    }
    assert issued.items() <= books.files().items()
    books("verify")


@pytest.mark.parametrize(
    ("feed", "old", "new", "reports"),
    [
        ("rt_fivemin_hrl_lmps", ",130", ",131", {"LRTier1Cr"}),
        ("da_hrl_lmps", ",100", ",101", {"LRChCr", "ORGenCrDet"}),
        ("emergency_totals", "9000", "9001", {"EmLRCh"}),
        ("unit_owners", "0.6", "0.5", {"RegCr", "ORGenCrDet"}),
        ("registrations", "103,102", "102,103", {"LRChCr", "LRTier1Cr"}),
        ("units", "Mill Creek", "Mill Pond", set()),
    ],
)
def test_an_earlier_releases_days_go_out_of_date_with_their_inputs(lite, feed, old, new, reports):
    restore(lite)
    lite.deliver(f"{feed}.csv", example(feed, old, new))
    lite("ingest", lite.inbox)
    stale = {key for key, state in states(lite, "2012-03").items() if state == "out of date"}
    assert stale == {(report, DAY) for report in reports}


def test_days_that_were_run_before_a_report_existed_take_its_holdings(lite):
    restore(lite, "c84b533")
    days = "2012-03-30,2012-03-31"
    lite.deliver("a.csv", f"effective_from,effective_to,customer_id,zone,ucap_obligation_mw\n{days},102,PECO,2\n")
    lite.deliver("b.csv", f"effective_from,effective_to,zone,capacity_price\n{days},PECO,330\n")
    lite.run(APRIL)
    assert lite.bill("BIRCH", "2012-04")[1610, "2012-03"] == "1320.00"


@each_release
def test_a_draft_from_before_the_upgrade_is_billed_once(books, release):
    restore(books, release, draft=True)
    assert books.bill("ALDER", "2012-04")[2370] == "960.00"
    books.run("2012-04-04")
    bill = books.bill("ALDER", "2012-04")
    assert (bill[2370], bill[2375]) == ("1920.00", "1440.00")  # twice 960.00 and 720.00
    assert books.labels("ORGenCrDet", "2012-04-05") == ["PRELIM-1"]
    books("verify")


def test_the_dags_remaining_task_completes_such_a_draft(lite):
    restore(lite, draft=True)
    report = REPORTS["ORGenCrDet"]
    with lite.store() as store, store.write() as tx:
        for posting in report.postings:  # the first is a retry
            post(tx, report, date(2012, 4, 5), posting)
    bill = lite.bill("ALDER", "2012-04")
    assert (bill[2370], bill[2375]) == ("1920.00", "1440.00")
    lite("verify", "--repair")
    assert lite.file("ALDER_20120405_*_PRELIM-1.csv")


def test_variances_patches_and_todays_reports_come_through_whole(books):
    restore(books, "c84b533")
    books.run("2026-06-15")
    kept = [
        (row["item"], row["state"], row["difference"], row["note"], row["reference"])
        for row in json.loads(books("variances", "--format", "json").stdout)
    ]
    assert sorted(kept) == [
        ("2370", "disputed", "-24.50", "Hour 15 is short", "Case 77"),
        ("2375", "accepted", "-20.00", "", ""),
    ]
    bill = books.bill("VOLT", "2026-06")  # the patch makes the meter equal the day-ahead quantity
    assert (bill[1200], bill[2340], bill[2366]) == ("-500.00", "28.40", "17.50") and 1205 not in bill
    assert books.labels("BalEnergy", "2026-06-15") == ["PRELIM-1", "PRELIM-2"]
    assert set(states(books, "2026-06").values()) == {"preliminary", "no activity", "never run"}
    books("verify")


@each_release
def test_the_homes_name_no_folder_of_the_machine_that_wrote_them(release):
    with tarfile.open(homes_of(release)) as bundle:
        for entry in (entry for entry in bundle if entry.isfile()):
            assert not re.search(rb"/(tmp|home|work|Users)/", bundle.extractfile(entry).read()), entry.name
