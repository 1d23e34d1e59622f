"""Keeps each entry of the ledger split by subject, such as a unit, a node or a zone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import pyarrow as pa
import sqlalchemy as sa

from settlement.engine import splitting
from settlement.engine.applying import Amounts, differences
from settlement.engine.splitting import ACCOUNT, ROUNDING, Portion, Split, Subject, SubjectNames
from settlement.store import bulk, ledger_totals, tables, versions
from settlement.store.database import Tx
from settlement.store.tables import billed_by_unit, split_ledger
from settlement.store.versions import ADJUSTED, Version

_SUBJECT = ("kind", "subject_id", "subject_text")  # the columns that hold a Subject
_SCHEMA = pa.schema(
    {
        "version_id": pa.int64(),
        "billing_month": pa.date32(),
        "customer_id": pa.int64(),
        "line_item": pa.int64(),
        "kind": pa.string(),
        "subject_id": pa.int64(),
        "subject_text": pa.string(),
        "subject_name": pa.string(),
        "amount": pa.decimal128(30, 2),
    }
)


@dataclass(frozen=True)
class SubjectAmount:
    """One subject's part of a statement's line."""

    customer_id: int
    line_item: int
    source_month: date | None  # of an adjustment
    subject: Subject
    name: str
    amount: Decimal


def of_month(tx: Tx, month: date, customer_id: int | None = None, through: date | None = None) -> list[SubjectAmount]:
    """Returns the month's amounts that are not zero, of one account or all. Each subject has its newest name."""
    view = billed_by_unit.c
    chosen = [view.billing_month == month]
    if customer_id is not None:
        chosen.append(view.customer_id == customer_id)
    if through:
        chosen.append(view.trade_date <= through)

    named = (view.subject_name, *view[_SUBJECT])
    query = sa.select(*named).where(*chosen, view.subject_name.is_not(None)).group_by(*named)
    newest_last = query.order_by(sa.func.max(view.trade_date), view.subject_name)
    names = {Subject(*subject): name for name, *subject in tx.execute(newest_last)}

    key = (view.customer_id, view.line_item, view.source_month, *view[_SUBJECT])
    sums = bulk.sums(tx, sa.select(*key).where(*chosen).group_by(*key), view.amount)
    found = []
    for customer, item, source_month, kind, number, text, amount in sums:
        if amount:
            subject = Subject(kind, number, text)
            found.append(SubjectAmount(customer, item, source_month, subject, names.get(subject, ""), amount))
    return sorted(found, key=_order)


@dataclass(frozen=True)
class Earner:
    """A subject that is credited more than it is charged. One with a number counts once, whatever texts it has too."""

    subject: Subject
    name: str
    net: Decimal  # negative, as on a statement
    lines: list[ledger_totals.AccountSum]


def earning_most(tx: Tx, month: date, customer_id: int | None, count: int) -> list[Earner]:
    """Returns the subjects that receive most on a month's statements, of one account or all."""
    entry = split_ledger.c
    chosen = [entry.billing_month == month, entry.version_id.in_(versions.on_statements())]
    if customer_id is not None:
        chosen.append(entry.customer_id == customer_id)
    text = sa.case((entry.subject_id.is_(None), entry.subject_text))
    key = (entry.kind, entry.subject_id, text)

    has_subject = entry.subject_id.is_not(None) | entry.subject_text.is_not(None)
    query = sa.select(*key).where(*chosen, has_subject).group_by(*key)
    nets = bulk.sums(tx, query, entry.amount, sign=ledger_totals.sign_in_a_net(entry.line_item))
    most = {Subject(*subject): net for *subject, net in sorted(nets, key=lambda row: row[-1])[:count] if net < 0}
    if not most:
        return []

    numbers = [subject.number for subject in most if subject.number is not None]
    texts = [subject.text for subject in most if subject.text is not None]
    line_key = (*key, entry.customer_id, entry.line_item, entry.subject_name)
    by_line = sa.select(*line_key).join_from(split_ledger, tables.versions).group_by(*line_key)
    by_line = by_line.where(*chosen, entry.subject_id.in_(numbers) | entry.subject_text.in_(texts))
    newest_name_last = by_line.order_by(sa.func.max(tables.versions.c.trade_date), entry.subject_name)
    names: dict[Subject, str] = {}
    amounts: dict[Subject, Amounts] = defaultdict(lambda: defaultdict(Decimal))
    for kind, number, own_text, customer, item, name, amount in bulk.sums(tx, newest_name_last, entry.amount):
        subject = Subject(kind, number, own_text)
        amounts[subject][customer, item] += amount
        if name:
            names[subject] = name

    earners = []
    for subject, net in most.items():
        lines = [ledger_totals.AccountSum(*line, amount) for line, amount in sorted(amounts[subject].items()) if amount]
        earners.append(Earner(subject, names.get(subject, ""), net, lines))
    return earners


