"""Sets PJM's figure beside ours. Nothing here knows what was worked out before."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from settlement.audit.variances.counting import Evidence, Reported
from settlement.audit.variances.pjm_amounts import BillAmounts, PjmAmounts
from settlement.audit.variances.recovered import recovered
from settlement.engine.applying import cents
from settlement.market.calendar import Period, whole_month
from settlement.store.billing import ZERO
from settlement.store.our_amounts import BilledAs, OurAmount


@dataclass(frozen=True)
class DayFigures:
    day: date
    pjm: Decimal | None  # none where PJM gives only a total for several days
    ours: Decimal

    @property
    def differs(self) -> bool:
        return self.pjm is not None and self.pjm != self.ours


@dataclass(frozen=True)
class StatedAmount:
    """The smallest piece that PJM gives an amount for: a day, a bill's dates, or a month that it has adjusted."""

    days: list[date]
    pjm: Decimal
    ours: list[OurAmount]
    waiting: list[OurAmount] = field(default_factory=list)  # our adjustments that no bill can have yet
    report: Reported | None = None  # if that is where PJM's amount comes from
    is_a_bills_day: bool = False  # it comes from a bill's column for one day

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
class _Portions:
    billed: list[StatedAmount]  # what the month's own bills cover
    others: list[StatedAmount]


@dataclass(frozen=True)
class Figures:
    """All that PJM's files and our amounts say of one variance."""

    pjm: Decimal
    ours: Decimal
    size: Decimal  # the differences without their signs, so that two which cancel still count
    agree: bool
    recovered: Decimal
    days: list[DayFigures]
    days_at_issue: list[date]  # a bill's dates, or where days are given, those that differ
    differing_bill_days: list[DayFigures]  # of a bill that has a column for each day
    files: list[int]
    adjusting_files: list[int]
    has_waiting: bool  # ours includes an adjustment that waits for its bill
    unchecked: bool  # we have nothing to set beside PJM's amount
    problems: list[str]  # why files can no longer be compared
    causes: list[str]  # from the reports, largest first
    remarks: list[str]  # from the bills
    has_reports: bool
    rows_differ: bool  # those of a report, from our latest rows

    @property
    def difference(self) -> Decimal:
        return self.pjm - self.ours

    @property
    def comparable(self) -> bool:
        return not self.unchecked and not self.problems


def figures(evidence: Evidence, ours: list[OurAmount], threshold: Decimal) -> Figures:
    """Works out a variance's figures from PJM's files in force and our latest amounts."""
    portions = _by_bills(evidence, ours)
    if _agree(portions.billed, threshold):
        # PJM may have changed its mind since the bill. Then its report is all that we know until it adjusts the month.
        newer = _by_newer_reports(evidence, ours)
        if not _agree(newer, threshold):
            return _figures_of(evidence, ours, newer + portions.others, threshold)
    return _figures_of(evidence, ours, portions.billed + portions.others, threshold)


def days_behind(evidence: Evidence, ours: list[OurAmount], pjm_total: Decimal, our_total: Decimal) -> list[DayFigures]:
    """Returns the days of the figures that came to these totals: the bills', or those of the reports after them."""
    portions = _by_bills(evidence, ours)
    newer = _by_newer_reports(evidence, ours)
    by_reports = _figures_of(evidence, ours, newer + portions.others, ZERO)
    if newer and (by_reports.pjm, by_reports.ours) == (pjm_total, our_total):
        return by_reports.days
    return _figures_of(evidence, ours, portions.billed + portions.others, ZERO).days


def _figures_of(evidence: Evidence, ours: list[OurAmount], portions: list[StatedAmount], threshold: Decimal) -> Figures:
    latest = evidence.latest_reports()
    key = evidence.key
    bills = evidence.own_bills + [bill for bill in evidence.later_bills if bill.line(key.line_item, key.month)]
    lines = [line for bill in bills if (line := bill.line(key.line_item, key.month))]
    reports = [source for day in latest.values() for source in day.sources]
    reports += [source for portion in portions if portion.report for source in portion.report.sources]
    if evidence.adjusting_bills:
        reports += [source for day in evidence.earliest_reports().values() for source in day.sources]
    sources: list[PjmAmounts] = [*bills, *reports]
    checked = [line.checked for line in lines] or [report.checked for report in reports]
    agree = _agree(portions, threshold)
    difference = sum((portion.difference for portion in portions), ZERO)
    by_size = sorted(latest.values(), key=lambda day: -day.row_differences)
    differing_days = [portion for portion in portions if portion.is_a_bills_day and portion.size]
    return Figures(
        pjm=sum((portion.pjm for portion in portions), ZERO),
        ours=sum((_total(portion.counted) for portion in portions), ZERO),
        size=abs(difference) if agree else sum((portion.size for portion in portions), ZERO),
        agree=agree,
        recovered=recovered(evidence),
        days=sorted((day for portion in portions for day in _by_day(portion, latest)), key=lambda figures: figures.day),
        days_at_issue=[day for portion in portions if _is_at_issue(portion) for day in portion.days],
        differing_bill_days=[day for portion in differing_days for day in _by_day(portion, latest)],
        files=sorted({source.file for source in sources}),
        adjusting_files=[bill.file for bill in evidence.adjusting_bills],
        has_waiting=any(amount in portion.counted for portion in portions for amount in portion.waiting),
        unchecked=bool(checked) and not any(checked) and not any(amount.amount for amount in ours),
        problems=list(dict.fromkeys(source.problem for source in sources if source.problem)),
        causes=[cause for day in by_size for cause in day.causes],
        remarks=list(dict.fromkeys(line.remarks for line in lines if line.remarks)),
        has_reports=any(report.checked for report in reports),
        rows_differ=any(portion.report.largest_row_difference > threshold for portion in portions if portion.report),
    )


