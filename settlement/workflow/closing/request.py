"""Whether a close must be approved, and what its request holds. `request_text` puts that into words."""

from dataclasses import dataclass
from datetime import date
from enum import Enum, auto

from settlement.store import facts
from settlement.store.database import Store, Tx
from settlement.workflow.attention.concern import Concern, of_kind
from settlement.workflow.attention.kinds import ImplausibleQuantity
from settlement.workflow.closing.finalize import Close
from settlement.workflow.closing.review import Review
from settlement.workflow.closing.totals import Totals


class Reason(Enum):
    """Why a close waits for approval."""

    SETTING = auto()
    TOLD_TO_ASK = auto()
    STOPPED_BEFORE = auto()
    ASKED_BEFORE = auto()
    STARTED_LATE = auto()
    LOOKS_INCOMPLETE = auto()
    UNUSUAL_DAYS = auto()
    IMPLAUSIBLE_QUANTITY = auto()


@dataclass(frozen=True)
class CloseRequest:
    month: date
    reasons: list[Reason]  # with none, nobody is asked
    totals: Totals
    review: Review
    incomplete: list[Concern]
    left_open: list[Concern]

    @property
    def reference(self) -> str:
        return self.totals.reference(self.month)


def request_for(
    store: Store, dry_run: Close, run_id: str, *, scheduled: bool = False, late: bool = False, ask: bool = False
) -> CloseRequest:
    """Makes the request from a dry run. Nobody watches a scheduled close, so it also asks if anything looks wrong."""
    reasons = standing_reasons(store, dry_run.month)
    if ask:
        reasons.append(Reason.TOLD_TO_ASK)
    with store.read() as tx:
        if totals_asked_about(tx, dry_run.month, run_id) is not None:
            reasons.append(Reason.ASKED_BEFORE)
    if scheduled and late:
        reasons.append(Reason.STARTED_LATE)
    if scheduled and dry_run.incomplete:
        reasons.append(Reason.LOOKS_INCOMPLETE)
    if scheduled and of_kind(dry_run.review.unusual, ImplausibleQuantity):
        reasons.append(Reason.IMPLAUSIBLE_QUANTITY)
    if scheduled and any(not isinstance(concern, ImplausibleQuantity) for concern in dry_run.review.unusual):
        reasons.append(Reason.UNUSUAL_DAYS)
    return CloseRequest(
        month=dry_run.month,
        reasons=[] if dry_run.already_closed else reasons,
        totals=Totals.of(dry_run.totals),
        review=dry_run.review,
        incomplete=dry_run.incomplete,
        left_open=dry_run.left_open,
    )


def standing_reasons(store: Store, month: date) -> list[Reason]:
    """Returns the reasons that hold for any DAG run that would close the month, however it was started."""
    reasons = []
    if store.home.settings.close == "approve":
        reasons.append(Reason.SETTING)
    with store.read() as tx:
        if facts.get(tx, _stopped(month), False):
            reasons.append(Reason.STOPPED_BEFORE)
    return reasons


def record_question(store: Store, month: date, run_id: str, totals: Totals) -> None:
    """Keeps the totals that a run asks about.

    Such a run never closes without an answer, even if it is checked again and finds nothing wrong.
    """
    with store.write() as tx:
        facts.put(tx, _asked(month, run_id), totals.to_json())


def totals_asked_about(tx: Tx, month: date, run_id: str) -> Totals | None:
    lines = facts.get(tx, _asked(month, run_id))
    return Totals.from_json(lines) if isinstance(lines, list) else None


def record_stop(store: Store, month: date) -> None:
    """Makes every later run for the month ask, so that trying again cannot bill totals that nobody has seen."""
    with store.write() as tx:
        facts.put(tx, _stopped(month), True)


def _asked(month: date, run_id: str) -> str:
    return f"close of {month:%Y-%m} was asked about by {run_id}"


def _stopped(month: date) -> str:
    return f"close of {month:%Y-%m} was stopped"
