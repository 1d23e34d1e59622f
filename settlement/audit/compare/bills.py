"""Sets a bill from PJM beside our own statement."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cache

from settlement.audit.compare import checkable
from settlement.audit.compare.owners import Owners
from settlement.audit.variances import stored
from settlement.audit.variances.counting import PjmFiles, Reported
from settlement.engine.declaration import is_charge
from settlement.errors import SettlementError, counted
from settlement.inputs.pjm.bill_reader import Bill
from settlement.market.calendar import Period, month_of, spans, whole_month
from settlement.money import dollars, percent
from settlement.outputs.document import Account
from settlement.outputs.table import PJM_DOLLARS, Content, TableColumn, dollar_columns, text_columns
from settlement.store import billing, days
from settlement.store.billing import ZERO, Billed
from settlement.store.database import Tx
from settlement.store.variances import VarianceKey
from settlement.workflow.billing import caveats

EQUAL, DIFFERENT, ONLY_OURS, NOT_CHECKED = "equal", "different", "only ours", "not checked"
LINES = (
    *text_columns("Item", "Name", "Adjusts", "Result"),
    PJM_DOLLARS,
    *dollar_columns("Ours", "Difference"),
    TableColumn("Remarks"),
)
DAYS = (
    *text_columns("Item", "Date"),
    PJM_DOLLARS,
    *dollar_columns("Ours", "Difference"),
    TableColumn("Their report less ours", Content.DOLLARS, title="PJM's report less ours"),
    TableColumn("Cause"),
)
_DAYS_NAMED = 3


@dataclass
class Compared:
    """One line item and source month."""

    line_item: int
    month: date
    name: str
    kind: str
    theirs: Decimal
    ours: Decimal
    remarks: list[str] = field(default_factory=list)
    entries: list[Billed] = field(default_factory=list)
    their_days: dict[date, Decimal] = field(default_factory=dict)  # where the bill has a column for each day

    @property
    def dollars(self) -> Decimal:
        return ZERO if self.kind == NOT_CHECKED else self.theirs - self.ours

    @property
    def our_days(self) -> dict[date, Decimal]:
        days: dict[date, Decimal] = defaultdict(lambda: ZERO)
        for entry in self.entries:
            days[entry.trade_date] += entry.amount
        return days

    @property
    def day_differences(self) -> dict[date, Decimal]:
        """Returns the bill's amount less ours, for each day on which they differ."""
        if self.kind == NOT_CHECKED:
            return {}
        ours = self.our_days
        return {day: amount - ours[day] for day, amount in self.their_days.items() if amount != ours[day]}

    @property
    def size(self) -> Decimal:
        """The largest difference, in all or on one day. Days that cancel each other still differ."""
        return max(abs(difference) for difference in [self.dollars, *self.day_differences.values()])

    def days_in_words(self) -> list[str]:
        differences = self.day_differences
        if not differences:
            return []
        named = ", ".join(f"on {day} by {dollars(difference)}" for day, difference in differences.items())
        if len(differences) > _DAYS_NAMED:
            named = f"on {spans(list(differences))}"
        return [f"It differs {named}." if self.dollars else f"The totals agree, but it differs {named}."]


@dataclass
class BillComparison:
    file: Bill
    account: Account
    threshold: Decimal
    lines: list[Compared]
    notes: list[str]

    @property
    def differences(self) -> list[Compared]:
        return [line for line in self.lines if line.size and line.size >= self.threshold]

    @property
    def coverage(self) -> str:
        """Says how much of the bill was checked."""
        whole = sum((abs(x.theirs) for x in self.lines), ZERO)
        checked = sum((abs(x.theirs) for x in self.lines if x.kind != NOT_CHECKED), ZERO)
        part = f"{dollars(checked)} of {dollars(whole)}"
        return f"Checked {percent(checked, whole)} of the bill's dollars: {part}, charges and credits together."

    def rows(self) -> list[tuple[object, ...]]:
        rows: list[tuple[object, ...]] = []
        for line in self.lines:
            adjusts = "" if line.month == self.file.month else f"{line.month:%Y-%m}"
            ours, difference = (None, None) if line.kind == NOT_CHECKED else (line.ours, line.dollars)
            remarks = " ".join([*line.days_in_words(), *line.remarks])
            rows.append((str(line.line_item), line.name, adjusts, line.kind, line.theirs, ours, difference, remarks))
        return rows

    def day_rows(self, tx: Tx) -> list[tuple[object, ...]]:
        """The days of each line that differs, with what PJM's detail reports say of them."""
        rows: list[tuple[object, ...]] = []
        pjm = PjmFiles(stored.in_force(tx) if self.differences else [])
        for line in self.differences:
            reports = pjm.about(VarianceKey(self.account.id, line.line_item, line.month)).latest_reports()
            # Without the bill's own days, any day on which we have an amount may be the one.
            suspects = line.day_differences or {day for day, amount in line.our_days.items() if amount}
            reported = {day for day in reports if reports[day].row_differences and day <= self.file.period.last}
            rows += [_day_row(line, day, reports.get(day)) for day in sorted({*suspects, *reported})]
        return rows


def _day_row(line: Compared, day: date, report: Reported | None) -> tuple[object, ...]:
    ours = line.our_days[day]
    theirs = line.their_days.get(day)
    on_the_bill = None if theirs is None else theirs - ours
    in_the_report = report.amount - report.ours if report else None
    cause = "; ".join(report.causes) if report else "PJM's report of this day is not here"
    return str(line.line_item), day, theirs, ours, on_the_bill, in_the_report, cause


