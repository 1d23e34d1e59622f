"""The DA LMP is 55 = 50 + 4 + 1, and the RT LMP 51 = 60 - 12 + 3."""

import pytest

from tests.support.market import HEADERS, TODAY, TWELVE, billed, blocked, refused, send
from tests.support.mishaps import beside, warnings

GENERATION = "101,7001,generation,"
DAY_AHEAD = {1200: "-500.00", 1210: "-40.00", 1220: "-10.00"}  # of 10 MWh generated
SHORT_BY_TWO = {1205: "120.00", 1215: "-24.00", 1225: "6.00"}
BOTH = "customer_id,pnode_id,position,da_energy_mwh,rt_energy_mwh"


def priced(books, day=TODAY):
    send(books, "da_hrl_lmps", "7001,55,4,1", day=day)
    if day < "2018-04-01":
        send(books, "rt_hrl_lmps", "7001,51,-12,3", day=day)
    else:
        send(books, "rt_fivemin_hrl_lmps", "7001,51,-12,3", day=day, at=TWELVE)


def scheduled(books, day=TODAY, metered="8"):
    priced(books, day)
    send(books, "da_energy", GENERATION + "10", day=day)
    if metered:
        send(books, "rt_energy", GENERATION + metered, day=day)


@pytest.mark.parametrize(("day", "rows"), [("2007-06-01", 1), ("2018-03-31", 1), ("2018-04-01", 12)])
def test_balancing_is_hourly_and_then_five_minute(alder, day, rows):
    scheduled(alder, day)
    alder.run(day)
    assert billed(alder, day) == DAY_AHEAD | SHORT_BY_TWO and len(alder.report("BalEnergy", "ALDER", day)) == rows


def test_rows_before_marginal_losses_are_left_out(alder):
    scheduled(alder, day := "2007-05-31")
    assert alder.run(day).stderr.count("left out: these rules begin on 2007-06-01") == 2
    assert {alder.state(x, day)["state"] for x in ("DAEnergy", "BalEnergy")} == {"not covered"} and not alder.files()


@pytest.mark.parametrize(
    ("position", "metered", "day_ahead", "balancing"),
    [
        ("load", "8", "500.00", "-120.00"),
        ("generation", "-2", "-500.00", "720.00"),  # it charged: (2 + 10) x 60
        ("generation", "0", "-500.00", "600.00"),
        ("increment", None, "-500.00", "600.00"),
        ("decrement", None, "500.00", "-600.00"),
    ],
)
def test_each_position_has_its_sign(alder, position, metered, day_ahead, balancing):
    priced(alder)
    send(alder, "da_energy", f"101,7001,{position},10")
    if metered:
        send(alder, "rt_energy", f"101,7001,{position},{metered}")
    alder.run(TODAY)
    assert (billed(alder)[1200], billed(alder)[1205]) == (day_ahead, balancing)


@pytest.mark.parametrize("day", ["2018-03-31", TODAY])
@pytest.mark.parametrize("position", ["generation", "load"])
def test_a_missing_meter_value_is_no_zero(alder, day, position):
    priced(alder, day)
    send(alder, "da_energy", f"101,7001,{position},10", day=day)
    send(alder, "rt_energy", f"101,7001,{position},0", day=day, hour=17)
    send(alder, "rt_energy", f"101,7002,{position},0", day=day)
    cause = blocked(alder, "BalEnergy", day)
    assert f"ALDER has no meter data for its {position} at node 7001 for {day}, hour ending 15," in cause
    assert {*billed(alder, day)} == {*DAY_AHEAD}
    send(alder, "rt_energy", f"101,7001,{position},8", day=day)
    alder.run(day)
    assert {*billed(alder, day)} == {*DAY_AHEAD, *SHORT_BY_TWO}


def test_a_meter_value_that_is_withdrawn_blocks_again(alder):
    scheduled(alder, metered=None)
    send(alder, "rt_energy", GENERATION + "8", name="meter.csv")
    alder.run(TODAY)
    alder("withdraw", alder.load_of("meter.csv"))
    assert "no meter data" in blocked(alder, "BalEnergy")


def test_a_meter_alone_deviates_from_zero(alder):
    priced(alder)
    send(alder, "rt_energy", "101,7001,load,2")
    alder.run(TODAY)
    assert billed(alder) == SHORT_BY_TWO


