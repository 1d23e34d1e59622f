"""Says how far PJM has moved its figure in the account's favour."""

from datetime import date
from decimal import Decimal

from settlement.audit.variances.counting import Evidence
from settlement.audit.variances.pjm_amounts import BillAmounts
from settlement.engine.declaration import is_charge
from settlement.store.billing import ZERO


def recovered(evidence: Evidence) -> Decimal:
    """Compares PJM's figure now with its first one in force for the same dates. It is never negative."""
    moved = sum((_moved_by(evidence, bill) for bill in evidence.own_bills), ZERO)
    if evidence.adjusting_bills:
        moved += evidence.adjusted
    else:
        earliest = evidence.earliest_reports()
        for day, report in evidence.latest_reports().items():
            # More rows or more columns in a later file are no change of mind.
            first = earliest[day]
            if not evidence.bill_of(day) and len(report.sources) == len(first.sources):
                moved += report.amount - first.amount
    if not evidence.own_bills and not evidence.reports:
        # All that we have of the month is adjustments, so the first of them is PJM's first figure.
        adjustments = [
            bill for bill in evidence.every_bill if bill.month > evidence.key.month and evidence.billed(bill)
        ]
        if adjustments:
            moved -= evidence.billed(min(adjustments, key=lambda bill: (bill.month, bill.file)))
    in_favour = -moved if is_charge(evidence.key.line_item) else moved
    return max(ZERO, in_favour)


def _moved_by(evidence: Evidence, bill: BillAmounts) -> Decimal:
    """Returns a bill's amounts less those that the first bills gave for the same dates."""
    moved = ZERO
    unmatched = set(bill.period.days())
    for earlier in (other for other in evidence.every_bill if other.file < bill.file):
        dates = unmatched.intersection(earlier.period.days())
        first = _amount_for(evidence, earlier, dates)
        now = _amount_for(evidence, bill, dates)
        if first is not None and now is not None:
            moved += now - first
            unmatched -= dates
    return moved


def _amount_for(evidence: Evidence, bill: BillAmounts, dates: set[date]) -> Decimal | None:
    """Returns None where the bill has only a total, of more days than these."""
    line = bill.line(evidence.key.line_item, evidence.key.month)
    if line and line.days:
        return sum((line.days.get(day, ZERO) for day in dates), ZERO)
    amount = evidence.billed(bill)
    return amount if not amount or dates == set(bill.period.days()) else None
