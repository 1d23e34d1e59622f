"""Makes a new database, or brings an older one to this release's schema with Alembic."""

import threading
from pathlib import Path

import sqlalchemy as sa

from settlement import __version__
from settlement.errors import SettlementError
from settlement.store import declared, tables, views

MIGRATIONS = Path(__file__).with_name("migrations")
VERSION_TABLE = "settlement_schema"  # not Alembic's usual name, which Airflow's own database uses

# Each file is named for its revision, so the usual case needs no import of Alembic.
REVISIONS = sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/[0-9]*.py"))

_one_at_a_time = threading.Lock()  # Alembic keeps its context in module globals


def is_current(tx: sa.Connection) -> bool:
    return _is_migrated(tx) and declared.is_current(tx)


def upgrade(tx: sa.Connection) -> None:
    if not sa.inspect(tx).has_table(VERSION_TABLE):
        _create(tx)
    elif not _is_migrated(tx):
        _migrate(tx)
    if not declared.is_current(tx):
        from settlement.store import shares  # it needs the database module, which needs this one

        unsplit = declared.was_never_recorded(tx)
        declared.bring_up_to_date(tx)
        if unsplit:
            shares.fill(tx)


def _is_migrated(tx: sa.Connection) -> bool:
    if not sa.inspect(tx).has_table(VERSION_TABLE):
        return False
    revision = tx.execute(sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE))).scalar()
    if revision is not None and revision not in REVISIONS:
        raise SettlementError(
            f"This database was written by a newer release (schema {revision}; release {__version__} knows up to "
            f"{REVISIONS[-1]}). It was not touched. Upgrade pjm-settlement, or restore a backup from before the upgrade."
        )
    return revision == REVISIONS[-1]


def _create(tx: sa.Connection) -> None:
    """Gives what the migrations would, as a test holds, without the time that Alembic takes to import."""
    tables.metadata.create_all(tx, checkfirst=False)
    if tx.dialect.name == "postgresql":
        tx.exec_driver_sql("ALTER TABLE load_parts ALTER parquet SET STORAGE EXTERNAL")  # it is compressed already
    for name, query in views.queries(tx.dialect.name).items():
        tx.exec_driver_sql(f"CREATE VIEW {name} AS {query}")
    key = sa.PrimaryKeyConstraint("version_num", name=f"{VERSION_TABLE}_pkc")
    stamp = sa.Table(VERSION_TABLE, sa.MetaData(), sa.Column("version_num", sa.String(32)), key)
    stamp.create(tx)
    tx.execute(stamp.insert(), {"version_num": REVISIONS[-1]})


def _migrate(tx: sa.Connection) -> None:
    from alembic import command, config

    settings = config.Config(attributes={"connection": tx})
    settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with _one_at_a_time:
        command.upgrade(settings, "head")
