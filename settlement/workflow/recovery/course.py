"""Works out from the history what really happened, and how much of it a database has.

The history can hold steps that the books do not: one whose commit a crash prevented, or all that followed a backup
which somebody put back by hand. The next step gives them away, since it starts from where they started.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Self

from settlement.store import billing, loads, recovery, user_tables
from settlement.store.database import Tx
from settlement.store.loads import Load
from settlement.workflow.recovery.steps import (
    Adjustment,
    ArchivedFile,
    Closing,
    PastStep,
    Retirement,
    Run,
    Withdrawal,
    content_of,
    files_added_by,
)


@dataclass(frozen=True)
class Known:
    """What one database has."""

    loads: dict[int, Load]
    closed: set[date]
    versions: set[recovery.VersionName]
    retired: set[str]
    changes: int  # loads, withdrawals and closes

    @classmethod
    def of(cls, tx: Tx) -> Self:
        found = {load.id: load for load in loads.find(tx)}
        versions = recovery.version_names(tx, date.min)
        return cls(found, set(billing.closed(tx)), versions, user_tables.retired(tx), recovery.changes_so_far(tx))

    def load_of(self, file: ArchivedFile) -> Load | None:
        load = self.loads.get(file.number)
        return load if load and content_of(load.archived_as) == file.content else None

    def has(self, step: PastStep) -> bool:
        if isinstance(step, Closing):
            return step.month in self.closed
        if isinstance(step, Adjustment):
            return (step.report, step.day, step.label) in self.versions
        if isinstance(step, Run):  # one since the last change may be there too, which its repetition finds out
            return step.follows is not None and step.follows < self.changes
        if isinstance(step, Retirement):
            return step.report in self.retired
        if isinstance(step, Withdrawal):
            load = self.load_of(step.file)
            return bool(load and load.withdrawn_at)
        return all(self.load_of(file) for file in files_added_by(step))


@dataclass
class Course:
    """The steps that led to the latest state of the books, and those that were dropped on the way."""

    steps: list[PastStep] = field(default_factory=list)
    dropped: list[PastStep] = field(default_factory=list)  # and not done again since
    _first_line: dict[PastStep, int] = field(default_factory=dict)  # where the history has it for the first time

    @classmethod
    def of(cls, history: Sequence[PastStep]) -> Self:
        course = cls()
        for line, step in enumerate(history):
            if not isinstance(step, Run):
                course._drop_what_was_undone_before(step)
            course._add(step, line)
        course._drop_discarded_drafts()
        course._drop_replaced_runs()
        return course

    def _drop_what_was_undone_before(self, step: PastStep) -> None:
        """Drops the latest steps, as far back as `step` shows that its database did not have them.

        A run stays, since somebody asked for its day whatever became of the steps around it.
        """
        kept = len(self.steps)
        for place in reversed(range(len(self.steps))):
            earlier = self.steps[place]
            if isinstance(earlier, Run) or not _are_comparable(earlier, step):
                continue
            if not _was_done_without(step, earlier):
                break
            kept = place
        undone = self.steps[kept:]
        self.dropped += [earlier for earlier in undone if not isinstance(earlier, Run)]
        self.steps[kept:] = [earlier for earlier in undone if isinstance(earlier, Run)]

    def _add(self, step: PastStep, line: int) -> None:
        self.steps.append(step)
        self._first_line[step] = line
        for earlier in self.dropped:
            if _what_it_does(earlier) == _what_it_does(step):
                self.dropped.remove(earlier)
                self._first_line[step] = self._first_line[earlier]
                return

    def _drop_discarded_drafts(self) -> None:
        """Keeps the last adjustment of each label. A label is given out again only if its draft was discarded."""
        adjustments = [step for step in self.steps if isinstance(step, Adjustment)]
        last_of_each_label = {_what_it_does(step): step for step in adjustments}
        discarded = set(adjustments) - set(last_of_each_label.values())
        self.steps = [step for step in self.steps if step not in discarded]

    def _drop_replaced_runs(self) -> None:
        """Keeps only the last time that a report's day was settled from the same inputs. Only the rules can differ."""
        settled_later: set[tuple[str, date, int | None]] = set()
        for step in reversed(self.steps):
            if isinstance(step, Adjustment):
                settled_later.add((step.report, step.day, step.follows))
            elif isinstance(step, Run):
                for report in list(step.rules):
                    if (report, step.day, step.follows) in settled_later:
                        del step.rules[report]
                    settled_later.add((report, step.day, step.follows))
        self.steps = [step for step in self.steps if not isinstance(step, Run) or step.rules]

    def to_repeat(self, known: Known, issued_months: Collection[date] = ()) -> list[PastStep]:
        """Returns the steps that the database lacks, in their order.

        Dropped steps are among them only if one is a close whose statements were issued. Then they did happen, and
        what was done since on the older database comes after them.
        """
        lacking = [step for step in self.steps if not known.has(step)]
        reopened = months_closed_by(self.dropped) - months_closed_by(self.steps) - known.closed
        if reopened.isdisjoint(issued_months):
            return lacking
        # What led up to a close that still stands keeps its order.
        after_last_close = 0
        for place, step in enumerate(lacking):
            if isinstance(step, Closing):
                after_last_close = place + 1
        rest = lacking[after_last_close:] + [step for step in self.dropped if not known.has(step)]
        return lacking[:after_last_close] + sorted(rest, key=lambda step: self._first_line[step])

    def withdrawn_but_in_force(self, known: Known) -> list[Load]:
        """Returns the files whose withdrawal was dropped, so that they are billed again."""
        files = [step.file for step in self.dropped if isinstance(step, Withdrawal)]
        stored = [known.load_of(file) for file in files]
        return [load for load in stored if load and not load.withdrawn_at]

    def contradicting(self, known: Known) -> ArchivedFile | None:
        """Returns a file whose number the database has given to another, as when it went another way."""
        for step in self.steps:
            for file in files_added_by(step):
                if file.number in known.loads and not known.load_of(file):
                    return file
        return None


