"""Checks a report's declaration when it is registered, so that a mistake never shows after a commit."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date

from settlement.engine import columns as c
from settlement.engine.datatypes import Kind, Measure
from settlement.engine.declaration import Layout, LineItemKind, Report, is_charge
from settlement.engine.feeds import DELETE, LAST_DAY
from settlement.engine.rehearsal import Rehearsal
from settlement.errors import BadDeclaration, Mistake
from settlement.market import clock

_TIME_COLUMNS = {clock.DAY: (c.TRADE_DATE,), clock.HOUR: c.HOUR_ENDING, clock.FIVE_MINUTES: c.INTERVAL_ENDING}
SQL_NAME = re.compile(r"[a-z][a-z0-9_]{0,49}")
_OF_POSTGRESQL = ("xmin", "xmax", "cmin", "cmax", "ctid", "tableoid")  # the columns that each of its tables has
RESERVED = (
    *("version_id", "load", "sheet", "line", DELETE, LAST_DAY),
    *(c.AMOUNT.name, c.TRADE_DATE.name, c.VERSION.name),
    *_OF_POSTGRESQL,
)


def validate(report: Report) -> None:
    """Raises `BadDeclaration` with all that is wrong."""
    mistakes = [*_of_names(report), *_of_postings(report), *_of_own_feeds(report), *_of_billed_energy(report)]
    for layout in report.layouts:
        mistakes += _of_layout(report, layout)
    if not mistakes:
        mistakes += _of_eras(report)
    if mistakes:
        raise BadDeclaration(report.abbreviation, mistakes)


def _of_names(report: Report) -> Iterator[Mistake]:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]{1,19}", report.abbreviation):
        yield Mistake(f"The abbreviation {report.abbreviation!r} must be 2 to 20 letters and digits, such as AdminCh.")
    if not SQL_NAME.fullmatch(report.table):
        yield Mistake(f"The table's name {report.table!r} must be at most 50 small letters, digits and underscores.")
    for column in report.stored:
        if not SQL_NAME.fullmatch(column.name):
            yield Mistake(
                f"The column's name {column.name!r} must be at most 50 small letters, digits and underscores.", column
            )
        if column.name in RESERVED:
            yield Mistake(f"The name {column.name} is taken. Give the column another.", column)


def _of_postings(report: Report) -> Iterator[Mistake]:
    for item in _repeated(posting.line_item for posting in report.postings):
        yield Mistake(
            f"Line item {item} is posted twice. Post one column, and give that the sum of both amounts, or a formula "
            "for each period."
        )
    for posting in report.postings:
        if not isinstance(posting.line_item, int) or not 1000 <= posting.line_item <= 2999:
            yield Mistake(
                f"Line item {posting.line_item!r} must be a number: 1000 to 1999 for a charge, 2000 to 2999 for a credit.",
                posting,
            )
    if not report.postings:
        yield Mistake("It has no posting, so it would bill nothing. Add one.")


def _of_billed_energy(report: Report) -> Iterator[Mistake]:
    energy = report.billed_energy
    if energy is None:
        return
    items = [posting.line_item for posting in report.postings if posting.kind is LineItemKind.ENERGY]
    if len(items) != 1 or not is_charge(items[0]) or report.by_billing_month:
        yield Mistake(
            "`billed_energy` needs exactly one posting of the kind ENERGY, a charge, and no Billing Month column."
        )
    stored = {column.name for column in report.stored}
    for column in (energy.withdrawn, energy.less):
        if column is not None and (column.name not in stored or column.measure not in (Measure.MW, Measure.MWH)):
            yield Mistake(
                f"`billed_energy` names {column.name}, which must be in the layout, with the measure MW or MWH.", column
            )
    if energy.by is not None and energy.by.name not in stored:
        yield Mistake(f"`billed_energy` goes by {energy.by.name}, which is not in the layout. Add it.")


def _of_own_feeds(report: Report) -> Iterator[Mistake]:
    if not report.rows_from:
        yield Mistake("`rows_from` names no feed. Name the one that has the account's own quantities.")
    for feed in report.rows_from:
        if not feed.grid:
            yield Mistake(f"Its rows cannot come from {feed.name}, which has no dates. Join that feed instead.", feed)


def _of_layout(report: Report, layout: Layout) -> Iterator[Mistake]:
    if layout.interval not in _TIME_COLUMNS:
        yield Mistake("A layout's rows must be days, hours or five minutes.", layout)
        return
    times = (c.TRADE_DATE,) if layout.labels else _TIME_COLUMNS[layout.interval]
    for column in (*c.ACCOUNT, *times, *report.subject, c.VERSION):
        if column.name not in (shown.name for shown in layout.columns):
            yield Mistake(f"The {layout.name} layout lacks the column {column.name}. Add it.", layout)
    for column in layout.columns:
        if not (column.title and re.fullmatch(r"[A-Za-z_]\w*", column.xml, re.ASCII)):
            yield Mistake(
                f"The column {column.name} is in a layout, so it needs a title and an XML name such as NET_MWH.", column
            )
        if not re.fullmatch(r"\d{4}\.\d\d", column.number):
            yield Mistake(f"The column {column.name} is in a layout, so it needs a number such as 9301.01.", column)
    for attribute in ("name", "title", "xml", "number"):
        for value in _repeated(getattr(column, attribute) for column in layout.columns):
            yield Mistake(
                f"Two columns of the {layout.name} layout have the {attribute} {value!r}. Give each its own.", layout
            )
    if report.subject and report.subject[0].type.kind not in (Kind.INTEGER, Kind.TEXT):
        yield Mistake(f"The subject {report.subject[0].name} must be an ID or a text.")


def _of_eras(report: Report) -> Iterator[Mistake]:
    """Names each mistake once, and says when it is first made if some dates are free of it."""
    found = {day: _of_era(report, day) for day in report.eras}
    texts = {day: {mistake.text for mistake in mistakes} for day, mistakes in found.items()}
    named = set()
    for day, mistakes in found.items():
        for mistake in mistakes:
            if mistake.text in named:
                continue
            named.add(mistake.text)
            sound = [other for other in found if mistake.text not in texts[other]]
            if not sound:
                yield mistake
                continue
            dates = f"before {sound[0]}" if day < sound[0] else f"from {day}"
            yield Mistake(f"On trade dates {dates}: {mistake.text}", mistake.part)


def _of_era(report: Report, day: date) -> list[Mistake]:
    """Checks one stretch of dates, in which nothing that is declared changes."""
    layouts = [layout for layout in report.layouts if day in layout.period]
    if len(layouts) != 1:
        return [Mistake(f"It has {len(layouts)} layouts. Each date needs exactly one.")]
    if not report.activity_feeds(day):
        return [Mistake("No feed of `rows_from` is in force. Limit the report's `period`.")]
    return Rehearsal(report, day).mistakes()


def _repeated(values: Iterable[object]) -> list[object]:
    return [value for value, count in Counter(values).items() if count > 1]
