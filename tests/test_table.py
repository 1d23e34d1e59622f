import io
import json
from datetime import date
from decimal import Decimal

import openpyxl

from settlement.outputs import xlsx
from settlement.outputs.table import PJM_DOLLARS, Content, Printout, Table, TableColumn

TABLE = Table(
    (TableColumn("First seen"), TableColumn("Note", words={"only theirs": "only PJM's"}), PJM_DOLLARS),
    [(date(2012, 3, 1), "=1+1", Decimal("-1234.50")), (None, "only theirs", None)],
)


def test_text_has_the_words_for_people():
    assert TABLE.as_text() == [
        "First seen  Note              PJM",
        "2012-03-01  =1+1        -1,234.50",
        "            only PJM's",
    ]


def test_csv_and_json_keep_headers_and_plain_numbers():
    assert TABLE.as_csv() == b"First seen,Note,Theirs\r\n2012-03-01,'=1+1,-1234.50\r\n,only theirs,\r\n"
    assert json.loads(Printout.of(TABLE).as_json()) == [
        {"first_seen": "2012-03-01", "note": "=1+1", "theirs": "-1234.50"},
        {"first_seen": None, "note": "only theirs", "theirs": None},
    ]


def test_a_worksheet_has_numbers_and_no_formulas():
    sheet = openpyxl.load_workbook(io.BytesIO(xlsx.workbook({"Table": TABLE.as_sheet()})))["Table"]
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [("2012-03-01", "s"), ("=1+1", "s"), (-1234.5, "n")]


def test_a_section_says_how_many_rows_it_leaves_out():
    column = TableColumn("Line", Content.COUNT)
    lines = Table([column], [(number,) for number in range(60)]).as_section("Differences", total=1250)
    assert lines[:4] == ["", "Differences", "  Line", "     0"]
    assert lines[-2:] == ["    49", "  ... and 1,200 more: use --format csv"]
    assert Table([column], []).as_section("Differences") == []
