"""Writes versions and closed months to out/. The same version always gives the same bytes."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial

import pyarrow as pa

from settlement.engine import columns as c
from settlement.errors import SettlementError, Unavailable
from settlement.market.calendar import Period, whole_month
from settlement.outputs import statement as bill
from settlement.outputs.document import Heading, published_path
from settlement.outputs.msrs_text import FORMATS, TextFormat
from settlement.outputs.whole_files import Checksummed, sha256_of, sync_folder, whole_file
from settlement.reports import REPORTS
from settlement.store import billing, files, versions
from settlement.store.database import Store, Tx
from settlement.store.files import Publication
from settlement.store.versions import FINAL, Recipient, Version
from settlement.workflow.billing import statements
from settlement.workflow.publishing.rendering import render, stored_batches
from settlement.workflow.recovery import older_database
from settlement.workflow.settling.workers import workers


def publish(store: Store, what: Publication, only: Collection[str] | None = None) -> list[str]:
    """Returns the paths written, under out/."""
    return record(store, what, write_files(store, what, only=only))


def write_files(
    store: Store, what: Publication, rows: pa.Table | None = None, only: Collection[str] | None = None
) -> dict[str, str]:
    """Returns each path's checksum. `rows` are a version's, if the caller has them at hand. Takes no lock."""
    if isinstance(what, date):
        return _write_month(store, what, only)
    with _writing(store, what, only) as writer:
        writer.report([what], versions.recipients(writer.tx, [what]), Period(what.trade_date, what.trade_date), rows)
    return writer.written


@dataclass(frozen=True)
class _MonthPiece:
    """One worker's part of a closed month's files: a report for every `step`th account, or else the statements."""

    month: date
    only: Collection[str] | None
    report: str | None = None
    first: int = 0
    step: int = 1


def _write_month(store: Store, month: date, only: Collection[str] | None) -> dict[str, str]:
    with workers(store, whole_month(month).days()) as team:
        pieces = [_MonthPiece(month, only)]
        for report in REPORTS:
            pieces += [_MonthPiece(month, only, report, first, team.count) for first in range(team.count)]
        return {path: sha256 for written in team.map(_write_piece, pieces) for path, sha256 in written.items()}


def _write_piece(store: Store, piece: _MonthPiece) -> dict[str, str]:
    """Writes from a snapshot of its own. What is final is the same in any snapshot."""
    period = whole_month(piece.month)
    with _writing(store, piece.month, piece.only) as writer:
        if not piece.report:
            for statement in statements.all_final(writer.tx, piece.month):
                writer.statement(statement)
        elif chosen := versions.final(writer.tx, REPORTS[piece.report], period):
            recipients = versions.recipients(writer.tx, chosen)
            everyone = sorted({who.account.id for who in recipients})
            own = set(everyone[piece.first :: piece.step])
            writer.report(chosen, [who for who in recipients if who.account.id in own], period)
    return writer.written


@contextmanager
def _writing(store: Store, what: Publication, only: Collection[str] | None) -> Iterator["_Writer"]:
    with store.read() as tx:
        writer = _Writer(store, tx, files.checksums(tx, what), only)
        yield writer
    for folder in {(store.home.out / path).parent for path in writer.written}:
        sync_folder(folder)


def record(store: Store, what: Publication, written: dict[str, str]) -> list[str]:
    """Notes the files' checksums, and returns their paths."""
    locked = store.write(what.trade_date, what.report) if isinstance(what, Version) else store.write(what, FINAL)
    with locked as tx:
        files.record(tx, what, written)
    return list(written)


def publish_pending(store: Store) -> list[str]:
    """Finishes whatever an earlier run stored but did not get to write."""
    with store.read() as tx:
        pending: list[Publication] = [*versions.unpublished(tx), *billing.unpublished(tx)]
    return [path for what in pending for path in publish(store, what)]


def publish_close(store: Store, month: date) -> list[str]:
    """A closed month's files, and those of the adjustments that were made for its statement."""
    with store.read() as tx:
        if month not in billing.closed(tx):
            raise SettlementError(f"{month:%Y-%m} is not final, so it has no final files yet.")
    return publish_pending(store) + ensure_published(store, month)


def ensure_published(store: Store, what: Publication) -> list[str]:
    """Writes the files that were never written or are no longer there."""
    if isinstance(what, Version) and what.label == FINAL:
        return []
    with store.read() as tx:
        recorded = files.checksums(tx, what)
    missing = [path for path in recorded if not (store.home.out / path).exists()]
    if recorded and not missing:
        return []
    return publish(store, what, only=missing or None)


class _Writer:
    def __init__(self, store: Store, tx: Tx, recorded: dict[str, str], only: Collection[str] | None) -> None:
        self.out = store.home.out
        self.tx = tx
        self.recorded = recorded
        self.only = only
        self.written: dict[str, str] = {}

    def statement(self, statement: bill.Statement) -> None:
        code, period = statement.account.code, statement.period
        for suffix, write in bill.FORMATS.items():
            with self._open(f"{published_path(code, period, bill.ABBREVIATION, FINAL)}.{suffix}") as file:
                file.write(write(statement))
        if statement.notes:
            with self._open(f"{published_path(code, period, 'Notes', FINAL)}.txt") as file:
                file.write(bill.notes_file(statement))

    def report(
        self,
        chosen: Sequence[Version],
        recipients: list[Recipient],
        period: Period,
        rows: pa.Table | None = None,
    ) -> None:
        first = chosen[0]
        if rows is None:
            batches = stored_batches(self.tx, chosen, recipients)
        else:
            batches = iter([rows.append_column(c.VERSION.name, pa.repeat(pa.scalar(first.label), len(rows)))])

        title = REPORTS[first.report].title
        headings = {who.account.id: Heading(title, who.account, period, first.created_at) for who in recipients}
        render(versions.layout(self.tx, first), headings, batches, list(FORMATS.values()), partial(self._sink, first))

    def _sink(self, version: Version, heading: Heading, form: TextFormat) -> AbstractContextManager[Checksummed]:
        stem = published_path(heading.account.code, heading.period, version.report, version.label)
        return self._open(f"{stem}.{form.suffix}")

    @contextmanager
    def _open(self, path: str) -> Iterator[Checksummed]:
        if self.only is not None and path not in self.only:
            yield Checksummed()
            return
        try:
            with whole_file(self.out / path, sync=False) as file:
                yield file
                self._refuse_other_bytes(path, file.sha256)
        except OSError as error:
            raise Unavailable(
                f"Cannot write {self.out / path}: {error.strerror}. The amounts are stored; fix the folder and run again."
            ) from error
        self.written[path] = file.sha256

    def _refuse_other_bytes(self, path: str, sha256: str) -> None:
        """Stops a file from ever being replaced by a different one."""
        if self.recorded.get(path, sha256) != sha256:
            raise SettlementError(
                f"{path} would not come out as it was first published, so it was not written. The stored "
                "rows have been altered: run `settlement verify`, and then `settlement restore DIR`."
            )
        if path not in self.recorded and (self.out / path).exists() and sha256_of(self.out / path) != sha256:
            raise SettlementError(
                f"out/{path} holds other bytes, and is kept. The database may be older than out/.\n"
                + older_database.CURE
            )
