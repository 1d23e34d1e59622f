"""Reports whose layouts we do not know, compared by their column numbers."""

import pytest

from tests.support.disputes import listed
from tests.support.pjm_files import (
    BATTERY_DAY,
    as_csv,
    as_xlsx,
    reconciled,
    said,
    sheet_rows,
)

HOURS = {"4000.05": "EPT Hour Ending", "4000.06": "GMT Hour Ending"}
DATE = {"4000.04": "Date"}
SPOT = HOURS | {"3000.28": "Net Interchange (MWh)", "1200.01": "DA Charge ($)", "1205.01": "Bal Charge ($)"}
HOUR_15 = "06/15/2026 15,06/15/2026 19"
HOUR_16 = "06/15/2026 16,06/15/2026 20"
FORMATS = pytest.mark.parametrize("saved", [as_csv, as_xlsx])


def summary(columns, *rows, who="101,ALDER", day="06/15/2026"):
    return [
        "Some Charge Summary",
        "Customer Account:,Alder, LLC,Report Creation Timestamp (EPT):,06/18/2026 08:00:00 AM",
        f"Start Date:,{day},End Date:,{day}",
        f"4000.01,4000.02,{','.join(columns)},4000.07",
        f"Customer ID,Customer Code,{','.join(columns.values())},Version",
        *(f"{who},{row}," for row in rows),
        "End of Report",
    ]


def differences(books, content, status=1):
    (result,) = reconciled(books, content, status, "--dry-run")
    return [(row["item"], row["ending"], row["theirs"], row["ours"]) for row in result["differences"]]


@FORMATS
def test_it_names_the_hour_and_our_rows(battery, saved):
    report = saved(summary(SPOT, f"{HOUR_15},-10,-500.00,140.00", f"{HOUR_16},0,0.00,61.50"))
    (result,) = reconciled(battery, report, 1, "-o", battery.path / "dispute.xlsx")
    later, earlier = result["differences"]
    assert (later["ending"], later["kind"], later["difference"]) == ("16", "only theirs", "61.50")
    assert earlier["cause"].startswith(
        "PJM has 140.00 in column 1205.01, from line 6; we have 150.00 in 12 rows of Bal"
    )
    assert "amount-columns" in result["notes"][0]
    assert listed(battery, "item", "period", "difference") == [("1205", BATTERY_DAY, "51.50")]
    battery("variances", 1, "-o", battery.path / "variance.xlsx")
    for name in ("dispute.xlsx", "variance.xlsx"):
        assert [row[1] for row in sheet_rows(battery.path / name, "Evidence")].count("Our row") == 12


def test_an_amount_that_a_comma_has_shifted_is_refused(settled_battery):
    columns = DATE | {"4000.64": "Unit Name", "3000.11": "Score", "2340.01": "Credit ($)"}
    report = summary(columns, "06/15/2026,Mill Creek, 1,0.9,28.40")
    assert "'28.40' is no version" in said(settled_battery, report, 1, "--dry-run").output


def test_as_a_spreadsheet_saves_it_again(settled_battery):
    report = summary(SPOT, f"{HOUR_15},-10,-500.00,140.00")
    forms = [
        [line.replace("1205.01", '" $1,205.01 "').replace("140.00", " $140.00 ") for line in report],
        [line.rstrip(",") for line in report],
        [f",{line}" for line in report[:-1]] + [",END OF REPORT" + "," * 7],
        [line.replace("Net Interchange (MWh)", "5 CP 2025") for line in report],
    ]
    for form in forms:
        assert differences(settled_battery, form) == [("1205", "15", "140.00", "150.00")], form


@FORMATS
def test_the_times_are_the_coarser_of_the_two(settled_battery, saved):
    minutes = {"4001.40": "EPT Interval Ending", "1200.01": "DA Charge ($)", "2340.01": "Regulation Credit ($)"}
    rows = ["06/15/2026 14:05,-250,28.00", "06/15/2026 14:10,-240,0.40"]
    assert differences(settled_battery, saved(summary(minutes, *rows))) == [
        ("1200", "15", "-490.00", "-500.00"),
        ("2340", "14:05", "28.00", "28.40"),
        ("2340", "14:10", "0.40", "0.00"),
    ]
    daily = summary(DATE | {"1205.01": "Bal Charge ($)"}, "06/15/2026,100", "06/15/2026,51")
    assert differences(settled_battery, saved(daily)) == [("1205", "", "151.00", "150.00")]
    apart = summary(DATE | {"4000.05": "EPT Hour Ending", "1205.01": "Bal Charge ($)"}, "06/15/2026,15,151")
    assert differences(settled_battery, saved(apart)) == [("1205", "15", "151.00", "150.00")]


