"""Sets a file from PJM beside our own settlement."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.pjm_rows import PjmDay, days_of
from settlement.audit.compare.as_stored import as_stored
from settlement.audit.compare.comparison import ZERO, CellChange, RowChange, Side, columns_behind, compare
from settlement.audit.compare.our_days import OurDay, notes_on_unsettled, our_day_of, our_rows, require_version
from settlement.audit.compare.owners import Owners
from settlement.audit.compare.row_causes import REPEATED, cause_of, cells_behind
from settlement.audit.variances.pjm_amounts import ReportRow
from settlement.engine import applying
from settlement.engine import columns as c
from settlement.engine.declaration import Posting, Report
from settlement.engine.expressions import Column
from settlement.engine.frames import match, repeats
from settlement.errors import Blocked, SettlementError
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.market import clock
from settlement.market.calendar import Period, month_of
from settlement.store import accounts
from settlement.store.database import Tx
from settlement.store.versions import Version
from settlement.workflow.billing import caveats
from settlement.workflow.publishing import export

KINDS = {Side.LEFT: "only ours", Side.RIGHT: "only theirs", Side.BOTH: "different"}


@dataclass(frozen=True)
class Difference:
    account: str
    change: RowChange
    version: Version | None
    line_item: int | None  # none if cells differ and no amount does
    ours: Decimal
    theirs: Decimal
    cause: str
    cells: list[CellChange]

    @property
    def dollars(self) -> Decimal:
        return self.theirs - self.ours

    @property
    def kind(self) -> str:
        return KINDS[self.change.side]


@dataclass(frozen=True)
class DayTotal:
    """One account's line item on one day, on both sides."""

    customer_id: int
    line_item: int
    day: date
    ours: Decimal
    theirs: Decimal
    rows: list[ReportRow]  # only of a report that has a Billing Month


@dataclass
class ReportComparison:
    """What any report gives when it is set beside our settlement."""

    threshold: Decimal
    differences: list[Difference] = field(default_factory=list)  # largest first
    under_threshold: list[Difference] = field(default_factory=list)
    totals: dict[tuple[str, int], tuple[Decimal, Decimal]] = field(default_factory=dict)  # ours and theirs
    day_totals: list[DayTotal] = field(default_factory=list)
    accounts: list[int] = field(default_factory=list)  # those of the file that are ours
    notes: list[str] = field(default_factory=list)
    dates: list[date] = field(default_factory=list)

    @property
    def is_compared(self) -> bool:
        return True

    def add(self, differences: Iterable[Difference]) -> None:
        for difference in differences:
            if abs(difference.dollars) < self.threshold:
                self.under_threshold.append(difference)
            else:
                self.differences.append(difference)

    def sort(self) -> None:
        self.differences.sort(key=lambda difference: -abs(difference.dollars))


@dataclass(kw_only=True)
class Reconciliation(ReportComparison):
    """Of a report in one of our layouts."""

    file: MsrsFile
    billed_in: Period | None = None  # for a file of whole months that goes by Billing Month


def reconcile(tx: Tx, file: MsrsFile, threshold: Decimal = ZERO, version: str = "latest") -> Reconciliation:
    """Compares each day of a report from PJM with our `version` of that day."""
    report = file.report
    result = Reconciliation(threshold, file=file, notes=list(file.notes))
    pjm_days = {pjm_day.day: pjm_day for pjm_day in days_of(file)}
    codes = _codes(tx, file, result.notes)
    result.accounts = [account.id for account in accounts.everyone(tx) if account.id in codes]
    _choose_dates(tx, result, pjm_days, codes, version)
    require_version(tx, [report], result.dates, version)

    our_days = [our_day_of(tx, report, day, version) for day in result.dates]
    for our_day in our_days:
        result.add(_differences(tx, result, our_day, pjm_days.get(our_day.day), codes))
    result.sort()

    result.notes += notes_on_unsettled(our_days, version)
    labels = {our_day.day: our_day.label for our_day in our_days if our_day.version or our_day.day in pjm_days}
    result.notes += caveats.on_days(tx, report, labels, codes)
    if result.dates:
        result.notes += caveats.on_states(tx, Period(result.dates[0], result.dates[-1]), [report])
    return result


