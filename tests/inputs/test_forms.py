"""Files as people really have them give the rows of the clean file."""

import csv
import gzip
import io
import re
import zipfile
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from settlement.errors import Refused
from settlement.inputs.feeds.delivery import read_delivery
from settlement.inputs.formats import delimited
from settlement.reports import FEEDS
from tests.support.books import CASES, EXAMPLE, REGULATION, RMCP

CASE = CASES / "2011-autumn-clock-change"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "file"

    def rows(content, name="file.csv"):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with read_delivery(path, name) as delivery:
            tables = [(feed.name, rows.drop_columns(["sheet", "line"])) for feed, _, rows in delivery.parts()]
        return [{"feed": feed, **row} for feed, table in tables for row in table.to_pylist()]

    return rows


def written(rows, encoding="utf-8", before="", **dialect):
    text = io.StringIO(newline="")
    csv.writer(text, **dialect).writerows(rows)
    return (before + text.getvalue()).encode(encoding)


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    with zipfile.ZipFile(data) as archive:  # without the present time in it, so that property tests repeat
        return zipped(
            **{
                name: re.sub(rb">[\d:T-]+Z<", b">2000-01-01T00:00:00Z<", archive.read(name))
                for name in archive.namelist()
            }
        )


FORMS = {
    "byte-order mark": lambda rows: written(rows, "utf-8-sig"),
    "UTF-16 with tabs": lambda rows: written(rows, "utf-16", delimiter="\t"),
    "UTF-16 without a mark": lambda rows: written(rows, "utf-16-be"),
    "Windows-1252 with semicolons": lambda rows: written(rows, "cp1252", delimiter=";"),
    "carriage returns": lambda rows: written(rows, lineterminator="\r"),
    "no last line end": lambda rows: written(rows).rstrip(),
    "sep line": lambda rows: written(rows, before="sep=^\r\n", delimiter="^"),
    "all quoted": lambda rows: written(rows, quoting=csv.QUOTE_ALL),
    "titles and padding": lambda rows: written(
        [["Meter export, March"], [], *([*row, "", ""] for row in rows), [""] * 9]
    ),
    "MSRS titles and trailer": lambda rows: written(
        [["Start Date:", "03/01/2012"], ["4000.05"] * len(rows[0]), *rows, ["End of Report", *[""] * len(rows[0][1:])]]
    ),
    "empty rows": lambda rows: written(line for row in rows for line in (row, [], ["", ""])),
    "spaced headers": lambda rows: written([[f" {x.replace('_', ' ').title()}" for x in rows[0]], *rows[1:]]),
    "reversed": lambda rows: written(row[::-1] for row in [rows[0], *rows[:0:-1]]),
    "a note with line breaks": lambda rows: written([*row, "see\nbelow"] for row in rows),
    "rows twice": lambda rows: written(rows + rows[1:]),
    "gzip": lambda rows: gzip.compress(written(rows), mtime=0),
    "zip": lambda rows: zipped(**{"a/b.csv": written(rows), "__MACOSX/._b.csv": b"\0\5"}),
    "xlsx": lambda rows: workbook(data=rows),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["registrations", "regulation", "tier1_response", "da_hrl_lmps"])
def test_a_form_of_a_file(read, name, form):
    clean = (CASE / "inbox" / f"{name}.csv").read_text()
    assert read(FORMS[form](list(csv.reader(clean.splitlines())))) == read(clean)


def test_columns_that_describe_a_row_do_not_change_its_feed(read):
    tier1 = "datetime_beginning_utc,registration_id,response_mw,edc_account_number,end_use_customer,zone\n"
    assert read(tier1 + "2012-03-01T19:00:00,1,2,a,b,c\n")[0]["feed"] == "tier1_response"
    assert (
        read("unit_id,customer_id,ownership_share,customer_code,customer_name\n1,2,1,A,B\n")[0]["feed"] == "unit_owners"
    )


def test_chunks_change_nothing(read, monkeypatch):
    clean = (CASE / "inbox" / "unit_hours.csv").read_text()
    whole = read(clean)
    monkeypatch.setattr(delimited, "_CHUNK", 500)
    assert read(clean) == read(clean.replace("\n", "\r\n") + ",\n") == whole


def test_each_sheet_of_a_workbook_is_a_feed(lite):
    sheets = {path.stem: list(csv.reader(path.read_text().splitlines())) for path in EXAMPLE.iterdir()}
    sheets["regulation"][1] = [datetime(2012, 3, 1, 18, 59, 59, 999600), 9001.0, 10, 2.5, 8, 150]
    lite.deliver(
        "all.xlsx", workbook(Notes=[["Exported for the March close"], ["Questions to the meter desk"]], **sheets)
    )
    lite.run()
    lite.assert_matches(CASES / "worked-example")


