"""Settles one report for one day: a draft of its rows, which becomes a version when its last line item is posted."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from settlement import __version__
from settlement.engine import applying, billing_months, splitting
from settlement.engine import columns as c
from settlement.engine.applying import Amounts
from settlement.engine.declaration import Posting, Report
from settlement.engine.fingerprint import fingerprint
from settlement.engine.frames import digest
from settlement.errors import Blocked
from settlement.home import Settings
from settlement.market import clock
from settlement.market.calendar import month_of
from settlement.outputs.document import Account
from settlement.store import accounts, billing, days, versions
from settlement.store.database import Tx
from settlement.store.versions import ADJUSTED, FINAL, PRELIMINARY, Version
from settlement.workflow.prices import pending_prices
from settlement.workflow.settling import rule_changes
from settlement.workflow.settling.computing import Computed, compute

_CLOSED_WITHOUT_IT = (
    "Its month was closed while this report was not registered, so an adjustment would bill the day a second time. "
    "Restore a backup from before that close."
)


@dataclass
class Outcome:
    report: Report
    day: date
    version: Version | None  # the new one, or else the latest
    is_new: bool = False
    blocked_by: str | None = None
    waits_until: datetime | None = None  # it is blocked only by prices that PJM has yet to post
    left_out: bool = False
    warnings: list[str] = field(default_factory=list)
    amounts: Amounts = field(default_factory=dict)
    moved: Amounts = field(default_factory=dict)  # by a new version, against the one before

    @property
    def has_rows(self) -> bool:
        return bool(self.version and self.version.row_count)

    def __str__(self) -> str:
        subject = f"{self.report.abbreviation} {self.day}"
        if self.waits_until:
            return f"{subject} is {days.State.WAITING}. {self.blocked_by}"
        if self.blocked_by:
            return f"{subject} is blocked: " + self.blocked_by.replace("\n", "\n  ")
        if not self.is_new and not self.has_rows:
            return f"{subject}: {'not covered by any rule' if self.left_out else 'no activity'}"
        assert self.version
        return f"{subject}: {self.version.label}, {'new' if self.is_new else 'unchanged'}"


def settle(
    tx: Tx, computed: Computed, closing_at: datetime | None = None, *, asked: bool = True
) -> tuple[Outcome, pa.Table | None]:
    """Drafts and posts in one go. A new version's rows are returned too, to spare the publisher reading them."""
    report = computed.report
    outcome, rows = _draft(tx, computed, None, closing_at, asked=asked)
    if outcome.version and rows is not None:
        billing.post(tx, outcome.version, [posting.line_item for posting in report.postings], computed.split, rows)
        outcome.version = _complete(tx, report, outcome.version)
    return outcome, None if rows is None else computed.to_store(rows)


def draft(tx: Tx, report: Report, day: date, settings: Settings, run_id: str | None = None) -> Outcome:
    """Leaves the line items to `post`."""
    return _draft(tx, compute(tx, report, day, settings), run_id, None, asked=True)[0]


