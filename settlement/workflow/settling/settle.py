"""Settles one report for one day: a draft of its rows, which becomes a version when its last line item is posted."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import billing_months, splitting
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
from settlement.release import RELEASE
from settlement.store import accounts, billing, days, versions
from settlement.store.database import Tx
from settlement.store.versions import ADJUSTED, PRELIMINARY, Version
from settlement.workflow.prices import pending_prices
from settlement.workflow.settling import next_version, rule_changes
from settlement.workflow.settling.computing import BlockedDay, Computed, ComputedDay, compute
from settlement.workflow.settling.next_version import NextVersion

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
    is_first_run: bool = False
    rules: str | None = None  # the fingerprint under which it was settled, if it has activity
    took_up_rules: bool = False  # the day had been under others, or under none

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
    """Drafts and posts in one go. A new version's rows are returned too, to spare the publisher reading them.

    A day that nobody `asked` for is run because its inputs changed. That alone does not bring in changed rules.
    """
    outcome, rows = _draft(tx, computed, _Occasion(asked, closing_at))
    if isinstance(computed, BlockedDay) or outcome.version is None or rows is None:
        return outcome, None
    report = computed.report
    billing.post(tx, outcome.version, [posting.line_item for posting in report.postings], computed.split, rows)
    outcome.version = _complete(tx, report, outcome.version)
    return outcome, computed.to_store(rows)


def draft(tx: Tx, report: Report, day: date, settings: Settings, run_id: str | None = None) -> Outcome:
    """Stores the day's rows as a draft if they have changed, and leaves the line items to `post`."""
    outcome, _ = _draft(tx, compute(tx, report, day, settings), _Occasion(asked=True, run_id=run_id))
    return outcome


@dataclass(frozen=True)
class _Occasion:
    """Why a day is being settled."""

    asked: bool
    closing_at: datetime | None = None
    run_id: str | None = None


def _draft(tx: Tx, computed: Computed, occasion: _Occasion) -> tuple[Outcome, pa.Table | None]:
    """Records the run, and stores a draft if the day needs a new version. Returns that draft's rows too."""
    report, day = computed.report, computed.day
    abandoned, latest = versions.draft_and_latest(tx, report, day)
    if abandoned:
        versions.discard(tx, abandoned)
    outcome = Outcome(report, day, latest, warnings=list(computed.trail.warnings))
    last_run = days.last_run(tx, report, day)
    outcome.is_first_run = last_run is None

    # Is it blocked?
    if isinstance(computed, BlockedDay):
        _note_block(tx, outcome, computed.cause)
        _record_run(tx, computed, outcome, occasion)
        return outcome, None
    outcome.amounts = splitting.totals(computed.split)
    outcome.left_out = bool(computed.trail.left_out)
    if not occasion.closing_at:
        outcome.warnings += _about_later_billing_months(tx, computed)

    # Have the rules changed, and may this run bring them in?
    change = rule_changes.weigh(tx, computed, latest, asked=occasion.asked or bool(abandoned))
    if change.warning:
        outcome.warnings.append(change.warning)
    if change.held_under:
        _record_run(tx, computed, outcome, occasion, rules=change.held_under)
        return outcome, None

    # Has anything changed, and which kind of version follows?
    if occasion.closing_at:
        planned: NextVersion | None = next_version.final(tx, computed)
    else:
        planned = next_version.if_changed(tx, computed, latest, amounts_moved=bool(change.moved))
    if planned and planned.kind == ADJUSTED and latest and latest.kind == PRELIMINARY:
        outcome.blocked_by = _CLOSED_WITHOUT_IT
        planned = None
    outcome.rules = fingerprint(report, day) if computed.trail.active else None
    outcome.took_up_rules = outcome.rules != (last_run.rules if last_run else None)
    _record_run(tx, computed, outcome, occasion, rules=outcome.rules)
    if not planned:
        return outcome, None

    outcome.is_new = True
    outcome.moved = change.moved
    outcome.version = _store_draft(tx, computed, planned, latest, occasion.closing_at or clock.now())
    return outcome, planned.rows


