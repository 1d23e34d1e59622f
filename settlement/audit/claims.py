"""What PJM's files in force say in dollars, each beside our amount, as it was stored when they were last reconciled."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from settlement.audit.compare.reconcile import Difference, Reconciliation
from settlement.market.calendar import Period, month_of
from settlement.store import reconciliations
from settlement.store.billing import ZERO
from settlement.store.database import Tx

Claim = dict[str, Any]  # as JSON
Key = tuple[int, int, date]  # account, line item, and the month of the trade dates


@dataclass(frozen=True)
class BillLine:
    load: int
    period: Period  # the bill's
    theirs: Decimal = ZERO
    ours: Decimal = ZERO
    remarks: str = ""


@dataclass(frozen=True)
class ReportDay:
    load: int
    day: date
    theirs: Decimal
    ours: Decimal
    size: Decimal  # of its rows' differences, without their signs
    largest: Decimal
    cause: str


def of_bill(customer_id: int, period: Period, lines: Iterable[tuple[int, date, Decimal, Decimal, str]]) -> Claim:
    written = [[*map(str, line)] for line in lines]
    return {"account": customer_id, "first": str(period.first), "last": str(period.last), "lines": written}


def of_report(result: Reconciliation) -> Claim:
    differing: dict[tuple[int, int | None, date], list[Difference]] = defaultdict(list)
    for x in result.differences:
        differing[x.change.customer_id, x.line_item, x.change.day].append(x)
    amounts = []
    for key, (ours, theirs) in result.by_day.items():
        found, cause = differing[key], ""
        if found:
            row = " ".join(filter(None, [found[0].change.subject, found[0].change.ending]))
            more = f", and {len(found) - 1:,} more rows" * (len(found) > 1)
            cause = f"{result.file.report.abbreviation} {key[2]} {row}: {found[0].cause}{more}"
        sizes = [abs(x.dollars) for x in found] or [ZERO]
        amounts.append([*map(str, (*key, theirs, ours, sum(sizes), max(sizes), cause))])
    covered = {"accounts": result.accounts, "dates": [*map(str, result.dates)], "items": result.line_items}
    return {"report": result.file.report.abbreviation, **covered, "amounts": amounts}


class Claims:
    """Of an account's bills for a month, the one that reaches furthest counts, and of those the last to come. Of the
    reports on a day, the last to come.
    """

    def __init__(self, tx: Tx) -> None:
        self._bills: dict[int, list[tuple[int, Period, dict[Key, BillLine]]]] = defaultdict(list)
        self._days: dict[Key, dict[tuple[str, date], list[ReportDay]]] = defaultdict(lambda: defaultdict(list))
        bills = []
        for load, claims in reconciliations.claims(tx).items():
            for claim in claims:
                if "report" in claim:
                    self._add_report(load, claim)
                else:
                    bills.append((Period(*map(date.fromisoformat, (claim["first"], claim["last"]))), load, claim))
        for period, load, claim in sorted(bills, key=lambda x: (x[0].last, x[0].last - x[0].first, x[1]), reverse=True):
            kept = self._bills[claim["account"]]
            if not any(period.overlaps(other) for _, other, _ in kept):
                lines = {
                    (claim["account"], int(item), date.fromisoformat(month)): BillLine(
                        load, period, Decimal(a), Decimal(b), text
                    )
                    for item, month, a, b, text in claim["lines"]
                }
                kept.append((load, period, lines))

    def _add_report(self, load: int, claim: Claim) -> None:
        amounts = {(int(who), int(item), day): rest for who, item, day, *rest in claim["amounts"]}
        for who, item, text in ((a, b, c) for a in claim["accounts"] for b in claim["items"] for c in claim["dates"]):
            *figures, cause = amounts.get((who, item, text), ["0.00"] * 4 + [""])
            theirs, ours, size, largest = map(Decimal, figures)
            day = date.fromisoformat(text)
            self._days[who, item, month_of(day)][claim["report"], day].append(
                ReportDay(load, day, theirs, ours, size, largest, cause)
            )

    def keys(self) -> set[Key]:
        return {*self._days, *(key for bills in self._bills.values() for _, _, lines in bills for key in lines)}

    def loads(self) -> set[int]:
        """Those that still count for anything."""
        reports = {found[-1].load for days in self._days.values() for found in days.values()}
        return reports | {load for bills in self._bills.values() for load, _, _ in bills}

    def lines(self, key: Key) -> list[BillLine]:
        """On the bills of the month itself, even where they have no such line, and on later ones that adjust it."""
        return [
            lines.get(key) or BillLine(load, period)
            for load, period, lines in reversed(self._bills[key[0]])
            if key in lines or month_of(period.first) == key[2]
        ]

    def billed_months(self, customer_id: int) -> set[date]:
        return {month_of(period.first) for _, period, _ in self._bills[customer_id]}

    def days(self, key: Key, *, first: bool = False) -> list[ReportDay]:
        """With `first`, as the earliest report on each day had it."""
        return sorted((found[0 if first else -1] for found in self._days.get(key, {}).values()), key=lambda x: x.day)
