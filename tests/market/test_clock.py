from datetime import date, datetime

import pytest

from settlement.market import calendar, clock


def labels(day, length):
    return [clock.ept_label(start, length)[11:] for start in clock.intervals(day, length)]


def test_spring_skips_hour_ending_3():
    found = labels(date(2012, 3, 11), clock.HOUR)
    assert (len(found), found[:3], found[-1]) == (23, ["01", "02", "04"], "24")


def test_autumn_repeats_hour_ending_2():
    found = labels(date(2011, 11, 6), clock.HOUR)
    assert (len(found), found[:4]) == (25, ["01", "02", "02*", "03"])


def test_five_minute_labels_on_both_clock_changes():
    autumn, spring = labels(date(2018, 11, 4), clock.FIVE_MINUTES), labels(date(2019, 3, 10), clock.FIVE_MINUTES)
    assert (autumn[0], autumn[23:25], autumn[35:37], autumn[-1]) == (
        "00:05",
        ["02:00", "01:05*"],
        ["02:00*", "02:05"],
        "24:00",
    )
    assert (len(autumn), len(spring), spring[23:25]) == (300, 276, ["02:00", "03:05"])


def test_gmt_ends_the_day_at_00_of_the_next():
    assert clock.gmt_label(datetime(2012, 3, 1, 23), clock.HOUR) == "03/02/2012 00"


@pytest.mark.parametrize("month", ["201703", "201711"])
def test_labels_are_those_of_pjms_own_files(pjm_data, month):
    lines = (pjm_data / f"sync_reserve_summary_{month}.csv").read_text().splitlines()
    theirs = {tuple(line.split(",")[:2]) for line in lines if line[:1].isdigit()}
    days = calendar.whole_month(date(int(month[:4]), int(month[4:]), 1)).days()
    starts = [start for day in days for start in clock.intervals(day)]
    assert {(clock.ept_label(x, clock.HOUR), clock.gmt_label(x, clock.HOUR)) for x in starts} == theirs


@pytest.mark.parametrize(
    "expected",
    [
        date(2012, 4, 6),  # no holiday
        date(2012, 1, 9),  # New Year's Day on a Sunday is kept on Monday
        date(2022, 1, 7),  # on a Saturday, it falls in the year before
        date(2020, 7, 8),  # Independence Day on a Saturday is kept on Friday
        date(2020, 9, 8),  # Labor Day on the 7th
    ],
)
def test_fifth_business_day(expected):
    assert calendar.fifth_business_day(expected.replace(day=1)) == expected
