"""Exports of databases, spreadsheets and other programs, and the setting `headers`."""

import json
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import pytest

from settlement.errors import Refused
from settlement.inputs.feeds.delivery import read_delivery
from tests.inputs.test_forms import workbook
from tests.support.books import DAY, OWNERS, REGULATION, RMCP, RT_LMPS, example

UTC, T, T2 = "datetime_beginning_utc", f"{DAY}T19:00:00", f"{DAY}T20:00:00"
FIRST, SECOND = f"{RMCP}{T},5\n", f"{RMCP}{T2},6\n"
TABLE = [[UTC, "rmcp"], [T, 5], [T2, 6]]
ITEMS = [{UTC: T, "rmcp": 5}, {UTC: T2, "rmcp": 6}]


@pytest.fixture
def read(tmp_path):
    def rows(content, name="a.csv"):
        (tmp_path / "a").write_bytes(content if isinstance(content, bytes) else content.encode())
        with read_delivery(tmp_path / "a", name) as delivery:
            found = [{"feed": feed.name, **row} for feed, _, table in delivery.parts() for row in table.to_pylist()]
        return found, "\n".join(delivery.warnings)

    return rows


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Trade Date,HE", "3/1/2012,HE15", T),
        ("Operating Day,HE (EPT)", "20120301,1500", T),
        ("Reading Date,Hour Ending (EST)", '"Thursday, March 1, 2012",03:00:00 PM', T),
        ("Settlement Date,Day,Trade Date,Hr Ending", "3/9/2012,Thu,3/1/2012,15", T),
        ("Date,HE", "3/1/2012,24:00", "2012-03-02T04:00"),
        ("Date,HE", "11/6/2011,2*", "2011-11-06T06:00"),
        (f"{UTC},Date,HE", "2011-11-07T04:00,11/6/2011,25", "2011-11-07T04:00"),
        (f"{UTC},Date,HE", "2011-11-06T06:00,11/6/2011,2", "2011-11-06T06:00"),
        (f"{UTC},datetime_beginning_ept", f"{T},{DAY}T14:00:00.000Z", T),
        (f"{UTC},datetime_beginning_ept", f"{T},NULL", T),
        (UTC, "3/1/2012 6:59:59.997 PM", T),
    ],
)
def test_a_rows_time(read, header, cells, expected):
    (row,), _ = read(f"{header},rmcp\n{cells},5\n")
    assert row["interval_start"] == datetime.fromisoformat(expected)


def test_a_spreadsheets_own_times_of_day(read):
    day = date(2012, 3, 1)
    rows, _ = read(workbook(s=[["Date", "HE", "rmcp"], [day, time(14, 59, 59, 997000), 1], [day, timedelta(1), 1]]))
    assert [row["interval_start"] for row in rows] == [datetime(2012, 3, 1, 19), datetime(2012, 3, 2, 4)]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *((x, date(2012, 3, 1)) for x in ("2012-03-01 23:59:59.997", "3/1/2012 11:59:59 PM", "40969.99999")),
        ("2958465", date.max),
        *((x, None) for x in ("NULL", "NaT", "-")),
    ],
)
def test_an_end_date(read, cell, expected):
    (row,), _ = read(f'{OWNERS.strip()},effective_to\n="9001",101,60%,{cell}\n')
    assert (row["unit_id"], row["ownership_share"], row["effective_to"]) == (9001, Decimal("0.6"), expected)


TWO_PRICES = {
    "joined in UTF-16": (FIRST.encode("utf-16") + SECOND.encode("utf-16"), ""),
    "joined by copy": (FIRST + SECOND.upper() + "\x1a", ""),
    "joined with no line end": (f'{FIRST.strip()}\ufeff"{UTC}","rmcp"\n{T2},6\n', ""),
    "joined in another order": (f"{FIRST}rmcp,{UTC}\n6,{T2}\n", ""),
    "total": (f"{FIRST}{T2},6\nGrand Total:,11\n", "line 4 is a total row"),
    "total with no label": (f"{FIRST}{T2},6\n,11\n", "line 4 is a total row"),
    "count of rows": (f"{FIRST}{T2},6\n\n(2 rows affected)\n", "line 5 is a total row"),
    "JSON array": (json.dumps(ITEMS), ""),
    "JSON pages": (json.dumps([{"items": [item], "totalRows": 2} for item in ITEMS]), ""),
    "JSON short of a page": (json.dumps({"items": ITEMS, "totalRows": 3}), "has 2 of its 3 rows"),
    "pandas' JSON": (json.dumps({UTC: {"0": 1330628400000, "1": 1330632000000}, "rmcp": {"0": 5, "1": 6}}), ""),
    "summary": (workbook(Summary=[["Date", "HE", "Credit"], [DAY, 15, 5]], s=TABLE), "Summary is no feed"),
    "notes": (workbook(Notes=[["Mended an error in HE 15"]], s=TABLE), "Notes is no feed"),
    "glossary": (workbook(Instructions=[[UTC, "start"], ["rmcp", "price"]], s=TABLE), "Instructions is no feed"),
    "calculation": (workbook(s=[[*TABLE[0], "x2"], *TABLE[1:], [None, None, "=1+1"]]), "line 4 has nothing in"),
}


@pytest.mark.parametrize("case", TWO_PRICES)
def test_a_form_of_two_prices(read, case):
    content, warning = TWO_PRICES[case]
    rows, warnings = read(content)
    assert [(row["interval_start"].isoformat(), row["rmcp"]) for row in rows] == [(T, 5), (T2, 6)]
    assert warning in warnings and bool(warning) == bool(warnings)


