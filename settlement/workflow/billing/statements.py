"""Builds monthly statements from the stored line items."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal

from settlement.market import clock
from settlement.market.calendar import Period, whole_month
from settlement.outputs import xlsx
from settlement.outputs.document import Account
from settlement.outputs.statement import FORMATS, Line, Statement
from settlement.store import billing, days, ledger_totals, unregistered
from settlement.store.billing import Billed
from settlement.store.database import Tx
from settlement.store.days import Day
from settlement.workflow.billing import caveats


def statement(tx: Tx, month: date, account: Account, through: date | None = None) -> Statement:
    """`through` leaves out the later trade dates."""
    entries = [x for x in billing.billed(tx, month, account.id) if x.trade_date <= (through or date.max)]
    found, remarks = lines(entries, billing.names(tx, month)), notes(tx, month, entries)[account.id]
    if closed_at := billing.closed(tx).get(month):
        account = billing.accounts_at_close(tx, month).get(account.id, account)
        return Statement(account, month, closed_at, closed_at, found, [], remarks, through)
    for report in unregistered.of_users(tx, Period(last=whole_month(month).last)):
        remarks = [*remarks, f"{report}: This report is missing, so it has billed nothing since it last ran."]
    unsettled = sorted({day.trade_date for day in not_settled(tx, month, through)})
    return Statement(account, month, None, clock.now(), found, unsettled, remarks, through)


def all_final(tx: Tx, month: date) -> Iterator[Statement]:
    closed_at, entries, remarks = (
        billing.closed(tx)[month],
        lines_by_account(tx, month),
        billing.notes_at_close(tx, month),
    )
    for number, account in sorted(billing.accounts_at_close(tx, month, with_statement=True).items()):
        yield Statement(account, month, closed_at, closed_at, entries.get(number, []), [], remarks.get(number, []))


def notes(tx: Tx, month: date, entries: Iterable[Billed]) -> Mapping[int, list[str]]:
    """For any account."""
    general = caveats.on_states(tx, whole_month(month))
    own = caveats.on_entries(tx, (entry for entry in entries if entry.amount))
    return defaultdict(lambda: general, {number: found + general for number, found in own.items()})


def lines_by_account(tx: Tx, month: date) -> dict[int, list[Line]]:
    entries: dict[int, list[Billed]] = defaultdict(list)
    for entry in billing.billed(tx, month):
        entries[entry.customer_id].append(entry)
    names = billing.names(tx, month)
    return {number: lines(group, names) for number, group in sorted(entries.items())}


def lines(entries: Iterable[Billed], names: Mapping[int, str]) -> list[Line]:
    """One for each line item and source month that is not zero."""
    sums: dict[tuple[int, date | None], Decimal] = defaultdict(lambda: billing.ZERO)
    for entry in entries:
        sums[entry.line_item, entry.source_month] += entry.amount
    found = [Line(item, source, amount, names[item]) for (item, source), amount in sums.items() if amount]
    return sorted(found, key=lambda line: (line.line_item, line.source_month or date.min))


def not_settled(tx: Tx, month: date, through: date | None = None) -> list[Day]:
    """The month's days that are blocked, out of date or never run, and earlier ones whose adjustment it would take."""
    closed = billing.closed(tx)
    billed = set() if month in closed else ledger_totals.earlier_report_days(tx, month)
    earlier = [
        x
        for x in days.troubled(tx)
        if x.trade_date < month == billing.billing_month(x.trade_date, closed) or (x.report, x.trade_date) in billed
    ]
    return earlier + [
        day for day in days.states(tx, Period(month, through or whole_month(month).last)) if not day.state.settled
    ]


def written(statement: Statement, suffix: str) -> bytes:
    if suffix == "xlsx":
        return xlsx.statement(statement)
    return FORMATS[suffix](statement)
