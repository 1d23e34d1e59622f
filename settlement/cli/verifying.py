"""`verify`."""

import sys

import click

from settlement.audit.verify import Verification
from settlement.cli import arguments, console, terminal
from settlement.errors import counted
from settlement.market.calendar import ALWAYS, Period, spans
from settlement.store.versions import Version
from settlement.workflow.recovery.older_database import lost_steps


@click.command()
@click.option("--from", "first", type=arguments.DATE_OR_MONTH, help="The first trade date or month. Default: all.")
@click.option("--to", "last", type=arguments.DATE_OR_MONTH, help="The last trade date or month. Default: the first.")
@click.option("--repair", is_flag=True, help="Write missing or damaged published files again.")
def verify(first: Period | None, last: Period | None, repair: bool) -> None:
    """Recompute stored versions, and check files against checksums.

    Each version is computed again from the files that it recorded. Exit status 1 means that a fault remains.
    """
    period = arguments.period(first, last) if first else Period(last=(last or ALWAYS).last)
    if not arguments.home().path.exists():
        terminal.warn(f"There is no folder {arguments.home().path}. Check --home and SETTLEMENT_HOME.")
    verification = Verification(arguments.store(), repair)
    verification.archive()
    verification.reports(period)
    subjects = verification.subjects(period)
    with console.progress("Verifying", len(subjects)) as advance:
        for what in subjects:
            verification.subject(what)
            advance()
    for path in verification.repaired:
        terminal.tell(f"Wrote out/{path} again.")
    console.show_lines(verification.faults)
    _warn_of_other_rules(verification.other_rules)
    with verification.store.read() as tx:
        for warning in lost_steps(tx, verification.store.home.archive):
            terminal.warn(warning)
    terminal.tell(_verdict(verification))
    sys.exit(bool(verification.faults))


def _warn_of_other_rules(unchecked: list[Version]) -> None:
    for report in dict.fromkeys(version.report for version in unchecked):
        dates = spans([version.trade_date for version in unchecked if version.report == report])
        terminal.warn(
            f"{report} has versions of {dates} from other rules. Their bills and files were checked, not their rows."
        )


def _verdict(verification: Verification) -> str:
    checked = ", ".join(counted(count, noun) for noun, count in verification.checked.items())
    if not checked:
        checked = f"the empty store of {verification.store.home.path}"
    faults = counted(len(verification.faults), "fault") if verification.faults else "No faults"
    return f"Checked {checked}. {faults}."