@pytest.mark.parametrize(
    ("time_column", "market", "feed"),
    [("Time", "REAL_TIME_5_MIN", "rt_fivemin_hrl_lmps"), ("interval_start_local", "REAL_TIME_HOURLY", "rt_hrl_lmps")],
)
def test_a_gridstatus_frame(read, time_column, market, feed):
    (row,), _ = read(f"{time_column},Market,Location,LMP\n{DAY} 14:00:00-05:00,{market},7001,5.25\n")
    assert (row["feed"], row["interval_start"].isoformat(), row["rt_lmp"]) == (feed, T, Decimal("5.25"))


@pytest.mark.parametrize("name", ["rt_5_min", "lmp-5-minute", "RT5M", "FiveMinute", "5MinLMP", "lmp_05min", "5-min/a"])
def test_a_five_minute_price_on_the_hour(read, name):
    assert read(f"{RT_LMPS}{T},7001,5\n", f"{name}.csv")[0][0]["feed"] == "rt_fivemin_hrl_lmps"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (example("registrations", "lse_customer_id", "supplier"), ["'supplier'", "lse_customer_id"]),
        (example("net_interchange", "load_reconciliation_mwh", "recon"), ["'recon'", "load_reconciliation_mwh"]),
        (f"{OWNERS.strip()},,sold\n1,2,1,,{DAY}\n", ["'sold'", "effective_to"]),
        (f"{UTC};rmcp\n{T};20.000\n", ["'20.000'", "may mean thousands"]),
    ],
)
def test_a_doubt_is_named(read, content, words):
    assert all(word in read(content)[1] for word in words)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"{UTC},Date,HE,rmcp\n{T},3/1/2012,16,5\n", "disagrees with"),
        (f"datetime_beginning_ept,rmcp\n{T}Z,5\n", "its column is Eastern"),
        ("Date,HE,rmcp\n3/1/2012,12:00 AM,5\n", "midnight before that date or after"),
        ("Date,HE EST,rmcp\n7/1/2012,15,5\n", "is in daylight time"),
        (f"{FIRST}{T2},6\n,7\n", "each row needs its time"),
        (example("load_response", "economic,10,8000", "economic,10,"), "this column applies to this row"),
        ('{"statusCode": 401, "message": "Access denied"}', "the download failed"),
        ("Rate limit is exceeded.", "the download failed"),
        ("Date," + ",".join(f"{h}:00 {x}" for x in ("AM", "PM") for h in range(1, 13)), "hours across"),
        (f"{UTC},zone,load_area,mw\n", "hrl_load_metered"),
        (f"{UTC},mcp\n{T},5\n", "fits no feed (datetime_beginning_utc, mcp)"),
        (workbook(s=TABLE, emergency_totals=[["when", "total_energy_credits", "total_positive_balance"]]), "lacks"),
    ],
    ids=lambda x: x[:30] if isinstance(x, str) else "workbook",
)
def test_a_refusal_names_its_cause(read, content, cause):
    with pytest.raises(Refused) as refusal:
        read(content)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    "setting",
    [
        'headers = { "Day Ahead" = "da_mwh", Start = "datetime_beginning_utc", remarks = "ignore" }',
        '[headers.load_response]\n"Day Ahead" = "da_mwh"\nStart = "datetime_beginning_utc"\nremarks = "ignore"',
        "Day Ahead=da_mwh, Start=datetime_beginning_utc, remarks=ignore",
    ],
    ids=["for all feeds", "for one feed", "environment"],
)
def test_the_setting_maps_headers(lite, monkeypatch, setting):
    if '"' in setting:
        (lite.path / "settlement.toml").write_text(setting)
    else:
        monkeypatch.setenv("SETTLEMENT_HEADERS", setting)
    own = example("load_response", "da_mwh", "DAY_AHEAD", UTC, "start", "\n", ",Remarks\n")
    lite.deliver_example(without=["load_response"]).deliver("own.csv", own)
    assert "own.csv, line 1" not in lite.run().stderr
    assert lite.bill("CEDAR")[2240] == "600.00"  # 2 hours x 10 MWh x (100 - 70)
    (lite.path / "settlement.toml").unlink(missing_ok=True)
    monkeypatch.delenv("SETTLEMENT_HEADERS", raising=False)
    lite("verify")


def test_one_feeds_names_leave_another_feeds_file_alone(lite):
    (lite.path / "settlement.toml").write_text('[headers.regulation_prices]\nmcp = "rmcp"')
    own = lite.deliver("a.csv", f"{UTC},mcp\n{T},5\n")
    reserves = lite.deliver("reserve_market_results.csv", f"{UTC},locale,service,mcp\n2023-03-01T19:00,MAD,SR,4\n")
    assert "regulation_prices" in lite("ingest", "--dry-run", own).stdout
    assert "regulation_prices" not in lite("ingest", "--dry-run", reserves).stdout


def test_an_ignored_header_ends_its_warning(lite):
    path = lite.deliver("a.csv", f"{REGULATION.strip()},rmcp,shift\n{T},9001,10,2.5,8,150,30,A\n")
    said = lite("ingest", "--dry-run", path).stderr
    assert "(rmcp)" in said and "'shift'" in said
    (lite.path / "settlement.toml").write_text('[headers.regulation]\nrmcp = "ignore"\nshift = "ignore"')
    assert "Warning" not in lite("ingest", "--dry-run", path).stderr
    assert "regulation_prices" in lite("ingest", "--dry-run", lite.deliver("b.csv", FIRST)).stdout
