"""Restores a home from a backup, and brings it up to date from its archive.

Every attempt starts over from the backup and the history, and changes neither until it is done. That is why it can be
run again after a crash or a stop.
"""

import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from settlement.errors import SettlementError, Unavailable, counted, listing
from settlement.home import Home
from settlement.locks import file_lock
from settlement.market import clock
from settlement.outputs.whole_files import whole_file
from settlement.reports import REPORTS
from settlement.store import billing, files, identity, restore_mark, schema, versions
from settlement.store.database import Store, sqlite_file
from settlement.store.files import Publication
from settlement.store.restore_mark import RestoreMark, Stage
from settlement.store.versions import FINAL
from settlement.workflow.journal import Journal
from settlement.workflow.loading.inbox import SET_ASIDE
from settlement.workflow.publishing.publish import ensure_published
from settlement.workflow.recovery import backup as backups
from settlement.workflow.recovery import history, issued, older_database, replacing
from settlement.workflow.recovery.backup import Backup
from settlement.workflow.recovery.course import Course, Known, archived_files, months_closed_by, runs_among
from settlement.workflow.recovery.repeating import Choices, Repeater, Stopped
from settlement.workflow.recovery.rerunning import Rerunner
from settlement.workflow.recovery.steps import Closing, Ingest, PastStep

_WORKING_COPY = ".restoring.db"

Reconcile = Callable[[Store, Journal], object]


@dataclass(frozen=True)
class Restored:
    set_aside: Path
    steps: int  # that came after the backup, runs aside


def restore(home: Home, folder: Path, choices: Choices, journal: Journal, reconcile: Reconcile) -> Restored:
    """Restores the backup in `folder`. `reconcile` compares PJM's files again, which is an audit's job."""
    if folder.resolve() == home.path or folder.resolve().is_relative_to(home.out.resolve()):
        raise SettlementError(f"{folder} is itself replaced by a restore. Name a backup that lies elsewhere.")
    backup = backups.checked(folder)
    with file_lock(home.path / ".restore.lock"):
        working_copy = home.path / _WORKING_COPY
        try:
            known, mark = _put_in_place(home, backup, working_copy, choices, journal)
        finally:
            _remove(working_copy)
        home = Home.at(home.path)  # its settings may have come back
        aside = home.path / mark.set_aside
        with Store(home, restoring=True) as store:
            rerunner = Rerunner(store, journal)
            try:
                later = _repeat_later_steps(Repeater(store, journal, choices, aside / "out", rerunner), backup, known)
            except Stopped as stop:
                restore_mark.write(home, replace(mark, stage=Stage.STOPPED))
                raise Stopped(
                    f"{stop}\nThen run `settlement restore {folder}` again. Until it has finished, the books can be "
                    f"read as they stood before that step, but not changed. What was issued is in {aside / 'out'}."
                ) from None
            _publish_everything(store, journal)
            replacing.put_back_issued_files(store, aside / "out")
            rerunner.settle_the_rest(aside / "out", later)
            reconcile(store, journal)
            history.finish_rewriting(home)
            rerunner.warn_of_other_rules()
            _warn_of_what_is_not_back(store, aside / "out", journal)
        restore_mark.write(home, replace(mark, stage=Stage.DONE))
    return Restored(aside, len(later) - len(runs_among(later)))


def _remove(working_copy: Path) -> None:
    for suffix in ("", "-journal", "-wal", "-shm"):
        working_copy.with_name(working_copy.name + suffix).unlink(missing_ok=True)


def _put_in_place(
    home: Home, backup: Backup, working_copy: Path, choices: Choices, journal: Journal
) -> tuple[Known, RestoreMark]:
    """Refuses what it can before anything is touched, and then takes the home back to the backup."""
    _remove(working_copy)
    backups.copy_database(backup, working_copy)
    with sqlite_file(working_copy) as tx:
        schema.upgrade(tx)
        known, backup_identity = Known.of(tx), identity.of_database(tx)
        new_identity = backup_identity or identity.of_home(home) or uuid.uuid4().hex
        identity.give(tx, new_identity)
        tx.commit()
    with Store(home, restoring=True) as store:
        _refuse_another_homes_backup(home, backup, known, backup_identity)
        _refuse_another_database(store, backup, new_identity)
        _refuse_lost_files(home, backup, known, choices)
        mark = _begin(home, backup)
        store.wait_for_writers()
        aside = home.path / mark.set_aside
        if mark.stage is Stage.REPEATING:
            aside /= f"attempt-{mark.attempt - 1}"  # what is there now is the work of the attempt before
        replacing.set_aside(store, aside, journal)
        mark = replace(mark, stage=Stage.REPEATING)
        restore_mark.write(home, mark)
        replacing.fill_archive(home, backup, aside)
        replacing.put_settings(home, backup, journal)
        replacing.put_reports(home, backup, journal)
        replacing.put_database(store, working_copy)
    with whole_file(home.identity) as file:
        file.write(f"{new_identity}\n".encode())
    return known, mark


def _begin(home: Home, backup: Backup) -> RestoreMark:
    """Marks the home, after which no other command changes it. A second attempt keeps the first one's folder."""
    earlier = restore_mark.read(home)
    source = str(backup.folder.resolve())
    if earlier and earlier.unfinished:
        stage = Stage.SETTING_ASIDE if earlier.stage is Stage.SETTING_ASIDE else Stage.REPEATING
        mark = RestoreMark(stage, source, earlier.set_aside, earlier.attempt + 1)
    else:
        folder = f"{SET_ASIDE}/restore-{clock.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
        mark = RestoreMark(Stage.SETTING_ASIDE, source, folder, attempt=1)
    restore_mark.write(home, mark)
    return mark


