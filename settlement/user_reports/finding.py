"""Finds the files of the user's own reports: those in the home's folder, and those that packages name."""

import sys
from dataclasses import dataclass
from functools import lru_cache
from importlib import metadata, util
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from settlement.engine.declaration import ReportFile
from settlement.home import REPORTS_FOLDER
from settlement.reports import UnusableFile

ENTRY_POINTS = "settlement.reports"


@dataclass(frozen=True)
class FoundFiles:
    readable: tuple[ReportFile, ...] = ()
    unreadable: tuple[UnusableFile, ...] = ()


def files_of(home: Path) -> FoundFiles:
    found = [_of_a_package(module) for module in _entry_points(tuple(sys.path))]
    try:
        found += [_read(path, f"{REPORTS_FOLDER}/{path.name}") for path in paths_in(home / REPORTS_FOLDER)]
    except OSError as error:
        found.append(_unreadable(f"{REPORTS_FOLDER}/", error))
    return FoundFiles(
        tuple(file for file in found if isinstance(file, ReportFile)),
        tuple(file for file in found if isinstance(file, UnusableFile)),
    )


def paths_in(folder: Path) -> list[Path]:
    """Lists a folder's Python files. A name that begins with a dot or an underscore sets a file aside."""
    if not folder.is_dir():
        return []
    return sorted(path for path in folder.iterdir() if path.suffix.lower() == ".py" and path.name[0] not in "._~")


@lru_cache(maxsize=1)
def _entry_points(search_path: tuple[str, ...]) -> list[str]:
    """Lists their modules. As with any package, a running server sees a new one only after a restart."""
    return sorted({point.module for point in metadata.entry_points(group=ENTRY_POINTS)})


def _of_a_package(module: str) -> ReportFile | UnusableFile:
    try:
        spec = _without_importing(module)
    except Exception as error:  # a package may bring a finder of its own, whose code is not ours
        return UnusableFile(module, f"{module}: its package cannot be found ({error}). Install it again.")
    if not spec or not spec.origin:
        return UnusableFile(module, f"{module}: an entry point names this module, but there is none. Correct it.")
    return _read(Path(spec.origin), f"{module.replace('.', '/')}.py")


def _without_importing(module: str) -> ModuleSpec | None:
    """Finds a module, and runs no `__init__.py` above it. That could print into a statement, or end the command."""
    top, *inner = module.split(".")
    spec = util.find_spec(top)
    for name in inner:
        if not spec or not spec.submodule_search_locations:
            return None
        spec = PathFinder.find_spec(name, list(spec.submodule_search_locations))
    return spec


def _read(path: Path, name: str) -> ReportFile | UnusableFile:
    """Reads the same text whichever line ends an editor has saved, so that those are no change of rules."""
    name = name.encode(errors="backslashreplace").decode()
    try:
        return ReportFile(name, path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        return _unreadable(name, error)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        return UnusableFile(name, f"{name}, line {line}: this is not UTF-8 text. Save the file as UTF-8.")


def _unreadable(name: str, error: OSError) -> UnusableFile:
    return UnusableFile(name, f"{name} cannot be read: {error.strerror}. Let every Airflow component's user read it.")
