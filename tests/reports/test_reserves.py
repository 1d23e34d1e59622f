"""In MAD, synchronized reserve clears at 7 day-ahead and at 12 in real time."""

import pytest

from tests.support.market import TODAY, TWELVE, UNITS, billed, blocked, refused, send

SYNCHRONIZED, RESULTS, SHARED = "9001,synchronized,", "reserve_market_results", "locale,service,mcp"


def awarded(books, day=TODAY, at=TWELVE):
    send(books, "da_reserve_market_results", "MAD,SR,7", day=day)
    send(books, RESULTS, "MAD,SR,12,,", day=day, at=TWELVE)
    send(books, "da_reserves", SYNCHRONIZED + "5", day=day)
    if at:
        send(books, "rt_reserves", SYNCHRONIZED + "9,", day=day, at=at)


def test_the_markets_begin_on_their_day(alder):
    for day in ("2022-09-30", "2022-10-01"):
        awarded(alder, day)
    assert alder.run("2022-09-30", "2022-10-01").stderr.count("reserve markets began on 2022-10-01") == 2
    assert alder.state("BalResCr", "2022-09-30")["state"] == "not covered"
    assert billed(alder, "2022-10") == {2366: "35.00", 2360: "48.00"} and not alder.files("*_20220930_*")


def test_each_product_has_its_price_and_its_line_items(alder):
    mad, rto = "Mid-Atlantic/Dominion Reserve Subzone", "PJM RTO Reserve Zone"
    services = ("Synchronized Reserve", "Primary Reserve", "Thirty Minutes Reserve")
    send(
        alder, "prices", *(f"{mad},{x},{n}" for n, x in enumerate(services, 1)), f"{rto},{services[2]},4", header=SHARED
    )
    send(alder, RESULTS, "MAD,SR,10,,", "MAD,PR,20,,", "MAD,30MIN,30,,", "PJM_RTO,30MIN,40,,", at=TWELVE)
    products = ("synchronized", "non_synchronized", "secondary")
    send(alder, "da_reserves", *(f"9001,{x},5" for x in products))
    send(alder, "rt_reserves", *(f"9001,{x},2," for x in products), at=TWELVE)
    alder.run(TODAY)
    assert billed(alder) == {
        2366: "5.00",
        2368: "10.00",
        2367: "20.00",
        2360: "-30.00",
        2362: "-60.00",
        2361: "-120.00",
    }


def test_another_locale_is_a_zone_of_its_own_and_its_price_is_capped(alder):
    alder.deliver("units.csv", UNITS + "9001,Storage,7001,N,BGE\n")
    awarded(alder)
    alder.run(TODAY, status=1)
    assert "locale BGE" in alder.state("DAResCr", TODAY)["cause"]
    send(alder, "da_reserve_market_results", "BGE,SR,900,8", header=f"{SHARED},mcp_capped")
    send(alder, RESULTS, "BGE,SR,13,", at=TWELVE, header=f"{SHARED},mcp_capped")
    alder.run(TODAY)
    assert billed(alder) == {2366: "40.00", 2360: "52.00"}


@pytest.mark.parametrize("at", [[], TWELVE[:11], TWELVE[1:]])
def test_a_missing_row_is_no_zero(alder, at):
    awarded(alder, at=at)
    cause = blocked(alder, "BalResCr")
    assert "rt_reserves has no row for unit 9001" in cause and billed(alder) == {2366: "35.00"}
    send(alder, "rt_reserves", SYNCHRONIZED + "0,", at=TWELVE)
    alder.run(TODAY)
    assert billed(alder)[2360] == "-60.00"


def test_another_products_rows_do_not_stand_in(alder):
    awarded(alder, at=[])
    send(alder, "rt_reserves", "9001,secondary,0,", at=TWELVE)
    assert "unit 9001, synchronized" in blocked(alder, "BalResCr")


def test_without_an_award_any_intervals_will_do_unless_all_are_on_the_hour(alder):
    send(alder, RESULTS, "MAD,SR,12,,", at=TWELVE)
    send(alder, "da_reserves", SYNCHRONIZED + "0")
    send(alder, "rt_reserves", SYNCHRONIZED + "9,")
    assert "All rows of unit 9001 in rt_reserves are on the hour" in blocked(alder, "BalResCr")
    send(alder, "rt_reserves", SYNCHRONIZED + "0,", at=[5], hour=20)  # needs no price
    alder.run(TODAY)
    assert billed(alder) == {2360: "9.00"}


