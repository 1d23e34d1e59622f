"""Locks between processes, on any operating system."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

with warnings.catch_warnings(action="ignore"):  # it says so when it must do without the kernel's locks
    import filelock

CAN_LOCK_AN_OPEN_FILE = filelock.has_fcntl  # and rename it meanwhile, which Windows forbids
_POLL_SECONDS = 0.002  # short enough to find the gap between another process's transactions


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Released if the process dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(path).acquire(poll_interval=_POLL_SECONDS):
        yield


def lock_until_closed(descriptor: int) -> None:
    filelock.lock_descriptor(descriptor, poll_interval=_POLL_SECONDS)
