"""Files that appear whole or not at all: write, sync, rename."""

import fcntl
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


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
    """The temporary name is always the same, so the next attempt takes over what a killed one left behind.

    Without `sync`, the caller syncs the folder itself, once for many files.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.tmp")
    with _sole_writer(temporary) as file:
        try:
            yield Checksummed(file)
            file.flush()
            os.fsync(file.fileno())
            temporary.replace(path)
        except BaseException:
            temporary.unlink(missing_ok=True)
            raise
    if sync:
        sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Makes the names in it last through a loss of power."""
    folder = os.open(path, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


@contextmanager
def _sole_writer(path: Path) -> Iterator[BinaryIO]:
    while True:
        with path.open("ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            try:
                # The writer that we waited for may have renamed the file that we hold.
                ours = os.path.samestat(os.fstat(file.fileno()), path.stat())
            except FileNotFoundError:
                ours = False
            if ours:
                file.truncate(0)
                yield file
                return
