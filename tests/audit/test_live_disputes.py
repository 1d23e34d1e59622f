"""A dispute ends only when it is settled, whatever else happens meanwhile."""

from datetime import date

import pytest

from settlement.audit.variances import DayFigures, days_of
from settlement.store import variances
from tests.support.books import ACCOUNTS, DAY, OWNERS
from tests.support.disputes import buy, history, ingested, listed, send_bill, send_report, with_alder

pytestmark = pytest.mark.slow

FIRST, SECOND = "2026-07-01", "2026-07-02"
JULY, AUGUST = (FIRST, "2026-07-31"), ("2026-08-01", "2026-08-31")
TOTALS = "datetime_beginning_utc,total_energy_credits,total_make_whole_credits,total_positive_balance,billing_month\n"


@pytest.fixture
def july(lite):
    """With 100.00 on its first day."""
    return buy(with_alder(lite), FIRST, 100)


def standing(books):
    return listed(books, "state", "theirs", "ours", "recovered")


def dispute(books):
    books("variances", 1, "--set", "disputed")


def days(books):
    with books.store() as store, store.read() as tx:
        return days_of(tx, variances.get(tx, 1))


def test_the_example_in_the_manual(july):
    july("finalize", "2026-07")
    send_bill(july, *JULY, 300)
    assert standing(july) == [("open", "300.00", "100.00", "0.00")]
    assert standing(buy(july, FIRST, 150)) == [("open", "300.00", "150.00", "0.00")]
    august = send_bill(july, *AUGUST, adjusts=[("2026-07", -150)])
    assert standing(july) == [("resolved", "150.00", "150.00", "150.00")]
    july("withdraw", august)
    assert standing(july) == [("open", "300.00", "150.00", "0.00")]
    send_bill(july, *AUGUST, adjusts=[("2026-07", -150)])
    assert standing(july) == [("resolved", "150.00", "150.00", "150.00")]  # and not recovered twice


def test_a_partial_correction_leaves_the_rest_in_dispute(july):
    july("finalize", "2026-07")
    send_report(july, FIRST, 300)
    dispute(july)
    assert standing(buy(july, FIRST, 200)) == [("disputed", "300.00", "200.00", "0.00")]
    assert standing(buy(july, FIRST, 300)) == [("resolved", "300.00", "300.00", "0.00")]


def test_hours_that_cancel_stay_in_dispute_until_both_are_corrected(july):
    buy(july, FIRST, 100, 100)("finalize", "2026-07")
    send_report(july, FIRST, 150, 50)
    dispute(july)
    assert listed(buy(july, FIRST, 150, 100), "state") == [("disputed",)]
    assert listed(buy(july, FIRST, 150, 50), "state") == [("resolved",)]


def test_an_adjustment_whose_month_is_backfilled_later(lite):
    buy(with_alder(lite), "2026-08-01", 10)
    send_bill(lite, *AUGUST, 10, adjusts=[("2026-07", 500)])
    assert standing(lite) == []
    assert standing(buy(lite, FIRST, 100)) == [("open", "500.00", "0.00", "0.00")]
    send_bill(lite, *JULY, 100)
    assert standing(lite) == [("open", "600.00", "100.00", "0.00")]


@pytest.mark.parametrize("closed", [False, True])
def test_a_unit_that_changes_hands(lite, closed):
    lite.deliver_example().run()
    if closed:
        lite("finalize", "2012-03")
    send_bill(lite, DAY, "2012-03-31", 10, item=2340)
    dispute(lite)
    lite.deliver("sold.csv", OWNERS + "9001,102,1\n")
    lite.run()
    state, item, pjm, cause = next(row for row in listed(lite, "state", "item", "theirs", "cause") if row[1] == "2340")
    assert (state, item, pjm) == ("disputed", "2340", "10.00")
    assert closed or "It cannot be compared now" in cause


def test_an_account_that_changes_its_name(july):
    send_bill(july, *JULY, 600, who="Customer Account,Alder")
    dispute(july)
    july.deliver("renamed.csv", ACCOUNTS + "101,OAK,Oak Power\n")
    buy(july, SECOND, 10)
    assert listed(july, "state", "account", "difference") == [("disputed", "OAK", "490.00")]


