"""Reads from a folder of published files what was issued."""

import csv
import re
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

from settlement.errors import SettlementError
from settlement.inputs.formats.sheets import END_OF_REPORT
from settlement.outputs import statement
from settlement.outputs.document import PUBLISHED, Account
from settlement.store.versions import FINAL, PRELIMINARY
from settlement.workflow.closing.totals import Totals

_CREATION_TIME = re.compile(rb"(Timestamp \(EPT\):,|<CREATION_TIMESTAMP>)[^<\r]*")


@dataclass(frozen=True)
class IssuedFile:
    path: Path
    report: str
    first_day: date
    label: str

    @property
    def is_statement(self) -> bool:
        return self.report == statement.ABBREVIATION and self.label == FINAL and self.path.suffix == ".csv"


def files_in(out: Path, changed_since: float = 0) -> list[IssuedFile]:
    """Lists the published files, passing over the folders that have not changed since a time."""
    found = []
    for folder in sorted(out.glob("*/*")):
        if folder.is_dir() and folder.stat().st_mtime >= changed_since:
            for path in sorted(folder.iterdir()):
                name = PUBLISHED.fullmatch(path.name)
                if name:
                    found.append(IssuedFile(path, name["report"], date.fromisoformat(name["first"]), name["label"]))
    return found


def closed_months(out: Path) -> set[date]:
    return {file.first_day for file in files_in(out) if file.is_statement}


def totals(out: Path, month: date) -> Totals | None:
    """Returns the lines of a month's final statements, or None if the folder has none."""
    paths = [file.path for file in files_in(out) if file.is_statement and file.first_day == month]
    return Totals.of(dict(map(_read_statement, paths))) if paths else None


def _read_statement(path: Path) -> tuple[Account, list[statement.Line]]:
    try:
        with path.open(newline="", encoding="utf-8") as file:
            rows = list(csv.reader(file))
        start = rows.index(list(statement.COLUMNS.values()))
        heading = dict(row for row in rows[:start] if row)
        account = Account(int(heading["Customer ID"]), heading["Customer Code"], heading["Customer Account"])
        lines = []
        for item, _, name, source, amount in rows[start + 1 : rows.index([END_OF_REPORT])]:
            if item:
                source_month = datetime.strptime(source, "%m/%d/%Y").date() if source else None
                lines.append(statement.Line(int(item), source_month, Decimal(amount), name))
    except (ValueError, KeyError, ArithmeticError, csv.Error):
        raise SettlementError(f"The issued statement {path} cannot be read. Put a sound copy in its place.") from None
    return account, lines


def not_issued_again(before: Path, out: Path) -> list[Path]:
    """Lists the final and adjusted files that `out` lacks, or has with other contents than their time of creation."""
    found = []
    for file in files_in(before):
        name = file.path.relative_to(before)
        if not file.label.startswith(PRELIMINARY) and not _say_the_same(file.path, out / name):
            found.append(name)
    return found


def _say_the_same(one: Path, other: Path) -> bool:
    if not other.is_file():
        return False
    return _CREATION_TIME.sub(b"", one.read_bytes(), 1) == _CREATION_TIME.sub(b"", other.read_bytes(), 1)
