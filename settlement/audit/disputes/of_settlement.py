"""Disputes between PJM's files and our own settlement: a variance's, and those that `reconcile` finds."""

from collections.abc import Sequence
from datetime import date

from settlement.audit.compare import bills
from settlement.audit.compare.any_report import AnyReconciliation
from settlement.audit.compare.bills import BillComparison
from settlement.audit.compare.reconcile import Reconciliation
from settlement.audit.compare.reconcile_tables import remarks
from settlement.audit.disputes.line import AccountsPart, LineInDispute, part_of
from settlement.audit.disputes.named_accounts import accounts_in
from settlement.audit.disputes.records import Dispute, total
from settlement.audit.disputes.workbook import nothing_to_dispute, workbook
from settlement.audit.variances import days_of, recording, stored, wording
from settlement.audit.variances.counting import PjmFiles, bills_that_count
from settlement.audit.variances.figures import figures
from settlement.market.calendar import month_of, spans, whole_month
from settlement.outputs.document import Account
from settlement.store import accounts, our_amounts, variances
from settlement.store.database import Store, Tx
from settlement.store.our_amounts import BilledAs
from settlement.store.variances import VarianceKey


def variance_workbook(store: Store, number: int) -> bytes:
    """Writes a variance's figures and the files behind them. Its notes, state and history stay behind."""
    with store.read() as tx:
        variance = variances.get(tx, number)
        unnamed = Account(variance.customer_id, str(variance.customer_id), "")
        account = _accounts(tx).get(variance.customer_id, unnamed)
        line = LineInDispute(tx, account, variance.line_item, variance.month)
        line.add_kept_files(store, variance.loads)
        days = [line.day(figures.day, figures.ours, figures.pjm) for figures in days_of(tx, variance)]
        dispute = line.dispute(variance.period, variance.theirs, variance.ours, days, variance.reference)
        return workbook([dispute])


def reconciliation_workbook(
    store: Store, tx: Tx, reports: Sequence[AnyReconciliation], compared: Sequence[BillComparison], label: str
) -> bytes:
    """Writes a dispute for each account, line item and month on which the files differ from our version `label`.

    Where a bill and a report speak of the same days, the bill gives the amounts and the report the evidence, so that
    no dollar is asked for twice. A month that either side has adjusted is disputed as a whole, as its variance is.
    """
    known = _accounts(tx)
    named = [bill.account for bill in compared]
    for result in reports:
        if isinstance(result, Reconciliation):
            named += [known.get(account.id, account) for account in accounts_in(result.file)]
        named += [known[customer_id] for customer_id in result.accounts]
    disputes = []
    for account in {account.id: account for account in named}.values():
        its_bills = [bill for bill in compared if bill.account.id == account.id]
        own_bills = bills_that_count(its_bills, lambda bill: bill.file.period)
        own_reports = [part_of(tx, result, account.id, label) for result in reports]
        for line_item, month in _differing(account, own_bills, own_reports):
            line = LineInDispute(tx, account, line_item, month, label)
            adjusted = _of_adjusted_month(store, line, own_bills, own_reports)
            disputes += _of_line(store, line, own_bills, own_reports) if adjusted is None else adjusted
    if disputes:
        return workbook(disputes)
    notes = [note for result in reports for note in remarks(result)]
    for bill in compared:
        notes += [bill.coverage, *bill.notes]
        notes += [f"Line item {found.line_item}: {remark}" for found in bill.lines for remark in found.remarks]
    return nothing_to_dispute(named, notes)


def _accounts(tx: Tx) -> dict[int, Account]:
    return {account.id: account for account in accounts.everyone(tx)}


def _differing(
    account: Account, compared: Sequence[BillComparison], reports: Sequence[AccountsPart]
) -> list[tuple[int, date]]:
    """Lists each line item and trade month on which any of the files differs."""
    found = {(line.line_item, line.month) for bill in compared for line in bill.differences}
    for row in (row for report in reports for row in report.result.differences):
        if row.line_item and row.change.customer_id == account.id:
            found.add((row.line_item, month_of(row.change.day)))
    return sorted(found)


def _of_adjusted_month(
    store: Store, line: LineInDispute, compared: Sequence[BillComparison], reports: Sequence[AccountsPart]
) -> list[Dispute] | None:
    """Gives the dispute of a month that stands on several statements, or None for any other month.

    One bill alone would ask PJM to take back a refund, or to adjust what its first bill already had.
    """
    key = VarianceKey(line.account.id, line.line_item, line.month)
    if not any(found.line_item == key.line_item and found.month == key.month for x in compared for found in x.lines):
        return None
    kept = stored.in_force(line.tx)
    after_the_kept = max((source.file for source in kept), default=0) + 1  # a dry run has not kept the bills
    given = dict(enumerate(compared, after_the_kept))
    evidence = PjmFiles([*kept, *(recording.of_bill(number, bill) for number, bill in given.items())]).about(key)
    ours = our_amounts.of_month(line.tx, line.month).get(key, [])
    if not evidence.adjusting_bills and all(amount.billed_as is BilledAs.OWN_MONTH for amount in ours):
        return None
    now = figures(evidence, ours, compared[0].threshold)
    if now.agree:
        return []
    line.add_kept_files(store, [number for number in now.files if number not in given])
    for number in given.keys() & now.files:
        line.add_bill(given[number].file)
    for report in reports:
        line.add_report(report)
    days = [line.day(day.day, day.ours, day.pjm) for day in now.days]
    return [line.dispute(wording.period(line.month, now), now.pjm, now.ours, days)]


def _of_line(
    store: Store, line: LineInDispute, compared: Sequence[BillComparison], reports: Sequence[AccountsPart]
) -> list[Dispute]:
    """Gives the dispute of the bills, and that of the reports' other days."""
    billed = [
        (bill, found)
        for bill in compared
        for found in bill.lines
        if (found.line_item, found.month) == (line.line_item, line.month) and found.kind != bills.NOT_CHECKED
    ]
    pjm = total(found.theirs for _, found in billed)
    ours = total(found.ours for _, found in billed)
    for report in reports:
        line.add_report(report)
    named_days = line.reported_dates
    disputes = []
    covered: list[date] = []
    if pjm != ours or any(found.day_differences for _, found in billed):
        covered = [day for bill, _ in billed if bill.file.month == line.month for day in bill.file.period.days()]
        on_bills = line.with_kept_reports(store, reports)
        for bill, _ in billed:
            on_bills.add_bill(bill.file)
        entries = [entry for _, found in billed for entry in found.entries]
        whole = len(covered) in (0, len(whole_month(line.month).days()))
        period = f"{line.month:%Y-%m}" if whole else spans(covered)
        by_day = {day: amount for _, found in billed for day, amount in found.their_days.items()}
        disputes.append(on_bills.dispute(period, pjm, ours, on_bills.billed_days(entries, covered, by_day)))
    found_days = [line.reported_day(day) for day in named_days if day not in covered]
    reported_pjm = total(day.pjm for day in found_days)
    reported_ours = total(day.ours for day in found_days)
    same_as_adjustment = bool(disputes) and not covered and reported_pjm - reported_ours == pjm - ours
    if any(day.differs for day in found_days) and not same_as_adjustment:
        disputes.append(line.dispute(spans([day.day for day in found_days]), reported_pjm, reported_ours, found_days))
    return disputes
