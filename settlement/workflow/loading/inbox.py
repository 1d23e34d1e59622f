"""Puts files into the inbox and takes them out, for users who have no shell. Nothing is overwritten or deleted."""

import os
import re
import shutil
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from settlement.errors import NotFound, SettlementError, WrongCall
from settlement.home import Home
from settlement.market import clock
from settlement.outputs.whole_files import sha256_of, sync_folder
from settlement.store import actions, loads
from settlement.store.database import Store, Tx
from settlement.workflow.loading.candidates import Candidate, inbox_files
from settlement.workflow.loading.ingest import inbox_lock, try_out
from settlement.workflow.loading.preview import Preview, preview

SET_ASIDE = "set-aside"
# A preview holds up every run while it lasts, and its user waits for it.
PREVIEW_BYTES, PREVIEW_FILES = 128 << 20, 200


@dataclass(frozen=True)
class Upload:
    name: str  # as the sender gave it
    content: BinaryIO


def receive(
    store: Store, uploads: Sequence[Upload], who: str, replaces: str | None = None
) -> tuple[list[str], Preview]:
    """Returns what was done with each file, and what the inbox would now load and move."""
    if replaces and len(uploads) > 1:
        raise WrongCall(f"Choose one file to replace {replaces}.")
    home, names = store.home, [_plain(upload.name) for upload in uploads]
    home.inbox.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".upload-", dir=home.inbox) as hidden:
        staged = [_stage(upload, Path(hidden, str(number))) for number, upload in enumerate(uploads)]
        with inbox_lock(home):
            said: list[str] = []
            placed: set[Path] = set()
            for name, file in zip(names, staged, strict=True):
                target, text = _deliver(store, file, name, who, replaces, placed)
                said.append(text)
                placed.add(target)
            try:
                return said, _preview(store, placed)
            except SettlementError as error:  # the files are in the inbox all the same
                return said, Preview([], [], [f"There is no preview. {error}"])


def check(store: Store) -> Preview:
    """What the inbox would load and move."""
    with inbox_lock(store.home):
        return _preview(store, ())


def set_aside(store: Store, name: str, who: str) -> int:
    """Returns the action's number."""
    with inbox_lock(store.home), store.write() as tx:
        kept = _move_out(store.home, tx, _waiting(store.home, name))
        return actions.record(tx, who, f"Set aside {name}. It is kept as {kept}, and is not taken in.")


def _plain(given: str) -> str:
    """A name with no folder in it, which a pass over the inbox will not skip."""
    last = re.split(r"[/\\]", given)[-1].strip().rstrip(". ")
    if last.startswith("~$") or last.lower().endswith((".part", ".tmp")):
        raise WrongCall(f"{last!r} is named as a temporary or unfinished file. If it is whole, rename it.")
    return re.sub(r"[^\w .,()+=@&-]", "_", last).encode()[-150:].decode(errors="ignore").strip(". ") or "upload"


def _stage(upload: Upload, path: Path) -> Path:
    with path.open("xb") as file:
        shutil.copyfileobj(upload.content, file, 1 << 22)
        file.flush()
        os.fsync(file.fileno())
    return path


def _deliver(
    store: Store, staged: Path, name: str, who: str, replaces: str | None, fellows: Collection[Path]
) -> tuple[Path, str]:
    home, text = store.home, f"Uploaded {name}."
    old = _waiting(home, replaces) if replaces else None
    target = (old.path.parent if old else home.inbox) / name
    if old and old.path.suffix.lower() == target.suffix.lower():
        target = old.path  # by its name the load knows of the refusal, and warns if it undoes a later file
    again = not old and target.is_file() and sha256_of(target) == sha256_of(staged)
    if not (old or again or target in fellows) and target.is_file():
        with store.trial() as tx:
            namesake = Candidate(target, name)
            old = namesake if try_out(home, tx, [namesake])[0].refusal else None
    with store.write() as tx:
        if old:
            text += f" It replaces {old.name}, which is kept as {_move_out(home, tx, old)}."
        if again:
            text += " The same file was already waiting."
        elif (free := _free(target)) != target:
            text += f" Another {target.name} is waiting, so this one is {free.name}. Both are taken in, and the later one wins."
            target = free
        os.utime(staged, ns=(time.time_ns(),) * 2)  # files load in the order of these times
        staged.replace(target)
        sync_folder(target.parent)
        actions.record(tx, who, text)
    return target, text


def _free(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem} ({number})") if number > 1 else path for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _waiting(home: Home, name: str) -> Candidate:
    """A name only ever chooses among the files that are there."""
    for file in inbox_files(home):
        if file.name == name:
            return file
    raise NotFound(f"{name!r} is not in the inbox. It may have been taken in or set aside meanwhile.")


def _move_out(home: Home, tx: Tx, file: Candidate) -> str:
    target = _free(home.path / SET_ASIDE / str(clock.today()) / file.path.name)
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(file.path, target)
    loads.set_refused(tx, {name: why for name, why in loads.refused(tx).items() if name != file.name})
    return str(target.relative_to(home.path))


def _preview(store: Store, new: Collection[Path]) -> Preview:
    """Of the whole inbox, as the next run takes it, or of the new files alone if that is too much. Notes the refusals."""
    everything = inbox_files(store.home)
    files = everything if _is_small(everything) else [file for file in everything if file.path in new]
    if everything and not (files and _is_small(files)):
        limit = f"{PREVIEW_FILES} files or {PREVIEW_BYTES >> 20} MiB"
        return Preview([], [], [f"More than {limit} are not tried here. The next run checks them and takes them in."])
    found = preview(store, files)
    if left_out := len(everything) - len(files):
        found.warnings.append(f"This leaves out the other files that are waiting: {left_out:,}.")
    tried = {file.name for file in files}
    with store.read() as tx:
        known = loads.refused(tx)
    refused = {name: why for name, why in known.items() if name not in tried}
    refused |= {x.name: x.refusal for x in found.receipts if x.refusal}
    if refused != known:
        with store.write() as tx:
            loads.set_refused(tx, refused)
    return found


def _is_small(files: Sequence[Candidate]) -> bool:
    return (
        len(files) <= PREVIEW_FILES and sum(x.path.stat().st_size for x in files if x.path.is_file()) <= PREVIEW_BYTES
    )
