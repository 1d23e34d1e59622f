"""Homes that an earlier release wrote, and releases yet to come. tests/releases/README.md says what the homes hold."""

import importlib
import json
import shutil
import sys
import tarfile
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path
from unittest import mock

import psycopg2

import settlement
from tests.support import books as driver

RELEASES = ("79bb707", "c84b533")


def homes_of(release):
    return Path(__file__).parents[1] / "releases" / f"{release}.tar.xz"


def dag_files(release, folder):
    """Unpacks the release's DAG files, as a user would have copied them. Returns their folder."""
    with tarfile.open(homes_of(release)) as bundle:
        bundle.extractall(folder, [entry for entry in bundle if entry.name.startswith("dags/")], filter="data")
    return folder / "dags"


def restore(books, release=RELEASES[0], *, draft=False):
    """Fills an empty home, on either database. Returns the rows that each SQL view had, with dates and decimals as text."""
    name = ("postgresql" if books.url else "sqlite") + "-draft" * draft
    with tarfile.open(homes_of(release)) as bundle:
        kept, prefix = {}, f"{name}/home/"
        for entry in bundle:
            if entry.name.startswith(prefix):
                bundle.extract(
                    entry.replace(name=entry.name.removeprefix(prefix), deep=False), books.path, filter="data"
                )
            elif entry.isfile() and entry.name.startswith(f"{name}/"):
                kept[Path(entry.name).name] = bundle.extractfile(entry).read().decode()
    if books.url:
        with closing(psycopg2.connect(books.url)) as connection, connection:
            connection.cursor().execute(kept["database.sql"])
    return json.loads(kept["views.json"])


def states(books, month):
    rows = json.loads(books("status", month, "--format", "json").stdout)
    return {(row["report"], row["date"]): row["state"] for row in rows}


@contextmanager
def next_release(*edits, report=None):
    """Inside it, `settlement` is an edited copy of the package, for `Books` and for any import made there.

    An edit is a file of `reports/`, then pairs of old and new text. `report` is a module to add and register.
    """
    with tempfile.TemporaryDirectory() as folder:
        reports = shutil.copytree(Path(settlement.__file__).parent, Path(folder, "settlement")) / "reports"
        if report:
            shutil.copy(report, reports)
            with (reports / "__init__.py").open("a") as file:
                file.write(f"\nfrom settlement.reports import {report.stem}\nregister({report.stem}.REPORT)\n")
        for name, *pairs in edits:
            text = (reports / name).read_text()
            for old, new in zip(pairs[::2], pairs[1::2], strict=True):
                assert old in text, old
                text = text.replace(old, new)
            (reports / name).write_text(text)
        own = _unimport()
        try:
            with mock.patch.object(sys, "path", [folder, *sys.path]):
                homes = {"settlement": "cli", "Home": "home", "Store": "store.database"}
                copies = {x: getattr(importlib.import_module(f"settlement.{home}"), x) for x, home in homes.items()}
            with mock.patch.multiple(driver, **copies):
                yield
        finally:
            _unimport()
            sys.modules.update(own)


def _unimport():
    return {name: sys.modules.pop(name) for name in [*sys.modules] if name.partition(".")[0] == "settlement"}
