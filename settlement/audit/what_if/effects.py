"""Gives the cells and dollars in which the two sides of a day differ."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.masks import has_value, is_not_zero
from settlement.audit.compare.comparison import RowComparison
from settlement.audit.explain.amounts import ending_of
from settlement.audit.explain.branches import Path, readings_used
from settlement.audit.what_if import cautions
from settlement.audit.what_if.results import AmountPair, CellPair, Effect, LineItemMove, RecomputedDay, RecomputedReport
from settlement.audit.what_if.sides import BothSides, ReplacedColumn
from settlement.engine import applying, exact
from settlement.engine import columns as c
from settlement.engine.declaration import Formula, Posting
from settlement.engine.frames import holds, match
from settlement.engine.printing import show
from settlement.engine.spelling import spell
from settlement.errors import Blocked
from settlement.money import NO_DOLLARS

_DETAILED = 1000  # rows of a day whose calculation is spelt out
_START = c.INTERVAL_START.name


class DayEffects:
    """Adds one day's effects, line items and warnings to a report's result."""

    def __init__(self, result: RecomputedReport, sides: BothSides, behind: dict[int, set[str]]) -> None:
        self._result = result
        self._sides = sides
        self._behind = behind
        self._report = result.file.report
        self._layout = sides.day.layout
        self._codes = sides.day.account_codes()
        self._comparison = RowComparison(self._report, sides.day.day, self._layout)
        self._effects: dict[tuple[Any, ...], Effect] = {}
        self._touched = sides.no_rows()  # the rows that have a replaced cell

    def record(self) -> None:
        sides = self._sides
        in_use = self._rows_in_use()
        for replacement in sides.replaced.values():
            self._record_cells(replacement, replacement.rows & in_use)
        self._warn(cautions.idle_prices(sides, self._touched))
        line_items = [move for posting in self._report.postings for move in self._line_item(posting)]
        ours = sides.printed
        if self._touched.any():
            ours = self._kept(sides.ours)
            for formula in sides.formulas:
                self._record_workings(formula)
            self._warn(cautions.stale_offers(sides))
            self._warn(cautions.guesses(sides))
            self._warn(cautions.of_the_report(sides, self._touched))
        self._result.effects += self._effects.values()
        self._result.days.append(RecomputedDay(sides.day.day, self._layout, sides.printed, ours, line_items))

    def _warn(self, warnings: Iterable[str]) -> None:
        for text in warnings:
            self._result.warn(text)

    def _effect_on(self, row: dict[str, Any]) -> Effect:
        change = self._comparison.change_of(row)
        account = self._codes[change.customer_id]
        fresh = Effect(change.customer_id, account, change.day, change.ending, change.subject, self._behind)
        return self._effects.setdefault(tuple(change.key.values()), fresh)

    def _rows_in_use(self) -> np.ndarray:
        """Marks all rows but a grid's idle hours, for whose prices it prints 0."""
        sides = self._sides
        if not self._layout.labels:
            return np.ones(sides.size, bool)
        prices = cautions.price_names(sides)
        in_use = sides.no_rows()
        for label in self._layout.labels:
            if label.name not in prices:
                in_use |= is_not_zero(sides.pjm[label.name]) | is_not_zero(sides.ours[label.name])
        return in_use

    def _record_cells(self, replacement: ReplacedColumn, rows: np.ndarray) -> None:
        sides = self._sides
        column = replacement.column
        self._touched |= rows
        keys = sides.printed.select(self._report.key).filter(rows).to_pylist()
        pjm_values = sides.pjm[column.name].filter(rows).to_pylist()
        our_values = sides.ours[column.name].filter(rows).to_pylist()
        places = replacement.places.filter(rows).to_pylist()
        for row, pjm, ours, place in zip(keys, pjm_values, our_values, places, strict=True):
            if column.name not in sides.unprinted:
                pjm_text = show(pjm, column.type)
            elif column.type.numeric and pjm:
                pjm_text = "not 0 (implied)"
            else:
                pjm_text = f"{show(pjm, column.type)} (implied)"
            ending = ending_of(self._layout, row[_START])
            source = sides.matching.user.locate(place)
            self._effect_on(row).cells.append(CellPair(ending, column, pjm_text, show(ours, column.type), source))

    def _line_item(self, posting: Posting) -> list[LineItemMove]:
        """Gives each account's printed amount, and how far it moves."""
        try:
            printed = applying.by_account(posting, self._sides.printed)
        except Blocked:
            printed = {}
        moved = self._moved(posting) if self._touched.any() else {}
        return [
            LineItemMove(number, code, posting.line_item, printed.get(number), moved.get(number, NO_DOLLARS))
            for number, code in self._codes.items()
        ]

    def _moved(self, posting: Posting) -> dict[int, Decimal]:
        """Records each effect's amounts, and returns how far each account's line item moves."""
        sides = self._sides
        affected = has_value(match(sides.printed, sides.printed.filter(self._touched), self._comparison.printed_key))
        pjm_rows = self._kept(sides.pjm.filter(affected))
        our_rows = self._kept(sides.ours.filter(affected))
        try:
            self._record_amounts(posting, pjm_rows, our_rows)
        except Blocked as error:
            self._result.warn(
                f"Line item {posting.line_item} cannot be worked out for {sides.day.day}, and is left out. {error}"
            )
            self._result.incomplete = True
            return {}
        try:  # a day's sum is rounded as a whole
            pjm = applying.by_account(posting, self._kept(sides.pjm))
        except Blocked:  # another row has a gap, so only the affected ones can count
            pjm = applying.by_account(posting, pjm_rows)
            ours = applying.by_account(posting, our_rows)
        else:
            ours = applying.by_account(posting, self._kept(sides.ours))
        return {number: ours.get(number, NO_DOLLARS) - pjm.get(number, NO_DOLLARS) for number in self._codes}

    def _record_amounts(self, posting: Posting, pjm_rows: pa.Table, our_rows: pa.Table) -> None:
        for change in self._comparison.add_amounts(posting, pjm_rows, our_rows):
            pjm, ours = change.amounts[posting.line_item]
            self._effect_on(change.key).amounts[posting.line_item] = AmountPair(pjm, ours)
            self._result.readings.update(reading.name for reading in posting.readings)

    def _kept(self, rows: pa.Table) -> pa.Table:
        """Applies the report's row filter. A row for which it cannot be decided stays."""
        keep = self._report.keep
        if keep is None:
            return rows
        return rows.filter(pc.fill_null(exact.evaluate(keep, exact.with_aggregates(keep, rows)), True))

    def _record_workings(self, formula: Formula) -> None:
        """Spells out a formula with the user's values, in the rows where its result moves."""
        sides = self._sides
        column = formula.column
        if column.name not in sides.changed or column.name in sides.replaced:
            return
        changed = sides.changed[column.name] & self._touched
        ours = exact.with_aggregates(formula.expression, sides.ours)
        self._result.readings.update(readings_used(formula.expression, ours.filter(changed)))
        self._warn(cautions.misprinted(sides, column, changed))
        moved = changed & holds(exact.combine("<>", sides.pjm[column.name], sides.ours[column.name]))
        for position in np.flatnonzero(moved)[:_DETAILED].tolist():
            path = Path(ours[position : position + 1])
            branch = path.follow(formula.expression)
            (row,) = path.row.select([*self._report.key, column.name]).to_pylist()
            working = CellPair(
                ending=ending_of(self._layout, row[_START]),
                column=column,
                pjm=show(sides.pjm[column.name][position].as_py(), column.type),
                ours=show(row[column.name], column.type),
                source=spell(branch, lambda operand: operand.label),
                filled=path.filled(branch),
            )
            self._effect_on(row).workings.append(working)