def _note_block(tx: Tx, outcome: Outcome, cause: Blocked) -> None:
    """Tells a day that only waits for prices which PJM has yet to post from one that needs the user."""
    outcome.waits_until = pending_prices.until(tx, cause.unpriced)
    outcome.blocked_by = pending_prices.in_words(cause.unpriced) if outcome.waits_until else str(cause)


def _about_later_billing_months(tx: Tx, computed: ComputedDay) -> list[str]:
    month = month_of(computed.day)
    later = billing_months.later_than(month, computed.rows)
    if not later or month in billing.closed(tx):
        return []
    named = ", ".join(f"{each:%Y-%m}" for each in later)
    return [f"Its rows with the billing month {named} are not billed until {month:%Y-%m} is closed."]


def _record_run(tx: Tx, computed: Computed, outcome: Outcome, occasion: _Occasion, **values: object) -> None:
    trail = computed.trail
    if occasion.run_id:
        values["run_id"] = occasion.run_id
    days.record_run(
        tx,
        computed.report,
        computed.day,
        trail.reads,
        ids_read={feed: None if ids is None else sorted(ids) for feed, ids in trail.ids.items()},
        blocked_by=outcome.blocked_by,
        waits_until=outcome.waits_until,
        warnings=outcome.warnings,
        left_out=outcome.left_out,
        unverified_prices=trail.unverified_prices,
        **values,
    )


def _store_draft(
    tx: Tx, computed: ComputedDay, planned: NextVersion, latest: Version | None, created_at: datetime
) -> Version:
    report, day, rows = computed.report, computed.day, planned.rows
    version = versions.add_draft(
        tx,
        computed.to_store(rows),
        _recipients(tx, rows, latest),
        computed.used,
        report=report.abbreviation,
        trade_date=day,
        label=planned.label,
        billing_month=planned.billing_month,
        previous_id=latest.id if latest else None,
        release=RELEASE,
        rules=fingerprint(report, day),
        digest=digest(rows),
        source=report.file.sha256 if report.file else None,
        created_at=created_at,
    )
    days.update(tx, report, day, in_progress=True)
    return version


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


def post_empty_items(tx: Tx, outcome: Outcome) -> list[int]:
    """Posts the line items on which no account has an amount that day, and returns their numbers."""
    with_amounts = {item for (_, item), amount in outcome.amounts.items() if amount}
    empty = [posting for posting in outcome.report.postings if posting.line_item not in with_amounts]
    if outcome.is_new:
        for posting in empty:
            post(tx, outcome.report, outcome.day, posting)
    return [posting.line_item for posting in empty]


def _complete(tx: Tx, report: Report, version: Version) -> Version:
    """Takes back what was billed on line items that the report no longer has, and makes the version visible."""
    retired = billing.items_billed_before(tx, version) - {posting.line_item for posting in report.postings}
    if retired:
        billing.post(tx, version, retired, {}, versions.rows(tx, [version]))
    versions.mark(tx, version, complete=True)
    days.update(tx, report, version.trade_date, version_id=version.id, in_progress=False)
    return replace(version, complete=True)


def _recipients(tx: Tx, rows: pa.Table, latest: Version | None) -> list[tuple[Account, int]]:
    """Each account that has rows or had rows in the version before, with its number of rows."""
    if not len(rows) and not (latest and latest.row_count):
        return []
    counts = {who.account.id: 0 for who in versions.recipients(tx, [latest]) if who.row_count} if latest else {}
    counts |= {entry["values"]: entry["counts"] for entry in pc.value_counts(rows[c.CUSTOMER_ID.name]).to_pylist()}
    return [(account, counts[number]) for number, account in accounts.with_ids(tx, sorted(counts)).items()]
