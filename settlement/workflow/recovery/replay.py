"""Repeats the steps that came after a backup, through the same code that first did them."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from settlement.errors import SettlementError, Unavailable, listing
from settlement.market.calendar import Period, month_of
from settlement.reports import REPORTS, feed_named
from settlement.store import billing, loads, recovery, versions
from settlement.store.database import Store, Tx
from settlement.store.versions import Version
from settlement.workflow.closing.finalize import finalize
from settlement.workflow.closing.totals import Totals, TotalsChanged
from settlement.workflow.journal import Journal
from settlement.workflow.loading import expecting, load_file
from settlement.workflow.loading.candidates import Candidate
from settlement.workflow.loading.ingest import ingest_files
from settlement.workflow.recovery import history, issued
from settlement.workflow.recovery.steps import Adjustment, Closing, File, Idle, Ingest, Step, Withdrawal, content_of
from settlement.workflow.settling.computing import compute
from settlement.workflow.settling.settle import post, settle


@dataclass(frozen=True)
class Choices:
    """What the user has decided about steps that cannot be repeated as they were."""

    accept: Collection[date] = ()  # months to close at whatever they now come to
    leave_open: Collection[date] = ()
    without: Collection[int] = ()  # files, by the numbers that they first had


class Stopped(SettlementError):
    """A step cannot be repeated as it was, and the user must decide."""


@dataclass
class Replay:
    store: Store
    journal: Journal
    choices: Choices
    issued_out: Path  # the out/ that was set aside
    _numbers: dict[tuple[int, str], int] = field(default_factory=dict)  # by a file's first number and its content

    def repeat(self, step: Step) -> None:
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

    def _ingest(self, step: Ingest) -> None:
        files = [file for file in step.files if file.number not in self.choices.without]
        if len(files) < len(step.files):
            self.journal.warn(f"Left out, as you asked: {', '.join(str(x) for x in step.files if x not in files)}.")
        if not files:
            return
        candidates = [self._candidate(file) for file in files]
        with self._under(step.settings) as store:
            receipts = ingest_files(store, candidates, replace=step.replace, patch=step.patch)
        failed = [str(receipt) for receipt in receipts if receipt.load is None or receipt.refusal]
        if failed:
            without = " ".join(f"--without {file.number}" for file in files)
            raise Stopped(
                f"The restore stopped before {step}.\n{listing(failed)}\n"
                f"Use the settings and the release of that time, or go on without it by adding {without}."
            )
        for file, receipt in zip(files, receipts, strict=True):
            assert receipt.load
            self._numbers[file.number, file.content] = receipt.load
        self.journal.info(f"Repeated {step}.")

    def _candidate(self, file: File) -> Candidate:
        completes = None
        if file.completes:
            renumbered = [now for (first, _), now in self._numbers.items() if first == file.completes]
            completes = renumbered[-1] if renumbered else file.completes
            if file.completes in self.choices.without:
                completes = None
        feed = feed_named(file.feed) if file.feed else None
        return Candidate(self.store.home.archive / file.archived_as, file.name, feed, completes)

    def _idle(self, step: Idle) -> None:
        if step.file.number not in self.choices.without:
            number, _ = expecting.declare_idle(self.store, feed_named(step.feed), Period(step.first, step.last))
            self._numbers[step.file.number, step.file.content] = number
            self.journal.info(f"Repeated {step}.")

    def _withdraw(self, step: Withdrawal) -> None:
        with self.store.write() as tx:
            number = self._number_now(tx, step.file)
            if number is not None:
                load_file.withdraw(tx, self.store.home, number)
                self.journal.info(f"Repeated {step}.")

    def _number_now(self, tx: Tx, file: File) -> int | None:
        """Finds a file by its content, since its number may have gone to another. None means that it was left out."""
        if (file.number, file.content) in self._numbers:
            return self._numbers[file.number, file.content]
        if file.number in self.choices.without:
            return None
        same = [load.id for load in loads.find(tx) if content_of(load.archived_as) == file.content]
        return file.number if file.number in same else max(same, default=None)

    def _adjust(self, step: Adjustment) -> None:
        if step.report not in REPORTS:
            raise Stopped(
                f"The restore stopped before {step}, because this release does not have that report. Install the "
                "release that has it."
            )
        with self.store.write() as tx:
            version = self._settle(tx, step) if month_of(step.day) in billing.closed(tx) else None
            if version and (version.label, version.digest) == (step.label, step.digest):
                recovery.backdate_version(tx, version, step.made_at)
                version = replace(version, created_at=step.made_at)
                self.journal.info(f"Repeated {step}.")
            else:
                self.journal.warn(f"{step.report} {step.day} {step.label} did not come out as it first did.")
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
            return
        accepted = step.month in self.choices.accept
        totals = None if accepted else self._issued_totals(step)
        try:
            with self._under(step.settings) as store:
                expecting.follow_the_setting(store)
                finalize(store, step.month, approved=totals, take_inbox=False, closed_at=step.made_at)
        except TotalsChanged as difference:
            raise Stopped(
                f"The restore stopped before {step}, which would differ from the statements that were issued.\n"
                f"{listing([str(line) for line in difference.changed])}\n"
                "Look for the cause: another release or other settings than at the close, or a file that archive/ "
                f"lacks. A backup from after the close needs none of those. {_ways_on(month)}"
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
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _ways_on(month: str) -> str:
    return (
        f"Otherwise add --accept {month} to close it at today's amounts, which then replace the issued ones, or "
        f"--leave-open {month} to go on without that close."
    )
