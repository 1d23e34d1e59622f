"""The input feeds: their columns, keys and defaults."""

from dataclasses import dataclass
from datetime import date, timedelta
from enum import Enum

from settlement.errors import WrongCall
from settlement.market import calendar, clock
from settlement.market import columns as c
from settlement.market.calendar import ALWAYS, FIVE_MINUTES_BEGIN, Period, before, since
from settlement.market.expressions import Column


class Grid(Enum):
    HOURLY = "hourly"
    FIVE_MINUTE = "five-minute"
    BY_DATE = f"hourly before {FIVE_MINUTES_BEGIN}, then five-minute"

    def length(self, day: date) -> timedelta:
        if self is Grid.BY_DATE:
            return calendar.interval_length(day)
        return clock.HOUR if self is Grid.HOURLY else clock.FIVE_MINUTES


@dataclass(frozen=True)
class Field:
    """A column as a feed carries it. `default` is a text to read, another column to copy, or None for no value."""

    column: Column
    header: str
    example: str
    key: bool = False
    optional: bool = False
    default: str | Column | None = None

    @property
    def name(self) -> str:
        return self.column.name


def required(column: Column, example: str, header: str = "", *, key: bool = False) -> Field:
    return Field(column, header or column.name, example, key)


def key(column: Column, example: str) -> Field:
    return required(column, example, key=True)


def optional(column: Column, default: str | Column | None = "0", *, key: bool = False) -> Field:
    return Field(column, column.name, default if isinstance(default, str) else "", key, True, default)


@dataclass(frozen=True)
class Feed:
    name: str
    about: str
    fields: tuple[Field, ...]
    grid: Grid | None = None  # None for reference data
    period: Period = ALWAYS
    replaces: tuple[Column, ...] = ()  # a load replaces all rows that agree with one of its own in these

    @property
    def keys(self) -> list[str]:
        return [c.INTERVAL_START.name] * bool(self.grid) + [field.name for field in self.fields if field.key]

    @property
    def values(self) -> list[str]:
        about_the_row = (c.ROW_IS_CURRENT, c.VERSION_NBR)
        return [field.name for field in self.fields if not field.key and field.column not in about_the_row]

    @property
    def versioned(self) -> bool:
        return self.has(c.VERSION_NBR)

    def has(self, column: Column) -> bool:
        return any(field.name == column.name for field in self.fields)

    def header(self, name: str) -> str:
        return next((field.header for field in self.fields if field.name == name), name)


_EFFECTIVE = (optional(c.EFFECTIVE_FROM, None, key=True), optional(c.EFFECTIVE_TO, None))
_UNIT, _REGISTRATION, _CUSTOMER = key(c.UNIT_ID, "9001"), key(c.REGISTRATION_ID, "5001"), key(c.CUSTOMER_ID, "101")
_NODE = key(c.PNODE_ID, "7001")
_DA_LMP, _RT_LMP = required(c.DA_LMP, "38.75", "total_lmp_da"), required(c.RT_LMP, "41.20", "total_lmp_rt")
_VERSIONS = (optional(c.ROW_IS_CURRENT, "true"), optional(c.VERSION_NBR, None))

ACCOUNTS = Feed(
    "accounts",
    "The PJM accounts that get reports. A code is 1 to 6 letters, digits, `-` or `_`, and is unique.",
    (_CUSTOMER, required(c.CUSTOMER_CODE, "ALDER"), required(c.CUSTOMER_NAME, "Alder Generation")),
    replaces=(c.CUSTOMER_ID,),
)
UNITS = Feed(
    "units",
    "Generating units and their pricing nodes.",
    (
        _UNIT,
        required(c.UNIT_NAME, "Mill Creek 1"),
        required(c.PNODE_ID, "7001"),
        required(c.IS_HYDRO, "N"),
        *_EFFECTIVE,
    ),
    replaces=(c.UNIT_ID,),
)
UNIT_OWNERS = Feed(
    "unit_owners",
    "Each account's share of a unit, from 0 to 1. A unit's shares may not add up to more than 1.",
    (_UNIT, _CUSTOMER, required(c.OWNERSHIP_SHARE, "0.6"), *_EFFECTIVE),
    replaces=(c.UNIT_ID,),
)
REGISTRATIONS = Feed(
    "registrations",
    "Demand response registrations, with their curtailment service provider (CSP) and load-serving entity (LSE).",
    (
        _REGISTRATION,
        required(c.EDC_ACCOUNT_NUMBER, "0001234500"),
        required(c.END_USE_CUSTOMER, "Riverside Cold Storage"),
        required(c.ZONE, "PECO"),
        required(c.PNODE_ID, "7001"),
        required(c.RESERVE_ZONE, "MAD"),
        required(c.CSP_CUSTOMER_ID, "101"),
        optional(c.LSE_CUSTOMER_ID, None),
        *_EFFECTIVE,
    ),
    replaces=(c.REGISTRATION_ID,),
)

