"""The package as a user installs it. CI names the command of an installed wheel in INSTALLED_COMMAND."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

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
    assert {name for name in carried if ".dist-info" not in name} == wanted


@pytest.mark.xdist_group("demo")
def test_the_demo_and_then_airflow_on_it(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    elsewhere = os.environ | {"SETTLEMENT_DATABASE_URL": "postgresql://127.0.0.1:1/production"}
    done = subprocess.run([COMMAND, "demo"], cwd=tmp_path, env=elsewhere, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    items = {line.split()[1] for line in done.stdout.splitlines() if line.startswith(("LAUREL", "TIDEWR", "FLEXCO"))}
    assert len(items) == 10 and len((done.stdout + done.stderr).splitlines()) < 80
    books = Books(tmp_path / "demo")
    assert {name.split("_")[-1][:-4] for name in books.files()} == {"PRELIM-1", "PRELIM-2", "FINAL", "ADJ-1"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["demo", "notes.txt"]
    for line in done.stdout.split("Next:")[1].split("\n")[1:-2]:
        assert books(*line.split()[3:], status=int(" diff " in line)).stdout

    def start(*words):
        command = [COMMAND, "--home", books.path, *map(str, words)]
        return subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    with Up(books, start) as up:
        (run,) = wait_for(lambda: [x for x in up.api.runs("settlement_daily") if x["run_type"] == "scheduled"], "a run")
        assert up.api.outcome(run) == "success" and books.files(f"LAUREL_{run['logical_date'][:10].replace('-', '')}_*")
        assert "RegCr" in up.api.http.get("/settlement/").text
