"""The setting `expect`, and the days on which an expected feed is declared to have nothing."""

from __future__ import annotations

import hashlib

import pyarrow as pa

from settlement.engine import columns as c
from settlement.engine.feeds import DELETE, Feed
from settlement.errors import WrongCall
from settlement.home import Settings
from settlement.inputs.feeds.parts import LoadPart, conformed
from settlement.market import clock
from settlement.market.calendar import Period, month_of, spans
from settlement.outputs.whole_files import whole_file
from settlement.reports import FEEDS, REPORTS, UNUSABLE_FILES, feed_named
from settlement.store import billing, days, facts, loads
from settlement.store.database import Store, Tx
from settlement.workflow.recovery import history

_FACT = "expect"
_LONGEST_DAYS = 3700


def _stored(feed: Feed) -> list[Feed]:
    """A feed that is stored under its own name stands only for itself."""
    return [feed] if feed in feed.stores else feed.stores


def expected(settings: Settings) -> set[str]:
    # While a user's file cannot be used, an unknown name may be one of its feeds, and must stop no other report.
    names = [name for name in settings.expect if name in FEEDS or not UNUSABLE_FILES]
    try:
        return {stored.name for name in names for stored in _stored(feed_named(name))}
    except WrongCall as error:
        raise WrongCall(f"The setting `expect` is wrong. {error}") from None


def follow_the_setting(store: Store, *, looking: bool = False) -> None:
    """If `expect` has changed, marks the days that it now blocks or no longer does. `looking` makes no database."""
    now = expected(store.home.settings)
    if not now and not store.exists():
        return
    with store.read() as tx:
        if set(facts.get(tx, _FACT, [])) == now or (looking and not days.span(tx)):
            return
    with store.write() as tx:
        was = set(facts.get(tx, _FACT, []))
        for name in was ^ now:
            if name in FEEDS and FEEDS[name].grid:
                days.mark_out_of_date(tx, _days_affected(tx, FEEDS[name], is_expected=name in now))
        facts.put(tx, _FACT, sorted(now))


def _days_affected(tx: Tx, feed: Feed, *, is_expected: bool) -> list[days.DayKey]:
    """Finds the days without a feed: the open ones that it now blocks, or the blocked ones that it may set free."""
    had = loads.delivered(tx, feed) | loads.delivered(tx, feed.idle)
    without = [
        days.DayKey(report.abbreviation, day)
        for report in REPORTS.values()
        for day in days.ever_run(tx, report) - had
        if day in report.period and any(use.feed is feed for use in report.feeds(day))
    ]
    blocked = {(day.report, day.trade_date) for day in days.troubled(tx) if day.cause}
    if not is_expected:
        return [key for key in without if key in blocked]
    closed = billing.closed(tx)
    return [key for key in without if key not in blocked and month_of(key.trade_date) not in closed]


def declare_idle(store: Store, feed: Feed, period: Period) -> tuple[int, list[str]]:
    """Records it as a load, whose archived file is the command. Returns its number, and warnings."""
    if not feed.grid:
        raise WrongCall(f"{feed.name} is reference data, which has no days. Name a feed that comes for each day.")
    if len(period.days()) > _LONGEST_DAYS:
        raise WrongCall(f"{period} is longer than ten years. Check both dates.")
    command = f"settlement idle {feed.name} --from {period.first} --to {period.last}\n".encode()
    sha256, name = hashlib.sha256(command).hexdigest(), f"idle {feed.name} {period}"
    archived_as = f"{sha256[:2]}/{sha256[2:18]}/idle.txt"
    with store.write() as tx:
        warnings = [
            f"{stored.name} has rows on {spans([*found])}. They stay in force: to remove them, withdraw their file."
            for stored in _stored(feed)
            if (found := loads.delivered(tx, stored, period))
        ]
        if declared := loads.in_force_with(tx, sha256):
            return declared.id, warnings
        summary = [{"feed": f"{stored.name} has nothing on", "dates": str(period)} for stored in _stored(feed)]
        values = {"sheets": [name], "summary": summary, "warnings": warnings, "is_pjm_report": False}
        number = loads.add(tx, name=name, sha256=sha256, archived_as=archived_as, **values)
        for stored in _stored(feed):
            _add_idle_days(tx, number, stored.idle, period)
        with whole_file(store.home.archive / archived_as) as file:
            file.write(command)
        history.note_idle(store.home, tx, loads.get(tx, number), feed, period)
    return number, warnings


def _add_idle_days(tx: Tx, number: int, idle: Feed, period: Period) -> None:
    for day in period.days():
        row = pa.table({c.INTERVAL_START.name: [clock.day_start(day)], DELETE: [False], "sheet": [0], "line": [1]})
        loads.add_part(tx, idle, Period(day, day), LoadPart(number, conformed(idle, row)))
    days.mark_out_of_date(tx, days.readers(tx, idle.name, period.days()))
