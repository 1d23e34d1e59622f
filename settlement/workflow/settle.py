"""Settles one report for one day: a draft of its rows, which becomes a version when its last line item is posted."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from settlement import __version__
from settlement.errors import Blocked, WrongCall
from settlement.home import Settings
from settlement.inputs.feeds import STORED_AS, feed_named
from settlement.market import clock
from settlement.market import columns as c
from settlement.outputs.document import Account
from settlement.reports import engine
from settlement.reports.day_inputs import DayInputs
from settlement.reports.declaration import Posting, Report
from settlement.store import accounts, billing, days, versions
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs
from settlement.store.versions import ADJUSTED, FINAL, PRELIMINARY, Version


@dataclass
class Outcome:
    report: Report
    day: date
    version: Version | None  # the new one, or else the latest
    is_new: bool = False
    blocked_by: str | None = None
    warnings: list[str] = field(default_factory=list)
    amounts: dict[int, dict[int, Decimal]] = field(default_factory=dict)  # by line item and account

    def __str__(self) -> str:
        subject = f"{self.report.abbreviation} {self.day}"
        if self.blocked_by:
            return f"{subject} is blocked: " + self.blocked_by.replace("\n", "\n  ")
        if not self.version:
            return f"{subject}: no activity"
        return f"{subject}: {self.version.label}, {'new' if self.is_new else 'unchanged'}"


def settle(
    tx: Tx, report: Report, day: date, settings: Settings, closing_at: datetime | None = None
) -> tuple[Outcome, pa.Table | None]:
    """Drafts and posts in one go. A new version's rows are returned too, to spare the publisher reading them."""
    outcome, rows = draft(tx, report, day, settings, closing_at=closing_at)
    if outcome.version and rows is not None:
        for line_item, amounts in outcome.amounts.items():
            billing.post(tx, outcome.version, line_item, amounts)
        outcome.version = _complete(tx, report, outcome.version)
    return outcome, rows


def draft(
    tx: Tx,
    report: Report,
    day: date,
    settings: Settings,
    run_id: str | None = None,
    closing_at: datetime | None = None,
) -> tuple[Outcome, pa.Table | None]:
    abandoned, latest = versions.draft_and_latest(tx, report, day)
    if abandoned:
        versions.discard(tx, abandoned)
    source = StoredInputs(tx)
    inputs = DayInputs(source, day)
    outcome = Outcome(report, day, latest, warnings=inputs.warnings)
    try:
        rows = engine.settle(report, inputs, _expected(settings))
        outcome.amounts = {posting.line_item: engine.post(posting, rows) for posting in report.postings}
    except Blocked as cause:
        outcome.blocked_by = str(cause)
        days.record_run(tx, report, day, inputs.warnings, run_id, outcome.blocked_by)
        return outcome, None
    days.record_run(tx, report, day, inputs.warnings, run_id)
    if not (latest or len(rows) or closing_at):
        return outcome, None

    closed = billing.closed(tx)
    month = billing.billing_month(day, closed)
    kind = FINAL if closing_at else PRELIMINARY if month <= day else ADJUSTED
    if kind != FINAL:
        earlier = versions.rows(tx, [latest]) if latest else rows[:0]
        compared = engine.substance(report.layout(day)) if kind == ADJUSTED else rows.column_names
        if rows.select(compared).equals(earlier.select(compared)):
            return outcome, None
        if kind == ADJUSTED and report.by_billing_month:
            rows = engine.carry_billing_months(report, day, rows, earlier, month)

    outcome.is_new = True
    outcome.version = versions.add_draft(
        tx,
        rows,
        _recipients(tx, rows, latest),
        source.used,
        report=report.abbreviation,
        trade_date=day,
        label=_next_label(kind, latest),
        billing_month=month,
        previous_id=latest.id if latest else None,
        release=__version__,
        created_at=closing_at or clock.now(),
    )
    days.update(tx, report, day, in_progress=True)
    return outcome, rows


def post(tx: Tx, report: Report, day: date, posting: Posting) -> dict[int, Decimal]:
    """Posts one line item of the day's draft, if it has one. Returns the item's amounts by account."""
    version = next(filter(None, versions.draft_and_latest(tx, report, day)), None)
    if not version:
        return {}
    if posting.line_item not in billing.posted(tx, version):
        billing.post(tx, version, posting.line_item, engine.post(posting, versions.rows(tx, [version])))
        if len(billing.posted(tx, version)) == len(report.postings):
            _complete(tx, report, version)
    stored = billing.amounts(tx, version.id)
    return {customer: amount for (customer, item), amount in stored.items() if item == posting.line_item}


def _complete(tx: Tx, report: Report, version: Version) -> Version:
    versions.mark(tx, version, complete=True)
    days.update(tx, report, version.trade_date, version_id=version.id, in_progress=False)
    return replace(version, complete=True)


def _expected(settings: Settings) -> set[str]:
    try:
        return {stored.name for name in settings.expect for stored in STORED_AS.get(name) or [feed_named(name)]}
    except WrongCall as error:
        raise WrongCall(f"The setting `expect` is wrong. {error}") from None


def _next_label(kind: str, latest: Version | None) -> str:
    if kind == FINAL:
        return FINAL
    return f"{kind}-{int(latest.label.partition('-')[2]) + 1 if latest and latest.kind == kind else 1}"


def _recipients(tx: Tx, rows: pa.Table, latest: Version | None) -> list[tuple[Account, int]]:
    """Each account that has rows or had rows in the version before, with its number of rows."""
    counts = {who.account.id: 0 for who in versions.recipients(tx, [latest]) if who.row_count} if latest else {}
    counts |= {entry["values"]: entry["counts"] for entry in pc.value_counts(rows[c.CUSTOMER_ID.name]).to_pylist()}
    return [(account, counts[number]) for number, account in accounts.with_ids(tx, sorted(counts)).items()]
