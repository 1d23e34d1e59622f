"""A report for an account, range and version, and its downloads."""

from fastapi import APIRouter, Request, Response

from settlement.engine.declaration import Report
from settlement.errors import NotFound, WrongCall
from settlement.market.calendar import Period, whole_month
from settlement.outputs.document import Account
from settlement.reports import REPORTS, report_named
from settlement.store import accounts, versions
from settlement.store.database import Tx
from settlement.web.page import Page
from settlement.web.report_tables import ReportPage, RowChoice
from settlement.workflow.publishing import export
from settlement.workflow.publishing.export import Selection

router = APIRouter()

_LONGEST_DAYS = 3700


@router.get("/report")
def show(request: Request) -> Response:
    page = Page(request)
    number, order = page.number("page") or 1, page.text("order", "asc")
    if order not in ("asc", "desc"):
        raise WrongCall(f"The parameter order must be asc or desc, not {order!r}.")
    choice = RowChoice(number, page.text("find"), page.text("sort"), descending=order == "desc")
    with page.store.read() as tx:
        everyone = accounts.everyone(tx)
        if not everyone:
            return page.render("empty", section="report")
        selection, account, by_month = _select(page, tx, everyone)
        period = selection.heading.period
        table = ReportPage(tx, selection, choice) if selection.versions else None
        if table and choice.sort and choice.sort not in table.sortable:
            raise WrongCall(f"This report cannot be sorted by {choice.sort!r}. Click a column's heading.")
        if number > max(table.pages if table else 1, 1):
            raise NotFound(f"This report has no page {number}.")
        history = versions.history(tx, selection.report, period) if period.first == period.last else []
        has_rows = table is not None and table.count > 0
        return page.render(
            "report",
            accounts=everyone,
            account=account,
            selection=selection,
            period=period,
            by_month=by_month,
            choice=choice,
            labels=[version.label for version in history if version.label != versions.FINAL],
            version=page.text("version", export.LATEST),
            table=table if has_rows else None,
            grids=table.grids() if table and has_rows else [],
            totals=table.totals() if table and has_rows else {},
            others=[] if has_rows else _with_rows(tx, selection.report, period),
        )


@router.get("/report/download")
def download(request: Request) -> Response:
    page = Page(request)
    with page.store.read() as tx:
        selection, _, _ = _select(page, tx, accounts.everyone(tx))
        return page.download(selection.file_stem, lambda form, sink: selection.write(tx, form, sink))


def _select(page: Page, tx: Tx, everyone: list[Account]) -> tuple[Selection, Account, bool]:
    names = ("from_month", "to_month") if page.text("by") == "months" else ("from", "to")
    first = page.period(names[0]) or whole_month(page.month(tx))
    period = Period(first.first, (page.period(names[1]) or first).last)
    if period.last < period.first:
        raise WrongCall(f"The range ends on {period.last}, before it starts on {period.first}.")
    if (period.last - period.first).days > _LONGEST_DAYS:
        raise WrongCall("The range is longer than ten years. Choose a shorter one.")
    report = (
        report_named(page.text("report")) if page.text("report") else _first_with_rows(tx, period, page.account(tx))
    )
    if page.text("account") or not everyone:
        account = accounts.named(tx, page.text("account"))
    else:
        account = (_with_rows(tx, report, period) or everyone)[0]
    by_month = first.first != first.last
    return (
        export.select(tx, report, account, period, page.text("version", export.LATEST), by_month=by_month),
        account,
        by_month,
    )


def _first_with_rows(tx: Tx, period: Period, account: Account | None) -> Report:
    """Returns the first report on which the account has rows, or failing that any account."""
    used = []
    for report in REPORTS.values():
        if found := _with_rows(tx, report, period):
            if not account or account.id in [each.id for each in found]:
                return report
            used.append(report)
    return used[0] if used else [*REPORTS.values()][-1]


def _with_rows(tx: Tx, report: Report, period: Period) -> list[Account]:
    found = versions.recipients(tx, versions.latest(tx, report, period)[-31:])
    return list(accounts.with_ids(tx, sorted({x.account.id for x in found if x.row_count})).values())