def test_rows_of_zero_need_no_price_and_no_meter(alder):
    send(alder, "da_energy", GENERATION + "0")
    send(alder, "rt_energy", "101,7001,load,0")
    alder.run(TODAY)
    assert not alder.files()


def test_a_row_that_earns_nothing_is_shown(alder):
    scheduled(alder, metered="10")
    alder.run(TODAY)
    assert [row["Balancing Energy Charge ($)"] for row in alder.report("BalEnergy", "ALDER", TODAY)] == ["0"] * 12


def test_five_minute_meters_outrank_the_hourly_one_and_need_all_twelve(alder):
    send(alder, "rt_energy_fivemin", GENERATION + "8", at=TWELVE[:11])
    scheduled(alder, metered="99")
    assert f"at node 7001, but not for {TODAY}, interval ending 15:00." in blocked(alder, "BalEnergy")
    send(alder, "rt_energy_fivemin", GENERATION + "8", at=[55])
    alder.run(TODAY)
    assert billed(alder) == DAY_AHEAD | SHORT_BY_TWO


def test_five_minute_meters_begin_with_five_minute_settlement(alder):
    early = send(alder, "rt_energy_fivemin", GENERATION + "8", day="2018-03-31", at=TWELVE)
    assert "2018-04-01" in refused(alder, early)
    alder("ingest", send(alder, "rt_energy_fivemin", GENERATION + "8", day="2018-04-01", at=TWELVE))


def test_an_hourly_price_never_stands_in_for_five_minutes(alder):
    send(alder, "rt_hrl_lmps", "7001,51,-12,3")
    send(alder, "rt_energy", GENERATION + "8")
    assert "rt_fivemin_hrl_lmps has no total_lmp_rt" in blocked(alder, "BalEnergy")


@pytest.mark.parametrize(("given", "charge"), [("", "-500.00"), ("49.99", "-499.90"), ("0", None)])
def test_an_energy_price_that_is_given_holds(alder, given, charge):
    scheduled(alder)
    header = "pnode_id,total_lmp_da,congestion_price_da,marginal_loss_price_da,system_energy_price_da"
    send(alder, "da_hrl_lmps", f"7001,55,4,1,{given}", header=header)
    alder.run(TODAY)
    assert billed(alder).get(1200) == charge


@pytest.mark.parametrize(
    ("row", "header"), [("7001,56", "pnode_id,total_lmp_da"), ("7001,55,,1", None), ("7001,55,4,", None)]
)
def test_a_price_takes_no_parts_from_the_row_that_it_replaces(alder, row, header):
    scheduled(alder)
    send(alder, "da_hrl_lmps", row, header=header, name="total.csv")
    cause = blocked(alder, "DAEnergy")
    assert "total.csv, line 2" in cause and "congestion_price_da and marginal_loss_price_da" in cause


def test_the_verified_five_minute_feed_outranks_any_version(alder):
    scheduled(alder)
    header = "pnode_id,total_lmp_rt,congestion_price_rt,marginal_loss_price_rt"
    send(alder, "rt_fivemin_mnt_lmps", "7001,61,-12,3", at=TWELVE, header=header)
    send(alder, "rt_fivemin_hrl_lmps", "7001,99,0,0,7", at=TWELVE, header=f"{header},version_nbr")
    alder.run(TODAY)
    assert billed(alder)[1205] == "140.00"  # 2 x 70


def test_parts_of_a_cent_add_up_before_they_are_rounded(alder):
    send(alder, "rt_fivemin_hrl_lmps", "7001,0.04,0,0", at=TWELVE)
    send(alder, "rt_energy", "101,7001,load,1")
    alder.run(TODAY)
    assert billed(alder) == {1205: "0.04"}  # 12 x 0.003333


def test_one_file_feeds_both_quantities(alder):
    priced(alder)
    send(alder, "positions", GENERATION + "10,8", "101,7001,load,,5", "101,7001,decrement,3,", header=BOTH)
    alder.run(TODAY)
    assert (billed(alder)[1200], billed(alder)[1205]) == ("-350.00", "240.00")  # -7 x 50, and (2 + 5 - 3) x 60


def test_a_blank_in_that_file_is_no_zero_and_removes_nothing(alder):
    priced(alder)
    send(alder, "positions", GENERATION + "10,", header=BOTH)
    assert "no meter data" in blocked(alder, "BalEnergy")
    send(alder, "positions", GENERATION + ",8", header=BOTH)
    alder.run(TODAY)
    assert billed(alder) == DAY_AHEAD | SHORT_BY_TWO


