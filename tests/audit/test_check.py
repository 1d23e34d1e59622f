import csv
import json
import re
from decimal import Decimal

import pytest

from tests.inputs.test_forms import written
from tests.support.books import CASES

EXPECTED = CASES / "worked-example" / "expected"


def pjm(pattern, *replacements, folder=EXPECTED):
    text = next(folder.glob(pattern)).read_bytes().decode()
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.fixture
def check(lite):
    def run(content, status=0):
        (result,) = json.loads(
            lite("check", lite.deliver("pjm.csv", content), "--format", "json", status=status).stdout
        )
        assert [path.name for path in lite.path.iterdir()] == ["inbox"]
        return result

    return run


def items(result):
    return {int(row["item"]): row["amount"] for row in result["line_items"] if row["amount"] != "0.00"}


def cells(result, column):
    row = next(row for row in result["cells"] if row["column"].startswith(column))
    return [row[verdict] for verdict in ("exact", "within_precision", "cannot_be_decided", "different")]


@pytest.mark.parametrize("case", sorted(path.parent for path in CASES.glob("*/case.json")), ids=lambda path: path.name)
def test_right_files_are_exact_and_imply_the_statements(lite, case):
    wanted = {}
    for row in csv.DictReader((case / "expected" / "line_items.csv").read_text().splitlines()):
        key = row["customer_code"], row["line_item"]
        wanted[key] = wanted.get(key, 0) + Decimal(row["amount"])
    for paths in filter(None, ([*case.glob(f"expected/*-1.{suffix}")] for suffix in ("csv", "xml"))):
        implied = {}
        for result in json.loads(lite("check", *paths, "--format", "json").stdout):
            assert result["findings"] == []
            for row in result["line_items"]:
                key = row["account"], row["item"]
                implied[key] = implied.get(key, 0) + Decimal(row["amount"])
        assert {key: amount for key, amount in implied.items() if amount} == wanted


@pytest.mark.parametrize(
    ("printed", "verdicts"),
    [("250.875", [1, 0, 0, 0]), ("250.93", [0, 1, 0, 0]), ("250.98", [0, 0, 0, 1]), ("", [0, 0, 1, 0])],
)
def test_a_cell_is_exact_within_precision_or_different(check, printed, verdicts):
    # The RMCP may be off by 0.005 and each MWh by 0.0005: 12.5 x 0.005 + 2 x 20.07 x 0.0005 = 0.083.
    assert cells(check(pjm("*RegCr*.csv", "250.88", printed), status=verdicts[3]), "RMCP Credit") == verdicts


def test_a_difference_is_shown_with_its_line_and_arithmetic(lite):
    said = lite("check", lite.deliver("a.csv", pjm("*RegCr*.csv", "29.30", "39.30")), status=1).stdout
    assert re.search(r"6 +2012-03-01 15 unit 9001 .* 39.30 +29.30 +MAX\(150.00 \+ 80.00 - 10.000 \* 20.07, 0\)", said)


def test_the_side_that_a_row_leaves_at_zero_is_no_error(check):
    result = check(pjm("CEDAR*LRChCr*.csv"))
    assert cells(result, "DA Load Response Charge") == [1, 0, 2, 0] and "shortfall" in result["readings"]
    assert cells(
        check(pjm("CEDAR*LRChCr*.csv", "70,300.00,0.00,20000,8000", "70,0,0,20000,8000"), 1), "DA Load Response Credit"
    )[3]


def test_a_net_revenue_of_zero_is_undecided_only_once_the_rule_allows_it(check):
    zeroed = ("-1600.00", "0.00")
    assert cells(check(pjm("*ORGen*.csv", *zeroed), status=1), "DA Net Revenue") == [23, 0, 0, 1]
    result = check(pjm("*ORGen*.csv", *zeroed, "03/01/2012", "12/01/2016"))
    assert cells(result, "DA Net Revenue") == [23, 0, 1, 0] and items(result) == {2375: "1680.00"}


def test_the_two_credits_that_the_report_does_not_show(check):
    assert [row["amount"] for row in check(pjm("*ORGen*.csv"))["credits"]] == ["1600.00", "1200.00"]


