"""A table of text cells, wherever it came from."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import pyarrow as pa

from settlement.errors import Refused
from settlement.inputs.faults import quoted
from settlement.inputs.formats import limits
from settlement.outputs.document import END_OF_REPORT

SheetRow = tuple[int, list[str]]  # line number, cells
Complain = Callable[[int, str], None]  # line number, what is wrong

# The label of a total row, or a database's count of its rows.
TOTAL = (
    r"(?i)^\W*((.* )?(grand ?|sub-?)?totals?|(grand ?|sub-?)?totals?[ :(].*|(sum|average|avg|count)( of .*)?|"
    r"\d+ (rows?|row\(s\)|records?)( affected| selected)?)\W*$"
)


@lru_cache(maxsize=2048)
def normal(header: str) -> str:
    """A header without its case, spacing and punctuation. A star marks the repeated hour, so it counts."""
    return re.sub(r"[^a-z0-9*]", "", header.lower())


@dataclass
class Chunk:
    """Some rows of a sheet: a text column for each header cell."""

    lines: pa.Array
    cells: list[pa.Array]

    def where(self, mask: pa.Array) -> Chunk:
        return Chunk(self.lines.filter(mask), [column.filter(mask) for column in self.cells])


class Sheet(ABC):
    def __init__(self, name: str) -> None:
        self.name = self.label = name  # the label stands before a line's number
        self.separator = ""
        self.head: list[SheetRow] = []  # its first rows
        self.titles: list[SheetRow] = []
        self.later_titles: dict[int, list[str]] = {}  # the cells above each repeated header, by its line
        self.header: list[str] = []
        self.beside: list[str] = []  # headers past a gap, which are no part of the table
        self.header_line = 0
        self.warnings: set[str] = set()
        self.ends_properly = False  # an "End of Report" row was met

    @abstractmethod
    def find_header(self, known: Container[str]) -> None:
        """Takes the early row with the most `known` names as the header. An empty sheet gets none."""

    @abstractmethod
    def chunks(self, complain: Complain) -> Iterator[Chunk]:
        """The rows below the header. May be called again."""

    def first_rows(self, count: int) -> list[SheetRow]:
        """From the top, as they stand, for what is no single table."""
        return self.head[:count]

    def _choose_header(self, head: list[SheetRow], known: Container[str]) -> None:
        self.head = filled = [(line, cells) for line, cells in head if any(cell.strip() for cell in cells)]
        if not filled:
            return
        self.header_line, cells = max(filled, key=lambda row: header_score(row[1], known))
        self.titles = [row for row in filled if row[0] < self.header_line]
        names = [cell.strip().strip('"').strip() for cell in cells]
        self.header = _table_alone(names, known)
        self.beside = [name for name, kept in zip(names, self.header, strict=True) if name != kept]
        if len(self.header) > limits.COLUMNS:
            raise Refused(f"{self.name} has more than the {limits.COLUMNS} columns allowed. Remove those not needed.")

    def _batches(self, rows: Iterable[SheetRow], complain: Complain) -> Iterator[Chunk]:
        """The slow way to chunks, for rows that are ragged or have line breaks in them."""
        regular = self._regular(self._without_repeated_headings(rows, complain), complain)
        while batch := list(islice(regular, 20_000)):
            columns = zip(*(cells for _, cells in batch), strict=True)
            lines = pa.array([line for line, _ in batch], pa.int32())
            yield Chunk(lines, [pa.array(column, pa.string()) for column in columns])

    def _without_repeated_headings(self, rows: Iterable[SheetRow], complain: Complain) -> Iterator[SheetRow]:
        """Exports that were joined end to end repeat their header, perhaps in another order, and their titles."""
        ours = _trimmed([normal(name) for name in self.header])
        mark = max(self.header, key=len).lower()
        labels = {normal(cells[0]) for _, cells in self.titles if cells}
        second = next((_trimmed(cells) for line, cells in self.head if line > self.header_line), [])
        waiting: deque[SheetRow] = deque()  # they may turn out to be titles
        order: list[int] = []
        after_header = False

        def is_title(cells: list[str]) -> bool:
            filled = [cell for cell in cells if cell.strip()]
            words = not any(cell.strip()[:1].isdigit() for cell in filled) and 2 * len(filled) <= len(ours)
            return not filled or words or normal(cells[0]) in labels - {""}

        def passed_on(row: SheetRow) -> SheetRow:
            return (row[0], [row[1][at] for at in order]) if order and len(row[1]) >= len(order) else row

        for line, cells in rows:
            if after_header and _trimmed(cells) == second and not any(cell.strip()[:1].isdigit() for cell in cells):
                continue  # the names below a header of column numbers
            after_header = False
            if mark in "".join(cells).lower():
                theirs, glued = _trimmed([normal(cell) for cell in cells]), len(cells) - len(self.header)
                seam = re.search(f'"?{re.escape(self.header[0])}"?$', cells[glued]) if glued > 0 else None
                if seam and theirs[glued + 1 :] == ours[1:]:
                    # The export before it had no last line end.
                    waiting.append((line, [*cells[:glued], cells[glued][: seam.start()]]))
                    theirs = ours
                if sorted(theirs) == sorted(ours):
                    titles: list[str] = []
                    while waiting and is_title(waiting[-1][1]):
                        titles[:0] = waiting.pop()[1]
                    self.later_titles[line] = [cell.strip() for cell in titles]
                    yield from map(passed_on, waiting)
                    waiting.clear()
                    order = [] if theirs == ours else [theirs.index(name) for name in ours]
                    self.ends_properly, after_header = False, True
                    continue
                if 2 * len({*theirs} & {*ours} - {""}) > len(ours):
                    complain(
                        line, "this is another header, with other columns. Send the two exports as separate files."
                    )
                    break
            waiting.append((line, cells))
            if len(waiting) > self.header_line - 1:
                yield passed_on(waiting.popleft())
        yield from map(passed_on, waiting)

    def _regular(self, rows: Iterable[SheetRow], complain: Complain) -> Iterator[SheetRow]:
        width = len(self.header)
        named = max((position for position, name in enumerate(self.header, 1) if name), default=0)
        ended = False
        for count, (line, cells) in enumerate(rows):
            if count > limits.ROWS:
                raise too_many_rows(self.name)
            text = "".join(cells).strip()
            if not text:
                continue
            if text.lower() == END_OF_REPORT.lower():
                self.ends_properly = ended = True
            elif len(cells) < named and not re.match(TOTAL, next(cell for cell in cells if cell.strip())[:200]):
                if ended and self.ends_properly:
                    complain(
                        line, f"something else follows '{END_OF_REPORT}'. Send each kind of report as its own file."
                    )
                    return
                complain(
                    line,
                    f"the row {quoted(','.join(cells))} has {len(cells)} of the header's {named} fields, and ends "
                    f"before column {self.header[len(cells)]}. If the file was cut off, or a notice got among its "
                    "rows, export it again.",
                )
            elif "".join(cells[width:]).strip() and cells[named].strip():  # past a gap, it is no part of the row
                complain(
                    line,
                    f"the row {quoted(','.join(cells))} has {len(cells)} fields and the header {width}. "
                    "Put quotes around a value that holds the separator.",
                )
            else:
                yield line, (cells + [""] * width)[:width]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at for at, cell in enumerate(cells, 1) if cell), default=0)]


def header_score(cells: list[str], known: Container[str]) -> int:
    return len({normal(cell) for cell in cells if normal(cell) in known})


def _table_alone(header: list[str], known: Container[str]) -> list[str]:
    """Past a gap, headers that bring no new column of ours belong to a calculation beside the table."""
    names = [normal(name) for name in header]
    first = {name: at for at, name in reversed(list(enumerate(names))) if name in known}
    gap = next((at for at in range(max(first.values(), default=len(names)), len(names)) if not header[at]), len(names))
    return header[:gap] + [""] * (len(header) - gap)


def too_many_rows(name: str) -> Refused:
    return Refused(f"{name} has more than the {limits.ROWS:,} rows allowed. Split it.")