def _order(part: SubjectAmount) -> tuple[object, ...]:
    """Puts a line's subjects first, then the account's own amount, then the rounding."""
    line = (part.customer_id, part.line_item, part.source_month or date.min)
    subject = part.subject
    return line, subject == ROUNDING, subject == ACCOUNT, subject.kind, subject.number or 0, subject.text or ""


def of_version(tx: Tx, version: Version) -> dict[date, Split]:
    """Returns what one version bills, by month."""
    return _by_month(tx, split_ledger.c.version_id == version.id)


def billed_before(tx: Tx, version: Version, items: Collection[int]) -> dict[date, Split]:
    """Sums what the day's earlier versions billed for good on these line items, by month."""
    if version.kind != ADJUSTED:
        return {}
    return _by_month(tx, _is_earlier(version, items))


def _is_earlier(version: Version, items: Collection[int]) -> sa.ColumnElement[bool]:
    return split_ledger.c.version_id.in_(versions.billed_earlier(version)) & split_ledger.c.line_item.in_(items)


def _by_month(tx: Tx, condition: sa.ColumnElement[bool]) -> dict[date, Split]:
    entry = split_ledger.c
    key = (entry.billing_month, entry.customer_id, entry.line_item, *entry[_SUBJECT])
    sums = bulk.sums(tx, sa.select(*key).where(condition).group_by(*key), entry.amount)
    found: dict[date, Split] = {}
    for month, customer, item, kind, number, text, amount in sums:
        found.setdefault(month, {})[Portion(customer, item, Subject(kind, number, text))] = amount
    return found


def add(
    tx: Tx,
    version: Version,
    entries: Mapping[date, Amounts],
    full: Split,
    later: Mapping[date, Split],
    names: SubjectNames,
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
        for (customer, item, subject), amount in _adding_up_to(amounts, split).items():
            if amount:
                records.append((version.id, month, customer, item, *subject, names.get(subject), amount))
    if records:
        columns = [list(column) for column in zip(*records, strict=True)]
        bulk.insert(tx, split_ledger, pa.table(columns, _SCHEMA))


def _adding_up_to(amounts: Amounts, split: Split) -> Split:
    """Gives the account itself whatever its subjects' portions lack of a line item."""
    completed = dict(split)
    for (customer, item), rest in differences(amounts, splitting.totals(split)).items():
        own = Portion(customer, item, ACCOUNT)
        completed[own] = completed.get(own, 0) + rest
    return completed


def _former_names(tx: Tx, version: Version, items: Collection[int]) -> SubjectNames:
    """Returns the names under which subjects were last billed, for those that have no rows any more."""
    if version.kind != ADJUSTED:
        return {}
    entry = split_ledger.c
    query = sa.select(entry.subject_name, *entry[_SUBJECT]).where(_is_earlier(version, items))
    newest_last = tx.execute(query.order_by(entry.version_id))
    return {Subject(*subject): name for name, *subject in newest_last if name}
