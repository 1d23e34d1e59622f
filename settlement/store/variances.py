"""Variances, and every change to them."""

from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa

from settlement.errors import NotFound
from settlement.market import clock
from settlement.store.billing import ZERO
from settlement.store.database import Tx
from settlement.store.tables import variance_changes, variances

OPEN = "open"
DISPUTED = "disputed"
ACCEPTED = "accepted"
RESOLVED = "resolved"
STATES = (OPEN, DISPUTED, ACCEPTED, RESOLVED)


class VarianceKey(NamedTuple):
    """There is one variance for each of these."""

    customer_id: int
    line_item: int
    month: date  # of the trade dates


@dataclass(frozen=True)
class HistoryEntry:
    """One entry in a variance's history."""

    changed_at: datetime
    who: str
    state: str
    difference: Decimal
    note: str
    reference: str


@dataclass(frozen=True)
class Variance:
    customer_id: int
    line_item: int
    month: date  # of the trade dates
    period: str = ""
    theirs: Decimal = ZERO
    ours: Decimal = ZERO
    size: Decimal = ZERO  # the differences without their signs, so that two which cancel still count
    cause: str = ""
    loads: list[int] = field(default_factory=list)  # PJM's files that speak of it
    id: int = 0
    state: str = OPEN
    accepted_amount: Decimal = ZERO  # its size when somebody last gave it a state
    note: str = ""
    reference: str = ""
    resolved_by: str = ""  # the event that made the figures agree, and never a person
    recovered: Decimal = ZERO  # what PJM has moved in the account's favour
    first_seen: datetime | None = None
    owner: str = ""  # who is seeing to it
    follow_up: date | None = None  # when to look at it again

    @property
    def key(self) -> VarianceKey:
        return VarianceKey(self.customer_id, self.line_item, self.month)

    @property
    def difference(self) -> Decimal:
        return self.theirs - self.ours

    @property
    def outstanding(self) -> bool:
        return self.state in (OPEN, DISPUTED)

    def is_due(self, today: date) -> bool:
        """Tells whether it is outstanding, and the day to follow it up has come."""
        return self.outstanding and self.follow_up is not None and self.follow_up <= today


def find(tx: Tx, *conditions: sa.ColumnElement[bool]) -> list[Variance]:
    query = sa.select(*(column.label(column.key) for column in variances.c)).where(*conditions).order_by("id")
    return [Variance(**row._mapping) for row in tx.execute(query)]


def get(tx: Tx, number: int) -> Variance:
    found = find(tx, variances.c.id == number) if 0 < number < 2**31 else []
    if not found:
        raise NotFound(f"There is no variance {number}. The Variances page and `settlement variances` list them.")
    return found[0]


def save(tx: Tx, variance: Variance, who: str, note: str | None) -> Variance:
    """With a note, even an empty one, the change goes into its history. The caller holds the whole store."""
    values, now = asdict(variance), clock.now()
    if variance.id:
        tx.execute(variances.update().where(variances.c.id == variance.id), values)
    else:
        values |= {"id": (tx.execute(sa.select(sa.func.max(variances.c.id))).scalar() or 0) + 1, "first_seen": now}
        tx.execute(variances.insert(), values)
    if note is not None:
        change = {"state": variance.state, "reference": variance.reference, "difference": variance.difference}
        tx.execute(
            variance_changes.insert(),
            {"variance_id": values["id"], "changed_at": now, "who": who, "note": note, **change},
        )
    return Variance(**values)


def last_change(tx: Tx) -> int:
    return tx.execute(sa.select(sa.func.max(variance_changes.c.id))).scalar() or 0


def opened_after(tx: Tx, change: int) -> list[Variance]:
    """Those that were found or opened again after this change, and are still outstanding."""
    table, opened = variance_changes.c, set()
    outstanding: dict[int, bool] = {}
    for number, variance, state in tx.execute(sa.select(*table["id", "variance_id", "state"]).order_by(table.id)):
        if number > change and state == OPEN and not outstanding.get(variance):
            opened.add(variance)
        outstanding[variance] = state in (OPEN, DISPUTED)
    return [x for x in find(tx) if x.id in opened and x.outstanding]


def history(tx: Tx, number: int) -> list[HistoryEntry]:
    table = variance_changes.c
    query = sa.select(*table["changed_at", "who", "state", "difference", "note", "reference"])
    return [
        HistoryEntry(**row._mapping) for row in tx.execute(query.where(table.variance_id == number).order_by(table.id))
    ]
