"""Large work is shared out among workers. That may not change a byte."""

import shutil
import signal
import threading
from datetime import date

import pytest

from benchmarks.portfolios import Portfolio
from settlement.reports import REPORTS
from settlement.workflow.settling import computing, run, workers
from tests.support import interrupted
from tests.support.books import DAY, RMCP, Books, example, undated

PORTFOLIO = Portfolio(date(2012, 1, 1), 8, accounts=4, regulating=150, committed=60, on_event_days=8)
RUN, CLOSE = ("run", "--from", "2012-01-01", "--to", "2012-01-08"), ("finalize", "2012-01")


def published(books):
    return {name: undated(data) for name, data in books.files("[!.]*").items()}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The files of a run and a close by one thread."""
    books = Books(tmp_path_factory.mktemp("alone"))
    PORTFOLIO.write(books.inbox)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "THREADS_PAY_FROM_BYTES", 1 << 60)
        books(*RUN)
        days = published(books)
        books(*CLOSE)
    return days, published(books)


@pytest.mark.slow
def test_threads_give_the_same_files_after_a_killed_run(books, alone, monkeypatch):
    PORTFOLIO.write(books.inbox)
    killed = books.start(*RUN, program=(interrupted.__file__, "settlement.store.files.record", "2", "SIGKILL"))
    killed.communicate(timeout=300)
    assert killed.returncode == -signal.SIGKILL
    threads, real = set(), run.compute_early
    monkeypatch.setattr(run, "compute_early", lambda *x: (threads.add(threading.get_ident()), real(*x))[1])
    for words, wanted in zip((RUN, CLOSE), alone, strict=True):
        books(*words)
        assert published(books) == wanted
    assert len(threads) > 1
    books("verify")


@pytest.mark.parametrize("mishap", ["a load", "a withdrawal"])
def test_what_comes_between_computing_and_storing_counts(lite, tmp_path, monkeypatch, mishap):
    (tmp_path / "late.csv").write_text(RMCP + f"{DAY}T19:00:00,30\n")
    lite.deliver_example()("ingest", lite.inbox)
    if mishap == "a withdrawal":
        lite("ingest", tmp_path / "late.csv")
    shutil.rmtree(lite.inbox)

    def overtaken(*arguments):
        early = computing.compute_early(*arguments)
        words = ("ingest", tmp_path / "late.csv") if mishap == "a load" else ("withdraw", lite.load_of("late.csv"))
        lite(*words)
        return early

    monkeypatch.setattr(run, "compute_early", overtaken)
    lite.run()
    assert lite.bill("ALDER")[2340] == ("225.00" if mishap == "a load" else "168.11")


@pytest.mark.parametrize(
    "harm",
    ["none", "a day's file is gone", "a day's file is edited", "a stored row is gone", "a name ends like a line"],
)
@pytest.mark.slow
def test_final_files_are_those_that_the_rows_give(lite, harm):
    lite.deliver_example().deliver_example("2012-03-02")
    if harm == "a name ends like a line":
        lite.deliver("named.csv", example("units", "Mill Creek 1", '"Mill,PRELIM-1\r\nCreek"'))
    lite.run(DAY, "2012-03-02")
    day = lite.file("ALDER_20120302_*RegCr_PRELIM-1.csv")
    if harm == "a day's file is gone":
        day.unlink()
    elif harm == "a day's file is edited":
        day.write_bytes(day.read_bytes().replace(b"9001", b"9009"))
    elif harm == "a stored row is gone":
        lite.sql(f"DELETE FROM {REPORTS['RegCr'].table}")
    lite("finalize", "2012-03")
    final, wanted = lite.files("*_FINAL.*"), lite.rows("ALDER_*RegCr_FINAL")
    assert [(x["Unit ID"], x["Version"]) for x in wanted] == [("9001", "FINAL")] * 2
    for name, data in final.items():
        code, *_, report, suffix = name.replace("_FINAL.", "_").split("_")
        if report in REPORTS:
            whole = ("--from", DAY, "--to", "2012-03-31", "--version", "final", "--format", suffix)
            assert lite("report", report, "--account", code, *whole).stdout_bytes == data
