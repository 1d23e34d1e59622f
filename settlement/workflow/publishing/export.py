"""One account's report for any range and version."""

from collections.abc import Collection, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import date

import pyarrow as pa

from settlement.engine.declaration import Layout, Report
from settlement.errors import NotFound, WrongCall
from settlement.market import clock
from settlement.market.calendar import Period, month_of, spans, whole_month
from settlement.outputs import xlsx
from settlement.outputs.document import Account, Heading, file_stem
from settlement.outputs.msrs_text import FORMATS
from settlement.store import billing, days, versions
from settlement.store.database import Tx
from settlement.store.days import State
from settlement.store.versions import FINAL, PRELIMINARY, AsClosed, Recipient, Version
from settlement.workflow.billing import caveats
from settlement.workflow.publishing.rendering import Sink, render, stored_batches

LATEST = "latest"


@dataclass(frozen=True)
class Selection:
    report: Report
    layout: Layout
    heading: Heading
    versions: list[Version]  # those that concern the account, by date
    recipients: list[Recipient]
    billed_in: Period | None = None
    warnings: list[str] = field(default_factory=list)  # of what is missing
    caveats: list[str] = field(default_factory=list)  # on what is there

    @property
    def preliminary(self) -> bool:
        return any(version.kind == PRELIMINARY for version in self.versions)

    @property
    def file_stem(self) -> str:
        labels = {version.label for version in self.versions}
        label = labels.pop() if len(labels) == 1 else LATEST.upper()
        return file_stem(self.heading.account.code, self.heading.period, self.report.abbreviation, label)

    def batches(self, tx: Tx) -> Iterator[pa.Table]:
        return stored_batches(tx, self.versions, self.recipients, self.billed_in)

    def write(self, tx: Tx, suffix: str, sink: Sink) -> None:
        if suffix == "xlsx":
            sink.write(xlsx.report(self.layout, self.heading, self.batches(tx), self.caveats))
            return
        headings = {self.heading.account.id: self.heading}
        render(self.layout, headings, self.batches(tx), [FORMATS[suffix]], lambda *_: nullcontext(sink))


def select(
    tx: Tx, report: Report, account: Account, period: Period, version: str = LATEST, *, by_month: bool = False
) -> Selection:
    """Chooses the versions for an account's report.

    With `by_month`, a report that has a Billing Month selects its rows by that, not by trade date.
    """
    layout = report.single_layout(period)
    chosen = _versions_asked_for(tx, report, period, version)
    warnings = _gaps(tx, report, period) if version.lower() == LATEST else []
    billed_in: Period | None = None
    if by_month and report.by_billing_month:
        if version.upper() == FINAL:
            adjusted, billed_in = _as_closed(tx, report, account, period)
        else:
            adjusted = adjusted_into(tx, report, [account.id], period)
            billed_in = period
        warnings += _warnings_on_adjusted(report, account, period, adjusted)
        same_layout = [earlier for earlier in adjusted if earlier.trade_date in layout.period]
        chosen = sorted({*chosen, *same_layout}, key=lambda each: (each.trade_date, each.id))

    recipients = versions.recipients(tx, chosen, account.id)
    as_named = {recipient.version_id: recipient.account for recipient in recipients}
    own = [each for each in chosen if each.id in as_named]
    if own:
        layout = versions.layout(tx, max(own, key=lambda each: each.id))
    newest = max(own or chosen, key=lambda each: (each.created_at, each.id), default=None)
    if newest:
        heading = Heading(report.title, as_named.get(newest.id, account), period, newest.created_at)
    else:
        heading = Heading(report.title, account, period, clock.day_start(period.last))
    notes = caveats.on_days(tx, report, {each.trade_date: each.label for each in own}, [account.id])
    notes += caveats.on_states(tx, period, [report])
    return Selection(report, layout, heading, own, recipients, billed_in, warnings, notes)


def _versions_asked_for(tx: Tx, report: Report, period: Period, version: str) -> list[Version]:
    if version.lower() == LATEST:
        return versions.latest(tx, report, period)
    if version.upper() == FINAL:
        closed = billing.closed(tx)
        for month in period.months():
            if month not in closed:
                raise NotFound(f"{month:%Y-%m} is not final yet. Ask for the latest version, or finalize the month.")
        return versions.final(tx, report, period)
    if period.first != period.last:
        raise WrongCall(f"{version} is a version of one day. Give a single date, or ask for latest or final.")
    return [versions.named(tx, report, period.first, version)]


def _gaps(tx: Tx, report: Report, period: Period) -> list[str]:
    found = [day for day in days.states(tx, period) if day.report == report.abbreviation and not day.is_to_come]
    texts = {
        State.BLOCKED: "Blocked, and so missing or out of date",
        State.WAITING: "Waiting for prices, and so missing or out of date",
        State.OUT_OF_DATE: "Out of date until the next run",
        State.NEVER_RUN: "Never run",
    }
    dates = {state: [day.trade_date for day in found if day.state is state] for state in texts}
    return [f"{text}: {spans(dates[state])}." for state, text in texts.items() if dates[state]]


def adjusted_into(tx: Tx, report: Report, customers: Collection[int], period: Period) -> list[Version]:
    """The latest versions of earlier days that have rows with a Billing Month in the period."""
    return [x for x in versions.billing_in(tx, report, period, customers) if x.trade_date < period.first]


def _as_closed(tx: Tx, report: Report, account: Account, period: Period) -> tuple[list[Version], AsClosed]:
    """Finds the months for which each version speaks: a day speaks through its last version at a month's close.

    Also returns the versions of earlier days that have rows in those months.
    """
    history = versions.billed_for_good(tx, report, Period(last=period.last))
    closes = versions.closes(tx)
    spoken_for: dict[int, list[date]] = {version.id: [] for version in history}
    for version in history:
        if version.label == FINAL and version.trade_date in period:
            spoken_for[version.id].append(month_of(version.trade_date))
    earlier = []
    for month in period.months():
        last_of_day = {
            version.trade_date: version
            for version in history
            if version.trade_date < month and version.id < closes[month]
        }
        for version in versions.having_rows(tx, list(last_of_day.values()), account.id, whole_month(month)):
            spoken_for[version.id].append(month)
            earlier.append(version)
    return earlier, AsClosed(period.first, period.last, spoken_for)


def _warnings_on_adjusted(report: Report, account: Account, period: Period, adjusted: list[Version]) -> list[str]:
    warnings = []
    waiting = [each.trade_date for each in adjusted if each.kind == PRELIMINARY and each.trade_date not in period]
    if waiting:
        warnings.append(f"The rows of {spans(waiting)} are on no statement until their own month is closed.")
    layout = report.single_layout(period)
    left_out = [each.trade_date for each in adjusted if each.trade_date not in layout.period]
    if left_out:
        warnings.append(
            f"Adjusted rows of {spans(left_out)} are billed in this range but have an earlier layout, and are left "
            f"out. Ask for them by date: settlement report {report.abbreviation} --account {account.code} "
            f"--from {min(left_out)} --to {max(left_out)}"
        )
    return warnings
