"""Accounts: those in force, and those that are gone but were once settled."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import sqlalchemy as sa

from settlement.errors import NotFound
from settlement.outputs.document import Account
from settlement.reports import ACCOUNTS
from settlement.store.database import Tx
from settlement.store.loads import StoredInputs
from settlement.store.tables import closed_accounts, version_accounts


def in_force(tx: Tx) -> dict[int, Account]:
    """Returns the accounts that the loads in force give, by ID."""
    rows = StoredInputs(tx).rows(ACCOUNTS).select([field.name for field in ACCOUNTS.fields])
    accounts = [Account(*values) for values in zip(*rows.to_pydict().values(), strict=True)]
    return {account.id: account for account in accounts}


def with_ids(tx: Tx, ids: Collection[int]) -> dict[int, Account]:
    """Returns these accounts. PJM's files may name one that was never ours, and that one goes by its ID."""
    current = in_force(tx) if ids else {}
    gone = [number for number in ids if number not in current]
    former = _former(tx, version_accounts.c.customer_id.in_(gone)) if gone else []
    known = current | {account.id: account for account in _told_apart(former, current.values())}
    return {number: known.get(number) or Account(number, str(number), "") for number in ids}


def everyone(tx: Tx) -> list[Account]:
    ids = {*in_force(tx), *tx.execute(sa.select(version_accounts.c.customer_id).distinct()).scalars()}
    return sorted(with_ids(tx, ids).values(), key=lambda account: account.code)


def named(tx: Tx, code: str) -> Account:
    """By its code, a code that it once had, or its ID."""
    for account in in_force(tx).values():
        if account.code.upper() == code.upper():
            return account
    known = everyone(tx)
    printable = code.upper() if code.isprintable() else ""
    ids = [former.id for former in _former(tx, sa.func.upper(version_accounts.c.customer_code) == printable)]
    for account in known:
        if account.id in ids or code.upper() in (str(account.id), account.code.upper()):
            return account
    codes = ", ".join(account.code for account in known[:30])
    raise NotFound(
        f"There is no account {code!r}. " + (f"Accounts: {codes}." if known else "None has been taken in yet.")
    )


def as_once_named(tx: Tx) -> list[Account]:
    """Returns the accounts under each code and name that they were ever settled with."""
    query = sa.select(*version_accounts.c["customer_id", "customer_code", "customer_name"]).distinct()
    return [Account(row.customer_id, row.customer_code, row.customer_name) for row in tx.execute(query)]


def with_files(tx: Tx, codes: Collection[str]) -> set[tuple[str, int]]:
    """Each of these codes, in capitals, with each account that has had files under it."""
    found: set[tuple[str, int]] = set()
    for table, had in ((version_accounts, sa.true()), (closed_accounts, closed_accounts.c.gets_statement)):
        code = sa.func.upper(table.c.customer_code)
        query = sa.select(code, table.c.customer_id).where(had, code.in_([x.upper() for x in codes])).distinct()
        found |= {(text, number) for text, number in tx.execute(query)}
    return found


def _former(tx: Tx, condition: sa.ColumnElement[bool]) -> list[Account]:
    found = tx.execute(sa.select(version_accounts).where(condition).order_by(version_accounts.c.version_id))
    return [*{r.customer_id: Account(r.customer_id, r.customer_code, r.customer_name) for r in found}.values()]


def _told_apart(former: Iterable[Account], current: Iterable[Account]) -> Iterable[Account]:
    """Where an earlier release let a code pass to another account, the old one's ID is added, to keep their files apart."""
    taken = {account.code.upper() for account in current}
    for account in former:
        yield replace(account, code=f"{account.code}-{account.id}") if account.code.upper() in taken else account
        taken.add(account.code.upper())
