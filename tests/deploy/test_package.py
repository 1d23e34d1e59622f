"""The package as a user installs it. CI names the command of an installed wheel in INSTALLED_COMMAND."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from settlement.commit import STAMP, commit_of
from settlement.market import clock
from settlement.release import RELEASE
from settlement.reports import REPORTS
from tests.support.airflow import Up, wait_for
from tests.support.books import Books

ROOT = Path(__file__).parents[2]
COMMAND = os.environ.get("INSTALLED_COMMAND") or Path(sys.executable).with_name("settlement")


def test_the_wheel_carries_every_file(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    carried = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    places = {
        "settlement": "settlement",
        "plugins/settlement_airflow": "settlement_airflow",
        "dags": "settlement_airflow/dags",
    }
    wanted = {
        f"{place}/{path.relative_to(ROOT / folder)}"
        for folder, place in places.items()
        for path in (ROOT / folder).rglob("*.*")
        if "__pycache__" not in path.parts
    }
    if commit_of(ROOT / "settlement"):
        wanted.add(f"settlement/{STAMP}")
    assert {name for name in carried if ".dist-info" not in name} == wanted


def test_the_installed_command_names_the_checkouts_commit(tmp_path):
    assert subprocess.check_output([COMMAND, "--version"], cwd=tmp_path, text=True).split()[-1] == RELEASE


@pytest.mark.xdist_group("demo")
def test_the_demo_and_then_airflow_on_it(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    elsewhere = os.environ | {"SETTLEMENT_DATABASE_URL": "postgresql://127.0.0.1:1/production"}
    began = clock.now().isoformat()
    done = subprocess.run([COMMAND, "demo"], cwd=tmp_path, env=elsewhere, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len((done.stdout + done.stderr).splitlines()) < 40
    books = Books(tmp_path / "demo")
    names = [name.removesuffix(".csv").split("_") for name in books.files("*.csv")]
    assert {name[-1] for name in names} >= {"PRELIM-1", "FINAL", "ADJ-1"}
    assert {name[-2] for name in names} == {*REPORTS, "Bill"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["demo", "notes.txt"]
    tour = [line.split()[3:] for line in done.stdout.splitlines() if line.startswith("    settlement ")]
    assert tour.pop() == ["up"]
    shown = {words[0]: books(*words, status=int(words[0] == "diff")).stdout for words in tour}
    assert "blocked" in shown["status"] and "_corrected.csv" in shown["diff"] and "1205,A," in shown["statement"]
    assert "Outstanding: 1 variance" in books("variances").output and "RMCCP" in shown["explain"]
    (late,) = (books.path / "to-upload").iterdir()
    assert str(late) in done.stdout
    books.deliver(late.name, late.read_bytes())

    def start(*words):
        command = [COMMAND, "--home", books.path, *map(str, words)]
        return subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    with Up(books, start) as up:
        (run,) = wait_for(lambda: [x for x in up.api.runs("settlement_daily") if x["run_type"] == "scheduled"], "a run")
        assert up.api.outcome(run) == "success" and books.files(f"LAUREL_{run['logical_date'][:10].replace('-', '')}_*")
        assert "BalEnergy" in up.api.http.get("/settlement/").text
        assert books.sql("SELECT trade_date FROM days WHERE blocked_by IS NOT NULL") == []
        runs = [x for name in ("daily", "backfill", "month_end") for x in up.api.runs(f"settlement_{name}")]
        assert sorted(x["state"] for x in runs) == ["failed", *["success"] * 4]  # the blocked day's run stays red
        (red,) = (x for x in runs if x["state"] == "failed")
        assert up.api.failed(red) == {"BalEnergy.settle", "summary"}
        assert "no meter data" in str(up.api.call("GET", f"{up.api.path(red)}/taskInstances/BalEnergy.settle/logs/1"))
        assert all(x["start_date"] >= began for x in runs)