def _codes(tx: Tx, file: MsrsFile, notes: list[str]) -> dict[int, str]:
    """Returns the code of each account in the file, by ID. One that is not ours has its ID for a code, and a note."""
    known = accounts.everyone(tx)
    ids = pc.unique(file.values[c.CUSTOMER_ID.name]).to_pylist()
    if not ids:
        ids = [account.id for account in Owners(tx).of(file.account)]
    if not ids:
        raise SettlementError(f"{file.name} has no rows, and its heading names none of our accounts.")
    codes = {account.id: account.code for account in known}
    notes += [f"Customer ID {number} is none of our accounts." for number in ids if number not in codes]
    return {number: codes.get(number, str(number)) for number in ids}


def _choose_dates(
    tx: Tx, result: Reconciliation, in_file: Collection[date], customers: Collection[int], version: str
) -> None:
    """Sets the trade dates to compare: those with rows, those in the file's heading, and those adjusted into them."""
    file = result.file
    stated = file.stated_period or file.period
    if not stated:
        raise SettlementError(f"{file.name} has no rows and names no dates, so there is nothing to compare.")
    dates = {*in_file, *(day for day in stated.days() if day in file.report.period)}
    is_whole_months = stated.first.day == 1 and (stated.last + clock.DAY).day == 1
    if file.report.by_billing_month and is_whole_months:
        result.billed_in = stated
        if version.lower() == export.LATEST:
            adjusted = export.adjusted_into(tx, file.report, customers, stated)
            dates |= {earlier.trade_date for earlier in adjusted if earlier.trade_date in file.layout.period}
    result.dates = sorted(dates)


def _differences(
    tx: Tx, result: Reconciliation, our_day: OurDay, pjm: PjmDay | None, codes: dict[int, str]
) -> list[Difference]:
    """Compares one day, and adds its line items to the result's totals."""
    report = result.file.report
    day = our_day.day
    layout = report.layout(day)
    ours, theirs = _both_sides(tx, result, our_day, pjm, codes)
    shown = pjm.shown if pjm else set(ours.column_names)
    postings = [posting for posting in report.postings if _can_be_added_up(posting, shown)]
    compared = shown - set(report.key)
    columns = [column for column in layout.stored if column.type.numeric and column.name in compared]
    is_repeat = repeats(theirs, report.key)
    try:
        for posting in postings:
            _add_totals(result, posting, day, ours, theirs, codes)
        changes = compare(report, day, ours, theirs.filter(~is_repeat), columns, postings)
        repeated = []
        for position in is_repeat.nonzero()[0]:
            repeated += compare(report, day, ours[:0], theirs[position : position + 1], [], postings)
    except Blocked as error:
        raise _not_workable(result.file, day, pjm, postings, error) from None

    differences: list[Difference] = []
    for change in changes:
        differences += _by_line_item(report, our_day, change, postings, codes[change.customer_id])
    for change in repeated:
        differences += _by_line_item(report, our_day, change, postings, codes[change.customer_id], REPEATED)
    return differences


def _both_sides(
    tx: Tx, result: Reconciliation, our_day: OurDay, pjm: PjmDay | None, customers: Collection[int]
) -> tuple[pa.Table, pa.Table]:
    """Returns our rows and PJM's, with the same columns and types."""
    report = result.file.report
    layout = report.layout(our_day.day)
    if pjm and pjm.layout is not layout:
        raise SettlementError(
            f"{result.file.name} has the {pjm.layout.name} layout, but {our_day.day} has the {layout.name} one."
        )
    return rows_to_compare(result, our_rows(tx, report, our_day.day, our_day.version, customers), pjm)


