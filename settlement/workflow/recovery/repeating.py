"""Repeats the steps that came after a backup, through the same code that first did them."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from settlement.errors import SettlementError, Unavailable, counted, listing
from settlement.market.calendar import Period, month_of, whole_month
from settlement.reports import REPORTS, feed_named
from settlement.store import billing, loads, recovery, versions
from settlement.store.database import Store, Tx
from settlement.store.versions import Version
from settlement.workflow import retiring
from settlement.workflow.closing.finalize import finalize
from settlement.workflow.closing.totals import Totals, TotalsChanged
from settlement.workflow.journal import Journal
from settlement.workflow.loading import expecting, load_file
from settlement.workflow.loading.candidates import Candidate
from settlement.workflow.loading.ingest import ingest_files
from settlement.workflow.recovery import history, issued
from settlement.workflow.recovery.rerunning import Rerunner
from settlement.workflow.recovery.steps import (
    Adjustment,
    ArchivedFile,
    Closing,
    Idle,
    Ingest,
    PastStep,
    Retirement,
    Run,
    Withdrawal,
    content_of,
)
from settlement.workflow.settling.computing import compute
from settlement.workflow.settling.run import jobs_in
from settlement.workflow.settling.settle import post, settle


@dataclass(frozen=True)
class Choices:
    """What the user has decided about steps that cannot be repeated as they were."""

    accept: Collection[date] = ()  # months to close at whatever they now come to
    leave_open: Collection[date] = ()
    without: Collection[str] = ()  # files, by their paths under archive/. A number may go to another file


class Stopped(SettlementError):
    """A step cannot be repeated as it was, and the user must decide."""


@dataclass
class Repeater:
    """Repeats steps one by one, and keeps track of the numbers that their files now have."""

    store: Store
    journal: Journal
    choices: Choices
    issued_out: Path  # the out/ that was set aside
    rerunner: Rerunner
    # A file's number now, by its first number and its content. None means that it was left out.
    _numbers: dict[tuple[int, str], int | None] = field(default_factory=dict)
    _unrecorded: int = 0  # changes that the history is known to lack

    def repeat(self, step: PastStep) -> None:
        if isinstance(step, Run):
            self.rerunner.repeat(step)
            return
        self._warn_of_a_gap_before(step)
        match step:
            case Ingest():
                self._ingest(step)
            case Idle():
                self._idle(step)
            case Withdrawal():
                self._withdraw(step)
            case Adjustment():
                self._adjust(step)
            case Closing():
                self._close(step)
            case Retirement():
                retiring.repeat(self.store, step.report)
                self.journal.info(f"Repeated {step}.")

    def _warn_of_a_gap_before(self, step: PastStep) -> None:
        """Warns if the step first followed more changes than have come back, unless the user has left some out."""
        if step.follows is None or self.choices.without or self.choices.leave_open:
            return
        with self.store.read() as tx:
            unrecorded = step.follows - recovery.changes_so_far(tx)
        if unrecorded > self._unrecorded:
            self.journal.warn(
                f"archive/{history.FILE} lacks {counted(unrecorded - self._unrecorded, 'step')} before {step}. A file, "
                "a withdrawal or a close of that time has not come back: check `settlement loads`, and do it again."
            )
            self._unrecorded = unrecorded

    def _ingest(self, step: Ingest) -> None:
        files = []
        for file in step.files:
            if file.archived_as in self.choices.without:
                self._numbers[file.number, file.content] = None
                self.journal.warn(f"{file} was left out, as you asked.")
            else:
                files.append(file)
        if not files:
            return
        candidates = [self._candidate(file) for file in files]
        with self._under(step.settings) as store:
            receipts = ingest_files(store, candidates, replace=step.replace, patch=step.patch)
        failed = [str(receipt) for receipt in receipts if receipt.load is None or receipt.refusal]
        if failed:
            without = " ".join(f"--without {file.archived_as}" for file in files)
            raise Stopped(
                f"The restore stopped before {step}.\n{listing(failed)}\n"
                f"Use the settings and the release of that time, or go on without it by adding {without}."
            )
        for file, receipt in zip(files, receipts, strict=True):
            assert receipt.load
            self._numbers[file.number, file.content] = receipt.load
        self.journal.info(f"Repeated {step}.")

    def _candidate(self, file: ArchivedFile) -> Candidate:
        completes = file.completes
        for (first_number, _), number_now in self._numbers.items():
            if first_number == file.completes:
                completes = number_now
        feed = feed_named(file.feed) if file.feed else None
        return Candidate(self.store.home.archive / file.archived_as, file.name, feed, completes)

    def _idle(self, step: Idle) -> None:
        number, _ = expecting.declare_idle(self.store, feed_named(step.feed), Period(step.first, step.last))
        self._numbers[step.file.number, step.file.content] = number
        self.journal.info(f"Repeated {step}.")

    def _withdraw(self, step: Withdrawal) -> None:
        with self.store.write() as tx:
            number = self._number_now(tx, step.file)
            if number is not None:
                load_file.withdraw(tx, self.store.home, number)
                self.journal.info(f"Repeated {step}.")

    def _number_now(self, tx: Tx, file: ArchivedFile) -> int | None:
        """Finds a file by its content, since its number may have gone to another. None means that it was left out."""
        if (file.number, file.content) in self._numbers:
            return self._numbers[file.number, file.content]
        same = [load.id for load in loads.find(tx) if content_of(load.archived_as) == file.content]
        return file.number if file.number in same else max(same, default=None)

    def _adjust(self, step: Adjustment) -> None:
        if step.report not in REPORTS:
            raise Stopped(
                f"The restore stopped before {step}, because that report is not registered. Put its file back in "
                "reports/, or install the release that has it."
            )
        with self.store.write() as tx:
            version = self._settle(tx, step) if month_of(step.day) in billing.closed(tx) else None
            if version and (version.label, version.digest) == (step.label, step.digest):
                recovery.backdate_version(tx, version, step.made_at)
                version = replace(version, created_at=step.made_at)
                self.journal.info(f"Repeated {step}.")
            else:
                self.journal.warn(
                    f"The adjustment {step.report} {step.day} {step.label} did not come out as it first did. "
                    f"If it was issued, compare that day's files in {self.issued_out} with those in out/."
                )
            if version:
                history.note_version(self.store.home, tx, version)

    def _settle(self, tx: Tx, step: Adjustment) -> Version | None:
        """Returns the day's new version, if it gets one."""
        report = REPORTS[step.report]
        draft, _ = versions.draft_and_latest(tx, report, step.day)
        if draft and (draft.label, draft.digest) == (step.label, step.digest):
            # The backup caught it half posted, and may hold files that came after it was drafted.
            for posting in report.postings:
                post(tx, report, step.day, posting)
            posted = versions.by_id(tx, draft.id)
            if posted:
                return posted
        # It was not blocked the first time, whatever is expected today.
        settings = replace(self.store.home.settings, expect=())
        outcome, _ = settle(tx, compute(tx, report, step.day, settings))
        return outcome.version if outcome.is_new else None

    def _close(self, step: Closing) -> None:
        month = f"{step.month:%Y-%m}"
        if step.month in self.choices.leave_open:
            self.journal.warn(f"{month} is open again, as you asked, though it had been closed.")
            self.rerunner.asked += jobs_in(whole_month(step.month))  # as its close did
            return
        accepted = step.month in self.choices.accept
        totals = None if accepted else self._issued_totals(step)
        approved_by = None if accepted else step.approved_by  # nobody has approved today's amounts
        try:
            with self._under(step.settings) as store:
                expecting.follow_the_setting(store)
                finalize(
                    store,
                    step.month,
                    approved=totals,
                    approved_by=approved_by,
                    take_inbox=False,
                    closed_at=step.made_at,
                )
        except TotalsChanged as difference:
            raise Stopped(
                f"The restore stopped before {step}, which would differ from the statements that were issued.\n"
                f"{listing([str(line) for line in difference.changed])}\n"
                "Look for the cause: another release, other settings or another text of your own reports than at the "
                f"close, or a file that archive/ lacks. A backup from after the close needs none of those. {_ways_on(month)}"
            ) from None
        except Unavailable:
            raise
        except SettlementError as refusal:
            raise Stopped(
                f"The restore stopped before {step}. {refusal}\nTo go on without that close, add --leave-open {month}."
            ) from None
        if accepted:
            self.journal.warn(f"{month} was closed at today's amounts, as you asked. Send its statements out again.")
        else:
            self.journal.info(f"Repeated {step}, at the amounts that were issued.")

    def _issued_totals(self, step: Closing) -> Totals:
        totals = step.totals or issued.totals(self.issued_out, step.month)
        if totals is None:
            raise Stopped(
                f"The restore stopped before {step}, because nothing shows what it billed. Copy the issued "
                f"statements (CSV) into {self.issued_out}, in their folders ACCOUNT/MONTH. "
                + _ways_on(f"{step.month:%Y-%m}")
            )
        return totals

    @contextmanager
    def _under(self, recorded: Mapping[str, Any]) -> Iterator[Store]:
        """Gives the store with the settings that a step first had."""
        home = self.store.home
        settings = replace(home.settings, **{name: _as_tuples(value) for name, value in recorded.items()})
        if settings == home.settings:
            yield self.store
        else:
            with Store(replace(home, settings=settings), restoring=True) as store:
                yield store


def _as_tuples(value: Any) -> Any:
    """Turns JSON's lists back into the tuples that settings hold."""
    if isinstance(value, list):
        return tuple(_as_tuples(item) for item in value)
    return value


def _ways_on(month: str) -> str:
    return (
        f"Otherwise add --accept {month} to close it at today's amounts, which then replace the issued ones, or "
        f"--leave-open {month} to go on without that close."
    )
