"""`check --with`: PJM's reports computed again with the user's own values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import click

from settlement.audit.what_if import own_dispute
from settlement.audit.what_if import own_dispute as x
from settlement.audit.what_if.effects import Outcome, apply, feeds_of
from settlement.audit.what_if.user_files import OwnValues
from settlement.cli import arguments, console, terminal
from settlement.cli.console import Table
from settlement.errors import Refused, WrongCall, counted
from settlement.inputs.pjm.msrs_reader import MsrsFile
from settlement.inputs.recognition.headings import Headings

WITH = "--with"
_CSV = ("File", "Kind", "Account", "Date", "Ending", "Row", "Item", "Column", "Theirs", "Yours", "Difference", "Detail")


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


def refuse_bad_output(output: Path | None, paths: Sequence[Path], own: Sequence[Path]) -> None:
    if output and not own:
        raise WrongCall("-o writes the dispute workbook for your own values. Name their files with --with.")
    if output and output.resolve() in map(Path.resolve, (*paths, *own)):
        raise WrongCall(f"-o {output} would overwrite a file that is to be compared. Choose another name.")
    if output and output.suffix.lower() in (".csv", ".xml", ".json", ".xls"):
        raise WrongCall(f"-o writes a workbook: name it {output.stem}.xlsx. For CSV or JSON, use --format.")


def check_with(
    files: Sequence[MsrsFile], paths: Sequence[Path], output: Path | None, form: str, section: Callable[..., None]
) -> bool:
    """Whether dollars differ, or could not be compared."""
    own, headings, refusals = OwnValues(), Headings.of(arguments.home().settings.headers), []
    used = list(dict.fromkeys(feed for file in files for feed in feeds_of(file)))
    for path in dict.fromkeys(paths):
        try:
            own.read(path, headings, [feed for feed in used if feed.grid])
        except Refused as refusal:
            refusals.append(str(refusal))
    if refusals:  # dollars from the other files alone would mislead
        raise Refused("\n".join(refusals))
    results = [apply(file, own) for file in files]
    rows, count = own.unmatched(used)
    notes = [*own.notes, *own.unused(used)]
    if count:
        notes.append(
            f"Not applied: {counted(count, 'row')} matching nothing in the report. A report may leave out a row that "
            "has no amount, and what such a row would earn or cost is not counted here."
        )
    compared = any(result.compared for result in results)
    notes += ["None of your values could be applied, so nothing was compared."] * (not compared)
    if output:
        with console.destination(output) as sink:
            sink.write(own_dispute.workbook(results, rows, notes))

    unmatched = Table(own_dispute.UNMATCHED, rows)
    if form == "json":
        rest = {"unmatched": unmatched.records(), "unmatched_count": count, "notes": notes}
        console.show_json([*map(_record, results), rest])
    elif form == "csv":
        lines = [line for result in results for line in _lines(result)]
        lines += [{"kind": "unmatched", "row": row, "detail": f"{source} ({feed})"} for source, feed, row in rows]
        lines += [{"kind": "note", "detail": text} for text in notes]
        Table(_CSV, [[line.get(name.lower()) for name in _CSV] for line in lines]).show(form)
    else:
        for result in results:
            _show(result, section)
        section("Your rows that match nothing", unmatched, count)
        for text in notes:
            terminal.tell(f"Note: {text}")
    return not compared or any(result.differs or result.incomplete for result in results)


def _tables(result: Outcome) -> dict[str, Table]:
    return {
        "totals": Table(x.TOTALS, x.total_rows(result)),
        "differences": Table(x.DIFFERENCES, x.difference_rows(result)),
        "cells": Table(x.CELLS, x.cell_rows(result)),
    }


def _show(result: Outcome, section: Callable[..., None]) -> None:
    file, tables = result.file, _tables(result)
    terminal.tell(f"{file.name}: {', '.join(filter(None, [file.report.title, str(file.period or '')]))}")
    section("Line items, yours less theirs", tables["totals"])
    section("Differences", tables["differences"])
    section("Cells that differ", tables["cells"])
    terminal.tell()
    for text in result.warnings:
        terminal.tell(f"Warning: {text}")
    if result.readings:
        terminal.tell(f"Rests on our readings: {', '.join(sorted(result.readings))}.")
    verdict = counted(len(tables["differences"].rows), "difference") if result.differs else "no differences"
    left = " Some of yours could not be applied." * result.incomplete
    compared = f"{verdict} in dollars, with {counted(result.compared, 'value')} compared"
    terminal.tell(f"Result: {compared if result.compared else 'nothing compared'}.{left}")


def _record(result: Outcome) -> dict[str, object]:
    return {
        "file": result.file.name,
        "report": result.file.report.abbreviation,
        **{name: table.records() for name, table in _tables(result).items()},
        "compared": result.compared,
        "notes": list(result.warnings),
        "readings": sorted(result.readings),
    }


def _lines(result: Outcome) -> list[dict[str, object]]:
    kinds = {"totals": ("line item", "name"), "differences": ("difference", "cause"), "cells": ("cell", "source")}
    lines = [
        row | {"kind": kinds[name][0], "detail": row[kinds[name][1]]}
        for name, table in _tables(result).items()
        for row in table.records()
    ]
    lines += [{"kind": "note", "detail": text} for text in result.warnings]
    return [line | {"file": result.file.name} for line in lines]
