"""A report is one module."""

import ast
import re
from decimal import Decimal
from pathlib import Path

import pytest

import settlement
from settlement.engine import columns
from settlement.engine.expressions import Column
from settlement.reports import FEEDS, LINE_ITEMS, REPORTS, prices, reference
from tests.support.books import DAY, RMCP
from tests.support.releases import next_release, restore, states

STANDBY = Path(__file__).with_name("standby.py")
# Credits: 100 * 10 / 30 - 1 = 32.33 and 100 * 20 / 30 - 1 = 65.67, so 98.00. Shortfall: 20 / 12 - 10 / 12 = 0.83.
ROWS = "datetime_beginning_utc,unit_id,standby_mw,standby_pool\n{0}T19:00:00,9001,10,100\n{0}T20:00:00,9001,20,100\n"
ON_2340 = ("standby.py", '2999, "Standby Credit"', '2340, "Regulation and Frequency Response Service Credit"')
FEES = """
from dataclasses import replace
from settlement.engine.declaration import Posting
from settlement.reports import regulation

FEE = Posting(1999, "Fee", regulation.ASSIGNED_MWH * 2)
REPORT = replace(regulation.REPORT, abbreviation="RegFee", table="regulation_fees", postings=(FEE,))
"""


def test_a_report_from_one_file_is_ingested_settled_closed_explained_and_checked(books):
    with next_release(report=STANDBY):
        assert "standby_mw" in books("template", "standby").stdout
        books.deliver_example().deliver("standby.csv", ROWS.format(DAY))
        books.run()
        assert [row["Standby Credit ($)"] for row in books.rows("ALDER*StbyCr_PRELIM-1")] == ["32.33", "65.67"]
        books("finalize", "2012-03")
        assert books.bill("ALDER").items() >= {2999: "98.00", 1999: "0.83"}.items()

        explain = ("explain", DAY, "--account", "ALDER", "--ending", "15", "--item")
        said = books(*explain, 2999).stdout
        assert "100.00 * 10 / 30 - 1.00" in said and "standby.csv, line 3" in said and "standby-by-unit" in said
        assert "Fee ($): 1.00   [the default, as there is no standby_fee in standby.csv, line 2" in said
        assert "20 / 12 - 10 / 12" in books(*explain, 1999).stdout

        for suffix in ("csv", "xml"):
            assert "98.00" in books("check", books.file(f"ALDER*StbyCr_FINAL.{suffix}")).stdout
        wrong = books.path / "wrong.csv"
        wrong.write_bytes(books.file("ALDER*StbyCr_FINAL.csv").read_bytes().replace(b"65.67", b"66.67"))
        assert "65.67" in books("check", wrong, status=1).stdout

        latest = books.sql("SELECT version, standby_credit FROM latest_standby_credits ORDER BY interval_start")
        assert [(label, Decimal(x)) for label, x in latest] == [
            ("FINAL", Decimal("32.33")),
            ("FINAL", Decimal("65.67")),
        ]
        assert books.sql("SELECT COUNT(*) FROM standby_credits") == [(4,)]
        books("verify")


def test_a_new_report_has_no_activity_on_past_days_until_it_gets_rows(books):
    restore(books)
    final = books.bill("ALDER")
    with next_release(report=STANDBY):
        past = states(books, "2012-03") | states(books, "2012-04")
        assert {x for (name, day), x in past.items() if name == "StbyCr" and day <= "2012-04-04"} == {"no activity"}
        books.deliver("standby.csv", ROWS.format(DAY))
        books.run("2012-04-04")
        assert books.labels("StbyCr") == ["ADJ-1"] and books.bill("ALDER") == final
        assert books.bill("ALDER", "2012-04")[2999, "2012-03"] == "98.00"
        books("verify")


