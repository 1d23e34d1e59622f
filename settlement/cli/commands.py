"""The list of commands. A command's module is imported only when it is called, so that `--help` needs no pandas."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module

import click


@dataclass(frozen=True)
class Listed:
    name: str
    location: str  # module:function, under settlement.cli
    summary: str  # the first line of its help

    def load(self) -> click.Command:
        module, function = self.location.split(":")
        command: click.Command = getattr(import_module(f"settlement.cli.{module}"), function)
        return command


SECTIONS = {
    "Settle": (
        Listed("run", "settling:run", "Take in the inbox, settle a range of days and publish them."),
        Listed("finalize", "settling:finalize_command", "Close a month, and publish its FINAL files and statements."),
    ),
    "Results": (
        Listed("status", "results:status", "Show the state of each day and report of a month."),
        Listed("report", "results:report", "Write an account's report for any range and version."),
        Listed("statement", "results:statement", "Write an account's line items for a month."),
        Listed("schema", "results:schema", "Print the XML schema (XSD) of a report or of the statement."),
    ),
    "Inputs": (
        Listed("ingest", "inputs:ingest", "Take in files or folders, leaving them in place."),
        Listed("fetch", "inputs:fetch_command", "Get the portfolio's prices from Data Miner 2."),
        Listed("loads", "inputs:loads_command", "List the files that came in. Times are UTC."),
        Listed("withdraw", "inputs:withdraw", "Take a wrong file out of force."),
        Listed("idle", "inputs:idle", "Declare that an expected feed has nothing on some days."),
        Listed("template", "inputs:template", "Print a feed's header and an example row."),
    ),
    "Audit": (
        Listed("check", "checking:check_command", "Check PJM's report files against their own cells."),
        Listed(
            "reconcile", "reconciling:reconcile_command", "Compare PJM's bills and reports with our own settlement."
        ),
        Listed("variances", "variances:variances", "List the differences from PJM's files, and work on one."),
        Listed("explain", "explaining:explain", "Follow an amount from the statement down to its inputs."),
        Listed("diff", "diffing:diff_command", "Show what changed between two versions, and why."),
        Listed("verify", "verifying:verify", "Recompute stored versions, and check files against checksums."),
    ),
    "Your own reports": (
        Listed("new-report", "own_reports:new_report", "Write a report to start from, with a small case."),
        Listed("test-report", "own_reports:test_report", "Run your reports' cases, and show what differs."),
        Listed("report-source", "own_reports:report_source", "Print the file that made a version of your report."),
        Listed("retire", "own_reports:retire", "End a report of your own for good."),
    ),
    "Backups": (
        Listed("backup", "recovering:backup", "Copy the database, archive and settings into a new folder."),
        Listed("restore", "recovering:restore_command", "Go back to a backup, and repeat all that came after it."),
    ),
    "Airflow": (
        Listed("demo", "local:demo_command", "Run made-up data through the real DAGs."),
        Listed("up", "local:up", "Start Airflow, with its UI, on this machine."),
    ),
}
COMMANDS = {listed.name: listed for section in SECTIONS.values() for listed in section}


class Commands(Mapping[str, click.Command]):
    """The commands by name, as click wants them."""

    def __getitem__(self, name: str) -> click.Command:
        return COMMANDS[name].load()

    def __iter__(self) -> Iterator[str]:
        return iter(COMMANDS)

    def __len__(self) -> int:
        return len(COMMANDS)
