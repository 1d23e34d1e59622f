"""Says of each account and month whether PJM's bill has come, and whether it is right."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum

from settlement.audit.variances.counting import bills_that_count
from settlement.market import clock
from settlement.market.calendar import Period, close_day, month_of, runs, whole_month
from settlement.store import ledger_totals, pjm_bills, variances
from settlement.store.billing import ZERO
from settlement.store.database import Tx
from settlement.store.pjm_bills import ReceivedBill
from settlement.store.variances import Variance


class BillState(StrEnum):
    """The most pressing first."""

    DIFFERS = "differs"
    NOT_COMPARED = "not compared"
    NOT_RECEIVED = "not received"
    IN_DISPUTE = "in dispute"
    NOT_CHECKED = "not checked"
    ACCEPTED = "accepted"
    RESOLVED = "resolved"
    AGREES = "agrees"
    NOT_DUE = "not due"


_OF_VARIANCES = {
    variances.OPEN: BillState.DIFFERS,
    variances.DISPUTED: BillState.IN_DISPUTE,
    variances.ACCEPTED: BillState.ACCEPTED,
    variances.RESOLVED: BillState.RESOLVED,
}


@dataclass(frozen=True)
class BillStanding:
    """One account's month."""

    month: date
    bills: Sequence[ReceivedBill] = ()  # those that count, by date
    variances: Sequence[Variance] = ()

    @property
    def state(self) -> BillState:
        if not self.bills:
            return BillState.NOT_RECEIVED if close_day(self.month) <= clock.today() else BillState.NOT_DUE
        states = {_OF_VARIANCES[variance.state] for variance in self.variances}
        if any(bill.problem for bill in self.bills):
            states.add(BillState.NOT_COMPARED)
        if self.dollars and not self.checked_dollars:
            states.add(BillState.NOT_CHECKED)
        return next((state for state in BillState if state in states), BillState.AGREES)

    @property
    def at_issue(self) -> Decimal:
        """The size of the variances that are outstanding, or failing those, of the accepted ones."""
        chosen = [variance for variance in self.variances if variance.outstanding]
        chosen = chosen or [variance for variance in self.variances if variance.state == variances.ACCEPTED]
        return sum((variance.size for variance in chosen), ZERO)

    @property
    def dollars(self) -> Decimal:
        return sum((bill.dollars for bill in self.bills), ZERO)

    @property
    def checked_dollars(self) -> Decimal:
        return sum((bill.checked_dollars for bill in self.bills), ZERO)

    @property
    def covered(self) -> list[Period]:
        """The dates that the bills cover, if those are not the whole month."""
        periods = runs([day for bill in self.bills for day in bill.period.days()])
        return [] if periods == [whole_month(self.month)] else periods


def standings(tx: Tx, months: Sequence[date]) -> dict[int, dict[date, BillStanding]]:
    """Returns, by account, each of these months in which it has a bill or we have settled something for it."""
    received: dict[tuple[int, date], list[ReceivedBill]] = defaultdict(list)
    for bill in pjm_bills.in_force(tx, Period(min(months), whole_month(max(months)).last)):
        received[bill.customer_id, month_of(bill.period.first)].append(bill)
    variances_of: dict[int, list[Variance]] = defaultdict(list)
    for variance in variances.find(tx) if received else []:
        variances_of[variance.customer_id].append(variance)

    found: dict[int, dict[date, BillStanding]] = defaultdict(dict)
    for month in months:
        for customer_id in ledger_totals.accounts_in(tx, month):
            found[customer_id][month] = BillStanding(month)
    for (customer_id, month), bills in received.items():
        counting = bills_that_count(bills, lambda bill: bill.period)
        own = bearing_on(variances_of[customer_id], month, {bill.file for bill in counting})
        found[customer_id][month] = BillStanding(month, counting, own)
    return dict(found)


def bearing_on(of_the_account: Iterable[Variance], month: date, files: Collection[int]) -> list[Variance]:
    """Picks the variances of a bill's own month, and those of the earlier months that its files adjust."""
    return [
        variance
        for variance in of_the_account
        if variance.month == month or (variance.month < month and any(file in files for file in variance.loads))
    ]
