"""Takes in files: from the inbox, which they then leave, or from anywhere else."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from settlement.engine.feeds import Feed
from settlement.errors import Refused, WrongCall
from settlement.home import Home
from settlement.inputs.feeds.delivery import Delivery, read_delivery
from settlement.inputs.feeds.precedence import Tally
from settlement.inputs.formats import containers
from settlement.inputs.pjm import msrs_reader
from settlement.locks import file_lock
from settlement.outputs.whole_files import sha256_of, whole_file
from settlement.overlap import ahead
from settlement.store import loads
from settlement.store.database import Store, Tx
from settlement.store.loads import Load
from settlement.workflow.loading import expecting, reviews
from settlement.workflow.loading.candidates import Candidate, inbox_files, manner_of
from settlement.workflow.loading.load_file import Loading, Replaced, withdraw
from settlement.workflow.loading.patching import Patching
from settlement.workflow.recovery import history, older_database
from settlement.workflow.upgrades import rereading, unverified

Transaction = Callable[[], AbstractContextManager[Tx]]
Signature = tuple[int, int, int, int] | None  # a file's inode, size and times

_READ_EARLY_FILES, _READ_EARLY_BYTES = 8, range(1 << 18, 1 << 27)


@dataclass
class Receipt:
    """What became of one file."""

    name: str
    load: int | None = None
    repeated: bool = False  # it is that load again, and changes nothing
    summary: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refusal: str | None = None
    waiting: bool = False

    def __str__(self) -> str:
        if self.refusal:
            return f"Refused: {self.refusal}"
        if self.waiting:
            return f"{self.name} changed while it was read, and waits for the next run."
        outcome = f"already in force as file {self.load}" if self.repeated else f"file {self.load}"
        return f"{self.name}: {outcome if self.load else 'would load'}; {describe(self.summary)}"


def describe(summary: list[dict[str, Any]]) -> str:
    def one(entry: dict[str, Any]) -> str:
        counts = {name: count for name, count in entry.items() if name not in ("feed", "dates")}
        return f"{entry['feed']} {entry['dates']}".strip() + (f": {Tally(**counts)}" if counts else "")

    return "; ".join(map(one, summary))


class _Contents(NamedTuple):
    sha256: str
    delivery: Delivery | None  # none for one of PJM's reports
    receipt: Receipt
    opened: ExitStack


class _StillChanging(Exception):
    pass


def ingest_inbox(store: Store) -> list[Receipt]:
    """Whatever settles starts here, so this is also where the home is checked against the database and the settings."""
    older_database.refuse_if_behind(store)
    expecting.follow_the_setting(store)
    # One pass at a time: a second one could load an old file again after the first had loaded its correction.
    with inbox_lock(store.home):
        store.home.inbox.mkdir(exist_ok=True)
        receipts = _Intake(store.home, store.write, remove=True).take_all(inbox_files(store.home))
        with store.read() as tx:
            due, misranked = rereading.due(tx), unverified.misranked(tx, store.home)
        receipts += _Intake(store.home, store.write).rank_anew(misranked)
        receipts += _Intake(store.home, store.write).reread(due)
        refused = {receipt.name: receipt.refusal for receipt in receipts if receipt.refusal}
        with store.read() as tx:
            known = loads.refused(tx)
        if refused != known:
            with store.write() as tx:
                loads.set_refused(tx, refused)
        return receipts


def ingest_files(
    store: Store, files: Iterable[Candidate], *, replace: bool = False, patch: bool = False
) -> list[Receipt]:
    check_options(replace=replace, patch=patch)
    if not replace:
        return _Intake(store.home, store.write, patch=patch).take_all(files)
    # Replacing with only some of the files would remove the rows that the others hold.
    with store.write() as tx, tx.begin_nested() as attempt:
        intake = _Intake(store.home, _inside(tx), replaced={}, archive=False)
        taken = [(file, seen := _signature(file.path), intake.take(file, seen)) for file in files]
        receipts = [receipt for _, _, receipt in taken]
        failed = [receipt for receipt in receipts if receipt.refusal or receipt.waiting]
        if failed:
            attempt.rollback()
            names = ", ".join(receipt.name for receipt in receipts)
            together = f"{names} were not loaded, since --replace takes its files together or not at all."
            return failed + [Receipt(names, refusal=together)] * (len(receipts) > 1)
        for file, seen, receipt in taken:
            load = loads.get(tx, receipt.load or 0)
            try:
                _archive(file, seen, load.sha256, store.home.archive / load.archived_as)
            except _StillChanging:
                raise Refused(f"{file.name} changed while it was read. Nothing was loaded: try again.") from None
            if not receipt.repeated:
                loads.update(tx, load.id, summary=receipt.summary)
        if not all(receipt.repeated for receipt in receipts):
            noted = [
                history.file_of(loads.get(tx, receipt.load or 0), file.feed, repeated=receipt.repeated)
                for file, _, receipt in taken
            ]
            history.note_ingest(store.home, tx, noted, replace=True)
    return receipts


def check_options(*, replace: bool, patch: bool) -> None:
    if replace and patch:
        raise WrongCall("--patch changes some cells, and --replace whole days. Choose one of them.")


def _inside(tx: Tx) -> Transaction:
    @contextmanager
    def nested() -> Iterator[Tx]:
        with tx.begin_nested():
            yield tx

    return nested


def try_out(
    home: Home, tx: Tx, files: Iterable[Candidate], *, replace: bool = False, patch: bool = False
) -> list[Receipt]:
    """Loads into a transaction that the caller will roll back. Nothing is archived or removed."""
    check_options(replace=replace, patch=patch)
    intake = _Intake(home, _inside(tx), replaced={} if replace else None, archive=False)
    taking = _Intake(home, _inside(tx), archive=False, patch=True) if patch else intake
    receipts = taking.take_all(files)
    receipts += intake.rank_anew(unverified.misranked(tx, home)) + intake.reread(rereading.due(tx))
    for receipt in receipts:
        receipt.load = receipt.load if receipt.repeated else None
    return receipts


def inbox_lock(home: Home) -> AbstractContextManager[None]:
    return file_lock(home.path / ".inbox.lock")


@dataclass(frozen=True)
class _Intake:
    home: Home
    transaction: Transaction
    replaced: Replaced | None = None
    archive: bool = True
    remove: bool = False
    patch: bool = False

    def take_all(self, files: Iterable[Candidate]) -> list[Receipt]:
        """In order. The next files are read meanwhile, if they are worth it and two would not strain the memory."""

        def early(entry: tuple[Candidate, Signature]) -> _Contents | None:
            file, seen = entry
            return self._read(file) if seen and seen[1] in _READ_EARLY_BYTES else None

        pool = ThreadPoolExecutor(2)
        try:
            reading = ahead(pool, early, ((file, _signature(file.path)) for file in files), _READ_EARLY_FILES)
            return [self.take(file, seen, contents) for (file, seen), contents in reading]
        finally:
            pool.shutdown(cancel_futures=True)

    def take(self, file: Candidate, seen: Signature, early: Future[_Contents | None] | None = None) -> Receipt:
        """`seen` dates from before the file was read."""
        try:
            receipt = self._load(file, seen, early.result() if early else None)
        except Refused as refusal:
            receipt = Receipt(file.name, refusal=str(refusal))
            with self.transaction() as tx:
                loads.note_refusal(tx, file.name)
        except _StillChanging:
            return Receipt(file.name, waiting=True)
        except FileNotFoundError:
            if _signature(file.path) == seen:
                raise
            return Receipt(file.name, waiting=True)
        if _signature(file.path) != seen:
            return Receipt(file.name, waiting=True) if receipt.refusal else receipt
        if self.remove and not receipt.refusal:
            file.path.unlink()
        return receipt

    def rank_anew(self, due: list[tuple[Load, Feed]] | None) -> list[Receipt]:
        """Withdraws unverified prices that an earlier release ranked highest, and loads them again as the lowest."""
        receipts = []
        with self.transaction() if due is not None else nullcontext() as tx:
            for load, feed in due or ():
                assert tx
                file = Candidate(self.home.archive / load.archived_as, load.name, feed)
                try:
                    with tx.begin_nested():
                        withdraw(tx, self.home if self.archive else None, load.id)
                        receipts.append(
                            _Intake(self.home, _inside(tx), archive=self.archive)._load(file, _signature(file.path))
                        )
                    receipts[-1].warnings.append(
                        f"{load} holds unverified prices. It is loaded anew, below all others."
                    )
                except Refused as refusal:
                    warning = f"{load} holds unverified prices that outrank final ones: withdraw it. {refusal}"
                    receipts.append(Receipt(load.name, load.id, summary=load.summary, warnings=[warning]))
            if tx:
                unverified.done(tx)
        return receipts

    def reread(self, due: list[tuple[Load, Feed | None]]) -> list[Receipt]:
        """Loads from the archive what an earlier release did not store of its files. That is no reason to fail."""
        receipts = []
        for load, feed in due:
            file = Candidate(self.home.archive / load.archived_as, load.name, feed, load.id)
            try:
                if not file.path.is_file() or sha256_of(file.path) != load.sha256:
                    continue  # `verify` names it, and it is tried again once it is back
                receipt = self._load(file, _signature(file.path))
            except Refused as refusal:
                warning = f"The parts of the prices in {load} cannot be taken from its archived file. {refusal}"
                receipt = Receipt(load.name, load.id, summary=load.summary, warnings=[warning])
            receipts += [receipt] * (not receipt.repeated)
            with self.transaction() as tx:
                rereading.done(tx, load)
        return receipts

    def _load(self, file: Candidate, seen: Signature, contents: _Contents | None = None) -> Receipt:
        sha256, delivery, receipt, opened = contents or self._read(file)
        with opened:
            return self._store(file, seen, sha256, delivery, receipt)

    def _read(self, file: Candidate) -> _Contents:
        if not file.path.is_file() or not os.access(file.path, os.R_OK):
            raise Refused(f"{file.name} is not a file that can be read. Check its permissions, or remove it.")
        containers.check_size(file.name, file.path.stat().st_size)
        sha256 = sha256_of(file.path)
        if msrs_reader.is_report(file.path, file.name):
            reports = msrs_reader.read_files(file.path, file.name)
            summary = [{"feed": f"PJM's {x.abbreviation}", "dates": str(x.period or "")} for x in reports]
            return _Contents(sha256, None, Receipt(file.name, summary=summary), ExitStack())
        manner, opened = replace(manner_of(self.home, file), partial=self.patch), ExitStack()
        delivery = opened.enter_context(read_delivery(file.path, file.name, manner))
        if self.replaced is not None and not all(feed.grid for feed in delivery.feeds):
            delivery.warnings.append(f"{file.name}: --replace does not apply to reference data.")
        return _Contents(sha256, delivery, Receipt(file.name, warnings=delivery.warnings), opened)

    def _store(
        self, file: Candidate, seen: object, sha256: str, delivery: Delivery | None, receipt: Receipt
    ) -> Receipt:
        safe_name = re.sub(r"[^\w.-]+", "_", file.path.name, flags=re.ASCII)[-150:].lstrip(".") or "file"
        archived_as = f"{sha256[:2]}/{sha256[2:18]}/{safe_name}"
        with self.transaction() as tx, tx.begin_nested() as attempt:
            patch = bool(delivery and delivery.partial)
            twin = loads.get(tx, file.completes) if file.completes else loads.in_force_with(tx, sha256, patch=patch)
            if twin and twin.sha256 == sha256 and file.completes:
                archived_as = twin.archived_as
            receipt.load = loads.add(
                tx,
                name=file.name,
                sha256=sha256,
                archived_as=archived_as,
                sheets=delivery.faults.sheets if delivery else [file.name],
                summary=receipt.summary,
                warnings=receipt.warnings,
                is_pjm_report=not delivery,
            )
            repeated = True
            if delivery:
                own_nodes = self.home.settings.portfolio_nodes_only
                loading = (
                    Patching(tx, receipt.load, delivery, twin)
                    if patch
                    else Loading(
                        tx,
                        receipt.load,
                        delivery,
                        twin,
                        replaced=self.replaced,
                        own_nodes=own_nodes,
                        completing=bool(file.completes),
                    )
                )
                receipt.summary, repeated = loading.apply(), loading.repeats
                receipt.warnings += [] if repeated else reviews.maybe_another_feed(tx, receipt.load, delivery)
                loads.update(tx, receipt.load, summary=receipt.summary, warnings=receipt.warnings)
            if twin and repeated:
                attempt.rollback()
                receipt.load, receipt.repeated, archived_as = twin.id, True, twin.archived_as
            if self.archive and not (receipt.repeated and file.completes):
                _archive(file, seen, sha256, self.home.archive / archived_as)
            if self.archive and not receipt.repeated:
                noted = history.file_of(loads.get(tx, receipt.load), file.feed, file.completes)
                history.note_ingest(self.home, tx, [noted], patch=patch)
        return receipt


def _archive(file: Candidate, seen: object, sha256: str, target: Path) -> None:
    with file.path.open("rb") as source, whole_file(target) as copy:
        while block := source.read(1 << 22):
            copy.write(block)
        if copy.sha256 != sha256 or _signature(file.path) != seen:
            raise _StillChanging


def _signature(path: Path) -> Signature:
    with suppress(OSError):
        found = path.stat()
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return None
