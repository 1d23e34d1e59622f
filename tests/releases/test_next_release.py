"""What a later release might change, tried on a home that an earlier one wrote.

RegCr bills ALDER 0.6 of 12.5 MWh * RMCP, plus a lost opportunity credit of 29.30 at an RMCP of 20.07 and none at 30 or
more. That is 168.11 for March's final statement and for 2012-04-02, and 225.00 for 2012-03-01 as corrected.
"""

import shutil
from datetime import date
from importlib import import_module

import pytest

from tests.support.books import DAY, REGULATION, RMCP, RT_LMPS, example
from tests.support.mishaps import beside
from tests.support.releases import next_release, restore, states

APRIL, IDLE, MARCH = "2012-04-02", "2012-04-04", "2012-03"
AS_RESTORED = {2340: "168.11", (2340, MARCH): "56.89", 2370: "960.00", 2375: "720.00"}

DECLARE = ("COLUMNS = (", 'BONUS = Column("bonus", DOLLARS, "Bonus ($)", "BONUS", "2340.99")\nCOLUMNS = (')
IN_FEED = ("optional(BIAS_FACTOR),", 'optional(BIAS_FACTOR), optional(BONUS, "5"),')
IN_LAYOUT = ("LOST_OPPORTUNITY_CREDIT, c.VERSION,", "LOST_OPPORTUNITY_CREDIT, BONUS, c.VERSION,")
NEW_ITEM = ("postings=(CREDIT,)", 'postings=(CREDIT, Posting(1999, "Fee", ASSIGNED_MWH * 2))')
WHOLE_SHARE = ("LOST_OPPORTUNITY_CREDIT) * c.OWNERSHIP_SHARE", "LOST_OPPORTUNITY_CREDIT) * 1")
TWICE = ("SELF_SCHEDULED_MWH) * prices.RMCP", "SELF_SCHEDULED_MWH) * prices.RMCP * 2")
UNLISTED = ("Join(prices.RT_LMPS),", "Join(prices.RT_LMPS), Join(prices.DA_LMPS),")
PLUS_DA_LMP = ("SELF_SCHEDULED_MWH) * prices.RMCP", "SELF_SCHEDULED_MWH) * prices.RMCP + prices.DA_LMP")


def regulation(*pairs):
    return next_release(("regulation.py", *pairs))


@pytest.fixture
def home(lite):
    restore(lite)
    return lite


def april(books):
    return books.bill("ALDER", "2012-04")


def close_april(books):
    books("withdraw", books.load_of("unpriced.csv"))
    books("finalize", "2012-04")


def assert_sound(books):
    """Every bill adds up, and every file can be written again with the same bytes."""
    issued = books.files()
    shutil.rmtree(books.out)
    books("verify", "--repair")
    assert books.files() == issued


def as_the_dag_does(books, day, *, draft=True, post=True):
    settle, report = (
        import_module("settlement.workflow.settling.settle"),
        import_module("settlement.reports").REPORTS["RegCr"],
    )
    with books.store() as store, store.write() as tx:
        if draft:
            settle.draft(tx, report, date.fromisoformat(day), store.home.settings)
        for posting in report.postings * post:
            settle.post(tx, report, date.fromisoformat(day), posting)


def test_an_optional_column_added_to_a_feed(home):
    with regulation(*DECLARE, *IN_FEED):
        home.deliver("more.csv", REGULATION.replace("\n", ",bonus\n") + f"{APRIL}T20:00:00,9001,10,0,0,0,7\n")
        home.deliver("price.csv", RMCP + f"{APRIL}T20:00:00,10\n")
        home.run(APRIL)
        close_april(home)
        assert april(home) == AS_RESTORED | {2340: "228.11"}  # 168.11 + 10 * 10 * 0.6
        assert_sound(home)


