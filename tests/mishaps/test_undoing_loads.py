"""A load that undoes other work does not, or says so."""

import pytest

from tests.support.books import ACCOUNTS, DAY, OWNERS, REGULATION, RT_LMPS, example
from tests.support.mishaps import BIGGER, beside, warnings

UNITS = "unit_id,unit_name,pnode_id,is_hydro\n"
SALE = "unit_id,customer_id,ownership_share,effective_from,effective_to\n"
EVENTS = "datetime_beginning_utc,registration_id,response_mw,event_start_ept,event_end_ept,delete\n"


@pytest.fixture
def settled(lite):
    lite.deliver_example().run()
    return lite


def second_unit(books, node=7001):
    books.deliver("unit.csv", f"{UNITS}9002,Two,{node},N\n")
    books.deliver("owner.csv", f"{OWNERS}9002,102,1\n")


def test_replace_spares_the_commands_other_files(books):
    second_unit(books.deliver_example())
    books.deliver("stray.csv", f"{REGULATION}{DAY}T20:00:00,9002,7,0,0,0\n")
    books.run(status=1)
    files = [
        beside(books, "a.csv", example("regulation")),
        beside(books, "b.csv", f"{REGULATION}{DAY}T19:00:00,9002,1,0,0,0\n"),
    ]
    for words in (files, files[::-1], [files[0].parent]):  # and again, as one who is not sure that it worked
        books("ingest", "--replace", *words)
        books.run()
        assert (books.bill("ALDER")[2340], books.bill("BIRCH")[2340]) == ("168.11", "20.07")


def test_replace_takes_its_files_together_or_not_at_all(settled):
    good = beside(settled, "a.csv", BIGGER)
    bad = beside(settled, "b.csv", f"{REGULATION}{DAY}T19:00:00,90O2,1,0,0,0\n")
    assert "together or not at all" in settled("ingest", "--replace", good, bad, status=1).stderr
    settled.run()
    assert settled.bill("ALDER")[2340] == "168.11"


def test_a_file_ingested_again_adds_its_other_nodes_and_reverts_no_correction(lite):
    lite.set(portfolio_nodes_only=True)
    prices = example("rt_hrl_lmps") + f"{DAY}T19:00:00,7002,33\n"
    lite.deliver_example(without=["rt_hrl_lmps"]).deliver("prices.csv", prices)
    lite.deliver("corrected.csv", f"{RT_LMPS}{DAY}T19:00:00,7001,125\n")
    lite.run()
    second_unit(lite, node=7002)
    lite.deliver("more.csv", f"{REGULATION}{DAY}T19:00:00,9002,1,0,0,0\n")
    assert "7002" in lite.run(status=1).stderr
    corrected = lite.bill("CEDAR")
    for _ in range(2):
        lite("ingest", beside(lite, "prices.csv", prices))
        lite.run()
        assert lite.bill("BIRCH")[2340] == "20.07" and lite.bill("CEDAR") == corrected
    assert corrected[2360] == "130.00"  # 2 x (190 - 125), where the first price, 120, gave 140
    lite("verify")


@pytest.mark.parametrize("ending", ["", "\n"])
def test_an_old_file_names_the_correction_that_it_undoes(settled, ending):
    settled.deliver("fix.csv", BIGGER)
    assert "undoes" not in settled.run().stderr
    settled.deliver("again.csv", example("regulation").rstrip() + ending)
    said = warnings(settled.run())
    assert "fix.csv" in said and f"settlement withdraw {settled.load_of('again.csv')}" in said
    settled("withdraw", settled.load_of("again.csv"))
    settled.run()
    assert settled.bill("ALDER")[2340] == "12072.11"


def test_old_reference_data_names_the_correction_that_it_undoes(settled):
    settled.deliver("fix.csv", f"{OWNERS}9001,101,0.6\n9001,102,0.4\n")
    settled.run()
    settled.deliver("again.csv", example("unit_owners"))
    assert "fix.csv" in warnings(settled.run())


def test_an_old_file_names_the_deletion_that_it_undoes(settled):
    settled.deliver("fix.csv", f"{REGULATION.strip()},delete\n{DAY}T19:00:00,9001,,,,,Y\n")
    settled.run()
    settled.deliver("again.csv", example("regulation"))
    assert "fix.csv" in warnings(settled.run())


def test_a_file_mended_after_its_correction_names_it(settled):
    first = f"{REGULATION}{DAY}T19:00:00,9001,11,2.5,8,150\n"
    settled.deliver("first.csv", f"{first}{DAY}T20:00:00,90O1,0,0,0,0\n")
    settled.run(status=1)
    settled.deliver("second.csv", BIGGER)
    settled.run(status=1)
    settled.deliver("first.csv", first)
    assert "second.csv" in warnings(settled.run())


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        ("9001,103,0.6,2012-04-01,\n", True),
        ("9001,101,0.5,,\n", True),
        ("9001,101,0.6,,2012-02-29\n", True),
        ("9001,101,0.6,,2012-03-31\n9001,103,0.6,2012-04-01,\n", False),
        ("9001,103,0.6,,\n", False),
    ],
)
def test_a_settled_share_that_goes_to_nobody(settled, rows, warned):
    said = warnings(settled("ingest", beside(settled, "sale.csv", SALE + rows)))
    assert ("unit 9001" in said and f"nobody on {DAY}" in said) == warned


