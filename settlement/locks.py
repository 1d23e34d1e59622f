"""Locks between processes, on any operating system."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType

_POLL_SECONDS = 0.002  # short enough to find the gap between another process's transactions


@cache
def _filelock() -> ModuleType:
    """A command that only reads does not wait for this import."""
    with warnings.catch_warnings(action="ignore"):  # it says so when it must do without the kernel's locks
        import filelock
    return filelock


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Released if the process dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with _filelock().FileLock(path).acquire(poll_interval=_POLL_SECONDS):
        yield


def can_lock_an_open_file() -> bool:
    """And rename it meanwhile, which Windows forbids."""
    return _filelock().has_fcntl


def lock_until_closed(descriptor: int) -> None:
    _filelock().lock_descriptor(descriptor, poll_interval=_POLL_SECONDS)
