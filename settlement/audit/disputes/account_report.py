"""What PJM's reports say of one account's line item, day by day, with the evidence on each row that differs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property, lru_cache, partial

from settlement.audit.check.pjm_rows import PjmDay, days_of
from settlement.audit.compare.comparison import Side
from settlement.audit.compare.our_days import our_rows, version_of
from settlement.audit.compare.reconcile import Difference, Reconciliation, rows_to_compare
from settlement.audit.compare.row_causes import computed_columns
from settlement.audit.disputes import request
from settlement.audit.disputes.records import DayRows, EvidenceLine, RowDifference
from settlement.audit.explain.amounts import DayExplanation
from settlement.audit.explain.trace import Tracer, where_equal
from settlement.engine import applying
from settlement.engine import columns as c
from settlement.engine.declaration import Posting, Report
from settlement.engine.spelling import one_line
from settlement.errors import Blocked
from settlement.reports import READINGS
from settlement.store.database import Tx

_REPLAYS_KEPT = 32  # the differences come largest first, and so in no order of days


@dataclass(frozen=True)
class AccountReportDay:
    """One report's amount for one day, beside ours of the same report."""

    source: "AccountReport"
    posting: Posting
    day: date
    pjm: Decimal
    ours: Decimal
    differences: list[RowDifference]

    @property
    def report(self) -> Report:
        return self.source.result.file.report


class AccountReport:
    """One account's part of a reconciled report."""

    def __init__(self, tx: Tx, result: Reconciliation, customer_id: int, label: str = "latest") -> None:
        self.tx = tx
        self.result = result
        self.customer_id = customer_id
        self.label = label
        self._explanation = lru_cache(_REPLAYS_KEPT)(partial(DayExplanation.of, tx, customer_id=customer_id))

    def days(self, line_item: int) -> list[AccountReportDay]:
        """Lists the days that the file covers, also those on which neither side has an amount."""
        result = self.result
        totals = [day for day in result.day_totals if (day.customer_id, day.line_item) == (self.customer_id, line_item)]
        if not totals:
            return []
        posting = next(posting for posting in result.file.report.postings if posting.line_item == line_item)
        differences = defaultdict(list)
        for difference in result.differences:
            if (difference.change.customer_id, difference.line_item) == (self.customer_id, line_item):
                differences[difference.change.day].append(self._worded(difference, posting))
        return [AccountReportDay(self, posting, day.day, day.theirs, day.ours, differences[day.day]) for day in totals]

    def rows(self, posting: Posting, day: date) -> DayRows:
        """Gives both sides' rows of a day, as they were compared."""
        report = self.result.file.report
        stored = our_rows(self.tx, report, day, version_of(self.tx, report, day, self.label), [self.customer_id])
        ours, pjm = rows_to_compare(self.result, stored, self._pjm_days.get(day))
        pjm = where_equal(pjm, {c.CUSTOMER_ID.name: self.customer_id})
        return DayRows(report, posting, report.layout(day), ours, pjm)

    @cached_property
    def _pjm_days(self) -> dict[date, PjmDay]:
        return {found.day: found for found in days_of(self.result.file)}

    def _worded(self, difference: Difference, posting: Posting) -> RowDifference:
        change = difference.change
        cause = _cause(self.result.file.report, difference)
        return RowDifference(
            file=self.result.file.name,
            day=change.day,
            ending=change.ending,
            subject=change.subject,
            pjm=difference.theirs,
            ours=difference.ours,
            cause=cause,
            evidence=partial(self._evidence, difference, posting, cause),
            our_version=difference.version.label if difference.version else "",
        )

    def _evidence(self, difference: Difference, posting: Posting, cause: str) -> Iterator[EvidenceLine]:
        """Gives the cells that differ, with the source of ours, and then our whole calculation."""
        if difference.change.side is not Side.BOTH:
            yield EvidenceLine("Row", cause, str(difference.theirs), str(difference.ours))
        if not difference.version:
            return
        try:
            ours = self._explanation(difference.version)
        except Blocked:
            yield EvidenceLine("Our calculation", "It cannot be repeated from the inputs that we kept.")
            return
        if not ours.kept:
            return
        tracer = Tracer(ours.replay, ours.kept)
        for cell in difference.cells:
            row = where_equal(ours.kept, cell.key)
            source = tracer.source(cell.column, row) if len(row) else "we have no row for this hour"
            quantity = f"{cell.column.label}, ending {cell.ending}"
            yield EvidenceLine("Cell that differs", quantity, cell.right, cell.left, source=source)
        rows = where_equal(ours.kept, difference.change.key)
        if not len(rows):
            return
        steps = list(ours.trace(posting, applying.billed_rows(posting, rows)).walk())
        for depth, step in steps:
            yield EvidenceLine(
                "Our calculation",
                "  " * depth + step.name,
                ours=step.value,
                formula=one_line("; ".join(filter(None, [step.formula, *step.branches]))),
                with_our_values=one_line(step.filled),
                source=step.source,
            )
        yield from readings([name for _, step in steps for name in step.readings])


def readings(names: Sequence[str]) -> list[EvidenceLine]:
    """Says how we read PJM's documents where they leave room, and why."""
    found = [READINGS[name] for name in dict.fromkeys(names)]
    return [
        EvidenceLine("Our reading", reading.name, formula=reading.what, with_our_values=reading.why)
        for reading in found
    ]


def _cause(report: Report, difference: Difference) -> str:
    """Names the inputs that differ, or if none does, the results."""
    change = difference.change
    if change.side is Side.LEFT:
        return "PJM's report lacks a row that we have"
    if change.side is Side.RIGHT:
        return "PJM's report has one row more than we have"
    layout = report.layout(change.day)
    computed = computed_columns(report, change.day)
    inputs = [cell for cell in difference.cells if cell.column.name not in computed]
    causes = []
    for cell in inputs or difference.cells:
        hour = f" in hour ending {cell.ending}" if cell.column in layout.labels else ""
        causes.append(request.cell_cause(cell.column.label + hour, cell.right, cell.left))
    named = request.first_few(list(dict.fromkeys(causes)))
    return named if inputs else f"the inputs shown agree, so a rule or a rounding differs: {named}"
