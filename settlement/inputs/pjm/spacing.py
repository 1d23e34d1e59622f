"""Finds the space after a comma, which tells a name's own comma from one that separates cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from settlement.inputs.formats.delimited import Delimited
from settlement.inputs.formats.sheets import Sheet, SheetRow


def follows_a_comma(printed: str) -> bool:
    """Tells whether a cell begins with one space, as prose does after a comma. A money format pads both ends."""
    return bool(re.fullmatch(r" \S(.*\S)?", printed))


def as_printed(sheet: Sheet, rows: Iterable[SheetRow]) -> Iterator[SheetRow]:
    """Gives rows, which must come in order, with the leading spaces that reading a CSV file takes off their cells."""
    if not isinstance(sheet, Delimited) or sheet.separator != ",":
        yield from rows
        return
    with sheet.path.open(encoding=sheet.encoding, newline="") as file:
        texts = enumerate(file, 1)
        for line, cells in rows:
            text = next((text for number, text in texts if number == line), "")
            yield line, _with_spaces(cells, text) if ", " in text else cells


def _with_spaces(cells: list[str], text: str) -> list[str]:
    try:
        printed = next(csv.reader([text]))
    except csv.Error:
        return cells
    restored = list(cells)
    for position, (cell, own) in enumerate(zip(cells, printed, strict=False)):
        if cell.strip() == own.strip():
            restored[position] = own
    return restored
