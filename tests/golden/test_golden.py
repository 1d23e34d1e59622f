"""The whole output of each command on a fixed home, so that no column, key or cell changes unseen.

These files pin behaviour, and do not show that it is right: the other tests do that. `make golden` writes them again.
"""

import json
import os
from pathlib import Path

import openpyxl
import pytest

from tests.golden import story
from tests.support.books import Books

EXPECTED = Path(__file__).with_name("expected")
REWRITE = bool(os.environ.get("REWRITE_GOLDEN"))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    books = Books(tmp_path_factory.mktemp("golden"))
    with story.at_a_fixed_time():
        story.write(books)
        yield books


def workbook_as_text(path):
    """A line for each row, with each cell's value, and its kind and format unless it is plain text."""
    lines = []
    for sheet in openpyxl.load_workbook(path):
        lines.append(f"# {sheet.title}")
        for row in sheet.iter_rows():
            cells = [
                cell.value if cell.value is None or cell.data_type == "s" else [cell.value, cell.number_format]
                for cell in row
            ]
            lines.append(json.dumps(cells, default=str, ensure_ascii=False))
    return "\n".join(lines).encode() + b"\n"


def output_of(books, words, form, status):
    if form == "xlsx":
        books(*words, "-o", "output.xlsx", status=status)
        return workbook_as_text("output.xlsx")
    if form == "txt":
        done = books(*words, status=status)
        return f"{done.stdout}--- standard error ---\n{done.stderr}".replace(str(books.path), "HOME").encode()
    return books(*words, "--format", form, status=status).stdout_bytes


def test_every_output_is_as_it_was(home, monkeypatch):
    """It is one test, so that only one process builds the home."""
    monkeypatch.chdir(home.path)
    outputs = {
        f"{name}.{'xlsx.txt' if form == 'xlsx' else form}": output_of(home, words.split(), form, status)
        for name, words, forms, status in story.CALLS
        for form in forms
    }
    if REWRITE:
        EXPECTED.mkdir(exist_ok=True)
        for path in EXPECTED.iterdir():
            path.unlink()
        for name, output in outputs.items():
            (EXPECTED / name).write_bytes(output)
    expected = {path.name: path.read_bytes() for path in EXPECTED.iterdir()}
    changed = sorted(name for name in {*outputs, *expected} if outputs.get(name) != expected.get(name))
    assert not changed, "run `make golden`, and read `git diff tests/golden` to see whether the change is meant"