@pytest.mark.parametrize(
    ("cell", "neighbour", "expected"),
    [
        ("1,234.50", "1", "1234.50"),
        ("$12.00", "1", "12.00"),
        ("(12.50)", "1", "-12.50"),
        ("-$1,200", "0.5", "-1200.00"),
        (".58", "1", "0.58"),
        ("5E-03", "1", "0.01"),
        ("-2.345", "1", "-2.35"),
        ("22.0300000000000004", "1", "22.03"),
        ("12,5", "1", "12.50"),
        ("1,234", "0,5", "1.23"),
        ("1.234,56", "1", "1234.56"),
        ("1.234", "1.000,5", "1234.00"),
        ("1 234,56", "1", "1234.56"),
    ],
)
def test_numbers(read, cell, neighbour, expected):
    rows = read(f"datetime_beginning_utc;rmcp\n2012-03-01T19:00:00;{cell}\n2012-03-01T20:00:00;{neighbour}\n")
    assert rows[0]["rmcp"] == Decimal(expected)


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [
        ("datetime_beginning_utc", "2012-03-01 19:00:00.000Z", "2012-03-01T19:00"),
        ("datetime_beginning_utc", "2012-03-01T14:00:00-05:00", "2012-03-01T19:00"),
        ("datetime_beginning_utc", "3/1/2012 19:00", "2012-03-01T19:00"),
        ("datetime_beginning_utc", "3/1/2012 12:00:00 AM", "2012-03-01T00:00"),
        ("datetime_beginning_utc", "3/1/2012 12:00:00 PM", "2012-03-01T12:00"),
        ("datetime_beginning_utc", "40969.79167", "2012-03-01T19:00"),
        ("datetime_beginning_ept", "2012-07-01T14:00:00", "2012-07-01T18:00"),
        ("datetime_beginning_ept", "2011-11-06T01:00:00-05:00", "2011-11-06T06:00"),
        ("EPT Hour Ending", "03/01/2012 24", "2012-03-02T04:00"),
        ("EPT Hour Ending", "11/06/2011 02", "2011-11-06T05:00"),
        ("EPT Hour Ending", "11/06/2011 02*", "2011-11-06T06:00"),
        ("EPT_HOUR_ENDING", "03/11/2012 04", "2012-03-11T07:00"),
        ("GMT Hour Ending", "03/02/2012 00", "2012-03-01T23:00"),
    ],
)
def test_times(read, header, cell, expected):
    assert read(f"{header},rmcp\n{cell},1\n")[0]["interval_start"] == datetime.fromisoformat(expected)


def test_flags_and_ids(read):
    rows = read("unit_id,unit_name,pnode_id,is_hydro\n1.0,NA,7,yes\n2,0012,7.00,TRUE\n3,12E45,7,1\n4,null,7,no\n")
    assert [(row["unit_id"], row["unit_name"], row["is_hydro"]) for row in rows] == [
        (1, "NA", "Y"),
        (2, "0012", "Y"),
        (3, "12E45", "Y"),
        (4, "null", "N"),
    ]


@pytest.mark.parametrize(
    ("name", "minute", "feed"),
    [
        ("a.csv", "00", "rt_hrl_lmps"),
        ("a.csv", "05", "rt_fivemin_hrl_lmps"),
        ("FiveMin.csv", "00", "rt_fivemin_hrl_lmps"),
    ],
)
def test_five_minute_prices_are_told_from_hourly_ones(read, name, minute, feed):
    assert (
        read(f"datetime_beginning_utc,pnode_id,total_lmp_rt\n2012-03-01T19:{minute}:00,1,2\n", name)[0]["feed"] == feed
    )


@pytest.mark.parametrize("feed", FEEDS)
def test_a_template_loads_as_its_feed(lite, feed):
    lite.deliver(f"{feed}.csv", lite("template", feed).stdout)
    said = lite("ingest", "--dry-run", lite.inbox).stdout
    stores = FEEDS[feed].stores[: 1 if feed == "gridstatus_lmps" else None]  # a row feeds only its own market
    assert all(f"; {stored.name}" in said for stored in stores) and f"{365 if FEEDS[feed].daily else 1} new" in said
    assert [path.name for path in lite.path.iterdir()] == ["inbox"]


@pytest.mark.slow
def test_pjms_own_price_files_load_as_they_are(lite, pjm_data):
    paths = sorted({*pjm_data.glob("*lmps*.csv"), *pjm_data.glob("reg_zone*.csv")})
    said = [lite("ingest", path).stdout for path in paths]
    assert len(paths) == 7 and "da_hrl_lmps 2016-01-01 to 2016-12-31: 8,784 new" in said[0]


@settings(max_examples=150)
@given(
    st.integers(-(10**9), 10**9),
    st.sampled_from(["{:.2f}", "{:,.2f}", "${:,.2f}", " {:.4f} ", "{:.10E}"]),
    st.booleans(),
)
def test_any_amount_in_any_spelling(read, cents, spelling, european):
    amount = Decimal(cents).scaleb(-2)
    cell = spelling.format(abs(amount))
    cell = cell.translate(str.maketrans(",.", ".,")) if european else cell
    text = f'{RMCP}2012-03-01T19:00:00,"{f"({cell})" if amount < 0 else cell}"\n'
    assert read(text)[0]["rmcp"] == amount


@settings(max_examples=300)
@given(st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, data):
    name = data.draw(st.sampled_from(["registrations", "tier1_response", "unit_owners", "unit_hours"]))
    rows = list(csv.reader((CASE / "inbox" / f"{name}.csv").read_text().splitlines()))[:7]
    content = FORMS[data.draw(st.sampled_from(sorted(FORMS)))](rows)
    at = data.draw(st.integers(0, 9999)) % len(content)
    junk = data.draw(st.binary(max_size=3) | st.text('",;\n\r0-.E*/9', max_size=4).map(str.encode))
    try:
        assert isinstance(
            read(content[:at] + junk + content[at + data.draw(st.sampled_from([0, 1, 5, 10**6])) :]), list
        )
    except Refused as refusal:
        assert "file.csv" in str(refusal)


def test_a_file_cut_anywhere_in_its_last_row_is_refused(read):
    text = REGULATION + "".join(f"2012-03-01T1{hour}:00:00,9001,10,2.5,8,150.00\n" for hour in range(5))
    for cut in range(2, 39):
        with pytest.raises(Refused, match="line 6"):
            read(text[:-cut])
