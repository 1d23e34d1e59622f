"""Rows that name a later billing month. The emergency charge is the credits * BIRCH's 20 MWh / 300."""

import random
from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from settlement.reports import REPORTS
from settlement.workflow.settling.settle import draft, post
from tests.support.books import DAY, example

TOTALS = "datetime_beginning_utc,total_energy_credits,total_make_whole_credits,total_positive_balance,billing_month\n"
METERS = (
    "datetime_beginning_utc,registration_id,program,loss_factor,edc_loss_deration_factor,cbl_kwh,metered_kwh,"
    "billing_month,delete\n"
)
MARCH = (1245, "2012-03")


def state(books, month, credits=9000):
    books.deliver("totals.csv", f"{TOTALS}{DAY}T21:00:00,{credits},1000,300,{month}\n")
    return books


def started(books, month):
    return state(books.deliver_example(without=["emergency_totals"]), month)


def months_in(books, *words):
    return [row["Billing Month"] for row in books.report("EmLRCh", "BIRCH", *words)]


def test_it_waits_for_the_close_and_then_goes_on_its_own_statement(books):
    assert "not billed until 2012-03 is closed" in started(books, "2012-05").run().stderr
    assert books.bill("BIRCH") == {1240: "600.00", 1241: "920.00"} and books.bill("BIRCH", "2012-05") == {}
    assert months_in(books, DAY) == months_in(books, "2012-05") == ["May, 2012"] and not months_in(books, "2012-03")
    assert "666.67 has the billing month 2012-05" in books("explain", DAY, "--account", "BIRCH").stdout

    books("finalize", "2012-03")
    assert 1245 not in books.bill("BIRCH") and books.bill("BIRCH", "2012-04") == {}
    assert books.bill("BIRCH", "2012-05") == {MARCH: "666.67"}
    assert [row["Billing Month"] for row in books.rows("BIRCH_*EmLRCh_FINAL")] == ["May, 2012"]
    assert "666.67 is billed on the statement of 2012-05" in books("explain", DAY, "--account", "BIRCH").stdout
    books("reconcile", books.file("BIRCH_*EmLRCh_FINAL.csv"))

    books("finalize", "2012-05")  # before April, and with nothing else on it
    assert b"03/01/2012,666.67" in books.file("BIRCH_20120501_*Bill_FINAL.csv").read_bytes()
    state(books, "2012-06").run()
    assert books.labels("EmLRCh") == ["PRELIM-1", "FINAL"] and books.bill("BIRCH", "2012-06") == {}
    state(books, "2012-05", credits=12000).run()  # 866.67
    assert books.bill("BIRCH", "2012-06") == {MARCH: "200.00"} and books.bill("BIRCH", "2012-04") == {}
    assert months_in(books, "2012-05", "--version", "final") == ["May, 2012"]
    assert months_in(books, "2012-06") == ["June, 2012"]
    books("verify")


def test_a_corrected_month_alone_moves_what_is_on_an_open_statement(lite):
    started(lite, "2012-05")("finalize", "2012-03")
    state(lite, "2012-06").run()
    assert lite.bill("BIRCH", "2012-05") == {} and lite.bill("BIRCH", "2012-06") == {MARCH: "666.67"}
    told = lite("diff", DAY, "--report", "EmLRCh", status=1).stdout
    assert "May, 2012 to June, 2012" in told and "-666.67 in 2012-05; 666.67 in 2012-06" in told
    assert "totals.csv" in told
    state(lite, "2012-04")("finalize", "2012-06", status=1)  # the close takes the correction in, and June is empty
    lite("finalize", "2012-04")
    assert lite.bill("BIRCH", "2012-04") == {MARCH: "666.67"} and lite.bill("BIRCH", "2012-06") == {}
    assert months_in(lite, "2012-03", "--to", "2012-04", "--version", "final") == ["April, 2012"]
    lite("verify")


def test_a_month_that_closed_first_passes_it_on(lite):
    started(lite, "2012-05").deliver_example(
        "2012-05-01", without=["emergency_totals", "load_response", "tier1_response"]
    )
    lite.run()
    assert "they go on a later statement" in lite("finalize", "2012-05").output
    lite("finalize", "2012-03")
    assert MARCH not in lite.bill("BIRCH", "2012-05") and lite.bill("BIRCH", "2012-06") == {MARCH: "666.67"}
    assert months_in(lite, "2012-06") == ["June, 2012"]
    lite("verify")


