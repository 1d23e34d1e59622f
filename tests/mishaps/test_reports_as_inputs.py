"""No report ever loads as a feed."""

import csv
import gzip
import io
import json
import zipfile

import openpyxl
import pytest

from settlement.reports import REPORTS
from tests.support.books import CASES, DAY, example
from tests.support.mishaps import attempt, beside

LAYOUTS = [(name, at) for name, report in REPORTS.items() for at in range(len(report.layouts))]


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue().encode()


def as_xlsx(*sheets):
    book, data = openpyxl.Workbook(write_only=True), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return data.getvalue()


@pytest.fixture(scope="module")
def published():
    """A CSV file with a few rows for each layout, by its column names."""
    found = {}
    for case in sorted(path.parent for path in CASES.glob("*/case.json")):
        for path in sorted(case.glob("expected/*_PRELIM-1.csv")):
            rows = list(csv.reader(io.StringIO(path.read_bytes().decode(), newline="")))
            if len(rows) > 6:
                found.setdefault(tuple(rows[4]), [*rows[:-1][:8], rows[-1]])
    return found


def forms(rows):
    numbers, names, data = rows[3], rows[4], rows[5:-1]
    bare = [names, *data]
    return {
        "whole.csv": as_csv(rows),
        "untitled.csv": as_csv([numbers, *bare]),
        "bare.csv": as_csv(bare),
        "capitals.csv": as_csv([[name.upper() for name in names], *data]),
        "reordered.csv": as_csv([row[::-1] for row in bare]),
        "annotated.csv": as_csv([[*names, "Checked by"], *([*row, "me"] for row in data)]),
        "trimmed.csv": as_csv([row[:1] + row[2:-1] for row in bare]),
        "tabs.txt": as_csv(bare, delimiter="\t").decode().encode("utf-16"),
        "whole.xlsx": as_xlsx(rows),
        "bare.xlsx": as_xlsx([["March"]], bare),
        "bare.csv.gz": gzip.compress(as_csv(bare)),
        "bare.zip": zipped(report=as_csv(bare)),
    }


def feeds_loaded(books):
    return [x["rows"] for x in json.loads(books("loads", "--format", "json").stdout) if not x["rows"].startswith("PJM")]


@pytest.mark.parametrize(("name", "at"), LAYOUTS)
def test_no_form_of_a_report_loads_as_a_feed(lite, published, name, at):
    columns = REPORTS[name].layouts[at].columns
    names = [column.title for column in columns]
    rows = published.get(tuple(names)) or [
        [REPORTS[name].title],
        [],
        [],
        [column.number for column in columns],
        names,
        ["1"] * len(names),
        ["End of Report"],
    ]
    own = {use.feed.name for use in REPORTS[name].activity}
    for file, content in forms(rows).items():
        for folder in ("", *(f"{feed}/" for feed in own)):
            lite.deliver(folder + file, content)
    # Some forms are refused, and that is no harm. None may be read for its columns.
    for words in (["ingest", lite.inbox], *(["ingest", "--feed", feed, lite.inbox / feed] for feed in own)):
        done = attempt(lite, *words)
        assert feeds_loaded(lite) == []
        if tuple(names) in published:
            assert f"PJM's {name}" in done.stdout


def test_our_own_files_in_every_format_change_no_amount(lite):
    lite.deliver_example()("finalize", "2012-03")
    bills = {code: lite.bill(code) for code in ("ALDER", "BIRCH", "CEDAR")}
    before = feeds_loaded(lite)
    for name, content in lite.files("*FINAL*").items():
        lite.deliver(name, content)
    for name, code in {"EmLRCh": "BIRCH", "LRChCr": "CEDAR", "RegCr": "ALDER", "ORGenCrDet": "ALDER"}.items():
        lite("report", name, "--account", code, "--from", DAY, "-o", lite.inbox / f"{name}.xlsx")
    lite("statement", "2012-03", "--account", "ALDER", "-o", lite.inbox / "statement.xlsx")
    done = attempt(lite, "run", "--from", DAY)  # a statement's notes are neither input nor bill
    assert feeds_loaded(lite) == before and {code: lite.bill(code) for code in bills} == bills
    assert all("Notes" in x.name for x in lite.inbox.iterdir()), done.output
    assert json.loads(lite("variances", "--format", "json").stdout) == []


def test_an_overcharge_in_pjms_report_is_still_a_difference(lite):
    lite.deliver_example().run()
    ours = lite.file("BIRCH_*EmLRCh*.csv").read_bytes()
    assert b",125," in ours or b",125.000," in ours
    theirs = ours.replace(b",125", b",135").replace(b"666.67", b"1000.00")
    lite.deliver("net_interchange/download.csv", theirs)
    lite.run()
    assert lite.bill("BIRCH")[1245] == "666.67"
    assert "333.33" in attempt(lite, "reconcile", beside(lite, "download.csv", theirs)).output


@pytest.mark.parametrize("title", ["", "Units: kWh\n"], ids=["sound", "to be refused"])
def test_an_archive_of_an_input_and_a_report_is_refused_whole(lite, title):
    lite.deliver_example().run()
    theirs = lite.file("BIRCH_*EmLRCh*.csv").read_bytes()
    lite.deliver("both.zip", zipped(own=title + example("regulation"), theirs=theirs))
    assert "Send them as separate files" in lite.run(status=1).stderr
