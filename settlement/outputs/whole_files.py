"""Files that appear whole or not at all: write, sync, rename."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from settlement import locks


class Checksummed:
    def __init__(self, file: BinaryIO | None = None) -> None:
        self._file, self._hash = file, hashlib.sha256()

    def write(self, data: bytes | memoryview) -> None:
        self._hash.update(data)
        if self._file:
            self._file.write(data)

    @property
    def sha256(self) -> str:
        return self._hash.hexdigest()


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def whole_file(path: Path, *, sync: bool = True) -> Iterator[Checksummed]:
    """Without `sync`, the caller syncs the folder itself, once for many files."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with (_under_one_name if locks.can_lock_an_open_file() else _under_its_own_name)(path) as file:
        yield Checksummed(file)
        file.flush()
        os.fsync(file.fileno())
    if sync:
        sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Makes the names in it last through a loss of power."""
    if os.name == "nt":
        return  # a folder cannot be opened there
    folder = os.open(path, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


@contextmanager
def _under_one_name(path: Path) -> Iterator[BinaryIO]:
    """The temporary name is always the same, so the next attempt takes over what a killed one left behind."""
    temporary = path.with_name(f".{path.name}.tmp")
    with _sole_writer(temporary) as file:
        try:
            yield file
            temporary.replace(path)
        except BaseException:
            temporary.unlink(missing_ok=True)
            raise


@contextmanager
def _under_its_own_name(path: Path) -> Iterator[BinaryIO]:
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            yield file
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _sole_writer(path: Path) -> Iterator[BinaryIO]:
    while True:
        with path.open("ab") as file:
            locks.lock_until_closed(file.fileno())
            try:
                # The writer that we waited for may have renamed the file that we hold.
                ours = os.path.samestat(os.fstat(file.fileno()), path.stat())
            except FileNotFoundError:
                ours = False
            if ours:
                file.truncate(0)
                yield file
                return
