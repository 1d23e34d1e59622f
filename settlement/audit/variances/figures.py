"""Sets PJM's figure beside ours. Nothing here knows what was worked out before."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from settlement.audit.variances.counting import Evidence, Reported
from settlement.audit.variances.pjm_amounts import BillAmounts, PjmAmounts
from settlement.audit.variances.recovered import recovered
from settlement.market.calendar import Period, whole_month
from settlement.store.billing import ZERO
from settlement.store.our_amounts import OurAmount, Timing


@dataclass(frozen=True)
class DayFigures:
    day: date
    pjm: Decimal | None  # none where PJM gives only a total for several days
    ours: Decimal


@dataclass(frozen=True)
class Part:
    """The smallest piece that PJM gives an amount for: a day, a bill's dates, or a month that it has adjusted."""

    days: list[date]
    pjm: Decimal
    ours: list[OurAmount]
    waiting: list[OurAmount] = field(default_factory=list)  # our adjustments that no bill can have yet
    report: Reported | None = None  # if that is where PJM's amount comes from

    @property
    def counted(self) -> list[OurAmount]:
        """Ours, with the adjustments that wait unless they would widen the difference."""
        with_waiting = self.ours + self.waiting
        if self.waiting and self._size(with_waiting) > abs(self.pjm - _total(self.ours)):
            return self.ours
        return with_waiting

    @property
    def difference(self) -> Decimal:
        return self.pjm - _total(self.counted)

    @property
    def size(self) -> Decimal:
        """The difference without its sign. Rows of a report that cancel each other still count."""
        return self._size(self.counted)

    @property
    def largest(self) -> Decimal:
        rows = self._rows_compared_with(self.counted)
        return max(abs(self.difference), rows.largest_row_difference if rows else ZERO)

    def _size(self, ours: list[OurAmount]) -> Decimal:
        rows = self._rows_compared_with(ours)
        return max(abs(self.pjm - _total(ours)), rows.row_differences if rows else ZERO)

    def _rows_compared_with(self, ours: list[OurAmount]) -> Reported | None:
        """Returns the report if its rows were compared with these amounts: our latest, with none left out."""
        is_latest = len(ours) == len(self.ours) + len(self.waiting)
        return self.report if self.report and is_latest and self.report.ours == _total(ours) else None


@dataclass(frozen=True)
class Figures:
    pjm: Decimal
    ours: Decimal
    size: Decimal  # the differences without their signs, so that two which cancel still count
    agree: bool
    recovered: Decimal
    days: list[DayFigures]
    days_at_issue: list[date]  # a bill's dates, and the days on which a report differs
    files: list[int]
    adjusting_files: list[int]
    has_waiting: bool  # ours includes an adjustment that waits for its bill
    unchecked: bool  # we have nothing to set beside PJM's amount
    problems: list[str]  # why files can no longer be compared
    causes: list[str]  # from the reports, largest first
    remarks: list[str]  # from the bills
    has_reports: bool

    @property
    def difference(self) -> Decimal:
        return self.pjm - self.ours

    @property
    def comparable(self) -> bool:
        return not self.unchecked and not self.problems


def figures(evidence: Evidence, ours: list[OurAmount], threshold: Decimal) -> Figures:
    """Works out a variance's figures from PJM's files in force and our latest amounts."""
    latest = evidence.latest_reports()
    parts = _parts(evidence, latest, ours, threshold)
    key = evidence.key
    bills = evidence.own_bills + [bill for bill in evidence.later_bills if bill.line(key.line_item, key.month)]
    lines = [line for bill in bills if (line := bill.line(key.line_item, key.month))]
    reports = [source for day in latest.values() for source in day.sources]
    reports += [source for part in parts if part.report for source in part.report.sources]
    if evidence.adjusting_bills:
        reports += [source for day in evidence.earliest_reports().values() for source in day.sources]
    sources: list[PjmAmounts] = [*bills, *reports]
    checked = [line.checked for line in lines] or [report.checked for report in reports]
    agree = _agree(parts, threshold)
    difference = sum((part.difference for part in parts), ZERO)
    by_size = sorted(latest.values(), key=lambda day: -day.row_differences)
    return Figures(
        pjm=sum((part.pjm for part in parts), ZERO),
        ours=sum((_total(part.counted) for part in parts), ZERO),
        size=abs(difference) if agree else sum((part.size for part in parts), ZERO),
        agree=agree,
        recovered=recovered(evidence),
        days=sorted((day for part in parts for day in _by_day(part, latest)), key=lambda figures: figures.day),
        days_at_issue=[day for part in parts if part.size or not part.report for day in part.days],
        files=sorted({source.file for source in sources}),
        adjusting_files=[bill.file for bill in evidence.adjusting_bills],
        has_waiting=any(amount in part.counted for part in parts for amount in part.waiting),
        unchecked=bool(checked) and not any(checked) and not any(amount.amount for amount in ours),
        problems=list(dict.fromkeys(source.problem for source in sources if source.problem)),
        causes=[cause for day in by_size for cause in day.causes],
        remarks=list(dict.fromkeys(line.remarks for line in lines if line.remarks)),
        has_reports=any(report.checked for report in reports),
    )


def _agree(parts: list[Part], threshold: Decimal) -> bool:
    """Tells whether the two sides are within the threshold, in all and in each part."""
    in_all = abs(sum((part.difference for part in parts), ZERO))
    return in_all <= threshold and all(part.largest <= threshold for part in parts)