def test_a_column_added_to_a_layout(books):
    restore(books)
    with regulation(*DECLARE, *IN_FEED, *IN_LAYOUT):
        assert "rules changed" not in states(books, MARCH).values()
        assert "0 new versions" in books.run().stdout
        books.deliver("price.csv", RMCP + f"{DAY}T19:00:00,40\n")
        books.run()
        assert books.rows("ALDER*RegCr_ADJ-2")[0]["Bonus ($)"] == "5.00"
        assert april(books)[2340, MARCH] == "131.89"  # 12.5 * 40 * 0.6 - 168.11
        assert {str(x) for (x,) in books.sql("SELECT bonus FROM latest_regulation_credits")} == {"None", "5.00"}
        assert len(books.report("RegCr", "ALDER", DAY, "--to", APRIL)) == 2
        assert "75.00" in books("diff", DAY, "--report", "RegCr", status=1).stdout
        books("check", books.file("ALDER*RegCr_ADJ-1.csv"))
        assert_sound(books)


def test_a_draft_that_lacks_an_added_column_is_settled_again(home):
    home.deliver("price.csv", RMCP + f"{APRIL}T19:00:00,40\n")
    home("ingest", home.inbox)
    as_the_dag_does(home, APRIL, post=False)
    with regulation(*DECLARE, *IN_FEED, *IN_LAYOUT):
        as_the_dag_does(home, APRIL, draft=False)
        home.run(IDLE)
        assert home.rows("ALDER_20120402*RegCr_PRELIM-4")[0]["Bonus ($)"] == "5.00"
        assert_sound(home)


def test_an_added_line_item_never_reaches_a_closed_statement(home):
    close_april(home)
    closed = april(home)
    with regulation(*NEW_ITEM):
        as_the_dag_does(home, APRIL, draft=False)
        assert april(home) == closed and home.labels("RegCr", APRIL)[-1] == "FINAL"
        as_the_dag_does(home, APRIL)
        assert april(home) == closed and home.bill("ALDER", "2012-05") == {(1999, "2012-04"): "20.00"}  # 10 MWh * 2
        home.run(APRIL)
        assert_sound(home)


@pytest.mark.parametrize("by_dag", [False, True])
def test_a_renumbered_line_item_is_billed_once(home, by_dag):
    with regulation("    2340,", "    2399,"):
        for day in (DAY, APRIL):
            as_the_dag_does(home, day) if by_dag else home.run(day)
        moved = {2399: "168.11", (2340, MARCH): "-168.11", (2399, MARCH): "225.00", 2370: "960.00", 2375: "720.00"}
        assert april(home) == moved and home.bill("ALDER")[2340] == "168.11"
        assert "168.11" in home("explain", MARCH, "--account", "ALDER", "--item", 2340).stdout
        assert "168.11" in home("explain", DAY, "--account", "ALDER", "--item", 2340, "--version", "FINAL").stdout
        assert "a change in the rules" in home("diff", DAY, "--report", "RegCr", status=1).stdout
        close_april(home)
        assert_sound(home)
    home.run()  # and numbered back, after another close
    assert home.bill("ALDER", "2012-05") == {(2340, MARCH): "225.00", (2399, MARCH): "-225.00"}
    assert_sound(home)


def test_a_corrected_posting_makes_a_version_though_no_row_changes(home):
    with regulation(*WHOLE_SHARE):
        assert home.state("RegCr")["state"] == "rules changed"
        assert "which moved ALDER 2340 by 150.00" in home.run().output  # 375.00 - 225.00
        assert home.labels("RegCr")[-1] == "ADJ-2" and april(home) == AS_RESTORED | {(2340, MARCH): "206.89"}
        assert home.state("RegCr")["state"] == "adjusted"
        assert_sound(home)


@pytest.mark.parametrize(
    "edit",
    [
        TWICE,
        (*UNLISTED, *PLUS_DA_LMP),
        # With `revision` left as it was
        ("Gather(_spill", "Formula(ASSIGNED_MWH, SELF_SCHEDULED_MWH, overrides=True), Gather(_spill"),
    ],
    ids=["a formula", "a formula that needs another feed", "the gathering"],
)
def test_changed_rules_bill_nothing_for_a_new_name_or_an_unrelated_price(home, edit):
    with regulation(*edit):
        home.deliver("units.csv", example("units", "Mill Creek", "Mill Pond"))
        home.deliver("accounts.csv", example("accounts", "Alder", "Alder Two"))
        home.run(IDLE, status=1)  # the blocked day is tried again
        assert april(home) == AS_RESTORED
        home.deliver("rt_hrl_lmps.csv", RT_LMPS + f"{DAY}T19:00:00,7999,1\n{APRIL}T19:00:00,7999,1\n")
        home.run(IDLE)
        assert april(home) == AS_RESTORED
        assert {home.state("RegCr", day)["state"] for day in (DAY, APRIL)} == {"rules changed"}


