"""Works out from the history what really happened, and how much of it a database has.

The history can hold steps that the books do not: one whose commit a crash prevented, or all that followed a backup
which somebody put back by hand. The next step gives them away, since it starts from where they started.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Self

from settlement.store import billing, loads, recovery
from settlement.store.database import Tx
from settlement.store.loads import Load
from settlement.workflow.recovery.steps import (
    Adjustment,
    Closing,
    File,
    Step,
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

    @classmethod
    def of(cls, tx: Tx) -> Self:
        found = {load.id: load for load in loads.find(tx)}
        return cls(found, set(billing.closed(tx)), recovery.version_names(tx, date.min))

    def load_of(self, file: File) -> Load | None:
        load = self.loads.get(file.number)
        return load if load and content_of(load.archived_as) == file.content else None

    def has(self, step: Step) -> bool:
        if isinstance(step, Closing):
            return step.month in self.closed
        if isinstance(step, Adjustment):
            return (step.report, step.day, step.label) in self.versions
        if isinstance(step, Withdrawal):
            load = self.load_of(step.file)
            return bool(load and load.withdrawn_at)
        return all(self.load_of(file) for file in files_added_by(step))


@dataclass
class Course:
    """The steps that led to the latest state of the books, and those that were dropped on the way."""

    steps: list[Step] = field(default_factory=list)
    dropped: list[Step] = field(default_factory=list)  # and not done again since
    _lines: dict[Step, int] = field(default_factory=dict)  # for a step that was done again, that of the first time

    @classmethod
    def of(cls, history: Sequence[Step]) -> Self:
        course = cls()
        for line, step in enumerate(history):
            course._lines[step] = line
            course._drop_what_is_overtaken_by(step)
            course._add(step)
        course._keep_the_last_of_each_label()
        return course

    def _drop_what_is_overtaken_by(self, step: Step) -> None:
        cut = len(self.steps)
        for place in reversed(range(len(self.steps))):
            overtaken = _is_overtaken(self.steps[place], step)
            if overtaken:
                cut = place
            elif overtaken is not None:
                break
        self.dropped += self.steps[cut:]
        del self.steps[cut:]

    def _add(self, step: Step) -> None:
        for earlier in self.dropped:
            if _what_it_does(earlier) == _what_it_does(step):
                self.dropped.remove(earlier)
                self._lines[step] = self._lines[earlier]
                break
        self.steps.append(step)

    def _keep_the_last_of_each_label(self) -> None:
        """An adjustment that is noted twice was a draft the first time, and was discarded."""
        last = {_what_it_does(step): step for step in self.steps if isinstance(step, Adjustment)}
        self.steps = [
            step for step in self.steps if not isinstance(step, Adjustment) or last[_what_it_does(step)] is step
        ]

    def to_repeat(self, known: Known, issued: Collection[date]) -> list[Step]:
        """Returns the steps that the database lacks, in their order. `issued` are the months that have statements.

        Dropped steps are among them only if a statement was issued from them: then it is they that were real, and
        what was done since on the older database comes after.
        """
        lacking = [step for step in self.steps if not known.has(step)]
        closed = known.closed | {step.month for step in self.steps if isinstance(step, Closing)}
        reopened = {step.month for step in self.dropped if isinstance(step, Closing)} - closed
        if reopened.isdisjoint(issued):
            return lacking
        settled = max((place + 1 for place, step in enumerate(lacking) if isinstance(step, Closing)), default=0)
        dropped = [step for step in self.dropped if not known.has(step)]
        return lacking[:settled] + sorted(lacking[settled:] + dropped, key=self._lines.__getitem__)

    def contradicting(self, known: Known) -> File | None:
        """Returns a file whose number the database has given to another, as when it went another way."""
        for step in self.steps:
            for file in files_added_by(step):
                if file.number in known.loads and not known.load_of(file):
                    return file
        return None


def _is_overtaken(earlier: Step, step: Step) -> bool | None:
    """Tells whether `step` was done on a database that lacked `earlier`. None means that the two do not show it."""
    if earlier.follows is not None and step.follows is not None:
        if isinstance(earlier, Adjustment):
            return earlier.follows > step.follows
        return earlier.follows >= step.follows
    earlier_files, files = files_added_by(earlier), files_added_by(step)
    if earlier_files and files:
        return earlier_files[0].number >= files[0].number
    return None if files else False


def _what_it_does(step: Step) -> tuple[object, ...]:
    """Returns a value that is equal for a step and its repetition, whatever numbers their files got."""
    if isinstance(step, Closing):
        return Closing, step.month
    if isinstance(step, Adjustment):
        return Adjustment, step.report, step.day, step.label
    if isinstance(step, Withdrawal):
        return Withdrawal, step.file.content
    return type(step), *sorted(file.content for file in files_added_by(step))


def archived_files(archive: Path) -> list[Path]:
    return sorted(path for path in archive.glob("*/*/[!.]*") if path.is_file())


def never_loaded(archive: Path, known: Known, coming: Sequence[Step] = ()) -> list[Path]:
    """Lists the archived files that neither the database nor a coming step has, the oldest first."""
    contents = {content_of(load.archived_as) for load in known.loads.values()}
    contents |= {file.content for step in coming for file in files_added_by(step)}
    others = [path for path in archived_files(archive) if path.parent.relative_to(archive).as_posix() not in contents]
    return sorted(others, key=lambda path: path.stat().st_mtime_ns)
