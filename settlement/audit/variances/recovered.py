"""Says how far PJM has moved its figure in the account's favour."""

from decimal import Decimal

from settlement.audit.variances.counting import Evidence
from settlement.audit.variances.pjm_amounts import BillAmounts
from settlement.engine.declaration import is_charge
from settlement.store.billing import ZERO


def recovered(evidence: Evidence) -> Decimal:
    """Compares PJM's figure now with its first one in force for the same dates. It is never negative."""
    moved = sum((_moved_by(evidence, bill) for bill in evidence.own_bills), ZERO)
    if evidence.adjusting_bills:
        moved += sum((evidence.billed(bill) for bill in evidence.adjusting_bills), ZERO)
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
    """Returns a bill's amount less that of the first bill of the same dates, or its days less their first bills'."""
    same_dates = next(other for other in evidence.every_bill if other.period == bill.period)
    key = evidence.key
    line = bill.line(key.line_item, key.month)
    if not line or not line.days:
        return evidence.billed(bill) - evidence.billed(same_dates)
    first = dict(line.days)
    for earlier in reversed([other for other in evidence.every_bill if other.file < bill.file]):
        earlier_line = earlier.line(key.line_item, key.month)
        if earlier_line:
            first |= earlier_line.days
    return sum((amount - first[day] for day, amount in line.days.items()), ZERO)