@FORMATS
def test_only_the_amount_columns_count(settled_battery, saved):
    others = {"1205.10": "Total ($)", "1205.11": "Price ($)", "1205.03": "Rate ($/MWh)", "1303.01": "Support ($)"}
    columns = HOURS | {"1205.01": "Energy, Balancing ($)", "1205.02": "Rest ($)"} | others
    (result,) = reconciled(settled_battery, saved(summary(columns, f"{HOUR_15},149,1,7,7,7,7")), 0, "--dry-run")
    assert [(total["item"], total["theirs"]) for total in result["totals"]] == [("1205", "150.00")]
    assert any("Not checked" in note and "1303.01" in note for note in result["notes"])


def test_an_item_that_is_worked_out_by_the_day(lite):
    lite.deliver_example().run()
    columns = HOURS | {"2370.01": "DA Operating Reserve Credit ($)"}
    rows = ["03/01/2012 01,03/01/2012 06,900", "03/01/2012 24,03/02/2012 05,50"]
    assert differences(lite, summary(columns, *rows, day="03/01/2012")) == [("2370", "", "950.00", "960.00")]


def test_rounding_to_cents_is_no_difference(battery):
    meter = "datetime_beginning_utc,customer_id,pnode_id,position,rt_energy_mwh\n"
    battery.deliver("meter.csv", meter + "2026-06-15T18:00:00,101,7001,generation,8.001\n")
    battery.run(BATTERY_DAY)
    # 1.999 MW at -12 $/MWh is -1.999 in each of twelve intervals.
    columns = {"4001.41": "GMT Interval Ending", "1215.01": "Bal Congestion ($)"}
    rows = [f"06/15/2026 {18 + end // 60}:{end % 60:02},-2.00" for end in range(5, 61, 5)]
    assert "-0.01 of PJM's total is taken for the rounding" in said(battery, summary(columns, *rows), 0).stdout
    rows[0] = rows[0].replace("-2.00", "-2.01")
    assert differences(battery, summary(columns, *rows)) == [("1215", "14:05", "-2.01", "-2.00")]


def test_summaries_of_parts_add_up_and_none_counts_twice(battery):
    def send(columns, amounts):
        battery.deliver("summary.csv", as_csv(summary(HOURS | columns, f"{HOUR_15},{amounts}")))
        battery.run(BATTERY_DAY)
        return listed(battery, "item", "state", "theirs")

    first, second = {"2360.01": "DA Credit ($)"}, {"2360.02": "Bal Credit ($)"}
    assert send(first, "100.00") == [("2360", "open", "100.00")]
    assert send(second, "66.50") == [("2360", "resolved", "166.50")]  # which two reports of ours bill together
    assert send(second | {"1200.01": "DA Charge ($)"}, "66.50,-500") == [("2360", "resolved", "166.50")]
    assert send(first | second, "100.00,60.00") == [("2360", "open", "160.00")]


def test_it_is_compared_again_when_we_settle_again(battery):
    battery.deliver("spot.xlsx", as_xlsx(summary(SPOT, f"{HOUR_15},-10,-500.00,75.00")))
    assert "1 difference from our settlement" in battery.run(BATTERY_DAY).stderr
    meter = "datetime_beginning_utc,customer_id,pnode_id,position,rt_energy_mwh\n"
    battery.deliver("meter.csv", meter + "2026-06-15T18:00:00,101,7001,generation,9\n")
    battery.run(BATTERY_DAY)
    assert listed(battery, "item", "state") == [("1205", "resolved")]


@FORMATS
def test_one_with_no_amount_of_ours_is_archived_and_named(battery, saved):
    battery.deliver("other", saved(summary(DATE | {"1303.01": "Market Support ($)"}, "06/15/2026,oops")))
    output = battery.run(BATTERY_DAY).output
    assert "archived, and not compared" in output and "Some Charge Summary has no amount that we compute" in output
    assert not list(battery.inbox.iterdir())
    no_inputs = summary(DATE | {"1100.01": "Network Charge ($)"}, "06/15/2026,500")
    assert "nothing was compared" in said(battery, saved(no_inputs), 0).stdout
    assert listed(battery, "item") == []


def test_a_summary_without_rows_lacks_all_of_ours(settled_battery):
    assert differences(settled_battery, summary(SPOT)) == [
        ("1200", "15", "0.00", "-500.00"),
        ("1205", "15", "0.00", "150.00"),
    ]


def test_what_is_not_ours_or_has_shifted_is_refused(battery):
    row = f"{HOUR_15},-10,-900.00,0"
    named = HOURS | {"4000.64": "Unit Name", "3000.28": "Output (MWh)", "1200.01": "DA Charge ($)"}
    for report, words in [
        (summary(SPOT, row, who="102,ALDRTL"), "none of our accounts (ALDRTL; ID 102)"),
        (summary(SPOT, row, who="101,ALDRTL"), "none of our accounts"),
        (summary(SPOT, row.replace("-900.00", "abc")), "line 6, column 1200.01 DA Charge ($): 'abc'"),
        (summary(named, f"{HOUR_15},Mill Creek, Unit 1,-10,-500.00"), "Put quotes around a name"),
    ]:
        assert words in said(battery, report, 1).stderr
    assert listed(battery, "item") == []