def test_a_new_report_whose_rows_are_already_there_is_never_run_and_then_adjusts(lite, tmp_path):
    restore(lite)
    (tmp_path / "fees.py").write_text(FEES)
    with next_release(report=tmp_path / "fees.py"):
        past = states(lite, "2012-03") | states(lite, "2012-04")
        due = {
            day for (name, day), x in past.items() if name == "RegFee" and x != "no activity" and day <= "2012-04-04"
        }
        assert due == {DAY, "2012-04-02", "2012-04-03"} and past["RegFee", DAY] == "never run"
        lite("withdraw", lite.load_of("unpriced.csv"))
        lite("finalize", "2012-04")
        bill = lite.bill("ALDER", "2012-04")
        assert bill[1999] == bill[1999, "2012-03"] == "20.00" and 1999 not in lite.bill("ALDER")  # 10 MWh * 2
        lite("verify")


def test_two_reports_on_one_line_item_add_up(lite):
    restore(lite)
    with next_release(ON_2340, report=STANDBY):
        lite.deliver("march.csv", ROWS.format(DAY))
        lite.deliver("april.csv", ROWS.format("2012-04-02"))
        lite.run("2012-04-02")
        bill = lite.bill("ALDER", "2012-04")
        assert (bill[2340], bill[2340, "2012-03"]) == ("266.11", "154.89")  # 168.11 + 98.00, and 56.89 + 98.00
        said = lite("explain", "2012-04-02", "--account", "ALDER", "--item", 2340).stdout
        assert "168.11" in said and "98.00" in said
        lite.deliver("price.csv", RMCP + f"{DAY}T19:00:00,40\n")
        lite.run("2012-04-04")
        assert lite.bill("ALDER", "2012-04")[2340, "2012-03"] == "229.89"  # 12.5 * 40 * 0.6 - 168.11 + 98.00
        lite("verify")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('2999, "Standby Credit"', '2340, "Standby Credit"', "2340 is already called"),
        ('1999, "Standby Shortfall Charge"', '2999, "Standby Credit"', "2999"),
        ('"StbyCr"', '"RegCr"', "RegCr"),
    ],
)
def test_a_report_that_would_hide_an_amount_cannot_be_registered(old, new, message):
    with pytest.raises(ValueError, match=message), next_release(("standby.py", old, new), report=STANDBY):
        pass


def test_no_other_code_names_a_reports_own_feed_column_or_line_item():
    shared = [x for module in (columns, prices, reference) for x in vars(module).values() if isinstance(x, Column)]
    feeds = [feed for feed in FEEDS.values() if feed not in (*prices.FEEDS, *reference.FEEDS)]
    own = {column.name for report in REPORTS.values() for column in report.stored}
    own |= {field.name for feed in feeds for field in feed.fields}
    own = (own - {column.name for column in shared}) | {feed.name for feed in feeds} | {*REPORTS, *map(str, LINE_ITEMS)}
    own -= {"kind", "position"}  # columns of feeds, and everyday words
    modules = {path.stem for path in Path(prices.__file__).parent.glob("[a-z]*.py")} - {
        "prices",
        "reference",
        "conventions",
    }
    root, found = Path(settlement.__file__).parents[1], []
    for path in (x for folder in ("settlement", "plugins", "dags") for x in (root / folder).rglob("*.py")):
        if {"reports", "migrations"} & {*path.relative_to(root).parts} or path.stem.startswith(("demo", "api")):
            continue
        tree = ast.parse(path.read_text())
        prose = {id(x.value) for x in ast.walk(tree) if isinstance(x, ast.Expr | ast.keyword) and _is_prose(x)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and id(node) not in prose:
                words = {str(node.value), *(x for x in re.findall(r"\w+", str(node.value)) if "_" in x)} & own
            elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("settlement.reports"):
                words = {*node.module.split("."), *(alias.name for alias in node.names)} & modules
            else:
                continue
            found += [f"{path.relative_to(root)}:{node.lineno} {word}" for word in words]
    assert found == []


def _is_prose(node):
    """A docstring, or an option's help."""
    return isinstance(node.value, ast.Constant) and getattr(node, "arg", "help") == "help"
