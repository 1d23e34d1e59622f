"""Finds which of our accounts a file from PJM is of. An ID or a code that it gives must match."""

import re
import unicodedata
from collections import defaultdict

from settlement.inputs.pjm.heading import LEGAL_FORM, StatedAccount
from settlement.market.calendar import MONTH_NAMES
from settlement.outputs.document import Account
from settlement.store import accounts
from settlement.store.database import Tx

_IN_ANY_FILE_NAME = re.compile(
    "pjm|msrs|bill(ing)?|statement|monthly|month|to|date|mtd|final|preliminary|copy|csv|xlsx|xml|txt|zip|gz|"
    + "|".join(f"{month[:3]}({month[3:]})?" for month in MONTH_NAMES),
    re.IGNORECASE,
)


class Owners:
    """Our accounts, under the codes and names that they have now and have had."""

    def __init__(self, tx: Tx) -> None:
        self.now = {account.id: account for account in accounts.everyone(tx)}
        self._once = [account for account in accounts.as_once_named(tx) if account.id in self.now]

    def of(self, stated: StatedAccount, file_name: str = "") -> list[Account]:
        """Lists the accounts that fit: by what they are called now, or failing that by what they were once called."""
        now = list(self.now.values())
        found = _fitting(stated, now) or _fitting(stated, [*now, *self._once])
        says_nothing = not str(stated) and not stated.second_line
        if not found and says_nothing:
            words = re.findall(r"[^\W_]+", re.split(", sheet ", file_name)[0])
            left = {word.upper() for word in words if not word.isdigit() and not _IN_ANY_FILE_NAME.fullmatch(word)}
            found = {account.id for account in now if left == {account.code.upper()}}
        return [self.now[number] for number in sorted(found)]

    def may_be(self, stated: StatedAccount, customer_id: int) -> bool:
        """Tells whether no ID or code speaks against an account, whatever its name has become."""
        identity = StatedAccount(ids=stated.ids, codes=stated.codes)
        known = [*self.now.values(), *self._once]
        return customer_id in self.now and (not str(identity) or customer_id in _fitting(identity, known))


def _fitting(stated: StatedAccount, known: list[Account]) -> set[int]:
    by_code: dict[str, set[int]] = defaultdict(set)
    for account in known:
        by_code[account.code.upper()].add(account.id)
    demands = [{account.id for account in known if account.id == number} for number in stated.ids]
    demands += [by_code[code] for code in stated.codes]
    by_name = [_called(name, known) for name in stated.names]
    if demands:
        # PJM may spell the name in its own way, so it counts only if it is one that we know.
        by_name = [found for found in by_name if found]
    demands += [*by_name, *(_called(text, known) for text in stated.on_lines)]
    if demands:
        return set.intersection(*demands)
    return {number for text in stated.unlabelled if not text.isdigit() for number in _called(text, known)}


def _called(text: str, known: list[Account]) -> set[int]:
    """Finds the accounts of which a text is the whole name, code or ID, or that it gives as "Alder (ALDER)"."""
    exact = {account.id for account in known if _plain(text) in _spellings(account)}
    if exact:
        return exact
    bracketed = re.fullmatch(r".*\((.+)\)", text)
    if bracketed:
        return {account.id for account in known if bracketed[1].strip() in (account.code.upper(), str(account.id))}
    parts = [_plain(part) for part in text.split(" - ")]
    return {
        account.id
        for account in known
        if all(part in _spellings(account) for part in parts) or _differ_by_legal_form(text, account.name)
    }


def _spellings(account: Account) -> set[str]:
    return {_plain(account.code), _plain(account.name), str(account.id)} - {""}


def _differ_by_legal_form(one: str, other: str) -> bool:
    """Takes "Alder, LLC" for "Alder", but not for "Alder, Inc."."""
    shorter, longer = sorted((_plain(one), _plain(other)), key=len)
    return bool(shorter) and longer.startswith(shorter) and bool(LEGAL_FORM.fullmatch(longer.removeprefix(shorter)))


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())
