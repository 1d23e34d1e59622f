"""Who did what from the pages."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from settlement.market import clock
from settlement.store.database import Tx
from settlement.store.tables import actions


@dataclass(frozen=True)
class Action:
    id: int
    done_at: datetime
    who: str
    what: str
    warnings: list[str]
    run: str | None


def record(tx: Tx, who: str, what: str, warnings: Sequence[str] = (), run: str | None = None) -> int:
    values = {"done_at": clock.now(), "who": who, "what": what, "warnings": list(warnings), "run": run}
    return tx.execute(actions.insert().values(values).returning(actions.c.id)).scalar_one()


def newest(tx: Tx, count: int, words: Sequence[str] = ()) -> list[Action]:
    """With `words`, those that mention them all."""
    mentions = [(actions.c.who + " " + actions.c.what).icontains(word, autoescape=True) for word in words]
    query = sa.select(actions).where(*mentions).order_by(actions.c.id.desc()).limit(count)
    return [Action(**row._mapping) for row in tx.execute(query)]


def get(tx: Tx, number: int | None) -> Action | None:
    row = tx.execute(sa.select(actions).where(actions.c.id == number)).first() if number and number < 2**31 else None
    return Action(**row._mapping) if row else None
