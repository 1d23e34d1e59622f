"""The record of published files."""

from collections.abc import Mapping
from datetime import date

import sqlalchemy as sa

from settlement.store import versions
from settlement.store.database import Tx
from settlement.store.tables import closed_months, published_files
from settlement.store.versions import Version

Publication = Version | date  # a day's version, or a closed month


def _of(what: Publication) -> sa.ColumnElement[bool]:
    return published_files.c.month == what if isinstance(what, date) else published_files.c.version_id == what.id


def checksums(tx: Tx, what: Publication) -> dict[str, str]:
    """By path under out/."""
    return {row.path: row.sha256 for row in tx.execute(sa.select(published_files).where(_of(what)))}


def all_checksums(tx: Tx) -> dict[str, str]:
    return {row.path: row.sha256 for row in tx.execute(sa.select(published_files))}


def record(tx: Tx, what: Publication, written: Mapping[str, str]) -> None:
    """A checksum that is already recorded stands."""
    owner = {"month": what} if isinstance(what, date) else {"version_id": what.id}
    known = checksums(tx, what)
    if new := [{"path": path, "sha256": sha256, **owner} for path, sha256 in written.items() if path not in known]:
        tx.execute(published_files.insert(), new)
    if isinstance(what, date):
        tx.execute(closed_months.update().where(closed_months.c.month == what).values(published=True))
    else:
        versions.mark(tx, what, published=True)
