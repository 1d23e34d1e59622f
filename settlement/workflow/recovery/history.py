"""Keeps archive/.history, which has a line for each step that a restore may have to repeat.

An archived file alone does not say whether it came as a patch, replaced its days or was withdrawn, nor which
runs, adjustments and closes came before it. A step is noted under its own lock and before its commit, so the lines are
in the true order and none is lacking. A line whose commit never came is found out by `course`.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path

from settlement.engine.feeds import Feed
from settlement.home import Home
from settlement.market.calendar import Period
from settlement.outputs.whole_files import sync_folder, whole_file
from settlement.store import billing, recovery, restore_mark
from settlement.store.database import Tx
from settlement.store.loads import Load
from settlement.store.versions import ADJUSTED, Version
from settlement.workflow.closing.totals import Totals
from settlement.workflow.recovery import steps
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
)

FILE = ".history"
_REWRITTEN = ".history.restoring"  # a restore notes its steps here, and puts it in place when it is done


def file_of(
    load: Load, feed: Feed | None = None, completes: int | None = None, *, repeated: bool = False
) -> ArchivedFile:
    return ArchivedFile(load.id, load.name, load.archived_as, feed.name if feed else None, completes, repeated)


def note_ingest(home: Home, tx: Tx, files: list[ArchivedFile], *, patch: bool = False, replace: bool = False) -> None:
    """Notes files that `tx` has just loaded."""
    settings = {"headers": home.settings.headers, "portfolio_nodes_only": home.settings.portfolio_nodes_only}
    step = Ingest(files=files, patch=patch, replace=replace, settings=settings)
    _note(home, tx, step, changes=len(steps.files_added_by(step)))


def note_idle(home: Home, tx: Tx, load: Load, feed: Feed, period: Period) -> None:
    _note(home, tx, Idle(file=file_of(load), feed=feed.name, first=period.first, last=period.last), changes=1)


def note_withdrawal(home: Home, tx: Tx, load: Load, count: int) -> None:
    """Notes a withdrawal that `tx` has just made. `count` includes the loads that went with this one."""
    _note(home, tx, Withdrawal(file=file_of(load)), changes=count)


def note_run(home: Home, tx: Tx, day: date, rules: Mapping[str, str | None]) -> None:
    """Notes in one line the reports that `tx` has run on a day, each with the rules under which it left that day."""
    _note(home, tx, Run(day=day, rules=dict(rules)), changes=0)


def note_version(home: Home, tx: Tx, version: Version) -> None:
    """Notes a new version if it is an adjustment. Which inputs each of those saw cannot be worked out afterwards."""
    if version.kind == ADJUSTED:
        step = Adjustment(
            report=version.report,
            day=version.trade_date,
            label=version.label,
            digest=version.digest,
            made_at=version.created_at,
        )
        _note(home, tx, step, changes=0)


def note_close(home: Home, tx: Tx, month: date, totals: Totals) -> None:
    closed_at = billing.closed(tx)[month]
    settings = {"expect": home.settings.expect}
    step = Closing(
        month=month, totals=totals, made_at=closed_at, approved_by=billing.approver(tx, month), settings=settings
    )
    _note(home, tx, step, changes=1)


def note_retirement(home: Home, tx: Tx, report: str) -> None:
    _note(home, tx, Retirement(report=report), changes=0)


def _note(home: Home, tx: Tx, step: PastStep, changes: int) -> None:
    """Appends the step. `changes` is how many loads, withdrawals and closes it has made."""
    step.follows = recovery.changes_so_far(tx) - changes
    mark = restore_mark.read(home)
    rewriting = mark is not None and mark.unfinished and (home.archive / _REWRITTEN).exists()
    home.archive.mkdir(parents=True, exist_ok=True)
    with (home.archive / (_REWRITTEN if rewriting else FILE)).open("ab", buffering=0) as file:
        # One write, since adjustments of different days are noted side by side. The break ends any torn line.
        line = f"\n{steps.to_line(step)}".encode()
        if file.write(line) != len(line):
            raise OSError(f"archive/{FILE} could not be written in full. The disk may be full")
        os.fsync(file.fileno())


def contents(archive: Path) -> bytes:
    try:
        return (archive / FILE).read_bytes()
    except FileNotFoundError:
        return b""


def parse(lines: bytes) -> list[PastStep]:
    return [step for step in map(steps.from_line, lines.splitlines()) if step]


def begin_rewriting(home: Home, known: Iterable[PastStep]) -> None:
    """Starts a new history with the steps that the restored database has. The present one stands until it is done."""
    with whole_file(home.archive / _REWRITTEN) as file:
        for step in known:
            file.write(f"\n{steps.to_line(step)}".encode())


def finish_rewriting(home: Home) -> None:
    (home.archive / _REWRITTEN).replace(home.archive / FILE)
    sync_folder(home.archive)


def first_names(archive: Path, paths: Sequence[Path]) -> dict[Path, str]:
    """Returns, for the paths that are archived files, the name under which each came. That may tell its feed."""
    root = archive.resolve()
    archived = {path: path.resolve() for path in paths if path.resolve().is_relative_to(root)}
    if not archived:
        return {}
    files = [file for step in parse(contents(archive)) for file in steps.files_added_by(step)]
    names = {root / file.archived_as: file.name for file in files}
    return {path: names[resolved] for path, resolved in archived.items() if resolved in names}
