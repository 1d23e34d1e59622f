"""Lays the cells of patches over whole rows, and remembers where each cell came from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.day_inputs import ORIGIN
from settlement.engine.expressions import Column
from settlement.engine.feeds import Feed
from settlement.engine.frames import flat, holds, match, put
from settlement.inputs.feeds import ranking
from settlement.inputs.feeds.parts import DEFAULTED, LoadPart
from settlement.inputs.feeds.ranking import ORDER


class Patched:
    """The rows in force. A patched row has the load, sheet and line of its last patch, and each cell has its own."""

    def __init__(self, feed: Feed, whole: pa.Table, patches: pa.Table, parts: Sequence[LoadPart]) -> None:
        """`whole` are the rows in force without any patch. They and `patches` have the order of their parts."""
        self.feed = feed
        self.rows = whole
        self.base = _origins(whole)
        self.origins = dict.fromkeys(feed.values, self.base)
        self.defaulted = _defaulted(feed, whole, parts)
        self.changed = np.zeros(len(whole), bool)  # the rows that have a patch's cell

        cells = {name: _cells_that_hold(feed, whole, patches, name) for name in feed.values}
        for name, winners in cells.items():
            patched = holds(pc.not_equal(winners[ORDER], whole[ORDER]))
            self._take_cells(name, patched, winners, name)
            self.defaulted[name] &= ~patched
            self.changed |= patched
        self._follow_patched_columns(cells)
        self._name_last_patches(whole, cells)

    def given_by(self, name: str) -> np.ndarray:
        """Gives the load of each cell of a column."""
        return self.origins[name].field("load").to_numpy()

    def _follow_patched_columns(self, cells: Mapping[str, pa.Table]) -> None:
        """A cell that was left blank to stand for another column takes that column's patch."""
        for field in self.feed.fields:
            if isinstance(field.default, Column) and field.default.name in cells:
                source = cells[field.default.name]
                follows = self.defaulted[field.name] & holds(pc.not_equal(source[ORDER], self.rows[ORDER]))
                self._take_cells(field.name, follows, source, field.default.name)

    def _name_last_patches(self, whole: pa.Table, cells: Mapping[str, pa.Table]) -> None:
        """Gives each row the origin of its latest cell, and a price its version. An older price may have outranked it."""
        latest = whole[ORDER]
        if self.feed.versioned:
            prices = cells[self.feed.values[0]]
            for name in (c.VERSION_NBR.name, *ORIGIN):
                self.rows = put(self.rows, name, prices[name])
            latest = pc.max_element_wise(prices[ORDER], latest)
        for winners in cells.values():
            is_later = holds(pc.greater(winners[ORDER], latest))
            latest = pc.if_else(is_later, winners[ORDER], latest)
            for name in ORIGIN:
                self.rows = put(self.rows, name, pc.if_else(is_later, winners[name], self.rows[name]))

    def _take_cells(self, name: str, mask: np.ndarray, source: pa.Table, source_name: str) -> None:
        if mask.any():
            values = source[source_name].cast(self.rows[name].type)
            self.rows = put(self.rows, name, pc.if_else(mask, values, self.rows[name]))
            self.origins[name] = pc.if_else(mask, _origins(source), self.origins[name])


def _cells_that_hold(feed: Feed, whole: pa.Table, patches: pa.Table, name: str) -> pa.Table:
    """Finds for each whole row the row that gives one of its cells: itself, or a patch that outranks it."""
    filled = patches.filter(pc.is_valid(patches[name]))
    own = whole.select(patches.column_names)
    if not len(filled):
        return own
    winners = ranking.best(feed, pa.concat_tables([own, filled]))
    return winners.take(match(whole, winners, feed.keys))


def _defaulted(feed: Feed, whole: pa.Table, parts: Sequence[LoadPart]) -> dict[str, np.ndarray]:
    """Tells for each column which of the whole rows left it to its default."""
    defaulted = {name: np.zeros(len(whole), bool) for name in feed.values}
    for part in parts:
        if part.is_patch or not part.marks:
            continue
        marks = part.marks()
        marks = marks.take(match(whole, marks, ORIGIN[1:]))
        own = holds(pc.equal(whole["load"], part.load))
        for name in feed.values:
            if DEFAULTED + name in marks.column_names:
                defaulted[name] |= own & holds(marks[DEFAULTED + name])
    return defaulted


def _origins(rows: pa.Table) -> pa.Array:
    return flat(pc.make_struct(*(rows[name] for name in ORIGIN), field_names=ORIGIN))
