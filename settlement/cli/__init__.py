"""The `settlement` command: its options, its help, and how a mistake ends it."""

import gc
import os
import sys
from pathlib import Path

import click

from settlement.cli.commands import SECTIONS, Commands
from settlement.cli.terminal import say
from settlement.errors import SettlementError, WrongCall
from settlement.home import home_folder
from settlement.release import RELEASE


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except SettlementError as error:
            say(f"Error: {error}")
            sys.exit(2 if isinstance(error, WrongCall) else 1)
        except BrokenPipeError:
            raise  # the reader has seen enough, and click ends quietly
        except OSError as error:
            where = f" {os.fsdecode(error.filename)}:" if isinstance(error.filename, str | bytes) else ""
            say(f"Error:{where} {error.strerror or error}. Fix that and run the command again.")
            sys.exit(1)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(listed.name.ljust(9), listed.summary) for listed in section])


@click.group(cls=_Group, commands=Commands(), context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--home",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder with inbox/, archive/, out/ and the database. Default: $SETTLEMENT_HOME, or the current folder.",
)
@click.version_option(RELEASE, prog_name="settlement")
@click.pass_context
def settlement(context: click.Context, home: Path | None) -> None:
    """Reproduce PJM's settlement reports and billing line items, to the cent.

    Dates are YYYY-MM-DD and months YYYY-MM. Exit status: 0 done; 1 something was refused, blocked or found
    different; 2 a wrong call.
    """
    from settlement.user_reports import following  # `settlement --help` does not come this far, and stays quick

    context.obj = home
    following.follow(home_folder(home))


def main() -> None:
    gc.set_threshold(200_000)  # the libraries make many objects and little garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would start idle threads that spin
    settlement(prog_name="settlement")
