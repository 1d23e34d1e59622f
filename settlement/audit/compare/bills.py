"""Sets a bill from PJM beside our own statement."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cache

import pyarrow.compute as pc

from settlement.audit.variances import stored
from settlement.audit.variances.counting import PjmFiles
from settlement.engine import columns as c
from settlement.engine.declaration import Posting, Report
from settlement.engine.expressions import Column
from settlement.errors import SettlementError, counted
from settlement.inputs.pjm.bill_reader import Bill
from settlement.market.calendar import Period, month_of, spans, whole_month
from settlement.money import dollars, percent
from settlement.outputs.document import Account
from settlement.outputs.table import PJM_DOLLARS, Content, TableColumn, dollar_columns, text_columns
from settlement.reports import LINE_ITEMS, postings_of
from settlement.store import accounts, billing, days, loads, our_amounts
from settlement.store.billing import ZERO, Billed
from settlement.store.database import Tx
from settlement.store.variances import VarianceKey
from settlement.workflow.billing import caveats
from settlement.workflow.settling.computing import Computed, ComputedDay, compute

EQUAL, DIFFERENT, ONLY_OURS, NOT_CHECKED = "equal", "different", "only ours", "not checked"
LINES = (
    *text_columns("Item", "Name", "Adjusts", "Result"),
    PJM_DOLLARS,
    *dollar_columns("Ours", "Difference"),
    TableColumn("Remarks"),
)
DAYS = (
    *text_columns("Item", "Date"),
    *dollar_columns("Ours"),
    TableColumn("Their report less ours", Content.DOLLARS, title="PJM's report less ours"),
    TableColumn("Cause"),
)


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

    @property
    def dollars(self) -> Decimal:
        return ZERO if self.kind == NOT_CHECKED else self.theirs - self.ours


@dataclass
class BillComparison:
    file: Bill
    account: Account
    threshold: Decimal
    lines: list[Compared]
    notes: list[str]
    partial: bool = False  # only some of the bill's lines are here

    @property
    def differences(self) -> list[Compared]:
        return [x for x in self.lines if x.dollars and abs(x.dollars) >= self.threshold]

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
            remarks = " ".join(line.remarks)
            rows.append((str(line.line_item), line.name, adjusts, line.kind, line.theirs, ours, difference, remarks))
        return rows

    def day_rows(self, tx: Tx) -> list[tuple[object, ...]]:
        """The days of each line that differs, with what PJM's detail reports say of them."""
        rows: list[tuple[object, ...]] = []
        pjm = PjmFiles(stored.in_force(tx) if self.differences else [])
        for line in self.differences:
            ours: dict[date, Decimal] = defaultdict(lambda: ZERO)
            for entry in line.entries:
                ours[entry.trade_date] += entry.amount
            reports = pjm.about(VarianceKey(self.account.id, line.line_item, line.month)).latest_reports()
            differing = {day for day in reports if reports[day].row_differences and day <= self.file.period.last}
            for day in sorted({day for day in ours if ours[day]} | differing):
                report = reports.get(day)
                difference = report.amount - report.ours if report else None
                cause = "; ".join(report.causes) if report else "PJM's report of this day is not here"
                rows.append((str(line.line_item), day, ours[day], difference, cause))
        return rows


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
        if line := theirs.get((item, source)):
            kind = EQUAL if line.amount == amount else DIFFERENT
            found = Compared(item, source, line.name, kind, line.amount, amount, entries=entries)
        elif amount:
            found = Compared(item, source, names[item], ONLY_OURS, ZERO, amount, entries=entries)
        else:
            continue
        period = bill.period if source == bill.month else whole_month(source)
        if not any(entry.amount for entry in entries) and (why := _why_not_checked(tx, account, item, period)):
            found = replace(found, kind=NOT_CHECKED, remarks=[why])
        else:
            found.remarks = _remarks(tx, account, item, period, entries, states(period))
        lines.append(found)
    return BillComparison(bill, account, threshold, lines, _notes(bill, account, lines, threshold))


def _our_entries(tx: Tx, bill: Bill, account: Account) -> dict[tuple[int, date], list[Billed]]:
    """Groups what we bill for the bill's dates, by line item and trade month. Adjustments go with the month's first day."""
    entries: dict[tuple[int, date], list[Billed]] = defaultdict(list)
    for entry in billing.billed(tx, bill.month, account.id):
        if entry.trade_date in bill.period or (entry.source_month and bill.period.first == bill.month):
            entries[entry.line_item, month_of(entry.trade_date)].append(entry)
    return entries


