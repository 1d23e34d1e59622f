"""Takes one file after another through its steps: read it, store it as a load, archive it, and remove it."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from settlement.errors import Refused
from settlement.home import Home
from settlement.inputs.feeds.delivery import Delivery, read_sheets
from settlement.inputs.formats import containers
from settlement.inputs.formats.sheets import Sheet
from settlement.inputs.pjm.files import is_report_sheet, read_files
from settlement.outputs.whole_files import sha256_of, whole_file
from settlement.overlap import ahead
from settlement.store import loads
from settlement.store.database import Tx
from settlement.workflow.loading import missing_feeds, unread_columns
from settlement.workflow.loading.candidates import Candidate, manner_of
from settlement.workflow.loading.load_file import Loader
from settlement.workflow.loading.receipts import Receipt
from settlement.workflow.loading.replacing import ReplacedDays
from settlement.workflow.recovery import history

Transaction = Callable[[], AbstractContextManager[Tx]]

_READ_EARLY_FILES, _READ_EARLY_BYTES = 8, range(1 << 18, 1 << 27)


@dataclass(frozen=True)
class Signature:
    """What shows that a file has changed, without reading it."""

    inode: int
    size: int
    modified_ns: int
    changed_ns: int


class StillChanging(Exception):
    """A file is not as it was when it was read."""


class _IsReport(Exception):
    """A sheet is one of PJM's reports or bills. It has most of some feed's columns, and must never load as that feed."""


@dataclass(frozen=True)
class _Contents:
    sha256: str
    delivery: Delivery | None  # none for one of PJM's reports
    receipt: Receipt
    opened: ExitStack = field(default_factory=ExitStack)


def inside(tx: Tx) -> Transaction:
    """Gives transactions that are nested in this one."""

    @contextmanager
    def nested() -> Iterator[Tx]:
        with tx.begin_nested():
            yield tx

    return nested


@dataclass(frozen=True)
class Intake:
    home: Home
    transaction: Transaction
    replacement: ReplacedDays | None = None
    archive: bool = True
    remove: bool = False
    patch: bool = False

    def take_all(self, files: Iterable[Candidate]) -> list[Receipt]:
        """Takes files in order. The next are read meanwhile, if they are worth it and would not strain the memory."""

        def early(entry: tuple[Candidate, Signature | None]) -> _Contents | None:
            file, seen = entry
            return self._read(file) if seen and seen.size in _READ_EARLY_BYTES else None

        pool = ThreadPoolExecutor(2)
        try:
            reading = ahead(pool, early, ((file, signature(file.path)) for file in files), _READ_EARLY_FILES)
            return [self.take(file, seen, contents) for (file, seen), contents in reading]
        finally:
            pool.shutdown(cancel_futures=True)

    def take(self, file: Candidate, seen: Signature | None, early: Future[_Contents | None] | None = None) -> Receipt:
        """Loads a file, or says in the receipt why not. `seen` dates from before the file was read."""
        try:
            receipt = self.load(file, seen, early.result() if early else None)
        except Refused as refusal:
            receipt = Receipt(file.name, refusal=str(refusal))
            with self.transaction() as tx:
                loads.note_refusal(tx, file.name)
        except StillChanging:
            return Receipt(file.name, waiting=True)
        except FileNotFoundError:
            if signature(file.path) == seen:
                raise
            return Receipt(file.name, waiting=True)
        if signature(file.path) != seen:
            return Receipt(file.name, waiting=True) if receipt.refusal else receipt
        if self.remove and not receipt.refusal:
            file.path.unlink()
        return receipt

    def load(self, file: Candidate, seen: Signature | None, contents: _Contents | None = None) -> Receipt:
        """Loads a file in one transaction, or raises `Refused`."""
        contents = contents or self._read(file)
        with contents.opened, self.transaction() as tx:
            self._store(tx, file, contents)
            if self.archive:
                self._keep(tx, file, seen, contents.receipt)
        return contents.receipt

    def _read(self, file: Candidate) -> _Contents:
        if not file.path.is_file() or not os.access(file.path, os.R_OK):
            raise Refused(f"{file.name} is not a file that can be read. Check its permissions, or remove it.")
        containers.check_size(file.name, file.path.stat().st_size)
        sha256 = sha256_of(file.path)
        manner = replace(manner_of(self.home, file), partial=self.patch)
        opened = ExitStack()
        try:
            with closing(containers.sheets(file.path, file.name)) as sheets:
                delivery = opened.enter_context(read_sheets(map(_unless_a_report, sheets), file.name, manner))
        except _IsReport:
            reports = read_files(file.path, file.name)
            summary = [
                {"feed": f"PJM's {report.abbreviation}", "dates": str(report.period or "")} for report in reports
            ]
            return _Contents(sha256, None, Receipt(file.name, summary=summary))
        if self.replacement and not all(feed.grid for feed in delivery.feeds):
            delivery.warnings.append(f"{file.name}: --replace does not apply to reference data.")
        return _Contents(sha256, delivery, Receipt(file.name, warnings=delivery.warnings), opened)

    def _store(self, tx: Tx, file: Candidate, contents: _Contents) -> None:
        """Stores a load and fills in its receipt. A file that only repeats a load in force leaves nothing."""
        delivery, receipt = contents.delivery, contents.receipt
        if delivery and not file.completes:
            missing_feeds.refuse_their_files(tx, delivery)
        archived_as = _archive_name(file, contents.sha256)
        if file.completes:
            same_file: loads.Load | None = loads.get(tx, file.completes)
            if same_file and same_file.sha256 == contents.sha256:
                archived_as = same_file.archived_as
        else:
            same_file = loads.in_force_with(tx, contents.sha256, patch=bool(delivery and delivery.partial))

        with tx.begin_nested() as attempt:
            receipt.load = loads.add(
                tx,
                name=file.name,
                sha256=contents.sha256,
                archived_as=archived_as,
                sheets=delivery.faults.sheets if delivery else [file.name],
                summary=receipt.summary,
                warnings=receipt.warnings,
                is_pjm_report=not delivery,
            )
            receipt.repeated = same_file is not None
            if delivery:
                loader = Loader(
                    tx,
                    receipt.load,
                    delivery,
                    same_file=same_file,
                    replacement=self.replacement,
                    portfolio_nodes_only=self.home.settings.portfolio_nodes_only,
                    completes=bool(file.completes),
                )
                receipt.summary = loader.load()
                receipt.repeated = loader.is_repeat
                loads.update(tx, receipt.load, summary=receipt.summary, warnings=receipt.warnings)
                receipt.warnings += loader.implausible_quantities()
            if same_file and receipt.repeated:
                attempt.rollback()
                receipt.load = same_file.id
        if delivery:
            unread_columns.note(tx, receipt.load, delivery)

    def _keep(self, tx: Tx, file: Candidate, seen: Signature | None, receipt: Receipt) -> None:
        """Archives the file, also a repeated one in case its copy is lost, and notes a new load in the history."""
        load = loads.get(tx, receipt.load or 0)
        if not (receipt.repeated and file.completes):
            archive(file, seen, load.sha256, self.home.archive / load.archived_as)
        if not receipt.repeated:
            noted = history.file_of(load, file.feed, file.completes)
            history.note_ingest(self.home, tx, [noted], patch=self.patch and not load.is_pjm_report)


def _unless_a_report(sheet: Sheet) -> Sheet:
    if is_report_sheet(sheet):
        raise _IsReport
    return sheet


def _archive_name(file: Candidate, sha256: str) -> str:
    safe_name = re.sub(r"[^\w.-]+", "_", file.path.name, flags=re.ASCII)[-150:].lstrip(".") or "file"
    return f"{sha256[:2]}/{sha256[2:18]}/{safe_name}"


def archive(file: Candidate, seen: Signature | None, sha256: str, target: Path) -> None:
    with file.path.open("rb") as source, whole_file(target) as copy:
        while block := source.read(1 << 22):
            copy.write(block)
        if copy.sha256 != sha256 or signature(file.path) != seen:
            raise StillChanging


def signature(path: Path) -> Signature | None:
    with suppress(OSError):
        found = path.stat()
        return Signature(found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    return None
