"""Computes one day of PJM's report twice: from its own cells, and with the user's in their place."""

import numpy as np
import pyarrow as pa

from settlement.audit.check.masks import has_value
from settlement.audit.check.pjm_rows import PjmDay
from settlement.audit.what_if import switches
from settlement.audit.what_if.columnwise import WIDE, cast_like, computed, either, inputs_of
from settlement.audit.what_if.defaults import with_defaults
from settlement.audit.what_if.matching import Matching
from settlement.audit.what_if.sides import BothSides
from settlement.audit.what_if.translation import translate, translate_whole_day
from settlement.audit.what_if.usage import Usage
from settlement.engine import columns as c
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Aggregate
from settlement.engine.frames import match, put


def recompute_day(day: PjmDay, matching: Matching, behind: set[str]) -> BothSides:
    """Gives both sides of a day. `behind` names all the columns that any line item is computed from."""
    usage = Usage(matching)
    sides = _as_printed(day, matching, usage)
    rivals = switches.infer(sides)
    sides.ours = sides.pjm
    _put_in_user_values(sides, usage, behind)
    for formula in day.formulas:
        aggregate = _unprinted_aggregate(sides, formula)
        if aggregate is not None:
            translate_whole_day(sides, usage, formula, aggregate)
        elif switches.gives_an_input(sides, formula):
            translate(sides, usage, formula)
        else:
            _work_out(sides, formula, behind)
    sides.uncertain = switches.uncertain_results(sides, rivals)
    usage.warn_of_unused(sides, behind)
    sides.undo_unworkable()
    return sides


def _as_printed(day: PjmDay, matching: Matching, usage: Usage) -> BothSides:
    """Starts both sides from the report's cells, with a column for each input that it does not print."""
    printed = matching.rows
    unprinted = {
        column.name: column
        for formula in day.formulas
        for column in inputs_of(formula)
        if column.name not in printed.column_names
    }
    rows = printed
    for name, column in unprinted.items():
        empty = pa.nulls(len(printed), WIDE if column.type.numeric else pa.string())
        rows = put(rows, name, cast_like(matching.implied.get(name, empty), empty))
    formulas = [formula for formula in day.formulas if not formula.prepares]
    unknown = [column for name, column in unprinted.items() if name not in matching.implied]
    return BothSides(
        day=day,
        matching=matching,
        printed=printed,
        pjm=rows,
        ours=rows,
        given=with_defaults(matching, day.layout, usage),
        unprinted=unprinted,
        switches=[column for column in unknown if switches.is_switch(column, formulas)],
        unworkable=np.zeros(len(printed), bool),
    )


def _put_in_user_values(sides: BothSides, usage: Usage, behind: set[str]) -> None:
    """Puts the user's inputs on our side."""
    results = {formula.column.name for formula in sides.day.formulas}
    for column in (*sides.day.layout.stored, *sides.unprinted.values()):
        name = column.name
        if name not in sides.given or name in results or column.is_name:
            continue
        given = sides.given[name]
        if name in sides.unprinted and column not in sides.switches:
            # PJM has no such cell to compare it with. It counts once a formula translates it.
            sides.ours = put(sides.ours, name, cast_like(given.values, sides.ours[name]))
            continue
        filled = has_value(given.values)
        usage.mark(name, filled)
        if name in behind:
            sides.compared += int(filled.sum())
        sides.replace(column, filled, given.values, given.places)


def _unprinted_aggregate(sides: BothSides, formula: Formula) -> Aggregate | None:
    """Finds a day's sum or maximum that a formula takes of something which the report does not print."""
    for column in formula.expression.columns():
        if isinstance(column, Aggregate) and column.of.name in sides.unprinted:
            return column
    return None


def _work_out(sides: BothSides, formula: Formula, behind: set[str]) -> None:
    """Computes a formula on both sides, in the rows where one of its inputs has changed."""
    name = formula.column.name
    rows = _with_changed_inputs(sides, formula)
    if not rows.any():
        return
    pjm = computed(formula, sides.pjm)
    ours = computed(formula, sides.ours)
    unknown = rows & ~(has_value(pjm) & has_value(ours)) & ~sides.unworkable
    if unknown.any() and name in behind:
        gap = sides.day.first_gap(sides.printed.filter(unknown), {column.name for column in inputs_of(formula)})
        sides.matching.warn(
            f"Your values are not applied to {int(unknown.sum()):,} of the rows of {sides.day.day}: "
            f"{formula.column.label} cannot be worked out, since {gap or 'a divisor is 0'}."
        )
        sides.unworkable |= unknown
    sides.changed[name] = rows
    sides.pjm = put(sides.pjm, name, either(rows, pjm, sides.pjm[name]))
    sides.ours = put(sides.ours, name, either(rows, ours, sides.ours[name]))


def _with_changed_inputs(sides: BothSides, formula: Formula) -> np.ndarray:
    """Marks the rows that read a changed cell. Through a day's sum or maximum, that may be another row's."""
    rows = sides.no_rows()
    for column in formula.expression.columns():
        if not isinstance(column, Aggregate):
            rows |= sides.changed.get(column.name, sides.no_rows())
        elif column.of.name in sides.changed:
            changed_rows = sides.printed.filter(sides.changed[column.of.name])
            by = [key.name for key in (c.CUSTOMER_ID, *column.by)]
            rows |= has_value(match(sides.printed, changed_rows, by))
    return rows
