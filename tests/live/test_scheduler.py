"""The DAGs under a live scheduler, started by `settlement up`."""

from contextlib import suppress
from datetime import date, datetime

import psutil
import pytest

from settlement.market import clock
from tests.support.airflow import wait_for
from tests.support.books import DAY, example

pytestmark = pytest.mark.xdist_group("live")


def test_up_listens_on_loopback_only(up):
    listening = set()
    for process in up.family():
        with suppress(psutil.NoSuchProcess):  # a task or a parser that has just ended
            listening |= {x.laddr for x in process.net_connections() if x.status == psutil.CONN_LISTEN}
    assert listening == {("127.0.0.1", up.port)}
    assert "cannot be used" in up.books("up", "--port", up.port, status=1).stderr


def test_the_scheduled_run_settles_the_day_before(up):
    assert (up.scheduled["run_type"], up.api.outcome(up.scheduled)) == ("scheduled", "success")
    due = clock.eastern(clock.utc(datetime.fromisoformat(up.scheduled["run_after"])))
    assert due.hour == 6 and date.fromisoformat(up.scheduled["logical_date"][:10]) == due.date() - clock.DAY
    assert up.scheduled["dag_run_id"] == f"scheduled__trade_date_{due.date() - clock.DAY}"
    assert up.books.files(f"LAUREL_{due - clock.DAY:%Y%m%d}_*DAEnergy_PRELIM-1.csv")


def test_the_scheduled_run_catches_up_from_the_first_day_ever_run(up):
    ((first,),) = up.books.sql(
        f"SELECT MIN(trade_date) FROM days WHERE trade_date > '{clock.today() - 30 * clock.DAY}'"
    )
    first = date.fromisoformat(first)
    for day in (first + clock.DAY, first + 2 * clock.DAY):
        assert up.books.files(f"LAUREL_{day:%Y%m%d}_*DAEnergy_PRELIM-1.csv")
    said = "\n".join(up.messages(up.scheduled, "summary"))
    assert f"settlement run --from {first - clock.DAY} --to {first - clock.DAY}" in said
    assert "All is settled" not in said


def test_a_bare_trigger_settles_yesterday(up):
    run = up.api.trigger("settlement_daily")
    assert up.api.outcome(run) == "success"
    day = clock.trade_date(clock.utc(datetime.fromisoformat(run["run_after"]))) - clock.DAY
    assert {str(x) for (x,) in up.books.sql(f"SELECT trade_date FROM days WHERE run_id = '{run['dag_run_id']}'")} == {
        str(day)
    }


def test_airflows_own_backfill_settles_the_typed_dates(up, deliver):
    for day in ("2011-12-04", "2011-12-05", "2011-12-06"):
        deliver(day)
    words = (
        "backfill",
        "create",
        "--dag-id",
        "settlement_daily",
        "--from-date",
        "2011-12-05",
        "--to-date",
        "2011-12-06",
    )
    up.airflow(*words)
    runs = wait_for(lambda: [x for x in up.api.runs("settlement_daily") if x["run_type"] == "backfill"], "the backfill")
    assert [up.api.outcome(run) for run in runs] == ["success"] * 2
    assert [name[6:14] for name in up.books.files("ALDER_201112*RegCr*.csv")] == ["20111205", "20111206"]


def test_a_failed_month_of_a_backfill_is_cleared_alone(up, deliver):
    deliver("2010-01-11")
    deliver("2010-02-01", without=["regulation_prices"])
    deliver("2010-02-02")
    run = up.api.trigger("settlement_backfill", first_date="2010-01-01", last_date="2010-02-28", finalize=True)
    assert up.api.outcome(run) == "failed"
    assert up.api.failed(run) == {("settle_month", 1), "summary"}
    assert up.books.files("ALDER_201001*Bill_FINAL.csv") and not up.books.files("*201002*FINAL*")
    assert up.books.files("ALDER_20100202_*RegCr_PRELIM-1.csv")

    up.books.deliver("mended.csv", example("regulation_prices", DAY, "2010-02-01"))
    up.api.clear(run, ["settle_month", 1])
    assert up.api.outcome(run) == "success"
    tasks = up.api.tasks(run)
    assert [
        (tasks["settle_month", n]["rendered_map_index"], tasks["settle_month", n]["try_number"]) for n in (0, 1)
    ] == [
        ("2010-01", 1),
        ("2010-02", 2),
    ]
    assert up.books.bill("ALDER", "2010-02")[2340] == "336.22" and up.books.files("ALDER_201002*Bill_FINAL.csv")
