"""Takes PJM's amounts from a bill or report that was just reconciled."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from settlement.audit.compare.bills import NOT_CHECKED, BillComparison
from settlement.audit.compare.reconcile import Difference, Reconciliation
from settlement.audit.variances.pjm_amounts import BillAmounts, BillLine, PjmAmounts, ReportAmounts, ReportDay
from settlement.errors import counted
from settlement.store.billing import ZERO
from settlement.store.pjm_bills import ReceivedBill


def of_bill(file: int, result: BillComparison) -> BillAmounts:
    lines = [
        BillLine(line.line_item, line.month, line.theirs, line.kind != NOT_CHECKED, " ".join(line.remarks))
        for line in result.lines
    ]
    return BillAmounts(file, result.file.name, result.account.id, result.file.period, lines)


def bills_among(amounts: Iterable[PjmAmounts]) -> list[ReceivedBill]:
    """Returns each bill's dates, and how many of its dollars were checked."""
    return [
        ReceivedBill(
            file=bill.file,
            customer_id=bill.customer_id,
            period=bill.period,
            dollars=sum((abs(line.amount) for line in bill.lines), ZERO),
            checked_dollars=sum((abs(line.amount) for line in bill.lines if line.checked), ZERO),
            problem=bill.problem,
        )
        for bill in amounts
        if isinstance(bill, BillAmounts)
    ]


def of_report(file: int, result: Reconciliation) -> list[ReportAmounts]:
    """Returns a record for each account in the report. A day on which it has no rows is there at zero."""
    report = result.file.report.abbreviation
    differing: dict[tuple[int, int | None, date], list[Difference]] = defaultdict(list)
    for difference in result.differences:
        differing[difference.change.customer_id, difference.line_item, difference.change.day].append(difference)
    days: dict[int, list[ReportDay]] = defaultdict(list)
    for total in result.day_totals:
        differences = differing[total.customer_id, total.line_item, total.day]
        sizes = [abs(difference.dollars) for difference in differences]
        days[total.customer_id].append(
            ReportDay(
                line_item=total.line_item,
                day=total.day,
                amount=total.theirs,
                ours=total.ours,
                row_differences=sum(sizes, ZERO),
                largest_row_difference=max(sizes, default=ZERO),
                cause=_cause(report, differences),
                rows=total.rows,
            )
        )
    return [
        ReportAmounts(
            file=file,
            name=result.file.name,
            customer_id=customer_id,
            report=report,
            days=own_days,
            billing_months=result.billed_in,
            checked=customer_id in result.accounts,
        )
        for customer_id, own_days in days.items()
    ]


def _cause(report: str, differences: list[Difference]) -> str:
    if not differences:
        return ""
    largest, *others = differences
    row = " ".join(filter(None, [largest.change.subject, largest.change.ending]))
    cause = f"{report} {largest.change.day} {row}: {largest.cause}"
    return f"{cause}, and {counted(len(others), 'more row')}" if others else cause
