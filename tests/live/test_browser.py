"""An operator's morning, in Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.airflow import wait_for
from tests.support.books import DAY, example
from tests.support.needs import need

pytestmark = pytest.mark.xdist_group("live")

BLOCKED = "2012-01-10"
expect.set_options(timeout=90_000)


@pytest.fixture
def page(up):
    chromium = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page(
            viewport={"width": 1440, "height": 900}
        )
        page.set_default_timeout(90_000)
        yield page


def test_find_a_blocked_day_mend_it_and_follow_an_amount(up, deliver, page):
    deliver(BLOCKED, without=["regulation_prices"])
    run = up.api.trigger("settlement_daily", trade_date=BLOCKED)
    assert up.api.outcome(run) == "failed" and up.api.failed(run) == {"RegCr.settle", "summary"}
    assert len(up.books.files("*20120110*.csv")) == 5
    assert up.messages(run, "RegCr.settle")[0].startswith(f"RegCr {BLOCKED} is blocked: regulation_prices has no rmcp")

    page.goto(up.api.url)
    page.fill("input[name=username]", "admin")
    page.fill("input[name=password]", up.api.password)
    page.click("button[type=submit]")
    page.get_by_role("link", name="Settlement", exact=True).click()
    frame = page.frame_locator("iframe")
    expect(frame.locator(".need.problem", has_text=f"Blocked: RegCr on {BLOCKED}")).to_contain_text("has no rmcp")
    frame.get_by_role("navigation").get_by_role("link", name="Calendar").click()
    expect(frame.locator(f"#RegCr-{BLOCKED}")).to_contain_text("has no rmcp")

    up.books.deliver("mended.csv", example("regulation_prices", DAY, BLOCKED))
    frame.get_by_role("link", name="clear its task group").click()
    page.get_by_role("button", name="shift+c").click()
    expect(page.get_by_role("dialog")).to_contain_text("RegCr.publish")
    page.get_by_role("button", name="Confirm").click()
    wait_for(lambda: up.api.call("GET", up.api.path(run))["state"] == "success", "the cleared run to turn green")
    expect(page.get_by_role("row", name="RegCr.publish")).to_contain_text("Success")

    page.get_by_role("link", name="Settlement", exact=True).click()
    frame.get_by_role("navigation").get_by_role("link", name="Calendar").click()
    expect(frame.locator("table.calendar")).to_be_visible()
    frame.get_by_label("Month", exact=True).fill(BLOCKED[:7])
    frame.get_by_label("Month", exact=True).press("Enter")
    frame.get_by_role("link", name=f"RegCr {BLOCKED}: preliminary").click()
    expect(frame.get_by_role("cell", name="High Falls <Hydro>")).to_be_visible()
    with page.expect_download() as download:
        frame.get_by_role("link", name="CSV").click()
    assert download.value.path().read_bytes() == up.books.file(download.value.suggested_filename).read_bytes()
    frame.get_by_role("link", name="250.88").press("Enter")
    expect(frame.locator("main")).to_contain_text("(10.000 + 2.500) * 20.07 = 250.875")
    expect(frame.locator("main")).to_contain_text("mended.csv, line 2")

    page.emulate_media(color_scheme="dark")
    expect(frame.locator("body")).to_have_css("background-color", "rgb(15, 20, 32)")
    links = up.api.call("GET", f"{up.api.path(run)}/taskInstances/RegCr.publish/links")["extra_links"]
    page.goto(links["Settlement report"])
    expect(page.get_by_role("link", name="250.88")).to_be_visible()
