"""Energy, regulation and reserves in every command and page."""

import json
from decimal import Decimal

import openpyxl
import pytest
from lxml import etree

from settlement.reports import FEEDS, REPORTS
from tests.support.books import CASES, example
from tests.support.market import BATTERY, HEADERS, TODAY, TWELVE, billed, send
from tests.web.test_pages import Site

pytestmark = pytest.mark.slow

NAMES = ("DAEnergy", "BalEnergy", "RegPerfCr", "DAResCr", "BalResCr")
BILL = {
    1200: "-500.00", 1205: "150.00", 1210: "-40.00", 1215: "-24.00", 1220: "-10.00", 1225: "6.00",
    2340: "28.40", 2360: "166.50", 2366: "17.50",
}  # fmt: skip


@pytest.fixture
def battery(lite):
    lite.run(*lite.deliver_case(BATTERY))
    return lite


def test_a_month_closes_and_corrections_become_adjustments(books):
    books.run(*books.deliver_case(BATTERY))
    books("finalize", "2026-06")
    send(books, "da_energy", "101,7001,generation,11")
    send(books, "da_reserves", "9001,synchronized,6")
    send(books, "reg_prices", "60,3", name="dearer.csv")
    books.run("2026-07-01")
    assert billed(books) == BILL and {books.labels(x, TODAY)[-1] for x in NAMES} == {"ADJ-1"}
    # One MW more at each price; half of 7 and of -(11 x 12 + 1200) / 12; half of 36 less the make-whole credit of 13.6.
    moved = {1200: "-50.00", 1205: "75.00", 1210: "-4.00", 1215: "-12.00", 1220: "-1.00", 1225: "3.00"}
    moved |= {2366: "3.50", 2360: "-55.50", 2340: "11.20"}
    assert billed(books, "2026-07") == {(item, "2026-06"): amount for item, amount in moved.items()}
    said = books("diff", TODAY, "--report", "RegPerfCr", status=1).stdout
    assert "dearer.csv" in said and "11.20" in said
    books("finalize", "2026-07")
    assert "No faults" in books("verify").output
    cents = books.sql("SELECT SUM(amount_cents) FROM billed_line_items WHERE line_item = 1205")
    assert cents == [(22500,)]
    for name, rows in zip(NAMES, (1, 12, 2, 1, 12), strict=True):
        assert books.sql(f"SELECT COUNT(*) FROM latest_{REPORTS[name].table}") == [(rows,)]


@pytest.mark.parametrize(
    "case", ["2012-performance-begins", "worked-battery", "2026-autumn-two-products", "2017-ftr-item-changes"]
)
def test_files_are_valid_and_check_and_reconcile(lite, case):
    lite.run(*lite.deliver_case(CASES / case))
    paths = [*(CASES / case).glob("expected/*-1.*")]
    for path in (x for x in paths if x.suffix == ".xml"):
        _, day, _, report, _ = path.name.split("_")
        schema = lite("schema", report, "--date", f"{day[:4]}-{day[4:6]}-{day[6:]}").stdout_bytes
        etree.XMLSchema(etree.fromstring(schema)).assertValid(etree.fromstring(lite.file(path.name).read_bytes()))
    lite("check", *paths)
    assert lite("reconcile", *paths).stdout.count("Result: no differences") == len(paths) > 0
    lite("verify")


@pytest.mark.parametrize(
    ("name", "old", "new", "item", "dollars"),
    [
        ("DAEnergy", ",-500,", ",-501,", "1200", "-1.00"),
        ("BalEnergy", ",10,-2,", ",11,-2,", "1205", "1.00"),
        ("RegPerfCr", ",36,", ",38,", "2340", "1.00"),
        ("DAResCr", ",35,", ",37,", "2366", "1.00"),
        ("BalResCr", ",12,4,", ",12,6,", "2360", "1.00"),
    ],
)
def test_a_wrong_cell_is_found(battery, tmp_path, name, old, new, item, dollars):
    text = battery.file(f"*{name}*.csv").read_bytes()
    assert old.encode() in text
    (theirs := tmp_path / "theirs.csv").write_bytes(text.replace(old.encode(), new.encode(), 1))
    assert new.split(",")[1] in battery("check", theirs, status=1).stdout
    (result,) = json.loads(battery("reconcile", theirs, "--format", "json", status=1).stdout)
    assert [(x["item"], Decimal(x["difference"])) for x in result["differences"]] == [(item, Decimal(dollars))]


