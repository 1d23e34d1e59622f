from datetime import UTC, date, datetime, timedelta
from threading import Event

import pytest

from settlement.inputs.dataminer import client, queries
from settlement.market import clock
from tests.support.books import CASES, DAY, RMCP, example
from tests.support.dataminer import KEY, FakeDataMiner
from tests.support.servers import serving, trickling

PRICES = ["da_hrl_lmps", "rt_hrl_lmps", "rt_fivemin_hrl_lmps", "regulation_prices"]


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(client.time, "sleep", lambda seconds: taken.append(seconds) if seconds else None)
    return taken


@pytest.fixture
def pjm(lite, pauses, monkeypatch):
    fake = FakeDataMiner(page=40)
    with serving(fake) as url:
        monkeypatch.setenv("SETTLEMENT_DATAMINER_KEY", KEY)
        lite.set(dataminer_url=f"{url}/api/v1", dataminer_requests_per_minute=600)
        lite.deliver_example(without=PRICES)
        yield fake


def archived(books, feed):
    return [line for path in (books.path / "archive").rglob(f"{feed}_2*") for line in path.read_text().splitlines()[1:]]


def test_fetched_prices_settle_the_worked_example(lite, pjm):
    lite("fetch", "--from", DAY)
    lite.run()
    lite.assert_matches(CASES / "worked-example")
    assert len(archived(lite, "da_hrl_lmps")) == 24  # of one node, and not the next day's first hour
    assert [line[11:16] for line in archived(lite, "rt_fivemin_hrl_lmps")] == ["19:10", "19:15"]
    assert not [path for path in lite.path.rglob("*") if path.is_file() and KEY.encode() in path.read_bytes()]


@pytest.mark.parametrize(
    ("first", "days", "hours"),
    [
        (date(2016, 12, 30), 4, 96),
        (date(2021, 11, 7), 1, 25),
        (datetime.now(UTC).date() - timedelta(days=734), 6, None),
        (clock.today() - timedelta(days=9), 3, None),
    ],
    ids=["across a year", "the long day", "across the archive's edge", "recent"],
)
def test_each_hour_comes_once(lite, pjm, first, days, hours):
    last = first + timedelta(days=days - 1)
    lite("fetch", "--from", first, "--to", last)
    times = [line[:19] for line in archived(lite, "rt_hrl_lmps")]
    hours = hours or (clock.day_start(last + clock.DAY) - clock.day_start(first)) // clock.HOUR
    assert len(times) == len(set(times)) == hours


def test_recent_queries_name_their_nodes_and_stay_under_a_year():
    start, nodes = datetime(2025, 3, 1, 5), list(range(10**9, 10**9 + 200))
    found = list(queries.queries(queries.DAY_AHEAD, start, datetime(2026, 6, 1, 4), nodes, date(2026, 7, 1)))
    assert [len(query["pnode_id"].split(";")) for query in found] == [115, 85, 115, 85]  # 115 x 13 - 3 characters
    assert [query["datetime_beginning_ept"] for query in found[::2]] == [
        "03/01/2025 00:00to02/27/2026 23:59",
        "02/28/2026 00:00to05/31/2026 23:59",
    ]


def test_fetching_again_brings_pjms_corrections_and_keeps_the_users_own(lite, pjm):
    lite("fetch", "--from", DAY)
    lite.deliver("own.csv", RMCP + f"{DAY}T19:00:00,30\n")
    pjm.changes["rt_hrl_lmps", f"{DAY}T21:00:00"] = {"total_lmp_rt": 121.005, "version_nbr": 2}
    said = lite("fetch", "--from", "2012-02-29", "--to", DAY).stdout
    assert "rt_hrl_lmps 2012-03-01: 0 new, 1 changed" in said
    lite.run()
    assert (lite.bill("ALDER")[2340], lite.bill("CEDAR")[2245]) == ("225.00", "605.03")  # 5 x 121.005, not a float's


def test_verified_prices_outrank_the_others(lite, pjm):
    lite("fetch", "--from", DAY, "--verified")
    assert "hides a different versioned one" in lite.run().stderr
    assert lite.bill("CEDAR")[2240] == "620.00"


def test_a_row_without_a_price_blocks_and_is_no_zero(lite, pjm):
    pjm.changes["reg_zone_prelim_bill", f"{DAY}T19:00:00"] = {"rmpcp": None}
    assert "1 row came without a price" in lite("fetch", "--from", DAY).stderr
    assert "no rmcp" in lite.run(status=1).stderr


def test_passing_faults_are_retried_with_growing_pauses(lite, pjm, pauses):
    pjm.scripted = [(429, "Too many", {"Retry-After": "9999"}), (503, "<html>down</html>", {}), (200, "{cut", {})]
    lite("fetch", "--from", DAY)
    assert pauses == [120, 4, 8]


