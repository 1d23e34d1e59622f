"""Users have copied an earlier release's DAG files into their own Airflow. Those must run with this release's tasks."""

import json

import pytest

from tests.support.books import CASES, DAY
from tests.support.disputes import bill_text
from tests.support.releases import dag_files

pytestmark = pytest.mark.xdist_group("standby")


def test_the_copied_dags_settle_backfill_and_close(standby, lite, tmp_path):
    copied = {"AIRFLOW__CORE__DAGS_FOLDER": str(dag_files("c84b533", tmp_path))}

    def run(dag_id, **parameters):
        said, troubled = standby.test(lite, dag_id, "--conf", json.dumps(parameters), **copied)
        assert troubled == {} and copied["AIRFLOW__CORE__DAGS_FOLDER"] in said

    lite.deliver_example()
    run("settlement_daily", trade_date=DAY)
    lite.assert_matches(CASES / "worked-example")
    lite.deliver_example("2012-03-02")
    regulation = "SELECT state FROM variances WHERE line_item = 2340"
    lite.deliver("short_bill.csv", bill_text(DAY, "2012-03-31", 300, item=2340))
    run("settlement_backfill", first_date="2012-03-02")
    assert lite.sql(regulation) == [("open",)]
    lite.deliver("bill.csv", bill_text(DAY, "2012-03-31", 336.22, item=2340))
    run("settlement_month_end", month="2012-03")
    assert lite.sql(regulation) == [("resolved",)]
    assert lite.labels("RegCr", "2012-03-02") == ["PRELIM-1", "FINAL"]
    assert lite.bill("ALDER")[2340] == "336.22" and lite.files("ALDER*Bill_FINAL.csv")  # twice 168.11


def test_the_copied_month_end_closes_nothing_that_was_not_checked_or_approved(standby, lite, tmp_path):
    copied = {"AIRFLOW__CORE__DAGS_FOLDER": str(dag_files("c84b533", tmp_path))}
    march = json.dumps({"month": "2012-03"})
    lite.deliver_example()
    # The first stop makes the second run ask.
    for marked, cause in (("check_readiness", "has not checked its totals"), ("approve", "needs an approval")):
        words = ("--conf", march, "--mark-success-pattern", marked)
        said, troubled = standby.test(lite, "settlement_month_end", *words, **copied)
        assert troubled["finalize"] == ("failed", 1) and cause in said

    dry_run = json.dumps({"month": "2012-02", "dry_run": True})
    no_overrides = copied | {"AIRFLOW__CORE__DAG_RUN_CONF_OVERRIDES_PARAMS": "False"}
    lite.deliver_example("2012-02-01").deliver_example("2012-01-01")
    _, troubled = standby.test(lite, "settlement_month_end", "2012-01-01", "--conf", dry_run, **no_overrides)
    assert troubled == {} and standby.states["finalize"] == "skipped"
    assert not lite.sql("SELECT * FROM closed_months")
