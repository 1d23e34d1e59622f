"""Splits line items by the subject of a report's rows, such as a unit, a node or a zone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

import pyarrow as pa

from settlement.engine import applying
from settlement.engine import columns as c
from settlement.engine.applying import Amounts, cents
from settlement.engine.datatypes import Kind
from settlement.engine.declaration import Posting, Report
from settlement.engine.expressions import Column
from settlement.engine.frames import sum_by

_CUSTOMER = c.CUSTOMER_ID.name
_AMOUNT = c.AMOUNT.name


class Subject(NamedTuple):
    """What an amount is for: a number (unit 9001), a text (zone PECO), or both (unit 9001 in the auction BRA)."""

    kind: str  # the noun of its first column
    number: int | None = None
    text: str | None = None

    @property
    def label(self) -> str:
        """Its ID as it is printed, such as "9001 BRA"."""
        return " ".join(str(value) for value in (self.number, self.text) if value is not None)


ACCOUNT = Subject("account")  # takes what belongs to no other subject
ROUNDING = Subject("rounding")  # takes what the others, each rounded to the cent, lack of the line item


class Portion(NamedTuple):
    """One subject's part of an account's line item."""

    customer_id: int
    line_item: int
    subject: Subject


Split = dict[Portion, Decimal]
SubjectNames = dict[Subject, str]


def split(report: Report, rows: pa.Table, postings: Iterable[Posting]) -> Split:
    """Splits the line items of one day's rows. The portions add up to them."""
    if not len(rows):
        return {}
    found: Split = {}
    for posting in postings:
        found |= of_billed_rows(report, posting, applying.billed_rows(posting, rows))
    return found


def of_billed_rows(report: Report, posting: Posting, billed: pa.Table) -> Split:
    """Returns each subject's sum to the cent, and what those lack of the account's sum to the cent."""
    columns = _subject_columns(report, billed)
    sums = sum_by(billed, [_CUSTOMER, *(column.name for column in columns)], {_AMOUNT: _AMOUNT})
    found: Split = {}
    exact: dict[int, Decimal] = defaultdict(Decimal)
    rounded: dict[int, Decimal] = defaultdict(Decimal)
    with localcontext(prec=80):
        for row in sums.to_pylist():
            customer = row[_CUSTOMER]
            amount = cents(row[_AMOUNT])
            found[Portion(customer, posting.line_item, _subject_of(row, columns))] = amount
            exact[customer] += row[_AMOUNT]
            rounded[customer] += amount
        for customer, total in exact.items():
            rest = cents(total) - rounded[customer]
            if rest:
                found[Portion(customer, posting.line_item, ROUNDING)] = rest
    return found


def totals(portions: Split) -> Amounts:
    """Adds the portions up by account and line item."""
    sums: Amounts = defaultdict(Decimal)
    with localcontext(prec=80):
        for portion, amount in portions.items():
            sums[portion.customer_id, portion.line_item] += amount
    return dict(sums)


def names(report: Report, rows: pa.Table) -> SubjectNames:
    """Finds each subject's name, which is the first name that follows its ID among the report's columns."""
    columns = _subject_columns(report, rows)
    if not columns:
        return {}
    following = report.stored[report.stored.index(columns[0]) + 1 :]
    candidates = [column.name for column in following if column.is_name and column.name in rows.column_names]
    if not candidates:
        return {}
    name = candidates[0]
    distinct = sum_by(rows, [*(column.name for column in columns), name], {})
    return {_subject_of(row, columns): row[name] for row in distinct.to_pylist() if row[name]}


def _subject_columns(report: Report, rows: pa.Table) -> list[Column]:
    """Returns those of the report's splitting columns that the rows have. A rollup may have dropped some."""
    declared = report.split_by or report.subject[:1]
    return [
        column
        for column in declared
        if column.name in rows.column_names and column.type.kind in (Kind.INTEGER, Kind.TEXT)
    ]


def _subject_of(row: Mapping[str, Any], columns: Sequence[Column]) -> Subject:
    values = {column.type.kind: row[column.name] for column in columns}
    number = values.get(Kind.INTEGER)
    text = values.get(Kind.TEXT)
    if number is None and text is None:
        return ACCOUNT
    return Subject(columns[0].noun or columns[0].name, number, text)