def test_a_draft_is_never_posted_to_a_month_that_closed_meanwhile(lite):
    started(lite, "2012-05")("finalize", "2012-03")
    lite("ingest", state(lite, "2012-05", credits=12000).inbox / "totals.csv")
    report, day = REPORTS["EmLRCh"], date.fromisoformat(DAY)
    with lite.store() as store, store.write() as tx:
        draft(tx, report, day, store.home.settings)
    lite("finalize", "2012-05")
    with lite.store() as store, store.write() as tx:
        post(tx, report, day, report.postings[0])
    assert b"03/01/2012,866.67" in lite.file("BIRCH_20120501_*Bill_FINAL.csv").read_bytes()
    assert lite.bill("BIRCH", "2012-05") == {MARCH: "866.67"}
    lite("verify")


def test_a_month_before_the_trade_month_is_refused(lite):
    told = lite("ingest", state(lite, "2012-02").inbox / "totals.csv", status=1).output
    assert all(words in told for words in ("totals.csv", "line 2", "billing_month", "Give 2012-03 or a later"))
    lite("ingest", lite.deliver("late.csv", f"{TOTALS}2012-04-01T02:00:00,1,1,300,2012-03\n"))  # March 31, Eastern
    assert "over a year after" in lite("ingest", state(lite, "2021-05").inbox / "totals.csv").output


def test_verify_finds_an_amount_in_the_wrong_month(lite):
    started(lite, "2012-05")("finalize", "2012-03")
    lite.sql("UPDATE ledger SET billing_month = '2012-06-01' WHERE billing_month = '2012-05-01'")
    assert "EmLRCh 2012-03-01 FINAL" in lite("verify", status=1).output


@pytest.mark.parametrize("seed", [1])
@pytest.mark.slow
def test_any_corrections_and_closes_agree_with_a_model(lite, seed):
    """Three emergency hours at $100, each with its own MWh and month."""
    chance, hours, months = random.Random(seed), (10, 11, 12), [f"2012-{x:02}" for x in range(3, 13)]
    for name in ("accounts", "registrations"):
        lite.deliver(f"{name}.csv", example(name))
    for feed, price in (("rt", "total_lmp_rt"), ("da", "total_lmp_da")):
        prices = "".join(f"{DAY}T{hour}:00:00,7001,100\n" for hour in hours)
        lite.deliver(f"{feed}_hrl_lmps.csv", f"datetime_beginning_utc,pnode_id,{price}\n{prices}")
    rows, closed, book = {}, set(), {hour: Counter() for hour in hours}

    def send(hour, mwh, month):
        line = f"{DAY}T{hour}:00:00,5001,emergency,1,0,{1000 * mwh + 1},1,{month},{'' if mwh else 'Y'}\n"
        lite.deliver(f"meter{hour}.csv", METERS + line)
        former = rows.get(hour, (0, "", months[0]))
        start = month if mwh else former[2]
        target = next(x for x in months if x >= start and x not in closed)
        stays = mwh == former[0] and (former[2] in closed or not mwh)
        if not stays:
            final = Counter({x: amount for x, amount in book[hour].items() if x in closed})
            book[hour] = Counter({**final, target: 100 * mwh - final.total()})
        rows[hour] = (mwh, month, former[2] if stays else target)

    for hour in hours:
        send(hour, chance.randint(1, 3), chance.choice(months[:4]))
    lite("finalize", months[0])
    closed.add(months[0])
    for _ in range(9):
        send(chance.choice(hours), chance.randint(0, 3), chance.choice(["", *months[:4]]) or months[0])
        lite.run()
        due = {x: total for x in months if (total := sum(book[hour][x] for hour in hours))}
        for view in ("billed_line_items", "billed_by_unit", "billed_by_day"):
            found = lite.sql(f"SELECT billing_month, SUM(amount_cents) FROM {view} GROUP BY billing_month")
            assert {month[:7]: Decimal(cents) / 100 for month, cents in found if cents} == due
        if chance.random() < 0.4 and (ready := sorted({*due} - closed)):
            closed.add(month := chance.choice(ready))
            lite("finalize", month)
    lite("verify")
