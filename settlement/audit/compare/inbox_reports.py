"""Reconciles the reports and bills from PJM that were taken in, stores the results, and keeps the variances."""

import hashlib
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

from settlement.audit import variances
from settlement.audit.compare import bills, reconcile_tables
from settlement.audit.compare.any_report import reconcile_any
from settlement.audit.compare.summaries import SummaryComparison
from settlement.audit.variances import recording, stored
from settlement.audit.variances.pjm_amounts import BillAmounts, PjmAmounts
from settlement.errors import SettlementError, counted
from settlement.inputs.pjm.bill_reader import Bill
from settlement.inputs.pjm.files import PjmFile, read_files
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.pjm.summary_reader import SummaryFile
from settlement.market.calendar import Period, month_of, whole_month
from settlement.reports import REPORTS
from settlement.store import billing, days, loads, pjm_bills, reconciliations
from settlement.store.database import Store, Tx
from settlement.store.loads import Load
from settlement.store.reconciliations import Reconciled
from settlement.store.variances import Variance
from settlement.workflow.journal import Journal

KEPT = 1000  # the largest differences of a file; `reconcile` gives all
_STATEMENT = Bill.abbreviation
_ANY_FILE = "files"  # a file that could not be compared is tried again after any other has come or gone
_REGISTRY = "registered reports"  # a summary is compared again when we come to compute more of it


@dataclass(frozen=True)
class _OurSide:
    """Something of ours that a file was compared with. When its digest changes, the file is compared again."""

    subject: str  # a report, the statement, or any file
    first: str = ""
    last: str = ""
    digest: str = ""


@dataclass(frozen=True)
class _Compared:
    shown: dict[str, Any]  # for the Reconciliations page
    amounts: list[PjmAmounts]
    our_side: list[_OurSide]


def reconcile_pending(store: Store, journal: Journal | None = None) -> list[Variance]:
    """Reconciles each file that is new, or whose days we have settled differently since. A difference only warns.

    Returns the variances whose state has changed.
    """
    journal = journal or Journal(info=_say_nothing, warn=_say_nothing, fail=_say_nothing)
    with store.read() as tx:
        done = reconciliations.latest(tx)
        pending = [load for load in loads.pjm_reports(tx) if load.id not in done or _is_stale(tx, done[load.id])]
    for load in pending:
        _reconcile(store, load, journal)
    # Only now, so that no dispute ends between a file's withdrawal and its replacement.
    changed = variances.refresh(store)
    with store.read() as tx:
        for variance in changed:
            (journal.warn if variance.outstanding else journal.info)(variances.described(tx, variance))
    return changed


def _say_nothing(message: str) -> None:
    pass


def _is_stale(tx: Tx, done: Reconciled) -> bool:
    if not done.has_amounts or any(not isinstance(record, dict) for record in done.compared_with):
        return True  # an earlier release compared it
    sides = [_OurSide(**record) for record in done.compared_with]
    return any(side.digest != _digest(tx, side) for side in sides)


def _our_side(tx: Tx, subject: str, period: Period | None = None) -> _OurSide:
    side = _OurSide(subject, str(period.first), str(period.last)) if period else _OurSide(subject)
    return replace(side, digest=_digest(tx, side))


def _digest(tx: Tx, side: _OurSide) -> str:
    if side.subject == _ANY_FILE:
        return str(loads.stamp(tx))
    if side.subject == _REGISTRY:
        return " ".join(sorted(REPORTS))
    period = Period(date.fromisoformat(side.first), date.fromisoformat(side.last))
    states = days.states(tx, period)
    if side.subject == _STATEMENT:
        entries = [entry for entry in billing.billed(tx, month_of(period.first)) if entry.trade_date <= period.last]
        facts = sorted(f"{entry.trade_date} {entry.customer_id} {entry.line_item} {entry.amount}" for entry in entries)
        facts += [str(day.state.settled) for day in states]
    else:
        facts = [f"{day.label} {day.state.settled}" for day in states if day.report == side.subject]
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()


