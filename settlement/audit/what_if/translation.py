"""Puts the user's values into the report's terms, where it prints only what is made from them."""

from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.masks import has_value, is_zero
from settlement.audit.what_if.columnwise import WIDE, computed, differs, either, inputs_of
from settlement.audit.what_if.sides import BothSides
from settlement.audit.what_if.switches import with_guess
from settlement.audit.what_if.usage import Usage, count_lines
from settlement.audit.what_if.user_files import PLACE_OF, UserColumn
from settlement.engine import exact
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Aggregate, Column
from settlement.engine.frames import flat, match, put

_POSITION = "position in the user's rows"


def translate(sides: BothSides, usage: Usage, formula: Formula) -> None:
    """Replaces a printed input by what the user's values make of it, such as a net withdrawal from a meter value."""
    column = formula.column
    unprinted = [source for source in inputs_of(formula) if source.name in sides.unprinted]
    sources = [source for source in unprinted if source.name in sides.given]
    if not sources:
        return
    sources.sort(key=lambda source: source in sides.switches)
    # Which of the user's columns the formula reads may turn on an unprinted choice. The first to read one holds.
    choices = [source for source in unprinted if formula.prepares and source.type.choices]
    values = pa.nulls(sides.size, WIDE)
    places = pa.nulls(sides.size, pa.int64())
    for chosen in product(*(choice.type.choices for choice in choices)):
        rows = with_guess(sides.ours, dict(zip(choices, chosen, strict=True)))
        results = computed(formula, rows)
        vacant = ~has_value(values)
        for source in sources:
            given = sides.given[source.name]
            is_read = _reads(formula, rows, source, results) & has_value(given.values)
            taken = is_read & vacant
            agrees_with_earlier = is_read & ~differs(results, values, column)
            usage.mark(source.name, taken | agrees_with_earlier)
            sides.compared += int(taken.sum())
            values = either(taken, results, values)
            places = pc.coalesce(places, pc.if_else(taken, given.places, None))
            moved = taken & differs(results, sides.printed[column.name], column)
            _warn_of_kept_inputs(sides, usage, formula, given, moved)
    sides.replace(column, has_value(values), values, places)
    _give_up_where_a_number_lacks(sides, usage, formula, ~has_value(values))


def _reads(formula: Formula, rows: pa.Table, source: Column, results: pa.Array) -> np.ndarray:
    """Marks the rows whose result needs a column, or would be another if that were."""
    without_it = computed(formula, put(rows, source.name, pa.nulls(len(rows), rows[source.name].type)))
    reads = ~has_value(without_it)
    if source.type.numeric:  # a formula may fall back on another column where this one is blank
        larger = computed(formula, put(rows, source.name, exact.column_of(source + 1, rows)))
        reads |= differs(larger, results, formula.column)
    return reads & has_value(results)


def _warn_of_kept_inputs(sides: BothSides, usage: Usage, formula: Formula, given: UserColumn, rows: np.ndarray) -> None:
    for kept in inputs_of(formula):
        if kept.type.numeric and kept.name not in sides.unprinted and kept.name not in sides.given:
            text = f"all of the difference goes to {formula.column.label}, since PJM's {kept.label} stays."
            usage.warn(given, rows, text)


def _give_up_where_a_number_lacks(sides: BothSides, usage: Usage, formula: Formula, no_result: np.ndarray) -> None:
    """Marks the rows where the user's switch chooses a branch that needs a number which nobody gives."""
    inputs = inputs_of(formula)
    numbers = [column for column in inputs if column.name in sides.unprinted and column.type.numeric]
    for switch in inputs:
        if switch in sides.switches and switch.name in sides.changed:
            needed = ", ".join(number.label for number in numbers if number != switch)
            stuck = sides.changed[switch.name] & no_result
            text = f"not applied, since {formula.column.label} then needs one of {needed}."
            usage.warn(sides.given[switch.name], stuck, text)
            sides.unworkable |= stuck


def translate_whole_day(sides: BothSides, usage: Usage, formula: Formula, aggregate: Aggregate) -> None:
    """Replaces a printed figure of the whole day, such as a day's maximum, by that of the user's rows."""
    column = formula.column
    by = [key.name for key in aggregate.by]
    given = _whole_day_figure(sides, formula, aggregate)
    filled = has_value(sides.ours[aggregate.of.name])
    has_gap = has_value(match(sides.printed, sides.printed.filter(~filled), by))
    from_part_of_day = has_gap & differs(given.values, sides.printed[column.name], column)
    unsure = from_part_of_day & is_zero(given.values)
    usage.warn(given, unsure, f"PJM's {column.label} may come from another interval, and stays. Give the whole day.")
    usage.warn(
        given, from_part_of_day & ~unsure, f"{column.label} is taken from your values alone, as if the others were 0."
    )
    usage.mark(aggregate.of.name, filled)
    sides.compared += count_lines(given.places, has_value(given.values) & ~unsure)
    sides.replace(column, ~unsure, given.values, given.places)


def _whole_day_figure(sides: BothSides, formula: Formula, aggregate: Aggregate) -> UserColumn:
    """Works the figure out from the user's rows, which count even where the report leaves their interval out.

    Its place is that of the user's largest value.
    """
    user = sides.matching.user
    name = aggregate.of.name
    by = [key.name for key in aggregate.by]
    feed = next(feed for feed in sides.matching.feeds if name in feed.values)
    rows = user.rows(feed, sides.day.day)
    rows = put(rows, _POSITION, pa.array(np.arange(len(rows))))
    rows = rows.filter(pc.is_valid(rows[name])).sort_by([(name, "descending")])
    in_report = pc.is_valid(match(rows, sides.printed, by))
    user.take(feed, sides.day.day, rows[_POSITION].filter(in_report))  # so that they count as matched
    groups = rows.group_by(by, use_threads=False).aggregate([(name, aggregate.function)])
    figures = groups[f"{name}_{aggregate.function}"].take(match(sides.printed, groups, by))
    results = exact.column_of(formula.expression, put(sides.ours, aggregate.name, figures))
    values = flat(exact.rounded(results, formula.column.type.scale))
    places = flat(rows[PLACE_OF + name].take(match(sides.printed, rows, by)))
    return UserColumn(feed, feed.header(name), values, places)
