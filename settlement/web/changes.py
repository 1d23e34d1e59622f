"""What changed between versions, and what differs from PJM's files."""

from decimal import Decimal

from fastapi import APIRouter, Request, Response

from settlement.audit.compare import diff as diffs
from settlement.audit.compare import diff_tables, reconcile_tables
from settlement.audit.compare.version_pairs import version_pairs
from settlement.engine.applying import differences
from settlement.engine.declaration import is_charge
from settlement.errors import NotFound, WrongCall
from settlement.market import clock
from settlement.market.calendar import whole_month
from settlement.outputs.document import Account
from settlement.reports import REPORTS, report_named
from settlement.store import accounts, billing, loads, reconciliations, versions
from settlement.store.database import Tx
from settlement.store.versions import ADJUSTED, FINAL, Version
from settlement.web.bill_lines import shown_bill
from settlement.web.page import Page

router = APIRouter()

SHOWN = 500


@router.get("/versions")
def changed_versions(request: Request) -> Response:
    page = Page(request)
    with page.store.read() as tx:
        month = page.month(tx)
        account = page.account(tx)
        history = {v.id: v for report in REPORTS.values() for v in versions.history(tx, report, whole_month(month))}
        later = [(history[v.previous_id], v) for v in history.values() if v.previous_id]
        adjusting = versions.adjusting_in(tx, month)
        later += [(old, v) for v in adjusting if v.report in REPORTS and (old := versions.by_id(tx, v.previous_id))]
        changes = [(old, new, _moved(tx, old, new, account)) for old, new in later if old.row_count or new.row_count]
    changes = [(old, new, moved) for old, new, moved in changes if moved or (new.label != FINAL and not account)]
    changes.sort(key=lambda change: (change[1].kind != ADJUSTED, -change[2]))
    return page.render("versions", month=month, account=account, changes=changes)


def _moved(tx: Tx, old: Version, new: Version, account: Account | None) -> Decimal:
    """The larger of what charges and credits moved, whatever the sign: one account's credit is another's charge."""
    moved = differences(billing.amounts(tx, new.id), billing.amounts(tx, old.id))
    if account:
        moved = {(owner, item): amount for (owner, item), amount in moved.items() if owner == account.id}
    sides = ([abs(x) for (_, item), x in moved.items() if is_charge(item) == side] for side in (True, False))
    return max(sum(side, billing.ZERO) for side in sides)


@router.get("/diff")
def diff(request: Request) -> Response:
    page = Page(request)
    report, when = report_named(page.text("report")), page.period("date")
    if not when or when.first != when.last:
        raise WrongCall("The parameter date must be a date such as 2012-03-01.")
    with page.store.read() as tx:
        (pair,) = version_pairs(tx, [report], when, page.text("old") or None, page.text("new") or None)
        found = diffs.diff(tx, pair.old, pair.new)
        codes = {account.id: account.code for account in accounts.everyone(tx)}
        labels = [version.label for version in versions.history(tx, report, when)]
    rows = [(*line, change.subject_id) for change in found.changes for line in diff_tables.lines_of(change, codes)]
    difference = [column.label for column in diff_tables.ROW_COLUMNS].index("Difference")
    rows.sort(key=lambda row: -abs(Decimal(str(row[difference] or 0))))
    items = diff_tables.changed_line_items([found], codes).rows
    return page.render("diff", diff=found, labels=labels, items=items, rows=rows[:SHOWN], count=len(rows))


@router.get("/reconciliations")
def reconciled(request: Request) -> Response:
    page = Page(request)
    number = page.number("load")
    with page.store.read() as tx:
        if number is not None:
            load = loads.get(tx, number)
            results = reconciliations.result(tx, number)
            if results is None:
                raise NotFound(f"File {number}, {load.name}, has not been reconciled.")
            headers = [column.label for column in reconcile_tables.DIFFERENCES]
            threshold = page.store.home.settings.variance_threshold
            bills = [shown_bill(tx, number, result, threshold) if "lines" in result else None for result in results]
            billed = {result["account"] for result in results if "lines" in result}
            if billed and page.chosen_account not in billed:
                page.turn_to(billed.pop() if len(billed) == 1 else None)
            return page.render(
                "reconciliation",
                load=load,
                results=results,
                bills=bills,
                today=clock.today(),
                headers=headers,
                kinds=reconcile_tables.KIND,
            )
        done = reconciliations.latest(tx)
        waiting = [load for load in loads.pjm_reports(tx) if load.id not in done]
    found = sorted(done.values(), key=lambda x: (not x.differences, -x.load_id))
    return page.render("reconciliations", reconciled=found[:SHOWN], waiting=waiting, count=len(found))
