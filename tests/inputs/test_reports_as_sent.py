"""PJM's reports, as people pass them on, give `check` and `reconcile` the rows of the clean download."""

import csv

import pytest

from settlement.inputs.pjm.files import read_reports
from tests.inputs.test_forms import workbook, written, zipped
from tests.support.books import CASES

EXPECTED = CASES / "worked-example" / "expected"
REPORTS = ("ALDER*RegCr", "ALDER*ORGenCrDet", "BIRCH*EmLRCh", "CEDAR*LRChCr", "CEDAR*LRTier1Cr")


def rows_of(report):
    (path,) = EXPECTED.glob(f"{report}_*.csv")
    return list(csv.reader(path.read_text().splitlines()))


def with_cells(rows, change):
    return [
        *rows[:5],
        *([change(name, x) for name, x in zip(rows[4], row, strict=True)] for row in rows[5:-1]),
        rows[-1],
    ]


def accounting(name, cell):
    if not name.endswith("($)") or not cell:
        return cell
    return " $-   " if not float(cell) else f" $({cell[1:]})" if cell[0] == "-" else f" ${float(cell):,.2f} "


def total(rows, at):
    return [*rows[:-1], ["Total" if n == at else "9" * (n == len(rows[4]) - 2) for n in range(len(rows[4]))], rows[-1]]


FORMS = {
    "joined": lambda rows: written([*rows[:6], rows[-1]], "utf-8-sig") + written(rows[:5] + rows[6:], "utf-8-sig"),
    "joined with no line end": lambda rows: written([*rows[:6], rows[-1]]).rstrip() + written(rows[:5] + rows[6:]),
    "joined by copy": lambda rows: written([*rows[:5], rows[-1]]) + written(rows) + b"\x1a",
    "header again": lambda rows: written([*rows[:6], rows[4], *rows[6:]]),
    "both headers again": lambda rows: written([*rows[:6], *rows[3:5], *rows[6:]]),
    "total": lambda rows: written(total(rows, 0)),
    "total labelled elsewhere": lambda rows: written(total(rows, 2)),
    "total after the end": lambda rows: written([*rows, ["Grand Total", "9"]]),
    "accounting": lambda rows: written(with_cells(rows, accounting)),
    "percent": lambda rows: written(with_cells(rows, lambda k, x: "60%" if "Share" in k and x == "0.6" else x)),
    "guards": lambda rows: written(with_cells(rows, lambda _, x: f'="{x}"')),
    "nulls": lambda rows: written(with_cells(rows, lambda k, x: x or "NULL" * ("Indicator" not in k))),
    "notes sheets": lambda rows: workbook(Notes=[["Customer ID", "ours"]], data=rows, Summary=[["Date", "Sum"], [1, 2]]),
    "calculation beside": lambda rows: workbook(
        data=[[*row, *[None] * (len(rows[4]) - len(row) + 1), "=1+1"] for row in [*rows, [], []]]
    ),
    "zip with a note": lambda rows: zipped(**{"readme.txt": "For March", "a.csv": written(rows)}),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_a_report(tmp_path, form):
    def values(content):
        (tmp_path / "a").write_bytes(content)
        (file,) = read_reports(tmp_path / "a", "a")
        return file.values.drop_columns("line").to_pylist()

    for report in REPORTS:
        assert values(FORMS[form](rows_of(report))) == values(written(rows_of(report))) != [], report


def test_check_and_reconcile_see_a_wrong_amount_in_any_form(lite, tmp_path):
    lite.deliver_example().run()
    rows, path = rows_of("ALDER*RegCr"), tmp_path / "report"
    wrong = with_cells(rows, lambda _, x: "260.88" if x == "250.88" else x)  # (10 + 2.5) MWh x 20.07 = 250.875
    for form, command in zip(("joined", "total", "guards", "notes sheets"), ("check", "reconcile") * 2, strict=True):
        path.write_bytes(FORMS[form](rows))
        lite(command, path)
        path.write_bytes(FORMS[form](wrong))
        assert "260.88" in lite(command, path, status=1).output


def test_a_joined_export_with_no_rows_still_counts(lite, tmp_path):
    lite.deliver_example().deliver_example("2012-03-02").run("2012-03-01", "2012-03-02")
    rows, path = rows_of("ALDER*RegCr"), tmp_path / "report"
    path.write_bytes(written(rows) + written([*rows[:5], rows[-1]]).replace(b"03/01/2012", b"03/02/2012"))
    assert "-168.11" in lite("reconcile", path, status=1).output  # 0.6 x (250.88 + 29.30), which PJM lacks


def test_two_kinds_of_report_in_one_file_are_refused(lite):
    path = lite.deliver("a.csv", written(rows_of("ALDER*ORGenCrDet") + rows_of("ALDER*RegCr")))
    assert "each kind of report as its own file" in lite("check", path, status=1).output
