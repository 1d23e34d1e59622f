"""One day of PJM's report computed twice: from its own cells, and with the user's in their place."""

from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.pjm_rows import PjmDay
from settlement.audit.explain.branches import with_tests_replaced
from settlement.audit.what_if.matching import Matching
from settlement.audit.what_if.user_files import FROM, Given, mask
from settlement.engine import columns as c
from settlement.engine import exact
from settlement.engine.datatypes import FLAG
from settlement.engine.declaration import Formula
from settlement.engine.expressions import Aggregate, Column, Constant
from settlement.engine.frames import flat, match, put, same
from settlement.inputs.pjm.msrs_reader import PLACES

_WIDE = pa.decimal128(38, PLACES)


@dataclass
class Replaced:
    """Where a column of the report has the user's value in place of another."""

    column: Column
    rows: np.ndarray
    places: pa.Array


class Recomputation:
    """A cell that no replaced cell leads to stays as printed on both sides. Any other is worked out on both."""

    def __init__(self, day: PjmDay, matching: Matching, behind: set[str]) -> None:
        """`behind` names all that any line item is computed from."""
        self.day, self.matching, self.behind = day, matching, behind
        self.given, self.printed = dict(matching.given), matching.rows
        self.size = len(self.printed)
        self.replaced: dict[str, Replaced] = {}
        self.changed: dict[str, np.ndarray] = {}  # the replaced cells, and those that are worked out from them
        self.compared = 0  # the user's values that found a cell
        self.unworkable = np.zeros(self.size, bool)
        self.doubts: list[tuple[Column, np.ndarray, list[Column]]] = []  # a result, its rows, and what would decide it
        self._used: dict[str, np.ndarray] = {}
        self._follow_defaults()

        self.theirs = self.printed
        computed = {formula.column.name for formula in day.formulas}
        self.unprinted = {
            x.name: x for f in day.formulas for x in _inputs(f) if x.name not in self.printed.column_names
        }
        for name, column in self.unprinted.items():
            nothing = pa.nulls(self.size, _WIDE if column.type.numeric else pa.string())
            self.theirs = put(self.theirs, name, _like(matching.known.get(name, nothing), nothing))
        self.formulas = [formula for formula in day.formulas if not formula.prepares]
        self.switches = [x for x in self.unprinted.values() if x.name not in matching.known and self._is_switch(x)]
        rivals = self._infer()

        self.ours = self.theirs
        for column in (*day.layout.stored, *self.unprinted.values()):
            if column.name in self.given and column.name not in computed and not column.is_name:
                self._put(column, self.given[column.name])
        for formula in day.formulas:
            whole = [
                x for x in formula.expression.columns() if isinstance(x, Aggregate) and x.of.name in self.unprinted
            ]
            if whole:
                self._translate_whole(formula, whole[0])
            elif self._is_input(formula):
                self._translate(formula)
            else:
                self._work_out(formula)
        self._doubt(rivals)
        self._name_what_is_left()
        if self.unworkable.any():
            self.theirs, self.ours = (self._undone(rows) for rows in (self.theirs, self.ours))
            for rows in (*self.changed.values(), *(x.rows for x in self.replaced.values())):
                rows &= ~self.unworkable

    def _note(self, given: Given, rows: np.ndarray, text: str) -> None:
        if rows.any():
            where = self.matching.own.locate(given.places.filter(rows)[0].as_py(), _distinct(given.places, rows))
            self.matching.note(f"{where}, column {given.header}: {text}")

    def _use(self, name: str, rows: np.ndarray) -> None:
        self._used[name] = self._used.get(name, False) | rows

    def _follow_defaults(self) -> None:
        """A column that defaults to another goes with it, unless PJM's two cells differ."""
        shown = {column.name: column for column in self.day.layout.stored}
        for name, leader in ((x.name, x.default) for feed in self.matching.feeds for x in feed.fields):
            if not isinstance(leader, Column) or leader.name not in self.given:
                continue
            lead, own = self.given[leader.name], self.given.get(name)
            follows = _valid(lead.values) & ~(_valid(own.values) if own else np.zeros(self.size, bool))
            if leader.name in shown and name in shown:
                apart = follows & ~same(self.printed[name], self.printed[leader.name])
                text = f"PJM's {shown[name].label} is not its {leader.label}, and stays. To change it, give {name}."
                self._note(lead, apart & _differs(lead.values, self.printed[leader.name], leader), text)
                follows &= ~apart
            self._use(leader.name, follows | (same(lead.values, _like(own.values, lead.values)) if own else False))
            values = _either(follows, lead.values, own.values) if own else pc.if_else(follows, lead.values, None)
            places = pc.if_else(follows, lead.places, own.places if own else None)
            self.given[name] = replace(own or lead, values=values, places=places)

    def _is_switch(self, column: Column) -> bool:
        """It only chooses a branch, so the printed results tell what PJM took it to be."""
        users = [formula.expression for formula in self.formulas if column in _inputs(formula)]
        return bool(users) and all(
            column not in with_tests_replaced(x, lambda _: Constant("")).columns() for x in users
        )

    def _is_input(self, formula: Formula) -> bool:
        """Its result cannot be had from the report's other cells."""
        hidden = [x for x in _inputs(formula) if x.name in self.unprinted and x not in self.switches]
        return formula.prepares or any(x.type.numeric for x in hidden)

    def _choices(self, column: Column) -> list[Any]:
        """The most usual first."""
        return ["N", "Y"] if column.type == FLAG else [*column.type.choices] or [Decimal(0), Decimal(1)]

    def _guessed(self, rows: pa.Table, guess: dict[Column, Any]) -> pa.Table:
        for column, value in guess.items():
            rows = put(rows, column.name, pa.repeat(pa.scalar(value, rows[column.name].type), self.size))
        return rows

    def _infer(self) -> list[tuple[dict[Column, Any], np.ndarray]]:
        """Gives each row the switches that explain it best. Returns each guess, with the rows that allow it too."""
        if not self.switches:
            return []
        guesses = [dict(zip(self.switches, x, strict=True)) for x in product(*map(self._choices, self.switches))]
        misses, objections = np.zeros((2, len(guesses), self.size), int)
        for formula in self.formulas:
            own, printed = [x for x in self.switches if x in _inputs(formula)], self.printed[formula.column.name]
            found: dict[tuple[Any, ...], np.ndarray] = {}
            for at, guess in enumerate(guesses if own else ()):
                if (choice := tuple(guess[x] for x in own)) not in found:
                    values = _value(formula, self._guessed(self.theirs, guess))
                    wrong = _is_zero(values) != _is_zero(printed)
                    wrong = _differs(values, printed, formula.column) if self._is_input(formula) else wrong
                    found[choice] = np.where(_valid(values) & _valid(printed), 2 * wrong, 1)
                misses[at] += found[choice]
        for at, guess in enumerate(guesses):
            for column in (x for x in self.switches if x.name in self.given):
                values = self.given[column.name].values
                fits = (
                    _is_zero(values) != bool(guess[column])
                    if column.type.numeric
                    else mask(pc.equal(values, guess[column]))
                )
                objections[at] += _valid(values) & ~fits
        score = misses * (len(self.switches) + 1) + objections
        possible = self._agreeing(guesses, score == score.min(axis=0))
        chosen = possible.argmax(axis=0)
        for column in self.switches:
            values = pa.array([guess[column] for guess in guesses], self.theirs[column.name].type).take(chosen)
            if column.type.numeric and (given := self.given.get(column.name)):  # only whether it is zero can be told
                values = _either(
                    _valid(given.values) & (_is_zero(given.values) == _is_zero(values)), given.values, values
                )
            self.theirs = put(self.theirs, column.name, values)
        return [(guess, possible[at] & (chosen != at)) for at, guess in enumerate(guesses)]

    def _agreeing(self, guesses: list[dict[Column, Any]], possible: np.ndarray) -> np.ndarray:
        """What comes from reference data is the same all day, so one row can decide it for the others."""
        report = self.matching.file.report
        key = [name for name in report.key if name != c.INTERVAL_START.name]
        group = match(self.printed, self.printed, key).to_numpy(zero_copy_only=False)
        for column in (x for x, feed in report.derived if not feed.grid and x in self.switches):
            narrowed = possible.copy()
            for value in self._choices(column):
                having = np.array([guess[column] == value for guess in guesses])
                narrowed[having] &= np.bincount(group, ~possible[having].any(axis=0))[group] == 0
            possible = np.where(narrowed.any(axis=0), narrowed, possible)
        return possible

    def _put(self, column: Column, given: Given) -> None:
        name, filled = column.name, _valid(given.values)
        if name in self.unprinted and column not in self.switches:
            self.ours = put(self.ours, name, _like(given.values, self.ours[name]))
            return
        self._use(name, filled)
        self.compared += int(filled.sum()) * (name in self.behind)
        self._replace(column, filled, given.values, given.places)

    def _replace(self, column: Column, rows: np.ndarray, values: pa.Array, places: pa.Array) -> None:
        rows = rows & _differs(values, self.theirs[column.name], column)
        if rows.any():
            self.ours = put(self.ours, column.name, _either(rows, values, self.ours[column.name]))
            self.replaced[column.name], self.changed[column.name] = Replaced(column, rows, places), rows.copy()

    def _translate(self, formula: Formula) -> None:
        """Puts the user's value into the report's terms, such as a meter value into a net withdrawal."""
        column, inputs = formula.column, _inputs(formula)
        sources = [x.name for x in inputs if x.name in self.given and x.name in self.unprinted]
        if not sources:
            return
        kinds = [x for x in inputs if formula.prepares and x.name in self.unprinted and x.type.choices]
        values, places = pa.nulls(self.size, _WIDE), pa.nulls(self.size, pa.int64())
        for choice in product(*(x.type.choices for x in kinds)):  # the first that takes a value of the user's holds
            rows = self._guessed(self.ours, dict(zip(kinds, choice, strict=True)))
            result, vacant = _value(formula, rows), ~_valid(values)
            for name in sorted(sources, key=lambda name: self.unprinted[name] in self.switches):
                without = _value(formula, put(rows, name, pa.nulls(self.size, rows[name].type)))
                read = _valid(result) & ~_valid(without) & _valid(self.given[name].values)
                needed = read & vacant
                self._use(name, needed | (read & ~_differs(result, values, column)))
                self.compared += int(needed.sum())
                values = _either(needed, result, values)
                for kept in (x for x in inputs if x.type.numeric and x.name not in (*self.unprinted, *self.given)):
                    text = f"all of the difference goes to {column.label}, since PJM's {kept.label} stays."
                    self._note(self.given[name], needed & _differs(result, self.printed[column.name], column), text)
                places = pc.coalesce(places, pc.if_else(needed, self.given[name].places, None))
        self._replace(column, _valid(values), values, places)
        for switch in (x for x in inputs if x in self.switches and x.name in self.changed):
            needs = ", ".join(x.label for x in inputs if x.name in self.unprinted and x.type.numeric and x != switch)
            stuck = self.changed[switch.name] & ~_valid(values)
            self._note(self.given[switch.name], stuck, f"not applied, since {column.label} then needs one of {needs}.")
            self.unworkable |= stuck

    def _translate_whole(self, formula: Formula, aggregate: Aggregate) -> None:
        """A figure of the whole day. The user's rows count even where the report leaves their interval out."""
        column, name, by = formula.column, aggregate.of.name, [x.name for x in aggregate.by]
        feed = next(x for x in self.matching.feeds if name in x.values)
        own = self.matching.own.rows(feed, self.day.day)
        own = (
            put(own, "at", pa.array(np.arange(len(own)))).filter(pc.is_valid(own[name])).sort_by([(name, "descending")])
        )
        self.matching.own.take(feed, self.day.day, own["at"].filter(pc.is_valid(match(own, self.printed, by))))
        groups = own.group_by(by, use_threads=False).aggregate([(name, aggregate.function)])
        figure = groups[f"{name}_{aggregate.function}"].take(match(self.printed, groups, by))
        values = flat(
            exact.rounded(
                exact.column_of(formula.expression, put(self.ours, aggregate.name, figure)), column.type.scale
            )
        )
        given = Given(feed, feed.header(name), values, flat(own[FROM + name].take(match(self.printed, own, by))))

        filled = _valid(self.ours[name])
        partly = _valid(match(self.printed, self.printed.filter(~filled), by))
        partly &= _differs(values, self.printed[column.name], column)
        unsure = partly & _is_zero(values)
        self._note(
            given, unsure, f"PJM's {column.label} may come from another interval, and stays. Give the whole day."
        )
        self._note(given, partly & ~unsure, f"{column.label} is taken from your values alone, as if the others were 0.")
        self._use(name, filled)
        self.compared += _distinct(given.places, _valid(values) & ~unsure)
        self._replace(column, ~unsure, values, given.places)

    def _work_out(self, formula: Formula) -> None:
        name, rows = formula.column.name, np.zeros(self.size, bool)
        for column in formula.expression.columns():
            moved = self.changed.get(column.of.name if isinstance(column, Aggregate) else column.name)
            if moved is not None and isinstance(column, Aggregate):
                by = [x.name for x in (c.CUSTOMER_ID, *column.by)]
                moved = _valid(match(self.printed, self.printed.filter(moved), by))
            rows = rows if moved is None else rows | moved
        if not rows.any():
            return
        before, after = _value(formula, self.theirs), _value(formula, self.ours)
        unknown = rows & ~(_valid(before) & _valid(after)) & ~self.unworkable
        if unknown.any() and name in self.behind:
            gap = self.day.first_gap(self.printed.filter(unknown), {x.name for x in _inputs(formula)})
            self.matching.note(
                f"Your values are not applied to {int(unknown.sum()):,} of the rows of {self.day.day}: "
                f"{formula.column.label} cannot be worked out, since {gap or 'a divisor is 0'}."
            )
            self.unworkable |= unknown
        self.changed[name] = rows
        self.theirs = put(self.theirs, name, _either(rows, before, self.theirs[name]))
        self.ours = put(self.ours, name, _either(rows, after, self.ours[name]))

    def _doubt(self, rivals: list[tuple[dict[Column, Any], np.ndarray]]) -> None:
        """Finds the results that another guess, as good as the chosen one, would change."""
        for formula in (x for x in self.formulas if x.column.name in self.changed):
            own = [x for x in self.switches if x in _inputs(formula)]
            name, doubtful = formula.column.name, np.zeros(self.size, bool)
            for guess, possible in rivals if own else ():
                if (rows := possible & self.changed[name] & ~doubtful).any():
                    other = self._guessed(self.ours, guess)
                    for x in (x.name for x in own if x.name in self.given):
                        other = put(other, x, _either(_valid(self.given[x].values), self.ours[x], other[x]))
                    doubtful |= rows & _differs(_value(formula, other), self.ours[name], formula.column)
            if doubtful.any():
                self.doubts.append((formula.column, doubtful, own))

    def _name_what_is_left(self) -> None:
        left: dict[tuple[str, str], dict[str, None]] = {}
        names = {x.name for feed in self.matching.feeds for x in feed.fields if x.column.is_name}
        for name, given in (x for x in self.matching.given.items() if x[0] not in names):
            rows = _valid(given.values) & ~self._used.get(name, np.zeros(self.size, bool))
            why = (
                "it is outranked, or no formula reads it there"
                if name in self.unprinted
                else "the report has no such input"
            )
            if name in self.replaced and name not in self.behind:
                rows = self.replaced[name].rows & _valid(given.values)
                why = "it differs from the report, but no formula reads it"
                if any(name == x.default.name for x in given.feed.fields if isinstance(x.default, Column)):
                    continue
            if rows.any():
                where = self.matching.own.locate(given.places.filter(rows)[0].as_py(), _distinct(given.places, rows))
                left.setdefault((where, why), {})[
                    given.header if name in self.unprinted else given.feed.header(name)
                ] = None
        for (where, why), headers in left.items():
            self.matching.note(f"{where}, column {', '.join(headers)}: moves no dollars, since {why}.")

    def _undone(self, rows: pa.Table) -> pa.Table:
        for name in (name for name in self.changed if name in self.printed.column_names):
            rows = put(rows, name, _either(self.unworkable, self.printed[name], rows[name]))
        return rows


