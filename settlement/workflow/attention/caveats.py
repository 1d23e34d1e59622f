"""Finds what the reader of an amount must know: that its prices or its rule are doubtful, or that rows were left out.

These concerns go with the amounts that a statement, report or audit shows, so they are found for those amounts.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from functools import cache, partial

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.declaration import Report
from settlement.market.calendar import Period
from settlement.reports import REPORTS
from settlement.store import days, loads, versions
from settlement.store.billing import Billed
from settlement.store.database import Tx
from settlement.store.days import State
from settlement.workflow.attention.concern import Concern
from settlement.workflow.attention.kinds import ChangedRules, DoubtfulRule, RowsLeftOut, UnverifiedPrices
from settlement.workflow.settling.computing import compute

_KIND_OF_STATE = {State.NOT_COVERED: RowsLeftOut, State.RULES_CHANGED: ChangedRules}


def of_entries(tx: Tx, entries: Iterable[Billed]) -> dict[int, list[Concern]]:
    """Returns the concerns of these entries of the ledger, by customer ID."""
    entries_of: dict[tuple[int, str, str | None], list[Billed]] = defaultdict(list)
    for entry, caveat in _doubtful_entries(tx, list(entries)):
        entries_of[entry.customer_id, entry.report, caveat].append(entry)
    found: dict[int, list[Concern]] = defaultdict(list)
    for (customer_id, report, caveat), own in entries_of.items():
        line_items = sorted({entry.line_item for entry in own})
        dates = sorted({entry.trade_date for entry in own})
        if caveat is None:
            found[customer_id].append(UnverifiedPrices(line_items, reports=[report], dates=dates))
        else:
            found[customer_id].append(DoubtfulRule(line_items, caveat, reports=[report], dates=dates))
    return found


def of_days(tx: Tx, period: Period, reports: Collection[Report] = ()) -> list[Concern]:
    """Returns the concerns that hold for every account: of these reports, or else of all."""
    dates_of: dict[tuple[str, State], list[date]] = defaultdict(list)
    for day in days.states(tx, period):
        if day.state in _KIND_OF_STATE and (not reports or REPORTS[day.report] in reports):
            dates_of[day.report, day.state].append(day.trade_date)
    return [_KIND_OF_STATE[state](reports=[report], dates=dates) for (report, state), dates in dates_of.items()]


def _doubtful_entries(tx: Tx, entries: list[Billed]) -> Iterator[tuple[Billed, str | None]]:
    """Gives an entry with each caveat that it meets, and with None if it rests on unverified prices."""
    unverified_files = loads.of_unverified_prices(tx)
    rests_on_unverified = cache(partial(_rests_on_unverified, tx, unverified_files))
    accounts_concerned = cache(partial(_accounts_concerned, tx, {entry.customer_id for entry in entries}))
    for entry in entries:
        if entry.report not in REPORTS:
            continue
        report = REPORTS[entry.report]
        version = (report, entry.trade_date, entry.version)
        if rests_on_unverified(*version):
            yield entry, None
        for place, caveat in enumerate(report.caveats):
            if entry.trade_date not in caveat.period:
                continue
            if caveat.line_items and entry.line_item not in caveat.line_items:
                continue
            if caveat.when is None or entry.customer_id in accounts_concerned(*version, place):
                yield entry, caveat.message


def _rests_on_unverified(tx: Tx, unverified_files: set[int], report: Report, trade_date: date, label: str) -> bool:
    """Tells whether a version used unverified prices. The latest no longer does once final prices have confirmed it."""
    if not label or not unverified_files:
        return False
    used = versions.loads_of(tx, versions.named(tx, report, trade_date, label))
    if unverified_files.isdisjoint(used):
        return False
    day = days.state(tx, report, trade_date)
    if day.label == label and day.state.settled:
        return day.unverified_prices
    return compute(tx, report, trade_date, among=used).trail.unverified_prices


def _accounts_concerned(
    tx: Tx, customers: set[int], report: Report, trade_date: date, label: str, place: int
) -> set[int]:
    """Returns those of the accounts whose rows meet the caveat at this place among the report's.

    An adjustment is a difference, so it rests on the version before it too.
    """
    condition = report.caveats[place].when
    assert condition is not None
    if not label:
        return set()
    latest = versions.named(tx, report, trade_date, label)
    earlier = versions.by_id(tx, latest.previous_id) if latest.kind == versions.ADJUSTED else None
    found: set[int] = set()
    for version in filter(None, (latest, earlier)):
        rows = versions.rows(tx, [version], customers)
        if len(rows):
            found.update(rows[c.CUSTOMER_ID.name].filter(exact.column_of(condition, rows)).unique().to_pylist())
    return found
