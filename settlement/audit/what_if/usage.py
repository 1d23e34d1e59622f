"""Keeps track of which of the user's values were used, so that each of the others is named."""

from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.check.masks import has_value
from settlement.audit.what_if.matching import Matching
from settlement.audit.what_if.sides import BothSides
from settlement.audit.what_if.user_files import UserColumn
from settlement.engine.expressions import Column


class Usage:
    """Marks, for each of the user's columns, the report's rows in which its value was used."""

    def __init__(self, matching: Matching) -> None:
        self._matching = matching
        self._used: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(matching.rows), bool))

    def mark(self, name: str, rows: np.ndarray) -> None:
        self._used[name] |= rows

    def warn(self, given: UserColumn, rows: np.ndarray, text: str) -> None:
        """Says something of the user's values in the marked rows, if there are any, with their file and line."""
        if rows.any():
            self._matching.warn(f"{self._locate(given, rows)}, column {given.header}: {text}")

    def warn_of_unused(self, sides: BothSides, behind: set[str]) -> None:
        """Names the values that move no dollars. Columns of the same lines and reason share one warning."""
        names = {field.name for feed in self._matching.feeds for field in feed.fields if field.column.is_name}
        headers: dict[tuple[str, str], list[str]] = defaultdict(list)
        for name, given in self._matching.given.items():
            if name in names:
                continue
            if name in sides.replaced and name not in behind:
                if _is_a_default(name, given):
                    continue
                rows = sides.replaced[name].rows
                why = "it differs from the report, but no formula reads it"
            elif name in sides.unprinted:
                rows = ~self._used[name]
                why = "it is outranked, or no formula reads it there"
            else:
                rows = ~self._used[name]
                why = "the report has no such input"
            rows = rows & has_value(given.values)
            if rows.any():
                header = given.header if name in sides.unprinted else given.feed.header(name)
                headers[self._locate(given, rows), why].append(header)
        for (where, why), columns in headers.items():
            self._matching.warn(f"{where}, column {', '.join(dict.fromkeys(columns))}: moves no dollars, since {why}.")

    def _locate(self, given: UserColumn, rows: np.ndarray) -> str:
        return self._matching.user.locate(given.places.filter(rows)[0].as_py(), count_lines(given.places, rows))


def count_lines(places: pa.Array, rows: np.ndarray) -> int:
    """Counts the user's lines behind the marked rows. One line may stand in several."""
    return len(pc.unique(places.filter(rows)))


def _is_a_default(name: str, given: UserColumn) -> bool:
    """Tells whether another column of the feed follows this one, and so may move dollars for it."""
    return any(isinstance(field.default, Column) and field.default.name == name for field in given.feed.fields)
