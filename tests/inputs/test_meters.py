"""Quantities as meters and schedules give them: their units, zones and ends, and what comes packed with them."""

import io
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest

from settlement.engine.feeds import LAST_DAY
from settlement.errors import Refused, WrongCall
from settlement.inputs.feeds.delivery import read_delivery
from settlement.inputs.recognition.headers import Manner
from settlement.inputs.recognition.headings import Headings
from settlement.reports import FEEDS
from tests.inputs.test_forms import zipped
from tests.support.books import CASES
from tests.support.own_reports import put_report
from tests.support.pjm_files import as_xlsx

DAY, UTC, AT = "2026-06-15", "datetime_beginning_utc", "2026-06-15T18:00:00"
WHO, ALDER = "customer_id,pnode_id,position", "101,7001,generation"
FRAME_HOUR = f"{DAY} 14:00:00-04:00,{DAY} 15:00:00-04:00"
FRAME_INTERVAL = f"{DAY} 14:00:00-04:00,{DAY} 14:05:00-04:00"


@pytest.fixture
def read(tmp_path):
    def rows(content, name="a.csv", headers=None, feed=None):
        (tmp_path / "a").write_bytes(content if isinstance(content, bytes) else content.encode())
        manner = Manner(feed, Headings.of(("", *entry) for entry in (headers or {}).items()))
        with read_delivery(tmp_path / "a", name, manner) as delivery:
            found = [{"feed": feed.name, **row} for feed, _, table in delivery.parts() for row in table.to_pylist()]
        return found, "\n".join(delivery.warnings)

    return rows


@pytest.fixture
def battery(lite):
    lite.deliver_case(CASES / "worked-battery")
    lite.run(DAY)
    return lite


def meter(header, *cells, minutes=(0,)):
    rows = [f"{DAY}T18:{minute:02}:00,{ALDER},{cell}" for minute in minutes for cell in cells]
    return "\n".join([f"{UTC},{WHO},{header}", *rows, ""])


def timed(header, cells):
    return f"{header},{WHO},rt_energy_mwh\n{cells},{ALDER},8\n"


def refusal(read, content, **how):
    with pytest.raises(Refused) as caught:
        read(content, **how)
    return str(caught.value)


@pytest.mark.parametrize("feed", [x for x in FEEDS.values() if x.own_quantities and x.key_fields], ids=lambda x: x.name)
def test_every_quantity_may_be_in_kilo(read, feed):
    header, row = feed.template()
    plain, _ = read(f"{','.join(header)}\n{','.join(row)}\n", feed=feed)
    for field in feed.own_quantities:
        at = header.index(field.header)
        was_kilo = "_kw" in field.header
        header[at] = field.header.replace("_kw", "_mw") if was_kilo else field.header.replace("_mw", "_kw")
        row[at] = row[at] and f"{Decimal(row[at]).scaleb(-3 if was_kilo else 3):f}"
    converted, warnings = read(f"{','.join(header)}\n{','.join(row)}\n", feed=feed)
    assert [{name: x[name] for name in x if not name.startswith("converted")} for x in converted] == [
        {name: x[name] for name in x if not name.startswith("converted")} for x in plain
    ]
    assert warnings == ""


