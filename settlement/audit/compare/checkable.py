"""Tells whether we have anything to set beside PJM's amount for an account's line item."""

from contextlib import suppress
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.day_inputs import DayInputs
from settlement.engine.declaration import Posting, Report
from settlement.engine.expressions import Column
from settlement.engine.gathering import Gathering
from settlement.errors import Blocked
from settlement.market.calendar import Period
from settlement.outputs.document import Account
from settlement.reports import LINE_ITEMS, postings_of
from settlement.store import loads, our_amounts
from settlement.store.database import Tx
from settlement.workflow.settling.computing import ComputedDay, compute


def why_not(tx: Tx, account: Account, item: int, period: Period) -> str | None:
    """Says why the item cannot be checked over a period, unless it can."""
    postings = postings_in(item, period)
    if not postings:
        return "We do not compute it for these dates." if item in LINE_ITEMS else "We do not compute it."
    if all(
        posting.rate is not None and _rate_is_zero(tx, report, posting.rate, account, period)
        for report, posting in postings
    ):
        rates = " or ".join(posting.rate.name for _, posting in postings if posting.rate is not None)
        return f"Our {rates} is blank or 0 on all of these days. Send the rate to check this line."
    if our_amounts.was_settled(tx, account.id, item, period):
        return None
    if any(_has_inputs(tx, report, account, period) for report, _ in postings):
        return None  # also where its days are blocked, were never run, or have only rows that the report leaves out
    return "We have no inputs of this account for it."


def postings_in(item: int, period: Period) -> list[tuple[Report, Posting]]:
    postings = postings_of(item)
    return [(report, posting) for report, posting in postings if report.period.within(posting.period).overlaps(period)]


def _days_with_inputs(tx: Tx, report: Report, period: Period) -> list[date]:
    days_of_rules = period.within(report.period)
    return sorted({day for feed in report.rows_from for day in loads.delivered(tx, feed, days_of_rules)})


def _has_inputs(tx: Tx, report: Report, account: Account, period: Period) -> bool:
    """Tells whether any row is the account's. A row of zeros counts: it says that our amount is 0."""
    for day in _days_with_inputs(tx, report, period):
        inputs = DayInputs(loads.StoredInputs(tx), day)
        with suppress(Blocked, pa.ArrowException):  # the accounts that were met until then are still known
            Gathering(report, inputs, lenient=True).rows()
        if account.id in inputs.trail.accounts:
            return True
    return False


def _rate_is_zero(tx: Tx, report: Report, rate: Column, account: Account, period: Period) -> bool:
    """Tells whether the account has rows in the period, and an optional rate is known to be 0 in all of them."""
    rates = set()
    for day in _days_with_inputs(tx, report, period):
        computed = compute(tx, report, day)
        if isinstance(computed, ComputedDay):
            own = computed.rows.filter(pc.field(c.CUSTOMER_ID.name) == account.id)
            rates.update(own[rate.name].to_pylist())
        elif account.id in computed.trail.accounts:
            return False
        if any(rates):
            return False
    return bool(rates)
