"""Which days a load or a withdrawal makes out of date."""

from collections import defaultdict
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from settlement.inputs import events, feeds
from settlement.inputs.consistency import effective
from settlement.inputs.feeds import Feed
from settlement.inputs.precedence import differing
from settlement.market import clock
from settlement.market.calendar import Period, runs
from settlement.market.frames import match
from settlement.reports import REPORTS
from settlement.reports.declaration import Report
from settlement.store import days, versions
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs


class Touched:
    def __init__(self) -> None:
        self._days: dict[str, list[date]] = defaultdict(list)  # by feed
        self._ids: dict[str, dict[Period, set[int]]] = {}  # by reference feed: the known IDs that changed, and when

    def __bool__(self) -> bool:
        return bool(self._days or self._ids)

    def note(self, feed: Feed, day: date | None, before: pa.Table, after: pa.Table) -> None:
        rows = differing(feed, before, after)
        if len(rows) and day:
            self._days[feed.name].append(day)
        elif len(rows):
            name = feed.replaces[0].name
            changed = self._ids.setdefault(feed.name, defaultdict(set))
            for row in rows.filter(pc.is_valid(match(rows, before, [name]))).to_pylist():
                changed[effective(row)].add(row[name])

    def mark(self, tx: Tx) -> None:
        if changed := self._days.get(feeds.TIER1_RESPONSE.name):
            changed += _days_with_events_reaching(tx, set(changed))
        for report in REPORTS.values():
            for use in (*report.activity, *report.uses):
                dates = self._days.get(use.feed.name, [])
                if use.feed.name in self._ids:
                    # An ID that was unknown until now can only matter to a day that it blocked.
                    days.mark_out_of_date(tx, report, use.period, only_blocked=True)
                    dates = self._days_with_changed_ids(tx, report, use.feed)
                around = clock.DAY * use.days_around
                for run in runs(dates):
                    days.mark_out_of_date(tx, report, Period(run.first - around, run.last + around).within(use.period))

    def _days_with_changed_ids(self, tx: Tx, report: Report, feed: Feed) -> list[date]:
        changed, found = self._ids[feed.name], []
        for day in days.ever_run(tx, report) if changed else []:
            ids = {number for period, numbers in changed.items() if day in period for number in numbers}
            if ids and ids & _ids_used(tx, report, feed, day):
                found.append(day)
        return found


def _days_with_events_reaching(tx: Tx, changed: set[date]) -> list[date]:
    """An event that crosses midnight is checked against those of the day on the other side."""
    beside = {day + step for day in changed for step in (-clock.DAY, clock.DAY)} - changed
    return [day for day in beside if events.days_reached(StoredInputs(tx).rows(feeds.TIER1_RESPONSE, day)) & changed]


def _ids_used(tx: Tx, report: Report, feed: Feed, day: date) -> set[int]:
    if feed is feeds.ACCOUNTS:
        newest = [version for version in versions.draft_and_latest(tx, report, day) if version]
        return {recipient.account.id for recipient in versions.recipients(tx, newest)}
    activity = StoredInputs(tx).rows(report.activity_feed(day), day)
    return set(pc.unique(activity[feed.replaces[0].name]).to_pylist())
