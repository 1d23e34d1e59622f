"""Tells by its words whether a label or a header announces an account's ID, code or name.

Every label is taken as `label_of` gives it, in small letters and without spaces.
"""

import re

from settlement.inputs.formats.sheets import normal

_CUSTOMER = "customer|cust|client|org|organi[sz]ation|member|participant|company|entity|lse"
_OWNER = f"({_CUSTOMER}|(sub)?(account|acct))"
_FILLER = f"({_OWNER}|pjm|msrs|billing|settlement|legal|short|long|full|unique|name|and|or|s)"
_ID = "id|identifier|identification|number|num|nbr|no"
_CODE = "code|shortname|abbreviation|abbr|acronym"
_KIND = f"({_ID}|{_CODE})"
_OF_AN_IDENTITY = re.compile(
    f"(?P<whose>.*?){_OWNER}{_FILLER}*{_KIND}({_KIND}|{_FILLER})*|"
    f"{_KIND}of(the)?{_OWNER}|(pjm|msrs)?short(name|code)|(pjm|msrs)(id|code)"
)
_OF_A_NAME = re.compile(f"(?P<whose>.*?){_OWNER}{_FILLER}*|legalname")
_OF_SOMEBODY_ELSE = re.compile(
    "bank|wire|routing|swift|beneficiary|remit|pay|deposit|checking|savings|escrow|collateral|transfer|invoice|"
    "ledger|expense|revenue|cost|tax|ferc|vendor|supplier|counter|parent|agent|utility|distribution|internal|"
    "^(aba|ach|eft|gl|ap|ar|edc|ldc|sap|erp|our|(pjm)?settlement(inc)?s)$"
)
_OF_A_BANK_TOO = re.compile("(pjm)?(account|acct)(number|num|nbr|no|name)?")
_LONGEST = 60

# Narrower than `is_of_a_name`: a heading may give the legal name beside this one, and that is no second account.
NAME_LABEL = re.compile(
    "(pjm)?(customer|org|organization|(sub)?account|acct|member|participant|company|entity)(account)?(name)?|"
    "billto|billedto"
)


def label_of(text: str) -> str:
    """Returns a label without its case, spacing and punctuation. "Customer #" is a customer number."""
    return normal(re.sub(r"#\s*$", "number", text))


def is_of_an_id(label: str) -> bool:
    """Tells whether it announces an ID, perhaps with a code, as "Billing Account ID" and "Customer ID/Code" do."""
    without_codes = re.sub(f"{_CODE}|{_OWNER}", " ", label)
    return _is_the_accounts(_OF_AN_IDENTITY, label) and (
        not re.search(_CODE, label) or bool(re.search(rf"\b({_ID})(and|or)?\b", without_codes))
    )


def is_of_a_code(label: str) -> bool:
    """Tells whether it announces a code alone, as "Customer Short Code" and "PJM Short Name" do."""
    return _is_the_accounts(_OF_AN_IDENTITY, label) and not is_of_an_id(label)


def is_of_a_name(label: str) -> bool:
    """Tells whether it announces a company, as "Legal Entity" and "Market Participant" do."""
    return _is_the_accounts(_OF_A_NAME, label)


def may_be_a_banks(label: str) -> bool:
    """Tells whether payment instructions use the same label, as they do "Account Number"."""
    return bool(_OF_A_BANK_TOO.fullmatch(label))


def is_of_the_customer(label: str) -> bool:
    """Tells whether it announces an ID or code, in words that payment instructions never use for a bank's."""
    return _is_the_accounts(_OF_AN_IDENTITY, label) and bool(re.search(f"{_CUSTOMER}|short", label))


def _is_the_accounts(pattern: re.Pattern[str], label: str) -> bool:
    found = pattern.fullmatch(label) if len(label) <= _LONGEST else None
    return found is not None and not _OF_SOMEBODY_ELSE.search(found["whose"] or "")
