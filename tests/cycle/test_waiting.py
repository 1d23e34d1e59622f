"""PJM posts real-time prices about noon on the next business day. For Friday 2026-06-12 that is Monday, 16:00 UTC."""

from datetime import date, datetime

import pytest

from settlement.market import clock
from settlement.market.calendar import next_business_day
from tests.support.dataminer import KEY, FakeDataMiner
from tests.support.market import TWELVE, billed, send, with_a_unit
from tests.support.servers import serving
from tests.web.test_pages import Site, texts

FRIDAY, WAITING = "2026-06-12", "waiting for prices"


@pytest.fixture
def at(monkeypatch):
    return lambda moment: monkeypatch.setattr(clock, "now", lambda: datetime.fromisoformat(moment))


@pytest.fixture
def pjm(at, monkeypatch):
    fake = FakeDataMiner()
    fake.real_time_until, fake.today = date.fromisoformat(FRIDAY), lambda: clock.now().date()
    at("2026-06-13T10:00")
    with serving(fake) as url:
        for name, value in {"URL": f"{url}/api/v1", "KEY": KEY, "REQUESTS_PER_MINUTE": "600"}.items():
            monkeypatch.setenv(f"SETTLEMENT_DATAMINER_{name}", value)
        yield fake


def fetched(books, day=FRIDAY, status=0):
    books("fetch", "--from", day)
    return books.run(day, status=status).stderr


def cleared(books, day=FRIDAY):
    send(books, "da_energy", "101,7001,decrement,1", day=day)


def state(books):
    return books.state("BalEnergy", FRIDAY)["state"]


def test_a_day_waits_until_a_run_gets_its_prices(books, pjm, at):
    cleared(with_a_unit(books))
    send(books, "regulation_performance", "9001,10,0,0.9,2", at=TWELVE, day=FRIDAY)
    said = fetched(books)
    assert f"BalEnergy {FRIDAY} is {WAITING}. PJM has not yet published rt_fivemin_hrl_lmps" in said
    assert {*billed(books, FRIDAY)} == {1200, 1210, 1220} and state(books) == WAITING
    assert f"Waiting for prices: BalEnergy, RegPerfCr on {FRIDAY}" in books("status").stdout
    assert FRIDAY in books("report", "BalEnergy", "--account", "ALDER", "--from", FRIDAY).stderr
    assert f"Waiting for prices: {FRIDAY}" in books("statement", "2026-06", "--account", "ALDER").stderr
    with Site(books) as site:
        page = site.page("?month=2026-06")
        assert texts(page, "//a[contains(@class, 'waiting-for-prices')]") == ["BalEnergy", "RegPerfCr"]
        assert not page.xpath("//*[@class='problems']")
    at("2026-06-16T09:00")  # they are due, but nobody has asked since
    assert state(books) == WAITING
    pjm.real_time_until = None
    books("fetch", "--from", FRIDAY)
    books.run("2026-06-15")
    assert (billed(books, FRIDAY)[1205], billed(books, FRIDAY)[2340]) == ("-137.00", "324.00")
    assert "aiting" not in books("status").stdout


def test_overdue_prices_block(alder, pjm, at):
    cleared(alder)
    at("2026-06-15T23:59")  # within the eight hours of price_wait_minutes
    assert WAITING in fetched(alder)
    at("2026-06-16T00:01")
    alder("fetch", "--from", FRIDAY)
    assert "has no total_lmp_rt" in alder.run("2026-06-15", status=1).stderr and state(alder) == "blocked"


def test_the_wait_ends_even_if_nobody_asks_again(alder, pjm, at):
    cleared(alder)
    fetched(alder)
    at("2026-06-17T00:01")
    assert state(alder) == "blocked" and "has no total_lmp_rt" in alder.run("2026-06-16", status=1).stderr


def test_nothing_waits_unless_prices_are_fetched(alder, at):
    at("2026-06-13T10:00")
    cleared(alder)
    alder.run(FRIDAY, status=1)
    assert state(alder) == "blocked"


def test_any_other_lack_blocks(alder, pjm):
    send(alder, "da_energy", "101,7001,generation,1", day=FRIDAY)
    assert "no meter data" in fetched(alder, status=1) and state(alder) == "blocked"
    send(alder, "rt_energy", "101,7001,generation,1", day=FRIDAY)
    alder.run(FRIDAY)
    assert state(alder) == WAITING


def test_a_node_that_pjm_does_not_price_blocks(alder, pjm):
    pjm.real_time_until, pjm.unknown_nodes = None, {7002}
    send(alder, "rt_energy", "101,7001,load,1", "101,7002,load,1", day=FRIDAY)
    assert "node 7002" in fetched(alder, status=1)


def test_a_waiting_day_stops_the_close(alder, pjm, at):
    at("2026-06-01T10:00")
    pjm.real_time_until = date(2026, 5, 29)
    cleared(alder, "2026-05-31")
    fetched(alder, "2026-05-31")
    assert f"BalEnergy 2026-05-31 is {WAITING}" in alder("finalize", "2026-05", status=1).stderr
    assert not alder.files("*FINAL*")


@pytest.mark.parametrize(
    ("day", "posted"),
    [
        ("2026-06-15", "2026-06-16"),
        ("2026-06-13", "2026-06-15"),
        ("2026-01-16", "2026-01-20"),
        ("2026-05-22", "2026-05-26"),
        ("2026-07-02", "2026-07-06"),  # the 4th is a Saturday
        ("2026-11-25", "2026-11-30"),
        ("2026-12-23", "2026-12-28"),
        ("2027-12-30", "2028-01-03"),
    ],
)
def test_weekends_and_holidays(day, posted):
    assert str(next_business_day(date.fromisoformat(day))) == posted
