"""Fixing a day from the pages. In the worked example ALDER has 168.11 on 2340, and 300.00 at a price of 40."""

import re
from datetime import date

import pytest

from settlement.market.calendar import Period
from settlement.reports import FEEDS
from settlement.web import calendar
from settlement.web.scheduler import DAILY_DAG, UnfinishedRun
from tests.audit.test_bills import bill
from tests.audit.test_check import pjm
from tests.support.books import DAY, example
from tests.web.test_actions import PRICE, Desk
from tests.web.test_pages import texts


@pytest.fixture
def desk(lite):
    with Desk(lite) as desk:
        yield desk


def test_an_upload_says_what_it_frees_and_settles_that_at_one_click(lite, desk):
    lite.deliver_example(without=["regulation_prices"]).run(status=1)
    assert "holds back every account's Regulation Credits on this day" in desk.page("overview").text_content()
    preview = desk.upload("price.csv", example("regulation_prices"))
    assert f"This frees RegCr on {DAY}." in preview.text_content()
    started = desk.press(preview, "Take in and settle now")
    assert desk.started == [(DAILY_DAG, {"trade_date": DAY, "reports": ["RegCr"]})]
    assert "has no rmcp" not in started.text_content()

    desk.runs = [UnfinishedRun(DAILY_DAG, "1", "dags/daily/runs/1", Period(date(2012, 3, 1), date(2012, 3, 1)))]
    assert f"A run for {DAY} is under way" in desk.get(started.xpath("//@data-source")[0]).text
    desk.outcome = False
    assert "The run has failed." in desk.get("inputs?done=2").text
    desk.post("settle", 400, reports="Nothing", **{"from": DAY})


def test_days_that_were_never_run_are_run_with_all_reports(lite, desk):
    lite.deliver_example().run()
    lite.deliver_example("2012-03-03").deliver_example("2012-03-05")
    preview = desk.upload("price.csv", PRICE)
    assert "This frees" not in preview.text_content()
    desk.press(preview, "Take in and settle now")
    assert desk.started == [("settlement_backfill", {"first_date": "2012-03-03", "last_date": "2012-03-05"})]


def test_reference_data_settles_the_days_that_it_frees(lite, desk):
    lite.deliver_example(without=["unit_owners"]).run(status=1)
    desk.press(desk.upload("owners.csv", example("unit_owners")), "Take in and settle now")
    assert desk.started == [(DAILY_DAG, {"trade_date": DAY, "reports": ["ORGenCrDet", "RegCr"]})]


def test_a_withdrawal_shows_its_dollars_first_and_keeps_its_reason(lite, desk):
    lite.deliver_example().run()
    lite("finalize", "2012-03")
    lite.deliver("price.csv", PRICE)
    lite.run()
    number, first = lite.load_of("price.csv"), lite.load_of("regulation_prices.csv")
    (link,) = desk.page(f"load?number={number}").xpath("//a[.='Withdraw this file']/@href")
    page = desk.page(link)
    assert texts(page, "//*[@aria-label='Dollars']//td")[::2] == ["ALDER", "-131.89"]
    assert texts(page, "//*[@aria-label='Net changes']/li") == ["In all, $131.89 against ALDER."]
    assert "An adjustment of March 2012" in page.text_content() and page.xpath("//input[@name='reason'][@required]")
    assert lite.sql("SELECT id FROM loads WHERE withdrawn_at IS NOT NULL") == []

    desk.press(page, f"Withdraw file {number}", 400, reason="x" * 501)
    done = desk.press(page, f"Withdraw file {number}", reason="<b>Wrong\nday")
    assert (
        f"olive: Withdrew price.csv (file {number}). Reason: <b>Wrong day"
        in desk.page(f"load?number={number}").text_content()
    )
    desk.press(done, "Settle now")
    assert desk.started == [(DAILY_DAG, {"trade_date": DAY, "reports": ["RegCr"]})]
    desk.get(link, 400)
    assert f"RegCr would be blocked on {DAY}" in desk.get(f"inputs/withdraw?load={first}").text


