"""Our side of a day that one of PJM's reports is compared with."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from settlement.engine import applying
from settlement.engine.declaration import Report
from settlement.errors import NotFound, WrongCall
from settlement.market.calendar import Period, spans
from settlement.store import days, versions
from settlement.store.database import Tx
from settlement.store.versions import Version
from settlement.workflow.publishing import export


@dataclass(frozen=True)
class OurDay:
    day: date
    status: days.Day
    version: Version | None  # the one that was asked for, if the day has it

    @property
    def label(self) -> str:
        return self.version.label if self.version else ""


def version_of(tx: Tx, report: Report, day: date, label: str) -> Version | None:
    """Finds our version of a day by its label, or the latest."""
    try:
        return versions.named(tx, report, day, label)
    except NotFound:
        return None


def our_day_of(tx: Tx, report: Report, day: date, label: str) -> OurDay:
    return OurDay(day, days.state(tx, report, day), version_of(tx, report, day, label))


def our_rows(tx: Tx, report: Report, day: date, version: Version | None, customers: Collection[int]) -> pa.Table:
    """Reads these accounts' stored rows of a day."""
    schema = applying.schema(report.layout(day))
    if not version:
        return schema.empty_table()
    return versions.rows(tx, [version], customers).select(schema.names)


def require_version(tx: Tx, reports: Collection[Report], dates: list[date], version: str) -> None:
    """Refuses a label that none of the reports has on any of the dates."""
    if not re.fullmatch(r"latest|final|(prelim|adj)-\d+", version, re.IGNORECASE):
        raise WrongCall(f"{version!r} is no version. Give latest, final, or a label such as PRELIM-2.")
    if version.lower() == export.LATEST or not dates or not reports:
        return
    period = Period(dates[0], dates[-1])
    labels = {stored.label for report in reports for stored in versions.history(tx, report, period)}
    if version.upper() not in labels:
        names = " or ".join(report.abbreviation for report in reports)
        known = ", ".join(sorted(labels)) or "none"
        raise NotFound(f"{names} has no version {version} for {spans(dates)}. It has: {known}.")


def notes_on_unsettled(our_days: Iterable[OurDay], version: str) -> list[str]:
    dates: dict[str, list[date]] = defaultdict(list)
    for our_day in our_days:
        if not our_day.status.state.settled:
            dates[our_day.status.state].append(our_day.day)
        elif our_day.status.label and not our_day.version:
            dates[f"without a version {version}"].append(our_day.day)
    return [f"Our own settlement is {state} on {spans(in_state)}." for state, in_state in dates.items()]
