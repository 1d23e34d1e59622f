"""`backup` and `restore`. ALDER has 0.6 of a unit, so 10 MWh of regulation at 100 pay it 600.00 on 2340."""

import shutil
import sqlite3
from contextlib import closing, contextmanager
from unittest import mock

import pytest

from settlement.errors import Unavailable
from settlement.home import Home
from settlement.store import copying
from settlement.workflow.recovery import history, repeating, replacing, restore
from tests.support import releases
from tests.support.books import DAY, REGULATION, RMCP, Books, example, undated
from tests.support.mishaps import BIGGER, beside, regulation_day
from tests.web.test_pages import Site

APRIL = "2012-04-02"


def small(books):
    """Settles one day of regulation, at 600.00."""
    for name in ("accounts", "units", "unit_owners"):
        books.deliver(f"{name}.csv", example(name))
    regulation_day(books, DAY).run()
    return books


def assign(books, name, mwh, day=DAY):
    """Takes in a file that pays ALDER 60.00 for each MWh."""
    books("ingest", beside(books, name, f"{REGULATION}{day}T19:00:00,9001,{mwh},0,8,0\n"))


def back_up(books, name="backup"):
    folder = books.path.with_name(f"{books.path.name}-{name}")
    books("backup", folder)
    return folder


def lose_the_database(books):
    if books.url:
        books.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    for path in books.path.glob("settlement.db*"):
        path.unlink()


def put_back_by_hand(books, backup):
    lose_the_database(books)
    shutil.copy(backup / "database.sqlite", books.path / "settlement.db")


def issued(books):
    return {name: data for name, data in books.files().items() if "PRELIM" not in name}


def stored_files(books):
    return books.sql("SELECT id, name, sha256, withdrawn_at IS NULL FROM loads ORDER BY id")


def contents(books):
    paths = [path for path in books.path.rglob("*") if path.is_file()]
    return {path: path.read_bytes() for path in paths if not path.name.endswith(("-wal", "-shm", ".lock"))}


def archived(books, name):
    (path,) = (books.path / "archive").glob(f"*/*/{name}")
    return path


def drop_from_history(books, word):
    path = books.path / "archive" / ".history"
    path.write_text("\n".join(line for line in path.read_text().splitlines() if word not in line))


def test_later_steps_are_repeated_as_they_came_and_the_inbox_waits(books):
    books.deliver_example().run()
    backup = back_up(books)
    hour = f"datetime_beginning_utc,registration_id,metered_kwh\n{DAY}T21:00:00,5001"
    books("ingest", beside(books, "wrong.csv", BIGGER))
    books("ingest", "--patch", beside(books, "meter.csv", f"{hour},13000\n"))
    books("ingest", "--patch", beside(books, "other.csv", f"{hour},14000\n"))
    books("ingest", "--patch", beside(books, "meter.csv", f"{hour},13000\n"))
    books("withdraw", books.load_of("wrong.csv"))
    books("withdraw", books.load_of("net_interchange.csv"))
    books("ingest", "--replace", beside(books, "one.csv", "".join(example("unit_hours").splitlines(True)[:2])))
    books.deliver("5min/lmp.csv", f"datetime_beginning_utc,pnode_id,total_lmp_rt\n{DAY}T19:00:00,7001,900\n")
    books("idle", "regulation", "--from", "2012-03-02")
    books("finalize", "2012-03")
    regulation_day(books, APRIL).run(APRIL)
    files, loads = issued(books), stored_files(books)
    waiting = books.deliver("waiting.csv", BIGGER)
    lose_the_database(books)

    done = books("restore", backup)
    assert "the 13 steps" in done.stdout and "come back" not in done.stderr
    assert issued(books) == files and stored_files(books) == loads and waiting.exists()
    assert books.bill("CEDAR")[2245] == "840.00"  # (20 - 13) x 120
    assert books.bill("ALDER", "2012-04") == {2340: "600.00"}
    assert "Warning" not in books("verify").stderr
    books.run(APRIL)
    assert books.bill("ALDER", "2012-04")[2340, "2012-03"] == "11904.00"  # 12,072.11 - 168.11


def test_each_adjustment_comes_back_on_its_statement_however_often_one_restores(books):
    backup = back_up(small(books))
    books("finalize", "2012-03")
    for mwh in (11, 13):
        assign(books, f"fix{mwh}.csv", mwh)
        books.run()
    books("finalize", "2012-04")
    books("withdraw", books.load_of("fix13.csv"))
    books.run()
    files = issued(books)
    for _ in range(2):
        assert "Warning" not in books("restore", backup).stderr
        assert issued(books) == files
    assert books.labels("RegCr") == ["PRELIM-1", "FINAL", "ADJ-1", "ADJ-2", "ADJ-3"]
    assert books.bill("ALDER", "2012-04") == {(2340, "2012-03"): "180.00"}
    assert books.bill("ALDER", "2012-05") == {(2340, "2012-03"): "-120.00"}
    for folder in (books.path / "set-aside").iterdir():
        assert files.keys() <= {path.name for path in (folder / "out").rglob("*")}
        with closing(sqlite3.connect(folder / "settlement.db")) as former:
            assert former.execute("SELECT count(*) FROM closed_months").fetchone() == (2,)


