"""Brings a database, new or old, to this release's schema with Alembic."""

import threading
from pathlib import Path

import sqlalchemy as sa

from settlement.errors import SettlementError
from settlement.release import RELEASE
from settlement.reports import OURS
from settlement.store import declared

MIGRATIONS = Path(__file__).with_name("migrations")
VERSION_TABLE = "settlement_schema"  # not Alembic's usual name, which Airflow's own database uses

# Each file is named for its revision, so the usual case needs no import of Alembic.
REVISIONS = sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/[0-9]*.py"))

_one_at_a_time = threading.Lock()  # Alembic keeps its context in module globals


def is_current(tx: sa.Connection) -> bool:
    return _is_migrated(tx) and declared.is_current(tx, OURS.reports.values())


def upgrade(tx: sa.Connection) -> None:
    if not _is_migrated(tx):
        _migrate(tx)
    if not declared.is_current(tx, OURS.reports.values()):
        from settlement.store.migrations import first_entries  # it needs the database module, which needs this one

        unsplit = declared.was_never_recorded(tx)
        declared.bring_up_to_date(tx, OURS.reports.values())
        if unsplit:
            first_entries.split_all(tx)


def _is_migrated(tx: sa.Connection) -> bool:
    if not sa.inspect(tx).has_table(VERSION_TABLE):
        return False
    revision = tx.execute(sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE))).scalar()
    if revision is not None and revision not in REVISIONS:
        raise SettlementError(
            f"This database was written by a newer release (schema {revision}; release {RELEASE} knows up to "
            f"{REVISIONS[-1]}). It was not touched. Upgrade pjm-settlement, or restore a backup from before the upgrade."
        )
    return revision == REVISIONS[-1]


def _migrate(tx: sa.Connection) -> None:
    from alembic import command, config  # it is slow to import, and only the first command of a release needs it

    settings = config.Config(attributes={"connection": tx})
    settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with _one_at_a_time:
        command.upgrade(settings, "head")