def _parts(evidence: Evidence, latest: dict[date, Reported], ours: list[OurAmount], threshold: Decimal) -> list[Part]:
    """The bills speak first, and reports for the days that no bill covers."""
    adjusting = evidence.adjusting_bills
    billed = [part for bill in evidence.own_bills for part in _of_bill(evidence, bill, ours)]
    # A report that came later may have the adjustment in it already.
    reports = evidence.earliest_reports() if adjusting else latest
    compare = _of_adjusted_report if adjusting else _of_report
    reported = [compare(evidence, day, report, ours) for day, report in reports.items() if not evidence.bill_of(day)]
    adjusted = _of_adjustments(evidence, billed + reported, ours)
    if adjusting:
        billed = [_joined(billed + reported + adjusted)]  # an adjustment does not say which day it is for
        reported, adjusted = [], []
    if evidence.own_bills and _agree(billed, threshold):
        # PJM may have changed its mind since the bill. Then its report is all that we know until it adjusts the month.
        newer = [
            _of_report(evidence, day, report, ours)
            for day, report in latest.items()
            if _came_after_the_bills(evidence, day, report)
        ]
        if not _agree(newer, threshold):
            return newer + reported + adjusted
    return billed + reported + adjusted


def _came_after_the_bills(evidence: Evidence, day: date, report: Reported) -> bool:
    own = evidence.bill_of(day)
    bills = [own, *evidence.adjusting_bills] if own else evidence.adjusting_bills
    return bool(bills) and all(report.file > bill.file for bill in bills)


def _of_bill(evidence: Evidence, bill: BillAmounts, ours: list[OurAmount]) -> list[Part]:
    """Returns a part for the bill's dates, or one for each day if its days are given and add up to its amount."""

    def part(period: Period, pjm: Decimal) -> Part:
        own = [amount for amount in ours if amount.day in period]
        due = [amount for amount in own if _can_be_billed(evidence, amount)]
        return Part(period.days(), pjm, due, _waiting(evidence, own))

    line = bill.line(evidence.key.line_item, evidence.key.month)
    if line and line.days and sum(line.days.values()) == line.amount:
        return [part(Period(day, day), line.days.get(day, ZERO)) for day in bill.period.days()]
    return [part(bill.period, evidence.billed(bill))]


def _of_report(evidence: Evidence, day: date, report: Reported, ours: list[OurAmount]) -> Part:
    own = [amount for amount in ours if amount.day == day and report.speaks_of(amount.report)]
    if not report.whole_day and report.ours != _total(own):
        # We have rows in billing months for which PJM's file has not come. Only the others are compared.
        compared = OurAmount(day, report.sources[0].report or "", evidence.key.month, report.ours, Timing.OWN_MONTH)
        return Part([day], report.amount, [compared], report=report)
    waiting = _waiting(evidence, own)
    return Part([day], report.amount, [amount for amount in own if amount not in waiting], waiting, report)


def _of_adjusted_report(evidence: Evidence, day: date, report: Reported, ours: list[OurAmount]) -> Part:
    """A file of billing months stands in for their bills, so ours is what those and the later bills can have."""
    months = [source.billing_months for source in report.sources if source.billing_months]
    if not months:
        return _of_report(evidence, day, report, ours)
    own = [amount for amount in ours if amount.day == day and report.speaks_of(amount.report)]
    reported = [amount for amount in own if any(amount.billing_month in period for period in months)]
    rest = [amount for amount in own if amount not in reported]
    due = [amount for amount in rest if amount.billing_month in evidence.billed_months]
    # A bill of the file's own months repeats the file's rows as an adjustment.
    if any(bill.month in period for bill in evidence.adjusting_bills for period in months):
        return Part([day], ZERO, reported + due, _waiting(evidence, rest))
    return Part([day], report.amount, reported + due, _waiting(evidence, rest))


def _of_adjustments(evidence: Evidence, covered: list[Part], ours: list[OurAmount]) -> list[Part]:
    """Sets PJM's adjustments beside ours on the same statements, for the days that neither a bill nor a report covers."""
    covered_days = {day for part in covered for day in part.days}
    rest = [amount for amount in ours if amount.day not in covered_days]
    due = [amount for amount in rest if amount.billing_month in evidence.billed_months]
    if not due and not evidence.adjusting_bills:
        return []
    pjm = sum((evidence.billed(bill) for bill in evidence.adjusting_bills), ZERO)
    waiting = _waiting(evidence, rest)
    days = {amount.day for amount in due + waiting} if covered else whole_month(evidence.key.month).days()
    return [Part(sorted(days), pjm, due, waiting)]


def _joined(parts: list[Part]) -> Part:
    return Part(
        days=sorted({day for part in parts for day in part.days}),
        pjm=sum((part.pjm for part in parts), ZERO),
        ours=[amount for part in parts for amount in part.ours],
        waiting=[amount for part in parts for amount in part.waiting],
    )


def _can_be_billed(evidence: Evidence, amount: OurAmount) -> bool:
    return amount.timing is Timing.OWN_MONTH or amount.billing_month in evidence.billed_months


def _waiting(evidence: Evidence, ours: list[OurAmount]) -> list[OurAmount]:
    return [amount for amount in ours if amount.timing is Timing.ADJUSTMENT and not _can_be_billed(evidence, amount)]


def _by_day(part: Part, latest: dict[date, Reported]) -> list[DayFigures]:
    """Splits a part into days. Under a bill, the reports give PJM's days only if they explain its whole difference."""
    counted = part.counted
    ours = {day: _total(amount for amount in counted if amount.day == day) for day in part.days}
    if len(part.days) == 1:
        pjm = dict.fromkeys(part.days, part.pjm)
    else:
        pjm = {day: latest[day].amount for day in part.days if day in latest}
        if sum(pjm[day] - ours[day] for day in pjm) != part.difference:
            pjm = {}
    return [DayFigures(day, pjm.get(day), ours[day]) for day in part.days]


def _total(amounts: Iterable[OurAmount]) -> Decimal:
    return sum((amount.amount for amount in amounts), ZERO)
