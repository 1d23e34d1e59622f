"""Runs steps and says what happened, in the same words on a terminal and in a task's log."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

from settlement.errors import Culprits
from settlement.market.calendar import ALWAYS
from settlement.store.database import Store
from settlement.store.days import Job
from settlement.workflow.attention import user_reports, warnings, wording
from settlement.workflow.attention.concern import Scope
from settlement.workflow.closing.finalize import Close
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
    culprits: Culprits = field(default_factory=Culprits)  # of the failures
    versions: int = 0
    files: int = 0
    moving: list[Outcome] = field(default_factory=list)  # those that moved money

    def failure(self, message: str) -> None:
        self.failures.append(message)
        self.fail(message)

    def receipts(self, receipts: Iterable[Receipt]) -> None:
        for receipt in receipts:
            if receipt.refusal:
                self.culprits.files.add(receipt.name)
                self.failure(str(receipt))
            elif receipt.waiting:
                self.warn(str(receipt))
            else:
                self.info(str(receipt))
            for warning in receipt.warnings:
                self.warn(warning)

    def user_reports(self, store: Store) -> None:
        """Fails for each of the user's own reports that cannot run."""
        with store.read() as tx:
            concerns = user_reports.not_running(Scope(tx, store.home, ALWAYS))
        for concern in concerns:
            self.failure(wording.in_full(concern))

    def outcome(self, outcome: Outcome, *, always: bool = False) -> None:
        """Says what became of one report and day. Without `always`, it is silent about a day that did not change."""
        self._result(outcome, always=always)
        self._warnings([outcome])

    def settle(
        self,
        store: Store,
        jobs: Sequence[Job],
        asked: Container[date] = (),
        advance: Callable[[], object] = lambda: None,
    ) -> None:
        """Settles and publishes. `asked` are the days that somebody named, which take up any changed rules."""
        warned = []
        try:
            for done in settle_and_publish(store, jobs, asked):
                self._result(done.outcome)
                if done.outcome.warnings:
                    warned.append(done.outcome)
                self.files += len(done.files)
                advance()
        finally:
            self._warnings(warned)

    def close(self, close: Close) -> None:
        self.receipts(close.receipts)
        for outcome in close.adjustments:
            if outcome.blocked_by:
                self.warn(f"Its adjustment, if any, must wait for a later statement: {outcome}")
            else:
                self.outcome(outcome)
        self._warnings(close.outcomes)
        for dates, reports in close.without_activity().items():
            self.info(f"No activity on {dates}: {', '.join(reports)}.")
        for concern in (*close.incomplete, *close.review.unusual, *close.left_open):
            self.warn(wording.line(concern))

    def _result(self, outcome: Outcome, *, always: bool = False) -> None:
        if outcome.is_new:
            self.versions += 1
        if outcome.moved:
            self.moving.append(outcome)
        if outcome.waits_until:
            self.warn(str(outcome))
        elif outcome.blocked_by:
            self.culprits.days.add((outcome.report.abbreviation, outcome.day))
            self.failure(str(outcome))
        elif outcome.is_new or always:
            self.info(str(outcome))

    def _warnings(self, outcomes: Iterable[Outcome]) -> None:
        """Says each warning once, with all the days on which its report gave it."""
        said = ((outcome.report.abbreviation, outcome.day, text) for outcome in outcomes for text in outcome.warnings)
        for warning in warnings.gathered(said):
            self.warn(wording.day_warning(warning))
