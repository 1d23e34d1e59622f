"""Ties a home to its database, so that no other database takes its files."""

import uuid
from datetime import UTC, datetime

import sqlalchemy as sa

from settlement.errors import SettlementError, counted
from settlement.home import Home
from settlement.store import facts, tables

_FACT = "identity"


def of_home(home: Home) -> str:
    """Returns the identity that the home records, or an empty text."""
    return home.identity.read_text(errors="replace").strip() if home.identity.exists() else ""


def of_database(tx: sa.Connection) -> str | None:
    return facts.get(tx, _FACT) if sa.inspect(tx).has_table(tables.facts.name) else None


def of_database_in_use(tx: sa.Connection) -> str | None:
    """Returns the database's identity, unless nothing was ever loaded into it."""
    identity = of_database(tx)
    return identity if identity and tx.execute(sa.select(tables.loads.c.id).limit(1)).first() else None


def give(tx: sa.Connection, identity: str) -> None:
    facts.put(tx, _FACT, identity)


class HomeIdentity:
    """What a home shows of its past. It is read before the database, which is always written first."""

    def __init__(self, home: Home, database: str) -> None:
        self.home, self.database = home, database
        self.archived = {} if home.identity.exists() else _archived(home)
        self.identity = of_home(home)

    def check(self, tx: sa.Connection | None) -> bool:
        """Raises unless the database, which may not exist yet, is this home's. Returns whether both record that."""
        stored = of_database(tx) if tx else None
        if self.identity and stored:
            if self.identity != stored:
                raise self._mismatch("It belongs to another home")
            return True
        loads = []
        if tx and sa.inspect(tx).has_table(tables.loads.name):
            loads = list(tx.execute(sa.select(tables.loads.c.archived_as, tables.loads.c.loaded_at)))
        # With an identity, the home takes only a backup from before the database had one.
        archived = _archived(self.home) if self.identity else self.archived
        if not loads:
            if self.identity or archived or (not stored and any(self.home.out.glob("*/*/*_*_*_*_*.csv"))):
                raise self._mismatch("It is new or empty, and the home has been used with another")
        elif archived or self.identity:
            known, newest = {load.archived_as for load in loads}, max(load.loaded_at for load in loads)
            if missing := sorted(known - archived.keys()):
                raise self._mismatch(
                    f"The home lacks {counted(len(missing), 'file')} that it took in: archive/{missing[0]}"
                )
            # A backup lacks the loads that came after it, but not those before.
            earlier = [path for path, moment in archived.items() if moment < newest and path not in known]
            if len(earlier) > len(known):
                raise self._mismatch(f"It has not taken in {counted(len(earlier), 'older file')}: archive/{earlier[0]}")
        return False

    def record(self, tx: sa.Connection) -> str:
        """Gives the database its identity, and returns the one for the home."""
        identity = facts.get(tx, _FACT) or self.identity or uuid.uuid4().hex
        give(tx, identity)
        return identity

    def _mismatch(self, why: str) -> SettlementError:
        forget = f" or delete {self.home.identity} to let the home adopt one whose files are all in its archive/,"
        return SettlementError(
            f"The database {self.database} is not that of the home {self.home.path}. {why}. Nothing was touched.\n"
            "Name the home's own database in SETTLEMENT_DATABASE_URL or in the setting database_url, or if it is "
            "lost, run `settlement restore DIR` with your newest backup. If you do mean this database, bring its "
            f"archive/ along,{forget if self.identity else ''} "
            "or use a new, empty home, which may join any."
        )


def _archived(home: Home) -> dict[str, datetime]:
    """Each file, and when it was written."""
    return {
        path.relative_to(home.archive).as_posix(): datetime.fromtimestamp(path.stat().st_mtime, UTC).replace(
            tzinfo=None
        )
        for path in home.archive.glob("*/*/[!.]*")
    }
