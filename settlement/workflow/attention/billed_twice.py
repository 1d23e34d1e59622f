"""Finds closed days on which one report has taken over an amount that a user's other report has yet to give back.

A report's first amounts on closed days become adjustments by themselves, while changed rules wait to be run.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from settlement.engine.declaration import Report
from settlement.market.calendar import month_of
from settlement.store import billing, days, user_tables
from settlement.store.user_tables import BilledDay
from settlement.workflow.attention.concern import Scope
from settlement.workflow.attention.kinds import BilledTwice


def moved_line_items(scope: Scope) -> Iterator[BilledTwice]:
    """Looks at the adjustments that stand on open statements, up to the end of the period."""
    tx = scope.tx
    if not user_tables.outlines(tx):
        return
    newly_billed: dict[date, list[BilledDay]] = defaultdict(list)
    for new in user_tables.first_billed_after_the_close(tx, scope.period.last):
        newly_billed[new.day].append(new)
    if not newly_billed:
        return
    closed = billing.closed(tx)
    edited: dict[Report, set[date]] = defaultdict(set)
    for report, day in days.under_other_rules(tx):
        if report.file and month_of(day) in closed and day in newly_billed:
            edited[report].add(day)
    for report, dates in edited.items():
        found: dict[tuple[int, str], set[date]] = defaultdict(set)
        for old in user_tables.billed_by(tx, report.abbreviation):
            for new in newly_billed[old.day] if old.day in dates else []:
                if _may_have_moved(report, old, new):
                    found[old.line_item, new.report].add(old.day)
        for (line_item, successor), on_days in found.items():
            yield BilledTwice(line_item, successor, reports=[report.abbreviation], dates=sorted(on_days))


def _may_have_moved(report: Report, old: BilledDay, new: BilledDay) -> bool:
    """An amount that is no longer billed may also have moved to a line item of another number."""
    still_billed = old.day in report.period and any(
        posting.line_item == old.line_item and old.day in posting.period for posting in report.postings
    )
    return new.report != old.report and (new.line_item == old.line_item or not still_billed)
