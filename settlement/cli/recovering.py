"""`backup` and `restore`."""

import sys
from pathlib import Path

import click

from settlement.audit.compare.inbox_reports import reconcile_pending
from settlement.cli import arguments, console, terminal
from settlement.errors import WrongCall, counted
from settlement.market.calendar import Period
from settlement.workflow.recovery.backup import make
from settlement.workflow.recovery.repeating import Choices
from settlement.workflow.recovery.restore import restore

folder_argument = click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))


@click.command()
@folder_argument
def backup(folder: Path) -> None:
    """Copy the database, archive and settings into a new folder.

    Runs can go on meanwhile. Exit status 1 means that no backup was made, or that the home lacks an archived file.

    \b
    Example: settlement backup /mnt/backups/2026-07-09
    """
    made = make(arguments.store(), folder)
    terminal.tell(f"Backed up the database and {counted(made.archived_files, 'archived file')} to {folder}")
    for load in made.harmed:
        terminal.say(
            f"archive/{load.archived_as} (file {load.id}) is missing or damaged in the home, and so in this backup. "
            "Copy it back from an earlier backup."
        )
    sys.exit(bool(made.harmed))


@click.command("restore")
@folder_argument
@click.option(
    "--accept",
    type=arguments.MONTH,
    multiple=True,
    help="Close this month again even if it differs from its issued statements.",
)
@click.option("--leave-open", type=arguments.MONTH, multiple=True, help="Do not repeat this month's close.")
@click.option("--without", multiple=True, metavar="PATH", help="Do not take in this later file of archive/ again.")
def restore_command(
    folder: Path, accept: tuple[Period, ...], leave_open: tuple[Period, ...], without: tuple[str, ...]
) -> None:
    """Go back to a backup, and repeat all that came after it.

    Sets out/ and the database aside, repeats the later files, withdrawals, adjustments and closes that archive/
    records, and settles. The inbox is left alone. If a close would differ from its issued statements, the restore
    stops before it with exit status 1. Running it again is always safe.

    \b
    Example: settlement restore /mnt/backups/2026-07-09
    """
    if set(accept) & set(leave_open):
        raise WrongCall("--accept closes a month, and --leave-open does not. Choose one of them for each month.")
    choices = Choices(
        accept=[month.first for month in accept],
        leave_open=[month.first for month in leave_open],
        without=[path.removeprefix("archive/") for path in without],
    )
    journal = console.journal()
    restored = restore(arguments.home(), folder, choices, journal, reconcile_pending)
    terminal.tell(
        f"Restored {folder}, and the {counted(restored.steps, 'step')} that came after it. "
        f"The former out/ and database are in {restored.set_aside}"
    )
    if journal.failures:
        terminal.warn("The restore is done, but some days are blocked or were not published. They are listed above.")
