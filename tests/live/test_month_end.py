"""The close under a live scheduler: when it asks, and what an answer does."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.airflow import wait_for

pytestmark = pytest.mark.xdist_group("live")

DAG = "settlement_month_end"


def as_scheduled(up, due):
    """A test cannot wait for the fifth business day, so it relabels runs that were queued while the DAG was paused."""
    wait_for(lambda: up.api.http.get(f"/api/v2/dags/{DAG}").is_success, "the DAG to be parsed")
    up.api.call("PATCH", f"dags/{DAG}", {"is_paused": True})
    runs = [
        up.api.call(
            "POST",
            f"dags/{DAG}/dagRuns",
            {"dag_run_id": f"close_{month}", "logical_date": f"{month}-01T00:00:00Z", "run_after": str(moment)},
        )
        for month, moment in due.items()
    ]
    with closing(sqlite3.connect(up.books.path / "airflow" / "airflow.db", timeout=60)) as database, database:
        relabel = "UPDATE dag_run SET run_type = 'scheduled' WHERE run_id = ?"
        database.executemany(relabel, [(run["dag_run_id"],) for run in runs])
    up.api.call("PATCH", f"dags/{DAG}", {"is_paused": False})
    return runs


def closed(up):
    return {name.split("_")[1][:6] for name in up.books.files("*Bill_FINAL.csv")}


def test_a_scheduled_close_asks_if_in_doubt_and_holds_up_no_other(up, deliver):
    for day in ("2008-12-10", "2009-01-12", "2009-02-10", "2009-12-10"):
        deliver(day)
    up.books.run("2009-01-01", "2009-01-30")
    up.books.run("2009-02-01", "2009-02-28")
    up.books.run("2009-12-01", "2009-12-31")
    before, now = closed(up), datetime.now(UTC)
    incomplete, late, whole = as_scheduled(up, {"2009-01": now, "2009-02": now - timedelta(hours=5), "2009-12": now})
    up.airflow("backfill", "create", "--dag-id", DAG, "--from-date", "2008-12-01", "--to-date", "2008-12-31")

    asked = up.api.question(incomplete)
    assert asked["subject"] == "Close 2009-01? This cannot be undone." and not asked["params"]
    assert "Never run before the close: 2009-01-31." in asked["body"] and "ALDER 2340 168.11" in asked["body"]
    assert "started late" in up.api.question(late)["body"]
    (backfill,) = wait_for(lambda: [x for x in up.api.runs(DAG) if x["run_type"] == "backfill"], "the backfill")
    assert [up.api.outcome(run) for run in (whole, backfill)] == ["success"] * 2
    assert closed(up) - before == {"200812", "200912"}

    up.answer(incomplete, "Approve")
    up.answer(late, "Reject")
    assert [up.api.outcome(run) for run in (incomplete, late)] == ["success"] * 2
    assert closed(up) - before == {"200812", "200901", "200912"}
    assert up.books.state("RegCr", "2009-02-10")["state"] == "preliminary"
    for run in (x for x in up.api.runs(DAG) if x["logical_date"] and x["logical_date"] > "2010"):
        assert now - datetime.fromisoformat(run["run_after"]) < timedelta(hours=25), "a close was made up for"


def test_the_setting_makes_a_triggered_close_ask_and_a_dry_run_closes_nothing(up, deliver):
    deliver("2011-01-10")
    dry = up.api.trigger(DAG, month="2011-01", dry_run=True)
    assert up.api.outcome(dry) == "success" and "ALDER 2340 168.11" in up.messages(dry, "check_readiness")
    assert not up.books.files("*201101*")

    up.books.set(close="approve")
    try:
        run = up.api.trigger(DAG, month="2011-01")
        assert 'The setting `close` is "approve".' in up.api.question(run)["body"]
    finally:
        (up.books.path / "settlement.toml").unlink()
    assert "201101" not in closed(up)
    up.answer(run, "Approve")
    assert up.api.outcome(run) == "success" and "201101" in closed(up)
