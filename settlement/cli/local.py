"""`demo` and `up`: Airflow on this machine."""

import importlib.util
import shlex
import sys
from pathlib import Path

import click

from settlement.cli import arguments, console, terminal
from settlement.errors import SettlementError
from settlement.local import demo
from settlement.local.demo_story import Story
from settlement.local.services import serve
from settlement.market import clock
from settlement.outputs.table import Table, dollar_columns, text_columns


@click.command("demo")
@click.pass_obj
def demo_command(given: Path | None) -> None:
    """Run made-up data through the real DAGs.

    Settles last month and this one for a battery, a gas unit and a load, in about two minutes, and prints a tour. It
    uses SQLite and a home of its own: the --home folder if that is empty, or else a folder demo/ in the home. An
    earlier demo there is cleared first.
    """
    _need_airflow()
    home = demo.fresh_home(arguments.home().path, may_be_itself=given is not None)
    story = Story(home, clock.today())
    demo.run(story, terminal.say)
    terminal.tell("\nNet totals in dollars. An account pays a positive one, and is paid a negative one.\n")
    months = (f"{story.closed_month:%B}, final", f"{story.open_month:%B} so far")
    columns = (*text_columns("Account", "Name"), *dollar_columns(*months))
    console.show_lines(Table(columns, demo.net_totals(story)).as_text())
    command = f"settlement --home {shlex.quote(str(home.path))}"
    terminal.tell(f"\nThe reports and statements are in {home.out}\n\nNext:")
    for sight in story.tour():
        terminal.tell(f"  {sight.text}\n    {command} {sight.command}")
    terminal.tell(f"  See it all in the browser, under Settlement.\n    {command} up")
    terminal.tell(f"  There, fix the blocked day: upload {story.missing_file}, and settle the day again.")


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=8080, show_default=True, help="The UI's port.")
def up(port: int) -> None:
    """Start Airflow, with its UI, on this machine.

    It listens on loopback only, and keeps its files in airflow/ in the home. Ctrl-C stops it.
    """
    _need_airflow()
    serve(arguments.home(), port, terminal.tell)


def _need_airflow() -> None:
    try:
        found = sys.platform != "win32" and importlib.util.find_spec("airflow")
    except (ImportError, ValueError):
        found = None
    if not found:
        raise SettlementError(
            "This command needs Apache Airflow, which runs on Linux and macOS, and on Windows under WSL. Install "
            "pjm-settlement there. All other commands work without it."
        )
