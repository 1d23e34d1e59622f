"""In the worked example ALDER is credited 168.11 for regulation: 0.6 of 250.88 and 29.30."""

from datetime import timedelta

from settlement.market import clock
from tests.audit.test_bills import bill
from tests.support.books import DAY, OWNERS, RMCP, RT_LMPS
from tests.web.test_pages import Site, texts

REGULATION_ONLY = ["unit_hours", "load_response", "tier1_response", "net_interchange", "emergency_totals"]


def test_the_money_of_each_account_and_of_all(books):
    books.deliver_example(without=REGULATION_ONLY).deliver_example("2012-02-01", without=REGULATION_ONLY)
    books.deliver("owners.csv", OWNERS + "9001,101,0.6\n9001,102,0.4\n")
    books.run()
    books.run("2012-02-01")
    with Site(books) as site:
        page = site.page("overview")
        day = site.page(page.xpath("//svg//a/@href")[0])
        books.deliver("price.csv", RMCP + f"{DAY}T19:00:00,50\n")  # on 12.5 MWh
        books.run()
        assert texts(site.page("overview"), "//*[@aria-label='Earning most']//td[2]") == ["-625.00"]
    assert texts(page, "//h1") == ["March 2012"]
    assert texts(page, "//*[@aria-label='Accounts']//tbody/tr[1]/td") == [
        "0.00",
        "168.11",
        "-168.11",
        "receives",
        "-168.11",
        "0.00",
    ]
    assert texts(page, "//*[@aria-label='Accounts']//tfoot//td")[:4] == ["0.00", "280.18", "-280.18", "receives"]
    assert texts(page, "//*[@aria-label='Twelve months']//td[3]") == ["-280.18"] * 2
    assert texts(page, "//*[@aria-label='Earning most']//td[2]") == ["-280.18"]
    assert texts(day, "//*[@aria-label='The day']//td[3]/a") == ["-168.11", "-112.07"]


def test_what_needs_attention(lite):
    for number in range(1, 8):
        lite.deliver_example(f"2012-03-0{number}", without=REGULATION_ONLY)
    lite.deliver("dear.csv", RMCP + "2012-03-07T19:00:00,2007\n")
    lite.deliver_example("2012-03-08", without=[*REGULATION_ONLY, "regulation_prices"])
    lite.deliver_example("2012-03-10", without=REGULATION_ONLY).deliver("bad.csv", RMCP + "x,1\n")
    lite.run(DAY, "2012-03-08", status=1)
    (lite.path / "bill.csv").write_text(bill(lite, through=DAY, old="168.11", new="160.00"))
    lite("reconcile", lite.path / "bill.csv", status=1)
    lite.deliver("later.csv", RMCP)
    with Site(lite) as site:
        page, calendar = site.page("overview"), site.page("")
    assert sorted(texts(page, "//*[contains(@class, 'need ')]//strong")) == [
        "2012-03 is still open",
        "Blocked: RegCr on 2012-03-08",
        "Missed: 2012-03-10",
        "Open variance: ALDER 2340, 2012-03-01",
        "Unusual day: ALDER receives 15,052.50 for 2012-03-07",  # 0.6 x 12.5 x 2,007
        "Waiting in the inbox: 1 file",
        "bad.csv was refused",
    ]
    assert texts(calendar, f"//td[time/@datetime='{DAY}']/a[1]") == ["-168.11 receives"]
    assert texts(calendar, "//td[time/@datetime='2012-03-10']/span") == ["missed"]


def test_a_holding_is_shown_from_14_days_before_it_ends(lite):
    today = clock.today()
    soon, later = today + timedelta(14), today + timedelta(15)
    lite.deliver_example().deliver(
        "rpm.csv",
        "effective_from,effective_to,unit_id,auction,cleared_mw,clearing_price\n"
        f"{today},{soon},9001,IA3,-4,100\n{today},{later},9001,BRA,40,329\n",
    )
    lite.run()
    with Site(lite) as site:
        titles = texts(site.page("overview"), "//*[contains(@class, 'need ')]//strong")
    assert [title for title in titles if "commitments" in title] == [
        f"capacity_commitments has nothing for unit 9001 auction IA3 after {soon}"
    ]


def test_a_day_to_come_is_not_missed(lite):
    lite.deliver_example().run()
    with Site(lite) as site:
        assert not site.page("?month=2098-01").xpath("//td//*[contains(@class, 'missed')]")


def test_a_charge_and_its_credit_are_not_added_up(lite):
    lite.deliver_example(without=["unit_hours", "regulation", "tier1_response"]).run()
    lite.deliver("price.csv", RT_LMPS + f"{DAY}T19:00:00,7001,121\n")
    lite.run()
    with Site(lite) as site:  # a dollar more on the 2 MWh beyond the day-ahead 10, as a credit and as a charge
        assert texts(site.page("versions"), "//td[@class='figure']") == ["2.00"]
