"""Feeds of days. At these rates a MW of peak load costs 100.00 a day on 1100, and a MW of obligation 330.00 on 1610."""
# ruff: noqa: E501

import random
import re
from datetime import date, timedelta

import pytest

from settlement.engine.feeds import LAST_DAY
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import FEEDS
from settlement.store import loads
from settlement.workflow.prices import portfolio
from tests.support.books import ACCOUNTS

PEAK = "effective_from,effective_to,customer_id,zone,peak_load_mw\n"
DELETING = "effective_from,effective_to,customer_id,zone,peak_load_mw,delete\n"
RATES = "effective_from,effective_to,zone,nits_rate\n"
FTRS = "effective_from,effective_to,customer_id,ftr_id,source_pnode_id,sink_pnode_id,ftr_mw\n"
YEAR = "2025-06-01,2026-05-31"
JUNE = "2025-06"


def june(day):
    return f"{JUNE}-{day:02}"


def peak(first, last, mw, zone="PECO"):
    return f"{june(first)},{june(last)},102,{zone},{mw}\n"


def ingest(books, name, text, *options, status=0):
    (books.path / name).write_text(text)
    return books("ingest", *options, books.path / name, status=status).output


def in_force(books, day, feed="peak_loads", column="peak_load_mw"):
    with books.store() as store, store.read() as tx:
        rows = loads.StoredInputs(tx).rows(FEEDS[feed], date.fromisoformat(day))
    return {row["zone"]: row[column] for row in rows.to_pylist()}


def with_rates(books):
    ingest(books, "accounts.csv", ACCOUNTS + "102,BIRCH,Birch\n")
    ingest(books, "rates.csv", RATES + f"{YEAR},PECO,36500\n{YEAR},DOM,36500\n")
    return books


@pytest.fixture
def birch(lite):
    return with_rates(lite)


def test_a_later_row_replaces_only_its_days_until_it_is_withdrawn(books):
    with_rates(books)
    said = ingest(books, "year.csv", PEAK + f"{YEAR},102,PECO,10\n")
    assert "2025-06-01 to 2026-05-31: 365 new, 0 changed, 0 the same, counting each day of a row" in said
    books.run(june(14), june(16))
    assert "0 new, 1 changed" in ingest(books, "switch.csv", PEAK + peak(15, 15, 12, "peco"))
    ingest(books, "next.csv", PEAK + "2026-06-01,2027-05-31,102,PECO,99\n")
    assert [books.state("TransCh", june(day))["state"] for day in (14, 15)] == ["preliminary", "out of date"]
    books.run(june(14))
    assert books.bill("BIRCH", JUNE) == {1100: "3200.00"}
    books("withdraw", books.load_of("switch.csv"))
    books.run(june(14))
    assert books.bill("BIRCH", JUNE) == {1100: "3000.00"}


def test_a_days_rows_are_as_an_hourly_feeds(birch):
    ingest(birch, "year.csv", PEAK + f"{YEAR},102,DOM,1\n{YEAR},102,PECO,10\n")
    with birch.store() as store, store.read() as tx:
        for day, hour in ((date(2025, 11, 2), 4), (date(2025, 11, 3), 5)):
            _, row = loads.StoredInputs(tx).rows(FEEDS["peak_loads"], day).to_pylist()
            assert (row["interval_start"].date(), row["interval_start"].hour) == (day, hour)
            assert (row["load"], row["sheet"], row["line"]) == (3, 0, 3) and LAST_DAY not in row


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (PEAK + "2025-06-01,,102,PECO,10\n", "line 2, column effective_to: a blank, but each row needs this date. There is no open end"),
        (PEAK + ",2025-06-01,102,PECO,10\n", "line 2, column effective_from: a blank"),
        (PEAK + "2025-06-01,9999-12-31,102,PECO,10\n", "column effective_to: '9999-12-31' is in the year 9999. There is no open end"),
        (PEAK + "0025-06-01,2025-06-01,102,PECO,10\n", "column effective_from: '0025-06-01' is in the year 25"),
        (PEAK + "2025-06-01,2030-06-05,102,PECO,10\n", "column effective_to: '2030-06-05' makes the row hold for more than 1,830 days"),
        (PEAK + peak(9, 8, 10), "line 2, column effective_to: '2025-06-08' is before effective_from"),
        (PEAK + "2025-06-01 13:00,2025-06-02,102,PECO,10\n", "column effective_from: '2025-06-01 13:00' has a time of day"),
        (PEAK + peak(1, 20, 10) + peak(10, 30, 11, "peco"), "line 3, column peak_load_mw: '11' contradicts '10' in a.csv, line 2, a duplicate with the same customer_id and zone on 2025-06-10 to 2025-06-20"),
        (DELETING + f"{YEAR},102,PECO,,Y\n2025-06-02,2025-06-02,102,PECO,1,\n", "line 3, column delete: a value contradicts a deletion"),
        (PEAK + peak(1, 2, -1), "line 2, column peak_load_mw: '-1' is negative"),
        ("effective_from,End Date,customer_id,zone,peak_load_mw\n2025-06-01,2025-06-02,102,PECO,1\n", "lacks the column effective_to (is it 'End Date'?)"),
        ("customer_id,zone,peak_load_mw\n102,PECO,1\n", "lacks the columns effective_from, effective_to"),
    ],
)  # fmt: skip
def test_refusals(lite, text, fault):
    assert fault in ingest(lite, "a.csv", text, status=1)
    assert lite.sql("SELECT * FROM load_parts") == []


