"""Reads the lines above a bill's or a report's table: whose it is, and of which dates."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time

from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import SheetRow, normal
from settlement.inputs.values import times

_OWNER = "(pjm)?(customer|org|organization|(sub)?account|acct|member|participant|company|entity)(account)?"
ID_LABEL = re.compile(f"{_OWNER}(id|identifier)|(customer|org|organization|member)(number|no)")
CODE_LABEL = re.compile(f"{_OWNER}(code|shortname)|shortname")
NAME_LABEL = re.compile(f"{_OWNER}(name)?|billto|billedto")
LEGAL_FORM = re.compile(r"l\.? ?l\.? ?[cp]\.?|l\.? ?p\.?|(inc|corp|co|ltd)\.?|incorporated|corporation|limited", re.I)

_OF_A_DATE = re.compile(
    r"\b(date|period|month|start|end|from|through|to|creat\w+|timestamp|due|issued|invoice|printed|settled|version)\b",
    re.IGNORECASE,
)
_DATE_IN_TEXT = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?/\d\d?/\d{2,4}|\d\d?\.\d\d?\.\d{4}|"
    r"[a-z]{3,9}\.? \d\d?,? \d{4}|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}",
    re.IGNORECASE,
)
_BARE_NUMBER = re.compile(r"\d+([.,]\d+)?")
_WHOLE_NUMBER = re.compile(r"(\d{1,18}|\d{1,3}(,\d{3})+)([.,]0{1,2})?", re.ASCII)
_LINE_OF_THE_ID = 4  # in PJM's monthly bill
_MAYBE_ID_LABEL = re.compile(f"|{_OWNER}(number|no|num)?")  # on that line


@dataclass(frozen=True)
class HeadingEntry:
    """A label and the cells after it. There are several where a comma came without quotes."""

    line: int
    label: str  # as `normal` gives it; empty if there is none
    cells: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return ", ".join(self.cells)


@dataclass(frozen=True)
class StatedAccount:
    """All that a file says of whose it is."""

    ids: frozenset[int] = frozenset()
    codes: frozenset[str] = frozenset()
    names: frozenset[str] = frozenset()
    on_lines: frozenset[str] = frozenset()  # from a column that may hold a code, a name or an ID
    unlabelled: frozenset[str] = frozenset()  # other texts of the heading, any of which may be a name
    second_line: str = ""  # where PJM puts the name, if that line has no label that we know

    def __or__(self, other: "StatedAccount") -> "StatedAccount":
        return StatedAccount(
            self.ids | other.ids,
            self.codes | other.codes,
            self.names | other.names,
            self.on_lines | other.on_lines,
            self.unlabelled | other.unlabelled,
            self.second_line or other.second_line,
        )

    def __str__(self) -> str:
        said = [*sorted(self.names | self.on_lines | self.codes), *(f"ID {number}" for number in sorted(self.ids))]
        return "; ".join(said)[:200]

    @property
    def name(self) -> str:
        return min(self.names, default=self.second_line)

    @property
    def is_several(self) -> bool:
        """Tells whether it gives two IDs, two codes or two names."""
        names = [{normal(text) for text in texts} for texts in (self.names, self.on_lines)]
        return any(len(stated) > 1 for stated in (self.ids, self.codes, *names))


def bare(cell: str) -> str:
    """Returns a cell without its spaces, and without the ="…" that keeps a spreadsheet from changing it."""
    return re.sub(r'^="(.*)"$', r"\1", cell.strip()).strip()


def entries_of(rows: Iterable[SheetRow]) -> list[HeadingEntry]:
    """Splits the rows of a heading at their labels."""
    return [entry for line, cells in rows for entry in _entries_in(line, cells) if entry.cells]


def _entries_in(line: int, cells: list[str]) -> list[HeadingEntry]:
    entries = [HeadingEntry(line, "")]
    filled = [bare(cell) for cell in cells if bare(cell)]
    for position, cell in enumerate(filled, 1):
        label, colon, value = cell.partition(":")
        awaits_its_value = entries[-1].label and not entries[-1].cells
        if colon and not label[-1:].isdigit():
            entries.append(HeadingEntry(line, normal(label), [value.strip()] if value.strip() else []))
        elif _is_label(cell) and position < len(filled) and not (awaits_its_value and not _OF_A_DATE.search(cell)):
            entries.append(HeadingEntry(line, normal(cell)))
        else:
            entries[-1].cells.append(cell)
    return entries


def _is_label(cell: str) -> bool:
    if re.search(r"\d", cell):
        return False
    of_the_account = any(label.fullmatch(normal(cell)) for label in (ID_LABEL, CODE_LABEL, NAME_LABEL))
    return of_the_account or bool(_OF_A_DATE.search(cell.replace("_", " ")))


def account_in(entries: Iterable[HeadingEntry]) -> StatedAccount:
    """Gathers the IDs, codes and names that a heading gives."""
    stated = StatedAccount()
    for entry in entries:
        words = [cell for cell in entry.cells if not dates_in(cell)]
        is_in_place = (
            entry.line == _LINE_OF_THE_ID and _MAYBE_ID_LABEL.fullmatch(entry.label) and entry.text.isdecimal()
        )
        if ID_LABEL.fullmatch(entry.label) or entry.label == "id" or is_in_place:
            stated |= by_id(entry.cells[0])
        elif CODE_LABEL.fullmatch(entry.label) or entry.label == "code":
            stated |= StatedAccount(codes=frozenset([entry.cells[0].upper()]))
        elif NAME_LABEL.fullmatch(entry.label):
            stated |= StatedAccount(names=frozenset([", ".join(words)] if words else []))
        elif words:
            # The first cell may be a label that is not known.
            texts = frozenset([", ".join(words), ", ".join(words[1:])]) - {""}
            stated |= StatedAccount(unlabelled=texts, second_line=", ".join(words) if entry.line == 2 else "")
    return stated


def by_id(text: str) -> StatedAccount:
    """Reads a customer ID. What is no number is taken for a code, so that it still has to match."""
    number = _WHOLE_NUMBER.fullmatch(text)
    if number:
        return StatedAccount(ids=frozenset([int(number[1].replace(",", ""))]))
    return StatedAccount(codes=frozenset([text.upper()]))


def moment_of(text: str, *, may_be_a_number: bool = False) -> datetime | None:
    """Reads a date in any form that a feed's may have. 46174 and 20260601 are dates only where one is expected."""
    if len(text) > 60 or (_BARE_NUMBER.fullmatch(text) and not may_be_a_number):
        return None
    with suppress(BadValue):
        return times.written(text, in_market_years=True).wall
    return None


def dates_in(text: str, *, may_be_a_number: bool = False) -> list[date]:
    """Finds the date that a text is, or those that it holds, as in "03/01/2012 to 03/31/2012"."""
    whole = moment_of(text, may_be_a_number=may_be_a_number)
    if whole:
        return [whole.date()]
    parts = _DATE_IN_TEXT.findall(text[:500])
    if not parts and may_be_a_number:
        parts = re.findall(r"\b(?:\d{8}|\d{5})\b", text[:500])
    moments = [moment_of(part, may_be_a_number=True) for part in parts]
    return [moment.date() for moment in moments if moment]


def is_timestamp(cell: str) -> bool:
    """Tells whether a cell has a time of day, which a period's first and last moments are not."""
    moment = moment_of(cell)
    return moment is not None and time(0) < moment.time() < time(23, 59)
