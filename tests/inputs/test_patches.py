"""`ingest --patch`, on the worked example. CEDAR's 2245 is (20,000 - metered kWh) / 1,000 x 120 in the emergency hour."""

import pytest

from tests.support.books import DAY, EXAMPLE, example
from tests.support.mishaps import beside, warnings

pytestmark = pytest.mark.slow

T, HOUR = f"{DAY}T21:00:00", "datetime_beginning_utc,registration_id"
LMP = "datetime_beginning_utc,pnode_id,total_lmp_rt"
NODE = "datetime_beginning_utc,customer_id,pnode_id"
METER = f"{HOUR},metered_kwh\n{T},5001,13000\n"
BASELINE = f"{HOUR},cbl_kwh,metered_kwh\n{T},5001,21000,\n"


@pytest.fixture
def home(lite):
    lite.deliver_example().run()
    return lite


def patch(books, text, name="patch.csv", status=0):
    return books("ingest", "--patch", beside(books, name, text), status=status)


def credit(books):
    books.run()
    return books.bill("CEDAR").get(2245)


def test_patches_change_their_own_cells_and_are_withdrawn_one_by_one(books):
    books.deliver_example().run()
    assert "load_response 2012-03-01: a patch, 1 changed" in patch(books, METER, "meter.csv").stdout
    assert credit(books) == "840.00"  # 7 x 120
    patch(books, BASELINE, "cbl.csv")
    assert credit(books) == "960.00"  # 8 x 120
    assert "already in force" in patch(books, METER, "meter.csv").stdout
    said = books("explain", DAY, "--account", "CEDAR", "--item", 2245).stdout.splitlines()
    for value, source in (
        ("13000", "meter.csv, line 2"),
        ("21000", "cbl.csv, line 2"),
        ("Loss F", "load_response.csv, line 4"),
    ):
        assert any(value in line and source in line for line in said), said
    books("withdraw", books.load_of("meter.csv"))
    assert credit(books) == "720.00"  # (21 - 15) x 120
    books("verify")


def test_diff_names_every_patch_of_a_changed_row(home):
    patch(home, METER, "meter.csv")
    patch(home, BASELINE, "cbl.csv")
    assert credit(home) == "960.00"
    said = home("diff", DAY, status=1).stdout
    assert "meter.csv, coming in" in said
    assert "cbl.csv, coming in" in said


def test_a_patch_keeps_nothing_of_a_withdrawn_load_alive(home):
    patch(home, METER)
    assert "has lost rows" in warnings(home("withdraw", home.load_of("load_response.csv")))
    assert credit(home) in (None, "0.00")
    home("verify")


def test_a_later_whole_row_overrides_a_patch_until_it_is_withdrawn(home):
    patch(home, METER)
    assert "undoes patch.csv" in warnings(home("ingest", EXAMPLE / "load_response.csv"))
    assert credit(home) == "600.00"
    patch(home, METER)
    later = beside(home, "later.csv", example("load_response", "15000", "16000"))
    assert "overrides cells of the patch" in warnings(home("ingest", later))
    assert credit(home) == "480.00"  # 4 x 120
    home("withdraw", home.load_of("later.csv"))
    assert credit(home) == "840.00"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            f"{METER}{T},5002,1\n",
            "line 3: nothing to patch, as load_response has no row in force for registration_id 5002",
        ),
        (f"{METER}2012-03-09T21:00:00,5001,1\n", "line 3: nothing to patch"),
        (f"{METER}{DAY}T20:00:00,5001,\n", "line 3: nothing to patch, as it has only a key"),
        (f"{NODE},position,da_energy_mwh,rt_energy_mwh\n{T},101,7001,load,,\n", "only a key"),
        (f"{NODE},rt_energy_mwh\n{T},101,7001,5\n", "The nearest is rt_energy, but it lacks the column position"),
        (f"{HOUR},metered_kwh,delete\n{T},5001,,Y\n", "line 2, column delete"),
        ("unit_id,customer_id,ownership_share\n9001,101,60\n", "line 2, column ownership_share"),
        ("customer_id,customer_code\n101,BIRCH\n", "also the code of account"),
    ],
)
def test_a_patch_is_refused_whole(home, text, expected):
    before = home("loads").stdout
    assert expected in patch(home, text, status=1).stderr
    assert home("loads").stdout == before


def test_the_merged_row_must_be_sound(home):
    home("ingest", beside(home, "blank.csv", example("load_response", f"{T},5001,70,70", f"{T},5001,70,")))
    economic = f"{HOUR},program\n{T},5001,economic\n"
    assert "patch.csv, line 2, column rt_retail_rate" in patch(home, economic, status=1).stderr
    patch(home, f"{HOUR},rt_retail_rate\n{T},5001,70\n", "rate.csv")
    patch(home, economic)
    assert "stays in force" in home("withdraw", home.load_of("rate.csv"), status=1).stderr


def test_a_cell_that_stands_for_another_follows_its_patch(home):
    patch(home, f"datetime_beginning_utc,unit_id,rt_generation_mwh\n{DAY}T20:00:00,9001,40\n")
    home.run()
    assert home.bill("ALDER")[2375] == "1440.00"  # 720 + 0.6 x 10 MWh x 120 less of value


