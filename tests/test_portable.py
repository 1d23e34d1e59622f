"""The commands where there is neither `fcntl` nor Airflow, as on Windows."""

import subprocess
import sys

from tests.support.books import CASES, DAY, EXAMPLE

PROGRAM = """
import sys
sys.modules.update(dict.fromkeys(["fcntl", "airflow"]))
from click.testing import CliRunner
from settlement.cli import settlement
for line in sys.stdin:
    done = CliRunner().invoke(settlement, ["--home", sys.argv[1], *line.strip().split("|")], catch_exceptions=False)
    print(int(done.exit_code), repr(done.output))
"""


def test_every_command_but_two_works_and_those_say_what_they_need(lite):
    (report,) = (CASES / "worked-example" / "expected").glob("ALDER*RegCr*-1.csv")
    calls = [
        *(f"check|{report}", f"ingest|{EXAMPLE}", f"run|--from|{DAY}", f"reconcile|{report}", "finalize|2012-03"),
        *("status", "loads", "variances", "verify", f"explain|{DAY}|--account|ALDER", "template|units", "schema|Bill"),
        *(f"report|RegCr|--account|ALDER|--from|{DAY}|-o|{lite.path / 'a.xlsx'}", "statement|2012-03|--account|ALDER"),
        *("demo", "up"),
    ]
    command = [sys.executable, "-c", PROGRAM, lite.path]
    done = subprocess.run(command, input="\n".join(calls), text=True, capture_output=True)
    *working, demo, up = done.stdout.splitlines() or ["", ""]
    assert [line[0] for line in working] == ["0"] * (len(calls) - 2), done.stdout + done.stderr
    assert "168.11" in working[-1]
    assert all(line.startswith("1 ") and "needs Apache Airflow" in line for line in (demo, up))
    assert not list(lite.out.rglob(".*"))
