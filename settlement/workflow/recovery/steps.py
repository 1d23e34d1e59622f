"""The steps that a restore repeats, and their lines in the history."""

import json
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from typing import Any

from settlement.market.calendar import Period
from settlement.workflow.closing.totals import Totals


@dataclass(frozen=True)
class ArchivedFile:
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
class PastStep:
    """Something that was done to the books. Two steps are the same only if they are one line of the history."""

    # How many loads, withdrawals and closes the database had before it. Earlier releases did not record that.
    follows: int | None = None


@dataclass(eq=False, kw_only=True)
class Ingest(PastStep):
    files: list[ArchivedFile]
    patch: bool = False
    replace: bool = False
    settings: dict[str, Any] = field(default_factory=dict)  # those that decide how a file is read

    def __str__(self) -> str:
        option = " as a patch" if self.patch else " with --replace" if self.replace else ""
        return f"taking in {', '.join(map(str, self.files))}{option}"


@dataclass(eq=False, kw_only=True)
class Idle(PastStep):
    file: ArchivedFile
    feed: str
    first: date
    last: date

    def __str__(self) -> str:
        return f"declaring {self.feed} idle on {Period(self.first, self.last)} (file {self.file.number})"


@dataclass(eq=False, kw_only=True)
class Withdrawal(PastStep):
    file: ArchivedFile

    def __str__(self) -> str:
        return f"withdrawing {self.file}"


@dataclass(eq=False, kw_only=True)
class Run(PastStep):
    """Reports that were run on a day for the first time, or got a preliminary version, or took up other rules."""

    day: date
    rules: dict[str, str | None]  # by report: the fingerprint under which it left the day, if the day had activity


@dataclass(eq=False, kw_only=True)
class Adjustment(PastStep):
    report: str
    day: date
    label: str
    digest: str | None  # of its rows
    made_at: datetime

    def __str__(self) -> str:
        return f"the adjustment {self.report} {self.day} {self.label}"


@dataclass(eq=False, kw_only=True)
class Closing(PastStep):
    month: date
    totals: Totals | None = None  # earlier releases recorded only the month
    made_at: datetime | None = None
    approved_by: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # those that decide whether a day is blocked

    def __str__(self) -> str:
        return f"the close of {self.month:%Y-%m}"


@dataclass(eq=False, kw_only=True)
class Retirement(PastStep):
    report: str

    def __str__(self) -> str:
        return f"retiring {self.report}"


def files_added_by(step: PastStep) -> list[ArchivedFile]:
    if isinstance(step, Ingest):
        return [file for file in step.files if not file.repeated]
    if isinstance(step, Idle):
        return [step.file]
    return []


_NAMES = {
    Ingest: "ingest",
    Idle: "idle",
    Withdrawal: "withdraw",
    Run: "run",
    Adjustment: "adjust",
    Closing: "finalize",
    Retirement: "retire",
}


def to_line(step: PastStep) -> str:
    """Returns the step as JSON, with a key for each of its fields."""
    return json.dumps({"step": _NAMES[type(step)], **vars(step)}, default=_plain)


def _plain(value: ArchivedFile | Totals | date) -> object:
    if isinstance(value, ArchivedFile):
        return asdict(value)
    if isinstance(value, Totals):
        return value.to_json()
    return value.isoformat()


def from_line(line: bytes) -> PastStep | None:
    """Reads a line of the history. Returns None for one that cannot be read, as when a crash has cut it short."""
    try:
        values = json.loads(line)
        if "words" in values:
            files = [ArchivedFile(file["load"], file["name"], file["archived_as"]) for file in values["files"]]
            return _from_command(values["words"], files)
        step = _from_fields(values)
        step.follows = values["follows"]
        return step
    except (ValueError, LookupError, TypeError, ArithmeticError):
        return None


def _from_fields(values: dict[str, Any]) -> PastStep:
    match values["step"]:
        case "ingest":
            files = [ArchivedFile(**file) for file in values["files"]]
            return Ingest(files=files, patch=values["patch"], replace=values["replace"], settings=values["settings"])
        case "idle":
            first = date.fromisoformat(values["first"])
            last = date.fromisoformat(values["last"])
            return Idle(file=ArchivedFile(**values["file"]), feed=values["feed"], first=first, last=last)
        case "withdraw":
            return Withdrawal(file=ArchivedFile(**values["file"]))
        case "run":
            return Run(day=date.fromisoformat(values["day"]), rules=dict(values["rules"]))
        case "adjust":
            return Adjustment(
                report=values["report"],
                day=date.fromisoformat(values["day"]),
                label=values["label"],
                digest=values["digest"],
                made_at=datetime.fromisoformat(values["made_at"]),
            )
        case "retire":
            return Retirement(report=values["report"])
        case "finalize":
            return Closing(
                month=date.fromisoformat(values["month"]),
                totals=Totals.from_json(values["totals"]) if values["totals"] is not None else None,
                made_at=datetime.fromisoformat(values["made_at"]) if values["made_at"] else None,
                approved_by=values.get("approved_by"),
                settings=values["settings"],
            )
    raise ValueError(f"There is no step {values['step']}.")


def _from_command(words: list[str], files: list[ArchivedFile]) -> PastStep | None:
    """Reads a line of an earlier release, which recorded the words of a command."""
    match words:
        case ["ingest", *options]:
            feed = options[options.index("--feed") + 1] if "--feed" in options else None
            told = [ArchivedFile(file.number, file.name, file.archived_as, feed) for file in files]
            return Ingest(files=told, patch="--patch" in options, replace="--replace" in options)
        case ["idle", feed, "--from", first, "--to", last]:
            return Idle(file=files[0], feed=feed, first=date.fromisoformat(first), last=date.fromisoformat(last))
        case ["withdraw"]:
            return Withdrawal(file=files[0])
        case ["finalize", month]:
            return Closing(month=date.fromisoformat(f"{month}-01"))
    return None
