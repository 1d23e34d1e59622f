"""RMCCP is 30 and RMPCP 3. So 10 MW with a score of 0.9 and a mileage ratio of 2 earn 9 x 36 = 324 an hour."""

import pytest

from tests.support.market import HEADERS, TODAY, TWELVE, billed, blocked, refused, send

FEED, ROW, HOURLY = "regulation_performance", "9001,10,0,0.9,2", "2016-03-01"
OFFERED = HEADERS[FEED] + ",total_offer_price,lost_opportunity_per_hour"


def regulating(books, day=TODAY, row=ROW, header=None):
    at = TWELVE if day >= "2018-04-01" else [0]
    send(books, FEED, row, day=day, at=at, header=header)
    send(books, "reg_prices" if len(at) > 1 else "reg_zone_prelim_bill", "30,3", day=day, at=at)


@pytest.mark.parametrize(("day", "rows"), [("2012-10-01", 1), ("2018-03-31", 1), ("2018-04-01", 12)])
def test_it_is_hourly_and_then_five_minute(alder, day, rows):
    regulating(alder, day)
    alder.run(day)
    assert billed(alder, day) == {2340: "324.00"} and len(alder.report("RegPerfCr", "ALDER", day)) == rows


def test_rows_before_it_begins_are_left_out(alder):
    regulating(alder, day := "2012-09-30")
    assert "1 row left out: PJM has paid regulation for performance only since 2012-10-01" in alder.run(day).stderr
    assert not alder.files()


@pytest.mark.parametrize(
    ("row", "credit"),
    [
        ("9001,10,0,0.25,2,0,0", "90.00"),
        ("9001,10,0,0.249,2,50,99", "0.00"),
        ("9001,10,0,90%,2,,", "324.00"),
        ("9001,10,5,0.9,2,40,24", "586.00"),  # 15 x 32.4, and 24 + 10 x (40 - 32.4)
        ("9001,0,10,0.9,2,40,24", "324.00"),  # nothing is assigned
    ],
)
def test_credits(alder, row, credit):
    regulating(alder, row=row, header=OFFERED)
    alder.run(TODAY)
    assert billed(alder).get(2340, "0.00") == credit and len(alder.report("RegPerfCr", "ALDER", TODAY)) == 12


@pytest.mark.parametrize("score", ["95", "1.01", "-0.1", ""])
def test_a_score_runs_from_0_to_1(alder, score):
    assert "line 2, column performance_score" in refused(alder, send(alder, FEED, f"9001,10,0,{score},2"))


def test_five_minute_rows_are_refused_on_an_hourly_date(alder):
    assert "line 3" in refused(alder, send(alder, FEED, ROW, day="2018-03-31", at=[0, 5]))


def test_hourly_rows_on_a_five_minute_date_block(alder):
    regulating(alder, day := "2018-04-01")
    send(alder, FEED, "9002,10,0,0.9,2", day=day)
    assert "All rows of unit 9002 in regulation_performance are on the hour" in blocked(alder, "RegPerfCr", day)


def test_rows_of_zero_need_no_price(alder):
    send(alder, FEED, "9001,0,0,0.9,2", at=TWELVE)
    alder.run(TODAY)
    assert not alder.files()


def test_hourly_means_never_price_five_minutes(alder):
    send(alder, FEED, ROW, at=[0, 5])
    send(alder, "reg_zone_prelim_bill", "30,3")
    cause = blocked(alder, "RegPerfCr")
    assert cause.startswith("reg_prices has no capability_clearing_price") and "\n" not in cause
    assert "intervals ending 14:05 to 14:10" in cause and "The first begins at 2026-06-15T18:00:00 UTC" in cause


def test_a_regulation_prices_file_neither_gives_nor_changes_the_parts(alder):
    send(alder, FEED, ROW, day=HOURLY)
    send(alder, "regulation_prices", "50", day=HOURLY)
    assert "reg_zone_prelim_bill has no rmccp and rmpcp" in blocked(alder, "RegPerfCr", HOURLY)
    send(alder, "reg_zone_prelim_bill", "30,3", day=HOURLY)
    alder.run(HOURLY)
    send(alder, "regulation_prices", "60", day=HOURLY)
    alder.run(HOURLY)
    assert billed(alder, HOURLY) == {2340: "324.00"}


def test_the_hourly_prices_are_only_for_both(alder):
    regulating(alder, HOURLY, f"{ROW},up", f"{HEADERS[FEED]},product")
    assert "only the product both has a price" in blocked(alder, "RegPerfCr", HOURLY)


def test_the_later_of_the_two_price_feeds_holds(alder):
    regulating(alder)
    alder.run(TODAY)
    send(alder, "reserve_market_results", "PJM_RTO,REG,11,10,1", at=TWELVE)
    alder.run(TODAY)
    assert billed(alder) == {2340: "108.00"}  # 9 x 12
    send(alder, "own", "20,2", at=TWELVE, header="capability_clearing_price,mileage_clearing_price")
    alder.run(TODAY)
    assert billed(alder) == {2340: "216.00"}


@pytest.mark.parametrize(("day", "warned"), [("2026-09-30", False), ("2026-10-01", True)])
def test_both_gets_a_warning_once_the_products_are_split(alder, day, warned):
    regulating(alder, day)
    assert ("regulation-products" in alder.run(day).stderr) == warned and billed(alder, day) == {2340: "324.00"}


def test_each_product_takes_its_own_price(alder):
    day = "2026-10-01"
    regulating(alder, day, f"{ROW},up", f"{HEADERS[FEED]},product")
    assert "product up" in blocked(alder, "RegPerfCr", day)
    send(alder, "reg_prices", "10,1,up", "99,9,down", day=day, at=TWELVE, header=f"{HEADERS['reg_prices']},product")
    assert "regulation-products" not in alder.run(day).stderr and billed(alder, day) == {2340: "108.00"}


def test_a_unit_is_never_paid_by_both_reports(alder):
    regulating(alder, HOURLY)
    alder.run(HOURLY)
    send(alder, "rt_hrl_lmps", "7001,51,-12,3", day=HOURLY)
    send(alder, "regulation", "9001,10,0,0,0", day=HOURLY, name="old.csv")
    said = alder.run("2016-03-02", status=1).stderr  # the new file alone brings the day back
    assert "Unit 9001 also has rows in the feed regulation" in said
    assert "RegPerfCr" in alder.state("RegCr", HOURLY)["warnings"] and FEED in alder.state("RegCr", HOURLY)["warnings"]
    alder("withdraw", alder.load_of("old.csv"))
    alder.run("2016-03-02")
    assert billed(alder, HOURLY) == {2340: "324.00"}


def test_a_row_sent_again_under_another_product_is_named(alder):
    regulating(alder)
    send(alder, FEED, f"{ROW},up", header=HEADERS[FEED] + ",product", at=[5])
    send(alder, "reg_prices", "30,3,up", header=HEADERS["reg_prices"] + ",product", at=[5])
    assert "has a row for both and also one for up or down" in alder.run(TODAY).stderr
    send(alder, FEED, f"{ROW},Y", header=HEADERS[FEED] + ",delete", at=[5])
    assert "all are paid" not in alder.run(TODAY).stderr
    assert billed(alder, TODAY) == {2340: "324.00"}