@pytest.mark.parametrize(
    ("content", "column", "value"),
    [
        (meter("RT Energy (kWh)", '"8,000.5"'), "rt_energy_mwh", "8.0005"),
        (meter("rt_energy_kw", 8000), "rt_energy_mwh", "8"),
        (meter("rt_energy_kwh,UOM", "8000,KWH"), "rt_energy_mwh", "8"),
        (meter("rt_energy_mwh,Unit", "8,Solar 20 kW"), "rt_energy_mwh", "8"),
        (meter("rt_energy_kw", 8000, minutes=(5,)), "rt_energy_mw", "8"),
        (meter("rt_energy_kwh", 750, minutes=(0, 5)), "rt_energy_mw", "9"),
        (meter("rt_energy_mwh", "0.08333333", minutes=(0, 5)), "rt_energy_mw", "1"),  # rounded once, not twice
        (meter("rt_energy_mwh,End Time", "0.75,14:05"), "rt_energy_mw", "9"),
        (f"Date,HE,{WHO},rt_energy_mw\n{DAY},15,{ALDER},8\n", "rt_energy_mwh", "8"),
        (f"{UTC},unit_id,product,rt_reserve_mwh\n{AT},9001,synchronized,0.75\n", "rt_reserve_mw", "9"),
        (f"Date,customer_id,zone,peak_load_kw\n{DAY},101,PECO,2500\n", "peak_load_mw", "2.5"),
        (f"Date,zone,NITS Rate ($/MW-year)\n{DAY},PECO,36500\n", "nits_rate", "36500"),
        (f"Units: kWh\n{UTC},{WHO},rt_energy_kwh\n,,,,kWh\n{AT},{ALDER},8000\n", "rt_energy_mwh", "8"),
    ],
)
def test_a_quantity_in_another_unit(read, content, column, value):
    rows, warnings = read(content)
    assert ({row[column] for row in rows}, warnings) == ({Decimal(value)}, "")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Start Time", "6/15/2026,2:00 PM"),
        ("Date,Start Time,End Time", f"{DAY},14:00,14:59"),
        ("Trade Date,Interval Start,Interval End", f"{DAY},1400,1500"),
        ("Start Date,Start Time,End Date,End Time", f"{DAY},14:00:00,{DAY},14:59:59"),
        ("Date,Hour Beginning,Time Zone", f"{DAY},14,EDT"),
        ("Start Time,End Time", FRAME_HOUR),
        ("Date,HE,To,End Date,Interval", f"{DAY},15,NYISO,2026-12-31T00:00:00,15"),
        ("Time zone: EST\nDate,HE", f"{DAY},15"),
        ("All times are Eastern\nMeter data (MWh)\nDate,HE", f"{DAY},15"),
        ("Total (kWh),8000\nDate,HE", f"{DAY},15"),
        ("Date,Start Time,Meter Read End Time (Eastern Time),HE To", f"{DAY},14:00,15:00,15"),
        ("Date,Start Time,End Date,End Time", f"{DAY},14:00,{DAY},15:00"),
        ("Date,HE,Event End Time,Contract End,End Reading", f"{DAY},15,18:00,2026-12-31 17:00,45123"),
        ("Date,HE,Time to Full Load,Weekend,Vendor", f"{DAY},15,10,N,18:00"),
        ("Date,HE,Seller,Remark", f"{DAY},15,KW Energy,converted from kWh"),
        ("Date,HE,TZ,Duration", f"{DAY},15,America/New_York,60"),
        ("Date,Interval Start,Interval End", f"{DAY},{AT}Z,{DAY}T19:00:00Z"),
        (f"{UTC},Time Zone,datetime_ending_utc,datetime_ending_ept,HE", f"{AT},UTC,{DAY}T19:00,{DAY}T15:00,15"),
    ],
)
def test_a_time_with_columns_that_agree(read, header, cells):
    (row,), warnings = read(timed(header, cells))
    assert (row["feed"], row["interval_start"], warnings) == ("rt_energy", datetime.fromisoformat(AT), "")


