"""The demo's story on awkward dates, with commands in the place of its DAG runs."""

import json
import shutil
import subprocess
import sys
from datetime import date, datetime, time
from decimal import Decimal

import pytest

from settlement.errors import SettlementError
from settlement.local import demo, demo_data
from settlement.local.demo_story import OLD_DAYS, Story
from settlement.market import clock
from settlement.reports import REPORTS
from settlement.workflow.attention.finding import LEFT_OPEN, Topic, find
from settlement.workflow.attention.kinds import BlockedDays, EndedHoldings
from tests.support.books import Books


def set_today(monkeypatch, today):
    monkeypatch.setattr(clock, "now", lambda: datetime.combine(date.fromisoformat(today), time(15)))


def left_behind(books):
    with books.store() as store, store.read() as tx:
        return [(type(concern), str(concern.period)) for concern in find(tx, store.home, LEFT_OPEN)]


def compared(books, name, status):
    (archived,) = (books.path / "archive").rglob(f"*{name}")
    (result,) = json.loads(books("reconcile", archived, "--dry-run", "--format", "json", status=status).stdout)
    return result


@pytest.mark.parametrize(
    ("today", "closed", "blocked", "billed", "left_off"),
    [
        ("2027-01-01", "2026-11", "2026-12-29", "2026-12-01 to 2026-12-28", "2026-12-14"),  # no day of this month yet
        (
            "2027-01-02",
            "2026-12",
            "2027-01-01",
            "2026-12-01 to 2026-12-31",
            "2026-12-16",
        ),  # the closed month is last year's
        ("2026-10-02", "2026-09", "2026-10-01", "2026-09-01 to 2026-09-30", "2026-09-15"),  # regulation splits that day
        (
            "2027-06-05",
            "2027-05",
            "2027-06-02",
            "2027-06-01",
            "2027-06-01",
        ),  # a bill of one day, in a new delivery year
        ("2028-03-15", "2028-02", "2028-03-12", "2028-03-01 to 2028-03-11", "2028-03-06"),  # the clocks change that day
    ],
)
@pytest.mark.slow
def test_the_story_holds(tmp_path, monkeypatch, today, closed, blocked, billed, left_off):
    set_today(monkeypatch, today)
    story = Story(demo.fresh_home(tmp_path, may_be_itself=True), clock.today())
    books = Books(tmp_path)
    feeds = demo_data.day_feeds
    told = {OLD_DAYS.first, story.blocked, story.repriced, story.remetered, story.left_off_the_bill}

    def fewer_feeds(day):
        """For speed, the days that the story does not tell of have only the FTR's prices."""
        return {feed: rows for feed, rows in feeds(day).items() if day in told or feed == "da_hrl_lmps"}

    monkeypatch.setattr(demo_data, "day_feeds", fewer_feeds)
    for run in story.runs():
        if first := run.conf.get("first_date") or run.conf.get("trade_date"):
            said = books.run(first, run.conf.get("last_date"), status=int(run.blocked)).output
            assert run.blocked or "warning" not in said.lower()
        if run.conf.get("finalize") or "month" in run.conf:
            books("finalize", run.conf.get("month") or first[:7])

    assert left_behind(books) == [(BlockedDays, blocked)]
    assert {name for (name,) in books.sql("SELECT report FROM versions WHERE row_count > 0")} == set(REPORTS)
    assert len(books.labels("DAEnergy", story.repriced)) == 2 + (f"{story.repriced:%Y-%m}" == closed)
    assert books.labels("BalEnergy", f"{closed}-12") == ["PRELIM-1", "FINAL", "ADJ-1"]
    assert Decimal(books.bill("TIDEWR", blocked[:7])[1205, closed]) > 0  # the load used more than was first metered
    (variance,) = json.loads(books("variances", "--format", "json").stdout)
    ((credit,),) = books.sql(
        f"SELECT amount FROM latest_line_items WHERE trade_date = '{left_off}' AND line_item = 2340"
    )
    assert (variance["account"], variance["item"]) == ("KESTRL", "2340") and left_off in variance["cause"]
    assert Decimal(variance["difference"]) == -Decimal(str(credit))
    to_date = compared(books, story.differing_bill, status=1)
    assert (to_date["period"], [day["date"] for day in to_date["days"]]) == (billed, [left_off])
    results = {int(line["item"]): line["result"] for line in compared(books, story.agreeing_bill, status=0)["lines"]}
    assert {results[item] for item in (1100, 1108, 1200, 1205, 1610, 2211, 2630)} == {"equal"}
    assert {results[item] for item in (1301, 1340, 2220)} == {"not checked"}
    assert 2600 in books.bill("LAUREL", closed)
    with books.store() as store, store.read() as tx:
        assert not [concern for concern in find(tx, store.home, Topic) if isinstance(concern, EndedHoldings)]
    for sight in story.tour():
        assert books(*sight.command.split(), status=int(sight.command.startswith("diff"))).stdout

    demo_data.deliver_recent_days(books.inbox)
    assert not any(books.inbox.iterdir())
    shutil.copy(story.missing_file, books.inbox)
    books.run(blocked)
    assert left_behind(books) == []


@pytest.mark.parametrize("day", ["2018-04-01", "2022-09-30", "2022-10-01", "2025-10-01", "2026-11-01", "2027-03-14"])
def test_a_day_on_which_rules_or_clocks_change_settles_without_a_warning(lite, monkeypatch, day):
    set_today(monkeypatch, "2028-01-01")
    demo_data.deliver_reference(lite.inbox)
    demo_data.deliver_day(lite.inbox, date.fromisoformat(day))
    assert "warning" not in lite.run(day).output.lower()
    assert {1200, 1205, 2340} <= {*lite.bill("KESTRL", day[:7])}
    assert (2366 in lite.bill("LAUREL", day[:7])) == (day >= "2022-10-01")


def test_up_delivers_only_the_days_since_the_demo(lite, monkeypatch):
    demo_data.mark(lite.path, date(2026, 12, 29))
    set_today(monkeypatch, "2027-01-02")
    demo_data.deliver_recent_days(lite.inbox)
    assert {path.stem[-8:] for path in lite.inbox.iterdir()} == {"20261230", "20261231", "20270101"}


def test_a_second_demo_clears_the_first_but_not_under_a_running_airflow(tmp_path):
    demo.fresh_home(tmp_path, may_be_itself=True)
    for name in ("airflow/airflow.db", "to-upload/late.csv", "out/report.csv", "settlement.db", "mine.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    waiting = [sys.executable, "-c", "import sys; sys.stdin.read()", "airflow"]
    with subprocess.Popen(waiting, cwd=tmp_path / "airflow", stdin=subprocess.PIPE):
        with pytest.raises(SettlementError, match="Airflow is running"):
            demo.fresh_home(tmp_path, may_be_itself=True)
        assert (tmp_path / "settlement.db").exists()
    demo.fresh_home(tmp_path, may_be_itself=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == [".demo", "mine.txt"]