def test_the_longest_range_and_rows_that_overlap_but_agree_load(lite):
    assert "1,830 new" in ingest(lite, "a.csv", PEAK + "2025-06-01,2030-06-04 23:59:59,102,PECO,10\n" + peak(5, 9, 10))


@pytest.mark.parametrize("header", ["Date", "Trade Date", "Operating Day"])
def test_one_date_column_stands_for_the_range(lite, header):
    said = ingest(lite, "a.csv", f"{header},customer_id,zone,peak_load_mw\n6/2/2025,102,Peco,7\n6/4/2025,102,PECO,8\n")
    assert "Warning" not in said
    assert [in_force(lite, june(day)) for day in (2, 3, 4)] == [{"PECO": 7}, {}, {"PECO": 8}]


def test_one_file_feeds_peak_loads_and_obligations(lite):
    ingest(lite, "a.csv", PEAK.strip() + f",ucap_obligation_mw\n{YEAR},102,PECO,10,12\n{YEAR},102,DOM,,3\n")
    assert in_force(lite, june(9)) == {"PECO": 10}
    assert in_force(lite, june(9), "capacity_obligations", "ucap_obligation_mw") == {"PECO": 12, "DOM": 3}


def test_reference_data_with_a_zone_and_dates_is_no_feed_of_days(lite):
    text = f"unit_id,customer_id,ownership_share,effective_from,effective_to,zone\n9001,102,1,{YEAR},PECO\n"
    assert "; unit_owners: 1 new" in ingest(lite, "a.csv", text)


def test_an_earlier_end_warns_and_its_cure_works(lite):
    ingest(lite, "year.csv", PEAK + f"{YEAR},102,PECO,10\n")
    said = ingest(lite, "short.csv", PEAK + peak(1, 15, 10) + peak(16, 30, 11))
    assert "short.csv, line 2 (file 2) ends on 2025-06-15, but the later days of account 102, zone PECO stay" in said
    assert "from year.csv, line 2 (file 1)" in said and "effective_from 2025-07-01, effective_to 2026-05-31" in said
    assert "335 removed" in ingest(lite, "end.csv", DELETING + "2025-07-01,2026-05-31,102,PECO,,Y\n")
    assert [in_force(lite, day) for day in (june(30), "2025-07-01")] == [{"PECO": 11}, {}]


def test_the_cure_for_an_earlier_end_spares_the_rows_in_between(birch):
    ingest(birch, "june.csv", PEAK + peak(1, 30, 10))
    said = ingest(birch, "two.csv", PEAK + peak(1, 10, 10) + peak(15, 20, 5))
    advised = re.findall(r"effective_from (\S+), effective_to (\S+) and Y", said)
    assert advised == [(june(11), june(14)), (june(21), june(30))]
    ingest(birch, "end.csv", DELETING + "".join(f"{first},{last},102,PECO,,Y\n" for first, last in advised))
    birch.run(june(1), june(30))
    assert birch.bill("BIRCH", JUNE)[1100] == "13000.00"  # 10 days of 10 MW, and 6 of 5


def test_an_earlier_end_with_its_successor_does_not_warn(lite):
    ingest(lite, "year.csv", PEAK + peak(1, 30, 10))
    assert "Warning" not in ingest(lite, "split.csv", PEAK + peak(1, 15, 10) + peak(16, 30, 0))


def test_only_a_deletion_that_meets_no_day_warns(lite):
    ingest(lite, "a.csv", PEAK + peak(1, 10, 10))
    said = ingest(lite, "b.csv", DELETING + peak(8, 20, ",Y") + peak(1, 2, ",Y", "DOM"))
    assert "b.csv, line 3: nothing is deleted" in said and "line 2: nothing" not in said and "3 removed" in said


