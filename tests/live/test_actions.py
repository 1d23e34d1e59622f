"""An operator with no shell, and a viewer, in Chromium."""

import httpx
import pytest
from playwright.sync_api import expect

from tests.audit.test_bills import bill
from tests.live.test_browser import page  # noqa: F401
from tests.live.test_login import reissued
from tests.support.books import RMCP

pytestmark = pytest.mark.xdist_group("live")

DAY = "2010-12-06"
PRICE = RMCP + f"{DAY}T19:00:00,20.07\n"


def chosen(name, text):
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode()}


def test_a_script_uploads_with_a_token_alone(up):
    def post(path, headers, **form):
        return httpx.post(f"{up.api.url}/settlement/{path}", headers=headers, trust_env=False, timeout=120, **form)

    files, bearer = {"file": ("by_script.csv", PRICE)}, {"Authorization": f"Bearer {up.api.token}"}
    for headers, status in [
        ({}, 401),
        ({"Authorization": f"Bearer {reissued(up, role='VIEWER')}"}, 403),
        ({"Cookie": f"_token={up.api.token}", "Origin": "https://other.example"}, 403),
        ({"Cookie": f"_token={up.api.token}"}, 403),
    ]:
        assert post("inputs", headers, files=files).status_code == status
    assert not (up.books.inbox / "by_script.csv").exists()
    assert f"regulation_prices {DAY}" in post("inputs", bearer, files=files).text
    assert (up.books.inbox / "by_script.csv").read_text() == PRICE
    assert post("inputs/set-aside", bearer, data={"name": "by_script.csv"}).status_code == 303


def test_each_action_and_then_the_same_pages_as_a_viewer(up, deliver, page):  # noqa: F811
    deliver(DAY, without=["regulation_prices"])
    up.books.run(DAY, status=1)
    page.goto(up.api.url)
    page.fill("input[name=username]", "admin")
    page.fill("input[name=password]", up.api.password)
    page.click("button[type=submit]")
    page.get_by_role("link", name="Settlement", exact=True).click()
    frame = page.frame_locator("iframe")
    main = frame.locator("main")

    def follow(name):
        frame.get_by_role("link", name=name, exact=True).first.click()

    def press(name):
        frame.get_by_role("button", name=name).click()

    follow("Inputs")
    frame.get_by_label("Files to upload").set_input_files([chosen(x, RMCP + "soon,1\n") for x in ("a.csv", "b.csv")])
    frame.get_by_role("button", name="Upload", exact=True).click()
    expect(main).to_contain_text("a.csv, line 2")
    press("Set aside b.csv")
    expect(frame.get_by_role("status")).to_contain_text("Set aside b.csv")
    frame.get_by_label("The file to replace a.csv").set_input_files(chosen("mended.csv", PRICE))
    frame.get_by_role("button", name="Replace", exact=True).click()
    expect(frame.get_by_role("row", name="ALDER 2340")).to_contain_text("168.11")
    expect(main).to_contain_text(f"This frees RegCr on {DAY}")
    frame.get_by_role("button", name="Take in and settle now").dblclick()  # which starts one run
    expect(frame.get_by_role("status")).to_contain_text(f"Started settlement_daily for {DAY}")
    expect(frame.locator("#runs")).to_contain_text(f"A run for {DAY} is")
    expect(frame.get_by_role("status")).to_contain_text("The run has succeeded", timeout=400_000)  # by itself
    (run,) = [x for x in up.api.runs("settlement_daily") if x["conf"] == {"trade_date": DAY, "reports": ["RegCr"]}]
    follow("See the run")
    expect(page.get_by_text("RegCr").first).to_be_visible()
    assert run["triggering_user_name"] == "admin" and up.api.outcome(run) == "success"
    assert up.books.bill("ALDER", DAY[:7])[2340] == "168.11"

    up.books.deliver("bill.csv", bill(up.books, month=DAY[:7], old="168.11", new="160.00"))
    up.books.run(DAY)
    page.get_by_role("link", name="Settlement", exact=True).click()
    follow("Variances")
    frame.get_by_role("link", name="-8.11").click()
    frame.get_by_label("State").select_option(label="disputed")
    frame.get_by_label("Note").fill("Asked PJM")
    press("Save")
    expect(frame.get_by_role("row", name="Asked PJM")).to_contain_text("admin")
    with page.expect_download() as download:
        follow("Dispute workbook")
    assert download.value.path().read_bytes().startswith(b"PK")

    follow("Inputs")
    follow("Feeds and templates")
    with page.expect_download() as download:
        follow("regulation_prices.csv")
    assert download.value.path().read_text().startswith(RMCP)

    follow("Inputs")
    frame.get_by_label("Feed").select_option("regulation")
    frame.get_by_label("From", exact=True).fill("2010-12-25")
    press("Declare idle")
    expect(frame.get_by_role("status")).to_contain_text("regulation has nothing on 2010-12-25")
    frame.get_by_role("searchbox").fill("idle 2010-12")
    frame.get_by_role("searchbox").press("Enter")
    expect(frame.get_by_role("region", name="Files taken in").get_by_role("link")).to_have_count(1)
    follow("idle regulation 2010-12-25")
    follow("Withdraw this file")
    frame.get_by_label("Why is it withdrawn?").fill("The wrong day")
    press("Withdraw file")
    expect(frame.get_by_role("status")).to_contain_text("Reason: The wrong day")
    expect(frame.get_by_role("row", name="Withdrew idle regulation")).to_contain_text("admin")

    page.context.clear_cookies()
    page.context.add_cookies([{"name": "_token", "value": reissued(up, role="VIEWER"), "url": up.api.url}])
    page.goto(f"{up.api.url}/settlement/explain?account=ALDER&when={DAY}&item=2340")
    page.goto(up.api.url + page.locator("a", has_text="a.csv, line 2").first.get_attribute("href"))
    expect(page.locator("tr[aria-current]")).to_contain_text("20.07")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the file").click()
    assert download.value.path().read_text() == PRICE
    for path in (page.url.partition("/settlement/")[2], "inputs", "variances?number=1"):
        assert page.goto(f"{up.api.url}/settlement/{path}").ok and not page.locator("button").count()
    assert page.goto(f"{up.api.url}/settlement/settle?from={DAY}").status == 403


