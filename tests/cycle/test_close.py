"""A close bills what was approved, from the inputs in force, with every report."""

from datetime import date

import pytest

from settlement.workflow.closing.finalize import finalize
from settlement.workflow.closing.totals import Totals, TotalsChanged
from tests.support.books import DAY, RMCP, example

MARCH = date(2012, 3, 1)
JANUARY_DAY = "2012-01-05"
CORRECTION = RMCP + f"{DAY}T19:00:00,30\n"  # 12.5 MWh * 30 * a share of 0.6 = 225.00, in place of 168.11


def shown(books):
    """The totals of a dry run, after the way through JSON that an approval takes."""
    with books.store() as store:
        return Totals.from_json(Totals.of(finalize(store, MARCH, dry_run=True).totals).to_json())


def close(books, approved):
    with books.store() as store:
        return finalize(store, MARCH, approved=approved)


def rename_report(books, old, new):
    """Leaves the database as a rollback to a release without that report finds it."""
    for table in ("days", "versions"):
        books.sql(f"UPDATE {table} SET report = '{new}' WHERE report = '{old}'")
    for path in list(books.out.rglob(f"*_{old}_*")):
        path.rename(path.with_name(path.name.replace(old, new)))


def test_totals_that_changed_after_the_approval_close_nothing(books):
    books.deliver_example().run()
    approved = shown(books)
    books.deliver("late.csv", CORRECTION)
    with pytest.raises(TotalsChanged, match=r"ALDER 2340 was 168\.11, and would now be 225\.00"):
        close(books, approved)
    assert books.labels("RegCr") == ["PRELIM-1"] and not books.sql("SELECT * FROM closed_months")
    close(books, shown(books))
    assert books.labels("RegCr") == ["PRELIM-1", "FINAL"] and books.bill("ALDER")[2340] == "225.00"


def test_a_line_that_has_gone_is_a_change_and_a_new_name_is_not(lite):
    lite.deliver_example().run()
    approved = shown(lite)
    lite("withdraw", lite.load_of("regulation.csv"))
    with pytest.raises(TotalsChanged, match=r"ALDER 2340 was 168\.11, and would now be 0\.00"):
        close(lite, approved)
    lite.deliver("regulation.csv", example("regulation"))
    lite.deliver("renamed.csv", example("accounts", "ALDER", "OAK"))
    assert "OAK" in {account.code for account in close(lite, approved).totals}


def test_a_close_settles_a_correction_that_belongs_on_another_open_statement(lite):
    lite.deliver_example().deliver_example(JANUARY_DAY)
    lite("finalize", "2012-01")
    lite.deliver("late.csv", CORRECTION.replace(DAY, JANUARY_DAY))
    said = lite("finalize", "2012-03").stderr
    assert "Adjustments wait on the statement of 2012-02" in said and "ALDER 2340 of 2012-01, 56.89" in said
    assert lite.bill("ALDER", "2012-02") == {(2340, "2012-01"): "56.89"}
    assert (2340, "2012-01") not in lite.bill("ALDER") and lite.files("*RegCr_ADJ-1.csv")


def test_a_close_settles_a_correction_to_an_earlier_open_month(lite):
    lite.deliver_example().deliver_example(JANUARY_DAY).run(JANUARY_DAY)
    lite.deliver("late.csv", CORRECTION.replace(DAY, JANUARY_DAY))
    lite("finalize", "2012-03")
    assert (
        lite.state("RegCr", JANUARY_DAY)["state"] == "preliminary" and lite.bill("ALDER", "2012-01")[2340] == "225.00"
    )


def test_a_row_that_was_altered_in_the_database_does_not_become_final(books):
    books.deliver_example().run()
    wanted = [row["RMCP Credit ($)"] for row in books.report("RegCr", "ALDER")]
    books.sql("UPDATE regulation_credits SET rmcp_credit = '999.99'")
    books("finalize", "2012-03")
    assert [row["RMCP Credit ($)"] for row in books.report("RegCr", "ALDER", DAY, "--version", "final")] == wanted
    assert [row["RMCP Credit ($)"] for row in books.rows("ALDER*RegCr_FINAL")] == wanted


def test_a_month_with_days_of_an_unregistered_report_does_not_close(books):
    books.deliver_example().run()
    rename_report(books, "RegCr", "NewCr")
    for dry_run in ((), ("--dry-run",)):
        assert "NewCr on 2012-03-01" in books("finalize", "2012-03", *dry_run, status=1).stderr
    assert "NewCr has versions of 2012-03-01" in books("verify", status=1).stdout
    assert not books.sql("SELECT * FROM closed_months")


def test_an_unregistered_report_without_activity_holds_up_nothing(lite):
    lite.deliver_example().run()
    rename_report(lite, "DAEnergy", "NewCr")
    lite("finalize", "2012-03")
    lite("verify")


def test_a_correction_that_came_during_a_rollback_is_billed_afterwards(lite):
    lite.deliver_example().run()
    rename_report(lite, "RegCr", "NewCr")
    lite.deliver("late.csv", CORRECTION)
    lite.run("2012-03-02")
    lite.sql("DELETE FROM days WHERE report = 'RegCr'")
    rename_report(lite, "NewCr", "RegCr")
    lite.run("2012-03-03")
    assert lite.bill("ALDER")[2340] == "225.00"


def test_a_day_that_an_earlier_release_closed_without_its_report_is_named_and_not_billed_twice(lite):
    lite.deliver_example().run()
    lite.sql("INSERT INTO closed_months (month, closed_at, published) VALUES ('2012-03-01', '2012-04-09 10:00:00', 1)")
    assert "RegCr has no FINAL version of 2012-03-01" in lite("verify", status=1).stdout
    lite.deliver("late.csv", CORRECTION)
    assert "second time" in lite.run(status=1).stderr
    assert lite.labels("RegCr") == ["PRELIM-1"] and lite.bill("ALDER", "2012-04") == {}
