"""One line item of one account and month: what PJM's files say of it, beside our stored rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import partial

from settlement.audit.compare import bills
from settlement.audit.compare.any_report import AnyReconciliation, reconcile_any
from settlement.audit.compare.our_days import our_rows, version_of
from settlement.audit.compare.summaries import SummaryComparison
from settlement.audit.disputes.account_report import AccountReport, AccountReportDay
from settlement.audit.disputes.account_summary import AccountSummary, AccountSummaryDay
from settlement.audit.disputes.records import CitedFile, DayRows, Dispute, DisputedDay, total
from settlement.audit.variances.counting import columns_that_count
from settlement.errors import NotFound, SettlementError
from settlement.inputs.pjm.bill_reader import Bill
from settlement.inputs.pjm.files import PjmFile, read_files
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.pjm.summary_reader import SummaryFile
from settlement.market.calendar import month_of, spans, whole_month
from settlement.money import NO_DOLLARS
from settlement.outputs.document import Account
from settlement.reports import LINE_ITEMS, postings_of
from settlement.store import billing, days, loads, variances
from settlement.store.billing import Billed
from settlement.store.database import Store, Tx
from settlement.workflow.billing import caveats

AccountsPart = AccountReport | AccountSummary
ReportedDay = AccountReportDay | AccountSummaryDay


def part_of(tx: Tx, result: AnyReconciliation, customer_id: int, label: str = "latest") -> AccountsPart:
    """Gives one account's part of a report that was compared."""
    if isinstance(result, SummaryComparison):
        return AccountSummary(result, customer_id)
    return AccountReport(tx, result, customer_id, label)


def kept_files(store: Store, tx: Tx, numbers: Iterable[int]) -> Iterator[PjmFile]:
    """Reads PJM's files from the archive, oldest first."""
    for number in sorted(numbers):
        load = loads.get(tx, number)
        path = store.home.archive / load.archived_as
        if not path.is_file():
            raise NotFound(f"PJM's file {load.name} is missing from the archive. `settlement verify` names it.")
        yield from read_files(path, load.name)