def compare(tx: Tx, bill: Bill, threshold: Decimal = ZERO, customer_id: int | None = None) -> BillComparison:
    """Compares a bill line by line. Without `customer_id`, its heading says whose it is."""
    account = _account(tx, bill, customer_id)
    ours = _our_entries(tx, bill, account)
    theirs = {(line.line_item, line.source_month or bill.month): line for line in bill.lines}
    names = billing.names(tx, bill.month)
    states = cache(lambda period: days.states(tx, period))
    lines = []
    for item, source in sorted({*theirs, *ours}):
        entries = ours[item, source]
        amount = sum((entry.amount for entry in entries), ZERO)
        line = theirs.get((item, source))
        if line:
            found = Compared(item, source, line.name, EQUAL, line.amount, amount, [], entries, line.days)
        else:
            by_day = bill.has_days and source == bill.month
            no_days = dict.fromkeys(bill.period.days(), ZERO) if by_day else {}
            found = Compared(item, source, names[item], ONLY_OURS, ZERO, amount, [], entries, no_days)
        if not line and not found.size:
            continue
        if line and found.size:
            found.kind = DIFFERENT
        period = bill.period if source == bill.month else whole_month(source)
        if not any(entry.amount for entry in entries) and (why := checkable.why_not(tx, account, item, period)):
            found = replace(found, kind=NOT_CHECKED, remarks=[why])
        else:
            found.remarks = _remarks(tx, account, item, period, entries, states(period))
        lines.append(found)
    notes = _notes(bill, account, lines, threshold)
    _remark_on_signs(lines, notes)
    return BillComparison(bill, account, threshold, lines, notes)


def _our_entries(tx: Tx, bill: Bill, account: Account) -> dict[tuple[int, date], list[Billed]]:
    """Groups what we bill for the bill's dates, by line item and trade month. Adjustments go with the month's first day."""
    entries: dict[tuple[int, date], list[Billed]] = defaultdict(list)
    for entry in billing.billed(tx, bill.month, account.id):
        if entry.trade_date in bill.period or (entry.source_month and bill.period.first == bill.month):
            entries[entry.line_item, month_of(entry.trade_date)].append(entry)
    return entries


def _notes(bill: Bill, account: Account, lines: list[Compared], threshold: Decimal) -> list[str]:
    notes = list(bill.notes)
    small = [line.dollars for line in lines if line.size and line.size < threshold]
    if small:
        total = dollars(sum(small, ZERO))
        notes.append(f"Passed over: {counted(len(small), 'difference')} under ${threshold}, adding up to {total}.")
    if all(line.kind == NOT_CHECKED for line in lines):
        notes.append(f"Nothing could be checked: we have no amounts of {account.code} for {bill.period}.")
    return notes


def _account(tx: Tx, bill: Bill, customer_id: int | None) -> Account:
    """Finds whose bill it is. It stays with the account `customer_id`, unless its ID or code is another's."""
    owners = Owners(tx)
    if customer_id is not None and owners.may_be(bill.account, customer_id):
        return owners.now[customer_id]
    found = owners.of(bill.account, bill.name)
    if len(found) == 1:
        return found[0]
    said = "several accounts" if found else "none of our accounts"
    named = str(bill.account) or bill.account.name
    if named:
        said += f" ({named})"
    raise SettlementError(
        f"{bill.name} is a bill, but it names {said}. An ID or a code that it gives must match. Add the account to the "
        "feed accounts, or if it is there under another name, give the bill a line such as 'Customer ID,1001'."
    )


def _remark_on_signs(lines: list[Compared], notes: list[str]) -> None:
    """Says so if all of the credits, or all of the charges, are ours with the other sign."""
    for section, of_charges in (("charges", True), ("credits", False)):
        checked = [line for line in lines if line.kind != NOT_CHECKED and is_charge(line.line_item) == of_charges]
        with_amounts = [line for line in checked if line.theirs or line.ours]
        if with_amounts and all(line.theirs == -line.ours for line in with_amounts):
            remark = f"All of the bill's {section} differ from ours only by their sign."
            notes.append(
                f"{remark} If the file prints {section} with the opposite sign, reverse them and send it again."
            )
            for line in with_amounts:
                line.remarks.insert(0, remark)


def _remarks(
    tx: Tx, account: Account, item: int, period: Period, entries: list[Billed], states: list[days.Day]
) -> list[str]:
    postings = checkable.postings_in(item, period)
    used = {x.report for x in entries} or {report.abbreviation for report, _ in postings}
    postings = [(report, x) for report, x in postings if report.abbreviation in used]
    found = [f"Ours leaves out {omits}." for omits in dict.fromkeys(x.omits for _, x in postings) if omits]
    found += caveats.on_entries(tx, entries).get(account.id, [])
    found += _on_unsettled([day for day in states if day.report in used])
    if postings:
        found += caveats.on_states(tx, period, [report for report, _ in postings])
    return found


def _on_unsettled(states: list[days.Day]) -> list[str]:
    unsettled: dict[str, list[date]] = defaultdict(list)
    for day in states:
        if not day.state.settled:
            unsettled[day.state].append(day.trade_date)
    return [f"Ours is {state} on {spans(dates)}." for state, dates in unsettled.items()]
