"""Sets a report whose layout we do not know beside our amounts, by the reading `amount-columns`."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.compare import checkable
from settlement.audit.compare.our_days import OurDay, notes_on_unsettled, our_day_of, our_rows, require_version
from settlement.audit.compare.owners import Owners
from settlement.audit.compare.reconcile import DayTotal, ReportComparison
from settlement.audit.compare.summary_day import OurPart, SummaryDay
from settlement.engine import applying
from settlement.engine import columns as c
from settlement.engine.declaration import Report
from settlement.errors import SettlementError
from settlement.inputs.pjm.heading import StatedAccount
from settlement.inputs.pjm.summary_reader import SummaryAmount, SummaryFile
from settlement.market import clock
from settlement.market.calendar import Period, spans
from settlement.money import NO_DOLLARS, dollars
from settlement.outputs.document import Account
from settlement.reports import AMOUNT_COLUMNS
from settlement.store.database import Tx
from settlement.workflow.billing import caveats


@dataclass(kw_only=True)
class SummaryComparison(ReportComparison):
    file: SummaryFile
    reports: list[Report] = field(default_factory=list)  # those of ours that bill its line items
    unchecked: list[DayTotal] = field(default_factory=list)  # we have no inputs of the account for these

    @property
    def is_compared(self) -> bool:
        return bool(self.day_totals)

    def columns_of(self, line_item: int) -> tuple[str, ...]:
        """Returns the numbers of a line item's amount columns."""
        return tuple(sorted({column.number for column in self.file.columns if column.line_item == line_item}))


def compare(tx: Tx, file: SummaryFile, threshold: Decimal = NO_DOLLARS, version: str = "latest") -> SummaryComparison:
    """Compares each line item's amount columns with all of our reports that bill the item."""
    result = SummaryComparison(threshold, file=file, notes=list(file.notes))
    if not file.columns:
        return result
    by_account = _by_account(tx, file, result.notes)
    result.accounts = [account.id for account in by_account]
    result.dates = _dates(file, result.notes)
    period = Period(result.dates[0], result.dates[-1])
    items = sorted({column.line_item for column in file.columns})
    reports = [report for item in items for report, _ in checkable.postings_in(item, period)]
    result.reports = list(dict.fromkeys(reports))
    require_version(tx, result.reports, result.dates, version)

    ours = {
        report: {day: our_day_of(tx, report, day, version) for day in result.dates if day in report.period}
        for report in result.reports
    }
    for account, amounts in by_account.items():
        for item in items:
            _compare_item(tx, result, account, item, amounts, ours)
    result.sort()
    if result.is_compared:
        result.notes = [_on_the_reading(file), *result.notes, *_on_our_days(tx, result, ours, version)]
    return result


def _by_account(tx: Tx, file: SummaryFile, notes: list[str]) -> dict[Account, list[SummaryAmount]]:
    """Groups the amounts by our accounts. The rows of any other company are named and left out."""
    owners = Owners(tx)
    stated: dict[StatedAccount, list[SummaryAmount]] = defaultdict(list)
    for amount in file.amounts:
        stated[amount.account].append(amount)
    found: dict[Account, list[SummaryAmount]] = defaultdict(list)
    strangers = []
    for account, amounts in (stated or {file.account: []}).items():
        fitting = owners.of(account)
        if len(fitting) == 1:
            found[fitting[0]] += amounts
        else:
            strangers.append(str(account) or "no account is named")
    if not found:
        raise SettlementError(
            f"{file.name} is of none of our accounts ({', '.join(strangers[:5])}). Add the account to the feed "
            "accounts, or download the report of one that is there."
        )
    notes += [f"The rows of {stranger} are not compared: that is none of our accounts." for stranger in strangers]
    return found


def _dates(file: SummaryFile, notes: list[str]) -> list[date]:
    """Returns the trade dates to compare: those in the heading, and those with rows."""
    stated = file.stated_period or file.period
    if not stated:
        raise SettlementError(f"{file.name} has no rows and names no dates, so there is nothing to compare.")
    outside = {clock.trade_date(start) for start in {amount.start for amount in file.amounts}} - set(stated.days())
    if outside and file.has_billing_month:
        notes.append(
            f"The rows of {spans(sorted(outside))} are not compared: a file of a billing month may have only those "
            "that were adjusted. Download the report for those dates."
        )
        return stated.days()
    return sorted({*stated.days(), *outside})


