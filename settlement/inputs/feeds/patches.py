"""Lays the cells of patches over whole rows, and remembers where each cell came from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.engine import columns as c
from settlement.engine.day_inputs import ORIGIN
from settlement.engine.expressions import Column
from settlement.engine.feeds import Feed
from settlement.engine.frames import flat, match, put
from settlement.inputs.feeds.parts import DEFAULTED, Part

TOP_RANK = 10**18  # of a price without a version


def holds(mask: pa.Array) -> np.ndarray:
    return np.array(flat(pc.fill_null(mask, False)))


def rank(rows: pa.Table) -> pa.Array:
    return pc.fill_null(rows[c.VERSION_NBR.name], TOP_RANK)


def _origins(rows: pa.Table) -> pa.Array:
    return flat(pc.make_struct(*(rows[name] for name in ORIGIN), field_names=ORIGIN))


class Patched:
    """The rows in force. A patched row has the load, sheet and line of its last patch, and each cell has its own."""

    def __init__(self, feed: Feed, whole: pa.Table, parts: Sequence[Part]) -> None:
        """`whole` are the rows in force without any patch, each with the `order` of its part."""
        self.feed, self.rows, self._whole = feed, whole, whole
        self.base = _origins(whole)
        self.origins = dict.fromkeys(feed.values, self.base)
        self.defaulted = {name: np.zeros(len(whole), bool) for name in feed.values}
        self._ranks = dict.fromkeys(feed.values, rank(whole)) if feed.versioned else {}  # of each cell of a price
        self.changed = np.zeros(len(whole), bool)  # the rows that have a patch's cell
        for part in parts:
            if part.marks and not part.is_patch and len(marks := part.marks()):
                own = holds(pc.equal(whole["load"], part.load))
                marks = marks.take(match(whole, marks, ORIGIN[1:]))
                for name in (name for name in feed.values if DEFAULTED + name in marks.column_names):
                    self.defaulted[name] |= own & holds(marks[DEFAULTED + name])

    def lay(self, patch: Part, order: int, deleted_by: pa.Array) -> None:
        """Lays a patch over the rows. Patches come oldest first, and `order` is this one's place among all parts."""
        feed, whole = self.feed, self._whole
        cells = patch.rows.take(match(whole, patch.rows, feed.keys))
        cells = cells.append_column("load", pa.repeat(pa.scalar(patch.load, pa.int64()), len(cells)))
        later = holds(pc.less(whole["order"], order))
        given = {}  # for each column, the rows that take the patch's cell
        for name in feed.values:
            if name in patch.lacks:
                continue
            filled = holds(pc.is_valid(cells[name]))
            if feed.versioned:
                deleted_since = holds(pc.greater(deleted_by, order))
                given[name] = filled & ~deleted_since & self._outranks(rank(cells), name, later)
                self._ranks[name] = pc.if_else(given[name], rank(cells), self._ranks[name])
            else:
                given[name] = filled & later
        for name, mask in given.items():
            self._take(name, mask, cells[name])
            self.origins[name] = pc.if_else(mask, _origins(cells), self.origins[name])
            self.defaulted[name] &= ~mask
            self.changed |= mask
        for field in feed.fields:
            if isinstance(field.default, Column) and field.default.name in given:  # a blank stands for that column
                follows = self.defaulted[field.name] & given[field.default.name]
                self._take(field.name, follows, cells[field.default.name])
                self.origins[field.name] = pc.if_else(follows, _origins(cells), self.origins[field.name])
        named = later & np.logical_or.reduce(list(given.values()))
        if feed.versioned:
            price, version = feed.values[0], c.VERSION_NBR.name
            self._take(version, given[price], cells[version])
            named |= given[price]
        for name in ORIGIN:
            self._take(name, named, cells[name])

    def _outranks(self, sent: pa.Array, name: str, later: np.ndarray) -> np.ndarray:
        """Tells where a patch's cell of a price beats the cell in force: by a higher rank, or the same and later."""
        held = self._ranks[name]
        from_older_patch = holds(pc.greater(held, rank(self._whole)))  # nothing else lifts a cell above its row
        is_newest = later | from_older_patch
        return holds(pc.greater(sent, held)) | (is_newest & holds(pc.equal(sent, held)))

    def given_by(self, name: str) -> np.ndarray:
        """The load of each cell of a column."""
        return self.origins[name].field("load").to_numpy()

    def _take(self, name: str, mask: np.ndarray, values: pa.Array) -> None:
        if mask.any():
            self.rows = put(self.rows, name, pc.if_else(mask, values.cast(self.rows[name].type), self.rows[name]))