@pytest.mark.parametrize(
    ("feed", "row", "header", "message"),
    [
        ("positions", GENERATION + ",", BOTH, "0 is not assumed"),
        ("positions", "101,7001,increment,5,5", BOTH, "has no meter"),
        ("rt_energy", "101,7001,decrement,5", None, "has no meter"),
        ("rt_energy", GENERATION, None, "column rt_energy_mwh"),
        ("da_energy", "101,7001,export,5", None, "column position"),
    ],
)
def test_refusals(alder, feed, row, header, message):
    said = refused(alder, send(alder, feed, row, header=header))
    assert "line 2" in said and message in said


def test_negative_load_is_doubted(alder):
    assert "Check its sign" in alder("ingest", send(alder, "rt_energy", "101,7001,load,-5")).stderr


def test_an_unknown_account_blocks(alder):
    priced(alder)
    send(alder, "rt_energy", "999,7001,load,5")
    assert "999 has no row" in blocked(alder, "BalEnergy")


def test_portfolio_nodes_only_keeps_the_nodes_of_positions(alder):
    alder.set(portfolio_nodes_only=True)
    send(alder, "rt_fivemin_hrl_lmps", "8001,51,-12,3", "8002,1,0,0", at=TWELVE)
    send(alder, "rt_energy", "101,8001,load,2")
    assert "12 of other nodes left out" in alder.run(TODAY).output
    assert billed(alder) == SHORT_BY_TWO


def test_an_hourly_meter_value_that_five_minute_ones_outrank_is_named(alder):
    scheduled(alder, metered=None)
    send(alder, "rt_energy_fivemin", GENERATION + "8", at=TWELVE)
    alder.run(TODAY)
    send(alder, "rt_energy", GENERATION + "8")
    assert not warnings(alder.run(TODAY))
    send(alder, "rt_energy", GENERATION + "20")
    assert "this hourly meter value is not used" in warnings(alder.run(TODAY))
    assert billed(alder, TODAY) == DAY_AHEAD | SHORT_BY_TWO


@pytest.mark.parametrize(("total", "doubted"), [("55.02", False), ("155", True), ("54.97", True)])
@pytest.mark.parametrize(("feed", "market"), [("da_hrl_lmps", "da"), ("rt_fivemin_hrl_lmps", "rt")])
def test_a_total_that_is_not_the_sum_of_its_parts_is_named(alder, feed, market, total, doubted):
    scheduled(alder)
    alder.run(TODAY)
    names = ("total_lmp", "system_energy_price", "congestion_price", "marginal_loss_price")
    send(alder, feed, f"7001,{total},50,4,1", header="pnode_id," + ",".join(f"{x}_{market}" for x in names))
    assert ("is not the sum of its three parts" in warnings(alder.run(TODAY))) == doubted


@pytest.mark.parametrize(("name", "doubted"), [("fix.csv", True), ("hourly.csv", False), ("fix_5min.csv", False)])
def test_a_price_on_the_hour_that_may_be_a_five_minute_correction_is_named(alder, name, doubted):
    scheduled(alder)
    alder.run(TODAY)
    text = f"datetime_beginning_utc,{HEADERS['rt_hrl_lmps']}\n{TODAY}T18:00:00,7001,591,-12,3\n"
    assert ("is read as hourly prices" in warnings(alder("ingest", beside(alder, name, text)))) == doubted


def test_a_close_doubts_an_account_that_lacks_a_day_which_others_have(alder):
    dates = [f"2026-06-{day:02}" for day in range(1, 4)]
    alder.deliver("more.csv", "customer_id,customer_code,customer_name\n102,BIRCH,Birch\n")
    for day in dates:
        priced(alder, day)
        send(
            alder, "da_energy", *[f"{x},7001,increment,10" for x in (101, 102) if (x, day) != (102, dates[1])], day=day
        )
    said = warnings(alder("finalize", "2026-06", "--dry-run"))
    assert "BIRCH has da_energy rows on most days, but none on 2026-06-02." in said
    assert "account 101" not in said
    send(alder, "da_energy", "102,7001,increment,0", day=dates[1])
    assert "account 102" not in warnings(alder("finalize", "2026-06", "--dry-run"))
