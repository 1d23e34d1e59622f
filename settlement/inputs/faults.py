"""Collects all that is wrong with a file, so that the user hears of it at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from settlement.errors import Refused, counted

LISTED = 50


class BadValue(ValueError):
    """What is wrong with one cell, and the cure. The text continues a sentence that starts with the value."""


def quoted(value: str) -> str:
    return repr(value if len(value) <= 60 else value[:57] + "...") if value else "a blank"


@dataclass
class Faults:
    file: str
    sheets: list[str] = field(default_factory=list)  # a row's `sheet` is a position in this list
    count: int = 0
    _listed: list[tuple[int, int, str]] = field(default_factory=list)
    _cautions: dict[tuple[int, str, str], tuple[str, int]] = field(default_factory=dict)  # the first, and how many

    def place(self, sheet: int, line: int) -> str:
        return f"{self.sheets[sheet]}, line {line}" if line else self.sheets[sheet]

    def add(self, sheet: int, line: int, column: str, text: str) -> None:
        self.count += 1
        self._listed.append((sheet, line, f"{self.place(sheet, line)}{column and f', column {column}'}: {text}"))
        if len(self._listed) > 4 * LISTED:
            self._listed = sorted(self._listed)[:LISTED]

    def flag(self, rows: pa.Table, mask: Any, column: str, text: Callable[[dict[str, Any]], str]) -> np.ndarray:
        """Adds a fault for each row where `mask` holds, and returns the mask."""
        found = mask if isinstance(mask, np.ndarray) else np.asarray(pc.fill_null(mask, False))
        at = np.flatnonzero(found)
        if len(at):
            for row in rows.take(at[:LISTED]).to_pylist():
                self.add(row["sheet"], row["line"], column, text(row))
            self.count += max(len(at) - LISTED, 0)
        return found

    def caution(self, sheet: int, line: int, column: str, value: str, text: str, count: int = 1) -> None:
        """What is no fault but deserves a warning. Each kind is said once for a sheet, with its first value."""
        first = f"{self.place(sheet, line)}{column and f', column {column}'}: {quoted(value)} {text}"
        first, earlier = self._cautions.get((sheet, column, text), (first, 0))
        self._cautions[sheet, column, text] = first, earlier + count

    def cautions(self) -> list[str]:
        return [text + f" There are {count:,} such rows." * (count > 1) for text, count in self._cautions.values()]

    def forget(self, sheet: int, count: int) -> None:
        """Goes back to before a sheet was read, in order to read it again."""
        self._listed = [fault for fault in self._listed if fault[0] != sheet]
        self._cautions = {key: caution for key, caution in self._cautions.items() if key[0] != sheet}
        self.count = count

    def lines(self) -> Sequence[str]:
        listed = [text for _, _, text in sorted(self._listed)[:LISTED]]
        return [*listed, f"... and {self.count - len(listed):,} more"] if self.count > len(listed) else listed

    def raise_if_any(self) -> None:
        if self.count:
            raise Refused("\n  ".join([f"{self.file} has {counted(self.count, 'fault')}:", *self.lines()]))
