"""A user's own report under real Airflow."""

import json
import sys
from pathlib import Path

import pytest

from tests.support.own_reports import ADMIN, DAY, put_report, with_admin_charges
from tests.support.releases import dag_files

pytestmark = pytest.mark.xdist_group("standby")


def test_it_gets_its_task_groups_and_a_broken_file_fails_only_the_summary(standby, lite, tmp_path):
    with_admin_charges(lite)
    put_report(lite, "from settlement.api import Report\n\nReport(\n", "broken.py")
    said, troubled = standby.test(lite, "settlement_daily", "--conf", json.dumps({"trade_date": DAY}))
    assert troubled == {"summary": ("failed", 1)} and "reports/broken.py, line 3" in said
    assert standby.states["AdminCh.line_item_1301.post"] == standby.states["AdminCh.publish"] == "success"
    lite.assert_matches(ADMIN)

    copied = {"AIRFLOW__CORE__DAGS_FOLDER": str(dag_files("c84b533", tmp_path))}
    script = Path(__file__).with_name("describe_dags.py")
    described = json.loads(standby.call(lite, sys.executable, script, DAY, DAY, **copied).stdout.splitlines()[-1])
    assert described["errors"] == {} and not described["pandas"]
    assert "AdminCh.line_item_1320.post" in described["dags"]["settlement_daily"]["tasks"]
    assert "AdminCh" in described["dags"]["settlement_backfill"]["reports"]
