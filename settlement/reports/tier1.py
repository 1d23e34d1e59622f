"""Load Response Tier 1 Credits (LRTier1Cr)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

import pyarrow as pa

from settlement.engine import columns as c
from settlement.engine import events, exact
from settlement.engine.datatypes import DOLLARS, FLAG, INTEGER, NUMBER, TIME, Measure, number
from settlement.engine.declaration import (
    Caveat,
    Formula,
    Layout,
    Posting,
    Report,
    Uses,
)
from settlement.engine.event_sums import with_event_sums
from settlement.engine.expressions import Column, Expression, Reading, maximum, where
from settlement.engine.feeds import (
    Feed,
    FeedChange,
    Grid,
    key,
    optional,
    required,
    unsigned,
)
from settlement.engine.steps import Gather, Inspect, Join
from settlement.market import clock
from settlement.market.calendar import FIVE_MINUTE, HOURLY, Period, before, since
from settlement.reports import prices, reference
from settlement.reports.conventions import HOURLY_LAYOUTS

if TYPE_CHECKING:
    from settlement.engine.gathering import Gathering

SHORTAGE_PRICING, RETIRED = date(2012, 10, 1), date(2022, 10, 1)
EVENTS_ONLY, HOURLY_WITH_SRMCP = before(SHORTAGE_PRICING), since(SHORTAGE_PRICING).within(HOURLY)

# fmt: off
EVENT_START = Column("event_start", TIME, "Synch Reserve Event Start Time (EPT)", "SYNCH_RES_EVENT_START_TIME", "4000.36", noun="event of", may_be_empty=True)
EVENT_END = Column("event_end", TIME, "Synch Reserve Event End Time (EPT)", "SYNCH_RES_EVENT_END_TIME", "4000.37", may_be_empty=True)
IN_EVENT = Column("in_event", FLAG, "During an event")
EVENT_LMP_SUM = Column("event_lmp_sum", NUMBER, "Sum of the event's five-minute LMPs")
EVENT_INTERVALS = Column("event_intervals", INTEGER, "Five-minute intervals in the event")
NODE_LMP = Column("node_lmp", prices.RT_LMP.type, "Hourly RT LMP at the node")
RT_LMP = replace(prices.RT_LMP, title="RT LMP ($)")
SRMCP = Column("srmcp", NUMBER, "SRMCP", measure=Measure.PRICE)
NSRMCP = Column("nsrmcp", NUMBER, "NSRMCP", measure=Measure.PRICE)
RESPONSE_MW = Column("response_mw", number(11, 3), "DSR Synch Reserve Tier 1 Response MW", "DSR_SYNCH_RES_TIER1_RESPONSE_MW", "2360.38", measure=Measure.MW)
PREMIUM_PRICE = Column("premium_price", NUMBER, "Tier 1 Premium Price ($)", "TIER1_PREMUIM_PRICE", "3000.64", measure=Measure.PRICE)  # PJM's spelling
CREDIT = Column("tier1_credit", DOLLARS, "DSR Synch Reserve Tier 1 Credit ($)", "DSR_SYNCH_RES_TIER1_CREDIT", "2360.39", measure=Measure.DOLLARS)

RESPONSE = (
    reference.REGISTRATION_ID, reference.EDC_ACCOUNT_NUMBER, reference.END_USE_CUSTOMER, EVENT_START, EVENT_END,
    RESPONSE_MW, PREMIUM_PRICE,
)
HOURLY_COLUMNS = (*c.ACCOUNT, *c.HOUR_ENDING, *RESPONSE, RT_LMP, CREDIT, c.VERSION)
FIVE_MINUTE_COLUMNS = (*c.ACCOUNT, *c.INTERVAL_ENDING, *RESPONSE, CREDIT, c.VERSION)
# fmt: on


def _events_that_may_have_moved(change: FeedChange) -> Iterator[str]:
    """A load replaces only the intervals that it names, so an event that moves to another leaves its old rows."""
    assert change.day
    identity = events.identity(TIER1_RESPONSE)

    def found(rows: pa.Table) -> list[dict]:
        return events.distinct(TIER1_RESPONSE, rows).to_pylist()

    new = [event for event in found(change.rows(change.day)) if event["load"] == change.load]
    known = {tuple(map(event.get, identity)) for event in found(change.before)} if new else set()
    earlier: dict[int, list[dict]] = {}
    for step in (-1, 0, 1) if new else ():
        rows = change.rows(change.day + clock.DAY * step)
        for other in found(rows.filter(rows["load"].to_numpy() < change.load)):
            earlier.setdefault(other["registration_id"], []).append(other)
    for event in (event for event in new if tuple(map(event.get, identity)) not in known):
        for other in earlier.get(event["registration_id"], []):
            gap = max(event["event_start"] - other["event_end"], other["event_start"] - event["event_end"])
            if gap <= clock.HOUR and any(event[name] != other[name] for name in identity):
                yield (
                    f"{change.locate(event)}: this event of registration {event['registration_id']} lies within an "
                    f"hour of the one in {change.locate(other)}, and both are paid. If it is the same event, moved, "
                    "send the old rows with Y in a column `delete`."
                )


TIER1_RESPONSE = Feed(
    "tier1_response",
    "Tier 1 response. An event has both times, lasts at most a day and overlaps its row's interval. Two events of "
    "one registration may not overlap.",
    (
        reference.REGISTRATION,
        required(RESPONSE_MW, "2"),
        optional(EVENT_START, None, "event_start_ept", example="2012-03-01T14:02:00", key=True),
        optional(EVENT_END, None, "event_end_ept", example="2012-03-01T14:20:00"),
    ),
    Grid.BY_DATE,
    replaces=(c.INTERVAL_START, reference.REGISTRATION_ID),
    checks=unsigned(RESPONSE_MW),
    review=_events_that_may_have_moved,
    title="Tier 1 response",
)
RESERVE_PRICES = Feed(
    "reserve_prices",
    "Synchronized and non-synchronized reserve clearing prices. Tier 1 needs them from 2012-10-01.",
    (key(reference.RESERVE_ZONE, "MAD"), required(SRMCP, "12.50"), required(NSRMCP, "0")),
    Grid.BY_DATE,
    from_pjm=True,
    title="Tier 1 reserve prices",
)

EVENT_MEAN = Reading(
    "event-mean",
    "The event's mean LMP is unweighted, over each five-minute interval that the whole event overlaps, its end "
    "excluded, even across an hour or a day.",
    "The document asks for the average of the five-minute LMPs during the event, and does not say how partial "
    "intervals count.",
)
FIVE_MINUTE_PREMIUM = Reading(
    "five-minute-premium",
    "From 2018-04-01, a response during an event is paid $50/MWh while the NSRMCP is zero.",
    "The document covers only a non-zero NSRMCP. The hourly rule paid the event's LMP plus 50, less the LMP; "
    "when both are the same five-minute price, 50 remains.",
)

DURING, PAID_SRMCP = IN_EVENT.equals("Y"), NSRMCP.is_not(0)
MEAN_PLUS_50 = EVENT_MEAN((EVENT_LMP_SUM + EVENT_INTERVALS * 50) / EVENT_INTERVALS)
EVENT_PREMIUM, EVENT_LMP = where(DURING, MEAN_PLUS_50, 0), where(DURING, NODE_LMP, 0)

RULES = (
    Formula(PREMIUM_PRICE, EVENT_PREMIUM, EVENTS_ONLY),
    Formula(RT_LMP, EVENT_LMP, EVENTS_ONLY),
    Formula(PREMIUM_PRICE, where(PAID_SRMCP, SRMCP, EVENT_PREMIUM), HOURLY_WITH_SRMCP),
    Formula(RT_LMP, where(PAID_SRMCP, 0, EVENT_LMP), HOURLY_WITH_SRMCP),
    Formula(CREDIT, RESPONSE_MW * maximum(PREMIUM_PRICE - RT_LMP, 0), HOURLY),
    Formula(PREMIUM_PRICE, where(PAID_SRMCP, SRMCP, where(DURING, FIVE_MINUTE_PREMIUM(50), 0)), FIVE_MINUTE),
    Formula(CREDIT, RESPONSE_MW * maximum(PREMIUM_PRICE, 0) / 12, FIVE_MINUTE),
)


IS_EVENT = EVENT_START.is_given()
# While the NSRMCP is not known, `fetch` must still get the event's prices.
PAID_FOR_EVENT = IS_EVENT & (NSRMCP.is_blank() | NSRMCP.equals(0))


def _block_overlaps(gathering: Gathering, _: pa.Table) -> None:
    """Finds two events that overlap and came in different files. One file's events are checked when it is read.

    Of two that overlap and are filed under different days, one crosses midnight, and its day is blocked.
    """
    inputs = gathering.inputs
    days = sorted({inputs.day, *events.days_reached(TIER1_RESPONSE, inputs.table(TIER1_RESPONSE))})
    earlier, later = events.overlapping(TIER1_RESPONSE, inputs.table(TIER1_RESPONSE, days))
    for one, other in zip(earlier.to_pylist(), later.to_pylist(), strict=True):
        gathering.blocks.add(
            f"{inputs.whence(other)}, column event_start_ept: the event of registration {other['registration_id']} "
            f"overlaps the one in {inputs.whence(one)}. Send all rows of the corrected event, or delete the old ones."
        )


def _event_prices(paid_for_event: Expression, period: Period) -> tuple[Join, Gather]:
    """Brings the hour's LMP, and the sum and number of the five-minute LMPs that the whole event overlaps."""

    def add_sums(gathering: Gathering, rows: pa.Table) -> pa.Table:
        needed = rows.filter(exact.column_of(paid_for_event, rows))
        return with_event_sums(
            gathering, rows, needed, prices.FIVE_MINUTE_LMPS, prices.RT_LMP, EVENT_LMP_SUM, EVENT_INTERVALS
        )

    return (
        Join(prices.RT_LMPS, period, where=paid_for_event, brings={prices.RT_LMP: NODE_LMP}),
        Gather(add_sums, period, makes=(EVENT_LMP_SUM, EVENT_INTERVALS)),
    )