def test_an_old_file_sent_again_warns_of_the_correction_that_it_undoes(lite):
    ingest(lite, "a.csv", PEAK + peak(1, 30, 10))
    assert "already in force as file 1" in ingest(lite, "a.csv", PEAK + peak(1, 30, 10))
    ingest(lite, "b.csv", PEAK + peak(9, 9, 12))
    assert "undoes b.csv (file 2)" in ingest(lite, "a.csv", PEAK + peak(1, 30, 10))


def test_a_patch_changes_its_days_of_several_rows_and_is_cited(birch):
    ingest(birch, "year.csv", PEAK + f"{YEAR},102,PECO,10\n")
    ingest(birch, "later.csv", RATES + "2025-06-16,2026-05-31,PECO,73000\n")
    header = "effective_from,effective_to,zone,reactive_rate\n"
    refusal = ingest(birch, "patch.csv", header + "2025-05-30,2025-06-16,PECO,30\n", "--patch", status=1)
    assert "no row in force for zone PECO, 2025-05-30 to 2025-05-31" in refusal
    assert "a patch, 2 changed" in ingest(birch, "patch.csv", header + "2025-06-15,2025-06-16,PECO,30\n", "--patch")
    birch.run(june(14), june(17))
    assert birch.bill("BIRCH", JUNE) == {1100: "6000.00", 1330: "20.00"}
    for item, source in ((1100, "later.csv, line 2"), (1330, "patch.csv, line 2")):
        assert source in birch("explain", june(16), "--account", "BIRCH", "--item", item, "--id", "PECO").stdout


def test_replace_takes_only_the_days_that_its_files_cover(lite):
    ingest(lite, "a.csv", PEAK + peak(1, 30, 10) + peak(1, 30, 20, "DOM") + peak(1, 30, 30, "BGE"))
    (lite.path / "b.csv").write_text(PEAK + peak(2, 3, 11) + peak(8, 8, 12))
    said = ingest(lite, "c.csv", PEAK + peak(3, 4, 21, "DOM"), "--replace", lite.path / "b.csv")
    assert "3 changed, 0 the same, 5 removed" in said and "2 changed, 0 the same, 2 removed" in said
    whole = {"PECO": 10, "DOM": 20, "BGE": 30}
    expected = [whole, {"PECO": 11}, {"PECO": 11, "DOM": 21}, {"DOM": 21}, whole, {"PECO": 12}]
    assert [in_force(lite, june(day)) for day in (1, 2, 3, 4, 5, 8)] == expected


@pytest.mark.parametrize("seed", range(2))
def test_ranges_behave_as_a_row_for_each_day(lite, seed):
    """The model keeps each file as single days. A day that it changes must be among those that the loader compared."""
    chance, files = random.Random(seed), {}

    def model():
        held = {}
        for replaces, cells in files.values():
            if replaces:
                held = {key: mw for key, mw in held.items() if key[0] not in {day for day, _ in cells}}
            held |= cells
        return {key: mw for key, mw in held.items() if mw}

    for step in range(10):
        if files and step % 4 == 3:
            lite("withdraw", number := chance.choice([*files]))
            del files[number]
        else:
            before, replaces, text, cells = model(), chance.random() < 0.3, DELETING, {}
            for zone in chance.sample(["PECO", "DOM", "BGE"], 2):
                first, last = sorted(chance.choices(range(1, 9), k=2))
                mw = chance.choice([None, step + 1, step + 1])
                text += peak(first, last, f"{mw}," if mw else ",Y", zone)
                cells |= {(day, zone): mw for day in range(first, last + 1)}
            said = ingest(lite, f"{step}.csv", text, *["--replace"] * replaces)
            files[lite.load_of(f"{step}.csv")] = replaces, cells
            new, gone = model().keys() - before.keys(), before.keys() - model().keys()
            assert f": {len(new)} new" in said and (f"{len(gone)} removed" in said) == bool(gone)
        with lite.store() as store, store.read() as tx:
            feed, inputs = FEEDS["peak_loads"], loads.StoredInputs(tx)
            rows = {day: inputs.rows(feed, date(2025, 6, day)).to_pylist() for day in range(1, 10)}
            assert {(day, x["zone"]): x["peak_load_mw"] for day in rows for x in rows[day]} == model()
            assert {day.day for day in loads.delivered(tx, feed)} == {day for day, _ in model()}


def test_days_run_before_their_holdings_came_are_settled_and_a_closed_month_is_adjusted(birch):
    ingest(birch, "dom.csv", PEAK + f"{YEAR},102,DOM,1\n")
    birch("finalize", JUNE)
    assert birch.state("CapCh", june(9))["state"] == "no activity"
    ingest(birch, "prices.csv", f"effective_from,effective_to,zone,capacity_price\n{YEAR},PECO,330\n")
    ingest(birch, "ucap.csv", f"effective_from,effective_to,customer_id,zone,ucap_obligation_mw\n{peak(9, 10, 2)}")
    birch.run("2025-07-01")
    assert birch.bill("BIRCH", "2025-07") == {1100: "100.00", (1610, JUNE): "1320.00"}


