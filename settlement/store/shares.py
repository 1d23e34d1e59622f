"""Keeps the ledger's entries split by unit, registration or node."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import pyarrow as pa
import sqlalchemy as sa

from settlement.engine import splitting
from settlement.engine.applying import Amounts, differences
from settlement.engine.splitting import ACCOUNT, ROUNDING, Names, Share, Shares
from settlement.errors import Blocked
from settlement.reports import REPORTS
from settlement.store import bulk, tables, versions
from settlement.store.database import Tx
from settlement.store.tables import billed_by_unit, ledger, ledger_shares
from settlement.store.versions import ADJUSTED, PRELIMINARY, Version

_SHARE = ledger_shares.c[Share._fields]


@dataclass(frozen=True)
class UnitAmount:
    """One subject's part of a statement's line."""

    customer_id: int
    line_item: int
    source_month: date | None  # of an adjustment
    kind: str  # such as unit, registration or node; or else account or rounding, which have no ID
    subject_id: int | None
    name: str
    amount: Decimal


def by_unit(tx: Tx, month: date, customer_id: int | None = None, through: date | None = None) -> list[UnitAmount]:
    """Returns the month's amounts that are not zero, of one account or all. Each subject has its newest name."""
    view = billed_by_unit.c
    chosen = [view.billing_month == month]
    if customer_id is not None:
        chosen.append(view.customer_id == customer_id)
    if through:
        chosen.append(view.trade_date <= through)

    named = view["kind", "subject_id", "subject_name"]
    query = sa.select(*named).where(*chosen, view.subject_name.is_not(None)).group_by(*named)
    newest_last = query.order_by(sa.func.max(view.trade_date), view.subject_name)
    names = {(kind, subject): name for kind, subject, name in tx.execute(newest_last)}

    key = view["customer_id", "line_item", "source_month", "kind", "subject_id"]
    sums = bulk.sums(tx, sa.select(*key).where(*chosen).group_by(*key), view.amount)
    found = [
        UnitAmount(customer, item, source_month, kind, subject, names.get((kind, subject), ""), amount)
        for customer, item, source_month, kind, subject, amount in sums
        if amount
    ]
    return sorted(found, key=_order)


def _order(part: UnitAmount) -> tuple[object, ...]:
    """Puts a line's subjects first, then the account's own amount, then the rounding."""
    line = (part.customer_id, part.line_item, part.source_month or date.min)
    return line, part.kind == ROUNDING, part.kind == ACCOUNT, part.kind, part.subject_id


def of(tx: Tx, version: Version) -> dict[date, Shares]:
    """Returns the shares that one version bills, by month."""
    return _by_month(tx, ledger_shares.c.version_id == version.id)


def billed_before(tx: Tx, version: Version, items: Collection[int]) -> dict[date, Shares]:
    """Sums the shares of these line items that the day's earlier versions billed for good, by month."""
    if version.kind != ADJUSTED:
        return {}
    return _by_month(tx, _is_earlier(version, items))


def _is_earlier(version: Version, items: Collection[int]) -> sa.ColumnElement[bool]:
    return ledger_shares.c.version_id.in_(versions.billed_earlier(version)) & ledger_shares.c.line_item.in_(items)


def _by_month(tx: Tx, condition: sa.ColumnElement[bool]) -> dict[date, Shares]:
    key = (ledger_shares.c.billing_month, *_SHARE)
    sums = bulk.sums(tx, sa.select(*key).where(condition).group_by(*key), ledger_shares.c.amount)
    found: dict[date, Shares] = {}
    for month, customer, item, kind, subject, amount in sums:
        found.setdefault(month, {})[Share(customer, item, kind, subject)] = amount
    return found


def add(
    tx: Tx,
    version: Version,
    entries: Mapping[date, Amounts],
    full: Shares,
    later: Mapping[date, Shares],
    names: Names,
) -> None:
    """Splits a version's entries. Its own month takes `full`, less what was billed before and what `later` ones take."""
    items = {item for amounts in entries.values() for _, item in amounts}
    in_own_month = full
    for taken in (*billed_before(tx, version, items).values(), *later.values()):
        in_own_month = differences(in_own_month, taken)
    names = _former_names(tx, version, items) | names

    records = []
    for month, amounts in entries.items():
        split = in_own_month if month == version.billing_month else later[month]
        for share, amount in _adding_up_to(amounts, split).items():
            if amount:
                name = names.get((share.kind, share.subject_id))
                records.append((version.id, month, *share, name, amount))
    if records:
        columns = [list(column) for column in zip(*records, strict=True)]
        bulk.insert(tx, ledger_shares, pa.table(columns, _schema()))


def _adding_up_to(amounts: Amounts, split: Shares) -> Shares:
    """Gives the account itself whatever its subjects' shares lack of a line item."""
    completed = dict(split)
    for (customer, item), rest in differences(amounts, splitting.totals(split)).items():
        own = Share(customer, item, ACCOUNT)
        completed[own] = completed.get(own, 0) + rest
    return completed


def _former_names(tx: Tx, version: Version, items: Collection[int]) -> Names:
    """Returns the names under which subjects were last billed, for those that have no rows any more."""
    if version.kind != ADJUSTED:
        return {}
    query = sa.select(*ledger_shares.c["kind", "subject_id", "subject_name"]).where(_is_earlier(version, items))
    newest_last = tx.execute(query.order_by(ledger_shares.c.version_id))
    return {(kind, subject): name for kind, subject, name in newest_last if name}


def _schema() -> pa.Schema:
    return pa.schema(
        {
            "version_id": pa.int64(),
            "billing_month": pa.date32(),
            "customer_id": pa.int64(),
            "line_item": pa.int64(),
            "kind": pa.string(),
            "subject_id": pa.int64(),
            "subject_name": pa.string(),
            "amount": pa.decimal128(30, 2),
        }
    )


def fill(tx: Tx) -> None:
    """Splits the entries of the versions that schema 0001 stored, except those that a later one has replaced."""
    table = tables.versions.c
    counts = ~table.label.startswith(PRELIMINARY) | sa.exists().where(tables.days.c.version_id == table.id)
    entered = sa.exists().where(ledger.c.version_id == table.id)
    for version in (*versions.find(tx, counts, entered), *versions.find(tx, entered, drafts=True)):
        found = tx.execute(sa.select(ledger).where(ledger.c.version_id == version.id))
        amounts = {(row.customer_id, row.line_item): row.amount for row in found}
        full: Shares = {}
        names: Names = {}
        report = REPORTS.get(version.report)
        if report:
            rows = versions.rows(tx, [version])
            items = {item for _, item in amounts}
            names = splitting.names(report, rows)
            with suppress(Blocked):  # under changed rules; the amounts then stay with the account
                postings = [posting for posting in report.postings if posting.line_item in items]
                full = splitting.shares(report, rows, postings)
        add(tx, version, {version.billing_month: amounts}, full, {}, names)
