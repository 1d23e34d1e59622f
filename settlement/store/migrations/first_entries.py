"""Splits by subject the ledger entries that schema 0001 stored.

It is no step of a migration, because it needs the reports' own tables, which are brought up to date after those.
"""

from contextlib import suppress

import sqlalchemy as sa

from settlement.engine import splitting
from settlement.engine.splitting import Split, SubjectNames
from settlement.errors import Blocked
from settlement.reports import REPORTS
from settlement.store import billing, split_ledger, tables, versions
from settlement.store.versions import PRELIMINARY, Version


def split_all(tx: sa.Connection) -> None:
    """Splits the entries of every version and draft, except a preliminary one that a later one has replaced."""
    version = tables.versions.c
    counts = ~version.label.startswith(PRELIMINARY) | sa.exists().where(tables.days.c.version_id == version.id)
    has_entries = sa.exists().where(tables.ledger.c.version_id == version.id)
    for stored in (*versions.find(tx, counts, has_entries), *versions.find(tx, has_entries, drafts=True)):
        _split(tx, stored)


def _split(tx: sa.Connection, version: Version) -> None:
    entries = billing.entries(tx, version)
    full: Split = {}
    names: SubjectNames = {}
    report = REPORTS.get(version.report)
    if report:
        rows = versions.rows(tx, [version])
        items = {item for _, item in entries[version.billing_month]}
        postings = [posting for posting in report.postings if posting.line_item in items]
        names = splitting.names(report, rows)
        with suppress(Blocked):  # under changed rules; the amounts then stay with the account
            full = splitting.split(report, rows, postings)
    split_ledger.add(tx, version, entries, full, {}, names)