def _compare_item(
    tx: Tx,
    result: SummaryComparison,
    account: Account,
    item: int,
    amounts: list[SummaryAmount],
    ours: dict[Report, dict[date, OurDay]],
) -> None:
    pjm: dict[date, list[SummaryAmount]] = defaultdict(list)
    for amount in amounts:
        if amount.column.line_item == item:
            pjm[clock.trade_date(amount.start)].append(amount)
    why_not = checkable.why_not(tx, account, item, Period(result.dates[0], result.dates[-1]))
    uncovered = []
    rounding = NO_DOLLARS
    for day in result.dates:
        parts = [] if why_not else _our_parts(tx, account, item, day, ours)
        compared = SummaryDay(account, item, day, result.file.interval, pjm[day], parts)
        if why_not:
            result.unchecked.append(DayTotal(account.id, item, day, compared.ours, compared.theirs, []))
        elif not parts:
            uncovered.append(day)
        else:
            rounding += _add_day(result, compared)
    subject = f"Line item {item} of {account.code}"
    if why_not:
        result.notes.append(f"{subject} is not checked. {why_not}")
    if uncovered:
        result.notes.append(f"{subject} is not checked on {spans(uncovered)}. We do not compute it for these dates.")
    if rounding:
        result.notes.append(f"{subject}: {dollars(rounding)} of PJM's total is taken for the rounding of its rows.")


def _our_parts(tx: Tx, account: Account, item: int, day: date, ours: dict[Report, dict[date, OurDay]]) -> list[OurPart]:
    parts = []
    for report, posting in checkable.postings_in(item, Period(day, day)):
        our_day = ours[report][day]
        rows = applying.billed_rows(posting, our_rows(tx, report, day, our_day.version, [account.id]))
        amounts = rows[c.AMOUNT.name]
        not_zero = pc.not_equal(amounts, pa.scalar(Decimal(0), amounts.type))
        parts.append(OurPart(report, posting, our_day, rows.filter(not_zero)))
    return parts


def _add_day(result: SummaryComparison, day: SummaryDay) -> Decimal:
    """Adds a day's differences and totals. Returns by how much the totals differ although every row agrees."""
    differences = day.differences()
    result.add(differences)
    key = (day.account.code, day.line_item)
    ours, theirs = result.totals.get(key, (NO_DOLLARS, NO_DOLLARS))
    result.totals[key] = ours + day.ours, theirs + day.theirs
    # Rounding alone opens no variance.
    for_variances = day.theirs if differences else day.ours
    result.day_totals.append(DayTotal(day.account.id, day.line_item, day.day, day.ours, for_variances, []))
    return day.theirs - for_variances


def _on_the_reading(file: SummaryFile) -> str:
    numbers = ", ".join(column.number for column in file.columns)
    return (
        f"We do not know this layout, so the comparison rests on our reading {AMOUNT_COLUMNS.name}: that its columns "
        f"{numbers} are the dollars billed on their line items. If another report has a part of an item, reconcile "
        "that too: a variance adds them up."
    )


def _on_our_days(tx: Tx, result: SummaryComparison, ours: dict[Report, dict[date, OurDay]], version: str) -> list[str]:
    """Says what our amounts leave out, which days are not settled, and which rules are retired or doubtful."""
    notes = []
    period = Period(result.dates[0], result.dates[-1])
    for item in sorted({total.line_item for total in result.day_totals}):
        for report, posting in checkable.postings_in(item, period):
            labels = {day: our_day.label for day, our_day in ours[report].items() if our_day.version}
            if posting.omits and labels:
                notes.append(f"Ours leaves out {posting.omits}.")
            notes += caveats.on_days(tx, report, labels, result.accounts, item)
    notes += notes_on_unsettled([our_day for days in ours.values() for our_day in days.values()], version)
    notes += caveats.on_states(tx, period, result.reports)
    return list(dict.fromkeys(notes))
