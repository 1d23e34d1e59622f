"""`check --with`: PJM's reports computed again with the user's own values."""

from collections.abc import Sequence
from pathlib import Path

import click

from settlement.audit.disputes.of_what_if import what_if_workbook
from settlement.audit.what_if import check_with
from settlement.cli import arguments, check_with_printout, console
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.recognition.headings import Headings

WITH = "--with"


class TakingFiles(click.Command):
    """--with takes all the words up to the next option, as a shell pattern gives them, if a report is named too."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words: list[str] = []
        option = ""
        for word in args:
            if word.startswith("-"):
                option = word.partition("=")[0]
            elif option == WITH and words[-1] != WITH:
                words.append(WITH)
            words.append(word)
        try:
            return super().parse_args(ctx, words)
        except click.MissingParameter:
            return super().parse_args(ctx, args)


def run(files: Sequence[MsrsFile], paths: Sequence[Path], output: Path | None, form: str) -> bool:
    """Prints what the values in `paths` do to PJM's `files`, and writes the workbook. Tells whether all agrees."""
    what_if = check_with(files, paths, Headings.of(arguments.home().settings.headers))
    if output:
        with console.destination(output) as sink:
            sink.write(what_if_workbook(what_if))
    console.show(check_with_printout.of_what_if(what_if), form)
    return what_if.agrees
