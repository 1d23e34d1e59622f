"""Finds the amounts that look wrong, or that differ from PJM's."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from settlement.market.calendar import Period, whole_month
from settlement.outputs.document import Account
from settlement.store import accounts, reconciliations, variances
from settlement.store.database import Tx
from settlement.store.ledger_totals import AccountSum
from settlement.workflow.attention.concern import AmountAtStake, Scope
from settlement.workflow.attention.kinds import (
    DifferingFiles,
    DisputedVariance,
    ImplausibleQuantity,
    OpenVariance,
    UnusualDay,
)
from settlement.workflow.billing import net_amounts
from settlement.workflow.loading import plausibility


def implausible_quantities(scope: Scope) -> Iterator[ImplausibleQuantity]:
    """Looks at the same days as `unusual_days`, whether or not they were run."""
    for month in scope.months():
        adjusted = net_amounts.earlier_days_billed_in(scope.tx, month)
        for found in plausibility.on_days(scope.tx, set(whole_month(month).days()).union(*adjusted.values())):
            yield ImplausibleQuantity(found, dates=found.dates)


def unusual_days(scope: Scope) -> Iterator[UnusualDay]:
    """Looks at each month's own days, and at the earlier days whose adjustments are on its statements."""
    for month in scope.months():
        adjusted = net_amounts.earlier_days_billed_in(scope.tx, month)
        first_day = min((day for dates in adjusted.values() for day in dates), default=month)
        found = [
            unusual
            for unusual in net_amounts.unusual(scope.tx, Period(first_day, whole_month(month).last))
            if unusual.day >= month or unusual.day in adjusted.get(unusual.customer_id, ())
        ]
        account_of = accounts.with_ids(scope.tx, {unusual.customer_id for unusual in found})
        for unusual in found:
            account = account_of[unusual.customer_id]
            yield UnusualDay(unusual.amount, unusual.low, unusual.high, accounts=[account], dates=[unusual.day])


def outstanding_variances(scope: Scope) -> Iterator[OpenVariance]:
    """Gives the open ones before the disputed, and the largest first."""
    found = [variance for variance in variances.find(scope.tx) if variance.outstanding]
    found.sort(key=lambda variance: (variance.state != variances.OPEN, -variance.size))
    account_of = accounts.with_ids(scope.tx, {variance.customer_id for variance in found})
    for variance in found:
        month = whole_month(variance.month)
        if not month.overlaps(scope.period):
            continue
        account = account_of[variance.customer_id]
        difference = AmountAtStake(account, variance.line_item, variance.difference)
        kind = OpenVariance if variance.state == variances.OPEN else DisputedVariance
        yield kind(variance, dates=month.days(), accounts=[account], amounts=[difference])


def differing_files(scope: Scope) -> Iterator[DifferingFiles]:
    names = [found.name for found in reconciliations.latest(scope.tx).values() if found.differences]
    if names:
        yield DifferingFiles(names)


def at_stake(tx: Tx, sums: Sequence[AccountSum], source_month: date | None = None) -> list[AmountAtStake]:
    """Gives each sum its account, and leaves out those that come to zero."""
    account_of = accounts.with_ids(tx, {each.customer_id for each in sums})
    return [
        AmountAtStake(account_of[each.customer_id], each.line_item, each.amount, source_month)
        for each in sums
        if each.amount
    ]


def accounts_of(amounts: Iterable[AmountAtStake]) -> list[Account]:
    return sorted({each.account for each in amounts}, key=lambda account: account.code)
