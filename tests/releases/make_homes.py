"""Writes the homes that README.md describes. Run it with a release's checkout, and only that, on PYTHONPATH."""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from datetime import date
from pathlib import Path

import sqlalchemy as sa

from settlement.reports import REPORTS
from settlement.workflow import settle
from tests.support import postgres
from tests.support.books import EXAMPLE, REGULATION, RMCP, Books, example

IN_APRIL = ("2012-03-01T14", "2012-04-02T15", "2012-03-01", "2012-04-02")  # events are in Eastern time


def write(books):
    books.deliver_example().run()
    books("finalize", "2012-03")
    books.deliver("corrected_price.csv", RMCP + "2012-03-01T19:00:00,30\n")
    for path in sorted(EXAMPLE.iterdir()):
        if "2012-03-01" in path.read_text():
            books.deliver(
                f"april_{path.name}", example(path.stem, *IN_APRIL[0 if "event" in path.read_text() else 2 :])
            )
    books.run("2012-04-01", "2012-04-02")
    books.deliver("wrong_price.csv", RMCP + "2012-04-02T19:00:00,999\n")
    books.run("2012-04-02")
    books("withdraw", books.load_of("wrong_price.csv"))
    books.deliver("unpriced.csv", REGULATION + "2012-04-03T19:00:00,9001,10,0,8,0\n")
    books.run("2012-04-02", "2012-04-04", status=1)


def leave_a_draft(books):
    """As the daily DAG does when it stops after `settle` and one `post`."""
    for name in ("unit_hours", "da_hrl_lmps", "rt_hrl_lmps"):
        books.deliver(f"draft_{name}.csv", example(name, "2012-03-01", "2012-04-05"))
    books.run("2012-04-04")  # takes in the inbox
    report, day = REPORTS["ORGenCrDet"], date(2012, 4, 5)
    with books.store() as store, store.write() as tx:
        settle.draft(tx, report, day, store.home.settings)
        settle.post(tx, report, day, report.postings[0])


def keep(books, folder):
    with books.store() as store, store.read() as tx:
        found = {x: tx.execute(sa.text(f"SELECT * FROM {x}")).mappings().all() for x in sa.inspect(tx).get_view_names()}
    shutil.copytree(books.path, folder / "home", ignore=shutil.ignore_patterns("settlement.toml", "*.lock"))
    (folder / "views.json").write_text(json.dumps({x: [*map(dict, rows)] for x, rows in found.items()}, default=str))
    if books.url:
        command = [postgres.programs() / "pg_dump", "--inserts", "--no-owner", "--no-privileges", books.url]
        dump = subprocess.check_output(command, text=True)
        (folder / "database.sql").write_text(re.sub(r"(?m)^(--|\\|SET \w+_timeout).*\n", "", dump))


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def bundle(write, target):
    """Packs a home of each database, without a draft and with one, and the release's DAG files."""
    with tempfile.TemporaryDirectory() as name, postgres.Postgres() as server:
        work, kept = Path(name), Path(name, "kept")
        for database, url in (("sqlite", None), ("postgresql", server.new_database())):
            books = Books(work / database, url)
            write(books)
            keep(books, kept / database)
            leave_a_draft(books)
            keep(books, kept / f"{database}-draft")
        shutil.copytree("dags", kept / "dags", ignore=shutil.ignore_patterns("__pycache__"))
        with tarfile.open(target, "w:xz") as packed:
            for folder in sorted(kept.iterdir()):
                packed.add(folder, folder.name, filter=anonymous)


if __name__ == "__main__":
    bundle(write, sys.argv[1])
