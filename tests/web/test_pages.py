import io
from urllib.parse import parse_qs, urlsplit

import openpyxl
import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from lxml import html

from settlement.home import Home
from settlement.web import report_tables
from settlement.web.app import ROUTERS, create_app
from tests.audit.test_check import pjm
from tests.support.books import CASES, DAY, REGULATION, RMCP, RT_LMPS, example


class Site:
    def __init__(self, books):
        self.app, outer = create_app(Home.at(books.path)), FastAPI()
        outer.mount("/settlement", self.app)
        self.client = TestClient(outer)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.app.state.store.__exit__()

    def get(self, path, status=200):
        reply = self.client.get(path if path.startswith("/") else f"/settlement/{path}")
        assert reply.status_code == status, (path, reply.text[-600:])
        return reply

    def page(self, path, status=200):
        return html.fromstring(self.get(path, status).text)


def texts(page, path):
    return [" ".join(node.text_content().split()) for node in page.xpath(path)]


@pytest.fixture
def site(books):
    with Site(books) as site:
        yield site


@pytest.fixture
def lite_site(lite):
    with Site(lite) as site:
        yield site


def test_every_link_leads_somewhere_and_nothing_is_written(books, site):
    books.deliver_example().deliver("units.csv", example("units", "Mill Creek 1", "High Falls <Hydro>"))
    books.run()
    books("finalize", "2012-03")
    books.deliver("<b>late.csv", RMCP + f"{DAY}T19:00:00,30\n")
    books.deliver("theirs.csv", pjm("ALDER*RegCr*.csv", "250.88", "240.88"))
    books.run()
    before = [books.sql(f"SELECT * FROM {table}") for table in ("days", "versions", "reconciliations")]
    waiting, seen, paths = ["/settlement/"], set(), set()
    while waiting:
        url = waiting.pop()
        parts = urlsplit(url)
        query = parse_qs(parts.query)
        kind = (
            parts.path,
            *sorted(query.keys() - {"account"}),
            *(query.get(name, [""])[0] for name in ("report", "format", "item")),
        )
        if kind in seen:
            continue
        seen.add(kind)
        paths.add(parts.path.removeprefix("/settlement"))
        reply = site.get(url)
        if "html" in reply.headers["content-type"]:
            page = html.fromstring(reply.text)
            assert not page.xpath("//hydro | //b") and "default-src 'none'" in reply.headers["content-security-policy"]
            links = page.xpath("//@href | //@src")
            assert not [link for link in links if "//" in link]
            waiting += [link for link in links if link.startswith("/settlement/")]
    assert paths >= {route.path for router in ROUTERS for route in router.routes} - {"/runs"}  # a script asks for it
    assert before == [books.sql(f"SELECT * FROM {table}") for table in ("days", "versions", "reconciliations")]


def test_an_empty_home_has_pages_that_say_what_to_do(lite, lite_site):
    for path in ("", "bills", "report", "statement", "versions", "reconciliations", "inputs"):
        assert texts(lite_site.page(path), "//*[@class='empty']/p")
    assert not (lite.path / "settlement.db").exists()


def test_the_calendar_shows_the_latest_month_with_data_and_what_is_wrong(lite, lite_site):
    lite.deliver_example(without=["regulation_prices"]).deliver("bad.csv", RMCP + "x,1\n")
    lite.run(status=1)
    lite.run("2012-05-01", status=1)
    page = lite_site.page("")
    assert texts(page, "//h1") == ["March 2012"] and texts(page, "//table//a[contains(@class, 'blocked')]") == ["RegCr"]
    assert all(text in page.text_content() for text in ("has no rmcp", "bad.csv, line 2", "shortfall"))


def test_pages_of_rows_have_the_whole_ranges_exact_total(books, site, monkeypatch):
    monkeypatch.setattr(report_tables, "ROWS_TO_A_PAGE", 2)
    hours = [f"2012-03-0{day}T19:00:00" for day in (1, 2, 3)]
    books.deliver_example(without=["regulation_prices", "regulation"])
    books.deliver(
        "p.csv", RMCP + "".join(f"{hour},{rmcp}\n" for hour, rmcp in zip(hours, (10, "-0.03", 1), strict=True))
    )
    books.deliver("q.csv", RT_LMPS + "".join(f"{hour},7001,1\n" for hour in hours))
    books.deliver("r.csv", REGULATION + "".join(f"{hour},9001,0,1,0,4000000000000000000.01\n" for hour in hours))
    books.run("2012-03-03")
    books.run(DAY, "2012-03-02")
    pages = [site.page(f"report?report=RegCr&account=ALDER&from=2012-03&page={number}") for number in (1, 2)]
    assert [texts(page, "//tbody/tr/td[1]") for page in pages] == [
        ["03/01/2012 15", "03/02/2012 15"],
        ["03/03/2012 15"],
    ]
    total = texts(pages[1], "//tfoot//td")
    assert "10.97" in total and "12,000,000,000,000,000,000.03" in total and total == texts(pages[0], "//tfoot//td")
    assert "preliminary" in pages[0].text_content()


