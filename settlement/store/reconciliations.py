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


def add(
    tx: Tx, load_id: int, compared_with: list[Any], differences: int, result: list[dict[str, Any]], amounts: list[Any]
) -> None:
    tx.execute(reconciliations.update().where(reconciliations.c.load_id == load_id).values(claims=None))
    values = {"load_id": load_id, "compared_with": compared_with, "differences": differences, "result": result}
    tx.execute(reconciliations.insert(), {"reconciled_at": clock.now(), "claims": amounts, **values})


def amend(tx: Tx, load_id: int, compared_with: list[Any], amounts: list[Any]) -> None:
    """Changes what a file's last reconciliation keeps for the variances, and leaves its result as it is."""
    last = (reconciliations.c.load_id == load_id) & reconciliations.c.claims.is_not(None)
    tx.execute(reconciliations.update().where(last).values(compared_with=compared_with, claims=amounts))


def latest(tx: Tx) -> dict[int, Reconciled]:
    """For each report in force, by its load."""
    table = reconciliations.c
    query = sa.select(table.load_id, loads.c.name, table.reconciled_at, table.compared_with, table.differences)
    query = query.add_columns(table.claims.is_not(None))
    query = query.join_from(reconciliations, loads).where(loads.c.withdrawn_at.is_(None)).order_by(table.id)
    return {row.load_id: Reconciled(*list(row)) for row in tx.execute(query)}


def amounts_of(tx: Tx, load_id: int) -> list[Any]:
    table = reconciliations.c
    return tx.execute(sa.select(table.claims).where(table.load_id == load_id, table.claims.is_not(None))).scalar() or []


def amounts(tx: Tx) -> dict[int, list[Any]]:
    """Returns PJM's amounts in each file in force, in the order that they came. Only a file's last reconciliation keeps them."""
    table = reconciliations.c
    query = sa.select(table.load_id, table.claims).join_from(reconciliations, loads).order_by(table.load_id)
    return {
        x.load_id: x.claims for x in tx.execute(query.where(loads.c.withdrawn_at.is_(None), table.claims.is_not(None)))
    }


def result(tx: Tx, load_id: int) -> list[dict[str, Any]] | None:
    query = sa.select(reconciliations.c.result).where(reconciliations.c.load_id == load_id)
    return tx.execute(query.order_by(reconciliations.c.id.desc()).limit(1)).scalar()


def waiting(tx: Tx) -> list[str]:
    """Returns the names of PJM's files in force that have never been reconciled."""
    query = sa.select(loads.c.name).where(loads.c.is_pjm_report, loads.c.withdrawn_at.is_(None))
    query = query.where(~sa.exists().where(reconciliations.c.load_id == loads.c.id))
    return list(tx.execute(query.order_by(loads.c.id)).scalars())
