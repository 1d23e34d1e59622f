"""What commands share in showing their work: the journal, progress, the output file and the printing of results."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from settlement.cli.terminal import say, tell, warn
from settlement.errors import WrongCall
from settlement.home import Home
from settlement.outputs.document import PUBLISHED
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