def test_changed_rules_show_only_where_there_is_activity_and_a_close_leaves_earlier_months_alone(home):
    with regulation(*TWICE):
        found = states(home, MARCH) | states(home, "2012-04")
        assert {key for key, x in found.items() if x == "rules changed"} == {("RegCr", DAY), ("RegCr", APRIL)}
        assert "from other rules" in home("verify").output
        close_april(home)
        assert april(home) == AS_RESTORED | {2340: "318.63"}  # (12.5 * 20.07 * 2 + 29.30) * 0.6


def test_a_correction_under_changed_rules_says_that_both_moved_money(home):
    with regulation(*TWICE):
        home.deliver("price.csv", RMCP + f"{DAY}T19:00:00,40\n")
        said = " ".join(home.run(IDLE).output.split())
        # From 225.00 to 450.00 by the rules, then to 12.5 * 40 * 2 * 0.6 = 600.00 by the price.
        assert "moved ALDER 2340 by 225.00" in said and "moved ALDER 2340 by 150.00, so both moved money" in said
        assert april(home) == AS_RESTORED | {(2340, MARCH): "431.89"}  # 600.00 - 168.11
        assert_sound(home)


def test_changed_rules_wait_on_a_day_whose_rows_were_all_filtered_out(lite):
    lite.deliver_example().deliver("regulation.csv", REGULATION + f"{DAY}T19:00:00,9001,0,0,0,0\n")
    lite.run()
    with regulation("SELF_SCHEDULED_MWH) * prices.RMCP", "SELF_SCHEDULED_MWH) * prices.RMCP + 10"):
        lite.deliver("rt_hrl_lmps.csv", RT_LMPS + f"{DAY}T19:00:00,7999,1\n")
        lite.run("2012-03-02")
        assert 2340 not in lite.bill("ALDER") and lite.state("RegCr")["state"] == "rules changed"
        lite.run()
        assert lite.bill("ALDER")[2340] == "6.00"  # 10 * 0.6


def test_a_rule_that_comes_to_cover_an_earlier_releases_day_shows_as_changed(home):
    with next_release(("load_response.py", "IN_FORCE = before(ORDER_745)", "IN_FORCE = ALWAYS")):
        assert home.state("LRChCr", APRIL)["state"] == "rules changed"


def test_a_draft_from_other_rules_is_never_posted(home):
    home.deliver("price.csv", RMCP + f"{DAY}T19:00:00,40\n")
    home("ingest", home.inbox)
    as_the_dag_does(home, DAY, post=False)
    with regulation(*TWICE, *NEW_ITEM):
        as_the_dag_does(home, DAY, draft=False)
        assert april(home) == AS_RESTORED
        home.run(IDLE)
        assert april(home) == AS_RESTORED | {(2340, MARCH): "431.89", (1999, MARCH): "20.00"}
        assert_sound(home)


def test_a_renamed_line_item_keeps_its_name_on_a_closed_statement(home):
    with regulation("Regulation and Frequency Response Service Credit", "Regulation Money"):
        assert "rules changed" not in states(home, MARCH).values()
        assert "Regulation Money" not in home("statement", MARCH, "--account", "ALDER").stdout
        close_april(home)
        assert b"Regulation Money" in home.file("ALDER_20120401*Bill*_FINAL.csv").read_bytes()
        assert_sound(home)
    assert_sound(home)


def test_a_feed_that_uses_does_not_list_makes_the_day_out_of_date_even_when_it_was_empty(home):
    with regulation("    is_hydro = ", "    _.inputs.table(prices.DA_LMPS, [date(2012, 1, 9)])\n    is_hydro = "):
        home.run(APRIL)
        home.deliver("da_hrl_lmps.csv", "datetime_beginning_utc,pnode_id,total_lmp_da\n2012-01-09T19:00:00,7001,1\n")
        home("ingest", home.inbox)
        assert {key for key, x in states(home, "2012-04").items() if x == "out of date"} == {("RegCr", APRIL)}


