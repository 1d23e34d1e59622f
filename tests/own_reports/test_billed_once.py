"""A closed day is billed once, however its line item passes from one report of a user's to another."""

import pytest

from tests.own_reports.fees import FEEDS, JULY, JUNE, closed_bill, report, with_fees

AFTER_JUNE = "period=since(date(2026, 6, 16))"
ONLY_JULY = {1301: "40.00"}


@pytest.fixture
def path(books):
    """The file of a home whose June is closed at 100.00."""
    path = with_fees(books)
    assert closed_bill(books, "2026-06") == {1301: "100.00"}
    return path


def test_a_successor_beside_a_retired_report_begins_after_it(books, path):
    unfit = report().replace("hourly(MWH, RATE, FEE)", "hourly(MWH, FEE)")
    path.write_text(FEEDS + unfit)
    books("retire", "Old")
    for text in (unfit + report("New"), report("New")):
        path.write_text(FEEDS + text)
        assert AFTER_JUNE in books.run(JULY, status=1).stderr
    path.write_text(FEEDS + report("New", AFTER_JUNE))
    assert closed_bill(books, "2026-07") == ONLY_JULY


def test_a_successors_period_cannot_be_widened_later(books, path):
    path.unlink()
    books("retire", "Old")
    path.write_text(FEEDS + report("New", AFTER_JUNE))
    books.run(JULY)
    path.write_text(FEEDS + report("New", "period=since(date(2026, 6, 1))"))
    assert "would bill those days again" in books.run(JUNE, status=1).stderr
    books("finalize", "2026-07", status=1)
    path.write_text(FEEDS + report("New", AFTER_JUNE))
    assert closed_bill(books, "2026-07") == ONLY_JULY


@pytest.mark.parametrize("has_run", [False, True])
def test_a_report_is_not_retired_while_its_successor_reaches_back(books, path, has_run):
    path.write_text(FEEDS + report(more="period=before(date(2026, 7, 1))") + report("New"))
    books.run(JULY) if has_run else books("status")
    path.write_text(FEEDS + report("New"))
    assert AFTER_JUNE in books("retire", "Old", status=1).stderr
    path.write_text(FEEDS + report("New", AFTER_JUNE))
    books.run(JUNE, status=1)  # Old is still missing
    books("retire", "Old")
    assert closed_bill(books, "2026-07") == ONLY_JULY


ZEROED = report().replace('", FEE)]', '", FEE * 0)]')
MOVES = {
    "renumbered": (ZEROED.replace("1301", "1302"), 1301),
    "zeroed": (ZEROED, 1301),
    "ended": (report(more="period=before(date(2026, 6, 1))"), 1301),
    "to another number": (ZEROED.replace("1301", "1302"), 1303),
}


@pytest.mark.parametrize(
    ("new_books", "move"), [*(("sqlite", move) for move in MOVES), ("postgresql", "renumbered")], indirect=["new_books"]
)
def test_a_moved_line_item_holds_up_the_close_until_it_is_given_back(books, path, move):
    old, item = MOVES[move]
    path.write_text(FEEDS + old + report("New", item=item))
    assert f"settlement run --from {JUNE} --to {JUNE}" in books("finalize", "2026-07", status=1).stderr
    books.run(JULY)
    assert "may be billed twice" in books("status").stdout
    books.run(JUNE)
    assert sum(map(float, closed_bill(books, "2026-07").values())) == 40
    books("verify")


def test_two_reports_that_share_a_line_item_outlive_each_other(lite):
    path = with_fees(lite, FEEDS + report() + report("Other"))
    assert closed_bill(lite, "2026-06") == {1301: "200.00"}
    path.write_text(FEEDS + report("Other"))
    lite("retire", "Old")
    path.write_text(FEEDS + report("Other", 'basis="edited"'))
    assert closed_bill(lite, "2026-07") == ONLY_JULY