def _is_at_issue(portion: StatedAmount) -> bool:
    is_given_by_day = portion.report or portion.is_a_bills_day
    return bool(portion.size) or not is_given_by_day


def _agree(portions: list[StatedAmount], threshold: Decimal) -> bool:
    """Tells whether the two sides are within the threshold, in all and in each portion."""
    in_all = abs(sum((portion.difference for portion in portions), ZERO))
    return in_all <= threshold and all(portion.largest <= threshold for portion in portions)


def _by_bills(evidence: Evidence, ours: list[OurAmount]) -> _Portions:
    """The bills speak first, and reports for the days that no bill covers."""
    adjusting = evidence.adjusting_bills
    billed = [portion for bill in evidence.own_bills for portion in _of_bill(evidence, bill, ours)]
    # A report that came later may have the adjustment in it already.
    reports = evidence.earliest_reports() if adjusting else evidence.latest_reports()
    compare = _of_adjusted_report if adjusting else _of_report
    reported = [compare(evidence, day, report, ours) for day, report in reports.items() if not evidence.bill_of(day)]
    uncovered = [amount for amount in ours if not _is_covered(evidence, reports, amount)]
    others = reported + _of_adjustments(evidence, uncovered, alone=not billed and not reported)
    if adjusting:
        return _Portions(_as_adjusted(evidence, billed + others), [])
    return _Portions(billed, others)


def _as_adjusted(evidence: Evidence, portions: list[StatedAmount]) -> list[StatedAmount]:
    """Joins a month that PJM has adjusted into one amount, since an adjustment does not say which day it is for.

    Adjustments that only equal ours do not settle days of a bill that cancel each other. They are taken to be for the
    same days as ours, and the days are still compared.
    """
    adjusted = evidence.adjusted
    days = [portion for portion in portions if portion.is_a_bills_day]
    ours_by_day = [_total(amount for amount in day.ours if amount.billed_as is not BilledAs.OWN_MONTH) for day in days]
    if sum(ours_by_day) != adjusted or sum(day.size for day in days) <= abs(adjusted):
        return [_joined(portions)]
    rest = _joined([portion for portion in portions if not portion.is_a_bills_day])
    with_ours = [replace(day, pjm=day.pjm + ours) for day, ours in zip(days, ours_by_day, strict=True)]
    return [*with_ours, replace(rest, pjm=rest.pjm - adjusted)]


def _is_covered(evidence: Evidence, reports: dict[date, Reported], amount: OurAmount) -> bool:
    if evidence.bill_of(amount.day):
        return True
    return amount.day in reports and reports[amount.day].speaks_of(amount.report)


def _by_newer_reports(evidence: Evidence, ours: list[OurAmount]) -> list[StatedAmount]:
    """Returns a portion for each day whose report came after its bill, and after all of the month's adjustments."""
    if not evidence.own_bills:
        return []
    newer = []
    for day in sorted(evidence.reports):
        own = evidence.bill_of(day)
        bills = [own, *evidence.adjusting_bills] if own else evidence.adjusting_bills
        if bills and (report := evidence.report_after(day, max(map(evidence.first_said_in, bills)))):
            newer.append(_of_report(evidence, day, report, ours))
    return newer


