"""The ledger's entries, split by unit, registration or node."""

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
    """The month's amounts that are not zero, of one account or all. Each subject has its newest name."""
    view = billed_by_unit.c
    chosen = [view.billing_month == month]
    chosen += [] if customer_id is None else [view.customer_id == customer_id]
    chosen += [view.trade_date <= through] if through else []
    named = view["kind", "subject_id", "subject_name"]
    query = sa.select(*named).where(*chosen, view.subject_name.is_not(None)).group_by(*named)
    newest_last = query.order_by(sa.func.max(view.trade_date), view.subject_name)
    names = {(kind, number): name for kind, number, name in tx.execute(newest_last)}
    key = view["customer_id", "line_item", "source_month", "kind", "subject_id"]
    found = [
        UnitAmount(customer, item, source, kind, number, names.get((kind, number), ""), amount)
        for customer, item, source, kind, number, amount in bulk.sums(
            tx, sa.select(*key).where(*chosen).group_by(*key), view.amount
        )
        if amount
    ]
    return sorted(found, key=_order)


def _order(x: UnitAmount) -> tuple[object, ...]:
    last = (x.kind == ROUNDING, x.kind == ACCOUNT)
    return x.customer_id, x.line_item, x.source_month or date.min, last, x.kind, x.subject_id


def of(tx: Tx, version: Version) -> dict[date, Shares]:
    found: dict[date, Shares] = {}
    query = sa.select(ledger_shares.c.billing_month, ledger_shares.c.amount, *_SHARE)
    for month, amount, *share in tx.execute(query.where(ledger_shares.c.version_id == version.id)):
        found.setdefault(month, {})[Share(*share)] = amount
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
    before, former_names = _before(tx, version, items)
    own, names, records = full, former_names | names, []
    for taken in filter(None, (before, *later.values())):
        own = differences(own, taken)
    for month, amounts in entries.items():
        found = dict(own if month == version.billing_month else later[month])
        for (customer, item), rest in differences(amounts, splitting.totals(found)).items():
            found[Share(customer, item, ACCOUNT)] = found.get(Share(customer, item, ACCOUNT), 0) + rest
        records += [(version.id, month, *x, names.get(x[2:]), amount) for x, amount in found.items() if amount]
    if records:
        number, text = pa.int64(), pa.string()
        types = (number, pa.date32(), number, number, text, number, text, pa.decimal128(30, 2))
        schema = pa.schema(zip(ledger_shares.c.keys(), types, strict=True))
        bulk.insert(tx, ledger_shares, pa.table([*map(list, zip(*records, strict=True))], schema))


def _before(tx: Tx, version: Version, items: Collection[int]) -> tuple[Shares, Names]:
    if version.kind != ADJUSTED or not items:
        return {}, {}
    chosen = (ledger_shares.c.version_id.in_(versions.billed_earlier(version)), ledger_shares.c.line_item.in_(items))
    sums = bulk.sums(tx, sa.select(*_SHARE).where(*chosen).group_by(*_SHARE), ledger_shares.c.amount)
    named = sa.select(*ledger_shares.c["kind", "subject_id", "subject_name"]).where(*chosen)
    return (
        {Share(*share): amount for *share, amount in sums},
        {(kind, number): name for kind, number, name in tx.execute(named.order_by(ledger_shares.c.version_id)) if name},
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
        if report := REPORTS.get(version.report):
            rows, items = versions.rows(tx, [version]), {item for _, item in amounts}
            names = splitting.names(report, rows)
            with suppress(Blocked):  # under changed rules; the amounts then stay with the account
                full = splitting.shares(report, rows, (x for x in report.postings if x.line_item in items))
        add(tx, version, {version.billing_month: amounts}, full, {}, names)
