"""Tells apart those of Data Miner's files that have the same columns, and knows those that no report uses."""

import re

from settlement.engine.datatypes import DataType
from settlement.engine.feeds import Alternative, Clues, FeedChoice
from settlement.errors import Refused
from settlement.market import clock
from settlement.market.calendar import FIVE_MINUTE

UNVERIFIED_COLUMN = "occ_check"  # of the five-minute feed

# The columns of Data Miner's files, and of the frames that gridstatus makes of them, which no report uses.
LMP_COLUMNS = (
    "pnode_name", "voltage", "equipment", "type", "zone", UNVERIFIED_COLUMN, "ref_caseid_used_multi_interval",
    "location_name", "location_short_name", "location_type",
)  # fmt: skip
REGULATION_COLUMNS = ("area", "locale", "reserve_quantity", "reserve_requirement", "mcp", "mcp_capped")
RESERVE_COLUMNS = (
    "as_req_mw", "total_mw", "as_mw", "ss_mw", "tier1_mw", "ircmwt2", "dsr_as_mw", "nsr_mw", "regd_mw",
    "ancillary_service", "ancillary_service_required", "assigned_mw", "self_scheduled_mw",
    "interface_reserve_capability_mw", "demand_response_mw_assigned", "non_synchronized_reserve_mw_assigned",
)  # fmt: skip

# Data Miner's feeds that are often taken for ours, each by a column that only it has.
UNUSED_FEEDS = {
    "instantaneous_load": "inst_load",
    "forecast_load_mw": "load_frcstd_7_day",
    "area_load_forecast": "ops_sum_prev_period",
    "estimated_load_hourly": "hrl_load_estimated",
    "prelim_load_avg_hourly": "hrl_load_prelim",
    "forecast_area": "load forecast",
    "tie_line": "act_sch_interchange",
    "total_committed": "day_gen_capacity",
    "forced_outages_mw": "gen_outages_by_type",
    "five_min_rtlmp": "unverified_five_min_lmps",
    "load_area": "hrl_load_metered",
    "fuel_type": "gen_by_fuel",
    "solar_generation_mw": "solar_gen",
    "wind_generation_mw": "wind_gen",
    "solar_forecast_mwh": "solar power forecast",
    "wind_forecast_mwh": "wind power forecast",
    "shadow_price": "da_marginal_value or rt_marginal_value",
    "ancillary_service": "ancillary_services",
    "rega_procure": "reg_market_results",
    "reserve_type": "dispatched_reserves",
    "itsced_lmp": "five_min_itsced_lmps",
    "pnode_subtype": "pnode",
    "synchronized_reserve_zone": "sync_reserve_events",
}

_FIVE_MINUTES = re.compile(
    r"five[\W_]*m(in|n|(?![a-z]))|(?<!\d)0?5[\W_]*(min(ute)?s?|mn|m)(?![a-z])|(?<!\d)0?5min|(?<![a-z])(rt|min)[-_]?5(?![-_]?\d)"
)
_HOURLY_LMPS, _FIVE_MINUTE_LMPS = "rt_hrl_lmps", "rt_fivemin_hrl_lmps"
_REAL_TIME_RESULTS, _DAY_AHEAD_RESULTS = "reserve_market_results", "da_reserve_market_results"

# A correction of five-minute prices whose times all fall on the hour would move nothing, without a word.
_MAYBE_FIVE_MINUTE = Alternative(
    _FIVE_MINUTE_LMPS,
    FIVE_MINUTE,
    "is read as hourly prices, since its times are all on the hour, and balancing energy does not use those. If they "
    "are five-minute prices, withdraw file {file} and send it with `5min` in its name. If not, `hourly` in its "
    "name ends this warning.",
)


def which_lmps(sheet: Clues) -> FeedChoice:
    """Tells hourly real-time LMPs from five-minute ones: by their time column, their name, and then their times."""
    if sheet.labelled_length:
        return FeedChoice(_HOURLY_LMPS if sheet.labelled_length == clock.HOUR else _FIVE_MINUTE_LMPS)
    if sheet.has_exactly(UNVERIFIED_COLUMN) or says_five_minutes(sheet.own_name):
        return FeedChoice(_FIVE_MINUTE_LMPS)
    if says_five_minutes(sheet.name) and not _says_hourly(sheet.own_name):
        return FeedChoice(_FIVE_MINUTE_LMPS)

    line = sheet.first_line_off_the_hour()
    if not line:
        return FeedChoice(_HOURLY_LMPS, alternative=None if _says_hourly(sheet.name) else _MAYBE_FIVE_MINUTE)
    if _says_hourly(sheet.own_name) or "rthrl" in _letters(sheet.name):
        warning = (
            f"{sheet.name}, line {line}: this time is off the hour, so all rows are read as five-minute prices, despite "
            "the file's name. If they are hourly, withdraw this file and correct the time."
        )
        return FeedChoice(_FIVE_MINUTE_LMPS, warning)
    return FeedChoice(_FIVE_MINUTE_LMPS)


def which_reserve_results(services: DataType, sheet: Clues) -> FeedChoice:
    """Tells real-time reserve prices from day-ahead ones, in which Data Miner spells the services out."""
    has_regulation = sheet.has_exactly("reg_ccp") or sheet.has_exactly("reg_pcp")
    if has_regulation or sheet.labelled_length == clock.FIVE_MINUTES or sheet.first_line_off_the_hour():
        return FeedChoice(_REAL_TIME_RESULTS)
    for name in (sheet.own_name, sheet.file_name):
        for feed in (_REAL_TIME_RESULTS, _DAY_AHEAD_RESULTS):
            if _letters(name).startswith(_letters(feed)):
                return FeedChoice(feed)

    written = {_letters(word) for word in sheet.words("service")}
    short_names = {_letters(words[0]) for words in services.spellings}
    long_names = {_letters(word) for words in services.spellings for word in words[1:]}
    if written & long_names and not written & short_names:
        return FeedChoice(_DAY_AHEAD_RESULTS)
    raise Refused(
        f"{sheet.name} is ambiguous: it may be {_REAL_TIME_RESULTS} or {_DAY_AHEAD_RESULTS}. Start its name with the "
        "feed's, put it in an inbox folder named for the feed, or use `ingest --feed`."
    )


def only_if_five_minute(feed: str, sheet: Clues) -> FeedChoice:
    """Takes a frame of LMPs that names no market for verified five-minute prices, if it shows that it is."""
    if sheet.has_exactly("case_approval_time"):
        raise Refused(f"{sheet.name} holds PJM's forecast of LMPs (IT SCED), which nothing is settled at. Remove it.")
    if sheet.labelled_length:
        is_five_minute = sheet.labelled_length == clock.FIVE_MINUTES
    else:
        is_five_minute = says_five_minutes(sheet.own_name) or bool(sheet.first_line_off_the_hour())
    if is_five_minute:
        return FeedChoice(feed)
    raise Refused(
        f"{sheet.name} does not say whether its LMPs are day-ahead or real-time. Add the column market, with "
        "DAY_AHEAD_HOURLY, REAL_TIME_HOURLY or REAL_TIME_5_MIN."
    )


def says_five_minutes(name: str) -> bool:
    return bool(_FIVE_MINUTES.search(name.lower()))


def _says_hourly(name: str) -> bool:
    return "rthrl" in _letters(name) or "hourly" in name.lower()


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())