def test_a_patched_price_ranks_as_ones_own(lite):
    lite.deliver_example(without=["rt_hrl_lmps"])

    def prices(name, price, version=""):
        rows = "".join(f"{DAY}T{hour}:00:00,7001,{price},{version}\n" for hour in (19, 20, 21))
        lite.deliver(name, f"{LMP},version_nbr\n{rows}")

    prices("first.csv", 120, 1)
    lite.run()
    patch(lite, f"{LMP}\n{T},7001,100\n")
    prices("second.csv", 130, 2)
    assert "100.000000 from patch.csv, line 2" in warnings(lite.run())
    assert credit(lite) == "500.00"  # 5 x 100
    assert "1 outranked" in patch(lite, f"{LMP},version_nbr\n{T},7001,1,1\n", "old.csv").stdout
    prices("verified.csv", 140)
    assert credit(lite) == "700.00"


@pytest.fixture
def numbered(lite):
    """The worked example, with version 1 of its real-time prices."""
    lite.deliver_example(without=["rt_hrl_lmps"])
    rows = "".join(f"{DAY}T{hour}:00:00,7001,120,1\n" for hour in (19, 20, 21))
    lite.deliver("rt_hrl_lmps.csv", f"{LMP},version_nbr\n{rows}")
    lite.run()
    return lite


def test_a_price_patch_never_outranks_an_earlier_patch_of_a_higher_version(numbered):
    patch(numbered, f"{LMP},version_nbr\n{T},7001,300,3\n", "third.csv")
    assert "1 outranked" in patch(numbered, f"{LMP},version_nbr\n{T},7001,200,2\n", "second.csv").stdout
    assert credit(numbered) == "1500.00"  # 5 x 300
    patch(numbered, f"{LMP},version_nbr\n{T},7001,310,3\n", "equal.csv")
    assert credit(numbered) == "1550.00"
    for name in ("third.csv", "equal.csv"):
        numbered("withdraw", numbered.load_of(name))
    assert credit(numbered) == "1000.00"
    numbered("verify")


@pytest.mark.parametrize("order", [("own", "fourth"), ("fourth", "own")])
def test_a_patch_without_a_version_outranks_a_numbered_patch_and_says_what_it_hides(numbered, order):
    texts = {"own": f"{LMP}\n{T},7001,100\n", "fourth": f"{LMP},version_nbr\n{T},7001,400,4\n"}
    for name in order:
        patch(numbered, texts[name], f"{name}.csv")
    assert "400.000000" in warnings(numbered.run())
    assert credit(numbered) == "500.00"  # 5 x 100


def test_a_higher_patch_of_one_part_of_a_price_leaves_its_other_cells_to_lower_ones(numbered):
    patch(numbered, f"{LMP},congestion_price_rt,version_nbr\n{T},7001,,7,3\n", "congestion.csv")
    patch(numbered, f"{LMP},version_nbr\n{T},7001,200,2\n", "total.csv")
    assert credit(numbered) == "1000.00"  # 5 x 200


def test_reference_data_is_patched_without_its_start_date(home):
    owners = "unit_id,customer_id,ownership_share"
    home("ingest", beside(home, "owners.csv", f"{owners},effective_from\n9001,101,0.6,2012-01-01\n9001,102,0.1,\n"))
    patch(home, f"{owners}\n9001,101,0.3\n")
    home.run()
    assert (home.bill("ALDER")[2370], home.bill("BIRCH")[2370]) == ("480.00", "160.00")  # of 1,600


def test_an_event_is_patched_without_its_times(home):
    patch(home, f"{HOUR},response_mw\n{DAY}T19:00:00,5001,4\n")
    home.run()
    assert home.bill("CEDAR")[2360] == "280.00"  # twice the 140 of 2 MW


def test_a_patch_cannot_replace(home):
    assert "Choose one" in home("ingest", "--patch", "--replace", beside(home, "x.csv", METER), status=2).stderr


def test_one_of_two_regulation_prices_changes_their_sum(home):
    home("ingest", beside(home, "both.csv", f"datetime_beginning_utc,rmccp,rmpcp\n{DAY}T19:00:00,18,2.07\n"))
    patch(home, f"datetime_beginning_utc,rmccp\n{DAY}T19:00:00,90\n", "capability.csv")
    patch(home, f"datetime_beginning_utc,rmpcp\n{DAY}T19:00:00,10\n")
    home.run()
    assert home.bill("ALDER")[2340] == "750.00"  # 0.6 x 12.5 x (90 + 10)
    assert "withdraw that first" in home("withdraw", home.load_of("capability.csv"), status=1).stderr
    home("withdraw", home.load_of("patch.csv"))
    home.run()
    assert home.bill("ALDER")[2340] == "690.53"  # 0.6 x 12.5 x (90 + 2.07)


def test_a_patched_price_is_cited_under_any_name(home):
    patch(home, f"{LMP}\n{DAY}T19:00:00,7001,100\n")
    home.run()
    said = home("explain", DAY, "--account", "CEDAR", "--item", 2360).stdout
    assert "at the node: 100.000000   [patch.csv, line 2 (file 15)]" in said
