"""Takes PJM's amounts from a bill or report that was just reconciled."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from settlement.audit.compare.bills import NOT_CHECKED, BillComparison, Compared
from settlement.audit.compare.reconcile import DayTotal, Difference, Reconciliation
from settlement.audit.compare.summaries import SummaryComparison
from settlement.audit.variances.pjm_amounts import BillAmounts, BillLine, PjmAmounts, ReportAmounts, ReportDay
from settlement.errors import counted
from settlement.reports import AMOUNT_COLUMNS
from settlement.store.billing import ZERO
from settlement.store.pjm_bills import ReceivedBill


def of_bill(file: int, result: BillComparison) -> BillAmounts:
    return BillAmounts(file, result.file.name, result.account.id, result.file.period, [*map(_line, result.lines)])


def _line(line: Compared) -> BillLine:
    """Keeps the days only if they add up to the line's amount, which is what PJM bills."""
    days = line.their_days if sum(line.their_days.values()) == line.theirs else {}
    return BillLine(line.line_item, line.month, line.theirs, line.kind != NOT_CHECKED, " ".join(line.remarks), days)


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
    return [
        ReportAmounts(
            file=file,
            name=result.file.name,
            customer_id=customer_id,
            report=report,
            days=days,
            billing_months=result.billed_in,
            checked=customer_id in result.accounts,
        )
        for customer_id, days in _days(report, result.day_totals, result.differences).items()
    ]


def of_summary(file: int, result: SummaryComparison) -> list[ReportAmounts]:
    """Returns a record for each account and line item, since another summary may have only some of the same items."""
    records = []
    name = f"{result.file.title} (by the reading {AMOUNT_COLUMNS.name})"
    for totals, checked in ((result.day_totals, True), (result.unchecked, False)):
        for customer_id, days in _days(name, totals, result.differences).items():
            for line_item in sorted({day.line_item for day in days}):
                own = [day for day in days if day.line_item == line_item]
                columns = result.columns_of(line_item)
                records.append(ReportAmounts(file, result.file.name, customer_id, None, own, columns, checked=checked))
    return records


def _days(report: str, totals: list[DayTotal], found: list[Difference]) -> dict[int, list[ReportDay]]:
    """Returns each account's days, with what is known of their rows."""
    differing: dict[tuple[int, int | None, date], list[Difference]] = defaultdict(list)
    for difference in found:
        differing[difference.change.customer_id, difference.line_item, difference.change.day].append(difference)
    days: dict[int, list[ReportDay]] = defaultdict(list)
    for total in totals:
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
    return days


def _cause(report: str, differences: list[Difference]) -> str:
    if not differences:
        return ""
    largest, *others = differences
    row = " ".join(filter(None, [largest.change.subject, largest.change.ending]))
    cause = f"{report} {largest.change.day} {row}: {largest.cause}"
    return f"{cause}, and {counted(len(others), 'more row')}" if others else cause
