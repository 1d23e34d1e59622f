"""Databases that are not set up as ours are."""

import sqlite3
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date

import psycopg2
import sqlalchemy as sa

from settlement.reports import REPORTS
from settlement.workflow.closing.finalize import finalize
from settlement.workflow.settling.computing import compute
from settlement.workflow.settling.settle import settle
from tests.support.airflow import wait_for
from tests.support.books import DAY, Books
from tests.support.mishaps import BIGGER, beside, regulation_day


def execute(url, statement):
    with closing(psycopg2.connect(url)) as connection, connection, connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description else None


def test_a_close_that_waited_for_a_settling_bills_it_under_repeatable_read(postgres, tmp_path):
    url = postgres.new_database()
    postgres.execute(f"ALTER DATABASE {url.split('/')[-1]} SET default_transaction_isolation = 'repeatable read'")
    books = Books(tmp_path, url).deliver_example()
    books("finalize", "2012-03")
    regulation_day(books, "2012-04-02").deliver("fix.csv", BIGGER)
    books("ingest", books.inbox)
    for path in books.inbox.iterdir():
        path.unlink()
    day = date.fromisoformat(DAY)
    with books.store() as one, books.store() as other, ThreadPoolExecutor(1) as thread:
        with one.write(day, "RegCr") as tx:
            settle(tx, compute(tx, REPORTS["RegCr"], day, one.home.settings))
            closing_april = thread.submit(finalize, other, date(2012, 4, 1))
            wait_for(lambda: execute(url, "SELECT 1 FROM pg_locks WHERE NOT granted"), "the close to wait")
        assert closing_april.result().lines() == ["ALDER 2340 600.00", "ALDER 2340 11,904.00 (adjusts 2012-03)"]
    assert books.labels("RegCr") == ["FINAL", "ADJ-1"]


def test_nothing_needs_returning_which_sqlite_3_34_lacks(lite, monkeypatch):
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 34, 1))
    sent = []

    def note(connection, cursor, statement, *_):
        sent.append(statement.upper())

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        lite.deliver_example().run()
        lite("idle", "regulation", "--from", "2012-03-02")
        lite("finalize", "2012-03")
        lite("ingest", "--replace", beside(lite, "fix.csv", BIGGER))
        lite.deliver("theirs.csv", lite.file("ALDER*RegCr_FINAL.csv").read_bytes())
        lite("finalize", "2012-04")
        lite("withdraw", lite.load_of("fix.csv"))
        lite.run()
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)
    assert sent and [x for x in sent if "RETURNING" in x or "DROP COLUMN" in x] == []  # both came with 3.35


def test_a_missing_privilege_says_what_to_grant_and_that_cures_it(postgres, tmp_path):
    for used in (False, True):
        url, user = postgres.new_database(), f"clerk-{uuid.uuid4().hex}"
        postgres.execute(f'CREATE ROLE "{user}" LOGIN')
        execute(
            url, "REVOKE ALL ON SCHEMA public FROM PUBLIC" if used else "REVOKE CREATE ON SCHEMA public FROM PUBLIC"
        )
        if used:
            Books(tmp_path / "owner", url).deliver_example().run()
        books = Books(tmp_path / user, url.replace("tester", user)).deliver_example()
        said = books.run(status=1).stderr
        assert "lacks a privilege" in said and "once it is back" not in said
        execute(url, said[said.index("GRANT") :].split(". ")[0])
        books.run()
        assert books.bill("ALDER")[2340] == "168.11"
