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
ENDING = r"(?i)^\W*end\Wof\Wreport\W*$"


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
        self.beside: dict[int, str] = {}  # headers past a gap, which are no part of the table, by position
        self.header_line = 0
        self.warnings: set[str] = set()
        self.ends_properly = False  # an "End of Report" row was met
        self.may_be_short_by = 0  # of a row's last cells. A spreadsheet may leave them off where they are blank

    @abstractmethod
    def find_header(self, known: Container[str]) -> None:
        """Takes the early row with the most `known` names as the header. An empty sheet gets none."""

    @abstractmethod
    def chunks(self, complain: Complain) -> Iterator[Chunk]:
        """The rows below the header. May be called again."""

    def first_rows(self, count: int) -> list[SheetRow]:
        """From the top, as they stand, for what is no single table."""
        return self.head[:count]

    def take_in_columns_beside(self, known: Container[str]) -> None:
        """Makes each column past a gap that is filled down the rows a part of the table, since it describes them.

        Columns that repeat one of the table's own are a second table, such as a pivot, and stay out.
        """
        if header_score(list(self.beside.values()), known):
            return
        rows = [cells for line, cells in self.head if line > self.header_line]
        for at in list(self.beside):
            filled = [cells for cells in rows if at < len(cells) and cells[at].strip()]
            if 2 * len(filled) > len(rows):
                self.header[at] = self.beside.pop(at)

    def _choose_header(self, head: list[SheetRow], known: Container[str]) -> None:
        self.head = filled = [(line, cells) for line, cells in head if any(cell.strip() for cell in cells)]
        if not filled:
            return
        self.header_line, cells = max(filled, key=lambda row: header_score(row[1], known))
        self.titles = [row for row in filled if row[0] < self.header_line]
        names = [cell.strip().removeprefix('="').strip('"').strip() for cell in cells]
        self.header = _table_alone(names, known)
        self.beside = {at: name for at, name in enumerate(names) if name != self.header[at]}
        if len(self.header) > limits.COLUMNS:
            raise Refused(f"{self.name} has more than the {limits.COLUMNS} columns allowed. Remove those not needed.")

    def _batches(self, rows: Iterable[SheetRow], complain: Complain) -> Iterator[Chunk]:
        """The slow way to chunks, for rows that are ragged or have line breaks in them."""
        regular = self._regular(_JoinedExports(self).rows(rows, complain), complain)
        while batch := list(islice(regular, 20_000)):
            columns = zip(*(cells for _, cells in batch), strict=True)
            lines = pa.array([line for line, _ in batch], pa.int32())
            yield Chunk(lines, [pa.array(column, pa.string()) for column in columns])

    def _regular(self, rows: Iterable[SheetRow], complain: Complain) -> Iterator[SheetRow]:
        width = len(self.header)
        named = max((position for position, name in enumerate(self.header, 1) if name), default=0)
        fewest = named - self.may_be_short_by
        ended = False
        for count, (line, cells) in enumerate(rows):
            if count > limits.ROWS:
                raise too_many_rows(self.name)
            text = "".join(cells).strip()
            if not text:
                continue
            if len(text) < 40 and re.match(ENDING, text):
                self.ends_properly = ended = True
            elif len(cells) < fewest and not re.match(TOTAL, next(cell for cell in cells if cell.strip())[:200]):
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


class PassedOver(Sheet):
    """Stands for a hidden sheet, or for a member of an archive that is no table. It has no rows, only a warning."""

    def __init__(self, name: str, warning: str, hidden: Sheet | None = None) -> None:
        super().__init__(name)
        self.warning = f"{name} {warning}"
        self.hidden = hidden

    def find_header(self, known: Container[str]) -> None:
        """It has none."""

    def chunks(self, complain: Complain) -> Iterator[Chunk]:
        return iter(())


class _JoinedExports:
    """Reads exports that were joined end to end. They repeat their header, perhaps in another order, and their titles."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._names = _trimmed([normal(name) for name in sheet.header])
        self._longest_name = max(sheet.header, key=len).lower()
        self._title_labels = {normal(cells[0]) for _, cells in sheet.titles if cells} - {""}
        self._below_header = next((_trimmed(cells) for line, cells in sheet.head if line > sheet.header_line), [])
        self._waiting: deque[SheetRow] = deque()  # they may turn out to be titles
        self._order: list[int] = []  # where the present export has each column, if not where the first has it

    def rows(self, rows: Iterable[SheetRow], complain: Complain) -> Iterator[SheetRow]:
        """Gives the rows without the later headers and titles, and with their cells in the first header's order."""
        after_header = False
        for line, cells in rows:
            if after_header and self._is_second_header_row(cells):
                continue
            after_header = False
            if self._longest_name in "".join(cells).lower():
                names = self._names_in(line, cells)
                if sorted(names) == sorted(self._names):
                    yield from self._begin_export(line, names)
                    after_header = True
                    continue
                if 2 * len({*names} & {*self._names} - {""}) > len(self._names):
                    complain(
                        line, "this is another header, with other columns. Send the two exports as separate files."
                    )
                    break
            self._waiting.append((line, cells))
            if len(self._waiting) >= self._sheet.header_line:
                yield self._in_order(self._waiting.popleft())
        yield from map(self._in_order, self._waiting)

    def _is_second_header_row(self, cells: list[str]) -> bool:
        """Tells the names that stand below a header of column numbers."""
        return _trimmed(cells) == self._below_header and not any(map(_begins_with_a_digit, cells))

    def _names_in(self, line: int, cells: list[str]) -> list[str]:
        """Reads a row as a header. If the export before it had no last line end, its last row is split off and kept."""
        header = self._sheet.header
        names = _trimmed([normal(cell) for cell in cells])
        glued = len(cells) - len(header)
        seam = re.search(f'"?{re.escape(header[0])}"?$', cells[glued]) if glued > 0 else None
        if seam and names[glued + 1 :] == self._names[1:]:
            self._waiting.append((line, [*cells[:glued], cells[glued][: seam.start()]]))
            return self._names
        return names

    def _begin_export(self, line: int, names: list[str]) -> Iterator[SheetRow]:
        """Notes the titles above a repeated header, and gives the last rows of the export before it."""
        titles: list[str] = []
        while self._waiting and self._is_title(self._waiting[-1][1]):
            titles[:0] = self._waiting.pop()[1]
        self._sheet.later_titles[line] = [cell.strip() for cell in titles]
        yield from map(self._in_order, self._waiting)
        self._waiting.clear()
        self._order = [] if names == self._names else [names.index(name) for name in self._names]
        self._sheet.ends_properly = False

    def _is_title(self, cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell.strip()]
        few_words = not any(map(_begins_with_a_digit, filled)) and 2 * len(filled) <= len(self._names)
        return not filled or few_words or normal(cells[0]) in self._title_labels

    def _in_order(self, row: SheetRow) -> SheetRow:
        line, cells = row
        if self._order and len(cells) >= len(self._order):
            return line, [cells[at] for at in self._order]
        return row


def _begins_with_a_digit(cell: str) -> bool:
    return cell.strip()[:1].isdigit()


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
