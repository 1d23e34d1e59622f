"""Loads of schema 0001 stored a price without its parts. Their archived files are read again when a report needs those."""

from settlement.engine.feeds import Feed
from settlement.errors import Refused
from settlement.outputs.whole_files import sha256_of
from settlement.reports import FEEDS, REPORTS
from settlement.store import facts, loads
from settlement.store.database import Tx
from settlement.store.loads import Load
from settlement.workflow.loading.candidates import Candidate
from settlement.workflow.loading.intake import Intake, Transaction, signature
from settlement.workflow.loading.receipts import Receipt

LAST_OLD_LOAD = "last load of 0001"
_DONE = "loads read again"


def read_again(intake: Intake, reading: Transaction) -> list[Receipt]:
    """Loads from the archive what an earlier release did not store of its files. A refusal is only a warning."""
    with reading() as tx:
        due = [(load, _feed_of(tx, load)) for load in _due(tx)]
    receipts = []
    for load, feed in due:
        file = Candidate(intake.home.archive / load.archived_as, load.name, feed, load.id)
        if not file.path.is_file() or sha256_of(file.path) != load.sha256:
            continue  # `verify` names it, and it is tried again once it is back
        try:
            receipt = intake.load(file, signature(file.path))
        except Refused as refusal:
            warning = f"The parts of the prices in {load} cannot be taken from its archived file. {refusal}"
            receipt = Receipt(load.name, load.id, summary=load.summary, warnings=[warning])
        if not receipt.repeated:
            receipts.append(receipt)
        with intake.transaction() as tx:
            facts.put(tx, _DONE, [*facts.get(tx, _DONE, []), load.id])
    return receipts


def _due(tx: Tx) -> list[Load]:
    """Finds the old loads of prices on days with rows of a report that needs the prices' parts."""
    last = facts.get(tx, LAST_OLD_LOAD)
    if not last:
        return []
    needed: set[int] = set()
    for report in REPORTS.values():
        prices = [feed for use in report.uses if use.rereads for feed in use.feed.stores]
        if prices:
            needed |= loads.beside(tx, prices, [use.feed for use in report.activity])
    needed -= set(facts.get(tx, _DONE, []))
    return [load for load in loads.in_force_up_to(tx, last) if load.id in needed] if needed else []


def _feed_of(tx: Tx, load: Load) -> Feed | None:
    """Gives the one feed that a load was stored as, since its columns may not tell."""
    names = {name for name, _ in loads.stored_by(tx, load.id)}
    return FEEDS[names.pop()] if len(names) == 1 else None
