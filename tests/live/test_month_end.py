"""The close under a live scheduler: when it asks, and what an answer does."""

import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.airflow import wait_for
from tests.support.books import RMCP

pytestmark = pytest.mark.xdist_group("live")

DAG = "settlement_month_end"


def as_scheduled(up, due):
    """A test cannot wait for the fifth business day, so it relabels runs that were queued while the DAG was paused."""
    with paused(up):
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
    return runs


@contextmanager
def paused(up):
    wait_for(lambda: up.api.http.get(f"/api/v2/dags/{DAG}").is_success, "the DAG to be parsed")
    up.api.call("PATCH", f"dags/{DAG}", {"is_paused": True})
    yield
    up.api.call("PATCH", f"dags/{DAG}", {"is_paused": False})


def correct_price(up, day, price="40.00"):
    """At 40.00, ALDER's regulation credit goes from 168.11 to 0.6 x 12.5 x 40 = 300.00."""
    up.books.deliver(f"price_{day}.csv", RMCP + f"{day}T19:00:00,{price}\n")


def waiting(up, deliver, day):
    """Starts a scheduled close that asks, because only one of its month's days was ever run."""
    deliver(day).run(day)
    (run,) = as_scheduled(up, {day[:7]: datetime.now(UTC)})
    assert "ALDER receives 1,848.11" in up.api.question(run)["body"]
    up.wait_until_parked(run)
    return run


def assert_stopped(up, run, month, task, cause):
    assert up.api.outcome(run) == "failed" and up.api.failed(run) == {task}
    said = "\n".join(up.messages(run, task, up.api.tasks(run)[task]["try_number"]))
    assert cause in said and f"Trigger {DAG} with the month {month}" in said
    assert month.replace("-", "") not in closed(up)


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
    assert "Never run before the close: 2009-01-31." in asked["body"] and "ALDER receives 1,848.11" in asked["body"]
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
    assert "admin approved it" in up.books("status", "2011-01").stdout


def test_totals_that_change_during_the_wait_close_nothing_and_one_trigger_asks_again(up, deliver):
    run = waiting(up, deliver, "2010-11-15")
    correct_price(up, "2010-11-15")
    up.api.clear(run, "check_readiness", downstream=False)  # it sees the new totals, while the old ones stay on show
    wait_for(lambda: up.api.tasks(run)["check_readiness"]["state"] == "success", "the second check")
    up.answer(run, "Approve")
    assert_stopped(up, run, "2010-11", "finalize", "ALDER 2340 was 168.11, and would now be 300.00.")

    up.api.clear(run, "finalize", downstream=False)
    assert_stopped(up, run, "2010-11", "finalize", "ALDER 2340 was 168.11, and would now be 300.00.")

    again = up.api.trigger(DAG, month="2010-11")
    assert "ALDER receives 1,980.00" in up.api.question(again)["body"]
    up.answer(again, "Approve")
    assert up.api.outcome(again) == "success" and "201011" in closed(up)
    assert up.books.bill("ALDER", "2010-11")[2340] == "300.00"


def test_a_cleared_check_does_not_ask_with_old_figures_nor_close_without_asking(up, deliver):
    run = waiting(up, deliver, "2011-03-07")
    correct_price(up, "2011-03-07")
    up.books.run("2011-03-01", "2011-03-31")  # nothing looks wrong any more
    up.api.clear(run, "check_readiness")
    assert_stopped(up, run, "2011-03", "approve", "this run's request shows older totals")


def test_a_cleared_check_asks_again_if_the_totals_are_the_same(up, deliver):
    run = waiting(up, deliver, "2011-02-15")
    up.api.clear(run, "check_readiness")
    up.answer(run, "Approve", times_asked=2)
    assert up.api.outcome(run) == "success" and "201102" in closed(up)


def test_marking_the_approval_a_success_approves_nothing(up, deliver):
    run = waiting(up, deliver, "2011-11-15")
    up.api.mark(run, "approve", "success")
    assert_stopped(up, run, "2011-11", "finalize", "it needs an approval and has none")


def test_marking_the_check_a_success_closes_nothing(up, deliver):
    deliver("2009-11-16")
    with paused(up):
        run = up.api.trigger(DAG, month="2009-11")
        up.api.mark(run, "check_readiness", "success")
    assert_stopped(up, run, "2009-11", "finalize", "`check_readiness` has not checked its totals")


def test_a_close_that_did_not_ask_bills_only_what_its_check_saw(up, deliver):
    deliver("2008-11-17")
    with paused(up):
        run = up.api.trigger(DAG, month="2008-11")
        up.api.mark(run, "finalize", "failed")  # holds the close back until the price has come
    wait_for(lambda: up.api.tasks(run)["approve"]["state"] == "success", "the check")
    assert up.api.outcome(run) == "failed"
    correct_price(up, "2008-11-17")
    up.api.clear(run, "finalize")
    assert_stopped(up, run, "2008-11", "finalize", "ALDER 2340 was 168.11, and would now be 300.00.")


def test_a_scheduled_close_asks_about_a_day_that_a_file_in_the_inbox_makes_unusual(up, deliver):
    for day in range(1, 7):
        deliver(f"2010-03-0{day}")
    up.books.run("2010-03-01", "2010-03-31")
    correct_price(up, "2010-03-06", "20070")
    (run,) = as_scheduled(up, {"2010-03": datetime.now(UTC)})
    body = up.api.question(run)["body"]
    assert "ALDER receives 152,205.00 for 2010-03-06." in body  # 0.6 x 12.5 x 20,070 + 960 + 720
    assert "far outside its recent range" in body and "looks incomplete" not in body
    up.answer(run, "Reject")
    assert up.api.outcome(run) == "success" and "201003" not in closed(up)
