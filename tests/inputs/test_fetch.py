"""`fetch` gets what the portfolio needs, and no more."""

import pytest

from settlement.market import clock
from tests.support.dataminer import KEY, FakeDataMiner
from tests.support.holdings import TRANSACTIONS, hold
from tests.support.market import HEADERS, TWELVE, billed, blocked, send
from tests.support.servers import serving

RECENT = str(clock.today() - 20 * clock.DAY)
ROWS = {
    "da_energy": ("101,8001,decrement,1", [0]),
    "rt_energy": ("101,8002,load,2", [0]),
    "regulation_performance": ("9001,10,0,0.9,2", TWELVE),
    "da_reserves": ("9001,synchronized,5", [0]),
    "rt_reserves": ("9001,synchronized,9,", TWELVE),
}


@pytest.fixture
def pjm(alder):
    fake = FakeDataMiner()
    with serving(fake) as url:
        alder.set(dataminer_url=f"{url}/api/v1", dataminer_key=KEY, dataminer_requests_per_minute=600)
        yield fake


def deliver(books, *feeds, day=RECENT):
    for feed in feeds or ROWS:
        send(books, feed, ROWS[feed][0], at=ROWS[feed][1], day=day)


def asked(pjm):
    return {feed: query.get("pnode_id") for feed, query in pjm.requests}


def test_the_nodes_that_ftrs_and_transactions_are_priced_at_are_fetched(alder, pjm):
    hold(alder, "ftrs", "101,1,8001,8002,5,,,", days=f"{RECENT},{RECENT}")
    hold(alder, "peak_loads", "101,PECO,10", days=f"{RECENT},{RECENT}")
    rows = ("101,A,purchase,8003,8009,10,", "101,B,export,,8004,10,11")
    send(alder, "transactions", *rows, header=TRANSACTIONS, day=RECENT)
    alder("fetch", "--from", RECENT)
    assert asked(pjm) == {"da_hrl_lmps": "8001;8002;8003;8004", "rt_fivemin_hrl_lmps": "8004"}
    assert "transmission_rates has no nits_rate" in blocked(alder, "TransCh", RECENT)


def test_fetched_prices_settle_all_five_reports(alder, pjm):
    deliver(alder)
    alder("fetch", "--from", RECENT)
    alder.run(RECENT)
    # One MW at 97 + 2 + 1 day-ahead, and 2 - 1 MW at 137 + 2 + 1; 9 x 36; 5 x 7, and 4 x 12.
    energy = {1200: "97.00", 1210: "2.00", 1220: "1.00", 1205: "137.00", 1215: "2.00", 1225: "1.00"}
    assert billed(alder, RECENT) == energy | {2340: "324.00", 2366: "35.00", 2360: "48.00"}
    assert len(pjm.requests) == 4 and asked(pjm) == {
        "da_hrl_lmps": "8001",
        "rt_fivemin_hrl_lmps": "8001;8002",
        "reserve_market_results": None,
        "da_reserve_market_results": None,
    }
    assert alder("fetch", "--from", RECENT).stdout.count("all fetched before") == 4


@pytest.mark.parametrize(
    ("feed", "day", "wanted"),
    [
        ("rt_energy", RECENT, {"rt_fivemin_hrl_lmps": "8002"}),
        ("rt_energy", "2018-03-31", {"rt_hrl_lmps": None}),
        ("rt_energy", "2007-05-31", {}),
        ("regulation_performance", RECENT, {"reserve_market_results": None}),
        ("regulation_performance", "2022-08-31", {}),  # Data Miner has only hourly means
        ("rt_reserves", RECENT, {"reserve_market_results": None}),
    ],
)
def test_only_the_feeds_that_are_needed(alder, pjm, feed, day, wanted):
    deliver(alder, feed, day=day)
    alder("fetch", "--from", day)
    assert asked(pjm) == wanted


def test_nothing_for_a_day_without_rows(alder, pjm):
    deliver(alder)
    assert "nothing to fetch" in alder("fetch", "--from", "2026-01-05").stderr and not pjm.requests


def test_a_users_own_regulation_price_survives_a_second_fetch(alder, pjm):
    deliver(alder, "regulation_performance")
    alder("fetch", "--from", RECENT)
    send(alder, "reg_prices", "10,1", at=TWELVE, day=RECENT)
    alder("fetch", "--from", RECENT)
    alder.run(RECENT)
    assert billed(alder, RECENT) == {2340: "108.00"}


def deliver_up_and_down(books):
    header = f"{HEADERS['regulation_performance']},product"
    rows = ("9001,10,0,0.9,2,up", "9001,5,0,0.9,2,down")
    send(books, "regulation_performance", *rows, at=TWELVE, day=RECENT, header=header)


@pytest.mark.parametrize(
    ("field", "up", "down"), [("product", "up", "down"), ("service", "REGUP", "REGDN"), ("type", "Reg Up", "Reg Down")]
)
def test_regulation_up_and_down_are_priced_from_reg_prices(alder, pjm, field, up, down):
    pjm.subjects["reg_prices"] = [{field: up}, {field: down, "capability_clearing_price": 12.0}]
    deliver_up_and_down(alder)
    alder("fetch", "--from", RECENT)
    alder.run(RECENT)
    assert billed(alder, RECENT) == {2340: "441.00"}  # 9 x (31 + 2 x 4) up, and 4.5 x (12 + 2 x 4) down

    send(alder, "reg_prices", "2,4,down", at=TWELVE, day=RECENT, header=f"{HEADERS['reg_prices']},product")
    assert "reg_prices" in alder("fetch", "--from", RECENT).stdout
    alder.run(RECENT)
    assert billed(alder, RECENT) == {2340: "396.00"}  # the user's own price holds: 351 + 4.5 x (2 + 2 x 4)


def test_a_price_that_names_no_direction_prices_neither(alder, pjm):
    deliver_up_and_down(alder)
    assert "left out 12 rows naming neither regulation up nor down" in alder("fetch", "--from", RECENT).stderr
    assert "reg_prices" in blocked(alder, "RegPerfCr", RECENT)


@pytest.mark.parametrize(
    ("feed", "rows", "count"),
    [("reserve_market_results", "rt_reserves", 24), ("da_reserve_market_results", "da_reserves", 2)],
)
def test_unknown_services_are_named_at_every_fetch(alder, pjm, feed, rows, count):
    unknown = [{"locale": "PJM_RTO", "service": "REGUP"}, {"locale": "PJM_RTO", "service": "RAMP", "mcp": None}]
    pjm.subjects[feed] = [*pjm.subjects[feed], *unknown]
    deliver(alder, rows)
    for _ in range(2):
        said = alder("fetch", "--from", RECENT).stderr
        assert f"left out {count} rows of services that this release does not know: RAMP, REGUP." in said


def test_many_long_node_ids_fit_the_address(alder, pjm):
    send(alder, "rt_energy", *(f"101,{2 * 10**9 + number},load,1" for number in range(150)), day=RECENT)
    alder("fetch", "--from", RECENT)
    alder.run(RECENT)
    assert billed(alder, RECENT)[1225] == "150.00" and len(pjm.requests) == 2