def _notes(bill: Bill, account: Account, lines: list[Compared], threshold: Decimal) -> list[str]:
    notes = list(bill.notes)
    small = [line.dollars for line in lines if line.dollars and abs(line.dollars) < threshold]
    if small:
        total = dollars(sum(small, ZERO))
        notes.append(f"Passed over: {counted(len(small), 'difference')} under ${threshold}, adding up to {total}.")
    if all(line.kind == NOT_CHECKED for line in lines):
        notes.append(f"Nothing could be checked: we have no amounts of {account.code} for {bill.period}.")
    return notes


def _account(tx: Tx, bill: Bill, customer_id: int | None) -> Account:
    """Finds whose bill it is: by what the accounts are called now, or failing that by what they were once called."""
    known = {account.id: account for account in accounts.everyone(tx)}
    if customer_id in known:
        return known[customer_id]
    found = _named_in(bill, [*known.values()]) or _named_in(bill, accounts.as_once_named(tx))
    if len(found) == 1 and len(_stated_ids(bill)) <= 1:
        return known[found.pop()]
    said = "several accounts" if found else "none of our accounts"
    if not found and _about_the_account(bill):
        said += f" ({_about_the_account(bill)[:200]})"
    raise SettlementError(
        f"{bill.name} is a bill, but its heading names {said}. Load the account, or send one bill in a file, "
        "with a line such as 'Customer ID,1001'."
    )


def _stated_ids(bill: Bill) -> set[int]:
    labels = "(customer|org|organization|account)id"
    return {int(text) for label, text in bill.labels if re.fullmatch(labels, label) and text.isdecimal()}


def _about_the_account(bill: Bill) -> str:
    return " ".join(text for label, text in bill.labels if re.search("customer|account|org|member|participant", label))


def _named_in(bill: Bill, known: list[Account]) -> set[int]:
    """Goes by the first that the heading gives of an ID, a code and a name; or by a code in the file's name."""
    ids = _stated_ids(bill)
    if ids:
        return {account.id for account in known if account.id in ids}
    cells = [text.casefold() for _, text in bill.labels]
    about = _about_the_account(bill)
    words = re.findall(r"[^\W_]+", (about or bill.name).upper())
    return (
        {account.id for account in known if account.code.casefold() in cells}
        or {account.id for account in known if account.name.casefold() in cells}
        or {account.id for account in known if account.code.upper() in words}
        or {account.id for account in known if account.name.casefold() in about.casefold()}
    )


def _why_not_checked(tx: Tx, account: Account, item: int, period: Period) -> str | None:
    postings = _postings_in(item, period)
    if not postings:
        return "We do not compute it for these dates." if item in LINE_ITEMS else "We do not compute it."
    if all(
        posting.rate is not None and _rate_is_zero(tx, report, posting.rate, account, period)
        for report, posting in postings
    ):
        rates = " or ".join(posting.rate.name for _, posting in postings if posting.rate is not None)
        return f"Our {rates} is blank or 0 on all of the bill's days. Load the rate to check this line."
    if our_amounts.was_settled(tx, account.id, item, period):
        return None
    if any(account.id in day.trail.accounts for report, _ in postings for day in _days_with_inputs(tx, report, period)):
        return None  # also where its days are blocked, were never run, or have only rows that the report leaves out
    return "We have no inputs of this account for it."


def _postings_in(item: int, period: Period) -> list[tuple[Report, Posting]]:
    postings = postings_of(item)
    return [(report, posting) for report, posting in postings if report.period.within(posting.period).overlaps(period)]


def _days_with_inputs(tx: Tx, report: Report, period: Period) -> Iterator[Computed]:
    days_of_rules = period.within(report.period)
    for day in sorted({day for feed in report.rows_from for day in loads.delivered(tx, feed, days_of_rules)}):
        yield compute(tx, report, day)


def _rate_is_zero(tx: Tx, report: Report, rate: Column, account: Account, period: Period) -> bool:
    """Tells whether the account has rows in the period, and an optional rate is known to be 0 in all of them."""
    rates = set()
    for day in _days_with_inputs(tx, report, period):
        if isinstance(day, ComputedDay):
            own = day.rows.filter(pc.field(c.CUSTOMER_ID.name) == account.id)
            rates.update(own[rate.name].to_pylist())
        elif account.id in day.trail.accounts:
            return False
        if any(rates):
            return False
    return bool(rates)


def _remarks(
    tx: Tx, account: Account, item: int, period: Period, entries: list[Billed], states: list[days.Day]
) -> list[str]:
    postings = _postings_in(item, period)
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