def test_only_past_days_from_the_first_run_are_missed(birch):
    today = clock.today()
    days = f"{today - timedelta(400)},{today + timedelta(400)}"
    ingest(birch, "more.csv", RATES + f"{days},PECO,36500\n")
    ingest(birch, "a.csv", PEAK + f"{days},102,PECO,10\n")
    assert "Missed" not in birch("status").output
    said = birch.run(str(today - timedelta(4))).output
    assert f"Missed: {Period(today - timedelta(3), today - timedelta(1))}." in said and said.count("Missed") == 1


def test_expect_and_idle_go_by_day(birch):
    birch.set(expect=["peak_loads"])
    ingest(birch, "a.csv", PEAK + peak(1, 15, 10))
    assert "peak_loads was not delivered for 2025-06-16" in birch.run(june(15), june(16), status=1).stderr
    assert "has rows on 2025-06-15" in birch("idle", "peak_loads", "--from", june(15), "--to", june(16)).output
    assert "has nothing for" not in birch.run(june(16)).output
    assert birch.bill("BIRCH", JUNE) == {1100: "1000.00"}


def test_a_dry_run_shows_the_days_that_were_run_or_missed_and_no_later_ones(birch):
    today = clock.today()
    days = f"{today - timedelta(400)},{today + timedelta(400)}"
    ingest(birch, "prices.csv", f"effective_from,effective_to,zone,capacity_price\n{days},PECO,330\n")
    birch.run(str(today - timedelta(3)))
    text = f"effective_from,effective_to,customer_id,zone,ucap_obligation_mw\n{days},102,PECO,1\n"
    assert "990.00" in ingest(birch, "a.csv", text, "--dry-run")
    assert birch.sql("SELECT * FROM loads WHERE name = 'a.csv'") == []


LAPSE = "peak_loads has nothing for BIRCH zone PECO after 2025-06-15"


def test_a_holding_that_ends_is_named_by_the_next_run_and_by_the_close(birch):
    ingest(birch, "a.csv", PEAK + peak(1, 15, 10) + f"{YEAR},102,DOM,1\n")
    assert LAPSE not in birch.run(june(15)).output
    assert f"Warning: {LAPSE}" in birch.run(june(20)).stderr
    assert birch("finalize", JUNE).output.count(LAPSE) == 1
    assert LAPSE not in birch.run("2025-07-01").output


def test_a_row_of_0_ends_a_holding(birch):
    ingest(birch, "a.csv", PEAK + peak(1, 15, 10) + peak(16, 16, 0))
    assert "has nothing for" not in birch.run(june(15), june(18)).output


def test_a_holding_that_ended_before_the_first_run_is_named_unless_it_came_back(birch):
    ingest(birch, "a.csv", PEAK + peak(1, 15, 10) + peak(1, 3, 1, "DOM") + peak(9, 30, 1, "DOM"))
    said = birch.run(june(20)).output
    assert LAPSE in said and "zone DOM" not in said


def test_a_holding_that_is_loaded_to_end_in_a_closed_month_is_named_at_once(birch):
    ingest(birch, "dom.csv", PEAK + f"{YEAR},102,DOM,1\n")
    birch("finalize", JUNE)
    assert "nothing for account 102, zone PECO after 2025-06-15" in ingest(birch, "a.csv", PEAK + peak(1, 15, 10))


def test_the_nodes_of_ftrs_are_the_portfolios(lite):
    ingest(lite, "a.csv", FTRS + f"{YEAR},102,1,7001,7002,5\n")
    with lite.store() as store, store.read() as tx:
        assert portfolio.position_nodes(tx) == [7001, 7002]


def test_years_of_ftrs_are_stored_as_their_ranges(lite):
    first = date(2021, 1, 1)
    lines = (f"{first + timedelta(n % 900)},{first + timedelta(n % 900 + 900)},102,{n},1,2,5\n" for n in range(5000))
    assert "4,505,000 new" in ingest(lite, "a.csv", FTRS + "".join(lines))
    ((size,),) = lite.sql("SELECT length(parquet) FROM load_parts")
    assert size < 100_000


def test_a_range_prices_pjms_report_in_check_with(birch):
    ingest(birch, "a.csv", PEAK + f"{YEAR},102,PECO,10\n")
    birch.run(june(15))
    (birch.path / "mine.csv").write_text(PEAK + f"{YEAR},102,PECO,8\n{YEAR},102,DOM,1\n")
    said = birch("check", birch.file("*TransCh*.csv"), "--with", birch.path / "mine.csv", status=1).output
    assert "200.00" in said and said.count("mine.csv, line 3") == 1
