"""What is ready for a month's close and what is not, with the totals that it would bill."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import Enum, auto

from settlement.errors import Blocked, SettlementError, Unavailable
from settlement.market import clock
from settlement.market.calendar import whole_month
from settlement.outputs.document import Account
from settlement.outputs.statement import Line
from settlement.store import accounts, billing
from settlement.store.database import Store, Tx
from settlement.workflow.attention import kinds
from settlement.workflow.attention.concern import Concern, Severity, of_kind
from settlement.workflow.attention.finding import Topic, find
from settlement.workflow.billing import statements
from settlement.workflow.closing.finalize import Close, finalize
from settlement.workflow.closing.review import Review, review


class Point(Enum):
    """A point of the checklist."""

    ENDED = auto()
    FILES = auto()
    DAYS = auto()
    COMPLETE = auto()
    AMOUNTS = auto()
    VARIANCES = auto()
    TRIAL = auto()  # listed only if a dry run is refused for a cause that no other point has


@dataclass(frozen=True)
class Checked:
    point: Point
    concerns: Sequence[Concern] = ()
    stops_the_close: bool = False
    refusal: str = ""  # of the dry run

    @property
    def is_ready(self) -> bool:
        return not self.concerns and not self.stops_the_close


@dataclass(frozen=True)
class Checklist:
    findings: list[Checked]  # none for a closed month
    totals: dict[Account, list[Line]]
    review: Review
    dry_run: Close | None = None  # if there was one and it went through. Otherwise the totals are those settled so far
    left_open: Sequence[Concern] = field(default_factory=list)

    @property
    def can_close(self) -> bool:
        return bool(self.findings) and not any(finding.stops_the_close for finding in self.findings)


def checklist(store: Store, month: date, *, with_dry_run: bool) -> Checklist:
    """Goes by what the runs so far have stored, and by a dry run where that is wanted and the month can have one.

    Only a dry run sees the inbox, and it holds up every other writer while it lasts.
    """
    with store.read() as tx:
        if month in billing.closed(tx):
            final = {statement.account: statement.lines for statement in statements.all_final(tx, month)}
            return Checklist([], final, review(tx, store.home, month, final))
        so_far = _settled_so_far(store, tx, month)
    if not with_dry_run or not _has_ended(month):
        return so_far

    findings = {finding.point: finding for finding in so_far.findings}
    try:
        close = finalize(store, month, dry_run=True)
    except Unavailable:
        raise
    except SettlementError as refusal:
        point = Point.DAYS if isinstance(refusal, Blocked) else Point.FILES if refusal.culprits.files else Point.TRIAL
        if point is Point.DAYS:
            findings[Point.FILES] = Checked(Point.FILES)  # the close looks at the inbox first
        findings[point] = Checked(point, stops_the_close=True, refusal=str(refusal))
        return Checklist(list(findings.values()), so_far.totals, so_far.review)
    findings[Point.FILES] = Checked(Point.FILES)
    findings[Point.DAYS] = Checked(Point.DAYS)
    findings[Point.COMPLETE] = Checked(Point.COMPLETE, close.incomplete)
    findings[Point.AMOUNTS] = Checked(Point.AMOUNTS, close.review.unusual)
    return Checklist(list(findings.values()), close.totals, close.review, close, close.left_open)


def _has_ended(month: date) -> bool:
    return whole_month(month).last < clock.today()


def _settled_so_far(store: Store, tx: Tx, month: date) -> Checklist:
    def found(*topics: Topic) -> list[Concern]:
        return find(tx, store.home, topics, whole_month(month))

    lines = statements.lines_by_account(tx, month)
    totals = {account: lines[number] for number, account in accounts.with_ids(tx, lines).items()}
    reviewed = review(tx, store.home, month, totals)
    refused = found(Topic.FILES)
    unsettled = found(Topic.DAYS)
    held_up = [*of_kind(unsettled, kinds.BlockedDays), *of_kind(unsettled, kinds.DaysWaitingForPrices)]
    not_taken_up = [concern for concern in found(Topic.VARIANCES) if concern.severity is not Severity.INFO]
    findings = [
        Checked(Point.ENDED, stops_the_close=not _has_ended(month)),
        Checked(Point.FILES, refused, stops_the_close=bool(refused)),
        Checked(Point.DAYS, [*held_up, *of_kind(unsettled, kinds.OutOfDateDays)], stops_the_close=bool(held_up)),
        Checked(Point.COMPLETE, found(Topic.COMPLETENESS)),
        Checked(Point.AMOUNTS, reviewed.unusual),
        Checked(Point.VARIANCES, not_taken_up),
    ]
    return Checklist(findings, totals, reviewed)