def test_a_file_is_read_under_the_settings_that_it_first_had(lite, monkeypatch):
    backup = back_up(small(lite))
    with monkeypatch.context() as then:
        then.setenv("SETTLEMENT_HEADERS", "preis=rmcp")
        lite("ingest", beside(lite, "p.csv", f"{RMCP.replace('rmcp', 'preis')}{DAY}T19:00:00,200\n"))
    lite("restore", backup)
    assert lite.bill("ALDER") == {2340: "1200.00"}


@pytest.fixture
def without_its_correction(books):
    """A home that closed March at 1,200.00 and has lost the file for that, with its backup and the file's path."""
    backup = back_up(small(books))
    assign(books, "fix.csv", 20)
    books("finalize", "2012-03")
    path = archived(books, "fix.csv")
    path.rename(books.path / "found.csv")
    return books, backup, path.relative_to(books.path / "archive").as_posix()


def test_a_close_that_would_differ_stops_the_restore_until_its_cause_is_fixed(without_its_correction):
    books, backup, lost = without_its_correction
    files = issued(books)
    assert f"--without {lost}" in books("restore", backup, status=1).stderr and issued(books) == files

    said = books("restore", backup, "--without", lost, status=1).stderr
    assert "stopped before the close of 2012-03" in said
    assert "ALDER 2340 was 1,200.00, and would now be 600.00." in said
    assert books.state("RegCr")["state"] == "preliminary" and not issued(books)
    for words in (["run", "--from", DAY], ["finalize", "2012-03"], ["backup", books.path / "new"]):
        assert f"settlement restore {backup}" in books(*words, status=1).stderr

    (books.path / "found.csv").rename(books.path / "archive" / lost)
    books("restore", backup)
    assert issued(books) == files


@pytest.mark.parametrize("new_books", ["sqlite"], indirect=True)
@pytest.mark.parametrize(("option", "state"), [("--accept", "final"), ("--leave-open", "preliminary")])
def test_the_user_decides_about_a_close_that_would_differ(without_its_correction, option, state):
    books, backup, lost = without_its_correction
    regulation_day(books, APRIL).run(APRIL)
    for _ in range(2):  # the lost file's number has gone to another by the second time
        books("restore", backup, "--without", lost, option, "2012-03")
        assert books.state("RegCr")["state"] == state
        assert books.bill("ALDER") == books.bill("ALDER", "2012-04") == {2340: "600.00"}


def test_a_step_that_the_history_lacks_is_warned_of(lite):
    backup = back_up(small(lite))
    assign(lite, "wrong.csv", 999)
    lite("withdraw", lite.load_of("wrong.csv"))
    lite("idle", "regulation", "--from", "2012-03-02")
    drop_from_history(lite, '"withdraw"')
    assert "lacks 1 step before declaring regulation idle" in lite("restore", backup).stderr


def test_issued_statements_show_a_close_that_the_history_has_lost(lite):
    backup = back_up(small(lite))
    assign(lite, "fix.csv", 20)
    lite("finalize", "2012-03")
    (lite.path / "archive" / ".history").unlink()
    assert "ALDER 2340 was 1,200.00, and would now be 600.00." in lite("restore", backup, status=1).stderr


class Crash(BaseException):
    pass


@contextmanager
def crash_after(module, name):
    """The command inside breaks off when that function first returns."""
    stage = getattr(module, name)

    def crashing(*arguments, **options):
        stage(*arguments, **options)
        raise Crash

    with mock.patch.object(module, name, crashing), pytest.raises(Crash):
        yield


STAGES = [
    (restore, "_begin"),
    (replacing, "_move_files"),
    (replacing, "set_aside"),
    (replacing, "put_settings"),
    (replacing, "put_database"),
    (history, "begin_rewriting"),
    (history, "note_ingest"),  # these three come before their commit
    (history, "note_close"),
    (history, "note_version"),
    (repeating, "finalize"),
    (restore, "_publish_everything"),
    (history, "finish_rewriting"),
]