def test_rows_sort_by_size_across_pages_and_can_be_found(books, site, monkeypatch):
    monkeypatch.setattr(report_tables, "ROWS_TO_A_PAGE", 3)
    prices = {"10": "9", "11": "-10000000.5", "12": "10000000", "13": "-0.03", "14": "100", "15": "-2"}
    books.deliver_example(without=["regulation_prices", "regulation", "unit_hours"])
    books.deliver("p.csv", RMCP + "".join(f"{DAY}T{hour}:00:00,{price}\n" for hour, price in prices.items()))
    books.deliver("q.csv", RT_LMPS + "".join(f"{DAY}T{hour}:00:00,7001,1\n" for hour in prices))
    books.deliver("r.csv", REGULATION + "".join(f"{DAY}T{hour}:00:00,9001,0,1,0,0\n" for hour in prices))
    books.run()
    address = f"report?report=RegCr&account=ALDER&from={DAY}"
    heading = "//thead//th[4]/a"  # the billed dollars come after the hour, the unit and its name
    assert texts(site.page(address), heading) == ["RMCP Credit ($)"]
    largest = site.page(site.page(address).xpath(f"{heading}/@href")[0])
    following = site.page(largest.xpath("//a[.='Next']/@href")[0])
    smallest = site.page(largest.xpath(f"{heading}/@href")[0])
    assert [texts(page, "//tbody/tr/td[4]") for page in (largest, following, smallest)] == [
        ["10,000,000.00", "100.00", "9.00"],
        ["-0.03", "-2.00", "-10,000,000.50"],
        ["-10,000,000.50", "-2.00", "-0.03"],
    ]
    for find, total in [("9001", ["106.47"]), ("mill cr", ["106.47"]), ("900", []), ("%25", [])]:
        assert texts(site.page(f"{address}&find={find}"), "//tfoot//td[3]") == total, find


@pytest.mark.parametrize(
    ("case", "hours"), [("2012-spring-clock-change", 23), ("worked-example", 24), ("2011-autumn-clock-change", 25)]
)
def test_operating_reserves_show_the_days_real_hours(lite, lite_site, case, hours):
    day, _ = lite.deliver_case(CASES / case)
    lite.run(day)
    table = lite_site.page(f"report?report=ORGenCrDet&account=ALDER&from={day}").xpath("//table")[0]
    assert len([text for text in texts(table, ".//th") if text.startswith("EPT HE")]) == hours
    (link,) = table.xpath(".//td[small[contains(., 'Reactive Services Credits')]]/a/@href")
    assert "unit_hours.csv, line" in lite_site.get(link).text and len(table.xpath(".//td/small")) == 4


def test_downloads_are_the_published_bytes(lite, lite_site):
    lite.deliver_example().run()
    for name, data in lite.files("*RegCr*").items():
        reply = lite_site.get(f"report/download?report=RegCr&account=ALDER&from={DAY}&format={name[-3:]}")
        assert reply.content == data and reply.headers["content-disposition"] == f'attachment; filename="{name}"'
    workbook = lite_site.get("statement/download?account=ALDER&format=xlsx").content
    assert [*openpyxl.load_workbook(io.BytesIO(workbook)).active.values][-2][-1] == -1848.11


def test_a_bad_parameter_gets_a_clear_page(lite, lite_site):
    lite.deliver_example().run()
    for path, status, message in [
        ("?month=soon", 400, "must be a date"),
        ("report?report=<i>x", 400, "no report '<i>x'"),
        ("report?account=NOBODY", 404, "no account"),
        ("report?page=7", 404, "no page 7"),
        ("report?sort=colour", 400, "cannot be sorted"),
        ("report?order=up", 400, "asc or desc"),
        ("report?page=-1", 400, "whole number"),
        ("report?from=2012-03-02&to=2012-03-01", 400, "before it starts"),
        ("report?report=EmLRCh&from=2018-03&to=2018-04", 400, "changes on 2018-04-01"),
        ("report?from=1990-01&to=2199-01", 400, "ten years"),
        ("report/download?format=pdf", 400, "csv, xml, xlsx"),
        ("statement?account=%00", 400, "control character"),
        ("explain", 400, "needs the parameter"),
        (f"explain?account=ALDER&when={DAY}&item=2340&column=x", 404, "no quantity"),
        (f"explain?account=ALDER&when={DAY}&item=1", 400, "no line item"),
        (f"diff?report=RegCr&date={DAY}&old=ADJ-1", 404, "no version ADJ-1"),
        ("inputs?load=999999999999", 404, "no file"),
        ("reconciliations?load=1", 404, "not been reconciled"),
        ("nowhere", 404, "no page"),
    ]:
        assert message in texts(lite_site.page(path, status), "//*[@role='alert']")[0], path
    assert lite_site.client.post("/settlement/report").status_code == 405


def test_a_difference_links_to_its_unit_and_an_input_to_its_line(lite, lite_site):
    lite.deliver_example().run()
    lite.deliver("late.csv", RMCP + f"{DAY}T19:00:00,30\n")
    lite.deliver("theirs.csv", pjm("ALDER*RegCr*.csv", "250.88", "240.88"))
    lite.run()
    for path in (f"diff?report=RegCr&date={DAY}", f"reconciliations?load={lite.load_of('theirs.csv')}"):
        links = lite_site.page(path).xpath("//a[contains(@href, 'ending=')]/@href")
        assert links and {parse_qs(urlsplit(link).query)["id"][0] for link in links} == {"9001"}
    cited = lite_site.page(links[0]).xpath("//a[starts-with(text(), 'late.csv, line 2')]/@href")
    assert set(cited) == {f"/settlement/load?account=ALDER&number={lite.load_of('late.csv')}&sheet=0&line=2"}
