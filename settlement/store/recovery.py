"""What a restore asks of a database, and the one thing that it changes by hand."""

from datetime import date, datetime

import sqlalchemy as sa

from settlement.store.database import Tx
from settlement.store.tables import closed_months, loads, versions
from settlement.store.versions import Version

VersionName = tuple[str, date, str]  # a report, a trade date and a label


def changes_so_far(tx: Tx) -> int:
    """Counts the loads, withdrawals and closes. Each holds the whole store, so the count gives their order."""
    loaded, withdrawn = tx.execute(sa.select(sa.func.count(loads.c.id), sa.func.count(loads.c.withdrawn_at))).one()
    closes = tx.execute(sa.select(sa.func.count()).select_from(closed_months)).scalar_one()
    return loaded + withdrawn + closes


def version_names(tx: Tx, since: date) -> set[VersionName]:
    """Names the complete versions from a trade date on."""
    query = sa.select(versions.c.report, versions.c.trade_date, versions.c.label)
    query = query.where(versions.c.complete, versions.c.trade_date >= since)
    return {(row.report, row.trade_date, row.label) for row in tx.execute(query)}


def newest_version_time(tx: Tx) -> datetime | None:
    return tx.execute(sa.select(sa.func.max(versions.c.created_at))).scalar()


def backdate_version(tx: Tx, version: Version, created_at: datetime) -> None:
    """Gives a repeated version the time of the first, so that its files come out with the same bytes."""
    tx.execute(versions.update().where(versions.c.id == version.id).values(created_at=created_at))
