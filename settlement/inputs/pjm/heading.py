"""Reads the lines above a bill's or a report's table: whose it is, and of which dates."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time

from settlement.inputs.faults import BadValue
from settlement.inputs.formats.sheets import SheetRow, normal
from settlement.inputs.pjm import account_labels
from settlement.inputs.pjm.account_labels import NAME_LABEL, label_of
from settlement.inputs.values import times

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
_OF_A_PAYMENT = re.compile(
    r"bank|wir(e|ing)|routing|swift|beneficiary|remit|pay(able)?to|payment(instruction|info|detail)|^(aba|ach|eft)"
)
_LINES_OF_A_PAYMENT = 4  # that may stand above its account number
_BANK_NUMBER = re.compile(r"[\d*xX][-\d*xX ]{6,}")  # longer than any customer ID
_NO_VALUE = ("", "na", "none", "null")


@dataclass(frozen=True)
class HeadingEntry:
    """A label and the cells after it. There are several where a comma came without quotes."""

    line: int
    label: str  # as `label_of` gives it; empty if there is none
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
    """Splits the rows of a heading at their labels. One such as "Wire Instructions:" is kept as a text."""
    found = []
    for line, cells in rows:
        for entry in _entries_in(line, cells):
            if entry.cells:
                found.append(entry)
            elif _OF_A_PAYMENT.search(entry.label):
                found.append(HeadingEntry(line, entry.label, [entry.label]))
    return found


def _entries_in(line: int, cells: list[str]) -> list[HeadingEntry]:
    entries = [HeadingEntry(line, "")]
    filled = [bare(cell) for cell in cells if bare(cell)]
    for position, cell in enumerate(filled, 1):
        label, colon, value = cell.partition(":")
        awaits_its_value = entries[-1].label and not entries[-1].cells
        if colon and not label[-1:].isdigit():
            entries.append(HeadingEntry(line, label_of(label), [value.strip()] if value.strip() else []))
        elif _is_label(cell) and position < len(filled) and not (awaits_its_value and not _OF_A_DATE.search(cell)):
            entries.append(HeadingEntry(line, label_of(cell)))
        else:
            entries[-1].cells.append(cell)
    return entries


def _is_label(cell: str) -> bool:
    if re.search(r"\d", cell):
        return False
    label = label_of(cell)
    of_the_account = account_labels.is_of_an_id(label) or account_labels.is_of_a_code(label)
    return of_the_account or bool(NAME_LABEL.fullmatch(label) or _OF_A_DATE.search(cell.replace("_", " ")))


def account_in(entries: list[HeadingEntry]) -> StatedAccount:
    """Gathers the IDs, codes and names that a heading gives."""
    stated = StatedAccount()
    for entry in entries:
        if _is_a_banks(entry, entries):
            continue
        words = [cell for cell in entry.cells if not dates_in(cell)]
        is_bare_or_a_name = not entry.label or (NAME_LABEL.fullmatch(entry.label) and "name" not in entry.label)
        is_in_place = entry.line == _LINE_OF_THE_ID and is_bare_or_a_name and entry.text.isdecimal()
        if account_labels.is_of_an_id(entry.label) or entry.label == "id" or is_in_place:
            has_two_values = re.search("code|name", entry.label)
            stated |= by_id("/".join(entry.cells) if has_two_values else entry.cells[0])
        elif account_labels.is_of_a_code(entry.label) or entry.label == "code":
            stated |= by_code(entry.cells[0])
        elif NAME_LABEL.fullmatch(entry.label):
            stated |= StatedAccount(names=frozenset([", ".join(words)] if words else []))
        elif words:
            # The first cell may be a label that is not known.
            texts = frozenset([", ".join(words), ", ".join(words[1:])]) - {""}
            stated |= StatedAccount(unlabelled=texts, second_line=", ".join(words) if entry.line == 2 else "")
    return stated


def _is_a_banks(entry: HeadingEntry, entries: list[HeadingEntry]) -> bool:
    """Tells whether an "Account Number" or "Account Name" is that of payment instructions.

    It takes two signs of three: words of payment above it, a bank's form of value, and the customer's own ID or code.
    """
    if not account_labels.may_be_a_banks(entry.label):
        return False
    of_payment = [other.line for other in entries if _OF_A_PAYMENT.search(other.label or normal(other.text))]
    has_its_form = bool(_BANK_NUMBER.fullmatch(entry.cells[0])) or entry.text.upper().startswith("PJM")
    follows_payment = any(has_its_form or 0 <= entry.line - line <= _LINES_OF_A_PAYMENT for line in of_payment)
    is_told_otherwise = any(account_labels.is_of_the_customer(other.label) for other in entries)
    is_a_name = not has_its_form and not re.search(r"\d", entry.text)
    return not is_a_name and sum([follows_payment, has_its_form, is_told_otherwise]) >= 2


def parts_of(text: str) -> list[str]:
    """Splits a text such as "101/ALDER" or "Alder (101)"."""
    return [part.strip() for part in re.split(r"[/()|]| - |, ", text) if part.strip()] or [text]


def by_id(text: str) -> StatedAccount:
    """Reads a customer ID, perhaps beside a code. What is no number is taken for a code, so that it has to match."""
    number = _WHOLE_NUMBER.fullmatch(text)
    if number:
        return StatedAccount(ids=frozenset([int(number[1].replace(",", ""))]))
    return by_code(text)


def by_code(text: str) -> StatedAccount:
    """Reads a customer code, perhaps beside an ID or a name."""
    if normal(text) in _NO_VALUE and text.isascii():
        return StatedAccount()
    parts = parts_of(text)
    ids = [int(part) for part in parts if re.fullmatch("[0-9]{1,18}", part)]
    codes = [part for part in parts if re.fullmatch("[A-Z][A-Z0-9]*", part) and not LEGAL_FORM.fullmatch(part)]
    if len(parts) > 1 and (ids or codes):
        return StatedAccount(ids=frozenset(ids), codes=frozenset(codes))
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
