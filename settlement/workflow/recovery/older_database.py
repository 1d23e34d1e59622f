"""Notices a database that is older than its home, as when a backup was put back by hand.

Going on with it would issue other files under old names.
"""

from datetime import UTC, date
from pathlib import Path

from settlement.errors import SettlementError, counted, listing
from settlement.market import clock
from settlement.store import billing, recovery
from settlement.store.database import Store, Tx
from settlement.store.versions import FINAL
from settlement.workflow.recovery import history, issued
from settlement.workflow.recovery.course import Course, Known, never_loaded
from settlement.workflow.recovery.steps import Adjustment, Closing, Run

CURE = (
    "Run `settlement restore DIR` with your newest backup. It sets out/ aside, and repeats what came after the backup. "
    "If this database is that backup, put back by hand, first make a DIR of it with `settlement backup DIR`."
)


def lost_steps(tx: Tx, archive: Path) -> list[str]:
    """Returns warnings of what the archive records and the database does not know."""
    known = Known.of(tx)
    course = Course.of(history.parse(history.contents(archive)))
    # A run or an adjustment may have left only a draft, and what was published is noticed in out/.
    lost = [step for step in course.to_repeat(known) if not isinstance(step, Adjustment | Run)]
    warnings = []
    # A close that is last in the history may have been cut short. If it was issued, out/ shows that too.
    if lost and not (len(lost) == 1 and isinstance(lost[0], Closing)):
        warnings.append(
            f"archive/ records {counted(len(lost), 'step')} that the database does not know. {CURE}\n"
            + listing([f"  {step}" for step in lost])
        )
    others = never_loaded(archive, known, lost)
    if others:
        warnings.append(
            f"archive/ has {counted(len(others), 'file')} that the database does not know, and nothing of that is "
            "billed. Give each to `settlement ingest` with the options that it first had, or move it away.\n"
            + listing([f"  {path}" for path in others])
        )
    return warnings + lost_withdrawals(course, known)


def lost_withdrawals(course: Course, known: Known) -> list[str]:
    """Returns a warning for each withdrawal that a crash, or a backup put back by hand, has undone."""
    return [
        f"{load.name} (file {load.id}) is in force, though archive/{history.FILE} records that it was withdrawn. If "
        f"it is wrong, run `settlement withdraw {load.id}`."
        for load in course.withdrawn_but_in_force(known)
    ]


def behind(store: Store, *, thorough: bool = False) -> str | None:
    """Returns what to tell the user, if out/ has files of versions or closes that the database does not know."""
    with store.read() as tx:
        newest = recovery.newest_version_time(tx)
    # A file from after the backup is younger than its newest version, and so is its folder. Clocks may differ a little.
    since = 0 if thorough or not newest else (newest - clock.HOUR).replace(tzinfo=UTC).timestamp()
    files = issued.files_in(store.home.out, since)
    if not files:
        return None
    with store.read() as tx:  # after the listing, since a file comes after its commit
        closed = billing.closed(tx)
        stored = recovery.version_names(tx, min(file.first_day for file in files))
    unknown: dict[tuple[str, date, str], Path] = {}
    for file in files:
        version = (file.report, file.first_day, file.label)
        is_known = file.first_day in closed if file.label == FINAL else version in stored
        if not is_known:
            unknown[version] = file.path
    if not unknown:
        return None
    return (
        f"The database is older than out/, which has files of {counted(len(unknown), 'version')} that it does not "
        f"know, such as {max(unknown.values()).relative_to(store.home.out)}. Nothing was changed.\n{CURE}"
    )


def refuse_if_behind(store: Store) -> None:
    # Without a database, a home that has published files has been refused already.
    message = behind(store) if store.exists() else None
    if message:
        raise SettlementError(message)
