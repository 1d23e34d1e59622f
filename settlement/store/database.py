"""Connections, transactions and locks, on SQLite and PostgreSQL."""

import fcntl
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import date
from pathlib import Path
from typing import Any, Self

import psycopg2
import sqlalchemy as sa

from settlement.errors import Unavailable, WrongCall
from settlement.home import Home
from settlement.store import schema

Tx = sa.Connection

_BOOKS = 0x504A4D  # PostgreSQL's advisory lock on the whole store


class Store:
    """A home and its database. The database is created or upgraded when it is first needed."""

    def __init__(self, home: Home) -> None:
        self.home = home
        self.url = _url(home)
        self.file = Path(self.url.database or "") if self.url.get_backend_name() == "sqlite" else None
        self._engine = _engine(self.url)
        self._current = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.dispose()

    def read(self) -> AbstractContextManager[Tx]:
        """One consistent snapshot. It never waits for a writer."""
        return self._leaving_no_trace(self._snapshot)

    @contextmanager
    def write(self, day: date | None = None, *reports: str) -> Iterator[Tx]:
        """Holds the whole store, or on PostgreSQL just these reports of one day, while the inputs stand still."""
        with self._failures():
            self._upgrade()
            with self._locked(day, *reports) as tx:
                yield tx
                tx.commit()

    def trial(self) -> AbstractContextManager[Tx]:
        """A write that is always rolled back."""
        return self._leaving_no_trace(self._locked)

    @contextmanager
    def _leaving_no_trace(self, transaction: Callable[[], AbstractContextManager[Tx]]) -> Iterator[Tx]:
        if self.file and not self.file.exists():
            with _nothing_stored() as tx:
                yield tx
            return
        with self._failures():
            self._upgrade()
            with transaction() as tx:
                yield tx

    @contextmanager
    def _snapshot(self) -> Iterator[Tx]:
        with self._engine.connect() as tx:
            tx.exec_driver_sql("BEGIN" if self.file else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield tx

    @contextmanager
    def _locked(self, day: date | None = None, *reports: str) -> Iterator[Tx]:
        if self.file:
            # SQLite's own waiting polls and can starve; the kernel wakes whoever waits for this lock at once.
            with file_lock(self.file.with_name(self.file.name + ".lock")), self._engine.connect() as tx:
                if not self._current:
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

    def _upgrade(self) -> None:
        if self._current:
            return
        if not self.file or self.file.exists():
            with self._engine.connect() as tx:
                self._current = schema.is_current(tx)
        if not self._current:
            with self._locked() as tx:
                schema.upgrade(tx)
                tx.commit()
        self._current = True

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.DBAPIError, psycopg2.Error, sqlite3.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().splitlines()[:1]
            raise Unavailable(
                f"The database {self.url.set(query={})} failed: {''.join(cause).rstrip('.')}. "
                "Nothing half done was stored. Run again once it is back."
            ) from error


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Released by the kernel if the process dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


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
        return sa.create_engine(url, pool_pre_ping=True, connect_args={"client_encoding": "utf8", **waits})
    engine = sa.create_engine(url, connect_args={"isolation_level": None, "timeout": 600}, **options)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.executescript("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON")

    return engine


@contextmanager
def _nothing_stored() -> Iterator[Tx]:
    """Looking at a home that has no database must not create one."""
    engine = _engine(sa.make_url("sqlite://"), poolclass=sa.NullPool)
    with engine.connect() as tx:
        tx.exec_driver_sql("BEGIN")
        schema.upgrade(tx)
        yield tx
