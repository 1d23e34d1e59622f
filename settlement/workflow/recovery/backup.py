"""Makes a backup, and checks one before it is restored."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

from settlement.errors import SettlementError, Unavailable, listing
from settlement.home import REPORTS_FOLDER
from settlement.market import clock
from settlement.outputs.whole_files import sha256_of, whole_file
from settlement.release import RELEASE
from settlement.store import copying, loads, restore_mark
from settlement.store.database import Store
from settlement.store.loads import Load
from settlement.workflow.recovery import history
from settlement.workflow.recovery.course import archived_files

SETTINGS = "settlement.toml"
_DATABASE = "database.sqlite"
_HANDMADE_DATABASE = "settlement.db"  # as the manual of earlier releases had it copied
_MANIFEST = "backup.json"  # written last, so a backup that has it is whole
_FORMAT = 1


@dataclass(frozen=True)
class Backup:
    folder: Path
    database: Path
    from_postgresql: bool = False

    @property
    def archive(self) -> Path:
        return self.folder / "archive"

    @property
    def settings(self) -> Path:
        return self.folder / SETTINGS

    @property
    def reports(self) -> Path:
        return self.folder / REPORTS_FOLDER


@dataclass(frozen=True)
class NewBackup:
    archived_files: int
    harmed: list[Load]  # those whose archived file is missing or damaged in the home, and so in the backup


def make(store: Store, folder: Path) -> NewBackup:
    """Copies the database, then the history, then the files. Each has all that those before it name, so runs go on."""
    home = store.home
    _check_destination(store, folder)
    with store.read() as tx:
        folder.mkdir(parents=True, exist_ok=True)
        stored = loads.find(tx)
        copying.dump(tx, folder / _DATABASE)
    fault = copying.damage(folder / _DATABASE)
    if fault:
        raise SettlementError(f"The database is damaged, so {folder} is no backup: {fault}. Restore an earlier one.")
    checksums = {_DATABASE: sha256_of(folder / _DATABASE)}
    with whole_file(folder / "archive" / history.FILE) as file:
        file.write(history.contents(home.archive))
    checksums[f"archive/{history.FILE}"] = file.sha256
    archived = archived_files(home.archive)
    for path in archived + report_files(home.path / REPORTS_FOLDER):
        name = path.relative_to(home.path).as_posix()
        checksums[name] = copy(path, folder / name)
    if (home.path / SETTINGS).exists():
        copy(home.path / SETTINGS, folder / SETTINGS)  # it has no checksum, since a user may edit or withhold it
    if not store.exists():  # it raises if a restore has begun meanwhile
        raise Unavailable("The database was removed during the backup.")
    manifest = {
        "format": _FORMAT,
        "release": RELEASE,
        "made_at_utc": clock.now().isoformat(),
        "database": store.url.get_backend_name(),
        "sha256": checksums,
    }
    with whole_file(folder / _MANIFEST) as file:
        file.write(json.dumps(manifest, indent=2).encode())
    harmed = [load for load in stored if checksums.get(f"archive/{load.archived_as}") != load.sha256]
    return NewBackup(len(archived), harmed)


def _check_destination(store: Store, folder: Path) -> None:
    home = store.home
    mark = restore_mark.read(home)
    if mark and mark.unfinished:
        raise SettlementError(f"A restore has not finished. Finish it first: settlement restore {mark.backup}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SettlementError(f"{folder} is not empty, and a backup never overwrites anything. Name a new folder.")
    for own in (home.inbox, home.archive, home.out, home.path / REPORTS_FOLDER):
        if folder.resolve().is_relative_to(own.resolve()):
            raise SettlementError(f"A backup cannot go inside {own}. Name a folder elsewhere, best on another disk.")
    if not store.exists():
        raise SettlementError(f"The home {home.path} has nothing to back up. Check --home and SETTLEMENT_HOME.")


def report_files(folder: Path) -> list[Path]:
    """Lists the files of the user's own reports, without what Python has compiled from them."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    return sorted(path for path in files if path.parent.name != "__pycache__")


def copy(source: Path, target: Path) -> str:
    """Copies a file whole, with its time and permissions, and returns its checksum."""
    with source.open("rb") as original, whole_file(target) as duplicate:
        shutil.copyfileobj(original, duplicate)
    shutil.copystat(source, target)
    return duplicate.sha256


def checked(folder: Path) -> Backup:
    """Returns the backup in a folder, once every file of it has been found to be whole."""
    if not folder.is_dir():
        raise SettlementError(f"There is no folder {folder}. Name one that `settlement backup` made.")
    if not (folder / _MANIFEST).exists():
        return _handmade(folder)
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        if manifest["format"] > _FORMAT:
            raise SettlementError(f"Release {manifest['release']} made {folder}. Upgrade pjm-settlement to restore it.")
        checksums = {_DATABASE: manifest["sha256"][_DATABASE], **manifest["sha256"]}
        from_postgresql = manifest["database"] == "postgresql"
    except (ValueError, KeyError, TypeError):
        raise _damaged(folder, [f"{_MANIFEST} cannot be read."]) from None
    faults = []
    for name, sha256 in checksums.items():
        if not (folder / name).is_file():
            faults.append(f"{name} is missing.")
        elif sha256_of(folder / name) != sha256:
            faults.append(f"{name} has changed.")
    if faults:
        raise _damaged(folder, faults)
    return Backup(folder, folder / _DATABASE, from_postgresql)


def _handmade(folder: Path) -> Backup:
    if (folder / _DATABASE).exists():
        raise _damaged(folder, [f"It has no {_MANIFEST}, so it was never finished."])
    if not (folder / _HANDMADE_DATABASE).is_file():
        raise SettlementError(
            f"{folder} is not a backup: it has neither {_MANIFEST} nor {_HANDMADE_DATABASE}. If yours came from "
            "pg_dump, put it into an empty database with pg_restore, name that in database_url, and run "
            "`settlement backup NEW` and then `settlement restore NEW`."
        )
    return Backup(folder, folder / _HANDMADE_DATABASE)


def copy_database(backup: Backup, path: Path) -> None:
    """Makes a working copy, so that the backup itself is never migrated or changed."""
    fault = copying.copy_file(backup.database, path)
    if fault:
        raise _damaged(backup.folder, [f"{backup.database.name} cannot be copied: {fault}."])


def _damaged(folder: Path, faults: list[str]) -> SettlementError:
    return SettlementError(
        f"The backup {folder} is damaged or incomplete. Nothing was changed. Restore another: an older one does as "
        f"well, as long as the home has its archive/.\n{listing(faults)}"
    )
