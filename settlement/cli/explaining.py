"""`explain`."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

import click

from settlement.audit.explain.questions import check_item, explain_day, explain_month
from settlement.audit.explain.trace import Question, Step
from settlement.cli import arguments, console, terminal
from settlement.engine.spelling import one_line
from settlement.errors import NotFound, WrongCall
from settlement.market.calendar import Period
from settlement.outputs.table import Printout, Table, TableRow, text_columns
from settlement.reports import READINGS
from settlement.store import accounts

_CSV_COLUMNS = text_columns(
    "Depth", "Name", "Value", "Formula", "Filled", "Branches", "Rule dates", "Readings", "Source", "Notes"
)


@click.command()
@click.argument("when", type=arguments.DATE_OR_MONTH, metavar="MONTH|DATE")
@arguments.account
@click.option("--item", type=int, help="A billing line item, such as 2340. Default: all.")
@click.option("--version", default="latest", show_default=True, help="For a date: latest, or a label such as FINAL.")
@click.option("--id", "subject", metavar="ID", help="For a date: a unit, registration, node, zone, FTR or transaction.")
@click.option("--ending", metavar="HH[:MM]", help="For a date: the Eastern hour or interval ending: 15, 02*, 14:05.")
@click.option("--column", help="With --item: explain this column of its report, by name or number, not the amount.")
@arguments.table_format
def explain(
    when: Period,
    account: str,
    item: int | None,
    version: str,
    subject: str | None,
    ending: str | None,
    column: str | None,
    form: str,
) -> None:
    """Follow an amount from the statement down to its inputs.

    A month gives each statement line's days. A date gives that day's rows. With --id or --ending, a row is worked out:
    the formula with its values, the branch taken, the rule's dates, our readings, and each input's file and line.

    \b
    Examples: settlement explain 2012-03 --account ALDER
              settlement explain 2012-03-01 --account ALDER --item 2340 --ending 15
    """
    by_month = when.first != when.last
    if by_month and (subject is not None or ending or column or version != "latest"):
        raise WrongCall("--version, --id, --ending and --column need a date, not a month.")
    if column and not item:
        raise WrongCall("--column needs --item, to tell which report is meant.")
    with arguments.store().read() as tx:
        check_item(tx, item)
        who = accounts.named(tx, account)
        if by_month:
            steps = explain_month(tx, when.first, who.id, item)
        else:
            steps = explain_day(tx, who.id, Question(when.first, item, version, subject, ending, column))
    if not steps:
        raise NotFound(f"{who.code} has no such amount in {when}. `settlement status` shows what is settled.")
    console.show(_printout(steps), form)
    if form == "table" and not column and not _reach_a_formula(steps):
        deeper = "DATE" if by_month else when
        options = "--item ITEM --version VERSION" if by_month else "--item ITEM --id ID --ending HH"
        terminal.say(f"To go deeper: settlement explain {deeper} --account {who.code} {options}")


def _reach_a_formula(steps: list[Step]) -> bool:
    return any(step.rule_dates for top in steps for _, step in top.walk())


def _printout(steps: list[Step]) -> Printout:
    walked = [entry for step in steps for entry in step.walk()]
    readings = {name: READINGS[name].what for _, step in walked for name in step.readings}
    lines = [textwrap.indent("\n".join(_lines(step)), "    " * depth) for depth, step in walked]
    for name, what in readings.items():
        lines += ["", textwrap.fill(f"Reading `{name}` (ours, not confirmed by PJM): {what}", 110)]
    table = Table(_CSV_COLUMNS, [_csv_row(depth, step) for depth, step in walked])
    return Printout(lines, table, {"steps": [_record(step) for step in steps], "readings": readings})


def _csv_row(depth: int, step: Step) -> TableRow:
    return (
        depth,
        step.name,
        step.value,
        one_line(step.formula),
        one_line(step.filled),
        "; ".join(step.branches),
        step.rule_dates,
        " ".join(step.readings),
        step.source,
        " ".join(step.notes),
    )


def _record(step: Step) -> dict[str, object]:
    return {
        "name": step.name,
        "value": step.value,
        "formula": one_line(step.formula),
        "filled": one_line(step.filled),
        "branches": step.branches,
        "rule_dates": step.rule_dates,
        "readings": step.readings,
        "source": step.source,
        "notes": step.notes,
        "parts": [_record(part) for part in step.parts],
    }


def _lines(step: Step) -> Iterator[str]:
    source = f"   [{step.source}]" if step.source else ""
    yield f"{step.name}: {step.value}{source}"
    for note in step.notes:
        yield f"  {note}"
    for branch in step.branches:
        yield f"  | {branch}"
    for formula in dict.fromkeys([step.formula, step.filled]):
        if formula:
            yield "  = " + formula.replace("\n", "\n    ")
    if step.rule_dates:
        readings = "".join(f"; reading `{name}`" for name in step.readings)
        yield f"  rule in force: {step.rule_dates}{readings}"