@pytest.mark.parametrize(
    "cells", ["2026-11-01,01:00-04:00,01:00", "2026-11-01,01:00*,02:00", "2026-03-08,01:00,03:00", f"{DAY},23:00,00:00"]
)
def test_an_end_where_the_clock_changes_or_the_day_ends(read, cells):
    assert read(timed("Date,Start Time,End Time", cells))[0][0]["feed"] == "rt_energy"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (meter("rt_energy_mwh,UOM", "8000,kWh"), "line 2, column UOM: 'kWh' disagrees with rt_energy_mwh"),
        (meter("rt_energy_kwh,Units", "8,MWh"), "head that column rt_energy_mwh"),
        (meter("rt_energy_kwh,Channel", "8,kVARh Delivered"), "column Channel"),
        (meter("rt_energy_mw,UOM", "0.75,MWh", minutes=(5,)), "column UOM"),
        (meter("rt_energy_mwh,UOM", "8,therms"), "no unit that we know"),
        (f"Date,zone,nits_rate,Unit\n{DAY},PECO,3,$/kW-month\n", "convert its values to $/MW-year"),
        (f"Date,customer_id,zone,peak_load_mwh\n{DAY},101,PECO,5\n", "cannot be converted"),
        (meter("rt_energy_kwh", 2000, minutes=(0, 15, 30, 45)), "no two rows are five minutes apart"),
        (meter("rt_energy_kw", 2000, minutes=(0, 15, 30, 45)), "a quarter of an hour or more apart"),
        (timed("Date,HE,Time Zone", f"{DAY},15,CPT"), "column Time Zone: 'CPT' disagrees"),
        (timed("Date,HE,Time Zone", f"{DAY},15,EST"), "'EST' disagrees"),
        (timed("Date,Start Time,UTC Offset", f"{DAY},14:00,0"), "'0' disagrees"),
        (timed(f"{UTC},tz", f"{AT},EPT"), "is read as UTC"),
        (
            timed("Date,Start Time,End Time", f"{DAY},14:00,18:00"),
            "column End Time: '18:00' is not the end of the hour",
        ),
        (timed("Date,Start Time,End Time", f"{DAY},14:00,14:58"), "is not the end"),
        (timed(f"{UTC},Interval Length", f"{AT},15 min"), "is not the length"),
        (timed("Date,HE,Interval", f"{DAY},15,15 min"), "is not the length"),
        (timed("Date,Start Time,To", f"{DAY},14:00,18:00"), "column To: '18:00' is not the end"),
        (timed(f"{UTC},end_dt", f"{AT},{DAY} 22:00"), "is not the end"),
        (timed("Start Date,Start Time,End Date,End Time", f"{DAY},14:00,2026-06-18,15:00"), "column End Date"),
        (timed("Date,Start Time,End Date,End Time", f"{DAY},14:00,2026-06-17,15:00"), "column End Date"),
        (timed("Date,Start Time,Through", f"{DAY},20:00,24:00"), "column Through: '24:00' is not the end"),
        (timed("Date,HE,HE To", f"{DAY},15,18"), "column HE To: '18' is not the end"),
        (
            f"Date,End Date,customer_id,zone,peak_load_mw\n{DAY},2026-06-30,1,PECO,5\n",
            "effective_from and effective_to",
        ),
        (f"Trade Date,Through,zone,nits_rate\n{DAY},6/30/2026,PECO,36500\n", "column Through: '6/30/2026' is not"),
        (timed("datetime_ending_utc", AT), "GMT Hour Ending or GMT Interval Ending (is it 'datetime_ending_utc'?)"),
        (meter("rt_energy_mwh,,UOM", "80,,kWh"), "column UOM: 'kWh' disagrees"),
        (meter("rt_energy_mwh,,Time Zone", "8,,CPT"), "column Time Zone: 'CPT' disagrees"),
        (meter("rt_energy_mwh,,Meter", "4,,M1", "4,,M2"), "column Meter: 'M2' differs from 'M1'"),
        (meter("rt_energy_mwh,Description", "80,kWh Delivered"), "column Description"),
        (meter("rt_energy_mwh,Reading", "80,KWH_DEL"), "column Reading"),
        ("Interval data (kWh)\n" + meter("rt_energy_mwh", 80), "line 1: 'kWh' disagrees"),
        ("All values in kWh.\n" + meter("rt_energy_mwh", 80), "line 1: 'kWh' disagrees"),
        ("Times are in Central Time\n" + timed("Date,HE", f"{DAY},15"), "line 1: the time zone is 'CENTRAL'"),
        (timed("Date,HE,Zone", f"{DAY},15,CST"), "column Zone: 'CST' disagrees"),
        (timed("Date,HE,Offset", f"{DAY},15,-06:00"), "column Offset"),
        (meter("rt_energy_mwh,U/M", "8000,kWh"), "column U/M: 'kWh' disagrees"),
        (f"Date,customer_id,zone,ucap_obligation_mw,UOM\n{DAY},1,PECO,9,kW-day\n", "ucap_obligation_kw"),
        ("Meter export\nUnits:,kWh\n" + meter("rt_energy_mwh", 8000), "line 2: 'kWh' disagrees"),
        (",,,,kWh\n" + meter("rt_energy_mwh", 8000), "line 1: 'kWh' disagrees"),
        (f"{UTC},{WHO},rt_energy_mwh\n,,,,(kWh)\n{AT},{ALDER},8000\n", "line 2: '(kWh)' disagrees"),
        ("Time zone: CPT\n" + timed("Date,HE", f"{DAY},15"), "line 1: the time zone is 'CPT'"),
        (timed("Date,Start Time", "2026-11-01,01:00"), "comes twice"),
        (timed("Date,Hour Beginning", f"{DAY},24"), "is no start"),
        (meter("meter_id,rt_energy_mwh", "M1,4", "M2,4"), "line 3, column meter_id: 'M2' differs from 'M1'"),
        (meter("meter_id,rt_energy_mwh", "M1,4", "M2,5"), "Add them up"),
        (f"Date,customer_id,zone,Site,peak_load_mw\n{DAY},1,PECO,A,5\n{DAY},1,PECO,B,5\n", "Add them up"),
        (meter("RT Energy Delivered (kWh)", 8000), "fits no feed"),
        (meter("rt_enrgy_kwh", 8000), "rt_energy_kwh (is it 'rt_enrgy_kwh'?)"),
        (f"Date,zone,nits_rate ($/kW-year)\n{DAY},PECO,3\n", "converted from $/kW-year to $/MW-year"),
        (f"Interval Start,Interval End,Location Id,LMP\n{FRAME_HOUR},7001,5\n", "day-ahead or real-time"),
    ],
)
def test_what_would_be_misread_is_refused(read, content, words):
    assert words in refusal(read, content)


