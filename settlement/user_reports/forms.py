"""Checks that each part of a user's report is the kind of thing that belongs there, which no type checker has done."""

from collections.abc import Iterator
from types import UnionType

from settlement.engine.datatypes import DataType
from settlement.engine.declaration import Formula, Guard, Layout, Notice, Posting, Report
from settlement.engine.expressions import Column
from settlement.engine.feeds import Caution, Feed, Field, Grid, Refuse
from settlement.engine.steps import BlankIsZero, Inspect, Join, Only, Sum
from settlement.errors import Mistake
from settlement.market.calendar import Period

_STEP = Join | Only | BlankIsZero | Sum | Inspect | Formula | Guard | Notice
_A_STEP = "steps, such as Join(...) or Formula(...). Ready-made ones need a star, as in *HOURLY_LOAD"
_A_PERIOD = (Period, "a period, such as since(date(2026, 1, 1))")
_A_COLUMN = (Column, "a column")
_A_TEXT = (str, "a text in quotes")
_COLUMNS = (Column, "columns")

Wanted = dict[str, tuple[type | UnionType, str]]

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
    Column: {"name": _A_TEXT, "type": (DataType, "a type, such as NUMBER"), "title": _A_TEXT, "number": _A_TEXT},
    Join: {"feed": (Feed, "a feed"), "period": _A_PERIOD, "on": (dict, "{a: b}"), "brings": (dict, "{a: b}")},
    Only: {"period": _A_PERIOD},
    BlankIsZero: {"column": _A_COLUMN, "period": _A_PERIOD},
    Sum: {"totals": (dict, "{total: column}"), "period": _A_PERIOD},
    Formula: {"column": _A_COLUMN, "period": _A_PERIOD},
    Guard: {"message": _A_TEXT, "period": _A_PERIOD},
    Notice: {"message": _A_TEXT, "period": _A_PERIOD},
    Posting: {"name": _A_TEXT, "period": _A_PERIOD},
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
    Feed: {"fields": (Field, "key(...), required(...) or optional(...)"), "checks": (Refuse | Caution, "checks")},
    Sum: {"by": _COLUMNS},
}


def wrong_forms(part: object) -> Iterator[Mistake]:
    """Checks a part and all that it is made of."""
    for name, (kind, described) in _SINGLE.get(type(part), {}).items():
        value = getattr(part, name)
        if not isinstance(value, kind):
            yield Mistake(f"`{name}` must be {described}.", part)
        elif isinstance(value, str) and name in ("name", "title") and not value.isprintable():
            yield Mistake(f"`{name}` has a line break or a control character. Remove it.", part)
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
