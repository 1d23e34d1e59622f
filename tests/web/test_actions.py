"""In the worked example, ALDER has 0.6 of 12.5 MWh of regulation at 20.07, and 168.11 on 2340."""

import asyncio
import gzip
import io
import json

import openpyxl
import pytest
from fastapi.testclient import TestClient
from lxml import html

from settlement.inputs.formats import limits
from settlement.web import inputs
from settlement.web.app import ACTIONS, ROUTERS
from settlement.web.scheduler import TriggeredRun
from settlement.workflow.loading import inbox
from tests.audit.test_bills import bill
from tests.support.books import DAY, RMCP
from tests.web.test_pages import Site, texts

PRICE = RMCP + f"{DAY}T19:00:00,40\n"  # 0.6 * 12.5 * 40 = 300.00, above the offer, so 131.89 more
BAD = RMCP + "soon,40\n"
BEARER = {"Authorization": "Bearer token"}


class Desk(Site):
    """The pages as the plugin hands them a request. It stands in for Airflow too, which tests/live has for real."""

    def __init__(self, books):
        super().__init__(books)
        self.actor, self.started, self.outer = "olive", [], self.client.app
        self.approves, self.runs, self.answers, self.outcome = True, [], [], None
        self.client = TestClient(self.serve)

    async def serve(self, scope, receive, send):
        await self.outer(scope | {"settlement_actor": self.actor, "settlement_scheduler": self}, receive, send)

    def user(self):
        return self.actor or "vera"

    def may_start_a_close(self):
        return bool(self.actor)

    def may_approve(self):
        return self.approves

    def trigger(self, dag_id, about, parameters):
        self.started.append((dag_id, parameters))
        return TriggeredRun(f"dags/{dag_id}/runs/1", paused=dag_id == "settlement_backfill")

    def unfinished_runs(self, dag_id):
        return [run for run in self.runs if run.dag_id == dag_id]

    def succeeded(self, path):
        return self.outcome

    def answer(self, run_id, *, approve):
        self.answers.append((run_id, approve))

    def press(self, page, label, status=200, **typed):
        """Sends the form of a button, as a browser does."""
        (button,) = page.xpath(f"//button[.='{label}']")
        (form,) = button.xpath("ancestor::form")
        fields = dict(form.form_values()) | ({button.get("name"): button.get("value")} if button.get("name") else {})
        return self.post(form.action.removeprefix("/settlement/"), status, **fields | typed)

    def post(self, path, status=200, headers=BEARER, files=None, **data):
        reply = self.client.post(f"/settlement/{path}", data=data, files=files, headers=headers)
        assert reply.status_code == status, reply.text[-900:]
        return html.fromstring(reply.text)

    def upload(self, name, content, status=200, **more):
        return self.post("inputs", status, files={"file": (name, content)}, **more)

    def history(self):
        return texts(self.page("inputs"), "//*[@aria-label='Who did what']//td[position() > 1]")


@pytest.fixture
def desk(lite):
    with Desk(lite) as desk:
        yield desk


def held(folder):
    return {path.name: path.read_text() for path in folder.rglob("*") if path.is_file()}


def test_an_upload_is_previewed_loaded_found_and_withdrawn(books):
    books.deliver_example().run()
    with Desk(books) as desk:
        page = desk.upload("price.csv", PRICE)
        assert texts(page, "//*[@aria-label='Dollars']//td")[::2] == ["ALDER", "131.89"]
        desk.press(page, "Take in and settle now")
        assert desk.started == [("settlement_daily", {"trade_date": DAY, "reports": ["RegCr"]})]
        assert held(books.inbox) == {"price.csv": PRICE} and books.bill("ALDER")[2340] == "168.11"
        assert "price.csv" in texts(desk.page("inputs"), "//*[@aria-label='Inbox']//td")
        assert "131.89" in desk.post("inputs/preview").text_content()
        books.run()
        assert books.bill("ALDER")[2340] == "300.00"
        number = books.load_of("price.csv")
        for words, found in {
            "PRICE.csv": ["price.csv"],
            str(number): ["price.csv"],
            f"regulation_prices {DAY}": ["price.csv", "regulation_prices.csv"],
            "regulation_prices 2012-04": [],
            "%25": [],
        }.items():
            assert texts(desk.page(f"inputs?q={words}"), "//*[@aria-label='Files taken in']//td[2]") == found
        assert "settles 1 day again" in desk.post("inputs/withdraw", load=number).text_content()
        desk.post("inputs/withdraw", 400, load=number)
        books.run()
        assert books.bill("ALDER")[2340] == "168.11"
        assert desk.history()[::2] == ["olive"] * 3
        assert desk.history()[1::4] == [f"Withdrew price.csv (file {number}).", "Uploaded price.csv."]


