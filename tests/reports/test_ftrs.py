"""Congestion is 1 at node 7001 and 4 at node 7002, in every hour."""

from datetime import date

import pytest

from settlement.market import clock
from tests.support.holdings import hold
from tests.support.market import HEADERS, TODAY, billed, blocked, refused, send

PRICES = ("7001,51,1,0", "7002,54,4,0")


def priced(books, day=TODAY, rows=PRICES, header=HEADERS["da_hrl_lmps"]):
    lines = [f"{start.isoformat()},{row}\n" for start in clock.intervals(date.fromisoformat(day)) for row in rows]
    books.deliver(f"da_hrl_lmps_{day}.csv", f"datetime_beginning_utc,{header}\n{''.join(lines)}")


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (TODAY, {"24h": 24, "on_peak": 16, "off_peak": 8, "daily_off_peak": 8}),
        ("2026-09-07", {"24h": 24, "off_peak": 24, "weekend_on_peak": 16, "daily_off_peak": 8}),  # Labor Day
        ("2026-11-01", {"24h": 25, "off_peak": 25, "weekend_on_peak": 16, "daily_off_peak": 9}),
    ],
)
def test_an_ftr_has_the_hours_of_its_class(alder, day, hours):
    spellings = ("24H", "OnPeak", "OFFPEAK", "WkndOnPeak", "DailyOffPeak")
    rows = [f"101,{number},7001,7002,1,,,{spelling}" for number, spelling in enumerate(spellings)]
    hold(alder, "ftrs", *rows, days="2026-06-01,2027-05-31")
    priced(alder, day)
    alder.run(day)
    classes = [row["Class Type"] for row in alder.report("FTRCr", "ALDER", day)]
    assert {name: classes.count(name) for name in classes} == hours
    assert billed(alder, day) == {2211: f"{3 * sum(hours.values())}.00"}


@pytest.mark.parametrize(
    ("path", "trade", "hedge", "credit"),
    [
        ("7001,7002", "buy", "obligation", "144.00"),
        ("7002,7001", "buy", "obligation", "-144.00"),
        ("7002,7001", "Buy", "Option", None),
        ("7001,7002", "sell", "option", "-144.00"),
        ("7002,7001", "sell", "obligation", "144.00"),
    ],
)
def test_options_never_lose_and_a_sale_counts_as_negative(alder, path, trade, hedge, credit):
    hold(alder, "ftrs", f"101,1,{path},2,{trade},{hedge},")
    priced(alder)
    alder.run(TODAY)
    assert billed(alder).get(2211) == credit
    assert alder.report("FTRCr", "ALDER", TODAY)[0]["FTR (MW)"] == ("-2" if trade == "sell" else "2")


def test_an_ftr_exactly_offsets_the_congestion_between_generation_at_its_source_and_load_at_its_sink(alder):
    starts = clock.intervals(date.fromisoformat(TODAY))
    lmps, positions = [], []
    for hour, start in enumerate(start.isoformat() for start in starts):
        lmps += [f"{start},7001,50,{hour * 1.37 - 20:.2f},0\n", f"{start},7002,50,{30 - hour * 0.71:.2f},0\n"]
        positions += [f"{start},101,7001,generation,12.5\n", f"{start},101,7002,load,12.5\n"]
    alder.deliver("da_hrl_lmps.csv", f"datetime_beginning_utc,{HEADERS['da_hrl_lmps']}\n{''.join(lmps)}")
    alder.deliver("da_energy.csv", f"datetime_beginning_utc,{HEADERS['da_energy']}\n{''.join(positions)}")
    hold(alder, "ftrs", "101,1,7001,7002,12.5,,,")
    alder.run(TODAY, status=1)  # balancing lacks its meters
    amounts = billed(alder)
    assert amounts[1210] == amounts[2211] == "7824.00"  # 12.5 x (24 x 50 - 2.08 x 276)


def test_a_missing_price_blocks_only_in_the_hours_of_the_class(alder):
    hold(alder, "ftrs", "101,1,7001,7002,5,,,on_peak", "101,2,7001,7009,0,,,")
    priced(alder, rows=PRICES[:1])
    send(alder, "da_hrl_lmps", PRICES[1], hour=11)
    cause = blocked(alder, "FTRCr")
    assert f"da_hrl_lmps has no total_lmp_da for node 7002 on {TODAY}, hours ending 09 to 23." in cause
    assert "\n" not in cause


def test_only_the_congestion_price_is_needed(alder):
    hold(alder, "ftrs", "101,1,7001,7002,1,,,")
    priced(alder, rows=("7001,51,1", "7002,54,"), header="pnode_id,total_lmp_da,congestion_price_da")
    assert "has only a total for node 7002" in blocked(alder, "FTRCr")
    priced(alder, rows=("7002,54,4",), header="pnode_id,total_lmp_da,congestion_price_da")
    alder.run(TODAY)
    assert billed(alder) == {2211: "72.00"}


def test_the_line_item_changes_with_june_2017(alder):
    hold(alder, "ftrs", "101,1,7001,7002,1,,,", days="2017-05-31,2017-06-01")
    priced(alder, "2017-05-31")
    priced(alder, "2017-06-01")
    alder.run("2017-05-31", "2017-06-01")
    assert (alder.bill("ALDER", "2017-05"), alder.bill("ALDER", "2017-06")) == ({2210: "72.00"}, {2211: "72.00"})


def test_an_unknown_class_is_refused(alder):
    said = refused(alder, hold(alder, "ftrs", "101,1,7001,7002,5,,,peak"))
    assert "line 2, column class_type" in said and "weekend_on_peak" in said
