"""The worked battery sells 10 MWh day-ahead at 50 and delivers 8, buying 2 back at an average of 75."""

from decimal import Decimal

from settlement.market.calendar import period_named
from settlement.store import ledger_totals
from settlement.web.chart import chart
from tests.support.books import CASES, DAY, RMCP
from tests.web.test_pages import Site, texts

BATTERY_DAY = "2026-06-15"


def deliver_battery(books, day=BATTERY_DAY):
    for path in sorted((CASES / "worked-battery" / "inbox").iterdir()):
        books.deliver(f"{day}_{path.name}", path.read_text().replace(BATTERY_DAY, day))


def rows(page, label):
    return [texts(row, "*") for row in page.xpath(f"//*[@aria-label='{label}']//*[self::tbody or self::tfoot]/tr")]


def test_kinds_add_up_to_the_statement_and_energy_has_its_mwh(books):
    for day in ("2026-05-15", "2026-06-14", BATTERY_DAY):
        deliver_battery(books, day)
        books.run(day)
    with Site(books) as site:
        overview = site.page("overview")
        statement = site.page("statement")
    assert rows(overview, "Kinds") == [
        [
            "Energy net 16.000 MWh injected at 43.75 $/MWh",
            "-700.00",
            "0.00",
            "-700.00",
            "receives",
            "-350.00",
            "-350.00",
        ],
        ["Congestion and losses", "-136.00", "0.00", "-136.00", "receives", "-68.00", "-68.00"],
        ["Services", "0.00", "424.80", "-424.80", "receives", "-212.40", "-212.40"],
        ["All kinds", "-836.00", "424.80", "-1,260.80", "receives", "-630.40", "-630.40"],
    ]
    assert texts(statement, "//*[@class='volume']") == [
        "net 20.000 MWh injected at 50.00 $/MWh",
        "net 4.000 MWh withdrawn at 75.00 $/MWh",
    ]
    assert rows(statement, "Line items")[-1][1:] == ["-1,260.80", "receives", "-630.40", "-630.40"]
    colours = {"kind-energy", "kind-congestion-and-losses", "kind-services"}
    assert set(overview.xpath("//svg//rect/@class")) == set(statement.xpath("//svg//rect/@class")) == colours


def test_an_adjustment_has_only_the_mwh_that_changed(lite):
    deliver_battery(lite)
    lite.run(BATTERY_DAY)
    lite("finalize", "2026-06")
    meter = (CASES / "worked-battery" / "inbox" / "rt_energy.csv").read_text()
    lite.deliver("meter.csv", meter.replace("generation,8", "generation,9"))
    lite.run(BATTERY_DAY)
    with Site(lite) as site:
        july = site.page("statement?month=2026-07")
    assert texts(july, "//*[@class='volume']") == ["net 1.000 MWh injected at 75.00 $/MWh"]


def test_a_purchase_is_energy_and_each_account_has_its_own_kinds(lite):
    day, _ = lite.deliver_case(CASES / "worked-load")
    lite.run(day)
    with Site(lite) as site:
        page = site.page("overview?account=BIRCH")
    assert [(row[0], *row[3:5]) for row in rows(page, "Kinds")] == [
        ("Energy net 50.000 MWh injected at 50.00 $/MWh", "-2,500.00", "receives"),
        ("Congestion and losses", "-450.00", "receives"),
        ("Capacity", "3,930.00", "pays"),
        ("Transmission", "1,100.00", "pays"),
        ("Services", "6.67", "pays"),
        ("All kinds", "2,086.67", "pays"),
    ]
    assert [row[3] for row in rows(page, "Accounts")] == ["-6,380.00", "2,086.67", "-4,293.33"]


def test_the_totals_are_those_of_the_sql_view(books):
    books.deliver_example().run()
    for price in (30, 40):  # replaced while the month is open, and then adjusted
        books.deliver(f"{price}.csv", RMCP + f"{DAY}T19:00:00,{price}\n")
        books.run()
        books("finalize", "2012-03")
    with books.store() as store, store.read() as tx:
        ours = {
            (month, line.customer_id, line.line_item): line.amount * 100
            for month in ("2012-03-01", "2012-04-01")
            for line in ledger_totals.on_statements(tx, period_named(month).first)
        }
    view = books.sql(
        "SELECT billing_month, customer_id, line_item, SUM(amount_cents) FROM billed_line_items GROUP BY 1, 2, 3"
    )
    assert ours == {(str(month), customer, item): cents for month, customer, item, cents in view}
    assert ours["2012-04-01", 101, 2340] == 7500  # 0.6 x 12.5 MWh x 10 more


def test_the_chosen_account_follows_from_page_to_page(lite):
    lite.deliver_example().run()
    with Site(lite) as site:
        page = site.page("statement?account=BIRCH")
        for name in ("Calendar", "Versions", "Inputs", "Variances", "Reports", "Overview"):
            page = site.page(page.xpath(f"//nav/a[.='{name}']/@href")[0])
            assert texts(page, "//*[contains(@class, 'chosen-account')]/strong") == ["BIRCH"], name
            assert all(form.xpath(".//*[@name='account']") for form in page.xpath("//form[not(@method)]")), name
        for everyone in (
            page.xpath("//nav//a[.='Show all']/@href"),
            site.page("?account=X", 404).xpath("//nav/a/@href"),
        ):
            assert everyone and not any("account" in link for link in everyone)


def test_the_labels_of_a_chart_stay_short():
    month = period_named("2012-03").first
    for dollars in ("0.01", "999.99", "1234567.89", "45000000000.00"):
        drawn = chart(month, [ledger_totals.DaySum(month, 2340, Decimal(dollars))])
        labels = [label for _, label in drawn.ticks]
        assert len(set(labels)) == len(labels) and max(map(len, labels)) <= 5, labels
