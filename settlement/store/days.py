"""The state of each report and day."""

from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from settlement.market import clock
from settlement.market.calendar import Period
from settlement.reports import REPORTS
from settlement.reports.declaration import Report
from settlement.store.database import Tx
from settlement.store.tables import days, versions
from settlement.store.versions import ADJUSTED, FINAL


class State(StrEnum):
    BLOCKED = "blocked"
    OUT_OF_DATE = "out of date"
    NEVER_RUN = "never run"
    PRELIMINARY = "preliminary"
    FINAL = "final"
    ADJUSTED = "adjusted"
    NO_ACTIVITY = "no activity"

    @property
    def settled(self) -> bool:
        return self not in (State.BLOCKED, State.OUT_OF_DATE, State.NEVER_RUN)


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

    @property
    def note(self) -> str:
        """Why the day is not settled."""
        if self.state is State.BLOCKED:
            kept = f"Its last version, {self.label}, is out of date. " if self.label else ""
            return f"{kept}{'Its inputs have changed since: run it again. ' * self.inputs_changed}{self.cause}"
        return "The next run settles it again." if self.state is State.OUT_OF_DATE else ""

    @property
    def summary(self) -> str:
        return f"{self.report} {self.trade_date} is {self.state}. {self.note}"


_UPDATE = days.update().where(days.c.trade_date == sa.bindparam("day"), days.c.report == sa.bindparam("abbreviation"))


def record_run(
    tx: Tx, report: Report, day: date, warnings: list[str], run_id: str | None, blocked_by: str | None = None
) -> None:
    values = {"out_of_date": False, "in_progress": False, "blocked_by": blocked_by, "warnings": warnings}
    values |= {"run_at": clock.now(), **({"run_id": run_id} if run_id else {})}  # type: ignore[dict-item]
    if not update(tx, report, day, **values):
        tx.execute(days.insert(), {"report": report.abbreviation, "trade_date": day, **values})


def update(tx: Tx, report: Report, day: date, **values: Any) -> bool:
    return bool(tx.execute(_UPDATE, {"day": day, "abbreviation": report.abbreviation, **values}).rowcount)


def mark_out_of_date(tx: Tx, report: Report, period: Period, *, only_blocked: bool = False) -> None:
    chosen = (days.c.report == report.abbreviation) & days.c.trade_date.between(period.first, period.last)
    chosen &= days.c.blocked_by.is_not(None) if only_blocked else sa.true()
    tx.execute(days.update().where(chosen).values(out_of_date=True))


def ever_run(tx: Tx, report: Report) -> list[date]:
    return list(tx.execute(sa.select(days.c.trade_date).where(days.c.report == report.abbreviation)).scalars())


def to_settle_again(tx: Tx) -> list[tuple[Report, date]]:
    query = sa.select(days.c.report, days.c.trade_date).where(days.c.out_of_date | days.c.in_progress)
    return [(REPORTS[name], day) for name, day in tx.execute(query.order_by(days.c.trade_date, days.c.report))]


def span(tx: Tx, *, with_rows: bool = False) -> Period | None:
    """From the first day that was run to the last; `with_rows` passes over days without activity."""
    query = sa.select(sa.func.min(days.c.trade_date), sa.func.max(days.c.trade_date))
    if with_rows:
        query = query.where(days.c.version_id.is_not(None) | days.c.blocked_by.is_not(None))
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
    """Those that are blocked or out of date, in any month."""
    return _find(tx, days.c.blocked_by.is_not(None) | days.c.out_of_date | days.c.in_progress)


def _find(tx: Tx, condition: sa.ColumnElement[bool]) -> list[Day]:
    query = sa.select(days, versions.c.label, versions.c.row_count).outerjoin_from(days, versions).where(condition)
    return [
        Day(r.report, r.trade_date, _state(r), r.label, r.blocked_by, r.warnings, r.run_at, r.run_id, r.out_of_date)
        for r in tx.execute(query.order_by(days.c.trade_date, days.c.report))
    ]


def _state(row: sa.Row) -> State:
    if row.blocked_by:
        return State.BLOCKED
    if row.out_of_date or row.in_progress:
        return State.OUT_OF_DATE
    if row.label and row.label.startswith(ADJUSTED):
        return State.ADJUSTED
    if not row.row_count:
        return State.NO_ACTIVITY
    return State.FINAL if row.label == FINAL else State.PRELIMINARY
