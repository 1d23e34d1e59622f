"""`explain`."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING

import click

from settlement.cli import arguments, console
from settlement.cli.console import Table
from settlement.errors import NotFound, WrongCall
from settlement.market.calendar import Period
from settlement.market.line_items import LINE_ITEMS
from settlement.market.readings import READINGS
from settlement.reports import REPORTS, posting_of

if TYPE_CHECKING:
    from settlement.audit.trace import Step
    from settlement.outputs.document import Account
    from settlement.store.database import Tx

_FEW = 3  # so few rows are worked out without being asked for


@click.command()
@click.argument("when", type=arguments.DATE_OR_MONTH, metavar="MONTH|DATE")
@arguments.account
@click.option("--item", type=int, help="A billing line item, such as 2340. Default: all.")
@click.option("--version", default="latest", show_default=True, help="For a date: latest, or a label such as FINAL.")
@click.option(
    "--id", "subject", type=click.IntRange(0, 10**18), metavar="ID", help="For a date: a unit or registration."
)
@click.option("--ending", metavar="HH[:MM]", help="For a date: the Eastern hour or interval ending: 15, 02*, 14:05.")
@click.option("--column", help="With --item: explain this column of its report, by name or number, not the amount.")
@arguments.table_format
def explain(
    when: Period,
    account: str,
    item: int | None,
    version: str,
    subject: int | None,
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
    if item is not None:
        posting_of(item)
    from settlement.store import accounts

    with arguments.store().read() as tx:
        who = accounts.named(tx, account)
        if by_month:
            steps = list(_month(tx, when.first, who, item))
        else:
            steps = list(_day(tx, when.first, who, item, version, subject, ending, column))
    if not steps:
        raise NotFound(f"{who.code} has no such amount in {when}. `settlement status` shows what is settled.")
    _show(steps, form)
    if form == "table" and not any(step.rule_dates for top in steps for _, step in top.walk()) and not column:
        more = "--item ITEM --version VERSION" if by_month else "--item ITEM --id ID --ending HH"
        console.say(f"To go deeper: settlement explain {'DATE' if by_month else when} --account {who.code} {more}")


def _month(tx: Tx, month: date, account: Account, item: int | None) -> Iterator[Step]:
    from settlement.audit.explain import statement_days
    from settlement.audit.trace import Step

    for line, entries in statement_days(tx, month, account.id, item):
        adjusts = f", adjustment of {line.source_month:%Y-%m}" if line.source_month else ""
        parts = [Step(f"{x.trade_date} {x.report} {x.version}", f"{x.amount:f}") for x in entries]
        yield Step(f"{line.line_item} {line.name}{adjusts}", f"{line.amount:f}", parts=parts)


def _day(
    tx: Tx,
    day: date,
    account: Account,
    item: int | None,
    label: str,
    subject: int | None,
    ending: str | None,
    column: str | None,
) -> Iterator[Step]:
    from settlement.audit.explain import DayExplanation
    from settlement.audit.trace import Step
    from settlement.store import versions

    for report in [posting_of(item)[0]] if item else REPORTS.values():
        try:
            found = DayExplanation.of(tx, versions.named(tx, report, day, label), account.id)
        except NotFound:
            if item:
                raise
            continue
        if column:
            for title, step in found.cells(column, subject, ending):
                yield Step(f"{found.version}, {title}", step.value, notes=found.notes(), parts=[step])
            continue
        for posting in (posting for posting in report.postings if item in (None, posting.line_item)):
            parts = found.parts(posting, subject, ending)
            asked = subject is not None or bool(ending)
            if not (any(part.amount for part in parts) or (item and (parts or not asked))):
                continue
            name = f"{posting.line_item} {LINE_ITEMS[posting.line_item]}, {found.version}"
            top = Step(name, f"{found.amount(posting):f}", notes=found.notes(posting))
            for part in parts:
                title = ", ".join(filter(None, [part.subject, part.ending and f"ending {part.ending}"]))
                worked = [found.trace(posting, part.row)] if asked or (item and len(parts) <= _FEW) else []
                top.parts.append(Step(title, f"{part.amount:f}", parts=worked))
            yield top


def _show(steps: list[Step], form: str) -> None:
    walked = [entry for step in steps for entry in step.walk()]
    readings = dict.fromkeys(name for _, step in walked for name in step.readings)
    if form == "json":
        console.show_json({"steps": [*map(asdict, steps)], "readings": {name: READINGS[name][0] for name in readings}})
    elif form == "csv":
        headers = (
            "Depth",
            "Name",
            "Value",
            "Formula",
            "Filled",
            "Branches",
            "Rule dates",
            "Readings",
            "Source",
            "Notes",
        )
        rows = [
            (
                depth,
                x.name,
                x.value,
                x.formula,
                x.filled,
                "; ".join(x.branches),
                x.rule_dates,
                " ".join(x.readings),
                x.source,
                " ".join(x.notes),
            )
            for depth, x in walked
        ]
        Table(headers, rows).show(form)
    else:
        for depth, step in walked:
            console.tell(textwrap.indent("\n".join(_lines(step)), "    " * depth))
        for name in readings:
            console.tell(
                "\n" + textwrap.fill(f"Reading `{name}` (ours, not confirmed by PJM): {READINGS[name][0]}", 110)
            )


def _lines(step: Step) -> Iterator[str]:
    yield f"{step.name}: {step.value}" + (f"   [{step.source}]" if step.source else "")
    yield from (f"  {note}" for note in step.notes)
    yield from (f"  | {branch}" for branch in step.branches)
    yield from (f"  = {text}" for text in dict.fromkeys([step.formula, step.filled]) if text)
    if step.rule_dates:
        yield f"  rule in force: {step.rule_dates}" + "".join(f"; reading `{name}`" for name in step.readings)
