"""A list in archive/ of the loads, withdrawals and closes, by which they are repeated after a restore.

An archived file alone does not say whether it came as a patch, replaced its days, or was withdrawn.
"""

import json
import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path

from settlement.store import billing, loads
from settlement.store.database import Tx
from settlement.store.loads import Load

FILE = ".history"
INGEST, IDLE, WITHDRAW, FINALIZE = "ingest", "idle", "withdraw", "finalize"


@dataclass(frozen=True)
class File:
    load: int
    name: str
    archived_as: str

    @property
    def content(self) -> str:
        """Its folder, which is named for its checksum."""
        return self.archived_as.rpartition("/")[0]


@dataclass(eq=False)
class Step:
    words: list[str]
    files: list[File]
    lost: bool = False
    repeated_by: "Step | None" = None
    undoes: "Step | None" = None  # of a withdrawal

    @property
    def loads(self) -> bool:
        return self.words[0] in (INGEST, IDLE)

    @property
    def command(self) -> tuple[list[str], list[str]]:
        return self.words, sorted(file.content for file in self.files)

    @property
    def latest(self) -> "Step":
        return self.repeated_by.latest if self.repeated_by else self


def note(archive: Path, words: Sequence[object], concerning: Sequence[Load] = ()) -> None:
    files = [asdict(File(load.id, load.name, load.archived_as)) for load in concerning]
    archive.mkdir(parents=True, exist_ok=True)
    with (archive / FILE).open("a", encoding="ascii") as file:
        file.write("\n" + json.dumps({"words": [*map(str, words)], "files": files}))  # apart from any torn line
        file.flush()
        os.fsync(file.fileno())


def _read(archive: Path) -> Iterator[Step]:
    with suppress(FileNotFoundError), (archive / FILE).open("rb") as lines:
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                yield Step(entry["words"], [File(**file) for file in entry["files"]])


def first_name(archive: Path, path: Path) -> str | None:
    """An archived file's name when it came, which may tell its feed."""
    if not path.resolve().is_relative_to(archive.resolve()):
        return None
    wanted = path.resolve().relative_to(archive.resolve()).as_posix()
    return {file.archived_as: file.name for step in _read(archive) for file in step.files}.get(wanted)


def _traced(archive: Path, known: dict[int, Load]) -> list[Step]:
    """The steps of the latest course of events, and then those of earlier ones that it has not repeated.

    A load is lost if its number was given out again, or if the database has no such load.
    """
    course: list[Step] = []
    left: list[Step] = []
    places: list[tuple[int, int]] = []  # each load's number, and its place in the course
    by_number: dict[int, Step] = {}
    for step in _read(archive):
        if step.loads:
            cut = len(course)
            while places and places[-1][0] >= step.files[0].load:
                _, cut = places.pop()
                course[cut].lost = True
            left, course[cut:] = course[cut:] + left, []
            if earlier := next((x for x in left if x.command == step.command), None):
                earlier.repeated_by = step
                left.remove(earlier)
            places.append((step.files[0].load, cut))
            by_number |= {file.load: step for file in step.files}
        elif step.files:
            step.undoes = by_number.get(step.files[0].load)
        course.append(step)
    for number, at in places:
        course[at].lost = number not in known or known[number].archived_as != course[at].files[0].archived_as
    return course + left


def to_repeat(tx: Tx, archive: Path) -> list[str]:
    """The commands that the database does not know of, in their order."""
    known, closed = {load.id: load for load in loads.find(tx)}, billing.closed(tx)
    steps, commands = _traced(archive, known), []
    coming: dict[tuple[Step, str], int] = {}  # the numbers that the lost loads will get

    def number_now(step: Step, file: File) -> int | None:
        """Of a withdrawn load, if it is in force again or will be."""
        number = file.load
        if step.undoes and (same := [x for x in step.undoes.latest.files if x.content == file.content]):
            if step.undoes.latest.lost:
                return coming.get((step.undoes.latest, file.content))
            number = same[0].load
        load = known.get(number)
        return number if load and load.archived_as.startswith(file.content) and not load.withdrawn_at else None

    for step in steps:
        command, paths = f"settlement {shlex.join(step.words)}", [archive / x.archived_as for x in step.files]
        if step.lost and all(map(Path.exists, paths)):
            coming |= {(step, x.content): n for n, x in enumerate(step.files, len(known) + len(coming) + 1)}
            commands.append(f"{command} {shlex.join(map(str, paths))}" if step.words[0] == INGEST else command)
        elif step.words[0] == WITHDRAW and (number := number_now(step, step.files[0])):
            commands += {f"{command} {number}  # {step.files[0].name}"}.difference(commands)
        elif step.words[0] == FINALIZE and date.fromisoformat(f"{step.words[1]}-01") not in closed:
            commands += {command}.difference(commands)
    listed = {file.content for step in steps for file in step.files}
    listed |= {load.archived_as.rpartition("/")[0] for load in known.values()}
    others = [x for x in archive.glob("*/*/[!.]*") if x.parent.relative_to(archive).as_posix() not in listed]
    return [
        f"settlement {INGEST} {shlex.quote(str(path))}  # with the options that it first had"
        for path in sorted(others, key=lambda path: path.stat().st_mtime_ns)
    ] + commands