@dataclass
class LineInDispute:
    """Collects what PJM's files say of one account, line item and trade month."""

    tx: Tx
    account: Account
    line_item: int
    month: date
    label: str = "latest"
    reported: dict[date, dict[str, AccountReportDay]] = field(
        default_factory=dict
    )  # of each report, the last file added
    summarised: dict[date, list[AccountSummaryDay]] = field(default_factory=dict)  # in the order in which they came
    billed: list[CitedFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    name_on_bill: str = ""

    @property
    def reported_dates(self) -> list[date]:
        return sorted({*self.reported, *self.summarised})

    def add_report(self, report: AccountsPart) -> None:
        """Takes a report's days of this month, in place of those of an earlier file of the same report."""
        for found in report.days(self.line_item):
            if month_of(found.day) != self.month:
                continue
            if isinstance(found, AccountSummaryDay):
                self.summarised.setdefault(found.day, []).append(found)
            else:
                self.reported.setdefault(found.day, {})[found.report.abbreviation] = found

    def _counting(self, day: date) -> Sequence[ReportedDay]:
        """Gives a day's reports in our layouts, or failing those its summaries."""
        if day in self.reported:
            return list(self.reported[day].values())
        latest = {found.columns: found for found in self.summarised.get(day, [])}
        counting = columns_that_count([found.columns for found in self.summarised.get(day, [])])
        parts = [latest[columns] for columns in counting]
        if len(parts) > 1:
            # Each was set beside all of our amount, so that counts once, and its own differences say nothing.
            return [replace(part, ours=part.ours if part is parts[0] else NO_DOLLARS, differences=[]) for part in parts]
        return parts

    def add_kept_report(self, file: MsrsFile | SummaryFile) -> None:
        """Compares a report from the archive again. One archived file may hold reports of other line items too."""
        billing_it = file.columns if isinstance(file, SummaryFile) else file.report.postings
        if all(part.line_item != self.line_item for part in billing_it):
            return
        try:
            self.add_report(part_of(self.tx, reconcile_any(self.tx, file), self.account.id))
        except SettlementError:
            self.notes.append(f"{file.name} can no longer be compared with our rows, and is left out.")

    def add_bill(self, bill: Bill) -> None:
        """Cites what a bill says of this line."""
        lines = [
            line
            for line in bill.lines
            if (line.line_item, line.source_month or bill.month) == (self.line_item, self.month)
        ]
        what = f"the bill for {bill.period}"
        if bill.month != self.month:
            what = f"an adjustment on {what}"
        if lines:
            self.name_on_bill = lines[0].name
        else:
            what += ", which has no such line"
        self.billed.append(CitedFile(bill.name, what, total(line.amount for line in lines)))
        self.notes += [f"{bill.name}: {note}" for note in bill.notes]

    def add_kept_bill(self, bill: Bill) -> None:
        """Cites a bill from the archive. One archived file may hold bills of other accounts and months too."""
        speaks_of_it = any((line.line_item, line.source_month) == (self.line_item, self.month) for line in bill.lines)
        if not speaks_of_it and bill.month != self.month:
            return
        try:
            owner = bills.compare(self.tx, bill).account
        except SettlementError:
            self.notes.append("One of PJM's bills names the account as we no longer do, and is not listed here.")
            return
        if owner.id == self.account.id:
            self.add_bill(bill)

    def add_kept_files(self, store: Store, numbers: Iterable[int]) -> None:
        for file in kept_files(store, self.tx, numbers):
            if isinstance(file, Bill):
                self.add_kept_bill(file)
            else:
                self.add_kept_report(file)

    def with_kept_reports(self, store: Store, reports: Sequence[AccountsPart]) -> "LineInDispute":
        """Gives the same line with the reports that were reconciled earlier, under those that are named now."""
        line = LineInDispute(self.tx, self.account, self.line_item, self.month, self.label)
        key = (self.account.id, self.line_item, self.month)
        numbers = [number for variance in variances.find(self.tx) if variance.key == key for number in variance.loads]
        for file in kept_files(store, self.tx, numbers):
            if not isinstance(file, Bill):
                line.add_kept_report(file)
        for report in reports:
            line.add_report(report)
        return line

    def reported_day(self, day: date) -> DisputedDay:
        """Gives a day with the amounts of its reports alone."""
        reported = self._counting(day)
        return self.day(day, total(found.ours for found in reported), total(found.pjm for found in reported))

    def billed_days(
        self, entries: Sequence[Billed], covered: Sequence[date], pjm: Mapping[date, Decimal]
    ) -> list[DisputedDay]:
        """Gives the days of a bill's line, each with the versions that our statement has of it."""
        ours: dict[date, Decimal] = defaultdict(lambda: NO_DOLLARS)
        labels: dict[date, dict[str, str]] = defaultdict(dict)
        for entry in entries:
            ours[entry.trade_date] += entry.amount
            labels[entry.trade_date][entry.report] = entry.version
        dates = {*ours, *(covered or self.reported_dates)}
        return [self.day(day, ours[day], pjm.get(day), labels[day]) for day in sorted(dates)]

    def day(
        self, day: date, ours: Decimal, pjm: Decimal | None, labels: Mapping[str, str] | None = None
    ) -> DisputedDay:
        """Gives a day with its rows. PJM's reports give its amount only if they were compared with all of ours."""
        reported = self._counting(day)
        differences = [row for found in reported for row in found.differences]
        is_whole = bool(reported) and total(found.ours for found in reported) == ours
        if pjm is None and is_whole:
            pjm = total(found.pjm for found in reported)
        rows = partial(self._rows, day, labels or {}, only_reported=is_whole and day in self.reported)
        return DisputedDay(day, pjm, ours, rows, differences)

    def _rows(self, day: date, labels: Mapping[str, str], *, only_reported: bool) -> list[DayRows]:
        reported = self.reported.get(day, {})
        found = [part.source.rows(part.posting, day) for part in reported.values()]
        for report, posting in postings_of(self.line_item):
            if only_reported or report.abbreviation in reported or day not in report.period:
                continue
            version = version_of(self.tx, report, day, labels.get(report.abbreviation, self.label))
            if version:
                rows = our_rows(self.tx, report, day, version, [self.account.id])
                found.append(DayRows(report, posting, report.layout(day), rows, None))
        return found

    def dispute(
        self, period: str, pjm: Decimal, ours: Decimal, found: list[DisputedDay], reference: str = ""
    ) -> Dispute:
        """Puts the figures together with the files and the caveats of their days."""
        dates = [day.day for day in found]
        by_file: dict[AccountsPart, list[ReportedDay]] = defaultdict(list)
        for part in (part for day in dates for part in self._counting(day)):
            by_file[part.source].append(part)
        amounts = list(self.billed)
        notes = [*self._caveats([day.day for day in found if day.ours]), *self.notes]
        for source, parts in by_file.items():
            file = source.result.file
            what = f"{file.title} for {spans([part.day for part in parts])}"
            amounts.append(CitedFile(file.name, what, total(part.pjm for part in parts)))
            notes += [f"{file.name}: {note}" for note in file.notes]
        names = LINE_ITEMS | billing.names(self.tx, self.month)
        name = names.get(self.line_item, self.name_on_bill)
        active = [day for day in found if day.pjm or day.ours or day.differences]
        notes += self._unsettled(dates)
        return Dispute(self.account, self.line_item, name, period, pjm, ours, active, amounts, notes, reference)

    def _caveats(self, dates: Sequence[date]) -> list[str]:
        """Says what our amount leaves out, and which of its rules are retired or doubtful."""
        notes = []
        for report, posting in postings_of(self.line_item):
            found = (version_of(self.tx, report, day, self.label) for day in dates)
            key = (self.account.id, self.line_item)
            labels = {
                version.trade_date: version.label
                for version in found
                if version and key in billing.amounts(self.tx, version.id)
            }
            if labels and posting.omits:
                notes.append(f"Ours leaves out {posting.omits}.")
            notes += caveats.on_days(self.tx, report, labels, [self.account.id], self.line_item)
        return list(dict.fromkeys(notes))

    def _unsettled(self, dates: Sequence[date]) -> list[str]:
        """Names those of the dates on which our amount may be incomplete."""
        reports = {report.abbreviation for report, _ in postings_of(self.line_item)}
        by_state: dict[str, set[date]] = defaultdict(set)
        for day in days.states(self.tx, whole_month(self.month)):
            if day.report in reports and day.trade_date in dates and not day.state.settled:
                by_state[day.state].add(day.trade_date)
        return [
            f"Our amount may be incomplete: our settlement is {state} on {spans(sorted(found))}."
            for state, found in by_state.items()
        ]