def _course(home: Home, backup: Backup) -> Course:
    """Follows the home's history, unless that is lost or is only the beginning of the backup's."""
    own, copied = history.contents(home.archive), history.contents(backup.archive)
    return Course.of(history.parse(copied if copied.startswith(own) else own))


def _refuse_another_homes_backup(home: Home, backup: Backup, known: Known, backup_identity: str | None) -> None:
    archived = {path.relative_to(home.archive).as_posix() for path in archived_files(home.archive)}
    if not archived and not issued.files_in(home.out):
        return
    home_identity = identity.of_home(home)
    if home_identity and backup_identity:
        is_foreign = home_identity != backup_identity
    else:
        is_foreign = bool(archived) and archived.isdisjoint(load.archived_as for load in known.loads.values())
    cure = "Nothing was changed. Name one of this home's backups, or restore this one into a new, empty home."
    if is_foreign:
        raise SettlementError(f"{backup.folder} is a backup of another home than {home.path}. {cure}")
    file = _course(home, backup).contradicting(known)
    if file:
        raise SettlementError(
            f"{backup.folder} is a backup of another home, or this one has gone another way since: its file "
            f"{file.number} is {known.loads[file.number].name}, and the home's is another, {file.name}. {cure}"
        )


def _refuse_another_database(store: Store, backup: Backup, expected_identity: str) -> None:
    """Refuses to replace a database that is in use by another home, or to overlook the home's own."""
    home = store.home
    mark = restore_mark.read(home)
    if store.file and not store.file.exists():
        forgotten = backup.from_postgresql and not home.settings.database_url and identity.of_home(home)
        if forgotten and not mark:
            raise SettlementError(
                f"{backup.folder} is a backup of a PostgreSQL database, but no database is named. Nothing was changed. "
                "Name the home's database in SETTLEMENT_DATABASE_URL, or a new one such as sqlite:////path/to/file.db."
            )
        return
    if not store.file:
        with store.as_it_is():
            pass  # a server that cannot be reached is no damaged database
    present = None
    with suppress(SettlementError), store.as_it_is() as tx:
        present = identity.of_database_in_use(tx)
    is_new_home = not identity.of_home(home) and not archived_files(home.archive) and not mark
    if present and (present != expected_identity or is_new_home):
        raise SettlementError(
            f"The database {store.name} is in use by another home. Nothing was changed. Name this home's own database "
            "or an empty one, in SETTLEMENT_DATABASE_URL or the setting database_url."
        )


def _refuse_lost_files(home: Home, backup: Backup, known: Known, choices: Choices) -> None:
    later = _course(home, backup).to_repeat(known, issued.closed_months(home.out))
    needed = [file for step in later if isinstance(step, Ingest) for file in step.files]
    lost = [
        f"{file}: --without {file.archived_as}"
        for file in needed
        if file.archived_as not in choices.without
        and not replacing.is_sound(home.archive, file.archived_as)
        and not replacing.is_sound(backup.archive, file.archived_as)
    ]
    if lost:
        raise SettlementError(
            f"Of the files that came after the backup, {len(lost):,} cannot be found whole. Nothing was changed. Put "
            f"each back under archive/, or add its option to go on without its amounts.\n{listing(lost)}"
        )


def _repeat_later_steps(repeater: Repeater, backup: Backup, known: Known) -> list[PastStep]:
    home = repeater.store.home
    course = _course(home, backup)
    issued_months = issued.closed_months(repeater.issued_out)
    later: list[PastStep] = course.to_repeat(known, issued_months)
    # A statement shows a close even where the history has lost it.
    recorded = known.closed | months_closed_by(later)
    later += [Closing(month=month) for month in sorted(issued_months - recorded)]
    history.begin_rewriting(home, [step for step in course.steps if known.has(step)])
    for step in later:
        repeater.repeat(step)
    with repeater.store.read() as tx:
        for warning in older_database.lost_withdrawals(course, Known.of(tx)):
            repeater.journal.warn(warning)
    return later


def _publish_everything(store: Store, journal: Journal) -> None:
    """Writes out/ anew. A file that cannot be made as it first was is named, and holds up nothing else."""
    with store.read() as tx:
        daily = [version for version in versions.find(tx) if version.label != FINAL and version.report in REPORTS]
        publications: list[Publication] = [*daily, *billing.closed(tx)]
    for publication in publications:
        try:
            journal.files += len(ensure_published(store, publication))
        except Unavailable:
            raise
        except SettlementError as error:
            journal.failure(str(error))


def _warn_of_what_is_not_back(store: Store, issued_out: Path, journal: Journal) -> None:
    changed = issued.not_issued_again(issued_out, store.home.out)
    if changed:
        journal.warn(
            f"{counted(len(changed), 'issued file')} did not come back the same. Compare {issued_out} with out/, and "
            f"tell whoever received them.\n{listing([f'  {name}' for name in changed])}"
        )
    with store.read() as tx:
        missing = [name for name in sorted(files.all_checksums(tx)) if not (store.home.out / name).exists()]
        unnamed = [name for name in missing if Path(name) not in changed]
        if unnamed:
            journal.warn(
                f"{counted(len(unnamed), 'published file')} could not be written again, as happens when a report is "
                "retired or not registered. Copy each into out/ from the first home, or from whoever received it.\n"
                + listing([f"  {name}" for name in unnamed])
            )
        for warning in older_database.lost_steps(tx, store.home.archive):
            journal.warn(warning)
