import json
from decimal import Decimal

import pytest

from tests.support.books import CASES, DAY, OWNERS, REGULATION, RMCP, RT_LMPS, example


@pytest.fixture
def settled(lite):
    lite.deliver_example().run()
    return lite


def explain(books, code, item, *more, when=DAY):
    return books("explain", when, "--account", code, "--item", item, *more).stdout


def leaves(step):
    return [leaf for part in step["parts"] for leaf in leaves(part)] or [step]


@pytest.mark.parametrize(
    ("code", "item", "pieces"),
    [
        ("ALDER", 2340, ["(10.000 + 2.500) * 20.07 = 250.875, rounded", "regulation_prices.csv, line 2", "`ownership`"]),
        ("BIRCH", 1241, ["is false: 6.000 - 10.000 >= 0", "`shortfall`", "through 2012-03-31", "load_response.csv, line 3"]),
        ("BIRCH", 1245, ["666.666666666666..., rounded", "emergency_totals.csv, line 2"]),
        ("CEDAR", 2360, ["(280 + 2 * 50) / 2", "rt_fivemin_hrl_lmps.csv, line 4", "rt_hrl_lmps.csv, line 2", "`event-mean`"]),
        ("ALDER", 2375, ["200.00 + 1000.00", "MAX((-5800.00) * -1 - 4000.00 - 1600.00, 0)", "unit_hours.csv, line 3"]),
    ],
)  # fmt: skip
def test_an_amount_is_worked_out_down_to_file_and_line(settled, code, item, pieces):
    said = explain(settled, code, item)
    assert [piece for piece in pieces if piece not in said] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["2008-segments-begin", "2018-five-minutes-begin"])
def test_every_level_adds_up_and_every_input_has_a_source(lite, name):
    first, last = lite.deliver_case(CASES / name)
    lite.run(first, last)
    for code, subject in (("ALDER", 90010001), ("DOGWD", 5002)):
        for day in (first, last):
            for line in json.loads(lite("explain", day, "--account", code, "--format", "json").stdout)["steps"]:
                item = int(line["name"][:4])
                assert sum(Decimal(x["value"]) for x in line["parts"]) == Decimal(lite.bill(code, day[:7])[item])
            for line in json.loads(lite("explain", day, "--account", code, "--id", subject, "--format", "json").stdout)[
                "steps"
            ]:
                assert all(leaf["source"] or leaf["formula"] for leaf in leaves(line))


def test_a_past_version_is_explained_from_its_own_loads(settled):
    settled("finalize", "2012-03")
    settled.deliver("late.csv", RMCP + f"{DAY}T19:00:00,30\n")
    settled("withdraw", settled.load_of("regulation_prices.csv"))
    settled.run()
    assert "20.07   [regulation_prices.csv" in explain(settled, "ALDER", 2340, "--version", "PRELIM-1")
    assert "FINAL had 168.11. The difference, 56.89, is billed on the statement of 2012-04" in explain(
        settled, "ALDER", 2340
    )
    assert "2012-03-01 RegCr ADJ-1: 56.89" in explain(settled, "ALDER", 2340, when="2012-04")


def test_any_column_and_a_total(settled):
    assert "(50 - 40) * 120.000000" in explain(settled, "ALDER", 2375, "--column", "bal_value", "--ending", "15")
    assert "1200.00 + 6000.00" in explain(settled, "ALDER", 2375, "--column", "Bal Value ($)")


def diff(books, *words, status=1):
    return json.loads(books("diff", *words, "--format", "json", status=status).stdout)


def test_a_diff_names_rows_loads_and_dollars_and_ties_to_the_adjustment(books):
    books.deliver_example()("finalize", "2012-03")
    books.deliver("unrelated.csv", RT_LMPS + f"{DAY}T19:00:00,7002,1\n")
    books.deliver("late.csv", RMCP + f"{DAY}T19:00:00,30\n")
    books.run()
    found = diff(books, DAY)
    (change,) = found["changes"]
    assert change["versions"] == "RegCr 2012-03-01: FINAL to ADJ-1" and change["causes"] == [
        "file 16, late.csv, coming in"
    ]
    assert "RMCP ($/MWh) 20.07 to 30.00" in change["rows"][0]["cells"]
    (item,) = found["line_items"]
    assert item["difference"] == books.bill("ALDER", "2012-04")[2340, "2012-03"] == "56.89"
    assert item["billed_as_an_adjustment"] == "56.89 in 2012-04"


@pytest.mark.slow
def test_rows_added_and_removed_between_a_months_preliminary_and_final_state(settled):
    settled.deliver("owners.csv", OWNERS + "9001,102,0.6\n")
    settled.deliver("more.csv", REGULATION + "2012-03-02T19:00:00,9001,0,0,0,10\n")
    settled.deliver("p.csv", RMCP + "2012-03-02T19:00:00,1\n")
    settled.deliver("q.csv", RT_LMPS + "2012-03-02T19:00:00,7001,1\n")
    settled("finalize", "2012-03")
    found = diff(settled, "2012-03", "--report", "RegCr")
    rows = [(row["account"], row["change"], row["difference"]) for change in found["changes"] for row in change["rows"]]
    assert rows == [("ALDER", "removed", "-168.11"), ("BIRCH", "added", "168.11"), ("BIRCH", "added", "6.00")]
    assert [item["difference"] for item in found["line_items"]] == ["-168.11", "174.11"]
    assert diff(settled, "2012-03", "--old", "final", "--new", "latest", status=0) == {"changes": [], "line_items": []}
    assert "no version ADJ-9" in settled("diff", DAY, "--new", "ADJ-9", status=1).stderr


def test_a_day_that_loses_or_gains_its_activity_names_only_the_load_that_did_it(settled):
    number = settled.load_of("regulation.csv")
    settled("withdraw", number)
    settled.run()
    (change,) = diff(settled, DAY)["changes"]
    assert change["causes"] == [f"file {number}, regulation.csv, going out of force"]
    settled.deliver("again.csv", example("regulation"))
    settled.run()
    (change,) = diff(settled, DAY)["changes"]
    assert change["causes"] == ["file 15, again.csv, coming in"]


@pytest.mark.slow
def test_a_month_of_adjustments_points_to_their_source(settled):
    settled("finalize", "2012-03")
    settled.deliver("late.csv", RMCP + f"{DAY}T19:00:00,30\n")
    settled.run()
    said = settled("diff", "2012-04", status=1).stderr
    assert "settlement diff 2012-03 --old final" in said and "has no version to compare" in said
    assert diff(settled, "2012-03", "--old", "final")["line_items"][0]["difference"] == "56.89"


@pytest.mark.parametrize("when", [DAY, "2012-03"])
def test_an_amount_of_a_blocked_day_is_said_to_be_out_of_date(settled, when):
    settled.deliver("unknown.csv", example("regulation", "9001", "9002"))
    settled.run(status=1)
    assert f"RegCr {DAY} is blocked. Its last version, PRELIM-1, is out of date." in explain(
        settled, "ALDER", 2340, when=when
    )
    assert "blocked" not in explain(settled, "ALDER", 2370, when=when)