def test_the_grid_shows_what_has_come(lite):
    lite.set(expect=["regulation"])
    lite.deliver_example().run()
    lite("idle", "regulation", "--from", "2012-03-02")
    with Desk(lite) as desk:
        page = desk.page("feeds")
        assert "Regulation assignments (regulation)" in texts(desk.page("inputs"), "//option")
        (files,) = page.xpath(f"//a[@title='Regulation assignments, {DAY}: came']/@href")
        assert "regulation.csv" in texts(desk.page(files), "//td")

    def row(feed):
        return [title.partition(": ")[2] for title in page.xpath(f"//tr[th/small='{feed}']/td/*/@title")]

    assert row("regulation") == ["came", "declared idle", *["missing"] * 29]
    assert row("regulation_prices") == ["came", *["no rows"] * 30] and row("ftrs") == []


def test_every_feed_has_a_plain_name_and_a_template(lite, desk):
    assert len({feed.title for feed in FEEDS.values()} - {""}) == len(FEEDS)
    desk.actor = None
    links = desk.page("feeds").xpath("//a[@download]/@href")
    assert sorted(link.partition("=")[2] for link in links) == sorted(FEEDS)
    assert desk.get("feeds/template?feed=ftrs").text.splitlines() == lite("template", "ftrs").stdout.splitlines()
    desk.get("feeds/template?feed=nothing", 404)


def test_no_page_about_days_and_months_sends_the_user_to_a_shell(lite, desk):
    lite.deliver_example().deliver_example("2012-03-03").run()
    lite("reconcile", lite.deliver("../theirs.csv", pjm("ALDER*RegCr*.csv", "250.88", "240.88")), status=1)
    compared = f"reconciliations?load={lite.load_of('theirs.csv')}"
    for path in ("", "overview", "close?month=2012-03", "close?month=2012-04", "inputs", "feeds", compared):
        assert not re.search("settlement (run|finalize|reconcile)", desk.page(path).text_content())
    desk.press(desk.page("overview"), "Settle now")
    assert desk.started == [(DAILY_DAG, {"trade_date": "2012-03-03"})]


def test_a_blocked_report_stays_in_view_where_the_others_fold(lite, desk, monkeypatch):
    monkeypatch.setattr(calendar, "MOST_UNFOLDED", 1)
    lite.deliver_example(without=["regulation_prices"]).run(status=1)
    page = desk.page("?month=2012-03")
    assert texts(page, "//td/a[contains(@class, 'state')]") == ["RegCr"]
    folded = texts(page, "//td/details/a")
    assert "ORGenCrDet" in folded and texts(page, "//td//summary") == [f"{len(folded)} preliminary"]


def test_pages_follow_the_chosen_account_or_turn_to_their_own(lite, desk):
    lite.deliver_example().run()
    assert "The run compares bill.csv" in desk.upload("bill.csv", bill(lite)).text_content()
    lite.deliver("price.csv", PRICE)
    lite.run()
    assert texts(desk.page("versions?month=2012-03&account=ALDER"), "//td[last()]") == ["131.89"]
    for path in ("variances?number=1", f"reconciliations?load={lite.load_of('bill.csv')}"):
        assert texts(desk.page(f"{path}&account=BIRCH"), "//nav/span/strong") == ["ALDER"]
    for when in (DAY, "2012-03"):  # 300.00 + 960.00 + 720.00
        assert "-1,980.00, which ALDER receives" in desk.page(f"explain?account=ALDER&when={when}").text_content()


def test_a_viewer_of_an_empty_home_is_not_asked_to_upload(desk):
    desk.actor = None
    for path in ("", "overview", "bills", "report", "reconciliations", "variances", "feeds"):
        assert not desk.page(path).xpath("//main//a[contains(@href, 'inputs')]"), path
