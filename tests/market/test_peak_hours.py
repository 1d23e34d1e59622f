from collections import Counter
from datetime import date

import pytest

from settlement.market import clock
from settlement.market.peak_hours import class_of, nerc_holidays

WORKDAY = {"on_peak": 16, "daily_off_peak": 8}
DAY_OF_REST = {"weekend_on_peak": 16, "daily_off_peak": 8}


def classes(day):
    return Counter(class_of(start) for start in clock.intervals(date.fromisoformat(day)))


@pytest.mark.parametrize(
    "day",
    [
        pytest.param("2026-01-01", id="New Year's Day"),
        pytest.param("2026-05-25", id="Memorial Day at its earliest"),
        pytest.param("2021-05-31", id="Memorial Day in a May with five Mondays"),
        pytest.param("2025-07-04", id="Independence Day"),
        pytest.param("2025-09-01", id="Labor Day at its earliest"),
        pytest.param("2026-09-07", id="Labor Day at its latest"),
        pytest.param("2023-11-23", id="Thanksgiving in a November with five Thursdays"),
        pytest.param("2024-11-28", id="Thanksgiving at its latest"),
        pytest.param("2026-12-25", id="Christmas"),
        pytest.param("2023-01-02", id="New Year's Day on a Sunday"),
        pytest.param("2021-07-05", id="Independence Day on a Sunday"),
        pytest.param("2022-12-26", id="Christmas on a Sunday"),
        pytest.param("2026-06-13", id="a Saturday"),
        pytest.param("2026-06-14", id="a Sunday"),
    ],
)
def test_a_holiday_is_like_a_weekend(day):
    assert classes(day) == DAY_OF_REST


@pytest.mark.parametrize(
    "day",
    [
        pytest.param("2026-07-03", id="the Friday before Independence Day on a Saturday"),
        pytest.param("2026-07-06", id="the Monday after it"),
        pytest.param("2021-12-24", id="the Friday before Christmas on a Saturday"),
        pytest.param("2021-12-31", id="the Friday before New Year's Day on a Saturday"),
        pytest.param("2021-05-24", id="May's fourth Monday of five"),
        pytest.param("2023-11-30", id="November's fifth Thursday"),
        pytest.param("2026-11-27", id="the day after Thanksgiving"),
        pytest.param("2026-06-19", id="Juneteenth"),
        pytest.param("2026-01-19", id="Martin Luther King Day"),
    ],
)
def test_other_days_have_sixteen_peak_hours(day):
    assert classes(day) == WORKDAY


def test_the_peak_runs_from_hour_ending_08_to_23():
    peak = [clock.hour_name(start) for start in clock.intervals(date(2026, 6, 15)) if class_of(start) == "on_peak"]
    assert (peak[0], peak[-1]) == ("08", "23")


def test_the_clock_changes_in_off_peak_hours():
    assert classes("2026-11-01") == {"weekend_on_peak": 16, "daily_off_peak": 9}
    assert classes("2026-03-08") == {"weekend_on_peak": 16, "daily_off_peak": 7}


def test_every_year_has_six_holidays():
    assert {len(set(nerc_holidays(year))) for year in range(2007, 2060)} == {6}
