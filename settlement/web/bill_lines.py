"""One of PJM's bills as its page shows it: the lines that differ, each with its variance and days, and then the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any

from settlement.audit.bill_standings import bearing_on
from settlement.audit.variances import DayFigures, days_of_each
from settlement.audit.variances.counting import bills_that_count
from settlement.errors import NotFound
from settlement.market.calendar import whole_month
from settlement.store import accounts, pjm_bills, variances
from settlement.store.billing import ZERO
from settlement.store.database import Tx
from settlement.store.variances import Variance
from settlement.workflow.billing.net_amounts import paid


@dataclass(frozen=True)
class ShownLine:
    line_item: int
    name: str
    month: date  # of the trade dates
    pjm: Decimal
    ours: Decimal | None  # none if it was not checked
    remarks: str
    variance: Variance | None = None
    days: Sequence[DayFigures] = ()

    @property
    def difference(self) -> Decimal:
        return ZERO if self.ours is None else self.pjm - self.ours


@dataclass(frozen=True)
class ShownBill:
    month: date
    differing: list[ShownLine]  # the largest first
    agreeing: list[ShownLine]
    not_checked: list[ShownLine]
    other_variances: list[Variance]  # outstanding ones that other files have raised about its month
    replaced_by: int | None  # the file of a later bill that counts in its place

    @property
    def size(self) -> Decimal:
        """The differences without their signs."""
        return sum((abs(line.difference) for line in self.differing), ZERO)

    @property
    def net_difference(self) -> Decimal:
        """How much more the account pays by PJM's bill than by our statement."""
        return sum((paid(line.line_item, line.difference) for line in self.differing), ZERO)


def shown_bill(tx: Tx, file: int, result: Mapping[str, Any], threshold: Decimal) -> ShownBill:
    """Takes a bill's stored result. A line whose days differ counts as differing, even if they cancel each other."""
    month = _month(result["month"])
    customer_id = _customer_id(tx, result["account"])
    of_the_account = [variance for variance in variances.find(tx) if variance.customer_id == customer_id]
    variance_of = {(each.line_item, each.month): each for each in bearing_on(of_the_account, month, {file})}
    # A variance has the days of the files that count, so another file's page does not show them as its own.
    days = days_of_each(tx, [variance for variance in variance_of.values() if file in variance.loads])

    differing, agreeing, not_checked = [], [], []
    for cells in result["lines"]:
        line = _line(cells, month)
        variance = variance_of.get((line.line_item, line.month))
        at_issue = variance is not None and variance.outstanding and variance.id in days
        if at_issue or abs(line.difference) > threshold:
            differing.append(replace(line, variance=variance, days=days.get(variance.id, ()) if variance else ()))
        elif line.ours is None:
            not_checked.append(line)
        else:
            agreeing.append(line)
    differing.sort(key=lambda line: -abs(line.difference))
    shown = [line.variance for line in differing]
    others = [variance for variance in variance_of.values() if variance.outstanding and variance not in shown]
    return ShownBill(month, differing, agreeing, not_checked, others, _replaced_by(tx, file, customer_id, month))


def _line(cells: Sequence[str], month: date) -> ShownLine:
    """Reads a row of text under the columns of `bills.LINES`, as every release has stored it."""
    item, name, adjusts, _, pjm, ours, _, remarks, *_ = cells
    source_month = _month(adjusts) if adjusts else month
    return ShownLine(int(item), name, source_month, Decimal(pjm), Decimal(ours) if ours else None, remarks)


def _month(text: str) -> date:
    return date.fromisoformat(f"{text}-01")


def _customer_id(tx: Tx, code: str) -> int | None:
    try:
        return accounts.named(tx, code).id
    except NotFound:
        return None  # it was withdrawn or renamed before anything was settled for it


def _replaced_by(tx: Tx, file: int, customer_id: int | None, month: date) -> int | None:
    bills = [bill for bill in pjm_bills.in_force(tx, whole_month(month)) if bill.customer_id == customer_id]
    counting = [bill.file for bill in bills_that_count(bills, lambda bill: bill.period)]
    return counting[-1] if counting and file not in counting else None
