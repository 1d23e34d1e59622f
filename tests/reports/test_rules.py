"""Each rule on both sides of its date. The arithmetic behind an expected value stands beside it."""

import pytest

from tests.support.books import ACCOUNTS, DAY, REGULATION, RMCP, RT_LMPS, example

TIER1 = "datetime_beginning_utc,registration_id,response_mw,event_start_ept,event_end_ept\n"
RESERVE = "datetime_beginning_utc,reserve_zone,srmcp,nsrmcp\n"


@pytest.fixture
def portfolio(lite):
    for name in ("accounts", "units", "unit_owners", "registrations"):
        lite.deliver(f"{name}.csv", example(name))
    return lite


def unit_hour(books, day, **cells):
    """Day-ahead loses 5,600 - 4,000; real time 7,000 - 1,200."""
    row = {"datetime_beginning_utc": f"{day}T19:00:00", "unit_id": 9001, "segment_id": 1, "da_scheduled_mwh": 40}
    row |= {"da_energy_offer": 5600, "rt_generation_mwh": 50, "rt_energy_offer": 7000, **cells}
    books.deliver("hours.csv", f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    books.deliver("da.csv", example("da_hrl_lmps", DAY, day))
    books.deliver("rt.csv", example("rt_hrl_lmps", DAY, day))
    return books.run(day)


@pytest.mark.parametrize(
    ("day", "schedule", "less_flexible", "expected"),
    [
        ("2016-05-31", "cost", "Y", {2370: "960.00", 2375: "120.00"}),  # 1,600 and 200, times 0.6
        ("2016-06-01", "cost", "Y", {2375: "1080.00"}),  # no DA credit, so 5,800 - 4,000
        ("2016-06-01", "price_pls", "Y", {2375: "1080.00"}),
        ("2016-06-01", "cost", "N", {2370: "960.00", 2375: "120.00"}),
        ("2016-06-01", "price", "Y", {2370: "960.00", 2375: "120.00"}),
    ],
)
def test_a_less_flexible_schedule_loses_its_make_whole(portfolio, day, schedule, less_flexible, expected):
    unit_hour(portfolio, day, da_schedule_type=schedule, da_less_flexible=less_flexible)
    assert portfolio.bill("ALDER", day[:7]) == expected


@pytest.mark.parametrize(("day", "balancing", "rows"), [("2008-11-30", "90.00", 31), ("2008-12-01", "120.00", 33)])
def test_regulation_revenue_offsets_only_before_segments(portfolio, day, balancing, rows):
    unit_hour(portfolio, day, reg_revenue=50)
    assert portfolio.bill("ALDER", day[:7])[2375] == balancing
    assert len(portfolio.rows("*ORGenCrDet*")) == rows


def test_a_segment_is_needed_only_once_there_are_segments(portfolio):
    unit_hour(portfolio, "2008-11-30", segment_id="")
    portfolio.deliver("late.csv", example("unit_hours", "5600,1", "5600,"))
    assert "late.csv, line 2, column segment_id" in portfolio.run(status=1).stderr


def test_hours_in_no_segment_earn_no_balancing_credit_and_warn(portfolio):
    assert "segment-one" in unit_hour(portfolio, DAY, segment_id=0).stderr
    assert portfolio.bill("ALDER") == {2370: "960.00"}


def test_an_events_mean_reaches_across_midnight_and_follows_a_late_price(portfolio):
    portfolio.deliver("t.csv", TIER1 + "2012-03-02T04:00:00,5001,3,2012-03-01T23:56:00,2012-03-02T00:10:00\n")
    portfolio.deliver("rt.csv", RT_LMPS + "2012-03-02T04:00:00,7001,20\n")
    portfolio.deliver("fivemin1.csv", RT_LMPS + "2012-03-02T04:55:00,7001,10\n2012-03-02T05:00:00,7001,20\n")
    assert "node 7001 on 2012-03-02, interval ending 00:10" in portfolio.run(status=1).stderr
    portfolio.deliver("fivemin2.csv", RT_LMPS + "2012-03-02T05:05:00,7001,70\n2012-03-02T05:10:00,7001,999\n")
    portfolio.run("2012-03-05")
    (row,) = portfolio.rows("*LRTier1Cr*")
    assert (row["Tier 1 Premium Price ($)"], portfolio.bill("CEDAR")) == ("83.333333", {2360: "190.00"})


@pytest.mark.parametrize(
    ("day", "nsrmcp", "credit"),
    [
        ("2012-09-30", 5, "140.00"),  # 2 x (140 + 50 - 120): reserve prices play no part yet
        ("2012-10-01", 5, "48.00"),  # 2 x 24
        ("2012-10-01", 0, "140.00"),
        ("2018-03-31", 5, "48.00"),
        ("2018-04-01", 5, "4.00"),  # 2 x 24 / 12
        ("2018-04-01", 0, "8.33"),  # 2 x 50 / 12
    ],
)
def test_tier_1_in_each_era(portfolio, day, nsrmcp, credit):
    start = f"{day}T19:{'10' if day >= '2018-04' else '00'}:00"
    portfolio.deliver("t.csv", TIER1 + f"{start},5001,2,{day}T15:12:00,{day}T15:20:00\n")
    portfolio.deliver("r.csv", RESERVE + f"{start},MAD,24,{nsrmcp}\n")
    for name in ("rt_hrl_lmps", "rt_fivemin_hrl_lmps"):
        portfolio.deliver(f"{name}.csv", example(name, DAY, day))
    portfolio.run(day)
    assert portfolio.bill("CEDAR", day[:7]) == {2360: credit}


@pytest.mark.parametrize(("day", "warned"), [("2022-09-30", False), ("2022-10-01", True)])
def test_tier_1_warns_once_it_is_retired(portfolio, day, warned):
    portfolio.deliver("t.csv", TIER1 + f"{day}T19:00:00,5001,2,,\n")
    portfolio.deliver("r.csv", RESERVE + f"{day}T19:00:00,MAD,24,1\n")
    assert ("retired" in portfolio.run(day).stderr) == warned


@pytest.mark.parametrize(("day", "warned"), [("2012-09-30", False), ("2012-10-01", True)])
def test_regulation_warns_once_pjm_has_replaced_the_formula(portfolio, day, warned):
    for name in ("regulation", "regulation_prices", "rt_hrl_lmps"):
        portfolio.deliver(f"{name}.csv", example(name, DAY, day))
    assert ("bill will differ" in portfolio.run(day).stderr) == warned
    assert portfolio.bill("ALDER", day[:7]) == {2340: "168.11"}


def test_load_response_ends_with_order_745(portfolio):
    portfolio.deliver("lr.csv", example("load_response", DAY, "2012-04-01"))
    assert "3 rows left out: from 2012-04-01, FERC Order 745" in portfolio.run("2012-04-01").stderr
    assert portfolio.files() == {}


def test_doubtful_load_response_hours_warn_once(lite):
    lite.deliver_example().deliver("load_response.csv", example("load_response", "emergency,0", "emergency,1"))
    said = lite.run().stderr
    assert (said.count("`shortfall`"), said.count("`emergency-hour`")) == (1, 1)


@pytest.mark.parametrize(("totals", "blocked"), [("9000,1000,0", True), ("9000,1000,19.999", True), ("0,0,0", False)])
def test_an_impossible_total_balance_blocks_only_with_credits_to_allocate(lite, totals, blocked):
    lite.deliver_example().deliver("emergency_totals.csv", example("emergency_totals", "9000,1000,300", totals))
    lite.run(status=int(blocked))
    assert lite.state("EmLRCh")["state"] == ("blocked" if blocked else "no activity")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("regulation", example("regulation", "9001", "9999"), "regulation.csv, line 2 (file 10), column unit_id: unit 9999"),
        ("regulation_prices", RMCP, "no rmcp for 2012-03-01, hour ending 15. Upload a file that has it."),
        ("rt_hrl_lmps", RT_LMPS, "rt_hrl_lmps has no total_lmp_rt for node 7001 on 2012-03-01, hour ending 15"),
        ("unit_owners", example("unit_owners", "9001", "9002"), "unit 9001 has no owner"),
        ("accounts", ACCOUNTS + "102,BIRCH,Birch\n103,CEDAR,Cedar\n", "unit_owners.csv, line 2 (file 2), column customer_id"),
        ("regulation", REGULATION + f"{DAY}T19:00:00,9001,{'9' * 19},0,0,0\n", "RMCP Credit ($) is too large"),
    ],
)  # fmt: skip
def test_what_is_missing_blocks_that_report_alone(lite, name, content, cause):
    lite.deliver_example().deliver(f"{name}.csv", content)
    said = lite.run(status=1).stderr
    assert all(piece in said for piece in cause.replace("(file 10)", "|").replace("(file 2)", "|").split("|"))
    assert lite.state("RegCr")["state"] == "blocked"
    assert 2340 not in lite.bill("BIRCH") and not lite.files("*RegCr*")
    assert lite.bill("BIRCH")[1245] == "666.67"


def test_an_expected_feed_that_does_not_come_blocks(lite):
    lite.set(expect=["regulation", "net_energy"])
    lite.deliver_example(without=["regulation"])
    assert "regulation was not delivered" in lite.run(status=1).stderr
    assert lite.state("EmLRCh")["state"] == "preliminary"  # net_energy is not that date's feed


def test_users_text_stays_text(books):
    books.deliver_example().deliver("units.csv", example("units", "Mill Creek 1", '"=A1,\'); --\r<b>&""é"'))
    books.deliver("accounts.csv", example("accounts", "Alder", "+1"))
    books.run()
    assert books.report("RegCr", "ALDER")[0]["Unit Name"] == "'=A1,'); --\r<b>&\"é"
    assert b"Customer Account:,'+1," in books.file("*RegCr*.csv").read_bytes()
    assert ">=A1,'); --&#13;&lt;b&gt;&amp;\"é<" in books.file("*RegCr*.xml").read_text()
    assert "Customer Account,'+1" in books("statement", "2012-03", "--account", "ALDER").stdout
