"""The state of each report and day, and what its last run read."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from typing import Any, NamedTuple

import sqlalchemy as sa

from settlement.engine.declaration import Report
from settlement.engine.fingerprint import fingerprint
from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import REPORTS
from settlement.store.database import Tx
from settlement.store.tables import days, reads_text, versions
from settlement.store.versions import ADJUSTED, FINAL


class Job(NamedTuple):
    """A report to settle for a day."""

    report: Report
    day: date


class State(StrEnum):
    BLOCKED = "blocked"
    WAITING = "waiting for prices"
    OUT_OF_DATE = "out of date"
    NEVER_RUN = "never run"
    RULES_CHANGED = "rules changed"
    PRELIMINARY = "preliminary"
    FINAL = "final"
    ADJUSTED = "adjusted"
    NOT_COVERED = "not covered"
    NO_ACTIVITY = "no activity"

    @property
    def settled(self) -> bool:
        return self not in (State.BLOCKED, State.WAITING, State.OUT_OF_DATE, State.NEVER_RUN)


_NOTES = {
    State.OUT_OF_DATE: "The next run settles it again.",
    State.RULES_CHANGED: "It was settled under other rules than the present ones. Run it again to bill the difference.",
    State.NOT_COVERED: "Its rows were left out, since no rule here covers them.",
}


@dataclass(frozen=True)
class Day:
    report: str
    trade_date: date
    state: State
    label: str | None = None  # of the latest version
    cause: str | None = None
    warnings: list[str] = field(default_factory=list)
    run_at: datetime | None = None
    run_id: str | None = None
    inputs_changed: bool = False
    unverified_prices: bool = False  # its last run used some

    @property
    def is_to_come(self) -> bool:
        """It was never run, and is not due either, since the day has not ended."""
        return self.state is State.NEVER_RUN and self.trade_date >= clock.today()

    @property
    def note(self) -> str:
        """Why the day is not simply settled."""
        if self.cause:
            kept = f"Its last version, {self.label}, is out of date. " if self.label else ""
            changed = "Its inputs have changed since: run it again. " if self.inputs_changed else ""
            return f"{kept}{changed}{self.cause}"
        return _NOTES.get(self.state, "")

    @property
    def summary(self) -> str:
        return f"{self.report} {self.trade_date} is {self.state}. {self.note}"


_ONE = (days.c.trade_date == sa.bindparam("day")) & (days.c.report == sa.bindparam("abbreviation"))
_UPDATE, _RULES = days.update().where(_ONE), sa.select(days.c.rules).where(_ONE)


def record_run(tx: Tx, report: Report, day: date, reads: Iterable[tuple[str, date | None]], **values: Any) -> None:
    """`reads` are the feeds that it read, with their dates."""
    values |= {"out_of_date": False, "in_progress": False, "run_at": clock.now(), "reads": reads_text(reads)}
    if not update(tx, report, day, **values):
        tx.execute(days.insert(), {"report": report.abbreviation, "trade_date": day, **values})


def update(tx: Tx, report: Report, day: date, **values: Any) -> bool:
    return bool(tx.execute(_UPDATE, {"day": day, "abbreviation": report.abbreviation, **values}).rowcount)


def rules_of(tx: Tx, report: Report, day: date) -> str | None:
    """The fingerprint of the rules under which the day's amounts were last found to hold."""
    return tx.execute(_RULES, {"day": day, "abbreviation": report.abbreviation}).scalar()


class LastRun(NamedTuple):
    rules: str | None


def last_run(tx: Tx, report: Report, day: date) -> LastRun | None:
    """Returns None if the report was never run on that day."""
    row = tx.execute(_RULES, {"day": day, "abbreviation": report.abbreviation}).first()
    return LastRun(row.rules) if row else None


class DayKey(NamedTuple):
    """A report on a day. The report may be one that this release does not have."""

    report: str
    trade_date: date


def is_current_under(tx: Tx, key: DayKey, rules: str | None) -> bool:
    """Tells whether the day was run to its end on the inputs in force, and was left under these rules."""
    query = _RULES.where(~days.c.out_of_date, ~days.c.in_progress)
    row = tx.execute(query, {"day": key.trade_date, "abbreviation": key.report}).first()
    return row is not None and row.rules == rules


def rules_by_day(tx: Tx) -> dict[DayKey, str]:
    query = sa.select(*days.c["report", "trade_date", "rules"]).where(days.c.rules.is_not(None))
    return {DayKey(report, day): rules for report, day, rules in tx.execute(query)}


def readers(tx: Tx, feed: str, dates: Collection[date]) -> list[DayKey]:
    """Finds the days that read a feed's rows of any of these dates."""
    words = {f"{feed}@{day}" for day in dates}
    query = sa.select(days.c.report, days.c.trade_date, days.c.reads).where(
        sa.or_(*(days.c.reads.contains(f",{start}") for start in {word[:-5] for word in words}))
    )
    return [DayKey(name, day) for name, day, reads in tx.execute(query) if words.intersection(reads.split(","))]


@dataclass(frozen=True)
class Lookup:
    """A day that read a reference feed."""

    day: DayKey
    ids: Mapping[str, list[int] | None] | None  # by feed: those looked up, or None for all. None if not recorded
    blocked: bool
    has_version: bool
    rules_changed: bool


