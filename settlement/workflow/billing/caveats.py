"""What the reader of an amount must know: that its rule is retired or doubtful, or that rows were left out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from functools import cache

from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.declaration import Caveat, Report
from settlement.market.calendar import Period, spans
from settlement.reports import REPORTS
from settlement.store import billing, days, loads, versions
from settlement.store.billing import Billed
from settlement.store.database import Tx
from settlement.store.days import State
from settlement.workflow.settling.computing import compute

_SAID = {
    State.NOT_COVERED: "Rows were left out and are not billed: {report.why_left_out}",
    State.RULES_CHANGED: "This was settled under other rules than this release's, and stays so until it is run again.",
}


def on_entries(tx: Tx, entries: Iterable[Billed]) -> dict[int, list[str]]:
    """Returns the notes on these entries, by account."""
    entries = list(entries)
    customers = {entry.customer_id for entry in entries}

    @cache
    def meeting(report: Report, day: date, label: str, at: int) -> set[int]:
        return _accounts_meeting(tx, report, day, label, report.caveats[at], customers)

    @cache
    def unverified(report: Report, day: date, label: str) -> bool:
        return bool(label and suspect) and _rests_on_unverified(tx, versions.named(tx, report, day, label), suspect)

    suspect = loads.of_unverified_prices(tx)
    found: dict[tuple[int, str, str], tuple[set[int], set[date]]] = defaultdict(lambda: (set(), set()))
    for x in (entry for entry in entries if entry.report in REPORTS):
        report = REPORTS[x.report]
        messages = ["This rests on PJM's unverified prices. Final ones may differ."] * unverified(
            report, x.trade_date, x.version
        )
        for at, caveat in enumerate(report.caveats):
            applies = x.trade_date in caveat.period and x.line_item in (caveat.line_items or (x.line_item,))
            if applies and (caveat.when is None or x.customer_id in meeting(report, x.trade_date, x.version, at)):
                messages.append(caveat.message)
        for items, dates in (found[x.customer_id, x.report, message] for message in messages):
            items.add(x.line_item)
            dates.add(x.trade_date)
    notes = defaultdict(list)
    for (customer, name, message), (items, dates) in found.items():
        notes[customer].append(f"{', '.join(map(str, sorted(items)))} of {name}, {spans([*dates])}: {message}")
    return notes


def on_days(
    tx: Tx, report: Report, labels: Mapping[date, str], customers: Collection[int], item: int | None = None
) -> list[str]:
    """For these accounts' amounts in the version of each day. A label is empty where we have none."""
    items = [x.line_item for x in report.postings if item in (None, x.line_item)]
    entries = (
        Billed(day, day, report.abbreviation, label, customer, line_item, billing.ZERO)
        for day, label in labels.items()
        for customer in customers
        for line_item in items
    )
    return list(dict.fromkeys(note for notes in on_entries(tx, entries).values() for note in notes))


def on_states(tx: Tx, period: Period, reports: Collection[Report] = ()) -> list[str]:
    found: dict[tuple[Report, State], list[date]] = defaultdict(list)
    for day in days.states(tx, period):
        if day.state in _SAID and (not reports or REPORTS[day.report] in reports):
            found[REPORTS[day.report], day.state].append(day.trade_date)
    return [f"{x.abbreviation}, {spans(dates)}: {_SAID[state].format(report=x)}" for (x, state), dates in found.items()]


def _rests_on_unverified(tx: Tx, version: versions.Version, suspect: set[int]) -> bool:
    """The latest version no longer does once final prices have confirmed it."""
    report, used = REPORTS[version.report], versions.loads_of(tx, version)
    if suspect.isdisjoint(used):
        return False
    day = days.state(tx, report, version.trade_date)
    if day.label == version.label and day.state.settled:
        return day.unverified_prices
    return compute(tx, report, version.trade_date, among=used).trail.unverified_prices


def _accounts_meeting(
    tx: Tx, report: Report, day: date, label: str, caveat: Caveat, customers: Collection[int]
) -> set[int]:
    """Returns those of the accounts that have a row which meets the caveat's condition.

    An adjustment is a difference, so it rests on the version before it too.
    """
    assert caveat.when
    if not label:
        return set()
    version = versions.named(tx, report, day, label)
    earlier = versions.by_id(tx, version.previous_id) if version.kind == versions.ADJUSTED else None
    found: set[int] = set()
    for one in filter(None, (version, earlier)):
        rows = versions.rows(tx, [one], customers)
        if len(rows):
            found.update(rows[c.CUSTOMER_ID.name].filter(exact.column_of(caveat.when, rows)).unique().to_pylist())
    return found
