"""The steps that a restore repeats, and their lines in the history."""

import json
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from typing import Any

from settlement.market.calendar import Period
from settlement.workflow.closing.totals import Totals


@dataclass(frozen=True)
class File:
    """A file that was taken in."""

    number: int
    name: str
    archived_as: str
    feed: str | None = None  # that the user or its folder named
    completes: int | None = None  # an earlier load, to which it adds
    repeated: bool = False  # it was in force already, and `--replace` took it together with the others

    @property
    def content(self) -> str:
        return content_of(self.archived_as)

    def __str__(self) -> str:
        return f"{self.name} (file {self.number})"


def content_of(archived_as: str) -> str:
    """Returns an archived file's folder, which is named for its checksum."""
    return archived_as.rpartition("/")[0]


@dataclass(eq=False, kw_only=True)
class Step:
    """Something that was done to the books. Two steps are the same only if they are one line of the history."""

    # How many loads, withdrawals and closes the database had before it. Earlier releases did not record that.
    follows: int | None = None


@dataclass(eq=False, kw_only=True)
class Ingest(Step):
    files: list[File]
    patch: bool = False
    replace: bool = False
    settings: dict[str, Any] = field(default_factory=dict)  # those that decide how a file is read

    def __str__(self) -> str:
        option = " as a patch" if self.patch else " with --replace" if self.replace else ""
        return f"taking in {', '.join(map(str, self.files))}{option}"


@dataclass(eq=False, kw_only=True)
class Idle(Step):
    file: File
    feed: str
    first: date
    last: date

    def __str__(self) -> str:
        return f"declaring {self.feed} idle on {Period(self.first, self.last)} (file {self.file.number})"


@dataclass(eq=False, kw_only=True)
class Withdrawal(Step):
    file: File

    def __str__(self) -> str:
        return f"withdrawing {self.file}"


@dataclass(eq=False, kw_only=True)
class Adjustment(Step):
    report: str
    day: date
    label: str
    digest: str | None  # of its rows
    made_at: datetime

    def __str__(self) -> str:
        return f"the adjustment {self.report} {self.day} {self.label}"


@dataclass(eq=False, kw_only=True)
class Closing(Step):
    month: date
    totals: Totals | None = None
    made_at: datetime | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # those that decide whether a day is blocked

    def __str__(self) -> str:
        return f"the close of {self.month:%Y-%m}"


def files_added_by(step: Step) -> list[File]:
    if isinstance(step, Ingest):
        return [file for file in step.files if not file.repeated]
    if isinstance(step, Idle):
        return [step.file]
    return []


_KINDS: dict[str, type[Step]] = {
    "ingest": Ingest,
    "idle": Idle,
    "withdraw": Withdrawal,
    "adjust": Adjustment,
    "finalize": Closing,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}

# How each field that JSON has no type for is read back.
_READERS: dict[str, Any] = {
    "file": lambda values: File(**values),
    "files": lambda entries: [File(**values) for values in entries],
    "first": date.fromisoformat,
    "last": date.fromisoformat,
    "day": date.fromisoformat,
    "month": date.fromisoformat,
    "made_at": datetime.fromisoformat,
    "totals": Totals.from_json,
}


def to_line(step: Step) -> str:
    return json.dumps({"step": _NAMES[type(step)], **vars(step)}, default=_plain)


def _plain(value: File | Totals | date) -> object:
    if isinstance(value, File):
        return asdict(value)
    if isinstance(value, Totals):
        return value.to_json()
    return value.isoformat()


def from_line(line: bytes) -> Step | None:
    """Returns None for a line that cannot be read, such as one that a crash has cut short."""
    try:
        values = json.loads(line)
        if "words" in values:
            files = [File(file["load"], file["name"], file["archived_as"]) for file in values["files"]]
            return _from_command(values["words"], files)
        kind = _KINDS[values.pop("step")]
        for name, read in _READERS.items():
            if values.get(name) is not None:
                values[name] = read(values[name])
        return kind(**values)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
        return None


def _from_command(words: list[str], files: list[File]) -> Step | None:
    """Reads a line of an earlier release, which recorded the words of a command."""
    match words:
        case ["ingest", *options]:
            feed = options[options.index("--feed") + 1] if "--feed" in options else None
            told = [File(file.number, file.name, file.archived_as, feed) for file in files]
            return Ingest(files=told, patch="--patch" in options, replace="--replace" in options)
        case ["idle", feed, "--from", first, "--to", last]:
            return Idle(file=files[0], feed=feed, first=date.fromisoformat(first), last=date.fromisoformat(last))
        case ["withdraw"]:
            return Withdrawal(file=files[0])
        case ["finalize", month]:
            return Closing(month=date.fromisoformat(f"{month}-01"))
    return None