def lookups(tx: Tx, feed: str) -> list[Lookup]:
    query = sa.select(*days.c["report", "trade_date", "ids_read", "blocked_by", "version_id", "rules"])
    return [
        Lookup(
            DayKey(row.report, row.trade_date),
            row.ids_read,
            blocked=bool(row.blocked_by),
            has_version=bool(row.version_id),
            rules_changed=row.report in REPORTS and _other_rules(row),
        )
        for row in tx.execute(query.where(days.c.reads.contains(f",{feed}@,")))
    ]


def mark_out_of_date(tx: Tx, keys: Iterable[DayKey]) -> None:
    """Marks days for the next run. An unregistered report's are marked too, and wait for it to come back."""
    entries = [{"day": key.trade_date, "abbreviation": key.report, "out_of_date": True} for key in keys]
    if entries:
        tx.execute(_UPDATE, entries)


def ever_run(tx: Tx, report: Report | None = None) -> set[date]:
    query = sa.select(days.c.trade_date).distinct()
    return set(tx.execute(query.where(days.c.report == report.abbreviation) if report else query).scalars())


def reports_ever_had(tx: Tx) -> set[str]:
    """Returns the reports for which a run has found something of the participant's own."""
    with_rows = sa.select(versions.c.report).where(versions.c.row_count > 0)
    with_inputs = sa.select(days.c.report).where(
        days.c.rules.is_not(None) | days.c.blocked_by.is_not(None) | days.c.left_out
    )
    return set(tx.execute(sa.union(with_rows, with_inputs)).scalars())


def to_settle_again(tx: Tx) -> list[Job]:
    query = sa.select(days.c.report, days.c.trade_date).where(
        days.c.out_of_date | days.c.in_progress | (days.c.waits_until <= clock.now())
    )
    return _jobs(tx.execute(query.order_by(days.c.trade_date, days.c.report)))


def waiting(tx: Tx) -> list[Job]:
    """Those that were waiting for prices when they were last run."""
    return _jobs(tx.execute(sa.select(days.c.report, days.c.trade_date).where(days.c.waits_until.is_not(None))))


def _jobs(rows: Iterable[Any]) -> list[Job]:
    return [Job(REPORTS[name], day) for name, day in rows if name in REPORTS]


def span(tx: Tx, *, with_rows: bool = False) -> Period | None:
    """From the first day that was run to the last; `with_rows` passes over days without activity."""
    query = sa.select(sa.func.min(days.c.trade_date), sa.func.max(days.c.trade_date))
    if with_rows:
        query = query.where(days.c.version_id.is_not(None) | days.c.blocked_by.is_not(None) | days.c.left_out)
    first, last = tx.execute(query).one()
    return Period(first, last) if first else None


def states(tx: Tx, period: Period) -> list[Day]:
    """Every report on every day, run or not."""
    known = {
        (day.report, day.trade_date): day for day in _find(tx, days.c.trade_date.between(period.first, period.last))
    }
    return [known.get((name, day)) or Day(name, day, State.NEVER_RUN) for day in period.days() for name in REPORTS]


def state(tx: Tx, report: Report, day: date) -> Day:
    return next(found for found in states(tx, Period(day, day)) if found.report == report.abbreviation)


def troubled(tx: Tx) -> list[Day]:
    """Those that are blocked, waiting or out of date, in any month."""
    return _find(tx, days.c.blocked_by.is_not(None) | days.c.out_of_date | days.c.in_progress)


def under_other_rules(tx: Tx) -> list[Job]:
    query = sa.select(*days.c["report", "trade_date", "rules"]).where(
        days.c.rules.is_not(None), days.c.report.in_(REPORTS)
    )
    return _jobs((row.report, row.trade_date) for row in tx.execute(query) if _other_rules(row))


def _other_rules(row: sa.Row) -> bool:
    return row.rules is not None and row.rules != fingerprint(REPORTS[row.report], row.trade_date)


def _find(tx: Tx, condition: sa.ColumnElement[bool]) -> list[Day]:
    own = (column for column in days.c if column.name not in ("reads", "ids_read"))
    query = sa.select(*own, versions.c.label, versions.c.row_count).outerjoin_from(days, versions)
    query = query.where(condition, days.c.report.in_(REPORTS)).order_by(days.c.trade_date, days.c.report)
    return [
        Day(
            report=row.report,
            trade_date=row.trade_date,
            state=_state(row),
            label=row.label,
            cause=row.blocked_by,
            warnings=row.warnings,
            run_at=row.run_at,
            run_id=row.run_id,
            inputs_changed=row.out_of_date,
            unverified_prices=row.unverified_prices,
        )
        for row in tx.execute(query)
    ]


def _state(row: sa.Row) -> State:
    if row.blocked_by:
        return State.WAITING if row.waits_until and row.waits_until > clock.now() else State.BLOCKED
    if row.out_of_date or row.in_progress:
        return State.OUT_OF_DATE
    if _other_rules(row):
        return State.RULES_CHANGED
    if row.left_out:
        return State.NOT_COVERED
    if row.label and row.label.startswith(ADJUSTED):
        return State.ADJUSTED
    if not row.row_count:
        return State.NO_ACTIVITY
    return State.FINAL if row.label == FINAL else State.PRELIMINARY