def test_a_changed_column_type_is_refused_before_it_can_round(books):
    restore(books)
    books("status")
    with regulation('"offer_price", number(14, 2)', '"offer_price", number(14, 4)'):
        assert "changes the type of regulation_credits.offer_price" in books.run(status=1).stderr


def with_a_later_month(books, month, credits=9000):
    """BIRCH's emergency charge of March is (credits + 1,000) * 20 / 300, which is 666.67 at first."""
    header = "datetime_beginning_utc,total_energy_credits,total_make_whole_credits,total_positive_balance,billing_month"
    books.deliver("totals.csv", f"{header}\n{DAY}T21:00:00,{credits},1000,300,{month}\n")
    return books


def birch_after_march(books):
    bills = {month: books.bill("BIRCH", month) for month in ("2012-04", "2012-05", "2012-06", "2012-07")}
    return {(month, item): amount for month, bill in bills.items() for (item, _), amount in bill.items()}


@pytest.fixture
def billed_in_may(lite):
    with_a_later_month(lite.deliver_example(without=["emergency_totals"]), "2012-05")("finalize", MARCH)
    return lite


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("Posting(1245,", "Posting(1246,"), {1246: "666.67"}),
        (('Charge", CHARGE),)', 'Charge", CHARGE * 2),)'), {1245: "1333.34"}),
        (("postings=(", 'postings=(Posting(1999, "Fee", CHARGE * 3), '), {1245: "666.67", 1999: "2000.01"}),
    ],
    ids=["renumbered", "corrected", "added"],
)
def test_a_changed_line_item_follows_its_rows_later_billing_month(billed_in_may, edit, expected):
    books = billed_in_may
    with next_release(("emergency_allocation.py", *edit)):
        books.run()
        assert birch_after_march(books) == {("2012-05", item): amount for item, amount in expected.items()}
        with_a_later_month(books, "2012-06").run()
        assert birch_after_march(books) == {("2012-06", item): amount for item, amount in expected.items()}
        books("verify")
    books.run()  # and changed back
    assert birch_after_march(books) == {("2012-06", 1245): "666.67"}
    books("verify")


def test_a_line_item_is_renumbered_after_the_later_month_that_billed_it_has_closed(billed_in_may):
    books = billed_in_may
    books("finalize", "2012-05")
    swapped = {("2012-05", 1245): "666.67", ("2012-06", 1245): "-666.67", ("2012-06", 1246): "666.67"}
    with next_release(("emergency_allocation.py", "Posting(1245,", "Posting(1246,")):
        books.run()
        assert birch_after_march(books) == swapped
        books("finalize", "2012-06")
        with_a_later_month(books, "2012-05", credits=12000).run()  # 866.67
        assert birch_after_march(books) == swapped | {("2012-07", 1246): "200.00"}
        books("verify")


def test_a_dry_run_counts_the_changed_rules_that_its_correction_brings_in(home):
    with regulation(*TWICE):
        price = beside(home, "price.csv", RMCP + f"{DAY}T19:00:00,40\n")
        said = home("ingest", "--dry-run", price)
        assert said.stdout.split()[-1] == "375.00"  # 12.5 * 40 * 2 * 0.6 - 225.00
        assert "RegCr on 2012-03-01" in said.stderr and "ALDER 2340 by 225.00" in said.stderr
        home("ingest", price)
        assert " 375.00\n" in home.run(IDLE).stdout


def test_a_dry_run_tells_of_changed_rules_that_only_a_run_of_its_day_brings_in(home):
    with regulation(*TWICE):
        unrelated = beside(home, "rt_hrl_lmps.csv", RT_LMPS + f"{DAY}T19:00:00,7999,1\n")
        said = home("ingest", "--dry-run", unrelated)
        assert "2340" not in said.stdout
        assert "A run that names those days also moves ALDER 2340 by 225.00" in said.stderr
        home("ingest", unrelated)
        assert "2340" not in home.run(IDLE).stdout
        assert " 225.00\n" in home.run().stdout
