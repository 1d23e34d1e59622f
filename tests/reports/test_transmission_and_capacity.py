import pytest

from tests.support.holdings import hold
from tests.support.market import TODAY, billed, blocked, refused
from tests.support.mishaps import warnings


@pytest.mark.parametrize(
    ("day", "nits", "monthly"),
    [
        ("2023-02-28", "1002.74", "310.71"),  # 366,000 / 365 and 8,700 / 28
        ("2024-02-29", "1000.00", "300.00"),  # / 366 and / 29
        ("2024-03-10", "1000.00", "280.65"),  # a day of 23 hours is a whole day; / 31
    ],
)
def test_a_day_takes_its_share_of_its_own_year_and_month(alder, day, nits, monthly):
    hold(alder, "peak_loads", "101,PECO,10", days="2023-01-01,2024-12-31")
    hold(alder, "transmission_rates", "PECO,36600,870,870,870", days="2023-01-01,2024-12-31")
    alder.run(day)
    assert billed(alder, day) == {1100: nits, 1108: monthly, 1330: monthly, 1380: monthly}


@pytest.mark.parametrize(
    ("own", "rates", "rate", "report"),
    [
        ("peak_loads", "transmission_rates", "PECO,36500,,,", "TransCh"),
        ("capacity_obligations", "capacity_prices", "PECO,330,", "CapCh"),
    ],
)
def test_a_zone_without_its_rate_blocks_unless_its_quantity_is_zero(alder, own, rates, rate, report):
    hold(alder, own, "101,peco,10", "101,Dom,5", "101,AEP,0")
    hold(alder, rates, rate)
    cause = blocked(alder, report)
    assert cause.startswith(f"{rates} has no ") and f"for zone DOM on {TODAY}." in cause and "AEP" not in cause
    assert not billed(alder)

    hold(alder, own, "101,DOM,0")
    alder.run(TODAY)
    assert [row["Zone"] for row in alder.report(report, "ALDER", TODAY)] == ["PECO"]


def test_a_nits_rate_per_kw_gets_a_warning(alder):
    said = warnings(alder("ingest", hold(alder, "transmission_rates", "PECO,36.5,,,", "DOM,1000,,,")))
    assert "line 2" in said and "likely per kW or per day" in said and "line 3" not in said


@pytest.mark.parametrize(
    ("feed", "row", "column"),
    [
        ("peak_loads", "101,PECO,-10", "peak_load_mw"),
        ("capacity_obligations", "101,PECO,-10", "ucap_obligation_mw"),
        ("ftrs", "101,1,7001,7002,-5,,,", "ftr_mw"),
    ],
)
def test_a_negative_quantity_is_refused(alder, feed, row, column):
    assert f"line 2, column {column}" in refused(alder, hold(alder, feed, row))


def test_one_file_has_peak_loads_and_obligations(alder):
    header = "effective_from,effective_to,customer_id,zone,peak_load_mw,ucap_obligation_mw\n"
    alder.deliver("both.csv", f"{header}{TODAY},{TODAY},101,PECO,10,12\n{TODAY},{TODAY},101,DOM,,1\n")
    hold(alder, "transmission_rates", "PECO,36500,,,")
    hold(alder, "capacity_prices", "PECO,330,2.5", "DOM,400,")
    alder.run(TODAY)
    assert billed(alder) == {1100: "1000.00", 1610: "4360.00", 2630: "30.00"}
    assert "no value here" in refused(alder, alder.deliver("neither.csv", f"{header}{TODAY},{TODAY},101,PECO,,\n"))


def test_capacity_that_is_bought_back_is_a_charge_and_owners_share_both(alder):
    alder.deliver("owners.csv", "unit_id,customer_id,ownership_share\n9001,101,0.25\n")
    hold(alder, "capacity_commitments", "9001,ia3,-4,100", "9001,bra,40,329", "9002,BRA,0,329")
    alder.run(TODAY)
    assert billed(alder) == {1600: "100.00", 2600: "3290.00"}
    rows = alder.report("RPMCr", "ALDER", TODAY)
    assert [(row["Auction"], row["RPM Auction Credit ($)"], row["RPM Auction Charge ($)"]) for row in rows] == [
        ("BRA", "13160", "0"),
        ("IA3", "0", "400"),
    ]


def test_a_commitment_of_an_unknown_unit_blocks(alder):
    hold(alder, "capacity_commitments", "9009,BRA,40,329")
    assert "line 2" in (cause := blocked(alder, "RPMCr")) and "unit 9009 has no row in force" in cause


def test_capacity_before_the_auctions_began_is_left_out(alder):
    hold(alder, "capacity_obligations", "101,PECO,12", days="2007-05-01,2007-06-30")
    assert "1 row left out" in alder.run("2007-05-31").stderr and not alder.files()
