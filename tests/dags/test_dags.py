"""The DAGs, run by real Airflow without a scheduler."""

import json
import sys
from datetime import date
from pathlib import Path

import pytest

from settlement.market import clock
from settlement.market.calendar import next_month
from settlement.reports import REPORTS
from tests.support.books import CASES, DAY, RMCP, Books, example
from tests.support.servers import serving

pytestmark = pytest.mark.xdist_group("standby")

COMMON = {"ingest", "fetch_prices", "earlier_days", "reconcile", "summary"}


def ran(standby):
    return {name for name, state in standby.states.items() if state == "success"}


@pytest.fixture(scope="module")
def described(standby, tmp_path_factory):
    script = Path(__file__).with_name("describe_dags.py")
    done = standby.call(Books(tmp_path_factory.mktemp("home")), sys.executable, script, "2021-11-06", "2021-12-07")
    assert done.returncode == 0, done.stdout
    return json.loads(done.stdout.splitlines()[-1])


@pytest.fixture(scope="module")
def collided(standby, tmp_path_factory):
    books = Books(tmp_path_factory.mktemp("home"))
    assert standby.call(books, *standby.airflow.command("dags", "reserialize")).returncode == 0
    done = standby.call(books, sys.executable, Path(__file__).with_name("collide_runs.py"))
    assert done.returncode == 0, done.stdout
    return json.loads(done.stdout.splitlines()[-1])


def test_every_dag_keeps_the_policy(described):
    assert described["errors"] == {} and not described["pandas"]
    assert set(described["dags"]) == {"settlement_daily", "settlement_month_end", "settlement_backfill"}
    for dag in described["dags"].values():
        assert "What to do" in dag["doc"] and dag["notifies"]
        assert all(retries and timeout == (name != "approve") for name, (retries, timeout, _) in dag["tasks"].items())
    priority = {name: dag["tasks"]["ingest"][2] for name, dag in described["dags"].items() if "ingest" in dag["tasks"]}
    assert described["dags"]["settlement_month_end"]["run_timeout"] is None
    assert priority["settlement_daily"] > priority["settlement_backfill"]


def test_each_report_and_line_item_has_its_group(described):
    tasks = described["dags"]["settlement_daily"]["tasks"]
    for name, report in REPORTS.items():
        posts = [f"line_item_{posting.line_item}.post" for posting in report.postings]
        assert {x for x in tasks if x.startswith(f"{name}.")} == {
            f"{name}.{task}" for task in ("settle", *posts, "publish")
        }


def test_the_timetables(described):
    daily, monthly = (described["dags"][name]["runs"] for name in ("settlement_daily", "settlement_month_end"))
    assert daily[:2] == [["2021-11-06", "2021-11-07 11:00"], ["2021-11-07", "2021-11-08 11:00"]]
    assert (len(daily), daily[-1][0]) == (32, "2021-12-07")
    assert monthly == [["2021-11-01", "2021-12-08 11:00"], ["2021-12-01", "2022-01-08 11:00"]]


def test_no_close_is_made_up_for_after_a_backfill_or_a_pause(described):
    """2012-03 ran last. 2021-11 fell due at 11:00 UTC on 2021-12-08."""
    assert described["next_close"] == {
        "2021-12-08T10:00": "2021-11",
        "2021-12-09T10:00": "2021-11",
        "2021-12-09T12:00": "2021-12",
        "2022-01-07T12:00": "2021-12",
    }


@pytest.mark.parametrize("dag_id", ["settlement_month_end", "settlement_daily"])
def test_a_manual_run_does_not_take_the_place_of_the_coming_scheduled_one(collided, dag_id):
    found = collided[dag_id]
    manual, scheduled = found["runs"]
    due = date.fromisoformat(found["due"])
    if dag_id == "settlement_month_end":
        assert manual["for"] == f"Month {due:%Y-%m}, a dry run"
        assert scheduled == {"id": f"scheduled__month_{due:%Y-%m}", "for": f"Month {due:%Y-%m}"}
        assert found["next"] == f"{next_month(due)}T00:00:00+00:00"
    else:
        assert scheduled == {"id": f"scheduled__trade_date_{due}", "for": f"Trade date {due}"}
        assert found["next"] == f"{due + clock.DAY}T00:00:00+00:00"


def test_airflows_own_backfill_leaves_out_the_runs_that_are_not_due_yet(collided):
    assert [found["backfilled_early"] for found in collided.values()] == [[], []]


def test_the_typed_date_is_settled_on_a_25_hour_day(standby, lite):
    case = CASES / "2011-autumn-clock-change"
    day, _ = lite.deliver_case(case)
    assert standby.test(lite, "settlement_daily", day)[1] == {}
    lite.assert_matches(case)
    assert standby.note == f"Trade date {day}"


@pytest.mark.parametrize("name", ["2016-real-prices-net-revenue", "2022-real-corrected-prices"])
def test_real_prices_through_the_dag_on_postgresql(standby, postgres, pjm_data, tmp_path, name):
    case, books = pjm_data.parent / "cases" / name, Books(tmp_path, postgres.new_database())
    for day in sorted({*books.deliver_case(case)}):
        assert standby.test(books, "settlement_daily", "--conf", json.dumps({"trade_date": day}))[1] == {}
    books.assert_matches(case)


