"""What commands share in showing their work: the journal, progress, the output file and tables."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import Progress

from settlement.cli.terminal import say, tell, warn
from settlement.errors import WrongCall
from settlement.home import Home
from settlement.outputs.document import PUBLISHED
from settlement.outputs.escaping import csv_line, defused
from settlement.outputs.table import Printout
from settlement.outputs.whole_files import whole_file
from settlement.workflow.journal import Journal
from settlement.workflow.publishing.rendering import Sink


def journal() -> Journal:
    return Journal(say, warn, say)


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, when the work is long. Gives the function that advances it."""
    if total < 15 or not sys.stderr.isatty():
        yield lambda: None
        return
    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=total)
        yield lambda: bar.advance(task)


@contextmanager
def destination(path: Path | None, form: str = "") -> Iterator[Sink]:
    if path and path.exists() and _is_kept(path.resolve()):
        raise WrongCall(f"{path} is a published or archived file, and is never overwritten. Choose another name.")
    if path and path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
    elif path:
        with whole_file(path) as file:
            yield file
        say(f"Wrote {path}.")
    elif form == "xlsx" and sys.stdout.isatty():
        raise WrongCall("A workbook cannot be shown on a terminal. Add -o FILE.xlsx.")
    else:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()


def _is_kept(path: Path) -> bool:
    home = Home.at(click.get_current_context().obj)
    published = path.is_relative_to(home.out.resolve()) and PUBLISHED.fullmatch(path.name)
    return bool(published) or path.is_relative_to(home.archive.resolve())


def show(printout: Printout, form: str) -> None:
    """Prints a result in the format that `--format` chose."""
    if form == "json":
        click.echo(printout.as_json())
    elif form == "csv":
        for note in printout.csv_notes:
            warn(note)
        sys.stdout.buffer.write(printout.csv.as_csv())
    else:
        show_lines(printout.text)


def show_lines(lines: Iterable[str]) -> None:
    for line in lines:
        tell(line)


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def records(self) -> list[dict[str, Any]]:
        keys = [re.sub(r"\W+", "_", header.lower()).strip("_") for header in self.headers]
        return [dict(zip(keys, row, strict=True)) for row in self.rows]

    def show(self, form: str = "table", indent: str = "") -> None:
        if form == "json":
            show_json(self.records())
        elif form == "csv":
            lines = (csv_line(_csv_cell(cell) for cell in row) for row in (self.headers, *self.rows))
            sys.stdout.buffer.write("".join(lines).encode())
        elif self.rows:
            texts = [list(self.headers), *([_table_cell(cell) for cell in row] for row in self.rows)]
            widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
            right = [any(isinstance(x, Decimal | int) for x in column) for column in zip(*self.rows, strict=True)]
            for row in texts:
                cells = (x.rjust(w) if r else x.ljust(w) for x, w, r in zip(row, widths, right, strict=True))
                tell(indent + "  ".join(cells).rstrip())


def show_json(value: object) -> None:
    """Amounts are strings, so that no reader turns them into floats."""
    click.echo(json.dumps(value, indent=2, default=_plain))


def _plain(cell: object) -> str:
    return "" if cell is None else f"{cell:f}" if isinstance(cell, Decimal) else str(cell)


def _csv_cell(cell: object) -> str:
    is_text = isinstance(cell, str) and not re.fullmatch(r"-[\d.]+", cell)
    return defused(_plain(cell)) if is_text else _plain(cell)


def _table_cell(cell: object) -> str:
    return f"{cell:,f}" if isinstance(cell, Decimal) else " ".join(_plain(cell).split())
