"""Splits line items by the subject of a report's rows: its unit, registration or node."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal, localcontext
from typing import NamedTuple

import pyarrow as pa

from settlement.engine import applying
from settlement.engine import columns as c
from settlement.engine.applying import Amounts, cents
from settlement.engine.datatypes import Kind
from settlement.engine.declaration import Posting, Report
from settlement.engine.expressions import Column
from settlement.engine.frames import sum_by

ACCOUNT, ROUNDING = "account", "rounding"


class Share(NamedTuple):
    """Whose part of an account's line item an amount is."""

    customer_id: int
    line_item: int
    kind: str  # the subject's noun, or else ACCOUNT or ROUNDING
    subject_id: int | None = None


Shares = dict[Share, Decimal]
Names = dict[tuple[str, int | None], str]  # by kind and ID


def shares(report: Report, rows: pa.Table, postings: Iterable[Posting]) -> Shares:
    """Of one day's rows. They add up to the line items."""
    found: Shares = {}
    for posting in postings if len(rows) else ():
        found |= of_billed_rows(report, posting, applying.billed_rows(posting, rows))
    return found


def of_billed_rows(report: Report, posting: Posting, billed: pa.Table) -> Shares:
    """Each subject's sum to the cent, and what those lack of the account's sum to the cent."""
    column, amount = _subject(report, billed), c.AMOUNT.name
    sums = sum_by(billed, [c.CUSTOMER_ID.name, *([column.name] if column else [])], {amount: amount}).to_pydict()
    subjects, kind = (sums[column.name], _kind(column)) if column else ([None] * len(sums[amount]), ACCOUNT)
    found: Shares = {}
    exact: dict[int, Decimal] = defaultdict(Decimal)
    rounded: dict[int, Decimal] = defaultdict(Decimal)
    with localcontext(prec=80):
        for customer, subject, total in zip(sums[c.CUSTOMER_ID.name], subjects, sums[amount], strict=True):
            own = cents(total)
            found[Share(customer, posting.line_item, ACCOUNT if subject is None else kind, subject)] = own
            exact[customer] += total
            rounded[customer] += own
        for customer, total in exact.items():
            if rest := cents(total) - rounded[customer]:
                found[Share(customer, posting.line_item, ROUNDING)] = rest
    return found


def totals(found: Shares) -> Amounts:
    sums: Amounts = defaultdict(Decimal)
    with localcontext(prec=80):
        for share, amount in found.items():
            sums[share.customer_id, share.line_item] += amount
    return dict(sums)


def names(report: Report, rows: pa.Table) -> Names:
    """A subject is called by the first name that follows its ID among the report's columns."""
    if not (column := _subject(report, rows)):
        return {}
    following = report.stored[report.stored.index(column) :]
    name = next((x.name for x in following if x.is_name and x.name in rows.column_names), None)
    if not name:
        return {}
    pairs = sum_by(rows, [column.name, name], {}).to_pydict().values()
    return {(_kind(column), subject): text for subject, text in zip(*pairs, strict=True) if text}


def _subject(report: Report, rows: pa.Table) -> Column | None:
    return next((x for x in report.subject[:1] if x.name in rows.column_names and x.type.kind is Kind.INTEGER), None)


def _kind(column: Column) -> str:
    return column.noun or column.name
