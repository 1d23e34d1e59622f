"""After any fault, a plain re-run gives exactly what one clean run would have."""

import os
import signal
from pathlib import Path

import pytest

from tests.support import interrupted
from tests.support.books import DAY, RMCP, Books, undated
from tests.support.needs import need
from tests.support.postgres import Postgres, programs

pytestmark = pytest.mark.slow

RUN, FINALIZE = ("run", "--from", DAY), ("finalize", "2012-03")


def state(books):
    return {
        "files": {name: undated(data) for name, data in books.files().items()},
        "inbox": [*books.inbox.iterdir()],
        "archive": sorted(path.name for path in (books.path / "archive").rglob("*") if path.is_file()),
        "loads": books.sql("SELECT id, name FROM loads ORDER BY id"),
        "versions": sorted((str(day), *x) for day, *x in books.sql("SELECT trade_date, report, label FROM versions")),
        "rows": books.sql("SELECT COUNT(*) FROM load_response_summary"),
        "bills": [books.bill(code) for code in ("ALDER", "BIRCH", "CEDAR")],
    }


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    books = Books(tmp_path_factory.mktemp("clean")).deliver_example()
    books(*RUN)
    after_run = state(books)
    books(*FINALIZE)
    return {RUN: after_run, FINALIZE: state(books)}


def interrupt(books, words, point, count, what="SIGKILL"):
    return books.start(*words, program=(interrupted.__file__, point, str(count), what))


def ends(process):
    output = process.communicate(timeout=300)[0]
    assert "Traceback" not in output, output
    return process.returncode


@pytest.mark.parametrize(
    ("words", "point", "count"),
    [
        (RUN, "settlement.store.schema.upgrade", 1),
        (RUN, "settlement.store.loads.add_part", 6),  # a load half stored
        (RUN, "pathlib.Path.replace:archive/", 6),  # its archived copy is not yet in place
        (RUN, "settlement.outputs.whole_files.sync_folder:archive/", 6),  # archived, and not committed
        (RUN, "pathlib.Path.unlink", 6),  # committed, and still in the inbox
        (RUN, "settlement.store.bulk.insert", 2),
        (RUN, "settlement.store.billing.post", 3),
        (RUN, "settlement.workflow.settling.run.write_files", 1),
        (RUN, "pathlib.Path.replace:_PRELIM-1", 2),  # one of a report's two files is in place
        (RUN, "settlement.store.files.record", 3),
        (FINALIZE, "settlement.store.versions.add_draft", 40),
        (FINALIZE, "settlement.store.billing.close", 1),
        (FINALIZE, "settlement.workflow.publishing.publish.publish", 1),
        (FINALIZE, "pathlib.Path.replace:_Bill_", 3),
    ],
)
def test_a_killed_process(books, clean, words, point, count):
    books.deliver_example()
    if words == FINALIZE:
        books(*RUN)
    assert ends(interrupt(books, words, point, count)) == -signal.SIGKILL
    for name, data in books.files("[!.]*").items():
        assert undated(data) == clean[words]["files"][name]
    books(*words)
    assert state(books) == clean[words]


def test_two_runs_of_one_day_at_once(books, clean):
    books.deliver_example()
    assert [ends(process) for process in [books.start(*RUN) for _ in range(2)]] == [0, 0]
    assert state(books) == clean[RUN]


def test_a_run_waits_for_one_that_is_in_mid_settle(books, clean):
    books.deliver_example()
    first = interrupt(books, RUN, "settlement.store.billing.post", 3, "SIGSTOP")
    os.waitpid(first.pid, os.WUNTRACED)
    second = books.start(*RUN)
    assert books.bill("CEDAR") == {}  # reading does not wait, and sees nothing half done
    first.send_signal(signal.SIGCONT)
    assert (ends(first), ends(second)) == (0, 0)
    assert state(books) == clean[RUN]


def test_an_ingest_beside_a_finalize_becomes_an_adjustment(books, tmp_path: Path):
    books.deliver_example()(*RUN)
    (tmp_path / "late.csv").write_text(RMCP + f"{DAY}T19:00:00,30\n")
    closing = interrupt(books, FINALIZE, "settlement.store.billing.close", 1, "SIGSTOP")
    os.waitpid(closing.pid, os.WUNTRACED)
    ingesting = books.start("ingest", tmp_path / "late.csv")
    closing.send_signal(signal.SIGCONT)
    assert (ends(closing), ends(ingesting)) == (0, 0)
    books.run("2012-04-02")
    assert (books.bill("ALDER")[2340], books.bill("ALDER", "2012-04")) == ("168.11", {(2340, "2012-03"): "56.89"})


@pytest.mark.parametrize("point", ["settlement.store.loads.add_part", "settlement.store.bulk.insert"])
def test_postgresql_stops_in_mid_run(tmp_path, clean, point):
    need(programs(), "PostgreSQL's server")
    with Postgres() as server:
        books = Books(tmp_path, server.new_database()).deliver_example()
        running = interrupt(books, RUN, point, 3, "SIGSTOP")
        os.waitpid(running.pid, os.WUNTRACED)
        server.stop()
        running.send_signal(signal.SIGCONT)
        assert ends(running) == 1
        server.start()
        books(*RUN)
        assert state(books) == clean[RUN]


@pytest.mark.parametrize("words", [RUN, FINALIZE])
def test_the_output_folder_cannot_be_written(books, clean, words):
    books.deliver_example()
    if words == FINALIZE:
        books(*RUN)
        books.out.rename(books.path / "aside")
    books.out.touch()  # permissions would not stop root
    assert "Cannot write" in books(*words, status=1).stderr
    books.out.unlink()
    if words == FINALIZE:
        (books.path / "aside").rename(books.out)
    books(*words)
    assert state(books) == clean[words]


def test_a_file_that_changes_while_it_is_read_waits(books, monkeypatch):
    from settlement.workflow.loading.load_file import Loader

    path = books.deliver("prices.csv", RMCP + f"{DAY}T19:00:00,2")
    real = Loader.load
    with monkeypatch.context() as patch:
        patch.setattr(Loader, "load", lambda *a, **k: (path.write_text(path.read_text() + "0\n"), real(*a, **k))[1])
        assert "waits for the next run" in books.run().stderr
    assert path.exists() and books.sql("SELECT * FROM loads") == []
    books.run()
    assert not path.exists()
