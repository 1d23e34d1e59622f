"""Takes in files: from the inbox, which they then leave, or from anywhere else."""

from collections.abc import Iterable
from contextlib import AbstractContextManager

from settlement.errors import Refused, WrongCall
from settlement.home import Home
from settlement.locks import file_lock
from settlement.store import loads
from settlement.store.database import Store, Tx
from settlement.workflow.loading import expecting
from settlement.workflow.loading.candidates import Candidate, inbox_files
from settlement.workflow.loading.intake import Intake, StillChanging, Transaction, archive, inside, signature
from settlement.workflow.loading.receipts import Receipt
from settlement.workflow.loading.replacing import ReplacedDays
from settlement.workflow.recovery import history, older_database
from settlement.workflow.upgrades import rereading, unverified


def ingest_inbox(store: Store) -> list[Receipt]:
    """Loads the inbox. Whatever settles starts here, so this also checks the home against the database and settings."""
    older_database.refuse_if_behind(store)
    expecting.follow_the_setting(store)
    # One pass at a time: a second one could load an old file again after the first had loaded its correction.
    with inbox_lock(store.home):
        store.home.inbox.mkdir(exist_ok=True)
        receipts = Intake(store.home, store.write, remove=True).take_all(inbox_files(store.home))
        receipts += _upgrade_old_loads(Intake(store.home, store.write), store.read)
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
    """Loads files, and leaves them where they are."""
    check_options(replace=replace, patch=patch)
    if replace:
        return _replace_days(store, list(files))
    return Intake(store.home, store.write, patch=patch).take_all(files)


def try_out(
    home: Home, tx: Tx, files: Iterable[Candidate], *, replace: bool = False, patch: bool = False
) -> list[Receipt]:
    """Loads into a transaction that the caller will roll back. Nothing is archived or removed."""
    check_options(replace=replace, patch=patch)
    replacement = ReplacedDays() if replace else None
    receipts = Intake(home, inside(tx), replacement, archive=False, patch=patch).take_all(files)
    receipts += _upgrade_old_loads(Intake(home, inside(tx), archive=False), inside(tx))
    for receipt in receipts:
        if not receipt.repeated:
            receipt.load = None
    return receipts


def check_options(*, replace: bool, patch: bool) -> None:
    if replace and patch:
        raise WrongCall("--patch changes some cells, and --replace whole days. Choose one of them.")


def inbox_lock(home: Home) -> AbstractContextManager[None]:
    return file_lock(home.path / ".inbox.lock")


def _upgrade_old_loads(intake: Intake, reading: Transaction) -> list[Receipt]:
    return unverified.rank_anew(intake, reading) + rereading.read_again(intake, reading)


def _replace_days(store: Store, files: list[Candidate]) -> list[Receipt]:
    """Loads all the files or none. Replacing with only some would remove the rows that the others hold."""
    with store.write() as tx, tx.begin_nested() as attempt:
        intake = Intake(store.home, inside(tx), ReplacedDays(), archive=False)
        signatures = [signature(file.path) for file in files]
        receipts = [intake.take(file, seen) for file, seen in zip(files, signatures, strict=True)]
        if any(receipt.refusal or receipt.waiting for receipt in receipts):
            attempt.rollback()
            return _none_loaded(receipts)

        noted = []
        for file, seen, receipt in zip(files, signatures, receipts, strict=True):
            load = loads.get(tx, receipt.load or 0)
            try:
                archive(file, seen, load.sha256, store.home.archive / load.archived_as)
            except StillChanging:
                raise Refused(f"{file.name} changed while it was read. Nothing was taken in: try again.") from None
            if not receipt.repeated:
                loads.update(tx, load.id, summary=receipt.summary)  # a later file may have sent removed rows again
            noted.append(history.file_of(load, file.feed, repeated=receipt.repeated))
        if not all(receipt.repeated for receipt in receipts):
            history.note_ingest(store.home, tx, noted, replace=True)
    return receipts


def _none_loaded(receipts: list[Receipt]) -> list[Receipt]:
    failed = [receipt for receipt in receipts if receipt.refusal or receipt.waiting]
    if len(receipts) > 1:
        names = ", ".join(receipt.name for receipt in receipts)
        refusal = f"{names} were not taken in, since --replace takes its files together or not at all."
        failed.append(Receipt(names, refusal=refusal))
    return failed