def test_a_unit_without_a_zone_blocks_both_reports(alder):
    alder.deliver("units.csv", UNITS + "9001,Storage,7001,N,\n")
    awarded(alder)
    assert alder.run(TODAY, status=1).stderr.count("and no reserve zone") == 2


def test_the_largest_shortfall_is_charged_on_every_row_of_the_unit(alder):
    send(alder, RESULTS, "MAD,SR,12,,", "PJM_RTO,SR,12,,", at=TWELVE)
    for minute, row in ((0, "9,"), (5, "2,1"), (10, "0,3")):
        send(alder, "rt_reserves", SYNCHRONIZED + row, "9002,synchronized,1,", at=[minute])
    alder.run(TODAY)
    rows = [
        (x["Day's Event Shortfall (MW)"], x["Shortfall Charge ($)"]) for x in alder.report("BalResCr", "ALDER", TODAY)
    ]
    assert rows == [("3", "3"), ("0", "0"), ("3", "2"), ("0", "0"), ("0", "0")]
    assert billed(alder) == {2360: "9.00"}  # 9 + 2 - 5, and 3 for the other unit


@pytest.mark.parametrize(
    ("feed", "row", "message"),
    [
        ("rt_reserves", "9001,secondary,9,1", "only for synchronized reserve"),
        ("rt_reserves", SYNCHRONIZED + ",", "column rt_reserve_mw"),
        ("da_reserves", "9001,spinning,5", "column product"),
        (RESULTS, "PJM_RTO,REG,33,30,", "column reg_pcp"),
        (RESULTS, "PJM_RTO,REG,33,,3", "column reg_ccp"),
    ],
)
def test_refusals(alder, feed, row, message):
    said = refused(alder, send(alder, feed, row))
    assert "line 2" in said and message in said


@pytest.mark.parametrize(
    ("name", "row", "header", "at", "feed"),
    [
        ("x.csv", "MAD,SR,7,", f"{SHARED},reg_ccp", [0], RESULTS),
        ("x.csv", "MAD,Synchronized Reserve,7", SHARED, [0, 5], RESULTS),
        (f"da_{RESULTS}.csv", "MAD,SR,7", SHARED, [0, 5], RESULTS),
        (f"{RESULTS} (1).csv", "MAD,Synchronized Reserve,7", SHARED, [0], RESULTS),
        (f"da_{RESULTS}_june.csv", "MAD,SR,7", SHARED, [0], f"da_{RESULTS}"),
        ("x.csv", "MAD,Synchronized Reserve,7", SHARED, [0], f"da_{RESULTS}"),
    ],
)
def test_the_two_price_feeds_are_told_apart(lite, name, row, header, at, feed):
    lite("ingest", send(lite, "", row, header=header, at=at, name=name))
    assert lite.sql("SELECT feed FROM load_parts") == [(feed,)]


@pytest.mark.parametrize("name", ["x.csv", f"june_{RESULTS}.csv"])
def test_or_else_the_file_is_ambiguous(lite, name):
    assert "ambiguous" in refused(lite, send(lite, "", "MAD,SR,7", header=SHARED, name=name))


@pytest.mark.parametrize("feed", [RESULTS, f"da_{RESULTS}"])
def test_other_services_are_passed_over_with_one_warning(lite, feed):
    rows = "".join(f"2026-06-{day}T18:00:00,MAD,{x},7\n" for day in (15, 16) for x in ("SR", "X", "Y"))
    done = lite("ingest", lite.deliver(f"{feed}.csv", f"datetime_beginning_utc,{SHARED}\n{rows}"))
    assert done.stderr.count("services X, Y are passed over") == 1 and "2 new" in done.stdout


@pytest.mark.parametrize(("day", "stored"), [("2022-08-31", []), ("2022-09-01", [("reg_prices",), (RESULTS,)])])
def test_hourly_means_are_left_out(lite, day, stored):
    said = lite("ingest", send(lite, RESULTS, "PJM_RTO,REG,33,30,3", day=day)).stderr
    assert lite.sql("SELECT feed FROM load_parts ORDER BY feed") == stored and ("hourly means" in said) != bool(stored)
