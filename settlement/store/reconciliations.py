"""Stored results of reconciling PJM's reports."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from settlement.market import clock
from settlement.store.database import Tx
from settlement.store.tables import loads, reconciliations


@dataclass(frozen=True)
class Reconciled:
    load_id: int
    name: str
    reconciled_at: datetime
    compared_with: list[Any]
    differences: int
    has_amounts: bool
    says_nothing: bool | None  # it has no amount that we compute


def add(
    tx: Tx, load_id: int, compared_with: list[Any], differences: int, result: list[dict[str, Any]], amounts: list[Any]
) -> None:
    tx.execute(reconciliations.update().where(reconciliations.c.load_id == load_id).values(pjm_amounts=None))
    values = {"load_id": load_id, "compared_with": compared_with, "differences": differences, "result": result}
    tx.execute(reconciliations.insert(), {"reconciled_at": clock.now(), "pjm_amounts": amounts, **values})


def amend(tx: Tx, load_id: int, compared_with: list[Any], amounts: list[Any]) -> None:
    """Changes what a file's last reconciliation keeps for the variances, and leaves its result as it is."""
    last = (reconciliations.c.load_id == load_id) & reconciliations.c.pjm_amounts.is_not(None)
    tx.execute(reconciliations.update().where(last).values(compared_with=compared_with, pjm_amounts=amounts))


def latest(tx: Tx) -> dict[int, Reconciled]:
    """For each report in force, by its load."""
    table = reconciliations.c
    query = sa.select(table.load_id, loads.c.name, table.reconciled_at, table.compared_with, table.differences)
    query = query.add_columns(table.pjm_amounts.is_not(None).label("has_amounts"))
    query = query.add_columns((sa.cast(table.pjm_amounts, sa.Text) == "[]").label("says_nothing"))
    query = query.join_from(reconciliations, loads).where(loads.c.withdrawn_at.is_(None)).order_by(table.id)
    return {row.load_id: Reconciled(**row._mapping) for row in tx.execute(query)}


def amounts_of(tx: Tx, load_id: int) -> list[Any]:
    table = reconciliations.c
    query = sa.select(table.pjm_amounts).where(table.load_id == load_id, table.pjm_amounts.is_not(None))
    return tx.execute(query).scalar() or []


def amounts(tx: Tx) -> dict[int, list[Any]]:
    """Returns PJM's amounts in each file in force, in the order that they came. Only a file's last reconciliation keeps them."""
    table = reconciliations.c
    query = sa.select(table.load_id, table.pjm_amounts).join_from(reconciliations, loads).order_by(table.load_id)
    query = query.where(loads.c.withdrawn_at.is_(None), table.pjm_amounts.is_not(None))
    return dict(tx.execute(query).all())


def result(tx: Tx, load_id: int) -> list[dict[str, Any]] | None:
    query = sa.select(reconciliations.c.result).where(reconciliations.c.load_id == load_id)
    return tx.execute(query.order_by(reconciliations.c.id.desc()).limit(1)).scalar()


def waiting(tx: Tx) -> list[str]:
    """Returns the names of PJM's files in force that have never been reconciled."""
    query = sa.select(loads.c.name).where(loads.c.is_pjm_report, loads.c.withdrawn_at.is_(None))
    query = query.where(~sa.exists().where(reconciliations.c.load_id == loads.c.id))
    return list(tx.execute(query.order_by(loads.c.id)).scalars())
