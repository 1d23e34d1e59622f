"""`Sum`, and the ready-made steps for real-time load."""

from datetime import date

import pytest

from settlement.market import clock
from tests.support.books import ACCOUNTS
from tests.support.own_reports import DAY, edited, own_items, put_report, with_admin_charges

REPORT = """
from settlement.api import *

MW = quantity("flow_mw", "Flow (MW)", "9900.01")
HOURS = quantity("flow_of_hour", "Flow of the hour", "9900.02")
DAYS = quantity("flow_of_day", "Flow of the day", "9900.03")
CHARGE = dollars("flow_charge", "Charge ($)", "9900.04")
SIDE = Column("flow_side", varchar(3), "Side", "SIDE", "9900.05")
FEE = quantity("flow_fee", "Fee", "9900.06")
FLOWS = Feed(
    "flows",
    "",
    [key(CUSTOMER_ID, "102"), key(Column("tie", INTEGER, noun="tie"), "1"), optional(MW, None)],
    Grid.FIVE_MINUTE,
)
FEES = Feed("flow_fees", "", [key(SIDE, "in"), required(FEE, "1")], Grid.DAILY)
TO_HOURS = [Join(ACCOUNTS), Formula(SIDE, where(MW < 0, "out", "in")), Sum(HOUR, [CUSTOMER_ID, SIDE], {HOURS: MW})]
BY_HOUR = Report(
    abbreviation="ByHour",
    title="By hour",
    rows_from=[FLOWS],
    steps=[*TO_HOURS, Join(ACCOUNTS)],
    rules=[Formula(CHARGE, where(SIDE.equals("in"), HOURS / 12, 0))],
    subject=[SIDE],
    layouts=[hourly(SIDE, HOURS, CHARGE)],
    postings=[line_item(1901, "Hours", CHARGE)],
)
BY_DAY = Report(
    abbreviation="ByDay",
    title="By day",
    rows_from=[FLOWS],
    steps=[*TO_HOURS, Sum(DAY, [CUSTOMER_ID, SIDE], {DAYS: HOURS}), Join(ACCOUNTS), Join(FEES)],
    rules=[Formula(CHARGE, DAYS / 12 * FEE)],
    subject=[SIDE],
    layouts=[daily(SIDE, DAYS, FEE, CHARGE)],
    postings=[line_item(1902, "Days", CHARGE)],
)
"""
FLOWS = "datetime_beginning_utc,customer_id,tie,flow_mw\n"


def with_flows(books, rows):
    put_report(books, REPORT, "flows.py")
    books.deliver("accounts.csv", ACCOUNTS + "102,BIRCH,Birch\n")
    books.deliver("fees.csv", "effective_from,effective_to,flow_side,flow_fee\n2026-01-01,2026-12-31,in,2\n")
    books.deliver("flows.csv", FLOWS + rows)


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ("Only(1 / MW < 1)", "Flow (MW) is 0, and a formula divides by it"),
        ('Guard(1 / MW > 1, "Too small.")', "Flow (MW) is 0, and a formula divides by it"),
        ("Formula(SHARE, 1 / MW), BlankIsZero(SHARE)", "Flow (MW) is 0, and a formula divides by it"),
        ('Formula(WORD, where(MW < 0, "out", "inward"))', "too large for its column, VARCHAR2(3)"),
    ],
)
def test_a_step_that_cannot_be_computed_blocks_the_day(lite, steps, words):
    with_flows(lite, f"{DAY}T18:00:00,102,1,0\n")
    columns = 'SHARE, WORD = Column("flow_share", NUMBER), Column("flow_word", varchar(3))'
    put_report(lite, edited("TO_HOURS = [", f"{columns}\nTO_HOURS = [{steps}, ", text=REPORT), "flows.py")
    said = lite.run(DAY, status=1).stderr
    assert f"ByHour {DAY} is blocked" in said and words in said


