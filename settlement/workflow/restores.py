"""Notices a database that is older than out/, as after a restore. Going on would issue other files under old names."""

from datetime import UTC, date
from pathlib import Path

import sqlalchemy as sa

from settlement.errors import SettlementError, counted, listing
from settlement.market import clock
from settlement.outputs.document import PUBLISHED
from settlement.store import billing, tables
from settlement.store.database import Store, Tx
from settlement.store.versions import FINAL
from settlement.workflow import history


def lost_steps(tx: Tx, archive: Path, closing: date | None = None) -> list[str]:
    """A warning, if there is cause for one. What first came after the close that is being made is not due yet."""
    commands = history.to_repeat(tx, archive)
    if closing and (this := f"settlement {history.FINALIZE} {closing:%Y-%m}") in commands:
        del commands[commands.index(this) :]
    if not commands:
        return []
    return [
        f"archive/ has {counted(len(commands), 'step')} that the database does not know, as after a restore. Repeat "
        f"them in this order. To drop one, move its file away, or else remove its line from archive/{history.FILE}.\n"
        + "\n".join(commands)
    ]


def steps(store: Store) -> str:
    with store.read() as tx:
        commands = [f"     {command}" for command in history.to_repeat(tx, store.home.archive)]
    return "\n".join(
        [
            "The database is older than out/, as after a restore. If you have a newer backup, restore that. Otherwise:",
            "  1. Move out/ aside and keep it: it holds what was issued.",
            "  2. Run `settlement verify --repair`, which writes the files that the database knows.",
            f"  3. Repeat the later loads, withdrawals and closes in their first order{':' if commands else '.'}",
            *listing(commands).splitlines(),
            "  4. Run the later days again, and compare their files and statements with those that you moved aside.",
        ]
    )


def behind(store: Store, *, thorough: bool = False) -> str | None:
    """What to tell the user, if out/ has files of versions or closes that the database does not know."""
    with store.read() as tx:
        newest = tx.execute(sa.select(sa.func.max(tables.versions.c.created_at))).scalar()
    # A file from after the backup is younger than its newest version, and so is its folder. Clocks may differ a little.
    since = 0 if thorough or not newest else (newest - clock.HOUR).replace(tzinfo=UTC).timestamp()
    found: dict[tuple[str, date, str], Path] = {}
    for folder in (x for x in store.home.out.glob("*/*") if x.is_dir() and x.stat().st_mtime >= since):
        for path in folder.iterdir():
            if name := PUBLISHED.fullmatch(path.name):
                found[name["report"], date.fromisoformat(name["first"]), name["label"]] = path
    if not found:
        return None
    with store.read() as tx:  # after the listing, since a file comes after its commit
        table, closed = tables.versions.c, billing.closed(tx)
        query = sa.select(table.report, table.trade_date, table.label).where(table.complete)
        stored = {tuple(row) for row in tx.execute(query.where(table.trade_date >= min(day for _, day, _ in found)))}
    unknown = sorted(
        path for key, path in found.items() if (key[1] not in closed if key[2] == FINAL else key not in stored)
    )
    if not unknown:
        return None
    return (
        f"out/ has files of {counted(len(unknown), 'version')} that the database does not know, such as "
        f"{unknown[-1].relative_to(store.home.out)}. Nothing was changed.\n{steps(store)}"
    )


def refuse_if_behind(store: Store) -> None:
    # Without a database, a home that has published files has been refused already.
    if store.exists() and (message := behind(store)):
        raise SettlementError(message)
