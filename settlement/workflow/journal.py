"""Runs steps and says what happened, in the same words on a terminal and in a task's log."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

from settlement.market.calendar import spans
from settlement.store.database import Store
from settlement.store.days import Job
from settlement.workflow.closing.finalize import Close
from settlement.workflow.closing.request_text import unusual_day
from settlement.workflow.loading.receipts import Receipt
from settlement.workflow.settling.run import settle_and_publish
from settlement.workflow.settling.settle import Outcome

Say = Callable[[str], object]


@dataclass
class Journal:
    info: Say
    warn: Say
    fail: Say
    failures: list[str] = field(default_factory=list)
    versions: int = 0
    files: int = 0
    moving: list[Outcome] = field(default_factory=list)  # those that moved money

    def failure(self, message: str) -> None:
        self.failures.append(message)
        self.fail(message)

    def receipts(self, receipts: Iterable[Receipt]) -> None:
        for receipt in receipts:
            (self.failure if receipt.refusal else self.warn if receipt.waiting else self.info)(str(receipt))
            for warning in receipt.warnings:
                self.warn(warning)

    def outcome(self, outcome: Outcome, *, always: bool = False) -> None:
        self.versions += outcome.is_new
        self.moving += [outcome] * bool(outcome.moved)
        if outcome.waits_until:
            self.warn(str(outcome))
        elif outcome.blocked_by:
            self.failure(str(outcome))
        elif outcome.is_new or always:
            self.info(str(outcome))
        for warning in outcome.warnings:
            self.warn(f"{outcome.report.abbreviation} {outcome.day}: {warning}")

    def settle(
        self,
        store: Store,
        jobs: Sequence[Job],
        asked: Container[date] = (),
        advance: Callable[[], object] = lambda: None,
    ) -> None:
        """`asked` are the days that somebody named, which take up any changed rules."""
        for done in settle_and_publish(store, jobs, asked):
            self.outcome(done.outcome)
            self.files += len(done.files)
            advance()

    def close(self, close: Close) -> None:
        self.receipts(close.receipts)
        for outcome in close.adjustments:
            if outcome.blocked_by:
                self.warn(f"Its adjustment, if any, must wait for a later statement: {outcome}")
            else:
                self.outcome(outcome)
        warned: dict[tuple[str, str], list[date]] = {}
        for outcome in close.outcomes:
            for warning in outcome.warnings:
                warned.setdefault((outcome.report.abbreviation, warning), []).append(outcome.day)
        for (report, warning), dates in warned.items():
            self.warn(f"{report} {spans(dates)}: {warning}")
        for report, dates in close.without_activity().items():
            self.info(f"{report} has no activity on {spans(dates)}.")
        for unusual in close.review.unusual_days:
            self.warn(unusual_day(unusual))
        for text in (*close.doubts, *map(str, close.outstanding)):
            self.warn(text)