@pytest.mark.parametrize(
    "header",
    [
        *(
            "Interval End (Eastern Time)",
            "Interval End Local Time",
            "End of Interval",
            "INTERVALEND",
            "intervalEndTime",
        ),
        *("Award End Time", "Schedule End", "Usage End", "Reading End Date", "end_ts", "period_end_dttm", "valid_to"),
    ],
)
def test_an_end_counts_under_any_header(read, header):
    assert f"column {header}: " in refusal(read, timed(f"{UTC},{header}", f"{AT},{DAY} 18:00:00-04:00"))
    (row,), _ = read(timed(f"{UTC},{header}", f"{AT},{DAY} 15:00:00-04:00"))
    assert row["interval_start"] == datetime.fromisoformat(AT)


@pytest.mark.parametrize(
    ("header", "cells", "last_day"),
    [
        ("Date,End Date,To,Contract End", f"{DAY},{DAY},51288,2027-05-31", DAY),
        ("effective_from,effective_to,End Date", f"{DAY},2026-06-30,2027-05-31", "2026-06-30"),
    ],
)
def test_days_with_other_ends_that_do_not_disagree(read, header, cells, last_day):
    (row,), _ = read(f"{header},customer_id,zone,peak_load_mw\n{cells},101,PECO,5\n")
    assert str(row[LAST_DAY]) == last_day


def test_a_workbooks_column_past_a_gap_counts_and_a_calculation_there_does_not(read):
    assert "column UOM" in refusal(read, as_xlsx(meter("rt_energy_mwh,,UOM", "80,,kWh").splitlines()), name="a.xlsx")
    lines = meter("rt_energy_mwh,,Total,Unit", 8).splitlines()
    lines[1:] = [f"{DAY}T{hour}:00:00,{ALDER},8" for hour in (18, 19, 20)]
    lines[1] += ",,24000,kWh"
    rows, _ = read(as_xlsx(lines), name="a.xlsx")
    assert [row["rt_energy_mwh"] for row in rows] == [8, 8, 8]


def test_the_setting_headers_swaps_no_start_and_end(read):
    ends = timed("datetime_ending_utc", f"{DAY}T19:00:00")
    assert "Map it to GMT Hour Ending" in refusal(read, ends, headers={"datetime_ending_utc": UTC})
    (row,), _ = read(ends, headers={"datetime_ending_utc": "GMT Hour Ending"})
    assert row["interval_start"] == datetime.fromisoformat(AT)
    assert "it gives starts" in refusal(read, timed("Date,Begin Hr", f"{DAY},14"), headers={"Begin Hr": "Hour Ending"})


@pytest.mark.parametrize(("header", "value"), [("EnergyWh", 9_000_000), ("ReadingWh", 9_000_000), ("KWDEL", 9000)])
def test_a_unit_that_is_run_into_a_mapped_header(read, header, value):
    (row,), _ = read(meter(header, value), headers={header: "rt_energy_mwh"})
    assert row["rt_energy_mwh"] == 9


def test_one_meter_that_is_sent_twice_counts_once(read):
    (row,), _ = read(meter("meter_id,,rt_energy_mwh", "M1,0,4", "M1,1,4"))
    assert row["rt_energy_mwh"] == 4


