"""What a load says when it may not be what the user meant."""

import pytest

from tests.support.books import DAY, RT_LMPS, example


@pytest.mark.parametrize(
    ("content", "column", "meant"),
    [
        (example("load_response", "da_mwh", "DA Load Response MWh"), "DA Load Response MWh", "da_mwh"),
        ("unit_id,customer_id,ownership_share,Start Date\n9001,102,1,2012-04-01\n", "Start Date", "effective_from"),
        ("unit_id,customer_id,ownership_share,valid_to\n9001,102,1,2012-04-01\n", "valid_to", "effective_to"),
    ],
)
def test_an_optional_column_under_another_name_gets_a_warning(lite, content, column, meant):
    said = lite("ingest", lite.deliver("a.csv", content)).stderr
    assert f"the column {column!r} is ignored. If it is meant to be {meant}," in said


def test_another_feeds_price_is_not_offered_as_the_cure(lite):
    path = lite.deliver("a.csv", f"datetime_beginning_utc,SRMCP ($/MWh)\n{DAY}T19:00:00,5\n")
    said = lite("ingest", "--feed", "regulation_prices", path, status=1).output
    assert "lacks the column rmcp" in said and "SRMCP" not in said


def test_hourly_prices_that_one_time_turns_into_five_minute_ones_get_a_warning(lite):
    content = f"{RT_LMPS}{DAY}T19:00:00,7001,130\n{DAY}T20:30:00,7001,130\n"
    assert "line 3: this time is off the hour" in lite("ingest", lite.deliver("rt_hrl_lmps.csv", content)).stderr
    assert lite("ingest", lite.deliver("rt_fivemin_hrl_lmps.csv", content + "\n")).stderr == ""


@pytest.mark.parametrize(
    ("feed", "old", "new", "column"),
    [
        ("registrations", "103,102", "103,999", "lse_customer_id"),
        ("registrations", "103,102", "999,102", "csp_customer_id"),
        ("unit_owners", "101", "999", "customer_id"),
        ("net_interchange", ",102,", ",999,", "customer_id"),
    ],
)
def test_an_unknown_account_is_blamed_on_the_file_that_names_it(lite, feed, old, new, column):
    lite.deliver_example(without=[feed]).deliver("wrong.csv", example(feed, old, new))
    blocked = [line for line in lite.run(status=1).stderr.splitlines() if "is blocked" in line]
    assert blocked and all("wrong.csv, line 2" in line and f"column {column}: account 999" in line for line in blocked)
