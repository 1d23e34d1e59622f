"""Reconciles the reports from PJM that came through the inbox, and stores the results."""

from datetime import date
from typing import Any

from settlement.audit import dispute
from settlement.audit.reconcile import reconcile
from settlement.errors import SettlementError, counted
from settlement.market.calendar import Period
from settlement.outputs.msrs_reader import read_reports
from settlement.store import days, loads, reconciliations
from settlement.store.database import Store, Tx
from settlement.store.loads import Load
from settlement.workflow.journal import Journal

KEPT = 1000  # the largest differences of a file; `reconcile` gives all


def reconcile_pending(store: Store, journal: Journal) -> None:
    """Each report that is new, or whose days we have settled differently since. A difference is only a warning."""
    with store.read() as tx:
        done = reconciliations.latest(tx)
        pending = [
            load
            for load in loads.pjm_reports(tx)
            if load.id not in done or any(_our_side(tx, *x[:3]) != x for x in done[load.id].compared_with)
        ]
    for load in pending:
        with store.read() as tx:
            results, compared_with = _reconciled(store, tx, load)
        count = sum(result["count"] for result in results)
        with store.write() as tx:
            reconciliations.add(tx, load.id, compared_with, count, results)
        verdict = f"{counted(count, 'difference')} from" if count else "agrees with"
        notes = "".join(f" {note}" for result in results for note in result["notes"])
        (journal.warn if count else journal.info)(
            f"PJM's {load.name} (load {load.id}): {verdict} our settlement.{notes}"
        )


def _our_side(tx: Tx, report: str, first: str, last: str) -> list[Any]:
    states = days.states(tx, Period(date.fromisoformat(first), date.fromisoformat(last)))
    return [report, first, last, [f"{day.label} {day.state.settled}" for day in states if day.report == report]]


def _reconciled(store: Store, tx: Tx, load: Load) -> tuple[list[dict[str, Any]], list[Any]]:
    results, compared_with = [], []
    for file in read_reports(store.home.archive / load.archived_as, load.name):
        entry: dict[str, Any] = {"file": file.name, "report": file.report.abbreviation, "totals": [], "differences": []}
        try:
            found = reconcile(tx, file)
        except SettlementError as error:
            results.append(entry | {"count": 1, "notes": [str(error)]})
            continue
        entry["totals"] = [[*map(str, row)] for row in dispute.total_rows(found)]
        entry["differences"] = [[*map(str, dispute.difference_row(x))] for x in found.differences[:KEPT]]
        results.append(entry | {"count": len(found.differences), "notes": dispute.remarks(found)})
        if found.dates:
            compared_with.append(_our_side(tx, file.report.abbreviation, str(found.dates[0]), str(found.dates[-1])))
    return results, compared_with
