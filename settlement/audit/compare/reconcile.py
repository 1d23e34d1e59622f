"""Sets a file from PJM beside our own settlement."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.pjm_rows import PjmDay, days_of
from settlement.audit.compare.comparison import ZERO, CellChange, Change, Side, columns_behind, compare
from settlement.audit.variances.pjm_amounts import ReportRow
from settlement.engine import applying, exact
from settlement.engine import columns as c
from settlement.engine.datatypes import Kind
from settlement.engine.declaration import Posting, Report
from settlement.engine.expressions import Column
from settlement.engine.frames import each_distinct, match, ordered, put, repeats
from settlement.errors import Blocked, NotFound, SettlementError, WrongCall
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.market import clock
from settlement.market.calendar import Period, month_of, spans
from settlement.outputs.document import Account
from settlement.store import accounts, days, versions
from settlement.store.database import Tx
from settlement.store.versions import Version
from settlement.workflow.billing import caveats
from settlement.workflow.publishing import export

KINDS = {Side.LEFT: "only ours", Side.RIGHT: "only theirs", Side.BOTH: "different"}


@dataclass(frozen=True)
class Difference:
    account: str
    change: Change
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
class Reconciliation:
    file: MsrsFile
    threshold: Decimal
    differences: list[Difference] = field(default_factory=list)  # largest first
    under_threshold: list[Difference] = field(default_factory=list)
    totals: dict[tuple[str, int], tuple[Decimal, Decimal]] = field(default_factory=dict)  # ours and theirs
    day_totals: list[DayTotal] = field(default_factory=list)
    accounts: list[int] = field(default_factory=list)  # those of the file that are ours
    notes: list[str] = field(default_factory=list)
    dates: list[date] = field(default_factory=list)
    billed_in: Period | None = None  # for a file of whole months that goes by Billing Month


def reconcile(tx: Tx, file: MsrsFile, threshold: Decimal = ZERO, version: str = "latest") -> Reconciliation:
    result = Reconciliation(file, threshold, notes=list(file.notes))
    report, theirs = file.report, {day.day: day for day in days_of(file)}
    codes = _codes(tx, file, result.notes)
    result.accounts = [account.id for account in accounts.everyone(tx) if account.id in codes]
    stated = file.stated_period or file.period
    if not stated:
        raise SettlementError(f"{file.name} has no rows and names no dates, so there is nothing to compare.")
    if not re.fullmatch(r"latest|final|(prelim|adj)-\d+", version, re.IGNORECASE):
        raise WrongCall(f"{version!r} is no version. Give latest, final, or a label such as PRELIM-2.")
    dates = {*theirs, *(day for day in stated.days() if day in report.period)}
    if report.by_billing_month and stated.first.day == (stated.last + clock.DAY).day == 1:
        result.billed_in = stated
        adjusted = export.adjusted_into(tx, report, codes, stated) if version.lower() == export.LATEST else []
        dates |= {x.trade_date for x in adjusted if x.trade_date in file.layout.period}
    result.dates = sorted(dates)
    if version.lower() != export.LATEST and result.dates:
        labels = {x.label for x in versions.history(tx, report, Period(result.dates[0], result.dates[-1]))}
        if version.upper() not in labels:
            known = ", ".join(sorted(labels)) or "none"
            raise NotFound(
                f"{report.abbreviation} has no version {version} for {spans(result.dates)}. It has: {known}."
            )
    unsettled: dict[str, list[date]] = {}
    labels_by_day: dict[date, str] = {}
    for day in result.dates:
        state = days.state(tx, report, day)
        try:
            ours: Version | None = versions.named(tx, report, day, version)
        except NotFound:
            ours = None
        if ours or day in theirs:
            labels_by_day[day] = ours.label if ours else ""
        if not state.state.settled or (not ours and state.label):
            unsettled.setdefault(f"without a version {version}" if state.state.settled else state.state, []).append(day)
        for difference in _differences(tx, result, day, theirs.get(day), ours, codes):
            if not ours and not state.state.settled:
                difference = replace(difference, cause=f"{difference.cause}: our day is {state.state}")
            small = abs(difference.dollars) < threshold
            (result.under_threshold if small else result.differences).append(difference)
    result.notes += [f"Our own settlement is {state} on {spans(dates)}." for state, dates in unsettled.items()]
    result.notes += caveats.on_days(tx, report, labels_by_day, codes)
    if result.dates:
        result.notes += caveats.on_states(tx, Period(result.dates[0], result.dates[-1]), [report])
    result.differences.sort(key=lambda difference: -abs(difference.dollars))
    return result


def _codes(tx: Tx, file: MsrsFile, notes: list[str]) -> dict[int, str]:
    known: list[Account] = accounts.everyone(tx)
    ids = pc.unique(file.values[c.CUSTOMER_ID.name]).to_pylist() or [x.id for x in known if x.name in file.titles]
    if not ids:
        raise SettlementError(f"{file.name} has no rows, and its heading names none of our accounts.")
    codes = {account.id: account.code for account in known}
    notes += [f"Customer ID {number} is none of our accounts." for number in ids if number not in codes]
    return {number: codes.get(number, str(number)) for number in ids}


def _differences(
    tx: Tx, result: Reconciliation, day: date, pjm: PjmDay | None, version: Version | None, codes: dict[int, str]
) -> Iterator[Difference]:
    report = result.file.report
    layout = report.layout(day)
    schema = applying.schema(layout)
    if pjm and pjm.layout is not layout:
        raise SettlementError(
            f"{result.file.name} has the {pjm.layout.name} layout, but {day} has the {layout.name} one."
        )
    ours = versions.rows(tx, [version], codes) if version else schema.empty_table()
    ours = ours.select(schema.names)
    theirs = _as_ours(result, pjm, ours) if pjm else schema.empty_table()
    if result.billed_in:
        months = pa.array(result.billed_in.months())
        ours = ours.filter(
            pc.or_(pc.is_in(ours[c.BILLING_MONTH.name], months), pc.is_valid(match(ours, theirs, report.key)))
        )
    shown = pjm.shown if pjm else set(schema.names)
    postings = [x for x in report.postings if not isinstance(x.amount, Column) or x.amount.name in shown]
    extra = repeats(theirs, report.key)
    try:
        for posting in postings:
            _add_totals(result, posting, day, ours, theirs, codes)
        columns = [x for x in layout.stored if x.type.numeric and x.name in shown and x.name not in report.key]
        changes = compare(report, day, ours, theirs.filter(~extra), columns, postings)
        twice = [
            x for at in extra.nonzero()[0] for x in compare(report, day, ours[:0], theirs[at : at + 1], [], postings)
        ]
    except Blocked as error:
        needed = {name for posting in postings for name in columns_behind(report, day, posting)}
        gap = pjm and pjm.first_gap(pjm.rows, needed)
        why = f", since {gap}. Download it again." if gap else f". {error}"
        raise SettlementError(f"{result.file.name}: its line items for {day} cannot be worked out{why}") from None

    for change in (*changes, *twice):
        for posting in [x for x in postings if x.line_item in change.amounts] or [None]:  # type: ignore[list-item]
            cause, cells = _cause(result, change, posting)
            cause = "their file has this row more than once" if any(change is x for x in twice) else cause
            amounts = change.amounts[posting.line_item] if posting else (ZERO, ZERO)
            item = posting.line_item if posting else None
            yield Difference(codes[change.customer_id], change, version, item, *amounts, cause, cells)


def _add_totals(
    result: Reconciliation, posting: Posting, day: date, ours: pa.Table, theirs: pa.Table, codes: dict[int, str]
) -> None:
    report, item = result.file.report, posting.line_item
    our_sums, their_sums = applying.post(posting, ours), applying.post(posting, theirs)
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


def _as_ours(result: Reconciliation, pjm: PjmDay, ours: pa.Table) -> pa.Table:
    """Their rows at our scales, in our order."""
    report, rows = result.file.report, pjm.rows
    for column in pjm.layout.stored:
        if column.type.numeric and pa.types.is_decimal(rows[column.name].type):
            values = exact.rounded(rows[column.name], column.type.scale)
            values = pc.if_else(exact.too_large(values, column.type), None, values)
            rows = put(rows, column.name, values.cast(exact.arrow_type(column.type)))
    rows = rows.select(ours.column_names).cast(ours.schema)
    for start in (column.name for column in report.subject if column.type.kind is Kind.TIME):
        rows = _with_our_event_times(rows, ours, report.key, start)
    if pjm.layout.labels:
        # Their grid has every hour. One with nothing but prices in it is an hour that we need no row for.
        prices = {name for use in report.uses if use.feed.versioned for name in use.feed.values}
        quantities = [x for x in pjm.layout.labels if x.type.kind is Kind.DECIMAL and x.name not in prices]
        active = reduce(pc.or_, (pc.fill_null(pc.not_equal(pc.sign(rows[x.name]), 0), False) for x in quantities))
        rows = rows.filter(pc.or_(active, pc.is_valid(match(rows, ours, report.key))))
    return ordered(rows, report.key)


def _with_our_event_times(theirs: pa.Table, ours: pa.Table, key: list[str], start: str) -> pa.Table:
    """A printed event time has no zone, and a spreadsheet drops its seconds: events match by the Eastern minute."""

    def on_the_clock(rows: pa.Table, *, seconds: bool) -> pa.Table:
        def wall(moment: datetime) -> datetime:
            return clock.eastern(moment).replace(fold=0, second=moment.second * seconds)

        return put(rows, start, each_distinct(rows[start], wall, pa.timestamp("s")))

    found = [match(on_the_clock(theirs, seconds=x), on_the_clock(ours, seconds=x), key) for x in (True, False)]
    return put(theirs, start, pc.coalesce(ours[start].take(pc.coalesce(*found)), theirs[start]))


def _cause(result: Reconciliation, change: Change, posting: Posting | None) -> tuple[str, list[CellChange]]:
    if change.side is not Side.BOTH:
        return ("they have no such row" if change.side is Side.LEFT else "we have no such row"), []
    report = result.file.report
    behind = columns_behind(report, change.day, posting) if posting else {cell.column.name for cell in change.cells}
    cells = [cell for cell in change.cells if cell.column.name in behind]
    # A cell whose formula uses nothing that the file shows, such as a premium price, is an input as far as it can tell.
    printed = {column.name for column in report.layout(change.day).stored}
    computed = {
        f.column.name
        for f in report.formulas(change.day)
        if not f.prepares and printed & {x.name for x in f.expression.columns()}
    }
    inputs = [cell for cell in cells if cell.column.name not in computed]

    def phrase(cell: CellChange) -> str:
        hour = f" in hour ending {cell.ending}" if cell.column in report.layout(change.day).labels else ""
        return f"their {_short(cell.column)}{hour} is {_trimmed(cell.right)}, ours {_trimmed(cell.left)}"

    named = [*dict.fromkeys(map(phrase, inputs or cells))]
    text = "; ".join(named[:3]) + (f"; and {len(named) - 3} more" if len(named) > 3 else "")
    return (text if inputs else f"the inputs shown agree, so a rule or a rounding differs: {text}"), cells


def _short(column: Column) -> str:
    return column.label.removesuffix(" ($/MWh)").removesuffix(" ($)")


def _trimmed(number: str) -> str:
    """41.200000 as 41.20."""
    whole, point, places = number.partition(".")
    return f"{whole}.{places.rstrip('0').ljust(2, '0')}" if point else number or "empty"
