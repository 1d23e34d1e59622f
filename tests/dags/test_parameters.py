"""What an operator types counts, even where Airflow is set to keep it out of `params`."""

import json

import pytest

from tests.support.books import DAY

pytestmark = pytest.mark.xdist_group("standby")

NO_OVERRIDES = {"AIRFLOW__CORE__DAG_RUN_CONF_OVERRIDES_PARAMS": "False"}


def test_a_dry_run_of_one_month_closes_no_other(standby, lite):
    lite.deliver_example().deliver_example("2012-02-01")
    conf = json.dumps({"month": "2012-02", "dry_run": True})
    output, troubled = standby.test(lite, "settlement_month_end", "2012-03-01", "--conf", conf, **NO_OVERRIDES)
    assert troubled == {} and standby.states["finalize"] == "skipped" and not lite.files()
    assert "A dry run fetches nothing" in output and "Never run before the close: 2012-02-01" in output


def test_the_daily_run_settles_the_given_trade_date(standby, lite):
    lite.deliver_example()
    assert standby.test(lite, "settlement_daily", "--conf", json.dumps({"trade_date": DAY}), **NO_OVERRIDES)[1] == {}
    assert lite.bill("ALDER")[2340] == "168.11"


def test_a_backfill_takes_its_dates_its_reports_and_finalize(standby, lite):
    lite.deliver_example().deliver_example("2012-02-01")
    conf = json.dumps({"first_date": "2012-02-01", "last_date": DAY, "reports": ["RegCr"], "finalize": True})
    assert standby.test(lite, "settlement_backfill", "--conf", conf, **NO_OVERRIDES)[1] == {}
    assert lite.files("ALDER_201202*Bill_FINAL.csv")
    assert lite.sql(f"SELECT report FROM versions WHERE trade_date = '{DAY}'") == [("RegCr",)]