def _draft(
    tx: Tx, computed: Computed, run_id: str | None, closing_at: datetime | None, *, asked: bool
) -> tuple[Outcome, pa.Table | None]:
    """A day that nobody `asked` for is run because its inputs changed. That alone does not bring in changed rules."""
    report, day, rows = computed.report, computed.day, computed.rows
    abandoned, latest = versions.draft_and_latest(tx, report, day)
    if abandoned:
        versions.discard(tx, abandoned)
    rules, outcome = fingerprint(report, day), Outcome(report, day, latest, warnings=computed.warnings)

    def record(**values: object) -> None:
        ids = {name: None if read is None else sorted(read) for name, read in computed.ids.items()}
        values |= {"run_id": run_id} if run_id else {}
        values |= {"blocked_by": outcome.blocked_by, "warnings": outcome.warnings, "left_out": outcome.left_out}
        values["unverified_prices"] = computed.unverified_prices
        days.record_run(tx, report, day, computed.reads, ids_read=ids, waits_until=outcome.waits_until, **values)

    if isinstance(rows, Blocked):
        outcome.waits_until = pending_prices.until(tx, rows.unpriced)
        outcome.blocked_by = pending_prices.in_words(rows.unpriced) if outcome.waits_until else str(rows)
        record()
        return outcome, None
    outcome.amounts, outcome.left_out = splitting.totals(computed.split), bool(computed.left_out)
    later = billing_months.later_than(month_of(day), rows)
    if later and not closing_at and month_of(day) not in billing.closed(tx):
        months = ", ".join(f"{month:%Y-%m}" for month in later)
        outcome.warnings.append(f"Its rows with the billing month {months} are not billed until {day:%Y-%m} is closed.")
    change = rule_changes.weigh(tx, computed, latest, asked=asked or bool(abandoned))
    if change.warning:
        outcome.warnings.append(change.warning)
    if change.held_under:
        record(rules=change.held_under)
        return outcome, None
    record(rules=rules if computed.active else None)
    if not (latest or len(rows) or closing_at):
        return outcome, None

    closed = billing.closed(tx)
    month = billing.billing_month(day, closed)
    kind = FINAL if closing_at else PRELIMINARY if month <= day else ADJUSTED
    if kind == FINAL and later:
        rows = billing_months.carried(report.layout(day), rows, rows[:0], closed)
    if kind != FINAL:
        layout = versions.layout(tx, latest) if latest else report.layout(day)
        earlier = versions.rows(tx, [latest]) if latest else rows[:0]
        compared = applying.substance(layout) if kind == ADJUSTED else applying.schema(layout).names
        if kind == ADJUSTED and report.by_billing_month:
            rows = billing_months.carried(layout, rows, earlier, closed)
            compared.append(c.BILLING_MONTH.name)
        if not change.moved and rows.select(compared).equals(earlier.select(compared)):
            return outcome, None
    if kind == ADJUSTED and latest and latest.kind == PRELIMINARY:
        outcome.blocked_by = _CLOSED_WITHOUT_IT
        record()
        return outcome, None

    outcome.is_new, outcome.moved = True, change.moved
    outcome.version = versions.add_draft(
        tx,
        computed.to_store(rows),
        _recipients(tx, rows, latest),
        computed.used,
        report=report.abbreviation,
        trade_date=day,
        label=_next_label(kind, latest),
        billing_month=month,
        previous_id=latest.id if latest else None,
        release=__version__,
        rules=rules,
        digest=computed.digest if rows is computed.rows else digest(rows),
        created_at=closing_at or clock.now(),
    )
    days.update(tx, report, day, in_progress=True)
    return outcome, rows


def post(tx: Tx, report: Report, day: date, posting: Posting) -> dict[int, Decimal]:
    """Posts one line item of the day's draft, if it has one. Returns the item's amounts by account."""
    unposted, latest = versions.draft_and_latest(tx, report, day)
    if unposted and unposted.rules != fingerprint(report, day):
        return {}  # another release drafted it, and whoever publishes the day settles it again
    if unposted and posting.line_item not in (posted := billing.posted(tx, unposted)):
        rows = versions.rows(tx, [unposted])
        billing.post(tx, unposted, [posting.line_item], splitting.split(report, rows, [posting]), rows)
        if all(other is posting or other.line_item in posted for other in report.postings):
            _complete(tx, report, unposted)
    version = unposted or latest
    stored = billing.amounts(tx, version.id) if version else {}
    return {customer: amount for (customer, item), amount in stored.items() if item == posting.line_item}


def _complete(tx: Tx, report: Report, version: Version) -> Version:
    """Takes back what was billed on line items that the report no longer has, and makes the version visible."""
    retired = billing.items_billed_before(tx, version) - {posting.line_item for posting in report.postings}
    if retired:
        billing.post(tx, version, retired, {}, versions.rows(tx, [version]))
    versions.mark(tx, version, complete=True)
    days.update(tx, report, version.trade_date, version_id=version.id, in_progress=False)
    return replace(version, complete=True)


def _next_label(kind: str, latest: Version | None) -> str:
    if kind == FINAL:
        return FINAL
    return f"{kind}-{int(latest.label.partition('-')[2]) + 1 if latest and latest.kind == kind else 1}"


def _recipients(tx: Tx, rows: pa.Table, latest: Version | None) -> list[tuple[Account, int]]:
    """Each account that has rows or had rows in the version before, with its number of rows."""
    if not len(rows) and not (latest and latest.row_count):
        return []
    counts = {who.account.id: 0 for who in versions.recipients(tx, [latest]) if who.row_count} if latest else {}
    counts |= {entry["values"]: entry["counts"] for entry in pc.value_counts(rows[c.CUSTOMER_ID.name]).to_pylist()}
    return [(account, counts[number]) for number, account in accounts.with_ids(tx, sorted(counts)).items()]
