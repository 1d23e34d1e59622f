"""The DAGs fetch prices themselves when there is a key."""

import json
from datetime import UTC

import pytest

from settlement.market import clock
from tests.inputs.test_dataminer import PRICES
from tests.support.books import DAY, example
from tests.support.dataminer import KEY, FakeDataMiner
from tests.support.servers import serving

pytestmark = pytest.mark.xdist_group("standby")


def connection(url):
    details = {"conn_type": "http", "host": f"{url}/api/v1", "password": KEY}
    return {"AIRFLOW_CONN_PJM_DATAMINER": json.dumps(details), "SETTLEMENT_DATAMINER_REQUESTS_PER_MINUTE": "600"}


def test_the_daily_run_looks_back_and_waits_for_prices(standby, lite):
    day, pjm = clock.today() - 2 * clock.DAY, FakeDataMiner()
    for name in ("accounts", "units", "unit_owners"):
        lite.deliver(f"{name}.csv", example(name))
    lite.deliver("regulation.csv", example("regulation", DAY, str(day)))
    pjm.published_until = clock.day_start(day).replace(tzinfo=UTC)

    def publishing_late(request):
        pjm.published_until += clock.DAY * (len(pjm.requests) == 3)
        return pjm(request)

    with serving(publishing_late) as url:
        output, troubled = standby.test(
            lite, "settlement_daily", str(day), SETTLEMENT_RETRY_SECONDS="0", **connection(url)
        )
    assert troubled == {} and "PJM has not yet published" in output and "up_for_reschedule" in output.lower()
    assert pjm.requests[0][1]["datetime_beginning_ept"].startswith(f"{day - 7 * clock.DAY:%m/%d/%Y} 00:00")
    assert lite.bill("ALDER", f"{day:%Y-%m}") == {2340: "168.11"} and KEY not in output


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
