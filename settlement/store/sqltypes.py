"""Column types that are exact on both databases."""

from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from settlement.engine.datatypes import DataType, Kind


class Exact(sa.TypeDecorator[Decimal]):
    """NUMERIC on PostgreSQL. SQLite would turn that into a float, so there it is text."""

    impl = sa.Numeric
    cache_ok = True

    def __init__(self, precision: int, scale: int) -> None:
        super().__init__(precision, scale)
        self.precision, self.scale = precision, scale

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
        exact = sa.Text() if dialect.name == "sqlite" else sa.Numeric(self.precision, self.scale)
        return dialect.type_descriptor(exact)

    def process_bind_param(self, value: Decimal | None, dialect: sa.Dialect) -> str | None:
        return None if value is None else f"{value:.{self.scale}f}"

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> Decimal | None:
        return None if value is None else Decimal(value)


def moment() -> sa.DateTime:
    """UTC, to the second."""
    return sa.DateTime().with_variant(sqlite.DATETIME(truncate_microseconds=True), "sqlite")


def sql_type(datatype: DataType) -> sa.types.TypeEngine[Any]:
    match datatype.kind:
        case Kind.INTEGER:
            return sa.BigInteger()
        case Kind.DECIMAL:
            return Exact(datatype.size, datatype.scale)
        case Kind.TEXT:
            return sa.Text()
        case Kind.TIME:
            return moment()
    return sa.Date()