def test_a_name_never_chooses_the_path_or_hides_the_file(lite, desk):
    names = {"../up.csv": "up.csv", "a\\b\\c.csv": "c.csv", f"{lite.path}/d.csv": "d.csv", ".e.csv": "e.csv"}
    names |= {"..": "upload", "<b>.csv": "_b_.csv", "é" * 300 + ".csv": "é" * 73 + ".csv"}
    desk.post("inputs", files=[("file", (name, PRICE)) for name in names])
    assert {x.name for x in lite.inbox.iterdir()} == {*names.values()} and not list(lite.path.glob("*.csv"))
    for name in ("f.csv.part", "f.tmp.", "~$f.xlsx"):
        assert "unfinished" in desk.upload(name, PRICE, 400).text_content()
    desk.post("inputs", 400, file="text")
    desk.post("inputs/set-aside", 404, name="../settlement.db")
    desk.upload("g.csv", PRICE, 404, replaces="../settlement.db")
    assert len(list(lite.inbox.iterdir())) == len(names)


def test_a_waiting_file_is_never_overwritten_and_the_later_one_wins(lite, desk):
    lite.deliver_example().run()
    desk.upload("p.csv", PRICE.replace(",40", ",50"))
    assert "already waiting" in desk.upload("p.csv", PRICE.replace(",40", ",50")).text_content()
    assert "this one is p (2).csv" in desk.upload("p.csv", PRICE).text_content()
    assert held(lite.inbox) == {"p.csv": PRICE.replace(",40", ",50"), "p (2).csv": PRICE}
    lite.run()
    assert lite.bill("ALDER")[2340] == "300.00"


def test_a_refused_file_is_replaced_or_set_aside_and_kept(lite, desk):
    lite.deliver_example().deliver("regulation_prices/a.csv", BAD)
    lite.run(status=1)
    for name in ("b.csv", "c.csv"):
        assert f"{name}, line 2" in desk.upload(name, BAD).text_content()
    assert len(desk.page("inputs").xpath("//input[@name='replaces']")) == 3
    desk.upload("mended.csv", PRICE, replaces="regulation_prices/a.csv")
    assert "It replaces b.csv" in desk.upload("b.csv", PRICE).text_content()
    assert "is refused" not in desk.post("inputs/set-aside", name="c.csv").text_content()
    assert held(lite.path / "set-aside") == dict.fromkeys(("a.csv", "b.csv", "c.csv"), BAD)
    assert held(lite.inbox) == {"a.csv": PRICE, "b.csv": PRICE} and (lite.inbox / "regulation_prices/a.csv").exists()
    lite.run()


def test_a_full_inbox_is_left_out_of_the_preview(lite, desk, monkeypatch):
    monkeypatch.setattr(inbox, "PREVIEW_FILES", 1)
    lite.deliver("other.csv", PRICE)
    assert "leaves out the other files" in desk.upload("p.csv", PRICE).text_content()
    assert "not tried here" in desk.post("inputs/preview").text_content()