def _reconcile(store: Store, load: Load, journal: Journal) -> None:
    with store.read() as tx:
        earlier = stored.read(load.id, reconciliations.amounts_of(tx, load.id))
    try:
        files = read_files(store.home.archive / load.archived_as, load.name)
    except (SettlementError, OSError) as error:
        journal.warn(f"{load} cannot be reconciled again, and its earlier result stays. {error}")
        problem = f"{load} cannot be read from the archive. `settlement verify` says more."
        kept = [replace(amounts, problem=problem) for amounts in earlier]
        with store.write() as tx:
            # No digest is empty, so every run tries the file again.
            reconciliations.amend(tx, load.id, [asdict(_OurSide(_ANY_FILE))], [*map(stored.written, kept)])
            pjm_bills.replace(tx, load.id, recording.bills_among(kept))
        return
    with store.read() as tx:
        compared = [_compare(tx, load, file, earlier) for file in files]
    shown = [result.shown for result in compared]
    count = sum(result["count"] for result in shown)
    our_side = [asdict(side) for result in compared for side in result.our_side]
    stated = [amounts for result in compared for amounts in result.amounts]
    with store.write() as tx:
        reconciliations.add(tx, load.id, our_side, count, shown, [*map(stored.written, stated)])
        pjm_bills.replace(tx, load.id, recording.bills_among(stated))
    verdict = f"{counted(count, 'difference')} from" if count else "agrees with"
    if not any(result.get("is_compared", True) for result in shown):
        verdict = "archived, and not compared with"
    notes = "".join(f" {note}" for result in shown for note in result["notes"])
    (journal.warn if count else journal.info)(f"PJM's {load}: {verdict} our settlement.{notes}")


def _compare(tx: Tx, load: Load, file: PjmFile, earlier: list[PjmAmounts]) -> _Compared:
    """Compares one bill or report. One that can no longer be compared keeps the amounts that it had."""
    own = [amounts for amounts in earlier if amounts.name in (file.name, "")]  # earlier releases kept no name
    blank: dict[str, Any] = {"file": file.name, "report": file.abbreviation, "totals": [], "differences": []}
    try:
        result = _of_bill(tx, load, file, own) if isinstance(file, Bill) else _of_report(tx, load, file)
    except SettlementError as error:
        kept = [replace(amounts, problem=str(error)) for amounts in own]
        return _Compared(blank | {"count": 1, "notes": [str(error)]}, kept, [_our_side(tx, _ANY_FILE)])
    return replace(result, shown=blank | result.shown)


def _of_report(tx: Tx, load: Load, file: MsrsFile | SummaryFile) -> _Compared:
    found = reconcile_any(tx, file)
    shown = {
        "totals": [[*map(str, row)] for row in reconcile_tables.total_rows(found)],
        "differences": [[*map(str, reconcile_tables.difference_row(x))] for x in found.differences[:KEPT]],
        "subject_ids": [difference.change.subject_id for difference in found.differences[:KEPT]],
        "count": len(found.differences),
        "notes": reconcile_tables.remarks(found),
    }
    if isinstance(found, SummaryComparison):
        our_side = [_our_side(tx, _REGISTRY)]
        for report in found.reports:
            our_side.append(_our_side(tx, report.abbreviation, Period(found.dates[0], found.dates[-1])))
        shown |= {"is_summary": True, "is_compared": found.is_compared}
        return _Compared(shown, [*recording.of_summary(load.id, found)], our_side)
    our_side = [_our_side(tx, file.abbreviation, Period(found.dates[0], found.dates[-1]))] if found.dates else []
    if found.billed_in:  # an earlier day may yet put rows into these months
        our_side += [_our_side(tx, _STATEMENT, whole_month(month)) for month in found.billed_in.months()]
    return _Compared(shown, [*recording.of_report(load.id, found)], our_side)


def _of_bill(tx: Tx, load: Load, file: Bill, earlier: list[PjmAmounts]) -> _Compared:
    # A bill stays with the account that it was first found to be of, whatever that is called now.
    owners = {bill.customer_id for bill in earlier if isinstance(bill, BillAmounts) and bill.period == file.period}
    found = bills.compare(tx, file, customer_id=owners.pop() if len(owners) == 1 else None)
    shown = {
        "account": found.account.code,
        "month": f"{file.month:%Y-%m}",
        "period": str(file.period),
        "lines": [["" if cell is None else str(cell) for cell in row] for row in found.rows()],
        "count": len(found.differences),
        "notes": [found.coverage, *found.notes],
    }
    adjusted = sorted({line.month for line in found.lines} - {file.month})
    our_side = [_our_side(tx, _STATEMENT, period) for period in (file.period, *map(whole_month, adjusted))]
    return _Compared(shown, [recording.of_bill(load.id, found)], our_side)
