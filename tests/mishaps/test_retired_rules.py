"""An amount that rests on a retired or doubtful rule says so wherever it is read."""

import io

import openpyxl
import pytest

from tests.support.books import DAY, Books, example
from tests.support.mishaps import attempt, beside
from tests.web.test_pages import Site

LATE = "2023-01-10"
# The report, account, line item, ID, hour or interval ending, day, and what the mark must name.
MARKS = [
    ("RegCr", "ALDER", 2340, 9001, "15", LATE, "2012-10-01"),
    ("LRTier1Cr", "CEDAR", 2360, 5001, "14:05", LATE, "2022-10-01"),
    ("ORGenCrDet", "ALDER", 2375, 9001, "15", LATE, "2018-04-01"),
    ("LRChCr", "CEDAR", 2241, 5001, "16", DAY, "`shortfall`"),
]


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    books = Books(tmp_path_factory.mktemp("retired")).deliver_example()
    for name in ("regulation", "regulation_prices", "unit_hours", "da_hrl_lmps", "rt_hrl_lmps", "load_response"):
        books.deliver(f"late_{name}.csv", example(name, DAY, LATE))
    books.deliver("tier1.csv", f"datetime_beginning_utc,registration_id,response_mw\n{LATE}T19:00:00,5001,12\n")
    books.deliver(
        "reserve.csv", books("template", "reserve_prices").stdout.splitlines()[0] + f"\n{LATE}T19:00:00,MAD,10,5\n"
    )
    books("finalize", "2012-03")
    books("finalize", LATE[:7])
    return books


def cells(data):
    book = openpyxl.load_workbook(io.BytesIO(data))
    return "\n".join(str(cell) for sheet in book for row in sheet.values for cell in row)


@pytest.mark.parametrize(("report", "code", "item", "who", "ending", "day", "mark"), MARKS)
def test_the_commands_mark_it(closed, tmp_path, report, code, item, who, ending, day, mark):
    month, account = day[:7], ("--account", code)
    for name, words in {"Bill": ["statement", month], report: ["report", report, "--from", month]}.items():
        for form in ("csv", "xml"):
            done = closed(*words, *account, "--format", form)
            assert mark in done.stderr and mark not in done.stdout
            assert (
                done.stdout_bytes
                == closed.file(f"{code}_{month.replace('-', '')}01_*_{name}_FINAL.{form}").read_bytes()
            )
        closed(*words, *account, "-o", tmp_path / "book.xlsx")
        assert mark in cells((tmp_path / "book.xlsx").read_bytes())
    for words in ([month], [day], [day, "--item", item], [day, "--item", item, "--id", who, "--ending", ending]):
        said = closed("explain", *words, *account).output
        assert mark in said and "all dates" not in said, words
    assert mark in closed.file(f"{code}_{month.replace('-', '')}01_*_Notes_FINAL.txt").read_text()

    theirs = closed.file(f"{code}_{month.replace('-', '')}01_*_{report}_FINAL.csv")
    assert mark in closed("reconcile", theirs, "-o", tmp_path / "dispute.xlsx").output
    assert mark in cells((tmp_path / "dispute.xlsx").read_bytes())


@pytest.mark.parametrize(("report", "code", "item", "who", "ending", "day", "mark"), MARKS)
def test_the_pages_mark_it(closed, report, code, item, who, ending, day, mark):
    with Site(closed) as site:
        for path in (f"statement?month={day[:7]}&account={code}", f"report?report={report}&from={day}&account={code}"):
            page = site.page(path)
            assert mark.strip("`") in page.text_content(), path
            assert mark in cells(site.get(path.replace("?", "/download?format=xlsx&")).content), path
        links = site.page(f"statement?month={day[:7]}&account={code}").xpath("//a[contains(@href, 'explain')]/@href")
        link = next(link for link in links if f"item={item}" in link)
        assert mark.strip("`") in site.page(link).text_content()


def test_an_amount_under_the_rule_of_its_day_has_no_mark(closed):
    assert "rests on" not in closed("statement", "2012-03", "--account", "ALDER").stderr
    assert not closed.files("ALDER_201203*Notes*")


def test_rows_that_no_rule_covers_are_not_read_as_no_activity(closed):
    assert [closed.state("LRChCr", day)["state"] for day in (LATE, "2023-01-11")] == ["not covered", "no activity"]
    assert "Order 745" in closed("statement", LATE[:7], "--account", "CEDAR").stderr
    assert "Order 745" in closed.file("CEDAR_202301*Notes_FINAL.txt").read_text()
    assert "Order 745" in attempt(closed, "report", "LRChCr", "--account", "CEDAR", "--from", LATE).stderr
    assert "no activity" not in attempt(closed, "explain", LATE, "--account", "CEDAR", "--item", 2240).output.lower()
    with Site(closed) as site:
        assert f"LRChCr {LATE}: not covered" in site.get(f"?month={LATE[:7]}").text


def test_an_adjustment_carries_the_mark_of_its_own_day(lite):
    lite.deliver_example(LATE, without=["tier1_response", "load_response", "net_interchange", "emergency_totals"])
    lite("finalize", LATE[:7])
    lite("ingest", beside(lite, "fix.csv", example("regulation", DAY, LATE, "10.0", "11.0")))
    lite("finalize", "2023-02")
    assert f"2340 of RegCr, {LATE}" in lite.file("ALDER_202302*Notes_FINAL.txt").read_text()