DA_LMPS = Feed("da_hrl_lmps", "Day-ahead LMPs.", (_NODE, _DA_LMP, *_VERSIONS), Grid.HOURLY)
RT_LMPS = Feed("rt_hrl_lmps", "Real-time hourly LMPs.", (_NODE, _RT_LMP, *_VERSIONS), Grid.HOURLY)
FIVE_MINUTE_LMPS = Feed(
    "rt_fivemin_hrl_lmps",
    "Real-time five-minute LMPs, for hourly Tier 1 events. Told from `rt_hrl_lmps` by `fivemin` in the file's name "
    "or by any time off the hour.",
    RT_LMPS.fields,
    Grid.FIVE_MINUTE,
)
VERIFIED_LMPS = Feed(
    "rt_da_monthly_lmps",
    "PJM's settlement-verified prices. They feed both `da_hrl_lmps` and `rt_hrl_lmps`.",
    (_NODE, _DA_LMP, _RT_LMP, *_VERSIONS),
    Grid.HOURLY,
)
REGULATION_PRICES = Feed(
    "regulation_prices", "The regulation market clearing price.", (required(c.RMCP, "20.07"),), Grid.HOURLY
)
REGULATION_BILL = Feed(
    "reg_zone_prelim_bill",
    "Data Miner's regulation prices. They feed `regulation_prices`, with rmcp = rmccp + rmpcp.",
    (required(c.RMCCP, "18.00"), required(c.RMPCP, "2.07")),
    Grid.HOURLY,
)
RESERVE_PRICES = Feed(
    "reserve_prices",
    "Synchronized and non-synchronized reserve clearing prices. Tier 1 needs them from 2012-10-01.",
    (key(c.RESERVE_ZONE, "MAD"), required(c.SRMCP, "12.50"), required(c.NSRMCP, "0")),
    Grid.BY_DATE,
)
EMERGENCY_TOTALS = Feed(
    "emergency_totals",
    "PJM-wide emergency load response totals. No row means no emergency.",
    (
        required(c.TOTAL_ENERGY_CREDITS, "9000.00"),
        required(c.TOTAL_MAKE_WHOLE_CREDITS, "1000.00"),
        required(c.TOTAL_POSITIVE_BALANCE, "300"),
    ),
    Grid.BY_DATE,
)

