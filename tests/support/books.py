"""A home, driven through the `settlement` command as a user would."""

import csv
import io
import itertools
import json
import os
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import sqlalchemy as sa
from click.testing import CliRunner

from settlement.cli import settlement
from settlement.home import Home
from settlement.store.database import Store

CASES = Path(__file__).parents[1] / "cases"
EXAMPLE = CASES / "worked-example" / "inbox"
DAY = "2012-03-01"
REGULATION = "datetime_beginning_utc,unit_id,assigned_mwh,self_scheduled_mwh,offer_price,lost_opportunity_cost\n"
RMCP = "datetime_beginning_utc,rmcp\n"
RT_LMPS = "datetime_beginning_utc,pnode_id,total_lmp_rt\n"
OWNERS = "unit_id,customer_id,ownership_share\n"
ACCOUNTS = "customer_id,customer_code,customer_name\n"

_seconds = itertools.count(1_600_000_000)


def example(name, *replacements):
    """A file of the worked example, with pairs of old and new text replaced."""
    text = (EXAMPLE / f"{name}.csv").read_text()
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def report_rows(text):
    lines = list(csv.reader(io.StringIO(text, newline="")))
    assert lines[-1] == ["End of Report"]
    return [dict(zip(lines[4], line, strict=True)) for line in lines[5:-1]]


def undated(data):
    return re.sub(rb"(Timestamp \(EPT\):,|<CREATION_TIMESTAMP>)[^<\r]*", rb"\1", data)


class Books:
    def __init__(self, path, url=None):
        self.path, self.url = path, url
        self.inbox, self.out = path / "inbox", path / "out"
        self.inbox.mkdir(parents=True, exist_ok=True)
        if url:
            self.set(database_url=url)

    def set(self, **settings):
        with (self.path / "settlement.toml").open("a") as file:
            file.writelines(f"{name} = {json.dumps(value)}\n" for name, value in settings.items())

    def __call__(self, *words, status=0):
        done = CliRunner().invoke(settlement, ["--home", str(self.path), *map(str, words)], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    def start(self, *words, program=("-m", "settlement")):
        command = [sys.executable, *program, "--home", str(self.path), *map(str, words)]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    def run(self, first=DAY, last=None, status=0):
        return self("run", "--from", first, "--to", last or first, status=status)

    def deliver(self, name, content):
        """Each delivery is newer than the one before."""
        path = self.inbox / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        os.utime(path, (next(_seconds),) * 2)
        return path

    def deliver_example(self, day=DAY, without=()):
        """The worked example, moved to any day of standard time."""
        for path in sorted(EXAMPLE.iterdir()):
            if path.stem not in without:
                self.deliver(path.name if day == DAY else f"{day}_{path.name}", path.read_text().replace(DAY, day))
        return self

    def deliver_case(self, folder):
        about = json.loads((folder / "case.json").read_text())
        for path in sorted((folder / "inbox").iterdir()):
            self.deliver(path.name, path.read_bytes())
        for name in about["data"]:
            self.deliver(name, Path(os.environ["PJM_DATA_DIR"], name).read_bytes())
        return about["from"], about["to"]

    def files(self, pattern="*"):
        return {path.name: path.read_bytes() for path in sorted(self.out.rglob(pattern)) if path.is_file()}

    def file(self, pattern):
        (path,) = self.out.rglob(pattern)
        return path

    def rows(self, pattern):
        return report_rows(self.file(f"{pattern}.csv").read_bytes().decode())

    def report(self, abbreviation, code, first=DAY, *more):
        return report_rows(
            self("report", abbreviation, "--account", code, "--from", first, *more).stdout_bytes.decode()
        )

    def bill(self, code, month="2012-03"):
        """Amounts by line item, and for an adjustment by line item and source month."""
        rows = csv.reader(self("statement", month, "--account", code).stdout.splitlines())
        lines = [row for row in rows if len(row) == 5 and row[0].isdigit()]
        return {(int(x[0]), f"{x[3][6:]}-{x[3][:2]}") if x[1] == "A" else int(x[0]): x[4] for x in lines}

    def state(self, report, day=DAY):
        rows = json.loads(self("status", day[:7], "--format", "json").stdout)
        return next(row for row in rows if (row["date"], row["report"]) == (day, report))

    def load_of(self, name):
        return [x["load"] for x in json.loads(self("loads", "--format", "json").stdout) if x["file"] == name][-1]

    def store(self):
        return Store(Home.at(self.path))

    def sql(self, statement):
        with self.store() as store, store.write() as tx:
            result = tx.execute(sa.text(statement))
            return [tuple(row) for row in result] if result.returns_rows else None

    def labels(self, report, day=DAY):
        query = f"SELECT label FROM versions WHERE report = '{report}' AND trade_date = '{day}' ORDER BY id"
        return [label for (label,) in self.sql(query)]

    def assert_matches(self, case):
        wanted = {path.name: undated(path.read_bytes()) for path in (case / "expected").glob("*_PRELIM-1.*")}
        got = {name: undated(data) for name, data in self.files("*_PRELIM-1.*").items()}
        assert {name[:-4] for name in got} == {name[:-4] for name in wanted}
        assert {name: got[name] for name in wanted} == wanted
        bills = {}
        for row in csv.DictReader((case / "expected" / "line_items.csv").read_text().splitlines()):
            bills.setdefault((row["customer_code"], row["month"]), {})[int(row["line_item"])] = Decimal(row["amount"])
        for (code, month), lines in bills.items():
            assert {item: Decimal(amount) for item, amount in self.bill(code, month).items()} == lines