def test_bad_data_fails_at_once_and_notifies_and_the_rest_is_published(standby, lite):
    lite.deliver_example().deliver("regulation_prices.csv", RMCP + f"{DAY}T19:00:00,#N/A\n")
    posted = []
    with serving(lambda request: (posted.append(json.loads(request.body)), (200, "", {}))[1]) as url:
        output, troubled = standby.test(lite, "settlement_daily", DAY, SETTLEMENT_NOTIFY_URL=f"{url}/s3cret")
    failed = {name: tries for name, (state, tries) in troubled.items() if state == "failed"}
    assert failed == {"ingest": 1, "RegCr.settle": 1, "summary": 1}
    assert len(lite.files()) == 10 and not lite.files("*RegCr*")
    assert len(posted) == 1 and "RegCr 2012-03-01 is blocked" in posted[0]["text"] and "s3cret" not in output
    assert "'#N/A'" in posted[0]["text"] and f"Trade date {DAY}" in posted[0]["text"]


def test_a_passing_fault_is_retried(standby, lite):
    lite.deliver_example()("finalize", "2012-03")
    lite.out.rename(lite.path / "aside")
    lite.out.touch()
    _, troubled = standby.test(lite, "settlement_month_end", "2012-03-01", SETTLEMENT_RETRY_SECONDS="0")
    assert troubled == {"publish": ("failed", 3)}


def test_the_month_end_does_not_close_a_blocked_month(standby, lite):
    lite.deliver_example(without=["units"])
    output, troubled = standby.test(lite, "settlement_month_end", "--conf", '{"month": "2012-03"}')
    assert troubled["check_readiness"] == ("failed", 1) and "unit 9001 has no row in force" in output
    assert standby.note == "Month 2012-03"
    assert not lite.files()


def test_a_backfill_does_not_close_a_month_that_needs_approval(standby, lite):
    lite.deliver_example("2012-02-01")("finalize", "2012-02")
    lite.deliver_example().set(close="approve")
    conf = json.dumps({"first_date": "2012-01-01", "last_date": "2012-03-31", "finalize": True})
    output, troubled = standby.test(lite, "settlement_backfill", "--conf", conf)
    assert troubled["summary"] == ("failed", 1) and "Trigger settlement_month_end with the month 2012-03" in output
    assert "2012-01 has nothing to bill" in output and "2012-02 is settled, but" not in output
    assert lite.files("*20120301*PRELIM-1.csv") and not lite.files("*201203*FINAL*")


def test_a_trigger_with_the_present_as_its_logical_date_settles_yesterday_and_names_a_blocked_day(standby, lite):
    lite.deliver_example(without=["regulation_prices"]).run(status=1)
    before = clock.today()
    output, troubled = standby.test(lite, "settlement_daily")
    ((day,),) = lite.sql(f"SELECT DISTINCT trade_date FROM days WHERE trade_date > '{DAY}'")
    assert day in (str(before - clock.DAY), str(clock.today() - clock.DAY))
    assert troubled == {} and f"Blocked: RegCr on {DAY}" in output and "All is settled" not in output
    # Yesterday has no activity. That is recorded for every report, and no report's group runs.
    assert ran(standby) == COMMON
    assert {name for (name,) in lite.sql(f"SELECT report FROM days WHERE trade_date = '{day}'")} == set(REPORTS)


def test_only_the_chosen_reports_and_their_line_items_with_amounts_cost_a_task(standby, lite):
    day, _ = lite.deliver_case(CASES / "worked-battery")
    chosen = json.dumps({"trade_date": day, "reports": ["DAEnergy", "RegCr"]})
    assert standby.test(lite, "settlement_daily", "--conf", chosen)[1] == {}
    group = {f"DAEnergy.{task}" for task in ("settle", "publish")}
    posts = {f"DAEnergy.line_item_{item}.post" for item in (1200, 1210, 1220)}
    assert ran(standby) == COMMON | group | posts
    assert lite.files() == lite.files("*DAEnergy*") != {}

    # With no MWh left, the report takes back its amounts and is published, though no line item has a task.
    header, row = (CASES / "worked-battery/inbox/da_energy.csv").read_text().splitlines()
    cells = dict(zip(header.split(","), row.split(","), strict=True)) | {"da_energy_mwh": "0"}
    lite.deliver("corrected.csv", f"{header}\n{','.join(cells.values())}\n")
    assert standby.test(lite, "settlement_daily", "--conf", chosen)[1] == {}
    assert ran(standby) == COMMON | group
    assert lite.labels("DAEnergy", day) == ["PRELIM-1", "PRELIM-2"] and lite.files("*DAEnergy_PRELIM-2.csv")
    assert set(lite.bill("ALDER", day[:7]).values()) <= {"0.00"}


def test_a_run_is_not_red_over_files_that_came_after_its_ingest(standby, lite):
    lite.deliver_example(without=["regulation_prices"]).deliver_example("2012-03-02").run("2012-03-02")
    late = lite.path / "late"
    (late / "ingest").mkdir(parents=True)
    (late / "RegCr.settle").mkdir()
    (late / "ingest" / "bad.csv").write_text(RMCP + "soon,1\n")
    (late / "RegCr.settle" / "price.csv").write_text(example("regulation_prices"))
    unpriced_hour = example("regulation", DAY, "2012-03-02").replace("T19:", "T03:").replace("-02T03", "-03T03")
    (late / "RegCr.settle" / "half.csv").write_text(unpriced_hour)

    conf = json.dumps({"trade_date": DAY, "reports": ["RegCr"]})
    done = standby.call(lite, sys.executable, Path(__file__).with_name("deliver_late.py"), conf)
    assert done.returncode == 0 and done.stdout.splitlines()[-1] == "success", done.stdout[-5000:]
    assert "The day that blocked `RegCr.settle` has been settled since" in done.stdout
    assert "bad.csv was refused" in done.stdout and "RegCr 2012-03-02 is left to the next run" in done.stdout
    assert (
        lite.files("ALDER_20120301*RegCr_PRELIM-1.csv") and lite.state("RegCr", "2012-03-02")["state"] == "out of date"
    )
