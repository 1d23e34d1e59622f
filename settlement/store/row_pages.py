"""Reads one account's rows of a report a page at a time. The database does the counting, paging and totals."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

import pyarrow as pa
import sqlalchemy as sa

from settlement.engine.datatypes import Kind
from settlement.engine.expressions import Column
from settlement.market.calendar import Period
from settlement.reports import REPORTS
from settlement.store import bulk, tables, versions
from settlement.store.database import Tx
from settlement.store.versions import Version


class AccountRows:
    """One account's rows in versions of one report and layout. Pages are numbered from 1."""

    def __init__(self, tx: Tx, chosen: Sequence[Version], customer_id: int, billed_in: Period | None) -> None:
        self._tx = tx
        self._versions = chosen
        self._report = REPORTS[chosen[0].report]
        self._table = tables.report_rows(self._report.abbreviation)
        self._query = versions.rows_query(chosen, [customer_id], billed_in)

    def keep_matching(self, text: str, columns: Sequence[Column]) -> None:
        """Narrows the rows to those in which one of these columns has the text in it, or is that whole number."""
        matches = []
        for column in columns:
            stored = self._table.c[column.name]
            if column.type.kind is Kind.TEXT:
                matches.append(stored.icontains(text, autoescape=True))
            elif re.fullmatch("[0-9]{1,18}", text):
                matches.append(stored == int(text))
        self._query = self._query.where(sa.or_(sa.false(), *matches))

    def count(self) -> int:
        """Counts the rows."""
        return self._count(self._query.with_only_columns(self._table.c.version_id))

    def count_unit_days(self) -> int:
        """Counts each unit once for each day on which it has rows."""
        return self._count(self._unit_days())

    def sums(self, names: Sequence[str]) -> dict[str, Decimal]:
        """Adds up these columns over all pages."""
        one_row = self._query.with_only_columns(sa.func.count()).select_from(self._table)
        ((_, *sums),) = bulk.sums(self._tx, one_row, *(self._table.c[name] for name in names))
        return dict(zip(names, sums, strict=True))

    def sums_by(self, name: str, by: str) -> dict[str, Decimal]:
        """Adds up a column for each value of another."""
        key = self._table.c[by]
        return dict(bulk.sums(self._tx, self._query.with_only_columns(key).group_by(key), self._table.c[name]))

    def page(self, number: int, size: int, by: Column | None = None, *, descending: bool = False) -> pa.Table:
        """Returns a page of rows, sorted by a column with its blanks last, and otherwise in the report's order."""
        ordered = self._query
        if by is not None:
            stored = self._table.c[by.name]
            parts = bulk.by_size(self._tx, stored) if by.type.kind is Kind.DECIMAL else (stored,)
            ordered = ordered.order_by(stored.is_(None), *(part.desc() if descending else part for part in parts))
        ordered = ordered.order_by(*(self._table.c[name].asc().nulls_first() for name in self._report.key))
        return versions.rows_found_by(self._tx, self._versions, _paged(ordered, number, size))

    def page_of_unit_days(self, number: int, size: int) -> Iterator[pa.Table]:
        """Yields the rows of each unit and day on a page, by date and then by unit."""
        row, version = self._table.c, tables.versions.c
        dated = self._unit_days().join_from(self._table, tables.versions, row.version_id == version.id)
        ordered = dated.group_by(version.trade_date).order_by(version.trade_date, row.unit_id)
        by_id = {chosen.id: chosen for chosen in self._versions}
        for version_id, unit_id in self._tx.execute(_paged(ordered, number, size)).all():
            query = self._query.where(row.version_id == version_id, row.unit_id == unit_id).order_by(row.interval_start)
            yield versions.rows_found_by(self._tx, [by_id[version_id]], query)

    def _unit_days(self) -> sa.Select:
        key = (self._table.c.version_id, self._table.c.unit_id)
        return self._query.with_only_columns(*key).group_by(*key)

    def _count(self, query: sa.Select) -> int:
        return self._tx.execute(sa.select(sa.func.count()).select_from(query.subquery())).scalar_one()


def _paged(query: sa.Select, number: int, size: int) -> sa.Select:
    return query.limit(size).offset((number - 1) * size)
