"""Chooses which of PJM's bills and reports count."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import TypeVar

from settlement.audit.variances.pjm_amounts import BillAmounts, PjmAmounts, ReportAmounts, ReportDay, ReportRow
from settlement.engine.applying import cents
from settlement.market.calendar import Period, month_of
from settlement.store.billing import ZERO
from settlement.store.variances import VarianceKey

AnyBill = TypeVar("AnyBill")


@dataclass(frozen=True)
class DayInFile:
    """What one report says of one day."""

    source: ReportAmounts
    says: ReportDay


@dataclass(frozen=True)
class Reported:
    """What the reports that count say of one day, taken together."""

    amount: Decimal
    sources: list[ReportAmounts]
    ours: Decimal  # when the rows were compared
    row_differences: Decimal
    largest_row_difference: Decimal
    causes: list[str]
    whole_day: bool = True  # false if PJM's files have only the rows of some billing months
    rows: list[ReportRow] = field(default_factory=list)  # only of a report that has a Billing Month

    @property
    def file(self) -> int:
        return max(source.file for source in self.sources)

    def speaks_of(self, report: str) -> bool:
        """Tells whether it is compared with this report of ours. A summary is compared with all of them."""
        return any(source.report in (None, report) for source in self.sources)


@dataclass(frozen=True)
class Evidence:
    """All that PJM's files say of one account, line item and trade month."""

    key: VarianceKey
    own_bills: list[BillAmounts]  # the month's bills that count
    later_bills: list[BillAmounts]  # those of later months that count
    every_bill: list[BillAmounts]  # of the account, superseded ones too
    reports: dict[date, list[DayInFile]] = field(default_factory=dict)

    def billed(self, bill: BillAmounts) -> Decimal:
        return bill.amount(self.key.line_item, self.key.month)

    @property
    def adjusting_bills(self) -> list[BillAmounts]:
        return [bill for bill in self.later_bills if self.billed(bill)]

    @property
    def adjusted(self) -> Decimal:
        """The sum of PJM's adjustments of the month."""
        return sum((self.billed(bill) for bill in self.adjusting_bills), ZERO)

    @property
    def billed_months(self) -> set[date]:
        """The later months that have a bill. One that begins in mid-month is not expected to carry adjustments."""
        return {bill.month for bill in self.later_bills if bill.period.first == bill.month or self.billed(bill)}

    def bill_of(self, day: date) -> BillAmounts | None:
        return next((bill for bill in self.own_bills if day in bill.period), None)

    def first_said_in(self, bill: BillAmounts) -> int:
        """Returns the number of the file that brought a bill's amount. A bill that only repeats it is no later word.

        An adjustment is repeated on each month-to-date bill, and any bill may be downloaded again.
        """
        is_adjustment = bill.month != self.key.month
        first = bill
        for earlier in reversed([other for other in self.every_bill if other.file < bill.file]):
            if earlier.period == bill.period or (is_adjustment and earlier.month == bill.month):
                if self.billed(earlier) != self.billed(bill):
                    break
                first = earlier
        return first.file

    def report_after(self, day: date, file: int) -> Reported | None:
        """Returns what a day's reports say that came after that file. A new one of one layout revives no other's."""
        entries = self.reports[day]
        renewed = {entry.source.report for entry in entries if entry.source.file > file}
        if any(entry.source.report for entry in entries):
            entries = [entry for entry in entries if entry.source.report and entry.source.report in renewed]
        report = _taken_together(entries, earliest=False) if entries else None
        return report if report and report.file > file else None

    def latest_reports(self) -> dict[date, Reported]:
        return {day: _taken_together(found, earliest=False) for day, found in sorted(self.reports.items())}

    def earliest_reports(self) -> dict[date, Reported]:
        return {day: _taken_together(found, earliest=True) for day, found in sorted(self.reports.items())}


class PjmFiles:
    """PJM's files in force, arranged by the variances that they speak of."""

    def __init__(self, amounts: Iterable[PjmAmounts]) -> None:
        self._bills: dict[int, list[BillAmounts]] = defaultdict(list)
        self._reports: dict[VarianceKey, dict[date, list[DayInFile]]] = defaultdict(lambda: defaultdict(list))
        for source in sorted(amounts, key=lambda source: source.file):
            if isinstance(source, BillAmounts):
                self._bills[source.customer_id].append(source)
                continue
            for says in source.days:
                key = VarianceKey(source.customer_id, says.line_item, month_of(says.day))
                self._reports[key][says.day].append(DayInFile(source, says))
        self._counting = {
            account: bills_that_count(bills, lambda bill: bill.period) for account, bills in self._bills.items()
        }

    def keys(self) -> set[VarianceKey]:
        found = set(self._reports)
        for account, bills in self._counting.items():
            found |= {VarianceKey(account, line.line_item, line.month) for bill in bills for line in bill.lines}
        return found

    def about(self, key: VarianceKey) -> Evidence:
        counting = self._counting.get(key.customer_id, [])
        return Evidence(
            key=key,
            own_bills=[bill for bill in counting if bill.month == key.month],
            later_bills=[bill for bill in counting if bill.month > key.month],
            every_bill=self._bills.get(key.customer_id, []),
            reports=self._reports.get(key, {}),
        )

    def superseded(self) -> set[int]:
        """Returns the numbers of the files whose place later ones have taken entirely."""
        files = {bill.file for bills in self._bills.values() for bill in bills}
        counting = {bill.file for bills in self._counting.values() for bill in bills}
        for key, days in self._reports.items():
            files |= {entry.source.file for entries in days.values() for entry in entries}
            counting |= {source.file for day in self.about(key).latest_reports().values() for source in day.sources}
        return files - counting