@pytest.mark.parametrize(
    ("replies", "message", "requests"),
    [
        ([(500, f"no luck for {KEY}", {})] * 9, "in 6 attempts (status 500: no luck for ***)", 6),
        ([(400, {"errors": [{"field": "fields", "message": "Invalid", "detail": ["x"]}]}, {})], "fields: Invalid", 1),
        ([(200, {"errors": [{"field": "rowCount", "message": "Too big"}]}, {})], "rowCount: Too big", 1),
        ([(302, "", {"Location": "http://127.0.0.1:1/"})], "status 302", 1),
        ([(200, {"items": [], "totalRows": 5}, {})], "0 rows came, and totalRows is 5", 1),
        ([(200, {"items": [{"pnode_id": 7001}], "totalRows": 1}, {})], "lack datetime_beginning_utc", 1),
    ],
)
def test_a_failure_says_why_and_loads_nothing(lite, pjm, replies, message, requests):
    pjm.scripted = list(replies)
    said = lite("fetch", "--from", DAY, status=1).output
    assert message in said and KEY not in said
    assert len(pjm.requests) == requests and not archived(lite, "da_hrl_lmps")


def test_overlapping_pages_load_nothing(lite, pjm):
    pjm.overlap = 1
    said = lite("fetch", "--from", DAY, status=1).stderr
    assert "72 rows came (1 of them repeated), and totalRows is 72" in said and not archived(lite, "da_hrl_lmps")


def test_the_verified_prices_are_never_archived(lite, pjm):
    lite("fetch", "--from", DAY, "--verified")
    assert [query["pnode_id"] for feed, query in pjm.requests if feed == "rt_da_monthly_lmps"] == ["7001"]


@pytest.mark.parametrize(
    ("connection", "url"),
    [
        *(([f"{a}pjm.test{b}"], "https://pjm.test/api/v1") for a in ("", "https://") for b in ("", "/", "/api/v1/")),
        (["pjm.test", "api/v1"], "https://pjm.test/api/v1"),  # as Airflow splits a URI
        (["pjm.test/api/v1", "http", 81], "http://pjm.test:81/api/v1"),
        (["http://pjm.test", None, 81], "http://pjm.test:81/api/v1"),
        (["https://pjm.test:82/proxy", None, 81], "https://pjm.test:82/proxy"),
    ],
)
def test_a_connections_host(connection, url):
    assert client.address(*connection) == url


def test_a_wrong_key_is_not_echoed(lite, pjm, monkeypatch):
    monkeypatch.setenv("SETTLEMENT_DATAMINER_KEY", "wrong-key")
    said = lite("fetch", "--from", DAY, status=1).output
    assert "Check the key" in said and "wrong-key" not in said


def test_a_server_that_does_not_answer_times_out(lite, pauses, monkeypatch):
    release = Event()
    monkeypatch.setattr(client, "DEADLINE_SECONDS", 0.05)
    with serving(lambda _: (release.wait(20), (200, "", {}))[1]) as url:
        lite.set(dataminer_url=url, dataminer_key=KEY)
        lite.deliver("units.csv", example("units"))
        assert "Timeout" in lite("fetch", "--from", DAY, status=1).stderr
        release.set()


@pytest.mark.parametrize(
    "start", [b"HTTP/1.1 200 OK\r\nContent-Length: 1000000\r\n\r\n", b"HTTP/1.1 200 OK\r\nX: "], ids=["body", "headers"]
)
def test_a_server_that_trickles_is_given_up_after_two_attempts(lite, pauses, monkeypatch, start):
    monkeypatch.setattr(client, "DEADLINE_SECONDS", 0.3)
    with trickling(start) as server:
        lite.set(dataminer_url=f"http://{server}", dataminer_key=KEY)
        lite.deliver("units.csv", example("units"))
        said = lite("fetch", "--from", DAY, status=1).stderr
    assert "in 2 attempts (Timeout: no whole answer within 0.3 seconds)" in said


def test_the_rate_limit_holds_across_commands(lite, pjm, pauses, monkeypatch):
    monkeypatch.setenv("SETTLEMENT_DATAMINER_REQUESTS_PER_MINUTE", "6")
    pjm.page = 50_000
    lite("fetch", "--from", DAY)
    assert (len(pjm.requests), pauses) == (4, [])
    lite("fetch", "--from", DAY)
    assert len(pauses) == 2 and min(pauses) > 1


def test_without_a_key_nothing_is_fetched(lite):
    assert "SETTLEMENT_DATAMINER_KEY" in lite("fetch", "--from", DAY, status=2).stderr


def test_a_price_that_was_removed_is_fetched_again(lite, pjm):
    lite("fetch", "--from", DAY)
    lite("ingest", "--replace", lite.deliver("one.csv", RMCP + f"{DAY}T10:00:00,1\n"))
    assert "23 new" in lite("fetch", "--from", DAY).stdout