def test_two_meters_on_two_sheets_get_a_warning(read):
    (row,), warnings = read(as_xlsx(*[meter("rt_energy_mwh", 4).splitlines()] * 2), name="a.xlsx")
    assert row["rt_energy_mwh"] == 4
    assert "sheet Sheet1, line 2: 'a.xlsx, sheet Sheet' has this row too, and it counts once" in warnings


def test_a_patch_in_kw_is_of_the_feed_in_mw(battery):
    patch = battery.path / "patch.csv"
    patch.write_text(f"{UTC},unit_id,assigned_kw\n{AT},9001,5000\n")
    done = battery("ingest", "--patch", patch)
    assert "regulation_performance 2026-06-15: a patch, 1 changed" in done.output


def test_the_setting_headers_drops_no_unit_and_no_zone(read):
    (row,), _ = read(meter("Usage (kWh)", 8000), headers={"Usage (kWh)": "rt_energy_mwh"})
    assert row["rt_energy_mwh"] == 8
    assert "UOM" in refusal(read, meter("Value,UOM", "8000,kWh"), headers={"Value": "rt_energy_mwh", "UOM": "ignore"})
    assert "is in $/kWh" in refusal(read, f"{UTC},Price $/kWh\n{AT},0.03\n", headers={"Price $/kWh": "rmcp"})
    assert "times are CST" in refusal(read, timed("Start (CST)", AT), headers={"Start (CST)": UTC})
    with pytest.raises(WrongCall, match="which is in MWh"):
        Headings.of([("", "MWh", "rt_energy_kwh")])


SALES = """
from settlement.api import *

SOLD = Column("sold_mwh", NUMBER)
RATE = quantity("sold_rate", "Sold Rate ($/MWh)", "9500.01")
CHARGE = dollars("sold_charge", "Sold Charge ($)", "9500.02")
SALES = Feed("sales", "What was sold.", [key(CUSTOMER_ID, "101"), required(SOLD, "1"), required(RATE, "2")], Grid.HOURLY)
REPORT = Report(
    abbreviation="SoldCh",
    title="Sold Charges",
    rows_from=[SALES],
    steps=[Join(ACCOUNTS)],
    rules=[Formula(CHARGE, SOLD * RATE)],
    layouts=[hourly(CHARGE)],
    postings=[line_item(1999, "Sold Charge", CHARGE)],
)
"""


def test_a_users_feed_has_the_units_that_its_columns_name(battery):
    put_report(battery, SALES)
    for header, cell in (("UOM", "kWh"), ("Rate Unit", "$/kWh")):
        path = battery.deliver("sales.csv", f"{UTC},customer_id,sold_mwh,sold_rate,{header}\n{AT},101,5000,2,{cell}\n")
        assert f"column {header}: '{cell}' disagrees" in battery("ingest", path, status=1).stderr
    battery.deliver("sales.csv", f"{UTC},customer_id,sold_kwh,sold_rate\n{AT},101,5000,2\n")
    battery.run(DAY)
    assert Decimal(battery.bill("ALDER", "2026-06")[1999]) == 10


def test_the_capped_price_under_another_name(read):
    content = f"{UTC},locale,service,mcp,Capped MCP,total_mw\n{DAY}T18:05,MAD,SR,2400,1200,7\n"
    (row,), warnings = read(content)
    assert (row["mcp_capped"], warnings) == (1200, "")
    assert read(content.replace("Capped MCP", "Capped MCP ($/MWh)")) == ([row], "")
    assert "'Price After Cap' is not known" in read(content.replace("Capped MCP", "Price After Cap"))[1]


