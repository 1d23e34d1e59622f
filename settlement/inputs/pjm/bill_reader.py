"""Puts a monthly or month-to-date bill together from its sheets."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from settlement.engine.declaration import is_charge
from settlement.errors import Refused, counted
from settlement.inputs.faults import LISTED
from settlement.inputs.pjm import bill_joining
from settlement.inputs.pjm.bill_columns import HeadedDay
from settlement.inputs.pjm.bill_dates import BillDates
from settlement.inputs.pjm.bill_sheet import BillSheet, PrintedLine
from settlement.inputs.pjm.heading import StatedAccount
from settlement.market import clock
from settlement.market.calendar import Period, month_of
from settlement.money import NO_DOLLARS, dollars
from settlement.outputs.document import END_OF_REPORT
from settlement.outputs.statement import ABBREVIATION, TITLE


@dataclass(frozen=True)
class BilledItem:
    """What a bill has for one line item and source month."""

    line_item: int
    source_month: date | None  # of an adjustment
    amount: Decimal
    name: str
    days: dict[date, Decimal]  # empty unless the bill gives it by the day


@dataclass
class Bill:
    name: str
    period: Period
    account: StatedAccount
    lines: list[BilledItem]
    notes: list[str] = field(default_factory=list)

    title = TITLE
    abbreviation = ABBREVIATION

    @property
    def month(self) -> date:
        return month_of(self.period.first)

    @property
    def has_days(self) -> bool:
        return any(line.days for line in self.lines)


def bills_of(sheets: list[BillSheet]) -> list[Bill]:
    """Returns the bills in one file's sheets."""
    return [_bill(sheet) for sheet in bill_joining.joined(sheets)]


def _bill(sheet: BillSheet) -> Bill:
    if not sheet.lines:
        raise Refused(
            f"{sheet.name} is a bill, but no line of it could be read. A line has the item's number and its amount, "
            "such as '2340,,Regulation Credit,,168.11'. Download the bill again."
        )
    period = _period(sheet)
    faults = [f"{line.place}{fault}" for line in sheet.lines if (fault := _fault_of(line, sheet, period))]
    if faults:
        raise Refused("\n  ".join([f"{sheet.name} has {counted(len(faults), 'fault')}:", *faults[:LISTED]]))
    by_item: dict[tuple[int, date | None], list[PrintedLine]] = defaultdict(list)
    for line in sheet.lines:
        source = None if line.source_month == month_of(period.first) else line.source_month
        by_item[line.line_item, source].append(line)
    has_days = any(line.days for line in sheet.lines)
    lines = [_added_up(printed, source, period, has_days) for (_, source), printed in by_item.items()]
    return Bill(sheet.name, period, sheet.account, lines, [*sheet.notes, *_notes(sheet, lines)])


def _period(sheet: BillSheet) -> Period:
    """Returns the heading's dates. A bill with a column for each day reaches no further than those columns."""
    headed = sorted({day for line in sheet.lines for day, _ in line.days if isinstance(day, date)})
    dates = BillDates((headed[0], headed[-1])) if headed and not sheet.dates.days else sheet.dates
    stated = dates.period(sheet.name)
    days = [day for line in sheet.lines for day in _dated(line, stated.first)]
    if not days:
        return stated
    last = stated.last
    if dates.is_open:
        last = max((day for day, amount in days if amount is not None), default=last)
    elif headed and all(_adds_up(line) for line in sheet.lines if not line.source_month):
        last = headed[-1]
    if dates.created:
        # Columns of days that had not ended when the bill was made are only padding.
        last = min(last, max([dates.created - clock.DAY, *(day for day, amount in days if amount)]))
    return Period(stated.first, max(stated.first, min(last, stated.last)))


def _dated(line: PrintedLine, first: date) -> list[tuple[date, Decimal | None]]:
    return [(_date_of(day, position, first), amount) for position, (day, amount) in enumerate(line.days)]


def _date_of(day: HeadedDay, position: int, first: date) -> date:
    if isinstance(day, date):
        return day
    return month_of(first) + clock.DAY * (day - 1) if day else first + clock.DAY * position


def _adds_up(line: PrintedLine) -> bool:
    return sum(amount or NO_DOLLARS for _, amount in line.days) == line.amount


def _fault_of(line: PrintedLine, sheet: BillSheet, period: Period) -> str | None:
    month = month_of(period.first)
    if line.source_month and line.source_month > month:
        return f": it adjusts a month after the bill's own, {month:%Y-%m}. Check both dates."
    gives_days = sheet.is_month_to_date or any(len(other.days) > 2 and _adds_up(other) for other in sheet.lines)
    if line.has_unheaded_days and not gives_days and not _adds_up(line):
        return ", column Amount: it is followed by more digits. Put quotes around an amount that holds a comma."
    outside = [day for day, amount in _dated(line, period.first) if amount and day not in period]
    if outside:
        return (
            f": it has an amount for {outside[0]}, but the bill is of {period}. Check the dates in its heading, "
            "and put quotes around an amount that holds a comma."
        )
    return None


def _added_up(printed: list[PrintedLine], source: date | None, period: Period, has_days: bool) -> BilledItem:
    """Adds up the lines of one item and source month. An adjustment's days are not those that it corrects."""
    days = dict.fromkeys(period.days(), NO_DOLLARS)
    for line in printed:
        for day, amount in _dated(line, period.first):
            if amount:
                days[day] += amount
    only_in_all = any(line.amount and not any(amount for _, amount in line.days) for line in printed)
    if source or only_in_all or not has_days:
        days = {}
    total = sum((line.amount for line in printed), NO_DOLLARS)
    return BilledItem(printed[0].line_item, source, total, printed[-1].name, days)


def _notes(sheet: BillSheet, lines: list[BilledItem]) -> list[str]:
    notes = []
    for section, stated in sheet.totals.items():
        added = sum((line.amount for line in lines if is_charge(line.line_item) == (section == "charges")), NO_DOLLARS)
        if stated != added:
            notes.append(
                f"Its {section} add up to {dollars(added)}, but its total says {dollars(stated)}. Lines may be missing."
            )
    for line in lines:
        added = sum(line.days.values(), NO_DOLLARS)
        if line.days and added != line.amount:
            notes.append(
                f"The days of line item {line.line_item} add up to {dollars(added)}, but its amount is "
                f"{dollars(line.amount)}. A variance goes by the amount."
            )
    if not sheet.ends_properly:
        notes.append(f"It has no totals and no line '{END_OF_REPORT}', so it may be cut off.")
    return notes
