"""Finds the commit that this copy of the package comes from, by reading files: git is not run, and need not be there.

The build runs this file by itself, so it imports nothing of the package.
"""

import re
from pathlib import Path

STAMP = "commit.txt"  # which the build puts in the package
_DIGITS = 10


def commit_of(package: Path) -> str | None:
    """Returns the first digits of the commit, if the package is in this project's checkout or was built from one."""
    found = _text(package / STAMP) or _checked_out(package.parent)
    if not re.fullmatch(f"[0-9a-f]{{{_DIGITS},}}", found):
        return None
    return found[:_DIGITS]


def _checked_out(root: Path) -> str:
    """Looks in no folder above, and in no other project: that would be a repository which the package was copied into."""
    if 'name = "pjm-settlement"' not in _text(root / "pyproject.toml").splitlines():
        return ""
    git = root / ".git"
    if link := _text(git):  # in a worktree or a submodule, it is a file that names the folder
        git = root / link.removeprefix("gitdir: ")
    head = _text(git / "HEAD")
    if not head.startswith("ref: "):
        return head
    branch = head.removeprefix("ref: ")
    shared = git / _text(git / "commondir")  # worktrees share their branches
    return _text(shared / branch) or _packed(shared, branch)


def _packed(git: Path, branch: str) -> str:
    for line in _text(git / "packed-refs").splitlines():
        commit, _, name = line.partition(" ")
        if name == branch:
            return commit
    return ""


def _text(path: Path) -> str:
    """Reads a file, and gives an empty text for one that cannot be read."""
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""
