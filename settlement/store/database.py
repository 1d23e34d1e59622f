"""Connections, transactions and locks, on SQLite and PostgreSQL."""

import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from settlement.errors import SettlementError, Unavailable, WrongCall
from settlement.home import Home
from settlement.locks import file_lock
from settlement.outputs.whole_files import whole_file
from settlement.store import restore_mark, schema, user_tables
from settlement.store.identity import HomeIdentity
from settlement.store.restore_mark import Stage
from settlement.user_reports import following

Tx = sa.Connection

_BOOKS = 0x504A4D  # PostgreSQL's advisory lock on the whole store
_FORBIDDEN = ("42501", "3F000")  # no privilege; no schema that may be used
_READ_ONLY = "25006"


class Store:
    """A home and its database. The database is created or upgraded when it is first needed."""

    def __init__(self, home: Home, *, restoring: bool = False, outlives_restores: bool = False) -> None:
        """Only the store that is `restoring` works during a restore. One that `outlives_restores` works again after it,
        so its user must keep nothing from one transaction to the next.
        """
        self._restoring, self._outlives_restores = restoring, outlives_restores
        self._last_restore = restore_mark.read(home)
        self.home = home
        self.url = _url(home)
        self.file = Path(self.url.database or "") if self.url.get_backend_name() == "sqlite" else None
        self._engine = _engine(self.url)
        self._current = self._tied = False
        self.follow_user_reports()

    def follow_user_reports(self) -> None:
        """Registers the user's own reports as their files now are. The next transaction fits the database to them."""
        following.follow(self.home.path)
        if following.declared():
            self._current = False

    def check_user_reports(self) -> None:
        """Does now what the first transaction would: takes out of the registry a report that does not fit the database."""
        if following.declared():
            with self.read():
                pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.dispose()

    def exists(self) -> bool:
        with self._failures():
            return self._open(writing=False)

    def read(self) -> AbstractContextManager[Tx]:
        """One consistent snapshot. It never waits for a writer."""
        return self._leaving_no_trace(self._snapshot)

    @contextmanager
    def write(self, day: date | None = None, *reports: str) -> Iterator[Tx]:
        """Holds the whole store, or on PostgreSQL just these reports of one day, while the inputs stand still."""
        with self._failures():
            self._open(writing=True)
            with self._locked(day, *reports) as tx:
                self._give_way_to_a_restore(writing=True)  # one may have begun while we waited for the lock
                yield tx
                tx.commit()

    def trial(self) -> AbstractContextManager[Tx]:
        """A write that is always rolled back."""
        return self._leaving_no_trace(self._locked)

    @contextmanager
    def as_it_is(self) -> Iterator[Tx]:
        """Opens the database for a restore, without checking whose it is and without migrating it."""
        try:
            with self._failures(), self._engine.connect() as tx:
                yield tx
        finally:
            self._engine.dispose()

    def wait_for_writers(self) -> None:
        """Returns when the transactions that are writing now have ended. It works on a damaged database too."""
        if self.file:
            with file_lock(self._lock_file(self.file)):
                return
        with self._failures(), self._locked():
            return

    def _give_way_to_a_restore(self, *, writing: bool) -> None:
        """Refuses a half-restored database, and one that has been replaced since this store was opened."""
        if self._restoring:
            return
        mark = restore_mark.read(self.home)
        if mark and mark.unfinished and (writing or mark.stage is not Stage.STOPPED):
            raise Unavailable(
                f"A restore of {self.home.path} is under way or has not finished. Nothing was changed. Wait for it, "
                f"or if it has stopped, run it again: settlement restore {mark.backup}"
            )
        if mark != self._last_restore:
            if not self._outlives_restores:
                raise Unavailable("The home was restored from a backup while this was running. Run it again.")
            self._engine.dispose()
            self._current = self._tied = False
            self._last_restore = mark

    @staticmethod
    def _lock_file(database: Path) -> Path:
        return database.with_name(database.name + ".lock")

    @contextmanager
    def _leaving_no_trace(self, transaction: Callable[[], AbstractContextManager[Tx]]) -> Iterator[Tx]:
        with self._failures(), transaction() if self._open(writing=False) else _nothing_stored() as tx:
            yield tx

    @contextmanager
    def _snapshot(self) -> Iterator[Tx]:
        with self._engine.connect() as tx:
            tx.exec_driver_sql("BEGIN" if self.file else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield tx

    @contextmanager
    def _locked(self, day: date | None = None, *reports: str) -> Iterator[Tx]:
        if self.file:
            # SQLite's own waiting backs off, and can starve.
            with file_lock(self._lock_file(self.file)), self._engine.connect() as tx:
                if not self._current:
                    tx.exec_driver_sql("PRAGMA page_size = 16384")  # only a new database takes it
                    tx.exec_driver_sql("PRAGMA journal_mode = WAL")
                tx.exec_driver_sql("BEGIN IMMEDIATE")
                yield tx
            return
        with self._engine.connect() as tx:
            if day:
                tx.execute(sa.select(sa.func.pg_advisory_xact_lock_shared(_BOOKS)))
                for key in sorted(zlib.crc32(report.encode()) >> 1 for report in reports):
                    tx.execute(sa.select(sa.func.pg_advisory_xact_lock(key, day.toordinal())))
            else:
                tx.execute(sa.select(sa.func.pg_advisory_xact_lock(_BOOKS)))
            yield tx

    @property
    def name(self) -> str:
        """Without a password."""
        return str(self.url.set(query={}))

    def _open(self, *, writing: bool) -> bool:
        """Refuses another home's database before anything is touched. Returns whether the database exists."""
        self._give_way_to_a_restore(writing=writing)
        if self._current and (self._tied or not writing):
            return True
        home_identity = HomeIdentity(self.home, self.name)
        if self.file and not self.file.exists():
            home_identity.check(None)
            if not writing:
                return False
        else:
            with self._snapshot() as tx:
                self._current = schema.is_current(tx) and user_tables.are_current(tx)
                self._tied = home_identity.check(tx)
        if not self._current or (writing and not self._tied):
            with self._locked() as tx:
                schema.upgrade(tx)
                user_tables.bring_up_to_date(tx)
                identity = home_identity.record(tx) if writing and not self._tied else None
                tx.commit()
            if identity:
                with whole_file(self.home.identity) as file:
                    file.write(f"{identity}\n".encode())
            self._current, self._tied = True, self._tied or writing
        return True

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            original = getattr(error, "orig", error)
            cause = "".join(str(original).strip().splitlines()[:1]).rstrip(".")
            failed = f"The database {self.name} failed: {cause}. Nothing half done was stored."
            if cure := self._cure(getattr(original, "pgcode", None), cause):
                raise SettlementError(f"{failed} {cure}") from error
            raise Unavailable(f"{failed} Run again once it is back.") from error

    def _cure(self, code: str | None, cause: str) -> str:
        """For a failure that will not pass by itself."""
        user, database = (f'"{name}"' for name in (self.url.username or "USER", self.url.database))
        if code in _FORBIDDEN or "permission denied for" in cause:
            return (
                f"The user lacks a privilege. As the database's owner, run: GRANT CONNECT ON DATABASE {database} "
                f"TO {user}; GRANT USAGE, CREATE ON SCHEMA public TO {user}; GRANT ALL ON ALL TABLES IN SCHEMA public "
                f"TO {user}; GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO {user}. The first command after an "
                "upgrade must run as the owner of the tables."
            )
        if code == _READ_ONLY or "readonly database" in cause:
            return "It is read-only for this user. Grant write access to it, and for SQLite to its folder too."
        if "malformed" in cause or "not a database" in cause:
            return "It is damaged. Run `settlement restore DIR` with your newest backup."
        return ""


@contextmanager
def sqlite_file(path: Path) -> Iterator[Tx]:
    """Opens a transaction on a copy of a database, which nobody else uses."""
    engine = _engine(sa.URL.create("sqlite", database=str(path)), poolclass=sa.NullPool)
    with engine.connect() as tx:
        tx.exec_driver_sql("PRAGMA page_size = 16384")
        tx.exec_driver_sql("BEGIN")
        yield tx


def _url(home: Home) -> sa.URL:
    if not home.settings.database_url:
        return sa.URL.create("sqlite", database=str(home.path / "settlement.db"))
    try:
        url = sa.make_url(home.settings.database_url)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg2")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise WrongCall("The setting database_url must look like postgresql://user:password@host:5432/database.")


def _engine(url: sa.URL, **options: Any) -> sa.Engine:
    if url.get_backend_name() != "sqlite":
        waits = {} if "connect_timeout" in url.query else {"connect_timeout": 20}
        # Under a stricter default, a writer's snapshot would date from before the lock that it waited for.
        engine = sa.create_engine(
            url, isolation_level="READ COMMITTED", pool_pre_ping=True, connect_args={"client_encoding": "utf8", **waits}
        )
        sa.event.listen(engine, "connect", _make_commits_last)
        return engine
    engine = sa.create_engine(url, connect_args={"isolation_level": None, "timeout": 600}, **options)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.executescript("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA cache_size = -16384")

    return engine


def _make_commits_last(connection: Any, _: object) -> None:
    """A file leaves the inbox once its load has committed, so a commit must be on disk, whatever the server's default."""
    connection.cursor().execute(
        "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
    )
    connection.commit()


@contextmanager
def _nothing_stored() -> Iterator[Tx]:
    """Looking at a home that has no database must not create one."""
    engine, empty = _in_memory()
    with engine.connect() as tx:
        empty.backup(tx.connection.driver_connection)  # type: ignore[arg-type]
        tx.exec_driver_sql("BEGIN")
        user_tables.bring_up_to_date(tx)
        yield tx


@cache
def _in_memory() -> tuple[sa.Engine, sqlite3.Connection]:
    """An engine whose every connection has a database of its own, and an empty store to copy into those."""
    engine = _engine(sa.make_url("sqlite://"), poolclass=sa.NullPool)
    empty = sqlite3.connect(":memory:", check_same_thread=False)
    with engine.connect() as tx:
        schema.upgrade(tx)
        tx.connection.driver_connection.backup(empty)  # type: ignore[union-attr]
    return engine, empty
