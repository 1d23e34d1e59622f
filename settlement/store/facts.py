"""Single values about the whole store, by name."""

from typing import Any

import sqlalchemy as sa

from settlement.store.tables import facts


def get(tx: sa.Connection, name: str, default: Any = None) -> Any:
    found = tx.execute(sa.select(facts.c.value).where(facts.c.name == name)).scalar()
    return default if found is None else found


def put(tx: sa.Connection, name: str, value: Any) -> None:
    """The caller holds the whole store."""
    tx.execute(facts.delete().where(facts.c.name == name))
    tx.execute(facts.insert(), {"name": name, "value": value})
