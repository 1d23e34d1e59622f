"""What a report whose layout we do not know says of one account's line item, with our rows behind each difference."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial

from settlement.audit.compare.summaries import SummaryComparison
from settlement.audit.compare.summary_day import SummaryDifference
from settlement.audit.disputes.account_report import readings
from settlement.audit.disputes.records import EvidenceLine, RowDifference
from settlement.money import dollars
from settlement.reports import AMOUNT_COLUMNS


@dataclass(frozen=True)
class AccountSummaryDay:
    """A summary report's amount for one day, beside ours of all the reports that bill the line item."""

    source: "AccountSummary"
    columns: tuple[str, ...]
    day: date
    pjm: Decimal
    ours: Decimal
    differences: list[RowDifference]


class AccountSummary:
    """One account's part of a summary report that was compared."""

    def __init__(self, result: SummaryComparison, customer_id: int) -> None:
        self.result = result
        self.customer_id = customer_id

    def days(self, line_item: int) -> list[AccountSummaryDay]:
        own = (self.customer_id, line_item)
        differences = defaultdict(list)
        for difference in self.result.differences:
            if (
                isinstance(difference, SummaryDifference)
                and (difference.change.customer_id, difference.line_item) == own
            ):
                differences[difference.change.day].append(self._worded(difference))
        columns = self.result.columns_of(line_item)
        return [
            AccountSummaryDay(self, columns, total.day, total.theirs, total.ours, differences[total.day])
            for total in self.result.day_totals
            if (total.customer_id, total.line_item) == own
        ]

    def _worded(self, difference: SummaryDifference) -> RowDifference:
        return RowDifference(
            file=self.result.file.name,
            day=difference.change.day,
            ending=difference.change.ending,
            subject="",
            pjm=difference.theirs,
            ours=difference.ours,
            cause=difference.cause,
            evidence=partial(_evidence, difference),
            our_version=", ".join(dict.fromkeys(row.version for row in difference.our_rows)),
        )


def _evidence(difference: SummaryDifference) -> Iterator[EvidenceLine]:
    yield EvidenceLine("Sum of rows", difference.cause, str(difference.theirs), str(difference.ours))
    for row in difference.our_rows:
        place = ", ".join(filter(None, [row.subject, row.ending and f"ending {row.ending}"]))
        yield EvidenceLine("Our row", place, ours=dollars(row.amount), source=f"{row.report} {row.version}")
    yield from readings([AMOUNT_COLUMNS.name])