def months_closed_by(steps: Sequence[PastStep]) -> set[date]:
    return {step.month for step in steps if isinstance(step, Closing)}


def runs_among(steps: Sequence[PastStep]) -> list[Run]:
    return [step for step in steps if isinstance(step, Run)]


def _are_comparable(earlier: PastStep, step: PastStep) -> bool:
    """Tells whether both show where they started from. In an earlier release's lines, only files' numbers do."""
    if earlier.follows is not None and step.follows is not None:
        return True
    return bool(files_added_by(earlier) and files_added_by(step))


def _was_done_without(step: PastStep, earlier: PastStep) -> bool:
    """Tells whether `step` was done on a database that lacked `earlier`."""
    if earlier.follows is None or step.follows is None:
        return files_added_by(step)[0].number <= files_added_by(earlier)[0].number
    if isinstance(earlier, Adjustment | Retirement):  # it is not counted, so the next step starts from the same count
        return step.follows < earlier.follows
    return step.follows <= earlier.follows


def _what_it_does(step: PastStep) -> tuple[object, ...]:
    """Returns a value that is equal for a step and its repetition, whatever numbers their files got."""
    if isinstance(step, Closing):
        return Closing, step.month
    if isinstance(step, Adjustment):
        return Adjustment, step.report, step.day, step.label
    if isinstance(step, Retirement):
        return Retirement, step.report
    if isinstance(step, Withdrawal):
        return Withdrawal, step.file.content
    return type(step), *sorted(file.content for file in files_added_by(step))


def archived_files(archive: Path) -> list[Path]:
    return sorted(path for path in archive.glob("*/*/[!.]*") if path.is_file())


def never_loaded(archive: Path, known: Known, coming: Sequence[PastStep] = ()) -> list[Path]:
    """Lists the archived files that neither the database nor a coming step has, the oldest first."""
    contents = {content_of(load.archived_as) for load in known.loads.values()}
    contents |= {file.content for step in coming for file in files_added_by(step)}
    others = [path for path in archived_files(archive) if path.parent.relative_to(archive).as_posix() not in contents]
    return sorted(others, key=lambda path: path.stat().st_mtime_ns)
