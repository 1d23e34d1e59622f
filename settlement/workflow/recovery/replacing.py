"""Sets aside what a home has, and puts a backup's database, archive, settings and reports in place. Nothing is deleted."""

import os
import re
import shutil
from pathlib import Path

from settlement.errors import SettlementError
from settlement.home import REPORTS_FOLDER, Home
from settlement.outputs.whole_files import sha256_of, whole_file
from settlement.store import copying, files, schema
from settlement.store.database import Store, sqlite_file
from settlement.workflow.journal import Journal
from settlement.workflow.recovery import history
from settlement.workflow.recovery.backup import SETTINGS, Backup, copy, report_files
from settlement.workflow.recovery.course import archived_files

_DATABASE = "settlement.db"
_DATABASE_URL = re.compile(r"""^(?=[ \t]*["']?database_url["']?[ \t]*=)""", re.MULTILINE)


def set_aside(store: Store, folder: Path, journal: Journal) -> None:
    """Moves out/ and the database into the folder. After a crash, a second call moves the rest."""
    home = store.home
    folder.mkdir(parents=True, exist_ok=True)
    for path in (home.archive / history.FILE, home.identity):
        if path.exists():
            copy(path, folder / path.name)
    _move_files(home.out, folder / "out")
    if store.file:
        # A log that stayed behind would be applied to the restored database, so it goes first.
        for suffix in ("-shm", "-wal", "-journal", ""):
            path = store.file.with_name(store.file.name + suffix)
            if path.exists():
                shutil.move(path, folder / f"{_DATABASE}{suffix}")
    else:
        _set_postgresql_aside(store, folder, journal)


def _move_files(source: Path, target: Path) -> None:
    """The folders themselves stay, since one may be a mount or a link, or have permissions of its own."""
    target.mkdir(exist_ok=True)
    for folder, _, names in os.walk(source, onerror=_unless_missing, followlinks=True):
        destination = target / Path(folder).relative_to(source)
        destination.mkdir(exist_ok=True)
        for name in names:
            shutil.move(Path(folder, name), destination / name)


def _unless_missing(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error


def _set_postgresql_aside(store: Store, folder: Path, journal: Journal) -> None:
    with store.as_it_is() as tx:
        if not copying.has_tables(tx):
            return
    unfinished = folder / f".{_DATABASE}.tmp"
    unfinished.unlink(missing_ok=True)
    try:
        with store.as_it_is() as tx:
            schema.upgrade(tx)
            copying.dump(tx, unfinished)
        unfinished.replace(folder / _DATABASE)
    except SettlementError:
        unfinished.unlink(missing_ok=True)
        name = re.sub(r"\W+", "_", folder.relative_to(store.home.path).as_posix()).lower()
        with store.as_it_is() as tx:
            copying.move_tables(tx, name)
            tx.commit()
        journal.warn(f"The present database cannot be read whole, so its tables were moved to the schema {name}.")


def put_database(store: Store, working_copy: Path) -> None:
    if store.file:
        copying.use_write_ahead_log(working_copy)
        store.file.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(working_copy, store.file)
        return
    with store.as_it_is() as target, sqlite_file(working_copy) as source:
        copying.replace_contents(source, target)
        target.commit()


def is_sound(archive: Path, archived_as: str) -> bool:
    """Tells whether an archived file is there, with the checksum for which its folders are named."""
    path = archive / archived_as
    return path.is_file() and sha256_of(path).startswith(path.parent.parent.name + path.parent.name)


def fill_archive(home: Home, backup: Backup, aside: Path) -> None:
    """Brings back the archived files that the home has lost, or has only in a damaged form."""
    for source in archived_files(backup.archive):
        name = source.relative_to(backup.archive).as_posix()
        if is_sound(home.archive, name) or not is_sound(backup.archive, name):
            continue
        if (home.archive / name).exists():
            copy(home.archive / name, aside / "archive" / name)
        copy(source, home.archive / name)


def put_back_issued_files(store: Store, issued_out: Path) -> None:
    """Copies back the recorded files that could not be written anew, such as those of a retired report."""
    with store.read() as tx:
        recorded = files.all_checksums(tx)
    for name, sha256 in recorded.items():
        issued, path = issued_out / name, store.home.out / name
        if not path.exists() and issued.is_file() and sha256_of(issued) == sha256:
            copy(issued, path)


def put_reports(home: Home, backup: Backup, journal: Journal) -> None:
    """Gives a home without reports/ that of the backup. One that it has is newer, and stays."""
    folder = home.path / REPORTS_FOLDER
    names = [path.relative_to(backup.reports) for path in report_files(backup.reports)]
    if folder.exists():
        lacking = [str(name) for name in names if not (folder / name).exists()]
        if lacking:
            journal.warn(f"The home keeps its own {REPORTS_FOLDER}/, which lacks {', '.join(lacking)} of the backup's.")
    elif names:
        # The folder appears whole, since the next attempt would keep a part of it.
        unfinished = home.path / f".{REPORTS_FOLDER}.tmp"
        shutil.rmtree(unfinished, ignore_errors=True)
        for name in names:
            copy(backup.reports / name, unfinished / name)
        unfinished.rename(folder)


def put_settings(home: Home, backup: Backup, journal: Journal) -> None:
    """Gives a home without settings those of the backup. Settings that it has are newer, and stay."""
    path = home.path / SETTINGS
    if not backup.settings.exists():
        return
    if path.exists():
        if path.read_bytes() != backup.settings.read_bytes():
            journal.info(f"The home keeps its own {SETTINGS}, which differs from {backup.settings}.")
        return
    # The address is that of the first home's database, which a trial restore must never replace.
    text, addresses = _DATABASE_URL.subn("# ", backup.settings.read_text(encoding="utf-8-sig"))
    with whole_file(path) as file:
        file.write(text.encode())
    shutil.copymode(backup.settings, path)
    if addresses:
        journal.warn(f"{SETTINGS} came back with database_url as a comment. It names the first home's database.")
