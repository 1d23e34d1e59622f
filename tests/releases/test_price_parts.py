"""Prices that the first release stored without their parts. README.md says what each day holds."""

import tarfile
from pathlib import Path

import pytest

from tests.support.dataminer import KEY, FakeDataMiner
from tests.support.holdings import hold
from tests.support.market import HEADERS, UNITS, billed, blocked, send
from tests.support.servers import serving

VERSIONED = HEADERS["da_hrl_lmps"] + ",version_nbr"


@pytest.fixture
def old(lite):
    with tarfile.open(Path(__file__).with_name("79bb707-prices.tar.xz")) as bundle:
        bundle.extractall(lite.path, filter="data")
    published = lite.files()
    yield lite
    assert "No faults" in lite("verify").output and published.items() <= lite.files().items()
    assert lite.labels("RegCr", "2016-03-01") == lite.labels("RegCr", "2016-03-04") == ["FINAL"]


def load(books, day, hour=18):
    send(books, "positions", "101,7001,load,10,10", day=day, hour=hour, header=f"{HEADERS['da_energy']},rt_energy_mwh")


def adjusted(books):
    return {item: amount for (item, _), amount in billed(books, "2016-04").items()}


@pytest.mark.parametrize("day", ["2016-03-01", "2016-03-03"])
def test_from_the_archived_file(old, day):
    load(old, day)
    old.run(day)
    assert adjusted(old) == {1200: "500.00", 1210: "40.00", 1220: "10.00"}
    said = old("explain", day, "--account", "ALDER", "--item", 1210, "--id", 7001, "--ending", 14).stdout
    assert "da.csv, line" in said
    loads = old("loads").stdout
    old.run(day)
    assert old("loads").stdout == loads


def test_for_an_ftr_whose_range_begins_before_the_day(old):
    hold(old, "ftrs", "101,1,7001,7001,5,,,", days="2016-02-01,2016-03-01")
    said = old.run("2016-03-01", status=1).stderr
    assert "has no total_lmp_da for node 7001" in said and "has only a total" not in said


def test_regulation_parts_leave_a_corrected_sum_alone(old):
    old.deliver("unit.csv", UNITS + "9002,Other,7001,N,RTO\n")
    old.deliver("owner.csv", "unit_id,customer_id,ownership_share\n9002,101,1\n")
    for day in ("2016-03-01", "2016-03-04"):
        send(old, "regulation_performance", "9002,10,0,1,1", day=day)
    old.run("2016-03-01", "2016-03-04")
    assert adjusted(old) == {2340: "530.70"}  # 10 x 33, and 10 x 20.07 as fetched


def test_from_a_later_row_of_any_rank_with_the_same_total(old):
    load(old, day := "2016-03-02")
    assert "da_corrected.csv" in blocked(old, "DAEnergy", day)
    send(old, "da_hrl_lmps", "7001,61,7,2,2", day=day, header=VERSIONED)
    assert "da_corrected.csv" in blocked(old, "DAEnergy", day)
    send(old, "da_hrl_lmps", "7001,60,7,2,1", day=day, header=VERSIONED)
    old.run("2016-03-31")
    assert adjusted(old) == {1200: "510.00", 1210: "70.00", 1220: "20.00"}


def test_from_a_new_fetch_which_undoes_no_correction(old):
    load(old, day := "2016-03-04")
    assert "has only a total" in old.run(day, status=1).stderr
    with serving(FakeDataMiner()) as url:
        old.set(dataminer_url=f"{url}/api/v1", dataminer_key=KEY, dataminer_requests_per_minute=600)
        old("fetch", "--from", day)
        assert old("fetch", "--from", day).stdout.count("all fetched before") == 3
    old.run(day)
    assert adjusted(old) == {1200: "970.00", 1210: "20.00", 1220: "10.00"}
    load(old, day, hour=19)
    assert "da_own.csv" in blocked(old, "DAEnergy", day)


def test_withdrawing_the_file_takes_its_parts_too(old):
    load(old, day := "2016-03-01")
    old.run(day)
    old("withdraw", min(x for (x,) in old.sql("SELECT id FROM loads WHERE name = 'da.csv'")))
    assert "da_hrl_lmps has no total_lmp_da" in blocked(old, "DAEnergy", day)
