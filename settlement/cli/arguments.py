"""Arguments that several commands share."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from settlement.errors import WrongCall
from settlement.home import Home
from settlement.market.calendar import Period, period_named
from settlement.reports import REPORTS, why_some_are_missing
from settlement.store.database import Store


class When(click.ParamType):
    """A date or a month, as the period that it covers."""

    def __init__(self, name: str, *, dates: bool, months: bool) -> None:
        self.name = name
        self.dates = dates
        self.months = months

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Period:
        found = period_named(value)
        if found and (self.dates if found.first == found.last else self.months):
            return found
        forms = []
        if self.dates:
            forms.append("a date such as 2012-03-01")
        if self.months:
            forms.append("a month such as 2012-03")
        raise click.BadParameter(f"{value!r} is not {' or '.join(forms)}.", ctx, param)


class Registered(click.Choice[str]):
    """A report's or feed's name. They are looked up for each call, since a home may add its own."""

    def __init__(self, registry: Iterable[str], *others: str) -> None:
        super().__init__((), case_sensitive=False)
        self.registry = registry
        self.others = others

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        self.choices = (*self.registry, *self.others)
        try:
            return super().convert(value, param, ctx)
        except click.BadParameter as error:
            raise click.BadParameter(error.message + why_some_are_missing(), ctx, param) from None

    def get_missing_message(self, param: click.Parameter, ctx: click.Context | None) -> str:
        self.choices = (*self.registry, *self.others)
        return super().get_missing_message(param, ctx)


def listing_names(title: str, registry: Iterable[str]) -> type[click.Command]:
    """Makes a kind of command whose help ends with the reports or feeds that the home has."""

    class Listing(click.Command):
        def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
            self.epilog = f"{title}: {', '.join(registry)}."
            super().format_epilog(ctx, formatter)

    return Listing


DATE = When("date", dates=True, months=False)
MONTH = When("month", dates=False, months=True)
DATE_OR_MONTH = When("date|month", dates=True, months=True)
REPORT = Registered(REPORTS)

first_date = click.option("--from", "first", type=DATE, required=True, help="The first trade date.")
last_date = click.option("--to", "last", type=DATE, help="The last trade date. Default: the first.")
account = click.option("--account", required=True, metavar="CODE", help="The account's customer code.")
output = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write to this file, not to standard output.",
)
table_format = click.option(
    "--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True
)


def period(first: Period, last: Period | None) -> Period:
    found = Period(first.first, (last or first).last)
    if found.last < found.first:
        raise WrongCall(f"--to {found.last} is before --from {found.first}.")
    return found


def workbook_name(output: Path | None, inputs: tuple[Path, ...] = ()) -> None:
    if output and output.resolve() in map(Path.resolve, inputs):
        raise WrongCall(f"-o {output} would overwrite a file that is to be compared. Choose another name.")
    if output and output.suffix.lower() in (".csv", ".xml", ".json", ".xls"):
        raise WrongCall(f"-o writes a workbook: name it {output.stem}.xlsx. For CSV or JSON, use --format.")


def home() -> Home:
    return Home.at(click.get_current_context().obj)


def store() -> Store:
    """Open until the command ends."""
    opened = click.get_current_context().with_resource(Store(home()))
    opened.check_user_reports()
    return opened
