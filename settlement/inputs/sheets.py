"""A table of text cells, wherever it came from."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa

from settlement.errors import Refused
from settlement.inputs import limits
from settlement.inputs.faults import quoted

Row = tuple[int, list[str]]  # line number, cells
Complain = Callable[[int, str], None]  # line number, what is wrong

END_OF_REPORT = "End of Report"


def normal(header: str) -> str:
    """A header without its case, spacing and punctuation. A star marks the repeated hour, so it counts."""
    return re.sub(r"[^a-z0-9*]", "", header.lower())


@dataclass
class Chunk:
    """Some rows of a sheet: a text column for each header cell."""

    lines: pa.Array
    cells: list[pa.Array]


class Sheet(ABC):
    def __init__(self, name: str) -> None:
        self.name = name
        self.titles: list[Row] = []
        self.header: list[str] = []
        self.header_line = 0
        self.warnings: set[str] = set()
        self.ends_properly = False  # an "End of Report" row was met

    @abstractmethod
    def find_header(self, known: Container[str]) -> None:
        """Takes the early row with the most `known` names as the header. An empty sheet gets none."""

    @abstractmethod
    def chunks(self, complain: Complain) -> Iterator[Chunk]:
        """The rows below the header. May be called again."""

    def _choose_header(self, head: list[Row], known: Container[str]) -> None:
        filled = [(line, cells) for line, cells in head if any(cell.strip() for cell in cells)]
        if not filled:
            return
        self.header_line, cells = max(filled, key=lambda row: header_score(row[1], known))
        self.titles = [row for row in filled if row[0] < self.header_line]
        self.header = [cell.strip().strip('"').strip() for cell in cells]
        if len(self.header) > limits.COLUMNS:
            raise Refused(f"{self.name} has more than the {limits.COLUMNS} columns allowed. Remove those not needed.")

    def _batches(self, rows: Iterable[Row], complain: Complain) -> Iterator[Chunk]:
        """The slow way to chunks, for rows that are ragged or have line breaks in them."""
        regular = self._regular(rows, complain)
        while batch := list(islice(regular, 20_000)):
            columns = zip(*(cells for _, cells in batch), strict=True)
            lines = pa.array([line for line, _ in batch], pa.int32())
            yield Chunk(lines, [pa.array(column, pa.string()) for column in columns])

    def _regular(self, rows: Iterable[Row], complain: Complain) -> Iterator[Row]:
        width = len(self.header)
        named = max((position for position, name in enumerate(self.header, 1) if name), default=0)
        for count, (line, cells) in enumerate(rows):
            if count > limits.ROWS:
                raise too_many_rows(self.name)
            text = "".join(cells).strip()
            if not text:
                continue
            if text.lower() == END_OF_REPORT.lower():
                self.ends_properly = True
            elif len(cells) < named:
                complain(
                    line,
                    f"the row {quoted(','.join(cells))} has {len(cells)} of the header's {named} fields, and ends "
                    f"before column {self.header[len(cells)]}. If the file was cut off, or a notice got among its "
                    "rows, export it again.",
                )
            elif "".join(cells[width:]).strip():
                complain(
                    line,
                    f"the row {quoted(','.join(cells))} has {len(cells)} fields and the header {width}. "
                    "Put quotes around a value that holds the separator.",
                )
            else:
                yield line, (cells + [""] * width)[:width]


def header_score(cells: list[str], known: Container[str]) -> int:
    return len({normal(cell) for cell in cells if normal(cell) in known})


def too_many_rows(name: str) -> Refused:
    return Refused(f"{name} has more than the {limits.ROWS:,} rows allowed. Split it.")
