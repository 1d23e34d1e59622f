"""One line item of one account and month: what PJM's files say of it, beside our stored rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import partial

from settlement.audit.compare import bills
from settlement.audit.compare.reconcile import our_rows, reconcile
from settlement.audit.disputes.account_report import AccountReport, AccountReportDay, version_of
from settlement.audit.disputes.records import CitedFile, DayRows, Dispute, DisputedDay, total
from settlement.errors import NotFound, SettlementError
from settlement.inputs.pjm.bill_reader import Bill
from settlement.inputs.pjm.msrs_reader import MsrsFile, read_files
from settlement.market.calendar import month_of, spans, whole_month
from settlement.money import NO_DOLLARS
from settlement.outputs.document import Account
from settlement.reports import LINE_ITEMS, postings_of
from settlement.store import billing, days, loads, variances
from settlement.store.billing import Billed
from settlement.store.database import Store, Tx
from settlement.workflow.billing import caveats


def kept_files(store: Store, tx: Tx, numbers: Iterable[int]) -> Iterator[Bill | MsrsFile]:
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
    billed: list[CitedFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    name_on_bill: str = ""

    def add_report(self, report: AccountReport) -> None:
        """Takes a report's days of this month, in place of those of an earlier file of the same report."""
        for found in report.days(self.line_item):
            if month_of(found.day) == self.month:
                self.reported.setdefault(found.day, {})[found.report.abbreviation] = found

    def add_kept_report(self, file: MsrsFile) -> None:
        """Compares a report from the archive again. One archived file may hold reports of other line items too."""
        if all(posting.line_item != self.line_item for posting in file.report.postings):
            return
        try:
            self.add_report(AccountReport(self.tx, reconcile(self.tx, file), self.account.id))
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

    def with_kept_reports(self, store: Store, reports: Sequence[AccountReport]) -> "LineInDispute":
        """Gives the same line with the reports that were reconciled earlier, under those that are named now."""
        line = LineInDispute(self.tx, self.account, self.line_item, self.month, self.label)
        key = (self.account.id, self.line_item, self.month)
        numbers = [number for variance in variances.find(self.tx) if variance.key == key for number in variance.loads]
        for file in kept_files(store, self.tx, numbers):
            if isinstance(file, MsrsFile):
                line.add_kept_report(file)
        for report in reports:
            line.add_report(report)
        return line

    def reported_day(self, day: date) -> DisputedDay:
        """Gives a day with the amounts of its reports alone."""
        reported = self.reported[day].values()
        return self.day(day, total(found.ours for found in reported), total(found.pjm for found in reported))

    def billed_days(self, entries: Sequence[Billed], covered: Sequence[date]) -> list[DisputedDay]:
        """Gives the days of a bill's line, each with the versions that our statement has of it."""
        ours: dict[date, Decimal] = defaultdict(lambda: NO_DOLLARS)
        labels: dict[date, dict[str, str]] = defaultdict(dict)
        for entry in entries:
            ours[entry.trade_date] += entry.amount
            labels[entry.trade_date][entry.report] = entry.version
        dates = {*ours, *(covered or self.reported)}
        return [self.day(day, ours[day], None, labels[day]) for day in sorted(dates)]

    def day(
        self, day: date, ours: Decimal, pjm: Decimal | None, labels: Mapping[str, str] | None = None
    ) -> DisputedDay:
        """Gives a day with its rows. PJM's reports give its amount only if they were compared with all of ours."""
        reported = list(self.reported.get(day, {}).values())
        differences = [row for found in reported for row in found.differences]
        is_whole = bool(reported) and total(found.ours for found in reported) == ours
        if pjm is None and is_whole:
            pjm = total(found.pjm for found in reported)
        return DisputedDay(day, pjm, ours, partial(self._rows, day, labels or {}, only_reported=is_whole), differences)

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
        by_file: dict[AccountReport, list[AccountReportDay]] = defaultdict(list)
        for part in (part for day in dates for part in self.reported.get(day, {}).values()):
            by_file[part.source].append(part)
        amounts = list(self.billed)
        notes = [*self._caveats([day.day for day in found if day.ours]), *self.notes]
        for source, parts in by_file.items():
            file = source.result.file
            what = f"{file.report.title} for {spans([part.day for part in parts])}"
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
