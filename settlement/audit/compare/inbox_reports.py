"""Reconciles the reports and bills from PJM that were taken in, stores the results, and keeps the variances."""

import hashlib
from datetime import date
from typing import Any

from settlement.audit import claims, dispute, variances
from settlement.audit.compare import bills
from settlement.audit.compare.reconcile import reconcile
from settlement.errors import SettlementError, counted
from settlement.inputs.pjm.bill_reader import Bill
from settlement.inputs.pjm.msrs_reader import MsrsFile, read_files
from settlement.market.calendar import Period, month_of
from settlement.store import billing, days, loads, reconciliations, tables
from settlement.store.database import Store, Tx
from settlement.store.loads import Load
from settlement.store.variances import Variance
from settlement.workflow.journal import Journal

KEPT = 1000  # the largest differences of a file; `reconcile` gives all
_ANY_LOAD = "loads"  # a file that could not be compared is tried again after any load


def reconcile_pending(store: Store, journal: Journal) -> list[Variance]:
    """Each file that is new, or whose days we have settled differently since. A difference is only a warning.

    Returns the variances whose state has changed.
    """
    with store.read() as tx:
        done = reconciliations.latest(tx)
        files = loads.pjm_reports(tx)
        again = [
            load
            for load in files
            if load.id in done
            and (not done[load.id].has_claims or any(_our_side(tx, *x[:3]) != x for x in done[load.id].compared_with))
        ]
    # What our side has moved is weighed before PJM's new files, and those bill by bill, to tell who removed a variance.
    for load in again:
        _reconcile(store, load, journal)
    changed = variances.refresh(store)
    new = [load for load in files if load.id not in done]
    for load in new:
        if _reconcile(store, load, journal) or load is new[-1]:
            changed += variances.refresh(store)
    changed = [*{x.id: x for x in changed}.values()]
    with store.read() as tx:
        for variance in changed:
            (journal.warn if variance.outstanding else journal.info)(variances.described(tx, variance))
    return changed


def _our_side(tx: Tx, report: str, first: str, last: str) -> list[Any]:
    if report == _ANY_LOAD:
        return [report, first, last, [loads.last_number(tx)]]
    period = Period(date.fromisoformat(first), date.fromisoformat(last))
    states = days.states(tx, period)
    if report != Bill.abbreviation:
        return [report, first, last, [f"{day.label} {day.state.settled}" for day in states if day.report == report]]
    entry = tables.billed_line_items.c
    chosen = (entry.billing_month == month_of(period.first), entry.trade_date <= period.last)
    totals = billing.totals(tx, ["customer_id", "line_item", "trade_date"], *chosen)
    state = repr([[*map(str, row)] for row in totals] + [day.state.settled for day in states])
    return [report, first, last, [hashlib.sha256(state.encode()).hexdigest()]]


def _reconcile(store: Store, load: Load, journal: Journal) -> bool:
    """Returns whether the load holds a bill."""
    results: list[dict[str, Any]] = []
    compared_with, claimed = [], []
    with store.read() as tx:
        try:
            files = read_files(store.home.archive / load.archived_as, load.name)
        except (SettlementError, OSError) as error:
            journal.warn(f"{load} cannot be reconciled again, and its earlier result stays. {error}")
            return False
        for file in files:
            kind = file.abbreviation
            entry: dict[str, Any] = {"file": file.name, "report": kind, "totals": [], "differences": []}
            try:
                result, claim, dates = _of_bill(tx, file) if isinstance(file, Bill) else _of_report(tx, file)
            except SettlementError as error:
                results.append(entry | {"count": 1, "notes": [str(error)]})
                compared_with.append(_our_side(tx, _ANY_LOAD, "", ""))
                continue
            results.append(entry | result)
            claimed.append(claim)
            compared_with += [_our_side(tx, kind, str(dates[0]), str(dates[-1]))] if dates else []
    count = sum(result["count"] for result in results)
    with store.write() as tx:
        reconciliations.add(tx, load.id, compared_with, count, results, claimed)
    verdict = f"{counted(count, 'difference')} from" if count else "agrees with"
    notes = "".join(f" {note}" for result in results for note in result["notes"])
    (journal.warn if count else journal.info)(f"PJM's {load.name} (load {load.id}): {verdict} our settlement.{notes}")
    return any(isinstance(file, Bill) for file in files)


def _of_report(tx: Tx, file: MsrsFile) -> tuple[dict[str, Any], claims.Claim, list[date]]:
    found = reconcile(tx, file)
    result = {
        "totals": [[*map(str, row)] for row in dispute.total_rows(found)],
        "differences": [[*map(str, dispute.difference_row(x))] for x in found.differences[:KEPT]],
        "count": len(found.differences),
        "notes": dispute.remarks(found),
    }
    return result, claims.of_report(found), found.dates


def _of_bill(tx: Tx, file: Bill) -> tuple[dict[str, Any], claims.Claim, list[date]]:
    found = bills.compare(tx, file)
    result = {
        "account": found.account.code,
        "month": f"{file.month:%Y-%m}",
        "period": str(file.period),
        "lines": [["" if cell is None else str(cell) for cell in row] for row in found.rows()],
        "count": len(found.differences),
        "notes": [found.share, *found.notes],
    }
    return result, bills.claim_of(found), file.period.days()