def test_withdrawing_the_owners_warns_too(settled):
    assert "given to nobody" in settled("withdraw", settled.load_of("unit_owners.csv")).stderr


def test_a_moved_event_warns_and_the_manuals_steps_pay_it_once(settled):
    moved = f"{DAY}T20:00:00,5001,2,{DAY}T15:12:00,{DAY}T15:20:00,\n"
    minutes = "".join(f"{DAY}T20:{minute}:00,7001,140\n" for minute in (10, 15))
    settled.deliver("rt_fivemin_hrl_lmps/more.csv", RT_LMPS + minutes)
    settled.deliver("moved.csv", EVENTS + moved)
    said = warnings(settled.run())
    assert "moved.csv, line 2" in said and "tier1_response.csv, line 2" in said and "both are paid" in said
    assert settled.bill("CEDAR")[2360] == "280.00"
    settled("withdraw", settled.load_of("moved.csv"))
    settled.deliver("both.csv", f"{EVENTS}{DAY}T19:00:00,5001,2,{DAY}T14:12:00,{DAY}T14:20:00,Y\n{moved}")
    assert "both are paid" not in settled.run().stderr
    assert settled.bill("CEDAR")[2360] == "140.00"  # 2 x (140 + 50 - 120)


@pytest.mark.parametrize(
    "row", ["19:00:00,5001,2,{0}T14:13:00,{0}T14:20:00", "21:00:00,5001,2,{0}T16:00:00,{0}T16:10:00"]
)
def test_an_event_moved_within_its_hour_or_far_from_another_is_no_warning(settled, row):
    assert not warnings(settled("ingest", beside(settled, "event.csv", f"{EVENTS}{DAY}T{row.format(DAY)},\n")))


@pytest.mark.parametrize("code", ["ALDER", "alder"])
def test_a_code_that_has_had_files_passes_to_no_other_account(settled, code):
    settled("ingest", beside(settled, "renamed.csv", f"{ACCOUNTS}101,OAK,Alder\n"))
    settled.run()
    said = settled("ingest", beside(settled, "codes.csv", f"{ACCOUNTS}102,{code},Birch\n"), status=1).stderr
    assert all(x in said for x in ("codes.csv, line 2", "column customer_code", "account 101"))
    settled("ingest", beside(settled, "back.csv", f"{ACCOUNTS}101,ALDER,Alder\n"))


def test_codes_may_be_swapped_before_any_file(lite):
    lite("ingest", beside(lite, "wrong.csv", f"{ACCOUNTS}101,BIRCH,Alder\n102,ALDER,Birch\n"))
    lite.deliver_example().run()
    assert lite.bill("ALDER")[2340] == "168.11"


@pytest.mark.parametrize(
    ("feed", "old", "new", "column"),
    [
        ("regulation", ",10.0,", ",-10.0,", "assigned_mwh"),
        ("regulation", ",2.5,", ",(2.5),", "self_scheduled_mwh"),
        ("tier1_response", ",5001,2,", ",5001,-2,", "response_mw"),
        ("load_response", ",10,8000", ",-10,8000", "da_mwh"),
        ("load_response", ",8000", ",-8000", "metered_kwh"),
        ("unit_hours", ",40,", ",-40,", "da_scheduled_mwh"),
        ("unit_hours", "19:00:00,9001,50", "19:00:00,9001,-50", "rt_generation_mwh"),
        ("net_interchange", ",6,", ",-6,", "dispatch_reduction_mwh"),
        ("emergency_totals", ",300", ",-300", "total_positive_balance"),
        ("net_interchange", ",100,", ",-100,", None),
        ("rt_hrl_lmps", ",120", ",-120", None),
    ],
)
def test_a_negative_quantity_warns_where_it_makes_no_sense(lite, feed, old, new, column):
    said = warnings(lite("ingest", "--dry-run", beside(lite, f"{feed}/x.csv", example(feed, old, new)), "--feed", feed))
    assert all(x in said for x in ("x.csv, line 2", column, "negative")) if column else not said


@pytest.mark.parametrize(
    ("column", "highest"), [("bor_reason_id", 2), ("bor_region_id", 3), ("rt_dispatch_desired_type", 4)]
)
def test_an_operating_reserve_code_that_is_not_listed_warns(lite, column, highest):
    lines = zip(example("unit_hours").splitlines(), (column, highest, highest + 1), strict=True)
    said = warnings(lite("ingest", "--dry-run", beside(lite, "x.csv", "".join(f"{a},{b}\n" for a, b in lines))))
    assert "line 3" in said and column in said and "line 2" not in said
