"""In the worked example ALDER receives 1,848.11, with 168.11 on 2340. At a price of 40, that line is 300.00."""

from datetime import date, datetime
from decimal import Decimal

import pytest

from settlement.market import clock
from settlement.market.calendar import month_of, whole_month
from settlement.web.scheduler import MONTH_END_DAG, UnfinishedRun
from settlement.workflow.closing.finalize import finalize
from settlement.workflow.closing.request import record_question
from settlement.workflow.closing.totals import Totals
from tests.web.test_actions import BAD, PRICE, Desk, held
from tests.web.test_pages import texts

MARCH = date(2012, 3, 1)
PAGE = "close?month=2012-03"


@pytest.fixture
def desk(lite):
    lite.deliver_example().run()
    with Desk(lite) as desk:
        yield desk


def ask(books, desk, run_id="first"):
    """Does what the DAG's `approve` does before it waits."""
    with books.store() as store:
        record_question(store, MARCH, run_id, Totals.of(finalize(store, MARCH, dry_run=True).totals))
    desk.runs = [UnfinishedRun(MONTH_END_DAG, run_id, "dags/close", whole_month(MARCH), waits_for_approval=True)]


def marks(page):
    return texts(page, "//*[@aria-label='Checklist']/li/span")


def buttons(page):
    return texts(page, "//form[@method='post']//button")


def test_a_close_is_previewed_with_the_inbox_and_started_so_that_it_asks(lite, desk):
    lite.deliver("p.csv", PRICE)
    page = desk.page(PAGE)
    assert marks(page) == ["ready", "ready", "ready", "review", "ready", "ready"]
    assert "Never run before the close: 2012-03-02" in page.text_content() and "300.00" in texts(page, "//td")
    second_net_total = texts(page, "//*[contains(@aria-label, 'net total')]//tbody/tr[2]/td")  # after BIRCH
    assert second_net_total[1:] == ["-1,980.00", "receives", "\N{EN DASH}", "\N{EN DASH}"]
    assert lite.labels("RegCr") == ["PRELIM-1"] and held(lite.inbox) == {"p.csv": PRICE}
    desk.press(page, "Start the close")
    assert desk.started == [(MONTH_END_DAG, {"month": "2012-03", "ask": True})]

    desk.runs = [UnfinishedRun(MONTH_END_DAG, "first", "dags/close", whole_month(MARCH))]
    assert buttons(desk.page(PAGE)) == [] and "The close of March 2012 is under way" in desk.get("runs").text
    assert "started already" in desk.press(page, "Start the close", 400).text_content()  # in a tab that was left open
    assert len(desk.started) == 1


def test_the_page_opens_on_the_month_to_close_and_its_figures_add_up(desk):
    page = desk.page("close")
    assert texts(page, "//h1") == ["Close of March 2012"]
    nets = [
        Decimal(text.replace(",", "")) for text in texts(page, "//*[contains(@aria-label, 'net total')]//tbody//td[2]")
    ]
    assert Decimal("-1848.11") in nets and texts(page, "//tfoot//td[1]") == [f"{sum(nets):,}"]
    assert texts(page, "//tr[td='ALDER'][starts-with(td[2], '2340')]/td")[2:] == ["", "168.11"]


def test_the_checklist_names_what_stops_the_close(lite, desk):
    lite.deliver("bad.csv", BAD)
    page = desk.page(PAGE)
    assert marks(page)[:3] == ["ready", "stops it", "ready"] and "bad.csv, line 2" in page.text_content()
    (lite.inbox / "bad.csv").unlink()
    lite.deliver_example("2012-03-02", without=["regulation_prices"])
    page = desk.page(PAGE)
    assert marks(page)[:3] == ["ready", "ready", "stops it"] and "RegCr 2012-03-02 is blocked" in page.text_content()
    assert "Start the close" not in buttons(page) and "168.11" in texts(page, "//td")
    assert "has nothing to bill" in desk.get("close?month=2011-01").text


def test_the_month_in_progress_is_previewed_without_its_days_to_come(lite, desk, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2012, 3, 3, 17))
    page = desk.page(PAGE)
    assert marks(page)[0] == "not yet" and "168.11" in texts(page, "//td") and buttons(page) == []
    assert "Never run before the close: 2012-03-02" in texts(page, "//strong")
    desk.post("close", 400, month="2012-03")


def test_an_approval_is_only_for_the_totals_on_show(lite, desk):
    ask(lite, desk)
    assert "The close of 2012-03 waits for approval" in texts(desk.page("overview"), "//strong")
    assert not desk.get("runs").text.strip()
    seen = desk.page("close")
    assert buttons(seen) == ["Approve", "Reject"]

    lite.deliver("p.csv", PRICE)
    changed = desk.page(PAGE)
    assert buttons(changed) == ["Reject"] and "was 168.11, and would now be 300.00" in changed.text_content()
    ask(lite, desk)  # the same run ID, as when a run is deleted and made again
    desk.press(seen, "Approve", 400)
    desk.press(seen, "Approve", 400, run="another")
    desk.press(seen, "Reject", 400, month="2012-04")
    assert desk.answers == []

    desk.press(desk.page(PAGE), "Approve")
    desk.press(changed, "Reject")
    assert desk.answers == [("first", True), ("first", False)]
    assert desk.history()[1::2] == [f"{verb} the close of 2012-03. The run" for verb in ("Rejected", "Approved")]
    desk.runs = []
    desk.press(seen, "Reject", 400)


def test_an_answer_needs_its_own_permission_and_a_form_from_here(lite, desk):
    ask(lite, desk)
    seen = desk.page(PAGE)
    desk.press(seen, "Approve", 403, headers={"Origin": "https://other.example"})
    desk.approves = False
    assert buttons(desk.page(PAGE)) == []
    desk.press(seen, "Approve", 403)

    desk.actor = None
    lite.deliver("bad.csv", BAD)
    as_viewer = desk.page(PAGE)  # which tries no close, and so does not see the inbox
    assert buttons(as_viewer) == [] and "168.11" in texts(as_viewer, "//td") and "stops it" not in marks(as_viewer)
    assert desk.answers == []

    (lite.inbox / "bad.csv").unlink()
    desk.approves = True
    desk.press(desk.page(PAGE), "Approve")
    assert desk.answers == [("first", True)] and desk.history()[0] == "vera"


def test_who_approved_is_shown_and_comes_back_in_a_restore(lite, tmp_path_factory):
    lite.deliver_example().run()
    backup = tmp_path_factory.mktemp("backups") / "before"
    lite("backup", backup)
    with lite.store() as store:
        finalize(store, MARCH, approved_by="<olive>")
    lite("restore", backup)
    assert "2012-03 is closed. <olive> approved it." in lite("status", "2012-03").stdout
    with Desk(lite) as desk:
        page = desk.page(PAGE)
        desk.post("close", 400, month="2012-03")
    assert "Approved by <olive>." in page.text_content() and "168.11" in texts(page, "//td") and buttons(page) == []


def test_a_day_to_come_is_nowhere_called_never_run(lite):
    month = f"{month_of(clock.today() + 40 * clock.DAY):%Y-%m}"
    lite.deliver_example().run()
    assert "never run" not in lite("status", month).stdout and "Not due yet" in lite("status", month).stdout
    with Desk(lite) as desk:
        for path in ("close", "feeds", "overview", "statement", "report"):
            assert "never run" not in desk.get(f"{path}?month={month}&account=ALDER").text.lower()
        assert "never run" not in " ".join(texts(desk.page(f"?month={month}"), "//td"))
