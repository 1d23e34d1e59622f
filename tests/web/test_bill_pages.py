"""ALDER's March in the worked example is 1,848.11 of credits: 168.11 on 2340, 960.00 on 2370 and 720.00 on 2375."""

import csv
import json
from datetime import timedelta

import pytest

from settlement.market import clock
from tests.audit.test_bills import NETWORK, bill
from tests.audit.test_check import pjm
from tests.support.books import DAY
from tests.web.test_actions import Desk
from tests.web.test_pages import texts


@pytest.fixture
def desk(books):
    books.deliver_example().run()
    with Desk(books) as desk:
        yield desk


def send(books, name, content):
    books.deliver(name, content)
    books.run()


def march(desk, path="bills"):
    return texts(desk.page(path), "//*[@aria-label='Bills']//tr[th/a='ALDER']/td[1]")[0]


def test_a_month_goes_from_no_bill_through_a_dispute_to_agreement(books, desk):
    assert march(desk) == "not received"
    send(books, "early.csv", bill(books, through="2012-03-15"))
    assert march(desk) == "agrees 100.0% checked · days 1 to 15 only"
    send(books, "short.csv", bill(books, NETWORK, old="960.00", new="935.50"))
    assert march(desk) == march(desk, "overview") == "differs by 24.50 78.5% checked"  # 1,823.61 of 2,323.61
    assert "no longer counts" in desk.get(f"reconciliations?load={books.load_of('early.csv')}").text
    desk.post("variances", number=1, state="disputed")
    assert march(desk).startswith("in dispute: 24.50")
    send(books, "right.csv", bill(books))
    assert march(desk) == "resolved 100.0% checked"
    for name in ("right.csv", "short.csv", "early.csv"):
        books("withdraw", books.load_of(name))
    assert march(desk) == "not received"


def test_a_wrong_adjustment_counts_against_the_bill_that_has_it(books, desk):
    books("finalize", "2012-03")
    send(books, "april.csv", bill(books, "2340,A,Regulation Credit,03/01/2012,-7.00", month="2012-04"))
    row = texts(desk.page("bills?month=2012-04&account=ALDER"), "//tbody/tr/td")
    assert row == ["differs by 7.00 100.0% checked", "not received"]


def test_a_bills_page_leads_with_its_finding_and_the_lines_that_differ(books, desk):
    send(books, "bill.csv", bill(books, NETWORK, old="168.11", new="162.11"))
    send(books, "report.csv", pjm("ALDER*RegCr*.csv", "250.88", "240.88"))  # 0.6 of 10 less
    page = desk.page(desk.page("bills").xpath("//td/a[contains(@class, 'state')]/@href")[0])
    assert texts(page, "//*[@role='status']/h2") == ["1 line differs from our statement, by $6.00 against ALDER."]
    (line,) = page.xpath("//section[contains(@class, 'differing')]")
    assert texts(line, ".//dd") == ["162.11", "168.11", "-6.00"]
    assert texts(line, "./div//td") == [DAY, "162.11", "168.11", "-6.00"]
    assert [text[:4] for text in texts(page, "//*[@aria-label='Lines that agree']//td[1]")] == ["2370", "2375"]
    assert texts(page, "//*[@aria-label='Lines not checked']//td[2]") == ["500.00"]
    variance = desk.page(line.xpath(".//a[.='Variance 1']/@href")[0])
    links = {*line.xpath(".//a/@href"), *variance.xpath("//main//a[not(@download)]/@href")}
    assert any(f"when={DAY}&item=2340" in link for link in links)
    for link in links:
        desk.get(link)


def test_a_variance_has_an_owner_a_day_to_follow_up_and_an_age(books, desk, monkeypatch):
    send(books, "bill.csv", bill(books, old="960.00", new="935.50"))
    soon = clock.today() + timedelta(days=2)
    books("variances", 1, "--owner", "<i>Dana", "--follow-up", soon)
    books("variances", 1, "--follow-up", "2012-03", status=2)
    assert texts(desk.page("variances"), "//td")[-3:] == ["<i>Dana", str(soon), "new today"]
    with monkeypatch.context() as later:
        later.setattr(clock, "today", lambda: soon)
        assert texts(desk.page("variances"), "//td")[-2:] == [f"{soon}, due", "2 days old"]

    desk.post("variances", number=1, state="disputed")  # a form without the two fields leaves them
    headers, row = csv.reader(books("variances", "--format", "csv").stdout.splitlines())
    assert headers[-3:] == ["Cause", "Owner", "Follow up"] and row[-2:] == ["<i>Dana", str(soon)]
    desk.post("variances", 400, number=1, owner="Lee", follow_up="soon")
    desk.post("variances", number=1, owner="Lee", follow_up="")
    (variance,) = json.loads(books("variances", 1, "--format", "json").stdout)
    assert (variance["owner"], variance["follow_up"]) == ("Lee", None)
    assert [change["note"] for change in variance["history"][1:]] == [
        f"Owner: <i>Dana. Follow up: {soon}.",
        "",
        "Owner: Lee. Follow up: no date.",
    ]