@pytest.mark.parametrize(("day", "hours"), [("2026-03-08", 23), ("2026-06-15", 24), ("2026-11-01", 25)])
def test_five_minutes_add_up_to_the_hours_and_the_day_of_the_clock(lite, day, hours):
    starts = clock.intervals(date.fromisoformat(day), clock.FIVE_MINUTES)
    with_flows(lite, "".join(f"{start:%FT%T},102,{tie},{tie}.5\n" for start in starts for tie in (1, 2)))
    lite.run(day)
    assert [row["Flow of the hour"] for row in lite.rows("*ByHour*")] == ["48"] * hours
    assert [row["Flow of the day"] for row in lite.rows("*ByDay*")] == [str(48 * hours)]
    assert own_items(lite, day[:7]) == {1901: f"{4 * hours}.00", 1902: f"{8 * hours}.00"}


def test_explain_goes_through_both_sums_to_each_line(lite):
    with_flows(lite, f"{DAY}T18:00:00,102,1,6\n{DAY}T18:00:00,102,2,12\n{DAY}T19:55:00,102,1,18\n")
    lite.run(DAY)
    said = lite("explain", DAY, "--account", "BIRCH", "--item", 1902).stdout
    assert "Flow of the day: 36" in said and "Flow of the hour, 06/15/2026 15: 18" in said
    assert "Flow (MW), tie 2, 06/15/2026 14:05: 12" in said
    assert all(f"flows.csv, line {line}" in said for line in (2, 3, 4))
    assert "Side: in" in lite("explain", DAY, "--account", "BIRCH", "--item", 1901).stdout


def test_explain_works_an_hourly_meter_out_once(lite):
    with_admin_charges(lite)
    lite.run(DAY)
    said = lite("explain", DAY, "--account", "BIRCH", "--item", 1301, "--id", 7001, "--ending", 15).stdout
    assert "each of 12 rows from 06/15/2026 14:05 to 15:00: 10" in said and said.count("rt_energy.csv, line 2") == 1


def test_a_bare_number_is_a_formula(lite):
    with_flows(lite, f"{DAY}T18:00:00,102,1,6\n{DAY}T19:00:00,102,1,18\n")
    put_report(lite, edited("DAYS / 12 * FEE", "7", '"Hours", CHARGE', '"Hours", 3', text=REPORT), "flows.py")
    lite.run(DAY)
    assert own_items(lite) == {1901: "6.00", 1902: "7.00"}


def test_a_blank_addend_blocks_the_day(lite):
    with_flows(lite, f"{DAY}T18:00:00,102,1,6\n{DAY}T18:05:00,102,1,\n")
    said = lite.run(DAY, status=1).stderr
    assert "is blank, so the rows cannot be added up" in said and "flows.csv, line 3" in said
    assert own_items(lite) == {}


def test_a_scheduled_load_without_a_meter_blocks_and_a_generator_does_not(lite):
    with_admin_charges(lite)
    schedule = f"datetime_beginning_utc,customer_id,pnode_id,position,da_energy_mwh\n{DAY}T20:00:00,102,7001,"
    lite.deliver("generation.csv", schedule + "generation,5\n")
    lite.run(DAY, status=1)
    assert lite.state("AdminCh", DAY)["state"] == "preliminary"
    lite.deliver("load.csv", schedule + "load,5\n")
    lite.run(DAY, status=1)
    assert "BIRCH has no meter data for its load" in lite.state("AdminCh", DAY)["cause"]


def test_load_before_five_minute_settlement_is_the_hourly_meter(lite):
    with_admin_charges(lite)
    (lite.inbox / "rt_energy_fivemin.csv").unlink()
    for path in lite.inbox.glob("*.csv"):
        path.write_text(path.read_text().replace("2026-", "2016-").replace("2027-", "2017-"))
    lite.run("2016-06-15", status=1)  # BalEnergy has no hourly prices
    assert own_items(lite, "2016-06") == {1301: "6.75", 1320: "2.31"}  # 27 * 0.25, and 22 * 0.08 + 5 * 0.11