def test_a_restore_is_run_again_after_a_crash_at_each_stage(books):
    backup = back_up(small(books))
    assign(books, "fix.csv", 20)
    books("finalize", "2012-03")
    assign(books, "late.csv", 21)
    books.run()
    files, loads = issued(books), stored_files(books)
    for module, name in STAGES:
        with crash_after(module, name):
            books("restore", backup)
        assert "has not finished" in books.run(status=1).stderr, name
    assert "Warning" not in books("restore", backup).stderr
    assert issued(books) == files and stored_files(books) == loads
    (former,) = (books.path / "set-aside").iterdir()
    assert files.items() <= {path.name: path.read_bytes() for path in (former / "out").glob("*/*/*")}.items()
    assert books.bill("ALDER", "2012-04") == {(2340, "2012-03"): "60.00"}


def test_a_step_whose_commit_never_came_is_not_repeated(lite):
    backup = back_up(small(lite))
    with crash_after(history, "note_ingest"):
        assign(lite, "wrong.csv", 999)
    with (lite.path / "archive" / ".history").open("a") as file:
        file.write('\n{"step": "with')
    lite("finalize", "2012-03")
    assert "wrong.csv" in lite("restore", backup).stderr  # as a file that is not billed
    assert lite.bill("ALDER") == {2340: "600.00"}


def test_a_backup_is_whole_though_a_run_commits_in_the_middle_of_it(new_books, monkeypatch):
    books = small(new_books())
    books("finalize", "2012-03")
    books.deliver("late.csv", f"{REGULATION}{DAY}T19:00:00,9001,11,0,8,0\n")
    dump = copying.dump

    def dump_after_a_run(*arguments):
        run = books.start("run", "--from", DAY)
        said, _ = run.communicate()
        assert run.returncode == 0, said
        dump(*arguments)

    with monkeypatch.context() as patched:
        patched.setattr(copying, "dump", dump_after_a_run)
        backup = back_up(books)
    new = new_books()
    assert "the 2 steps" in new("restore", backup).stdout  # the snapshot has neither the file nor its adjustment
    assert new.files() == books.files()
    assert new.bill("ALDER", "2012-04") == {(2340, "2012-03"): "60.00"}
    new("verify")


def test_a_backup_does_not_wait_for_a_writer(books):
    with small(books).store() as store, store.write():
        backup = back_up(books)
    books("restore", backup)
    assert books.bill("ALDER") == {2340: "600.00"}


def test_a_new_home_gets_settings_and_reports_but_never_the_first_homes_database(books, tmp_path):
    small(books).set(lookback_days=3)
    (books.path / "reports" / "__pycache__").mkdir(parents=True)
    (books.path / "reports" / "__pycache__" / "own.pyc").write_text("compiled")
    (books.path / "reports" / "notes.txt").write_text("first")
    backup = back_up(books)
    new = Books(tmp_path / "new")
    new("restore", backup)
    assert new.files() == books.files() != {}
    assert (Home.at(new.path).settings.lookback_days, Home.at(new.path).settings.database_url) == (3, "")
    assert [path.name for path in (new.path / "reports").iterdir()] == ["notes.txt"]
    new("verify")

    (new.path / "reports" / "notes.txt").write_text("second")
    new("restore", backup)
    assert (new.path / "reports" / "notes.txt").read_text() == "second"

    url = books.url or f"sqlite:///{books.path}/settlement.db"
    assert "in use by another home" in Books(tmp_path / "third", url)("restore", backup, status=1).stderr


def test_the_books_go_to_postgresql_and_back_unchanged(lite, postgres, tmp_path):
    lite.deliver_example()("finalize", "2012-03")
    server, again = Books(tmp_path / "server", postgres.new_database()), Books(tmp_path / "again")
    server("restore", back_up(lite))
    again("restore", back_up(server))
    for (view,) in lite.sql("SELECT name FROM sqlite_master WHERE type = 'view'"):
        query = f"SELECT * FROM {view}"
        assert sorted(map(str, again.sql(query))) == sorted(map(str, lite.sql(query))), view
    assert again.files() == server.files() == lite.files()
    server.deliver("fix.csv", BIGGER)
    server.run()
    assert server.bill("ALDER", "2012-04") == {(2340, "2012-03"): "11904.00"}


def test_a_damaged_database_and_archive_are_replaced(books):
    backup = back_up(small(books))
    archived(books, "units.csv").write_text("damaged")
    assert "units.csv" in books("backup", books.path / "harmed", status=1).stderr
    if books.url:
        books.sql("DROP TABLE load_parts CASCADE")
    else:
        (books.path / "settlement.db").write_bytes(b"damaged" * 1000)
    books("restore", backup)
    assert books.bill("ALDER") == {2340: "600.00"}
    books("verify")


