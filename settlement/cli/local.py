"""`demo` and `up`: Airflow on this machine."""

import importlib.util
import shlex
import sys
from pathlib import Path

import click

from settlement.cli import arguments, console
from settlement.cli.settling import show_totals
from settlement.errors import SettlementError


@click.command()
@click.pass_obj
def demo(given: Path | None) -> None:
    """Run made-up data through the real DAGs.

    Shows a whole cycle, in about two minutes: preliminary, corrected, final and adjusted. It uses SQLite and a home of
    its own: the --home folder if that is empty, or else a folder demo/ in the home.
    """
    _need_airflow()
    from settlement.local import demo

    home = demo.fresh_home(arguments.home().path, may_be_itself=given is not None)
    for month, (closed, totals) in demo.run(home, console.say).items():
        console.tell(f"\nLine items of {month:%B %Y}, {'final' if closed else 'preliminary'}\n")
        show_totals(totals)
    command = f"settlement --home {shlex.quote(str(home.path))}"
    console.tell(f"\nThe reports and statements are in {home.out}\n\nNext:")
    for example in demo.NEXT_STEPS:
        console.tell(f"  {command} {example}")


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=8080, show_default=True, help="The UI's port.")
def up(port: int) -> None:
    """Start Airflow, with its UI, on this machine.

    It listens on loopback only, and keeps its files in airflow/ in the home. Ctrl-C stops it.
    """
    _need_airflow()
    from settlement.local.services import serve

    serve(arguments.home(), port, console.tell)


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