def rows_to_compare(result: Reconciliation, ours: pa.Table, pjm: PjmDay | None) -> tuple[pa.Table, pa.Table]:
    """Puts PJM's rows into the shape of ours. Against a file of billing months, ours of other months are left out."""
    report = result.file.report
    theirs = as_stored(report, pjm, ours) if pjm else ours.schema.empty_table()
    if result.billed_in:
        in_those_months = pc.is_in(ours[c.BILLING_MONTH.name], pa.array(result.billed_in.months()))
        in_pjms_file = pc.is_valid(match(ours, theirs, report.key))
        ours = ours.filter(pc.or_(in_those_months, in_pjms_file))
    return ours, theirs


def _can_be_added_up(posting: Posting, shown: Collection[str]) -> bool:
    """A line item that is one column of the report needs that column in the file."""
    return not isinstance(posting.amount, Column) or posting.amount.name in shown


def _not_workable(
    file: MsrsFile, day: date, pjm: PjmDay | None, postings: list[Posting], error: Blocked
) -> SettlementError:
    needed = {name for posting in postings for name in columns_behind(file.report, day, posting)}
    gap = pjm.first_gap(pjm.rows, needed) if pjm else None
    why = f", since {gap}. Download it again." if gap else f". {error}"
    return SettlementError(f"{file.name}: its line items for {day} cannot be worked out{why}")


def _by_line_item(
    report: Report, our_day: OurDay, change: RowChange, postings: list[Posting], account: str, known_cause: str = ""
) -> Iterator[Difference]:
    """Gives a difference for each line item that the change moves, or one without dollars if it moves none."""
    moved: list[Posting | None] = [posting for posting in postings if posting.line_item in change.amounts]
    for posting in moved or [None]:
        cells = cells_behind(report, change, posting)
        cause = known_cause or cause_of(report, change, cells)
        if not our_day.version and not our_day.status.state.settled:
            cause += f": our day is {our_day.status.state}"
        line_item = posting.line_item if posting else None
        ours, theirs = change.amounts[posting.line_item] if posting else (ZERO, ZERO)
        yield Difference(account, change, our_day.version, line_item, ours, theirs, cause, cells)


def _add_totals(
    result: Reconciliation, posting: Posting, day: date, ours: pa.Table, theirs: pa.Table, codes: dict[int, str]
) -> None:
    report, item = result.file.report, posting.line_item
    our_sums, their_sums = applying.by_account(posting, ours), applying.by_account(posting, theirs)
    rows = _billed_rows(report, posting, day, ours, theirs) if report.by_billing_month else {}
    for account, code in codes.items():
        total = DayTotal(
            account, item, day, our_sums.get(account, ZERO), their_sums.get(account, ZERO), rows.get(account, [])
        )
        result.day_totals.append(total)
        if account in our_sums or account in their_sums:
            ours_so_far, theirs_so_far = result.totals.get((code, item), (ZERO, ZERO))
            result.totals[code, item] = ours_so_far + total.ours, theirs_so_far + total.theirs


def _billed_rows(
    report: Report, posting: Posting, day: date, ours: pa.Table, theirs: pa.Table
) -> dict[int, list[ReportRow]]:
    """Returns each account's rows with their amounts. A row of nothing matters only where it restates an earlier one."""
    found: dict[int, dict[str, ReportRow]] = {}
    for table in (ours, theirs):
        for row in applying.billed_rows(posting, table).to_pylist() if len(table) else []:
            key = " ".join(str(row[name]) for name in report.key if name in row)
            month = row.get(c.BILLING_MONTH.name) or month_of(day)
            amount = row[c.AMOUNT.name] or ZERO
            rows = found.setdefault(row[c.CUSTOMER_ID.name], {})
            if table is ours:
                rows[key] = ReportRow(key, month, None, amount)
            else:
                so_far = rows.get(key) or ReportRow(key, month, None, ZERO)
                rows[key] = ReportRow(key, month, (so_far.pjm or ZERO) + amount, so_far.ours)
    return {
        account: [row for row in rows.values() if row.pjm or row.ours or row.billing_month > day]
        for account, rows in found.items()
    }
