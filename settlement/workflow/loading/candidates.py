"""Finds the files to take in, and puts them in their order."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from settlement.engine.feeds import Feed
from settlement.errors import Refused, WrongCall
from settlement.home import Home
from settlement.inputs.formats import containers
from settlement.inputs.recognition.headers import Manner, likeliest
from settlement.inputs.recognition.headings import Headings
from settlement.reports import FEEDS
from settlement.workflow.prices import portfolio
from settlement.workflow.recovery import history


@dataclass(frozen=True)
class Candidate:
    path: Path
    name: str
    feed: Feed | None = None
    completes: int | None = None  # a load that stored the same prices without their parts


def inbox_files(home: Home) -> list[Candidate]:
    return _in_order(home, _walk(home.inbox, None)) if home.inbox.exists() else []


def files_at(home: Home, paths: Iterable[Path], feed: Feed | None = None) -> list[Candidate]:
    found: list[Candidate] = []
    paths = list(paths)
    first_names = history.first_names(home.archive, paths)
    for path in paths:
        if not path.exists():
            raise WrongCall(f"There is no file or folder {path}.")
        folder = (path if path.is_dir() else path.parent).resolve()
        told = feed or (FEEDS.get(folder.name.lower()) if folder.parent.name == "inbox" else None)
        name = first_names.get(path) or _printable(path.name)
        found += (
            _walk(path, told, feed) if path.is_dir() else [Candidate(path, name, told or _named(Path(name).parent))]
        )
    return _in_order(home, found)


def _walk(root: Path, default: Feed | None, forced: Feed | None = None) -> Iterator[Candidate]:
    def fail(error: OSError) -> None:
        raise error

    for folder, subfolders, names in os.walk(root, onerror=fail, followlinks=True):
        subfolders[:] = [name for name in subfolders if not _passed_over(name)]
        within = Path(folder).relative_to(root)
        told = _named(within) or default
        for name in names:
            if not _passed_over(name):
                yield Candidate(Path(folder, name), _printable(str(within / name)), forced or told)


def _named(folder: Path) -> Feed | None:
    return next((FEEDS[part.lower()] for part in reversed(folder.parts) if part.lower() in FEEDS), None)


def _passed_over(name: str) -> bool:
    if name.lower() in ("thumbs.db", "desktop.ini"):  # Windows puts them in any folder
        return True
    return name.startswith((".", "~$")) or name.lower().endswith((".part", ".tmp"))


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def _in_order(home: Home, files: Iterable[Candidate]) -> list[Candidate]:
    """Puts first the files that others depend on, such as reference data, and otherwise the oldest.

    That takes a look at each file's headers before any is loaded. `Intake` opens it again for its rows, so that an
    inbox of any size has only a few files open at a time.
    """

    def comes_first(feed: Feed) -> bool:
        return not feed.grid or (home.settings.portfolio_nodes_only and portfolio.names_nodes(feed))

    def rank(file: Candidate) -> tuple[bool, int, str]:
        try:
            can_wait = not _has_feed(file, manner_of(home, file), comes_first)
            return can_wait, file.path.stat().st_mtime_ns, file.name
        except OSError:
            return True, 0, file.name

    listed = list(files)
    return sorted(listed, key=rank) if len(listed) > 1 else listed


def manner_of(home: Home, file: Candidate) -> Manner:
    return Manner(file.feed, Headings.of(home.settings.headers))


def _has_feed(file: Candidate, manner: Manner, wanted: Callable[[Feed], bool]) -> bool:
    """Tells from its headers alone whether a file has a sheet of a wanted feed."""
    if not file.path.is_file():
        return False
    with suppress(Refused), closing(containers.sheets(file.path, file.name)) as sheets:
        for sheet in sheets:
            sheet.find_header(manner.headings.known)
            feed, header = likeliest(sheet, manner)
            if wanted(feed) and not header.lacks(feed, keys_only=True):
                return True
    return False