def test_workbooks_hold_numbers_and_can_be_checked(battery, tmp_path):
    for name, amount in zip(NAMES, (-500, 0.5, 13.6, 35, 4), strict=True):
        battery("report", name, "--account", "ALDER", "--from", TODAY, "-o", path := tmp_path / f"{name}.xlsx")
        assert amount in [*openpyxl.load_workbook(path).active.values][5]
        battery("check", path)


def test_each_amount_is_explained_down_to_its_files(battery):
    for item, name, subject, ending, files in (
        (1200, "DAEnergy", 7001, "15", ["da_energy", "da_hrl_lmps"]),
        (1215, "BalEnergy", 7001, "14:05", ["da_energy", "rt_energy", "rt_fivemin_hrl_lmps"]),
        (2340, "RegPerfCr", 9001, "14:05", ["regulation_performance", "reserve_market_results", "unit_owners"]),
        (2366, "DAResCr", 9001, "15", ["da_reserves", "da_reserve_market_results"]),
        (2360, "BalResCr", 9001, "14:05", ["da_reserves", "rt_reserves", "reserve_market_results"]),
    ):
        words = ("explain", TODAY, "--account", "ALDER", "--item", item)
        assert BILL[item] in battery(*words).stdout
        said = battery(*words, "--id", subject, "--ending", ending).stdout
        assert (
            REPORTS[name].basis in " ".join(said.split()) and [x for x in files if f"{x}.csv, line" not in said] == []
        )


def test_the_pages_show_the_basis_and_their_links_work(battery):
    with Site(battery) as site:
        for name in NAMES:
            page = site.page(f"report?report={name}&from={TODAY}&account=ALDER")
            assert REPORTS[name].basis in " ".join(page.text_content().split())
            links = page.xpath("//td//a/@href")
            assert ".csv" in site.page(links[0]).text_content() and site.get(links[-1])
        assert "166.50" in site.page("statement?month=2026-06&account=ALDER").text_content()


@pytest.mark.parametrize("feed", [*HEADERS, "da_rt_energy", "rt_fivemin_mnt_lmps"])
def test_a_template_loads(lite, feed):
    lite("ingest", lite.deliver(f"{feed}.csv", lite("template", feed).stdout))
    assert {name for (name,) in lite.sql("SELECT feed FROM load_parts")} == {x.name for x in FEEDS[feed].stores}


def test_old_and_new_reports_share_a_line_item(alder):
    alder.deliver("accounts.csv", example("accounts"))
    alder.deliver("registrations.csv", example("registrations", ",103,", ",101,"))
    send(alder, "tier1", "5001,6", at=[5], header="registration_id,response_mw")
    send(alder, "tier1_prices", "MAD,20,1", at=[5], header="reserve_zone,srmcp,nsrmcp")
    send(alder, "rt_reserves", "9001,synchronized,9,", at=[5])
    send(alder, "reserve_market_results", "MAD,SR,12,,", "PJM_RTO,REG,33,30,3", at=TWELVE)
    send(alder, "regulation_performance", "9001,10,0,0.9,2", at=TWELVE)
    send(alder, "regulation", "9002,10,0,0,0")
    send(alder, "regulation_prices", "20")
    send(alder, "rt_hrl_lmps", "7001,51,-12,3")
    alder.run(TODAY)
    assert billed(alder) == {2340: "524.00", 2360: "19.00"}  # 200 + 324, and 6 x 20 / 12 + 9
    assert all(x in alder.state("LRTier1Cr", TODAY)["warnings"] for x in ("BalResCr", "rt_reserves"))
    said = alder("explain", TODAY, "--account", "ALDER", "--item", 2340).stdout
    assert all(x in said for x in ("RegCr", "200.00", "RegPerfCr", "324.00"))
    said = alder("explain", TODAY, "--account", "ALDER", "--item", 2340, "--id", 9002, "--ending", 15).stdout
    assert "regulation_prices" in said
    alder("finalize", "2026-06")
    send(alder, "regulation_prices", "21")
    send(alder, "rt_reserves", "9001,synchronized,0,", at=[5])
    alder.run("2026-07-01")
    assert billed(alder, "2026-07") == {(2340, "2026-06"): "10.00", (2360, "2026-06"): "-9.00"}
    alder("verify")
    with Site(alder) as site:
        for item, names in ((2340, ("RegCr", "RegPerfCr")), (2360, ("LRTier1Cr", "BalResCr"))):
            text = site.page(f"explain?account=ALDER&when={TODAY}&item={item}").text_content()
            assert all(name in text for name in names)
        assert site.page("statement?month=2026-06&account=ALDER").text_content().count("524.00") > 1  # and by day