def test_a_file_that_can_no_longer_be_read(july):
    send_report(july, FIRST, 300)
    dispute(july)
    (archived,) = (july.path / "archive").rglob("*pjm_*")
    aside = archived.rename(july.path / "aside")
    ((state, ours, cause),) = listed(buy(july, FIRST, 200), "state", "ours", "cause")
    assert (state, ours) == ("disputed", "100.00") and "cannot be read from the archive" in cause
    aside.rename(archived)
    assert standing(july) == [("disputed", "300.00", "200.00", "0.00")]


def emergency_hours(books, credits):
    """BIRCH pays a fifteenth of the credits and 1,000: on March's bill for one hour, and on May's for the next."""
    books.deliver("totals.csv", f"{TOTALS}{DAY}T21:00:00,{credits},1000,300,\n{DAY}T22:00:00,2000,1000,300,2012-05\n")
    books.run()
    return [books("report", "EmLRCh", "--account", "BIRCH", "--from", x).stdout for x in ("2012-03", "2012-05", DAY)]


@pytest.fixture
def emergency(lite):
    lite.deliver_example(without=["emergency_totals"])
    path = lite.inbox / "net_interchange.csv"
    header, row = path.read_text().splitlines()
    path.write_text("\n".join([header, row, row.replace("T21:", "T22:"), ""]))
    return lite


def test_a_later_month_s_report_with_another_hour_of_the_day(emergency):
    march, may, _ = emergency_hours(emergency, 11000)
    emergency_hours(emergency, 8000)
    ingested(emergency, march)
    dispute(emergency)
    assert standing(emergency) == [("disputed", "800.00", "600.00", "0.00")]
    ingested(emergency, may)
    assert standing(emergency) == [("disputed", "1000.00", "800.00", "0.00")]


@pytest.mark.parametrize("report", [1, 2], ids=["of May", "of the day"])
@pytest.mark.parametrize("closed", [False, True])
def test_a_late_row_on_a_report_and_on_its_bill_is_counted_once(emergency, report, closed):
    reports = emergency_hours(emergency, 9000)
    if closed:
        emergency("finalize", "2012-03")
    ingested(emergency, reports[report])
    send_bill(emergency, "2012-05-01", "2012-05-31", adjusts=[("2012-03", 230)], who="Customer Code,BIRCH", item=1245)
    assert listed(emergency, "item", "difference") == [("1245", "30.00")]


def test_a_bill_is_not_expected_to_have_the_rows_of_a_later_billing_month(emergency):
    emergency_hours(emergency, 8000)
    birch = {"who": "Customer Code,BIRCH", "item": 1245}
    send_bill(emergency, DAY, "2012-03-31", 600, **birch)
    assert ("1245",) not in listed(emergency, "item")
    send_bill(emergency, "2012-05-01", "2012-05-31", **birch)
    assert ("1245", "600.00", "800.00") in listed(emergency, "item", "theirs", "ours")


def test_one_that_somebody_opens_again_stays_open(july):
    send_bill(july, *JULY, 300)
    send_bill(july, *JULY, 100)
    dispute(july)
    assert standing(july) == [("disputed", "100.00", "100.00", "200.00")]


def test_a_resolution_by_hand_needs_no_note_and_holds(july):
    send_bill(july, *JULY, 300)
    july("variances", 1, "--set", "resolved")
    assert standing(buy(july, FIRST, 110)) == [("resolved", "300.00", "110.00", "0.00")]
    assert history(july)[1] == ""


def test_a_close_brings_the_variances_up_to_date(july):
    send_bill(july, *JULY, 300)
    header = "datetime_beginning_utc,customer_id,pnode_id,position,da_energy_mwh,rt_energy_mwh\n"
    july.deliver("late.csv", f"{header}{FIRST}T18:00:00,101,7001,load,30,30\n")
    assert "is resolved by our correction" in july("finalize", "2026-07").stderr


def test_the_days_of_a_variance(july):
    first, second = date(2026, 7, 1), date(2026, 7, 2)
    buy(july, SECOND, 50)
    send_bill(july, FIRST, SECOND, 170)
    assert days(july) == [DayFigures(first, None, 100), DayFigures(second, None, 50)]
    send_report(july, SECOND, 70)
    assert days(july) == [DayFigures(first, None, 100), DayFigures(second, 70, 50)]
    send_bill(july, FIRST, SECOND, 150.5)  # within the threshold
    send_report(july, FIRST, 130)
    assert days(july) == [DayFigures(first, 130, 100)]