def _of_bill(evidence: Evidence, bill: BillAmounts, ours: list[OurAmount]) -> list[StatedAmount]:
    """Returns a portion for the bill's dates, or one for each day if its days are given and add up to its amount."""

    def portion(period: Period, pjm: Decimal) -> StatedAmount:
        own = [amount for amount in ours if amount.day in period]
        due = [amount for amount in own if _can_be_billed(evidence, amount)]
        return StatedAmount(period.days(), pjm, due, _waiting(evidence, own))

    line = bill.line(evidence.key.line_item, evidence.key.month)
    if line and line.days and sum(line.days.values()) == line.amount:
        days = [portion(Period(day, day), line.days.get(day, ZERO)) for day in bill.period.days()]
        return [replace(day, is_a_bills_day=True) for day in days]
    return [portion(bill.period, evidence.billed(bill))]


def _of_report(evidence: Evidence, day: date, report: Reported, ours: list[OurAmount]) -> StatedAmount:
    own = [amount for amount in ours if amount.day == day and report.speaks_of(amount.report)]
    if not report.whole_day and report.ours != _total(own):
        # We have rows in billing months for which PJM's file has not come. Only the others are compared.
        compared = OurAmount(day, report.sources[0].report or "", evidence.key.month, report.ours, BilledAs.OWN_MONTH)
        return StatedAmount([day], report.amount, [compared], report=report)
    waiting = _waiting(evidence, own)
    return StatedAmount([day], report.amount, [amount for amount in own if amount not in waiting], waiting, report)


def _of_adjusted_report(evidence: Evidence, day: date, report: Reported, ours: list[OurAmount]) -> StatedAmount:
    """Leaves out of PJM's amount the rows of later billing months that their bills repeat as adjustments."""
    own = [amount for amount in ours if amount.day == day and report.speaks_of(amount.report)]
    repeated = {bill.month for bill in evidence.adjusting_bills}
    months = [source.billing_months for source in report.sources if source.billing_months]
    if months:
        # A file of billing months stands in for their bills, so ours is what those and the later bills can have.
        reported = [amount for amount in own if any(amount.billing_month in period for period in months)]
        rest = [amount for amount in own if amount not in reported]
        counted = reported + [amount for amount in rest if amount.billing_month in evidence.billed_months]
        waiting = _waiting(evidence, rest)
    else:
        waiting = _waiting(evidence, own)
        counted = [amount for amount in own if amount not in waiting]
        # A corrected row shows its full amount, of which the adjustment repeats only the change.
        repeated -= {
            amount.billing_month for amount in own if amount.billed_as is BilledAs.ADJUSTMENT and amount.amount
        }
    on_bills = sum((row.pjm or ZERO for row in report.rows if row.billing_month in repeated), ZERO)
    return StatedAmount([day], report.amount - cents(on_bills), counted, waiting)


def _of_adjustments(evidence: Evidence, uncovered: list[OurAmount], *, alone: bool) -> list[StatedAmount]:
    """Sets PJM's adjustments beside ours on the same statements, where neither a bill nor a report covers the day."""
    due = [amount for amount in uncovered if amount.billing_month in evidence.billed_months]
    if not due and not evidence.adjusting_bills:
        return []
    waiting = _waiting(evidence, uncovered)
    days = whole_month(evidence.key.month).days() if alone else sorted({amount.day for amount in due + waiting})
    return [StatedAmount(days, evidence.adjusted, due, waiting)]


def _joined(portions: list[StatedAmount]) -> StatedAmount:
    return StatedAmount(
        days=sorted({day for portion in portions for day in portion.days}),
        pjm=sum((portion.pjm for portion in portions), ZERO),
        ours=[amount for portion in portions for amount in portion.ours],
        waiting=[amount for portion in portions for amount in portion.waiting],
    )


def _can_be_billed(evidence: Evidence, amount: OurAmount) -> bool:
    return amount.billed_as is BilledAs.OWN_MONTH or amount.billing_month in evidence.billed_months


def _waiting(evidence: Evidence, ours: list[OurAmount]) -> list[OurAmount]:
    return [
        amount for amount in ours if amount.billed_as is BilledAs.ADJUSTMENT and not _can_be_billed(evidence, amount)
    ]


def _by_day(portion: StatedAmount, latest: dict[date, Reported]) -> list[DayFigures]:
    """Splits a portion into days. Under a bill, the reports give PJM's days only if they explain its whole difference."""
    counted = portion.counted
    ours = {day: _total(amount for amount in counted if amount.day == day) for day in portion.days}
    if len(portion.days) == 1:
        pjm = dict.fromkeys(portion.days, portion.pjm)
    else:
        pjm = {day: latest[day].amount for day in portion.days if day in latest}
        if sum(pjm[day] - ours[day] for day in pjm) != portion.difference:
            pjm = {}
    return [DayFigures(day, pjm.get(day), ours[day]) for day in portion.days]


def _total(amounts: Iterable[OurAmount]) -> Decimal:
    return sum((amount.amount for amount in amounts), ZERO)
