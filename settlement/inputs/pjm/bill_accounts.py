"""Finds the accounts that a bill names among its lines, in sub-headings or in columns with no telling header."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from settlement.errors import Refused
from settlement.inputs.faults import quoted
from settlement.inputs.formats.sheets import SheetRow, normal
from settlement.inputs.pjm import account_labels, heading
from settlement.inputs.pjm.heading import LEGAL_FORM, StatedAccount
from settlement.market.calendar import MONTH_NAMES
from settlement.reports import LINE_ITEMS

ItemKey = tuple[int, date | None]  # a line item and its source month

_CODE = re.compile(r"[A-Z][A-Z0-9]{2,5}")
_CODE_OR_ID = re.compile(rf"({_CODE.pattern}|\d{{1,6}})|.*\(({_CODE.pattern}|\d{{3,6}})\)")
_ACCOUNT_AND_VALUE = re.compile(
    r"(?i:(sub-?)?account|customer|participant) (?i:(id|no\.?|number|code) )?#?(?P<value>.+)"
)
_OF_A_KIND_OF_LINE = (
    "adj adjustment adjusted ancillary and arr bill billing capacity charge chg chrg cont continued cr crd credit "
    "current da daily debit detail dr draft energy fee final for ftr item line market misc miscellaneous month monthly "
    "more mtd net new nits none note oatt of other page part period pjm preliminary previous prior rpm rt schedule "
    "section service sheet statement summary tariff total transmission unit usd week weekly zone"
)


@dataclass
class _Group:
    """The lines that stand under the same sub-headings."""

    sub_headings: list[SheetRow]
    items: set[ItemKey] = field(default_factory=set)


class AccountsAmongLines:
    """Notes what stands above and beside a sheet's lines, and judges it once the heading is known."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._groups: list[_Group] = []
        self._waiting: list[SheetRow] = []
        self._columns: dict[str, dict[str, set[ItemKey]]] = defaultdict(lambda: defaultdict(set))  # by header and cell

    def note_sub_heading(self, line: int, row: list[str]) -> None:
        self._waiting.append((line, row))

    def note_line(self, item: ItemKey, unread: dict[str, str]) -> None:
        """Notes a line, with those of its cells that nothing else reads, by their headers."""
        if self._waiting or not self._groups:
            self._groups.append(_Group(self._waiting))
            self._waiting = []
        self._groups[-1].items.add(item)
        for header, cell in unread.items():
            if cell:
                self._columns[header][cell].add(item)

    def found(self, stated: StatedAccount) -> StatedAccount:
        """Returns what must match besides the heading. Refuses a sub-heading that begins another account's lines."""
        texts = self._in_sub_headings(stated)
        for header, items in self._columns.items():
            if _is_a_column_of_accounts(header, items, stated):
                texts |= set(items)
        return StatedAccount(on_lines=frozenset(texts))

    def _in_sub_headings(self, stated: StatedAccount) -> set[str]:
        first: set[str] = set()  # those above the first line
        seen: set[ItemKey] = set()
        is_by_account = False
        for group in self._groups:
            for line, row in group.sub_headings:
                text, is_announced = _text_of(row)
                if is_called(stated, text) or text in first:
                    is_by_account = True
                elif not text or (is_a_kind_of_line(text) and not is_announced):
                    continue
                elif not seen:
                    first |= {text} if is_announced or _looks_like_an_account(text) else set()
                elif is_announced or is_by_account or first or seen & group.items or _looks_like_an_account(text):
                    raise Refused(
                        f"{self._name}, line {line}: {quoted(text)} seems to begin another account's lines. Send each "
                        "account's bill as a file or sheet of its own. If it is no account, remove that row."
                    )
            seen |= group.items
        return first


def is_called(stated: StatedAccount, text: str) -> bool:
    """Tells whether a text is a code, ID or name that the heading gives, or is like "Alder (ALDER)"."""
    identities = {normal(code) for code in stated.codes} | {str(number) for number in stated.ids}
    names = {_without_legal_form(name) for name in (*stated.names, stated.second_line)}
    parts = {normal(part) for part in heading.parts_of(text)}
    return bool(parts & identities) or _without_legal_form(text) in (names | identities) - {""}


def is_a_kind_of_line(text: str) -> bool:
    """Tells whether a text has only words of billing, as "Ancillary Services" and "Page 2" have."""
    known = set(_words(" ".join([_OF_A_KIND_OF_LINE, *LINE_ITEMS.values(), *MONTH_NAMES])))
    return bool(_words(text)) and set(_words(text)) <= known


def _words(text: str) -> list[str]:
    return [word.removesuffix("s") for word in re.findall(r"[^\W\d_]+", text.lower())]


def _without_legal_form(name: str) -> str:
    return normal("".join(word for word in re.split(r"[, ]+", name) if not LEGAL_FORM.fullmatch(word)))


def _text_of(row: list[str]) -> tuple[str, bool]:
    """Returns what a sub-heading says, and whether it announces that as an account. A remark says nothing."""
    entries = heading.entries_of([(0, row)])
    if len(entries) != 1:
        return "", False
    label, text = entries[0].label, entries[0].text
    if heading.dates_in(text) or re.search(r"^PJM|\d\.\d", text):
        return "", False
    if label:
        is_unread = account_labels.is_of_a_name(label) and not account_labels.NAME_LABEL.fullmatch(label)
        return (text, True) if is_unread else ("", False)
    announced = _ACCOUNT_AND_VALUE.fullmatch(text)
    if announced and _CODE_OR_ID.fullmatch(announced["value"]):
        return announced["value"], True
    return (text, False) if normal(text) else ("", False)


def _looks_like_an_account(text: str) -> bool:
    has_a_legal_form = bool(LEGAL_FORM.fullmatch(re.split(r"[, ]+", text)[-1]))
    return has_a_legal_form or bool(_CODE_OR_ID.fullmatch(heading.parts_of(text)[0]) or _CODE_OR_ID.fullmatch(text))


def _is_a_column_of_accounts(header: str, items: dict[str, set[ItemKey]], stated: StatedAccount) -> bool:
    """Judges a column by its cells, each of which comes with the items of its lines."""
    is_ours = [is_called(stated, cell) for cell in items]
    if all(is_ours):
        return False  # it adds nothing to the heading
    if any(is_called(stated, cell) and not cell.isdecimal() for cell in items):
        return True
    if account_labels.is_of_a_name(header):
        return len(items) > 1 or not (stated.ids or stated.codes)  # PJM may spell the name in its own way
    if header != "code" or not all(_CODE_OR_ID.fullmatch(cell) and not is_a_kind_of_line(cell) for cell in items):
        return False
    # The codes may as well be those of the items, or of groups of them.
    numbers = [{number for number, _ in keys} for keys in items.values()]
    has_a_shared_item = sum(map(len, numbers)) > len(set().union(*numbers))
    if has_a_shared_item or any(is_ours):
        return True
    is_one_to_an_item = all(len(own) == 1 for own in numbers)
    return not is_one_to_an_item and (len(items) == 1 or not stated.codes)
