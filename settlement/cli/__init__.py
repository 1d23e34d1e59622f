"""The `settlement` command. Each command imports its work when it runs, so that `--help` is quick."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from pathlib import Path

import click

from settlement import __version__
from settlement.cli import (
    checking,
    console,
    diffing,
    explaining,
    inputs,
    local,
    reconciling,
    results,
    settling,
    variances,
    verifying,
)
from settlement.errors import SettlementError, WrongCall

_SECTIONS = {
    "Settle": (settling.run, settling.finalize_command),
    "Results": (results.status, results.report, results.statement, results.schema),
    "Inputs": (
        inputs.ingest,
        inputs.fetch_command,
        inputs.loads_command,
        inputs.withdraw,
        inputs.idle,
        inputs.template,
    ),
    "Audit": (
        checking.check_command,
        reconciling.reconcile_command,
        variances.variances,
        explaining.explain,
        diffing.diff,
        verifying.verify,
    ),
    "Airflow": (local.demo_command, local.up),
}


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except SettlementError as error:
            console.say(f"Error: {error}")
            sys.exit(2 if isinstance(error, WrongCall) else 1)
        except BrokenPipeError:
            raise  # the reader has seen enough, and click ends quietly
        except OSError as error:
            where = f" {os.fsdecode(error.filename)}:" if isinstance(error.filename, str | bytes) else ""
            console.say(f"Error:{where} {error.strerror or error}. Mend that and run the command again.")
            sys.exit(1)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(str(command.name).ljust(9), command.get_short_help_str(66)) for command in commands]
                )


@click.group(
    cls=_Commands,
    commands=[command for commands in _SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "--home",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder with inbox/, archive/, out/ and the database. Default: $SETTLEMENT_HOME, or the current folder.",
)
@click.version_option(__version__, prog_name="settlement")
@click.pass_context
def settlement(context: click.Context, home: Path | None) -> None:
    """Reproduce PJM's settlement reports and billing line items, to the cent.

    Dates are YYYY-MM-DD and months YYYY-MM. Exit status: 0 done; 1 something was refused, blocked or found
    different; 2 a wrong call.
    """
    context.obj = home


def main() -> None:
    gc.set_threshold(200_000)  # the libraries make many objects and little garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would start idle threads that spin
    atexit.register(_leave_at_once)  # before the libraries register theirs, so it runs after them
    try:
        settlement(prog_name="settlement")
    except BaseException as leaving:
        if not isinstance(leaving, SystemExit) or leaving.code:
            atexit.unregister(_leave_at_once)
        raise


def _leave_at_once() -> None:
    """After a success. Taking the libraries apart would add a tenth to a quick command."""
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