@pytest.mark.parametrize(
    ("pattern", "replacements", "finding"),
    [
        ("*RegCr*.csv", ("2012 20", "2012 19"), "does not match GMT Hour Ending"),
        (
            "*RegCr*.csv",
            ("End of", pjm("*RegCr*.csv").splitlines(True)[5] + "End of"),
            "duplicate of the row in line 6",
        ),
        ("*ORGen*.csv", ("14000.00", "14001.00"), "7000.00 + 7000.00".replace(".00", "")),
        ("*ORGen*.csv", ("Rate ($/MWh),0,0,0", "Rate ($/MWh),0,0,5"), "has no such hour"),
    ],
)
def test_labels_duplicates_and_totals(check, pattern, replacements, finding):
    (found,) = check(pjm(pattern, *replacements), status=1)["findings"]
    assert finding in found["detail"]


def test_a_copy_saved_again_by_a_spreadsheet(check):
    rows = list(csv.reader(pjm("CEDAR*LRChCr*.csv", "March, 2012", "Mar-12", "0001234500", "8.01235E+21").splitlines()))
    resaved = [
        [re.sub(r"^(-?\d+\.\d*?)0*$", r"\1", cell).rstrip(".") for cell in row] + [""] * (27 - len(row)) for row in rows
    ]
    result = check(written(resaved, "cp1252"))
    assert items(result) == {2240: "600.00", 2241: "-500.00", 2245: "600.00"} and result["findings"] == []
    assert not any("End of Report" in note for note in result["notes"])


@pytest.mark.parametrize("dropped", [(0, 1, 2), (3,), (4,), (1, 2, 3, 6)])
def test_fewer_header_lines_and_stray_spaces(check, dropped):
    lines = pjm("*RegCr*.csv", "Mill Creek 1", ' "Mill, Creek" ', ",0.000,", ",.00,").splitlines(True)
    result = check("".join(line for at, line in enumerate(lines) if at not in dropped))
    assert items(result) == {2340: "168.11"}
    assert any("End of Report" in note for note in result["notes"]) == (6 in dropped)


def test_a_column_number_counts_before_its_name(check):
    assert items(check(pjm("*RegCr*.csv", "RMCP Credit ($)", "Clearing Credit", "Bias Factor", "RMCP Credit ($)"))) == {
        2340: "168.11"
    }


def test_older_files_that_lack_later_columns(check):
    later = ("Net Revenue", "Bal Value MWh Used", "Non-Synch")
    result = check("".join(x for x in pjm("*ORGen*.csv").splitlines(True) if not any(label in x for label in later)))
    assert items(result) == {2370: "960.00", 2375: "720.00"}
    rows = list(csv.reader(pjm("*EmLRCh*.csv", "6.000,1.000", "5.000,0").splitlines()))
    assert items(check(written(row[:10] + row[11:] for row in rows))) == {1245: "666.67"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<?xml version="1.0"?><!DOCTYPE r [<!ENTITY a "b">]><REPORT>&a;</REPORT>', "DTD or entities"),
        (pjm("*RegCr*.xml")[:-30], "not well-formed"),
        (pjm("*RegCr*.csv")[:-60], "line 6: the row"),
        (pjm("*RegCr*.csv", "20.07", "abc"), "line 6, column RMCP ($/MWh): 'abc'"),
        ("Some Other Report\nCustomer ID,Customer Code,Total\n1,A,2\n", "none of the reports"),
    ],
)
def test_unreadable_files(check, content, message):
    assert message in check(content, status=1)["unreadable"]


def test_pjms_public_reports_are_none_of_ours(lite, pjm_data):
    said = lite("check", *pjm_data.glob("sync_reserve*"), status=1).stderr
    assert said.count("none of the reports") == said.count("Preliminary Synchronized Reserve Summary") == 3


@pytest.mark.parametrize("amounts", ["0.00,0.00,0.00", "100.00,0.00,1440.00"])
def test_a_row_that_neither_program_can_give(check, amounts):
    assert len(check(pjm("CEDAR*LRChCr*.csv", "70,100.00,0.00,0.00", f"70,{amounts}"), status=1)["findings"]) == 1


def test_an_empty_cell_or_a_missing_row_is_named(check):
    notes = check(pjm("*RegCr*.csv", ",250.88,", ",,"))["notes"]
    assert any("since RMCP Credit ($) is empty in line 6" in note for note in notes)
    notes = check(re.sub(r".*,RT Energy Offer.*\n", "", pjm("*ORGenCrDet*.csv")))["notes"]
    assert any("cannot be checked, since the file has no RT Energy Offer ($)" in note for note in notes)
