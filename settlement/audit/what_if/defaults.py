"""Lets a column that defaults to another follow the user's value of that other, as it would in a settlement."""

from dataclasses import replace

import pyarrow.compute as pc

from settlement.audit.check.masks import has_value
from settlement.audit.what_if.columnwise import cast_like, differs, either
from settlement.audit.what_if.matching import Matching
from settlement.audit.what_if.usage import Usage
from settlement.audit.what_if.user_files import UserColumn
from settlement.engine.declaration import Layout
from settlement.engine.expressions import Column
from settlement.engine.frames import same


def with_defaults(matching: Matching, layout: Layout, usage: Usage) -> dict[str, UserColumn]:
    """Gives the user's columns and their followers. One does not follow where PJM's two cells differ."""
    given = dict(matching.given)
    printed = matching.rows
    shown = {column.name: column for column in layout.stored}
    for field in (field for feed in matching.feeds for field in feed.fields):
        leader = field.default
        if not isinstance(leader, Column) or leader.name not in given:
            continue
        leading = given[leader.name]
        follower = given.get(field.name)
        follows = has_value(leading.values)
        if follower:
            follows &= ~has_value(follower.values)
        if leader.name in shown and field.name in shown:
            apart = follows & ~same(printed[field.name], printed[leader.name])
            usage.warn(
                leading,
                apart & differs(leading.values, printed[leader.name], leader),
                f"PJM's {shown[field.name].label} is not its {leader.label}, and stays. To change it, give {field.name}.",
            )
            follows &= ~apart
        usage.mark(leader.name, follows)
        if follower:
            usage.mark(leader.name, same(leading.values, cast_like(follower.values, leading.values)))
            values = either(follows, leading.values, follower.values)
            places = pc.if_else(follows, leading.places, follower.places)
        else:
            values = pc.if_else(follows, leading.values, None)
            places = pc.if_else(follows, leading.places, None)
        given[field.name] = replace(follower or leading, values=values, places=places)
    return given