RESERVES = "Interval Start,Interval End,Ancillary Service,Locale,Service Type,Market Clearing Price,Market Clearing Price Capped"
REGULATION = f"{RESERVES},Regulation Capability Clearing Price,Regulation Performance Clearing Price,Assigned MW"
NODES = "Interval Start,Interval End,Location Id,Location Name,Location Type,Voltage,Equipment,Zone"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f"{RESERVES}\n{FRAME_HOUR},x,MAD,Primary Reserve,9,7\n", {("da_reserve_market_results", "mcp_capped"): 7}),
        (f"{RESERVES}\n{FRAME_INTERVAL},x,MAD,Primary Reserve,9,7\n", {("reserve_market_results", "mcp_capped"): 7}),
        (f"{REGULATION}\n{FRAME_INTERVAL},x,PJM_RTO,Regulation,9,9,6,3,1\n", {("reg_prices", "rmccp"): 6}),
        (
            f"{NODES},LMP,Energy,Congestion,Loss\n{FRAME_INTERVAL},7001,A,GEN,,,PECO,9,6,2,1\n",
            {("rt_fivemin_hrl_lmps", "rt_lmp"): 9, ("rt_fivemin_hrl_lmps", "rt_congestion_price"): 2},
        ),
        (
            f"{NODES},LMP RT,Loss RT,LMP DA,Loss DA\n{FRAME_HOUR},7001,A,GEN,,,PECO,9,1,8,2\n",
            {("rt_hrl_lmps", "rt_lmp"): 9, ("da_hrl_lmps", "da_lmp"): 8, ("da_hrl_lmps", "da_loss_price"): 2},
        ),
        (
            f"Interval Start,Interval End,Market,Location,LMP\n{FRAME_HOUR},DAY_AHEAD_HOURLY,7001,8\n",
            {("da_hrl_lmps", "da_lmp"): 8},
        ),
    ],
)
def test_a_frame_from_gridstatus(read, content, expected):
    rows, _ = read(content)
    of_feed = {row["feed"]: row for row in rows}
    assert {(feed, column): of_feed[feed][column] for feed, column in expected} == expected


def test_a_hidden_sheet_is_passed_over(read):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for sheet, value in ((book.active, 8), (book.create_sheet("Last year"), 99)):
        for line in meter("rt_energy_mwh", value).splitlines():
            sheet.append(line.split(","))
    sheet.sheet_state = "hidden"
    book.save(saved)
    (row,), warnings = read(saved.getvalue(), "a.xlsx")
    assert row["rt_energy_mwh"] == 8
    assert "a.xlsx, sheet Last year is hidden" in warnings


def test_members_that_are_no_table_are_passed_over(read):
    office = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(600)
    others = {"Thumbs.db": office, "cover.pdf": b"%PDF-1.4", "a.docx": zipped(**{"a.xml": "<a/>"}), "b.bin": bytes(9)}
    (row,), warnings = read(zipped(**{"meter.csv": meter("rt_energy_mwh", 8), **others}), "a.zip")
    assert row["rt_energy_mwh"] == 8
    assert warnings.splitlines() == [f"a.zip, file {name} is no table, and is passed over." for name in others]
    assert "Save it as" in refusal(read, zipped(**{"meter.csv": meter("rt_energy_mwh", 8), "more.xls": office}))
    assert "is no table" in refusal(read, zipped(**{"cover.pdf": b"%PDF-1.4"}))


def test_explain_shows_a_conversion_also_of_a_patch(battery):
    def explained():
        battery.run(DAY)
        return battery("explain", DAY, "--account", "ALDER", "--item", 1205, "--ending", "14:05").stdout

    battery.deliver("kwh.csv", meter("rt_energy_kwh", 6000))
    assert "converted as 6000 kWh / 1,000, from kwh.csv, line 2" in explained()
    battery.deliver("fine.csv", meter("rt_energy_kwh", 750, minutes=range(0, 60, 5)))
    assert "converted as 750 kWh * 12 / 1,000, from fine.csv, line 2" in explained()
    assert battery.bill("ALDER", DAY[:7])[1205] == "75.00"
    battery("ingest", "--patch", battery.deliver("../fix_5min.csv", meter("rt_energy_kw", 7000)))
    assert "converted as 7000 kW / 1,000, from fix_5min.csv, line 2" in explained()


def test_a_patch_of_a_five_minute_price_on_the_hour(battery):
    fix = battery.deliver("../fix.csv", f"{UTC},pnode_id,total_lmp_rt,system_energy_price_rt\n{AT},7001,171,180\n")
    assert "rt_fivemin_hrl_lmps" in battery("ingest", "--patch", fix).stdout
    battery.run(DAY)
    assert battery.bill("ALDER", DAY[:7])[1205] == "170.00"  # 150 + 2 MW * (180 - 60) / 12


def test_regulation_by_the_half_hour_is_blocked(battery):
    header = f"{UTC},unit_id,assigned_mw,self_scheduled_mw,performance_score,mileage_ratio"
    halves = battery.deliver("../halves.csv", f"{header}\n{AT},9001,10,0,1,1\n{DAY}T18:30:00,9001,10,0,1,1\n")
    battery("ingest", "--replace", halves)
    assert "on the hour, half hour or quarter hour" in battery.run(DAY, status=1).stderr