def _inputs(formula: Formula) -> list[Column]:
    return [x.of if isinstance(x, Aggregate) else x for x in formula.expression.columns()]


def _value(formula: Formula, rows: pa.Table) -> pa.Array:
    values = exact.column_of(formula.expression, exact.with_aggregates(formula.expression, rows))
    return flat(exact.rounded(values, formula.column.type.scale))


def _valid(values: pa.Array) -> np.ndarray:
    return mask(pc.is_valid(values))


def _distinct(values: pa.Array, rows: np.ndarray) -> int:
    return len(pc.unique(values.filter(rows)))


def _is_zero(values: pa.Array) -> np.ndarray:
    return mask(pc.equal(pc.sign(values), 0))


def _like(values: pa.Array, model: pa.Array) -> pa.Array:
    if pa.types.is_integer(values.type) and pa.types.is_decimal(model.type):
        values = values.cast(pa.decimal128(19, 0))
    return flat(values.cast(model.type))


def _either(rows: np.ndarray, values: pa.Array, otherwise: pa.Array) -> pa.Array:
    """A number gets room for any value, since the user's may be far larger than PJM's."""
    if pa.types.is_decimal(otherwise.type):
        otherwise = otherwise.cast(pa.decimal128(38, max(otherwise.type.scale, _WIDE.scale)))
    return flat(pc.if_else(rows, _like(pc.if_else(rows, values, None), otherwise), otherwise))


def _differs(values: pa.Array, printed: pa.Array, column: Column) -> np.ndarray:
    """Where there is a value, and the printed one is another at the column's scale."""
    if not pa.types.is_decimal(printed.type):
        return _valid(values) & ~same(_like(values, printed), printed)
    values = values.cast(pa.decimal128(19, 0)) if pa.types.is_integer(values.type) else values
    return _valid(values) & ~mask(exact.combine("=", values, exact.rounded(printed, column.type.scale)))
