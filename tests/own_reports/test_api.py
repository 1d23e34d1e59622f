"""The names that users get, the examples, and the commands that help to write a report."""

import ast
import re
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from settlement import api
from settlement.reports import OURS, REPORTS
from tests.support.books import ACCOUNTS, Books
from tests.support.own_reports import ADMIN, DAY, EXAMPLES, MONTH, SOURCE, edited, own_items, put_report

# What our newest reports need besides: files of two shapes, the chart of energy, a check of meters, and two dates.
BEYOND_THE_API = {"Award", "DELETE", "Into", "NetEnergy", "GatheringStep", "HOURLY", "FIVE_MINUTE"}


@pytest.mark.parametrize("name", ["transmission", "capacity", "ftrs", "transactions"])
def test_our_newest_reports_are_declared_with_the_names_of_the_api(name):
    module = import_module(f"settlement.reports.{name}")
    imports = [node for node in ast.parse(Path(module.__file__).read_text()).body if isinstance(node, ast.ImportFrom)]
    machinery = [node for node in imports if node.module.startswith(("settlement.engine.", "settlement.market."))]
    used = {alias.name for node in machinery for alias in node.names} - BEYOND_THE_API
    assert "Report" in used
    assert {name for name in used if getattr(api, name, None) is not getattr(module, name)} == set()
    steps = {type(step).__name__ for x in vars(module).values() if isinstance(x, api.Report) for step in x.steps}
    assert steps <= set(api.__all__)


def test_the_page_describes_every_name():
    page = (EXAMPLES.parent / "docs" / "own-reports.md").read_text()
    assert [name for name in api.__all__ if not re.search(rf"`\*?{name}[`(.]", page)] == []


@pytest.mark.parametrize("case", sorted(path.parent for path in EXAMPLES.glob("*/case.json")), ids=lambda x: x.name)
def test_an_example_publishes_the_expected_bytes_and_amounts(books, case):
    shutil.copytree(case / "reports", books.path / "reports")
    books.run(*books.deliver_case(case))
    books.assert_matches(case)


def test_a_new_report_passes_its_case_and_an_edit_shows_what_differs(lite):
    lite("new-report", "ShareCh")
    assert "All passed" in lite("test-report").stdout
    assert "is taken" in lite("new-report", "share_ch", status=1).stderr
    path = lite.path / "reports" / "share_ch.py"
    path.write_text(edited("MWH * RATE", "MWH * RATE * 2", text=path.read_text()))
    assert "ALDER 2026-06, line item 1999: expected 5.63, got 11.25." in lite("test-report", status=1).stdout
    assert not (lite.path / "settlement.db").exists()
    lite("new-report", "../x", status=2)
    assert "clashes" in lite("new-report", "Nits", status=1).stderr and not path.with_name("nits.py").exists()


def test_the_pages_sum_of_five_minutes_bills_a_day(lite):
    page = (EXAMPLES.parent / "docs" / "own-reports.md").read_text()
    (source,) = [block for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "Sum(DAY" in block]
    put_report(lite, source)
    lite.deliver("accounts.csv", ACCOUNTS + "102,BIRCH,Birch\n")
    meters = f"datetime_beginning_utc,customer_id,station_mw\n{DAY}T18:00:00,102,12\n{DAY}T18:05:00,102,6\n"
    lite.deliver("meters.csv", meters)
    lite.deliver("rates.csv", "effective_from,effective_to,station_rate\n2026-06-01,2026-06-30,3\n")
    lite.run(DAY)
    assert own_items(lite) == {1980: "4.50"}  # 18 / 12 * 3
    assert "the whole day: 4.5" in lite("explain", DAY, "--account", "BIRCH", "--item", 1980).stdout


def test_a_case_names_the_line_of_a_file_that_differs(lite, tmp_path):
    case = shutil.copytree(ADMIN, tmp_path / "case")
    (case / "reports" / "admin_charges.py").write_text(edited("Dispatch Rate ($", "Node Rate ($"))
    said = lite("test-report", case, status=1).stdout
    assert "AdminCh_PRELIM-1.csv, line 5:" in said and "line item" not in said


def test_a_case_needs_no_inputs_for_another_report_on_load(lite):
    for example in ("admin-charges", "loss-credit"):
        case = shutil.copytree(EXAMPLES / example, lite.path / "reports" / "cases" / example)
        for path in (case / "reports").glob("*.py"):
            shutil.copy(path, lite.path / "reports")
        shutil.rmtree(case / "reports")
    assert "Ran 2 cases. All passed" in lite("test-report").stdout


def test_each_home_has_only_its_own_reports(lite, tmp_path):
    put_report(lite)
    assert "admin_rate" in lite("template", "admin_rates").stdout
    assert "AdminCh" in lite("report", "--help").stdout and "ADMIN_CHARGE" in lite("schema", "adminch").stdout
    Books(tmp_path / "other")("template", "admin_rates", status=2)
    assert OURS.reports == REPORTS


def test_the_numbers_that_the_page_calls_free_are_none_of_ours():
    numbers = {
        column.number for report in OURS.reports.values() for layout in report.layouts for column in layout.columns
    }
    assert [number for number in numbers if number.startswith("8")] == []


@pytest.mark.parametrize("code", ["print('loaded')", "import sys; sys.exit('needs a licence')"])
def test_a_packages_own_code_is_not_run(lite, tmp_path, monkeypatch, code):
    (tmp_path / "noisy" / "charges").mkdir(parents=True)
    (tmp_path / "noisy" / "__init__.py").write_text(code)
    (tmp_path / "noisy" / "charges" / "admin.py").write_text(SOURCE)
    about = tmp_path / "noisy-1.0.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: noisy\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[settlement.reports]\nadmin = noisy.charges.admin\n")
    monkeypatch.syspath_prepend(tmp_path)
    lite.deliver_case(ADMIN)
    assert "loaded" not in lite.run(DAY).stdout
    assert own_items(lite) == {1301: "6.63", 1320: "2.26"}


def test_a_package_adds_a_report_by_its_entry_point(lite, tmp_path, monkeypatch):
    (tmp_path / "our_charges.py").write_text(SOURCE)
    about = tmp_path / "our_charges-1.0.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: our-charges\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[settlement.reports]\nadmin = our_charges\n")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        lite.deliver_case(ADMIN)
        lite.run(DAY)
        assert own_items(lite) == {1301: "6.63", 1320: "2.26"}
    assert "Your report AdminCh is missing" in lite("status", MONTH).stdout