STEPS = (
    Inspect(_block_overlaps),
    Join(reference.REGISTRATIONS),
    Formula(c.CUSTOMER_ID, reference.CSP_CUSTOMER_ID),
    Join(reference.ACCOUNTS),
    Formula(IN_EVENT, where(IS_EVENT, "Y", "N")),
    Join(RESERVE_PRICES, since(SHORTAGE_PRICING)),
    *_event_prices(IS_EVENT, EVENTS_ONLY),
    *_event_prices(PAID_FOR_EVENT, HOURLY_WITH_SRMCP),
)

REPORT = Report(
    abbreviation="LRTier1Cr",
    title="Load Response Tier 1 Credits",
    table="tier1_credits",
    basis="PJM's format document, version 5",
    revision=1,
    subject=(reference.REGISTRATION_ID, EVENT_START),
    layouts=(
        Layout("hourly", HOURLY, HOURLY_COLUMNS, reading=HOURLY_LAYOUTS),
        Layout("five-minute", FIVE_MINUTE, FIVE_MINUTE_COLUMNS, clock.FIVE_MINUTES),
    ),
    rows_from=(TIER1_RESPONSE,),
    steps=STEPS,
    also_uses=(Uses(prices.FIVE_MINUTE_LMPS, HOURLY),),
    rules=RULES,
    keep=CREDIT > 0,
    postings=(Posting(2360, "Synchronized Reserve Credit", CREDIT, omits="Tier 2 credits, and generators' Tier 1"),),
    derived=((NODE_LMP, prices.RT_LMPS), (IN_EVENT, TIER1_RESPONSE), (EVENT_INTERVALS, TIER1_RESPONSE)),
    caveats=(
        Caveat(
            f"This rests on Tier 1, which PJM retired on {RETIRED}, so PJM's bill will differ. "
            "DAResCr and BalResCr replace it, from the feeds da_reserves and rt_reserves.",
            since(RETIRED),
        ),
    ),
    slips=(("The hourly rule ends on 02/01/2018", "2018-04-01, to which PJM postponed five-minute settlement"),),
)