def test_a_close_is_started_rejected_and_approved_on_its_page(up, deliver, page):  # noqa: F811
    month = "2009-03"
    deliver(f"{month}-05").run(f"{month}-05")
    address = f"{up.api.url}/settlement/close?month={month}"

    def log_in(token):
        page.context.add_cookies([{"name": "_token", "value": token, "url": up.api.url}])

    def start():
        page.get_by_role("button", name="Start the close").click()
        expect(page.get_by_role("button", name="Approve")).to_be_visible(timeout=400_000)  # it refreshes by itself
        (run,) = [x for x in up.api.runs("settlement_month_end") if x["conf"].get("ask") and x["state"] == "running"]
        up.wait_until_parked(run)
        return run

    log_in(up.api.token)
    page.goto(address)
    expect(page.get_by_role("row", name="ALDER 2340")).to_contain_text("168.11")
    rejected = start()
    page.get_by_role("button", name="Reject").click()
    expect(page.get_by_role("status")).to_contain_text(f"Rejected the close of {month}")
    assert up.api.outcome(rejected) == "success" and not up.books.files("*200903*FINAL*")

    approved = start()
    form = {field.get_attribute("name"): field.input_value() for field in page.locator(".need form input").all()}
    viewer = reissued(up, role="VIEWER")
    log_in(viewer)
    page.goto(f"{up.api.url}/settlement/overview")
    page.locator(".need", has_text=f"The close of {month} waits").get_by_role("link", name="Review the close").click()
    expect(page.locator("main")).to_contain_text("This close waits for approval")
    assert not page.locator("form[method=post] button").count()
    for path in ("close", "close/answer"):
        options = {"data": form | {"answer": "approve"}, "headers": {"Authorization": f"Bearer {viewer}"}}
        assert httpx.post(f"{up.api.url}/settlement/{path}", trust_env=False, timeout=120, **options).status_code == 403

    log_in(up.api.token)
    page.reload()
    page.get_by_role("button", name="Approve").click()
    expect(page.locator("main")).to_contain_text("Approved by admin", timeout=400_000)
    answered = up.api.call("GET", f"{up.api.path(approved)}/taskInstances/approve/-1/hitlDetails")
    assert answered["responded_by_user"]["name"] == "admin" and up.api.outcome(approved) == "success"
    assert up.books.files("ALDER_200903*Bill_FINAL.csv")
