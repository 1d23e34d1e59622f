"""Finds what needs attention in a period."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto

from settlement.home import Home
from settlement.market.calendar import ALWAYS, Period
from settlement.store.database import Tx
from settlement.workflow.attention import (
    amounts,
    billed_twice,
    completeness,
    files,
    holdings,
    open_months,
    unsettled_days,
    user_reports,
    warnings,
)
from settlement.workflow.attention.concern import Concern, Scope


class Topic(Enum):
    """A surface asks for topics, so it shows a new kind of concern without being changed."""

    FILES = auto()  # files that cannot be used
    DAYS = auto()  # days that are not settled
    BILLING = auto()  # dollars that wait for a run or a close
    UPCOMING = auto()  # what the next run or close will see to
    COMPLETENESS = auto()  # signs that a month lacks something. A scheduled close stops for any of them
    AMOUNTS = auto()  # amounts that look wrong. A scheduled close stops for these too
    VARIANCES = auto()
    RECONCILIATIONS = auto()
    DAY_WARNINGS = auto()
    FILE_WARNINGS = auto()


LEFT_OPEN = (Topic.DAYS, Topic.BILLING)

FINDERS: dict[Topic, Sequence[Callable[[Scope], Iterable[Concern]]]] = {
    Topic.FILES: [files.refused, user_reports.unusable, user_reports.missing, user_reports.unread],
    Topic.DAYS: [
        unsettled_days.blocked,
        unsettled_days.waiting_for_prices,
        unsettled_days.never_run_with_rows,
        unsettled_days.out_of_date,
        holdings.ended,
    ],
    Topic.BILLING: [
        billed_twice.moved_line_items,
        unsettled_days.under_other_rules,
        open_months.overdue,
        open_months.waiting_adjustments,
    ],
    Topic.UPCOMING: [files.waiting, open_months.to_close, holdings.ending],
    Topic.COMPLETENESS: [
        completeness.days_not_up_to_date,
        completeness.rows_of_an_open_month,
        completeness.gaps_in_feeds,
        completeness.gaps_in_own_rows,
        holdings.ended_in_the_month,
        completeness.lost_steps,
        user_reports.unusable,
    ],
    Topic.AMOUNTS: [amounts.implausible_quantities, amounts.unusual_days],
    Topic.VARIANCES: [amounts.outstanding_variances],
    Topic.RECONCILIATIONS: [amounts.differing_files],
    Topic.DAY_WARNINGS: [warnings.of_days],
    Topic.FILE_WARNINGS: [warnings.of_recent_files],
}


def find(tx: Tx, home: Home, topics: Iterable[Topic], period: Period = ALWAYS) -> list[Concern]:
    """Returns the concerns of these topics. One that has no date, such as a refused file, belongs to every period."""
    scope = Scope(tx, home, period)
    return [concern for topic in topics for finder in FINDERS[topic] for concern in finder(scope)]
