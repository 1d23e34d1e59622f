"""What a close's request holds, and when it asks. The worked example's amounts are in its `line_items.csv`."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from settlement.workflow.closing import request_text
from settlement.workflow.closing.finalize import finalize
from settlement.workflow.closing.request import Reason, record_question, record_stop, request_for
from tests.support.books import DAY, RMCP, example

pytestmark = pytest.mark.slow

MARCH = date(2012, 3, 1)


def request(books, month=MARCH, run_id="run", **how):
    with books.store() as store:
        return request_for(store, finalize(store, month, dry_run=True), run_id, **how)


def price(books, day, dollars):
    books.deliver(f"price_{day}.csv", RMCP + f"{day}T19:00:00,{dollars}\n")


def six_alike_days(books, month):
    for day in range(1, 7):
        books.deliver_example(f"{month}-0{day}")


def test_it_shows_each_net_beside_last_months_and_the_line_items_by_name(lite):
    lite.deliver_example("2012-02-01")("finalize", "2012-02")
    lite.deliver_example()
    price(lite, "2012-02-01", 40)  # 0.6 x 12.5 x 40 = 300.00, where 168.11 was billed
    text = request_text.as_plain_text(request(lite))
    assert "first:\n\n- ALDER receives 1,980.00 (last month: receives 1,848.11)\n" in text
    assert "- BIRCH pays 2,186.67 (last month: pays 2,186.67)\n" in text
    assert "- ALDER 2340 Regulation and Frequency Response Service Credit, adjusting 2012-02: 131.89\n" in text
    assert "What looks wrong:\n\n- Never run before the close: 2012-03-01" in text


def test_an_account_that_had_amounts_only_last_month_is_shown(lite):
    lite.deliver_example("2012-02-01").run("2012-02-01")
    for name in ("regulation", "regulation_prices", "rt_hrl_lmps"):
        lite.deliver(f"{name}.csv", example(name))
    assert "- BIRCH has no amounts (last month: pays 2,186.67)" in request_text.as_plain_text(request(lite))


def test_it_names_an_adjustment_that_waits_on_another_open_month(lite):
    lite.deliver_example("2012-01-05")("finalize", "2012-01")
    price(lite.deliver_example(), "2012-01-05", 40)  # 300.00, where 168.11 was billed
    text = request_text.as_plain_text(request(lite))
    assert "Adjustments wait on the statement of 2012-02" in text and "ALDER 2340 of 2012-01, 131.89" in text
    assert "- ALDER receives 1,848.11 (last month: receives 131.89)" in text


def test_only_a_scheduled_close_asks_about_a_day_that_the_inbox_makes_unusual(lite):
    six_alike_days(lite, "2012-03")
    lite.run(DAY, "2012-03-31")
    assert request(lite, scheduled=True).reasons == []
    price(lite, "2012-03-06", 20070)
    asked = request(lite, scheduled=True)
    (unusual,) = asked.review.unusual
    assert asked.reasons == [Reason.UNUSUAL_DAYS] and request(lite).reasons == []
    assert (unusual.accounts[0].code, unusual.dates) == ("ALDER", [date(2012, 3, 6)])
    assert (unusual.net, unusual.recent_low) == (Decimal("-152205.00"), Decimal("-1848.11"))  # 150,525 + 960 + 720
    assert "ALDER receives 152,205.00 for 2012-03-06." in lite("finalize", "2012-03", "--dry-run").stderr


def test_an_unusual_day_of_a_closed_month_counts_only_on_the_statement_that_adjusts_it(lite):
    six_alike_days(lite, "2012-01")
    lite("finalize", "2012-01")
    price(lite, "2012-01-06", 20070)
    assert [unusual.dates[0] for unusual in request(lite, date(2012, 2, 1)).review.unusual] == [date(2012, 1, 6)]
    lite("finalize", "2012-02")
    assert request(lite.deliver_example()).review.unusual == []


def test_a_question_binds_its_run_and_a_stop_binds_every_run_until_the_month_is_closed(lite):
    lite.deliver_example().run()
    with lite.store() as store:
        record_question(store, MARCH, "first", request(lite).totals)
        assert request(lite, run_id="first").reasons == [Reason.ASKED_BEFORE]
        assert request(lite, run_id="second").reasons == []
        record_stop(store, MARCH)
    assert request(lite, run_id="second").reasons == [Reason.STOPPED_BEFORE]
    lite("finalize", "2012-03")
    assert request(lite, run_id="second").reasons == []


def test_the_reference_changes_with_the_amounts_alone(lite):
    before = request(lite.deliver_example()).reference
    lite.run(DAY, "2012-03-31")
    assert request(lite).reference == before
    price(lite, DAY, "20.09")
    assert request(lite).reference != before


def test_an_accounts_code_is_no_markup(lite):
    lite.deliver_example(without=["accounts"]).deliver("accounts.csv", example("accounts", "ALDER", "_A_B_"))
    assert r"- \_A_B\_ receives 1,848.11" in request_text.as_markdown(request(lite))


def test_an_alert_lists_twenty_lines_where_airflow_shows_all(lite):
    lite.deliver_example()
    asked = request(lite)
    total = asked.review.accounts[0]
    accounts = [replace(total, lines=total.lines[:1])] * 25
    asked = replace(asked, review=replace(asked.review, accounts=accounts))
    alert, page = request_text.as_plain_text(asked), request_text.as_markdown(asked)
    # Two lists have a line for each account: the net totals and the line items.
    assert alert.count(f"- {total.account.code} ") == 40 and alert.count("... and 5 more lines.") == 2
    assert page.count(f"- {total.account.code} ") == 50