def test_the_wrong_folder_changes_nothing(new_books, tmp_path):
    books, other = small(new_books()), small(new_books())
    good = back_up(books)
    changed, unfinished = (shutil.copytree(good, tmp_path / name) for name in ("changed", "unfinished"))
    with (changed / "database.sqlite").open("ab") as file:
        file.write(b"x")
    (unfinished / "backup.json").unlink()
    (tmp_path / "text").mkdir()
    (tmp_path / "text" / "settlement.db").write_text("not a database" * 100)
    before = contents(books)
    for folder, message in (
        (tmp_path / "none", "There is no folder"),
        (good / "archive", "is not a backup"),
        (books.path, "is itself replaced"),
        (changed, "database.sqlite has changed"),
        (unfinished, "never finished"),
        (tmp_path / "text", "cannot be copied"),
        (back_up(other), "a backup of another home"),
    ):
        assert message in books("restore", folder, status=1).stderr
    assert "is not empty" in books("backup", good, status=1).stderr
    assert "cannot go inside" in books("backup", books.inbox / "backup", status=1).stderr
    assert contents(books) == before
    assert "nothing to back up" in Books(tmp_path / "empty")("backup", tmp_path / "b", status=1).stderr


def test_a_backup_of_a_copy_that_went_another_way_is_refused(lite, tmp_path):
    copy = Books(tmp_path / "copy")
    copy("restore", back_up(small(lite)))
    assign(lite, "ours.csv", 11)
    assign(copy, "theirs.csv", 12)
    assert "has gone another way" in lite("restore", back_up(copy), status=1).stderr


def test_an_issued_close_comes_back_though_work_went_on_with_an_older_database(lite):
    backup = back_up(small(lite))
    assign(lite, "fix.csv", 20)
    lite("finalize", "2012-03")
    put_back_by_hand(lite, backup)
    assign(lite, "late.csv", 21)
    lite("restore", backup)
    assert lite.bill("ALDER") == {2340: "1200.00"}
    assert lite.bill("ALDER", "2012-04") == {(2340, "2012-03"): "60.00"}


def test_a_withdrawal_that_an_older_database_undid_is_warned_of(lite):
    assign(small(lite), "wrong.csv", 999)
    backup, number = back_up(lite), lite.load_of("wrong.csv")
    lite("withdraw", number)
    put_back_by_hand(lite, backup)
    lite("idle", "regulation", "--from", "2012-03-02")
    assert f"settlement withdraw {number}" in lite("verify").stderr
    assert f"settlement withdraw {number}" in lite("restore", backup).stderr


def test_pages_that_stay_up_show_the_restored_books(books):
    backup = back_up(small(books))
    with Site(books) as site, books.store() as running:
        assert "600.00" in site.get("statement?month=2012-03&account=ALDER").text
        assign(books, "fix.csv", 20)
        books("restore", backup)
        assert "1,200.00" in site.get("statement?month=2012-03&account=ALDER").text
        with pytest.raises(Unavailable, match="restored from a backup"), running.write():
            pass


def test_the_whole_history_of_an_earlier_release_is_repeated(books, tmp_path):
    releases.restore(books, "c84b533")
    files = {name: undated(data) for name, data in issued(books).items()}
    # Its backup is as that release's manual had it made, just after the first file.
    early = Books(tmp_path / "early")
    early("ingest", beside(early, "accounts.csv", example("accounts")))
    early.sql("DELETE FROM facts WHERE name = 'identity'")
    for _ in range(2):  # the first restore rewrites the history
        said = books("restore", early.path).stderr
        assert "did not come back" not in said and "does not know" not in said
        assert {name: undated(data) for name, data in issued(books).items()} == files
    assert books.bill("ALDER", "2012-04")[2340, "2012-03"] == "56.89"
    assert books.state("RegCr", "2012-04-03")["state"] == "blocked"
    assert [withdrawn for (withdrawn,) in books.sql("SELECT name FROM loads WHERE withdrawn_at IS NOT NULL")] == [
        "wrong_price.csv"
    ]
    books("verify")


@pytest.mark.parametrize("release", releases.RELEASES)
def test_an_earlier_releases_home_is_backed_up_and_goes_on(books, release):
    releases.restore(books, release)
    backup = back_up(books)
    books("ingest", beside(books, "fix.csv", f"{RMCP}{DAY}T19:00:00,40\n"))
    books.run()
    files, variances = issued(books), books("variances", "--format", "json").stdout
    lose_the_database(books)
    books("restore", backup)
    assert issued(books) == files and books("variances", "--format", "json").stdout == variances
    assert books.bill("ALDER", "2012-04")[2340, "2012-03"] == "131.89"  # 0.6 x 12.5 x 40 - 168.11
    books("verify")