LOAD_RESPONSE = Feed(
    "load_response",
    "Each registration's baseline and metered load.",
    (
        _REGISTRATION,
        required(c.PROGRAM, "economic"),
        optional(c.DA_MWH),
        required(c.DA_RETAIL_RATE, "70"),
        required(c.RT_RETAIL_RATE, "70"),
        required(c.CBL_KWH, "20000"),
        required(c.METERED_KWH, "8000"),
        required(c.LOSS_FACTOR, "1.05"),
        required(c.DERATION_FACTOR, "0.02"),
    ),
    Grid.HOURLY,
)
TIER1_RESPONSE = Feed(
    "tier1_response",
    "Tier 1 response. An event has both times, lasts at most a day and overlaps its row's interval. Two events of "
    "one registration may not overlap.",
    (
        _REGISTRATION,
        required(c.RESPONSE_MW, "2"),
        Field(c.EVENT_START, "event_start_ept", "2012-03-01T14:02:00", key=True, optional=True),
        Field(c.EVENT_END, "event_end_ept", "2012-03-01T14:20:00", optional=True),
    ),
    Grid.BY_DATE,
    replaces=(c.INTERVAL_START, c.REGISTRATION_ID),
)
NET_INTERCHANGE = Feed(
    "net_interchange",
    "Each account's net interchange, for the emergency allocation.",
    (
        _CUSTOMER,
        required(c.DA_NET_INTERCHANGE, "100"),
        required(c.RT_NET_INTERCHANGE, "125"),
        optional(c.DISPATCH_REDUCTION_MWH),
        optional(c.LOAD_RECONCILIATION),
    ),
    Grid.HOURLY,
    before(FIVE_MINUTES_BEGIN),
)
NET_ENERGY = Feed(
    "net_energy",
    "Each account's withdrawals and injections, for the emergency allocation.",
    (
        _CUSTOMER,
        required(c.DA_WITHDRAWAL, "100"),
        required(c.DA_INJECTION, "0"),
        required(c.RT_WITHDRAWAL, "125"),
        required(c.RT_INJECTION, "0"),
        optional(c.DISPATCH_REDUCTION_MW),
        optional(c.LOAD_RECONCILIATION),
    ),
    Grid.FIVE_MINUTE,
    since(FIVE_MINUTES_BEGIN),
)
REGULATION = Feed(
    "regulation",
    "Each unit's regulation.",
    (
        _UNIT,
        required(c.ASSIGNED_MWH, "10"),
        required(c.SELF_SCHEDULED_MWH, "2.5"),
        required(c.OFFER_PRICE, "8.00"),
        required(c.LOST_OPPORTUNITY_COST, "150.00"),
        optional(c.BIAS_FACTOR),
        optional(c.RT_LMP_DESIRED_MWH),
        optional(c.HYDRO_SPILL, "N"),
    ),
    Grid.HOURLY,
)
_ZERO_BY_DEFAULT = (
    c.DISPATCH_RATE, c.DA_SCHEDULE_ID, c.RT_SCHEDULE_ID, c.DA_NO_LOAD_COST, c.DA_STARTUP_COST, c.RT_NO_LOAD_COST,
    c.RT_STARTUP_COST, c.RT_ADDITIONAL_STARTUP_COST, c.SCHEDULED_MIN_MWH, c.SCHEDULED_MAX_MWH, c.ECONOMIC_MIN_MWH,
    c.ECONOMIC_MAX_MWH, c.BOR_REASON_ID, c.BOR_REGION_ID, c.RT_DISPATCH_DESIRED_MWH, c.RT_DISPATCH_DESIRED_TYPE,
    c.SYNCH_RESERVE_REVENUE, c.REACTIVE_SERVICES_REVENUE, c.DASR_REVENUE, c.NON_SYNCH_RESERVE_REVENUE, c.REG_REVENUE,
)  # fmt: skip
UNIT_HOURS = Feed(
    "unit_hours",
    "Each unit's hours, for operating reserves. Offers, costs and revenues are dollars for the hour. `segment_id` is "
    "required from 2008-12-01 (0 for an hour in no segment), and `reg_revenue` is ignored from then on.",
    (
        _UNIT,
        required(c.DA_SCHEDULED_MWH, "40"),
        required(c.RT_GENERATION_MWH, "50"),
        required(c.DA_ENERGY_OFFER, "5600.00"),
        required(c.RT_ENERGY_OFFER, "7000.00"),
        Field(c.SEGMENT_ID, c.SEGMENT_ID.name, "1", optional=True),
        optional(c.RT_MWH_USED, c.RT_GENERATION_MWH),
        optional(c.BAL_VALUE_MWH_USED, c.RT_GENERATION_MWH),
        optional(c.DA_SCHEDULE_TYPE, "price"),
        optional(c.RT_SCHEDULE_TYPE, "price"),
        optional(c.DA_LESS_FLEXIBLE, "N"),
        optional(c.RT_LESS_FLEXIBLE, "N"),
        *map(optional, _ZERO_BY_DEFAULT),
    ),
    Grid.HOURLY,
)

FEEDS = {
    feed.name: feed
    for feed in (
        ACCOUNTS, UNITS, UNIT_OWNERS, REGISTRATIONS, DA_LMPS, RT_LMPS, FIVE_MINUTE_LMPS, VERIFIED_LMPS,
        REGULATION_PRICES, REGULATION_BILL, RESERVE_PRICES, EMERGENCY_TOTALS, LOAD_RESPONSE, TIER1_RESPONSE,
        NET_INTERCHANGE, NET_ENERGY, REGULATION, UNIT_HOURS,
    )
}  # fmt: skip

# Files of these shapes are stored as rows of other feeds.
STORED_AS = {VERIFIED_LMPS.name: (DA_LMPS, RT_LMPS), REGULATION_BILL.name: (REGULATION_PRICES,)}

TIME_HEADER = "datetime_beginning_utc"
DELETE = "delete"


def feed_named(name: str) -> Feed:
    if name not in FEEDS:
        raise WrongCall(f"There is no feed {name!r}. The feeds are: {', '.join(FEEDS)}.")
    return FEEDS[name]


def template(feed: Feed) -> list[list[str]]:
    """A header and an example row."""
    time = "2012-03-01T19:00:00" if date(2012, 3, 1) in feed.period else "2018-04-02T19:05:00"
    cells = [(TIME_HEADER, time)] * bool(feed.grid) + [(field.header, field.example) for field in feed.fields]
    return [[header for header, _ in cells], [example for _, example in cells]]
