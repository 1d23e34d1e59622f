"""A home and its database belong together, through backups and restores."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

from settlement.home import Home
from tests.support.books import DAY, Books
from tests.support.mishaps import BIGGER, beside, regulation_day
from tests.support.postgres import programs

NOT_ITS_OWN = "is not that of the home"


def everything(books):
    found = (path for path in books.path.rglob("*") if path.is_file() and not path.name.endswith(("-wal", "-shm")))
    return {path: path.read_bytes() for path in found}


def url(books):
    return books.url or f"sqlite:///{books.path}/settlement.db"


def forget_identity(books):
    """As a home and a database from before they had one."""
    books.sql("DELETE FROM facts WHERE name = 'identity'")
    Home.at(books.path).identity.unlink()


def back_up(books):
    target = books.path / "backup"
    if books.url:
        subprocess.run([programs() / "pg_dump", "--format", "custom", "--file", target, books.url], check=True)
    else:
        with closing(sqlite3.connect(books.path / "settlement.db")) as source, closing(sqlite3.connect(target)) as copy:
            source.backup(copy)
    return target


def restore(backup, books):
    if books.url:
        subprocess.run([programs() / "pg_restore", "--clean", "--if-exists", "-d", books.url, backup], check=True)
    else:
        shutil.copy(backup, books.path / "settlement.db")


@pytest.mark.parametrize("older", [False, True])
def test_a_run_without_the_databases_address_touches_nothing(lite, tmp_path, monkeypatch, older):
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", f"sqlite:///{tmp_path}/books.db")
    lite.deliver_example().run()
    if older:
        forget_identity(lite)
    fix = lite.deliver("fix.csv", BIGGER)
    before = everything(lite)
    with monkeypatch.context() as forgetful:
        forgetful.delenv("SETTLEMENT_DATABASE_URL")
        for words in (
            ["run", "--from", DAY],
            ["finalize", "2012-03"],
            ["finalize", "2012-03", "--dry-run"],
            ["ingest", fix],
            ["idle", "regulation", "--from", DAY],
            ["withdraw", 1],
            ["status"],
            ["verify", "--repair"],
            ["statement", "2012-03", "--account", "ALDER"],
        ):
            said = lite(*words, status=1).stderr
            assert NOT_ITS_OWN in said and "SETTLEMENT_DATABASE_URL" in said, words
    assert everything(lite) == before
    lite.run()
    assert lite.bill("ALDER")[2340] == "12072.11"


@pytest.mark.parametrize("older", [False, True])
def test_another_homes_database_is_refused(new_books, monkeypatch, older):
    ours, theirs = new_books().deliver_example(), new_books().deliver_example("2012-03-02")
    ours.run()
    theirs.run("2012-03-02")
    for books in (ours, theirs) if older else ():
        forget_identity(books)
    fix = ours.deliver("fix.csv", BIGGER)
    with monkeypatch.context() as mistaken:
        mistaken.setenv("SETTLEMENT_DATABASE_URL", url(theirs))
        assert NOT_ITS_OWN in ours.run(status=1).stderr and fix.exists()
    assert theirs.bill("ALDER")[2340] == "168.11"
    ours.run()
    assert ours.bill("ALDER")[2340] == "12072.11" and Home.at(ours.path).identity.exists()


def test_a_new_empty_home_joins_any_database(books, tmp_path):
    books.deliver_example().run()
    second = Books(tmp_path / "second", url(books))
    second.deliver("fix.csv", BIGGER)
    second.run()
    assert books.bill("ALDER")[2340] == "12072.11"
    assert Home.at(second.path).identity.read_text() == Home.at(books.path).identity.read_text()


def test_a_backup_is_restored_into_an_empty_home(new_books):
    old, new = new_books().deliver_example(), new_books()
    old("finalize", "2012-03")
    backup = back_up(old)
    old("ingest", beside(old, "later.csv", BIGGER))  # the archive is copied after the database
    shutil.copytree(old.path / "archive", new.path / "archive")
    restore(backup, new)
    assert "later.csv" in new("verify", "--repair").stderr
    assert new.files() == old.files() != {}
    new.run("2012-04-01")
    regulation_day(new, "2012-04-02")
    assert "later.csv" in new("finalize", "2012-04", "--dry-run").stderr
    new("ingest", beside(new, "renamed.csv", BIGGER))
    assert "later.csv" not in new("verify", "--from", "2012-04-01").stderr


@pytest.mark.parametrize("older", [False, True])
def test_a_database_older_than_out_says_so_and_a_restore_gives_the_issued_bill(books, older):
    books.deliver_example().run()
    if older:
        forget_identity(books)
    backup = back_up(books)
    books.deliver("fix.csv", BIGGER)
    books("finalize", "2012-03")
    issued = books.files()
    restore(backup, books)
    waiting = regulation_day(books, "2012-04-02").inbox
    for words in (["run", "--from", DAY], ["finalize", "2012-03"], ["verify"], ["verify", "--repair"]):
        said = books(*words, status=1).output
        assert "older than out/" in said and "settlement restore" in said, words
    assert books.files() == issued and len([*waiting.iterdir()]) == 3

    books("backup", books.path / "made")
    books("restore", books.path / "made")
    assert books.bill("ALDER")[2340] == "12072.11"
