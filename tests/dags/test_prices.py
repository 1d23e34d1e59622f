"""The DAGs fetch prices themselves when there is a key."""

import json

import pytest

from settlement.market import clock
from tests.inputs.test_dataminer import PRICES
from tests.support.books import DAY
from tests.support.dataminer import KEY, FakeDataMiner
from tests.support.market import billed, send
from tests.support.servers import serving

pytestmark = pytest.mark.xdist_group("standby")


def connection(url):
    details = {"conn_type": "http", "host": url, "password": KEY}
    return {"AIRFLOW_CONN_PJM_DATAMINER": json.dumps(details), "SETTLEMENT_DATAMINER_REQUESTS_PER_MINUTE": "600"}


def test_a_day_waits_for_prices_and_a_later_run_settles_it(standby, alder):
    day, pjm = clock.today() - 2 * clock.DAY, FakeDataMiner()
    send(alder, "da_energy", "101,7001,decrement,1", day=day)
    alder.set(price_wait_minutes=7 * 24 * 60)  # whatever today's weekday
    pjm.real_time_until = day
    with serving(pjm) as url:
        output, troubled = standby.test(alder, "settlement_daily", str(day), **connection(url))
        assert troubled == {} and f"Waiting for prices: BalEnergy on {day}" in output and KEY not in output
        assert {*billed(alder, day)} == {1200, 1210, 1220}
        pjm.real_time_until = None
        assert standby.test(alder, "settlement_daily", DAY, **connection(f"{url}/api/v1"))[1] == {}
    assert billed(alder, day)[1205] == "-137.00"


def test_the_daily_run_looks_back(standby, alder):
    day, pjm = clock.today() - clock.DAY, FakeDataMiner()
    with serving(pjm) as url:
        assert standby.test(alder, "settlement_daily", str(day), **connection(url))[1] == {}
    assert pjm.requests[0][1]["datetime_beginning_ept"].startswith(f"{day - 7 * clock.DAY:%m/%d/%Y} 00:00")


@pytest.mark.parametrize(
    ("without", "finalize", "green"), [([], False, True), ([], True, False), (["regulation_prices"], False, False)]
)
def test_a_failed_fetch_fails_a_backfill_only_if_it_matters(standby, lite, without, finalize, green):
    lite.deliver_example(without=without)
    conf = {"first_date": DAY, "last_date": "2012-03-31", "finalize": finalize}
    with serving(lambda _: (403, "Not today", {})) as url:
        output, troubled = standby.test(lite, "settlement_backfill", "--conf", json.dumps(conf), **connection(url))
    assert (troubled == {}) == green and "Not today" in output
    assert lite.bill("CEDAR")[2240] == "600.00" and not lite.files("*FINAL*")


@pytest.mark.parametrize(
    ("dag_id", "conf"),
    [
        ("settlement_month_end", {"month": "2012-03"}),
        ("settlement_backfill", {"first_date": DAY, "last_date": "2012-03-31", "reports": ["RegCr"], "finalize": True}),
    ],
)
def test_a_month_closes_on_the_verified_prices(standby, lite, dag_id, conf):
    lite.deliver_example(without=PRICES)
    with serving(FakeDataMiner()) as url:
        assert standby.test(lite, dag_id, "--conf", json.dumps(conf), **connection(url))[1] == {}
    assert lite.files("*Bill_FINAL.csv") and lite.bill("CEDAR")[2240] == "620.00"  # 2 x 10 x (101 - 70)
