"""Reference data: accounts, units and their owners, and demand response registrations."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from settlement.engine import columns as c
from settlement.engine.datatypes import FLAG, INTEGER, capitals, varchar
from settlement.engine.expressions import Column
from settlement.engine.feeds import Feed, FeedChange, effective, key, optional, required
from settlement.market.calendar import spans

IS_HYDRO = Column("is_hydro", FLAG)
REGISTRATION_ID = Column(
    "registration_id", INTEGER, "Registration ID", "REGISTRATION_ID", "4000.93", noun="registration"
)
EDC_ACCOUNT_NUMBER = Column("edc_account_number", varchar(25), "EDC Account Number", "EDC_ACCOUNT_NUMBER", "4000.94")
END_USE_CUSTOMER = Column(
    "end_use_customer", varchar(40), "End Use Customer", "END_USE_CUSTOMER", "4000.95", is_name=True
)
ZONE = Column("zone", varchar(50), "Zone", "ZONE", "4000.32")
LOAD_ZONE = Column("zone", capitals(50), "Zone", "ZONE", "4000.32", noun="zone")
RESERVE_ZONE = Column("reserve_zone", varchar(50), noun="reserve zone")
LOCALE = varchar(50, ("RTO", "PJM_RTO", "PJM RTO Reserve Zone"), ("MAD", "Mid-Atlantic/Dominion Reserve Subzone"))
UNIT_RESERVE_ZONE = Column("reserve_zone", LOCALE, "Reserve Zone", "RESERVE_ZONE", "9360.01")
CSP_CUSTOMER_ID = Column("csp_customer_id", INTEGER)
LSE_CUSTOMER_ID = Column("lse_customer_id", INTEGER)

CUSTOMER, UNIT, REGISTRATION = key(c.CUSTOMER_ID, "101"), key(c.UNIT_ID, "9001"), key(REGISTRATION_ID, "5001")
_EFFECTIVE = (optional(c.EFFECTIVE_FROM, None, key=True), optional(c.EFFECTIVE_TO, None))

Owners = list[dict[str, Any]]


def _shares_given_to_nobody(change: FeedChange) -> Iterator[str]:
    sides: dict[int, tuple[Owners, Owners]] = defaultdict(lambda: ([], []))
    for side, rows in enumerate((change.before, change.rows(None))):
        for row in rows.to_pylist():
            sides[row["unit_id"]][side].append(row)

    def owned(owners: Owners, day: date) -> Decimal:
        return sum((row["ownership_share"] for row in owners if day in effective(row)), Decimal(0))

    for unit, (before, after) in sides.items():
        days = change.settled_with(unit) if before and before != after else []
        if lost := {day: part for day in days if (part := owned(before, day) - owned(after, day)) > 0}:
            yield (
                f"A share of {max(lost.values()).normalize():f} of unit {unit} is taken from its owners and given to "
                f"nobody on {spans([*lost])}, which were settled with it. A file replaces all of a unit's owners: to "
                "record a sale, send the former owner too, with an effective_to."
            )


ACCOUNTS = Feed(
    "accounts",
    "The PJM accounts that get reports. A code is 1 to 6 letters, digits, `-` or `_`, and is unique. Once it has had "
    "files, it cannot pass to another account.",
    (CUSTOMER, required(c.CUSTOMER_CODE, "ALDER"), required(c.CUSTOMER_NAME, "Alder Generation")),
    replaces=(c.CUSTOMER_ID,),
    title="Accounts",
)
UNITS = Feed(
    "units",
    "Generating units, batteries and demand resources, with their pricing nodes. `reserve_zone` is RTO, MAD or another "
    "locale, and is needed for reserves.",
    (
        UNIT,
        required(c.UNIT_NAME, "Mill Creek 1"),
        required(c.PNODE_ID, "7001"),
        required(IS_HYDRO, "N"),
        *_EFFECTIVE,
        optional(UNIT_RESERVE_ZONE, None),
    ),
    replaces=(c.UNIT_ID,),
    title="Units",
)
UNIT_OWNERS = Feed(
    "unit_owners",
    "Each account's share of a unit, from 0 to 1. A unit's shares may not add up to more than 1.",
    (UNIT, CUSTOMER, required(c.OWNERSHIP_SHARE, "0.6"), *_EFFECTIVE),
    replaces=(c.UNIT_ID,),
    review=_shares_given_to_nobody,
    lacking="no owner in force",
    title="Unit ownership",
)
REGISTRATIONS = Feed(
    "registrations",
    "Demand response registrations, with their curtailment service provider (CSP) and load-serving entity (LSE).",
    (
        REGISTRATION,
        required(EDC_ACCOUNT_NUMBER, "0001234500"),
        required(END_USE_CUSTOMER, "Riverside Cold Storage"),
        required(ZONE, "PECO"),
        required(c.PNODE_ID, "7001"),
        required(RESERVE_ZONE, "MAD"),
        required(CSP_CUSTOMER_ID, "101"),
        optional(LSE_CUSTOMER_ID, None),
        *_EFFECTIVE,
    ),
    replaces=(REGISTRATION_ID,),
    title="Demand response registrations",
)

FEEDS = (ACCOUNTS, UNITS, UNIT_OWNERS, REGISTRATIONS)