def test_an_upload_that_cannot_be_previewed_is_said_to_have_arrived(lite):
    lite.deliver_example().run()
    lite.set(expect=["nothing"])
    with Desk(lite) as desk:
        text = desk.upload("p.csv", PRICE).text_content()
    assert "Uploaded p.csv" in text and "`expect` is wrong" in text and held(lite.inbox) == {"p.csv": PRICE}


def test_the_size_limit_holds_while_an_upload_of_untold_length_streams(lite, desk, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 1 << 20)
    start = b'--x\r\nContent-Disposition: form-data; name="file"; filename="big.csv"\r\n\r\n'
    blocks, sent = [start, *[b"1" * (1 << 18)] * 40], []

    async def receive():
        return {"type": "http.request", "body": blocks.pop(0), "more_body": bool(blocks)}

    async def send(message):
        sent.append(message)

    headers = [(b"content-type", b"multipart/form-data; boundary=x"), (b"authorization", b"Bearer token")]
    scope = {"type": "http", "method": "POST", "path": "/settlement/inputs", "query_string": b"", "headers": headers}
    asyncio.run(desk.serve(scope, receive, send))
    assert sent[0]["status"] == 413 and len(blocks) == 35  # the fifth quarter of a MiB is too much
    for excess in (1, 1 << 20):
        desk.upload("big.csv", b"1" * ((1 << 20) + excess), 413)
    cut = BEARER | {"Content-Type": "multipart/form-data; boundary=x"}
    for body in (start + PRICE.encode(), start + PRICE.encode() + b"\r\n" + start + b"cut", b"no form"):
        assert desk.client.post("/settlement/inputs", content=body, headers=cut).status_code == 400
    assert not list(lite.inbox.iterdir())


def test_no_action_is_open_to_a_viewer_or_to_another_site(lite, desk):
    assert {method for router in ROUTERS for route in router.routes for method in route.methods} == {"GET"}
    routes = [(*route.methods, route.path) for router in ACTIONS for route in router.routes]
    foreign = [{}, {"Origin": "https://other.example"}, {"Origin": "null"}, {"Origin": "http://testserver:81"}]
    foreign += [{"Sec-Fetch-Site": site} for site in ("cross-site", "same-site")] + [BEARER | foreign[1]]
    for path in (path for method, path in routes if method == "POST"):
        for headers in foreign:
            desk.post(path[1:], 403, headers, {"file": ("p.csv", PRICE)})
    assert not held(lite.inbox)
    for headers in ({"Origin": "http://testserver"}, {"Sec-Fetch-Site": "same-origin", "Origin": "https://proxy"}):
        desk.upload("bad.csv", BAD, headers=headers)
    lite.deliver_example().run(status=1)
    lite.deliver("waits.csv", PRICE)
    desk.actor = None
    assert {desk.client.request(x, f"/settlement{path}", headers=BEARER).status_code for x, path in routes} == {403}
    assert not [x for x in ("inputs", "load?number=1") if desk.page(x).xpath("//button | //form[@method='post']")]


def test_an_idle_day_is_declared_and_settled_through_a_dag(lite, desk):
    lite.set(expect=["regulation"])
    lite.deliver_example(without=["regulation"]).run(status=1)
    assert f"RegCr {DAY}" in desk.get(f"settle?from={DAY}").text and not desk.started
    desk.post("inputs/idle", feed="regulation", **{"from": DAY, "to": ""})
    lite.run()
    for last in (DAY, "2012-03-05"):
        page = desk.post("settle", **{"from": DAY, "to": last})
    assert "is paused" in page.text_content() and "/dags/settlement_backfill/runs/1" in page.xpath("//@href")
    for wrong in ({}, {"from": DAY, "to": "2012-02-01"}, {"from": "2199-01-01"}, {"from": "soon"}):
        desk.post("settle", 400, **wrong)
    desk.post("inputs/idle", 400, feed="units", **{"from": DAY})
    assert desk.started == [
        ("settlement_daily", {"trade_date": DAY}),
        ("settlement_backfill", {"first_date": DAY, "last_date": "2012-03-05"}),
    ]
    assert desk.history()[::2] == ["olive"] * 3