def bills_that_count(bills: list[AnyBill], period_of: Callable[[AnyBill], Period]) -> list[AnyBill]:
    """Takes the furthest-reaching first, and of equals the later, and skips any that overlaps one already taken.

    `bills` are one account's, in the order in which they came.
    """
    taken: list[AnyBill] = []
    by_reach = sorted(bills, key=lambda bill: (period_of(bill).last, period_of(bill).last - period_of(bill).first))
    for bill in reversed(by_reach):
        if not any(period_of(bill).overlaps(period_of(other)) for other in taken):
            taken.append(bill)
    return sorted(taken, key=lambda bill: period_of(bill).first)


def columns_that_count(summaries: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Chooses among summaries' amount columns, given in the order in which they came, so that none counts twice.

    It takes those with the most columns first, and of equals the later.
    """
    taken: list[tuple[str, ...]] = []
    narrowest_first = sorted(summaries, key=len)
    for columns in reversed(narrowest_first):
        if not any(columns == other or set(columns) & set(other) for other in taken):
            taken.append(columns)
    return taken


def _taken_together(entries: list[DayInFile], *, earliest: bool) -> Reported:
    """Adds up one day's reports of different layouts. A known layout outranks a summary."""
    known = [entry for entry in entries if entry.source.report]
    layouts: dict[object, list[DayInFile]] = defaultdict(list)
    columns = columns_that_count([entry.source.columns for entry in entries])
    for entry in known or [entry for entry in entries if entry.source.columns in columns]:
        layouts[entry.source.report or entry.source.columns].append(entry)
    parts = [_of_one_layout(found, earliest=earliest) for found in layouts.values()]
    amount = sum((part.amount for part in parts), ZERO)
    sources = [source for part in parts for source in part.sources]
    if not known and len(parts) > 1:
        # Each of these summaries was set beside all of our amount, so its own differences say nothing.
        return Reported(amount, sources, parts[0].ours, ZERO, ZERO, causes=[])
    return Reported(
        amount=amount,
        sources=sources,
        ours=sum((part.ours for part in parts), ZERO),
        row_differences=sum((part.row_differences for part in parts), ZERO),
        largest_row_difference=max(part.largest_row_difference for part in parts),
        causes=[cause for part in parts for cause in part.causes],
        whole_day=all(part.whole_day for part in parts),
        rows=[row for part in parts for row in part.rows],
    )


def _of_one_layout(entries: list[DayInFile], *, earliest: bool) -> Reported:
    """A file of whole days takes the place of all before it. A file of billing months replaces only their rows."""
    if earliest:
        # What later months add to a day is on their bills, as adjustments.
        first = min(entries, key=_first_billing_month)
        return _as_stated(first)
    counting: list[DayInFile] = []
    for entry in entries:
        counting = [earlier for earlier in counting if not _replaces(entry.source, earlier.source)]
        counting.append(entry)
    return _as_stated(counting[0]) if len(counting) == 1 else _row_by_row(counting)


def _first_billing_month(entry: DayInFile) -> date:
    own = month_of(entry.says.day)
    months = entry.source.billing_months
    return max(own, months.first) if months else own


def _replaces(later: ReportAmounts, earlier: ReportAmounts) -> bool:
    if not later.billing_months:
        return True
    months = earlier.billing_months
    return months is not None and months.first in later.billing_months and months.last in later.billing_months


def _as_stated(entry: DayInFile) -> Reported:
    says = entry.says
    return Reported(
        amount=says.amount,
        sources=[entry.source],
        ours=says.ours,
        row_differences=says.row_differences,
        largest_row_difference=says.largest_row_difference,
        causes=[says.cause] if says.cause else [],
        whole_day=not entry.source.billing_months,
        rows=says.rows,
    )


def _row_by_row(entries: list[DayInFile]) -> Reported:
    """Joins the files of several billing months. Of a row that two of them have, the later month's counts."""
    pjm_rows: dict[str, ReportRow] = {}
    ours: dict[str, Decimal] = {}
    for entry in entries:
        if months := entry.source.billing_months:
            pjm_rows = {key: row for key, row in pjm_rows.items() if row.billing_month not in months}
        for row in entry.says.rows:
            ours[row.key] = row.ours
            rival = pjm_rows.get(row.key, row)
            if row.pjm is not None and row.billing_month >= rival.billing_month:
                pjm_rows[row.key] = row
    pjm = {key: row.pjm or ZERO for key, row in pjm_rows.items()}
    sizes = [cents(abs(pjm.get(key, ZERO) - amount)) for key, amount in ours.items()]
    return Reported(
        amount=cents(sum(pjm.values(), ZERO)),
        sources=[entry.source for entry in entries],
        ours=cents(sum(ours.values(), ZERO)),
        row_differences=sum(sizes, ZERO),
        largest_row_difference=max(sizes, default=ZERO),
        causes=[entry.says.cause for entry in entries if entry.says.cause and any(sizes)],
        whole_day=any(not entry.source.billing_months for entry in entries),
        rows=list(pjm_rows.values()),
    )
