"""One table that prints as text, CSV, JSON and a worksheet."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum, auto

from settlement.money import dollars
from settlement.outputs import xlsx
from settlement.outputs.escaping import csv_line, defused

TableRow = Sequence[object]

SECTION_ROWS = 50


class Content(Enum):
    """What a column holds, which decides how people see it."""

    TEXT = auto()  # dates and IDs too
    COUNT = auto()
    DOLLARS = auto()


@dataclass(frozen=True)
class TableColumn:
    """A column. Programs rely on its header and its cells, so better words for people go in `title` and `words`."""

    header: str  # of CSV and worksheets
    content: Content = Content.TEXT
    title: str = ""  # in text and on pages, where it is not the header
    words: Mapping[str, str] = field(default_factory=dict)  # the same, for cells
    width: int = 14  # in a worksheet, in characters

    @property
    def key(self) -> str:
        """Its name in JSON."""
        return re.sub(r"\W+", "_", self.header.lower()).strip("_")

    @property
    def label(self) -> str:
        return self.title or self.header

    def for_people(self, cell: object) -> str:
        if isinstance(cell, Decimal) and self.content is Content.DOLLARS:
            return dollars(cell)
        one_line = " ".join(_plain(cell).split())
        return self.words.get(one_line, one_line)


def text_columns(*headers: str) -> tuple[TableColumn, ...]:
    return tuple(TableColumn(header) for header in headers)


def dollar_columns(*headers: str) -> tuple[TableColumn, ...]:
    return tuple(TableColumn(header, Content.DOLLARS) for header in headers)


PJM_DOLLARS = TableColumn("Theirs", Content.DOLLARS, title="PJM")


@dataclass(frozen=True)
class Table:
    columns: Sequence[TableColumn]
    rows: Sequence[TableRow]

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    def only(self, *headers: str) -> "Table":
        """Returns the table with only these columns."""
        positions = [self.headers.index(header) for header in headers]
        rows = [[row[position] for position in positions] for row in self.rows]
        return Table([self.columns[position] for position in positions], rows)

    def records(self) -> list[dict[str, object]]:
        keys = [column.key for column in self.columns]
        return [dict(zip(keys, row, strict=True)) for row in self.rows]

    def as_text(self, indent: str = "") -> list[str]:
        """Returns aligned lines, with numbers to the right. A table without rows has no lines."""
        if not self.rows:
            return []
        aligned = []
        for column, cells in zip(self.columns, zip(*self.rows, strict=True), strict=True):
            texts = [column.label, *map(column.for_people, cells)]
            width = max(map(len, texts))
            align = str.ljust if column.content is Content.TEXT else str.rjust
            aligned.append([align(text, width) for text in texts])
        return [indent + "  ".join(line).rstrip() for line in zip(*aligned, strict=True)]

    def as_excerpt(self, total: int | None = None) -> list[str]:
        """Returns the first rows, indented, and how many more there are. `total` counts rows that it never had too."""
        lines = Table(self.columns, self.rows[:SECTION_ROWS]).as_text(indent="  ")
        more = (total or len(self.rows)) - SECTION_ROWS
        if more > 0:
            lines.append(f"  ... and {more:,} more: use --format csv")
        return lines

    def as_section(self, title: str, total: int | None = None) -> list[str]:
        """Returns the excerpt under a title, or nothing if there are no rows."""
        return ["", title, *self.as_excerpt(total)] if self.rows else []

    def as_csv(self) -> bytes:
        lines = (csv_line(map(_csv_cell, row)) for row in (self.headers, *self.rows))
        return "".join(lines).encode()

    def as_sheet(self) -> xlsx.SheetContent:
        return xlsx.SheetContent([self.headers, *self.rows], 1, [column.width for column in self.columns])


@dataclass(frozen=True)
class Printout:
    """A result that is more than one table, ready for each format."""

    text: Iterable[str]  # lines
    csv: Table
    json: object  # lists and dictionaries, which may hold tables
    csv_notes: Sequence[str] = ()  # what CSV has no place for, and so goes beside it as warnings

    @classmethod
    def of(cls, table: Table) -> "Printout":
        return cls(table.as_text(), table, table)

    def as_json(self) -> str:
        """Amounts are strings, so that no reader turns them into floats."""
        return json.dumps(self.json, indent=2, default=_json_value)


def _plain(cell: object) -> str:
    if cell is None:
        return ""
    return f"{cell:f}" if isinstance(cell, Decimal) else str(cell)


def _csv_cell(cell: object) -> str:
    is_text = isinstance(cell, str) and not re.fullmatch(r"-[\d.]+", cell)
    return defused(_plain(cell)) if is_text else _plain(cell)


def _json_value(value: object) -> object:
    return value.records() if isinstance(value, Table) else _plain(value)