def test_a_variance_is_worked_on(lite, desk):
    assert "No variances" in desk.get("variances").text
    lite.deliver_example().run()
    lite.deliver("bill.csv", bill(lite, old="960.00", new="935.50"))
    lite.run()
    assert texts(desk.page("variances"), "//td")[:4] == ["Variance 1", "open", "-24.50", "ALDER"]
    desk.post("variances", number=1, state="disputed", note="<b>Sent", reference="Case 7")
    desk.post("variances", 400, number=1, state="lost")
    desk.post("variances", 404, number=2, state="open")
    desk.actor = None
    page = desk.page("variances?number=1")
    assert texts(page, "//*[@aria-label='History']//tr[1]/td")[1:] == [
        "olive",
        "disputed",
        "-24.50",
        "<b>Sent",
        "Case 7",
    ]
    assert not page.xpath("//form") and not desk.page("variances?state=open").xpath("//td")
    assert "Request" in openpyxl.load_workbook(io.BytesIO(desk.get("variances/download?number=1").content))


def test_the_page_asks_how_a_variance_was_settled_and_the_route_does_not(lite, desk):
    lite.deliver_example().run()
    lite.deliver("bill.csv", bill(lite, old="960.00", new="935.50"))
    lite.run()
    page = desk.page("variances?number=1")
    assert "resolved" not in texts(page, "//option")
    assert page.xpath("//form[input[@name='state'][@value='resolved']]//input[@name='note'][@required]")
    desk.post("variances", number=1, state="resolved")
    assert texts(desk.page("variances"), "//td")[:2] == ["Variance 1", "resolved"]


def test_the_pages_of_a_search_keep_it(lite, desk, monkeypatch):
    monkeypatch.setattr(inputs, "LOADS_TO_A_PAGE", 1)
    lite.deliver_example().run()
    (older,) = desk.page("inputs?q=regulation").xpath("//a[.='Older']/@href")
    assert texts(desk.page(older), "//td[2]") == ["regulation.csv"] and "Older" not in desk.get(older).text


ROWS = [["datetime_beginning_utc", "rmcp"], *([f"{DAY}T{hour}:00:00", f"{hour + 1}.07"] for hour in range(10, 24))]
TEXT = "".join(",".join(row) + "\r\n" for row in ROWS)


def workbook():
    book, sink = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "Notes"
    book.active.append(["From the desk"])
    sheet = book.create_sheet("Prices")
    for row in ROWS:
        sheet.append(row)
    book.save(sink)
    return sink.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "line"),
    [  # the hour of 19:00 is the tenth row
        ("titled.csv", ("Prices\r\n\r\n" + TEXT).encode("utf-16"), 13),
        ("p.csv.gz", gzip.compress(TEXT.encode()), 11),
        ("p.xlsx", workbook(), 11),
        ("p.json", json.dumps([dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]).encode(), 10),
    ],
    ids=["csv", "gz", "xlsx", "json"],
)
def test_an_explanation_ends_at_the_line(lite, desk, name, content, line):
    lite.deliver_example(without=["regulation_prices"]).deliver(name, content)
    lite.run()
    (link,) = {*desk.page(f"explain?account=ALDER&when={DAY}&item=2340").xpath(f"//a[contains(., '{name}')]/@href")}
    page = desk.page(link)
    assert texts(page, "//thead//th")[1:] == ROWS[0] and texts(page, "//tbody//td[2]") == [x[1] for x in ROWS[7:14]]
    assert texts(page, "//tr[@aria-current]/*") == [str(line), f"{DAY}T19:00:00", "20.07"]
    assert (f"{DAY}T19:00:00,20.07" in page.text_content()) == (".csv" in name)
    (download,) = page.xpath("//a[@download]/@href")
    assert desk.get(download).content == content
    desk.get(link + "000000000000", 404)
    next((lite.path / "archive").rglob(name)).write_text(PRICE)
    assert all("missing or changed" in desk.get(x, 404).text for x in (link, download))
