"""Checks that each part of a user's report is the kind of thing that belongs there, which no type checker has done."""

from collections.abc import Iterator
from datetime import date
from types import UnionType

from settlement.engine.datatypes import DataType, Measure
from settlement.engine.declaration import Formula, Guard, Layout, LineItemKind, Notice, Posting, Report
from settlement.engine.expressions import Column, Expression
from settlement.engine.feeds import Caution, Feed, Field, Grid, Refuse
from settlement.engine.steps import BlankIsZero, Inspect, Join, Only, Sum
from settlement.errors import Mistake
from settlement.market.calendar import Period

Wanted = dict[str, tuple[type | UnionType, str]]

_STEP = Join | Only | BlankIsZero | Sum | Inspect | Formula | Guard | Notice
_A_STEP = "steps, such as Join(...) or Formula(...). Ready-made ones need a star, as in *HOURLY_LOAD"
_A_PERIOD = (Period, "a period, such as since(date(2026, 1, 1))")
_A_COLUMN = (Column, "a column")
_A_TEXT = (str, "a text in quotes")
_COLUMNS = (Column, "columns")
_A_CONDITION = (Expression, "a condition, such as a > 0, a.equals(b) or a.is_not(b). Python's == and != make none")
_A_CHECK: Wanted = {"column": _A_COLUMN, "when": _A_CONDITION, "message": _A_TEXT}

# For each kind of part: what its single arguments must be, and what its lists must hold.
_SINGLE: dict[type, Wanted] = {
    Report: {"abbreviation": _A_TEXT, "title": _A_TEXT, "table": _A_TEXT, "basis": _A_TEXT, "period": _A_PERIOD},
    Layout: {"period": _A_PERIOD},
    Feed: {
        "name": _A_TEXT,
        "about": _A_TEXT,
        "grid": (Grid | None, "a grid, such as Grid.HOURLY"),
        "period": _A_PERIOD,
    },
    Field: {"column": _A_COLUMN, "example": _A_TEXT, "default": (str | Column | None, 'a text, such as "0"')},
    Column: {
        "name": _A_TEXT,
        "type": (DataType, "a type, such as NUMBER"),
        "title": _A_TEXT,
        "xml": _A_TEXT,
        "number": _A_TEXT,
        "measure": (Measure | None, "a unit, such as Measure.MWH"),
    },
    Refuse: _A_CHECK,
    Caution: _A_CHECK,
    Join: {"feed": (Feed, "a feed"), "period": _A_PERIOD},
    Only: {"period": _A_PERIOD},
    BlankIsZero: {"column": _A_COLUMN, "period": _A_PERIOD},
    Sum: {"period": _A_PERIOD},
    Formula: {"column": _A_COLUMN, "period": _A_PERIOD},
    Guard: {"message": _A_TEXT, "period": _A_PERIOD},
    Notice: {"message": _A_TEXT, "period": _A_PERIOD},
    Posting: {
        "name": _A_TEXT,
        "omits": _A_TEXT,
        "kind": (LineItemKind, "a kind, such as LineItemKind.SERVICES"),
        "period": _A_PERIOD,
    },
}
_LISTS: dict[type, Wanted] = {
    Report: {
        "subject": _COLUMNS,
        "layouts": (Layout, "layouts, such as hourly(...)"),
        "rows_from": (Feed, "feeds"),
        "steps": (_STEP, _A_STEP),
        "rules": (_STEP, _A_STEP),
        "postings": (Posting, "line items, such as line_item(...)"),
    },
    Layout: {"columns": _COLUMNS},
    Feed: {
        "fields": (Field, "key(...), required(...) or optional(...)"),
        "checks": (Refuse | Caution, "checks. Some need a star, as in *not_negative(column)"),
    },
    Sum: {"by": _COLUMNS},
}
# The arguments that pair one column with another, and their cure.
_PAIRS: dict[type, dict[str, str]] = {
    Join: {"on": "{its_key: your_column}", "brings": "{its_column: your_column}"},
    Sum: {"totals": "{total: column}. To add up a formula, give it a Formula before the Sum; to divide, one after"},
}


def wrong_forms(part: object) -> Iterator[Mistake]:
    """Checks a part and all that it is made of."""
    if isinstance(part, Period):
        yield from _of_a_period(part)
    for name, described in _PAIRS.get(type(part), {}).items():
        pairs = getattr(part, name)
        if isinstance(pairs, dict) and all(isinstance(column, Column) for column in (*pairs, *pairs.values())):
            for column in (*pairs, *pairs.values()):
                yield from wrong_forms(column)
        else:
            yield Mistake(f"`{name}` must pair plain columns, as in {described}.", part)
    for name, (kind, described) in _SINGLE.get(type(part), {}).items():
        value = getattr(part, name)
        if not isinstance(value, kind):
            yield Mistake(f"`{name}` must be {described}.", part)
        elif isinstance(value, str) and name in ("name", "title") and not value.isprintable():
            yield Mistake(f"`{name}` has a line break or a control character. Remove it.", part)
        elif isinstance(value, str) and name == "name" and not value.strip():
            yield Mistake("`name` is empty. Give it one.", part)
        else:
            yield from wrong_forms(value)
    for name, (kind, described) in _LISTS.get(type(part), {}).items():
        values = getattr(part, name)
        if not isinstance(values, tuple | list):
            yield Mistake(f"`{name}` must be a list. Put it in square brackets.", part)
        elif not all(isinstance(value, kind) for value in values):
            yield Mistake(f"`{name}` may hold only {described}.", part)
        else:
            for value in values:
                yield from wrong_forms(value)


def _of_a_period(period: Period) -> Iterator[Mistake]:
    if type(period.first) is not date or type(period.last) is not date:
        yield Mistake("A period is made of dates, such as date(2026, 7, 1), and not of texts or times.", period)
    elif period.last < period.first:
        yield Mistake(f"The period {period} ends before it begins. Give the first day first.", period)
