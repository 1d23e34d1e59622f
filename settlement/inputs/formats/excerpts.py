"""One row of a file, with the header and the rows around it."""

from collections.abc import Container
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from settlement.errors import NotFound
from settlement.inputs.formats import containers
from settlement.inputs.formats.delimited import Delimited
from settlement.inputs.formats.sheets import PassedOver, Sheet, SheetRow

NEIGHBOURS = 3  # on each side


@dataclass(frozen=True)
class Excerpt:
    label: str
    header: list[str]
    rows: list[SheetRow]
    text: str  # the line itself, if the file has lines


def excerpt(path: Path, name: str, label: str, line: int, known: Container[str]) -> Excerpt:
    """Reads the file as a load does, so that the lines have the same numbers."""
    with closing(containers.sheets(path, name)) as sheets:
        for found in (x for x in sheets if label.startswith(x.name)):
            # An earlier release loaded hidden sheets.
            sheet = found.hidden if isinstance(found, PassedOver) and found.hidden else found
            sheet.find_header(known)
            if sheet.label == label and sheet.header and (rows := _around(sheet, line)):
                return Excerpt(label, sheet.header, rows, _text(sheet, line))
    raise NotFound(f"{label} has no row on line {line}.")


def _around(sheet: Sheet, line: int) -> list[SheetRow]:
    rows: list[SheetRow] = []
    for chunk in sheet.chunks(lambda *_: None):
        lines = np.asarray(chunk.lines)
        at = int(np.searchsorted(lines, min(line, 2**31 - 1)))
        for near in range(max(at - NEIGHBOURS, 0), min(at + NEIGHBOURS + 1, len(lines))):
            rows.append((int(lines[near]), [column[near].as_py() or "" for column in chunk.cells]))
        if sum(number > line for number, _ in rows) >= NEIGHBOURS:
            break
    found = next((at for at, (number, _) in enumerate(rows) if number == line), None)
    return [] if found is None else rows[max(found - NEIGHBOURS, 0) : found + NEIGHBOURS + 1]


def _text(sheet: Sheet, line: int) -> str:
    if not isinstance(sheet, Delimited):
        return ""
    with sheet.path.open(encoding=sheet.encoding, newline="") as file:
        return next(islice(file, line - 1, None), "").rstrip("\r\n")
