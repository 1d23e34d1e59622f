"""Runs the commands of docs/first-month.md, and compares their output with what the page shows."""

import os
import re
import shlex
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import openpyxl
from click.testing import CliRunner

from settlement.cli import settlement
from settlement.market import clock

ROOT = Path(__file__).parents[1]
# A block of commands, and the block of output that may follow it.
STEP = re.compile(r"```sh\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)


def output_of(command, monkeypatch):
    """Runs one line as a shell would, but `settlement` in this process."""
    program, *words = shlex.split(command)
    if program == "cd":
        monkeypatch.chdir(Path(words[0]).expanduser())
        return ""
    if program == "export":
        name, folder = words[0].split("=")
        monkeypatch.setenv(name, str(Path(folder).expanduser()))
        return ""
    if program == "settlement":
        done = CliRunner().invoke(settlement, words, catch_exceptions=False)
        finds_a_difference = words[0] == "reconcile"
        assert done.exit_code == int(finds_a_difference), done.output
        return done.output
    return subprocess.run(command, shell=True, check=True, capture_output=True, text=True).stdout


def pattern_of(shown):
    """On the page, `...` alone stands for any lines, and at a line's end for the rest of that line."""
    pattern = ""
    for line in shown.splitlines():
        if line == "...":
            pattern += r"(?:.*\n)*?"
        elif line.endswith(" ..."):
            pattern += re.escape(line.removesuffix("...")) + r".*\n"
        else:
            pattern += re.escape(line) + r"\n"
    return pattern


def test_each_command_prints_what_the_page_shows(tmp_path, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2026, 7, 9, 15))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.chdir(ROOT)
    for commands, shown in STEP.findall((ROOT / "docs" / "first-month.md").read_text(encoding="utf-8")):
        printed = "".join(output_of(command, monkeypatch) for command in commands.splitlines())
        assert re.fullmatch(pattern_of(shown), printed), f"{commands}printed:\n{printed}"
        assert printed.lower().count("warning") == shown.lower().count("warning"), "the page hides a warning"

    home = tmp_path / "first-month"
    request = str(list(openpyxl.load_workbook(home / "dispute.xlsx")["Request"].values))
    assert "$2,300.65 in our favor" in request
    assert list((home / "out" / "BIRCH" / "2026-06").glob("*Bill_FINAL.csv"))
