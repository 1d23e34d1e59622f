"""What an operator is told and shown under a live scheduler."""

import pytest

from tests.support.airflow import wait_for
from tests.support.servers import webhook

pytestmark = pytest.mark.xdist_group("live")


@pytest.fixture
def told(up):
    """Waits until a run has sent that many messages, and gives them."""

    def messages(run, count):
        def own():
            found = [text for text in texts if f"{up.api.url}/{up.api.path(run)}".replace("dagRuns", "runs") in text]
            return found if len(found) >= count else None

        return wait_for(own, "the alert")

    with webhook() as (url, texts):
        up.books.set(notify_url=url, notify_on=["failure", "approval", "close"])
        try:
            yield messages
        finally:
            (up.books.path / "settlement.toml").unlink()


def note(up, run):
    return up.api.call("GET", up.api.path(run))["note"]


def test_every_part_of_airflow_is_healthy(up):
    health = up.api.call("GET", "monitor/health")
    assert [health[part]["status"] for part in ("scheduler", "dag_processor", "triggerer")] == ["healthy"] * 3


def test_the_scheduled_runs_note_is_its_trade_date(up):
    assert note(up, up.scheduled) == f"Trade date {up.scheduled['logical_date'][:10]}"


def test_a_failed_run_sends_the_cause_that_only_its_task_knew(up, told):
    body = {"logical_date": None, "conf": {"month": "2007-01"}, "note": "Asked for by the desk"}
    run = up.api.call("POST", "dags/settlement_month_end/dagRuns", body)
    (text,) = told(run, 1)
    assert text.startswith("settlement_month_end failed: ") and "2007-01 has nothing to bill" in text
    assert note(up, run) == "Asked for by the desk"


def test_a_close_says_that_it_waits_and_then_that_it_is_made(up, deliver, told):
    up.books.set(close="approve")
    deliver("2008-01-10")
    run = up.api.trigger("settlement_month_end", month="2008-01")
    up.api.question(run)
    (asked,) = told(run, 1)
    assert "waits for approval" in asked and "Close 2008-01?" in asked and "ALDER 2340 Regulation" in asked
    assert note(up, run) == "Month 2008-01"
    up.answer(run, "Approve")
    _, made = told(run, 2)
    assert f"2008-01 is final: {up.api.url}/settlement/statement?month=2008-01" in made


def test_a_backfill_sends_one_message_for_its_months(up, deliver, told):
    deliver("2008-02-11")
    deliver("2008-03-03", without=["regulation_prices"])
    run = up.api.trigger("settlement_backfill", first_date="2008-02-01", last_date="2008-03-03", finalize=True)
    (text,) = told(run, 1)
    deliver("2008-03-03").run("2008-03-03")
    assert "Causes:\n- RegCr 2008-03-03 is blocked" in text and text.count("2008-03-03 is blocked") == 1
    assert "2008-02 is final" in text and "2008-01 is final" not in text
    assert note(up, run) == "Trade dates 2008-02-01 to 2008-03-03"
