"""Checks what only a user's report can get wrong: its own feeds, and names that would be taken for ours."""

from collections.abc import Iterator

from settlement import api
from settlement.engine.declaration import Formula, Report
from settlement.engine.expressions import Column
from settlement.engine.feeds import Feed, Field, Into
from settlement.engine.kinds import Mismatch, Result, require
from settlement.engine.validation import RESERVED, SQL_NAME
from settlement.errors import Mistake
from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import normal
from settlement.inputs.recognition.time_columns import RANGE_HEADERS, TIME_NAMES
from settlement.inputs.values.cells import value_of
from settlement.reports import OURS, Names
from settlement.user_reports.spellings import aliases, all_spellings, spellings

_NOT_FOR_A_REPORT = ("bill", "ingest", "reconcile", "summary")  # the statement's files, and the daily DAG's own tasks
FREE_NUMBERS = range(8000, 9000)  # no column of ours has a number that begins with one of these


def own_feeds(report: Report) -> list[Feed]:
    return [feed for feed in report.all_feeds if OURS.feeds.get(feed.name) is not feed]


def clashes(report: Report, known: Names) -> Iterator[Mistake]:
    yield from known.clashes(report)
    if report.abbreviation.lower() in _NOT_FOR_A_REPORT:
        yield Mistake(f"The name {report.abbreviation} is taken. Choose another abbreviation.")
    for other in known.reports.values():
        if other.title == report.title:
            yield Mistake(f"{other.abbreviation} already has the title {other.title!r}. Choose another.")
    yield from _of_columns(report)
    feeds = own_feeds(report)
    for feed in feeds:
        if sum(other.name == feed.name for other in feeds) > 1:
            yield Mistake(f"Two feeds are called {feed.name}. Give each its own name.", feed)
        if feed.name not in known.feeds:
            yield from _of_a_feed(feed)
            yield from _of_its_headers(feed)


def _columns_of(report: Report) -> list[Column]:
    shown = [column for layout in report.layouts for column in layout.columns]
    computed = [step.column for step in (*report.steps, *report.rules) if isinstance(step, Formula)]
    return [*shown, *computed, *(field.column for feed in report.all_feeds for field in feed.fields)]


def _of_columns(report: Report) -> Iterator[Mistake]:
    """Holds a name to one type, and a number to one column, since a file is recognised by them."""
    ours = [api.RT_LOAD, *(column for other in OURS.reports.values() for column in _columns_of(other))]
    own = _columns_of(report)
    for column in own:
        namesakes = [other for other in ours if other.name == column.name]
        if namesakes and all(other.type != column.type for other in namesakes):
            yield Mistake(f"We have a column {column.name} of another type. Choose another name.", column)
        elif not namesakes and any(other.name == column.name and other.type != column.type for other in own):
            yield Mistake(f"Two columns of different types are called {column.name}. Give each its own name.", column)
        holders = [other.name for other in ours if column.number and other.number == column.number]
        if holders and column.name not in holders:
            free = _free_number({other.number for other in own})
            yield Mistake(
                f"The number {column.number} is that of our column {holders[0]}. Choose another, such as {free}: "
                f"{FREE_NUMBERS[0]}.01 to {FREE_NUMBERS[-1]}.99 are free.",
                column,
            )


def _free_number(taken: set[str]) -> str:
    numbers = (f"{whole}.{part:02}" for whole in FREE_NUMBERS for part in range(1, 100))
    return next(number for number in numbers if number not in taken)


def _of_a_feed(feed: Feed) -> Iterator[Mistake]:
    if not SQL_NAME.fullmatch(feed.name):
        yield Mistake(f"The feed's name {feed.name!r} must be at most 50 small letters, digits and underscores.", feed)
    has_code = feed.review or feed.tell_apart or any(into.convert is not Into.convert for into in feed.stored_as)
    if has_code or feed.from_pjm or feed.replaces or feed.lookalike or any(field.aliases for field in feed.fields):
        yield Mistake("A feed of your own takes only a name, a description, fields, a grid and checks.", feed)
    if not feed.grid:
        yield Mistake(f"{feed.name} has no grid. For what seldom changes, use Grid.DAILY and a long range.", feed)
    if feed.has(api.CUSTOMER_ID) and not feed.key_fields:
        yield Mistake(
            f"{feed.name} has no key, so one account's row would replace another's. Write key(CUSTOMER_ID, ...).", feed
        )
    names = [field.name for field in feed.fields]
    for field in feed.fields:
        if not SQL_NAME.fullmatch(field.name):
            yield Mistake(f"The name {field.name!r} must be at most 50 small letters, digits and underscores.", field)
        if field.name in RESERVED or normal(field.header) in (*TIME_NAMES, *map(normal, RANGE_HEADERS)):
            yield Mistake(f"The name {field.name} is taken. Give the column another.", field)
        if names.count(field.name) > 1:
            yield Mistake(f"{feed.name} has the column {field.name} twice. Remove one.", field)
        yield from _of_its_default(field)
    for check in feed.checks:
        for column in (check.column, *(check.when.columns() if check.when is not None else ())):
            if column.name not in names:
                yield Mistake(f"A check uses {column.name}, which {feed.name} does not have.", feed)
        try:
            if check.when is not None:
                require(check.when, Result.CONDITION)
        except Mismatch as mismatch:
            yield Mistake(f"A check of {feed.name}: {mismatch}", check)


def _of_its_default(field: Field) -> Iterator[Mistake]:
    try:
        if isinstance(field.default, str):
            value_of(field.default, field.column.type)
    except BadValue as problem:
        yield Mistake(f"The default {field.default!r} of {field.name} {problem}", field)


def _of_its_headers(feed: Feed) -> Iterator[Mistake]:
    """Makes sure that its files and ours can be told apart, also where a column has an alias or another unit."""
    ours = frozenset().union(*map(all_spellings, OURS.feeds.values()))
    if all(spellings(feed, field.name) & ours for field in feed.fields if not field.optional):
        yield Mistake(
            f"{feed.name} requires no column that our feeds lack, in this unit or another, so it could take a file of "
            "ours, or ours one of its files. Give one of its required columns a name of its own.",
            feed,
        )
    for other in OURS.feeds.values():
        if _has_the_columns_of(feed, other):
            yield Mistake(
                f"{feed.name} has the columns of our feed {other.name}, so its files would be taken for those. Join "
                "that feed instead, or rename the columns.",
                feed,
            )
    renamed = {alias: x.header for other in OURS.feeds.values() for x in other.fields for alias in aliases(other, x)}
    for field in feed.fields:
        if header := renamed.get(normal(field.header)):
            yield Mistake(f"A column headed {field.header} is read as our {header}. Give it another name.", field)


def _has_the_columns_of(feed: Feed, other: Feed) -> bool:
    its_own = all_spellings(feed)
    shared = {field.name for field in other.fields if spellings(other, field.name) & its_own}
    needed = {field.name for field in other.fields if not field.optional}
    return needed <= shared and not shared.isdisjoint(other.values)
