"""Checks that what is stored, archived and published is still what was computed."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from settlement import __version__
from settlement.audit.replay import Replay
from settlement.errors import Blocked, SettlementError
from settlement.market.calendar import Period, whole_month
from settlement.outputs.whole_files import sha256_of
from settlement.reports import REPORTS, engine
from settlement.store import billing, files, loads, versions
from settlement.store.database import Store, Tx
from settlement.store.files import Publication
from settlement.store.versions import ADJUSTED, FINAL, Version
from settlement.workflow.publish import publish


@dataclass
class Verification:
    store: Store
    repair: bool = False
    checked: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)

    def subjects(self, period: Period) -> list[Publication]:
        with self.store.read() as tx:
            stored = [version for report in REPORTS.values() for version in versions.history(tx, report, period)]
            return [*stored, *(month for month in billing.closed(tx) if whole_month(month).overlaps(period))]

    def archive(self) -> None:
        with self.store.read() as tx:
            found = loads.find(tx)
        for load in found:
            self.checked["archived file"] += 1
            if harm := _harm(self.store.home.archive / load.archived_as, load.sha256):
                self.faults.append(f"archive/{load.archived_as} is {harm} (load {load.id}). Restore it from a backup.")

    def subject(self, what: Publication) -> None:
        with self.store.read() as tx:
            if isinstance(what, Version):
                self.checked["version"] += 1
                if fault := _recompute(tx, what):
                    made = f" Release {what.release} made it; this is {__version__}." * (what.release != __version__)
                    self.faults.append(f"{what}: {fault}{made}")
                if what.label == FINAL:
                    return
            unpublished = not what.published if isinstance(what, Version) else what in billing.unpublished(tx)
            recorded = files.checksums(tx, what)
        self.checked["published file"] += len(recorded)
        harmed = {path: harm for path, sha in recorded.items() if (harm := _harm(self.store.home.out / path, sha))}
        if not self.repair:
            self.faults += [
                f"out/{path} is {harm}. `verify --repair` writes it again." for path, harm in harmed.items()
            ]
            if unpublished:
                name = what if isinstance(what, Version) else f"{what:%Y-%m} {FINAL}"
                self.faults.append(f"{name} is stored but not published. `verify --repair` or the next run writes it.")
        elif harmed or unpublished:
            try:
                self.repaired += publish(self.store, what, only=None if unpublished else harmed)
            except SettlementError as error:
                self.faults.append(str(error))


def _harm(path: Path, sha256: str) -> str | None:
    return "missing" if not path.is_file() else "damaged" if sha256_of(path) != sha256 else None


def _recompute(tx: Tx, version: Version) -> str | None:
    replay = Replay(tx, version)
    try:
        if not replay.agrees:
            return "its stored rows differ from those that its loads give."
    except (Blocked, pa.ArrowException, OSError) as error:
        return f"it cannot be computed again: {error}"
    amounts = {
        (customer, posting.line_item): amount
        for posting in replay.report.postings
        for customer, amount in engine.post(posting, replay.stored).items()
    }
    before = billing.amounts(tx, version.previous_id) if version.kind == ADJUSTED else {}
    billed = {key: amounts.get(key, billing.ZERO) - before.get(key, billing.ZERO) for key in {*amounts, *before}}
    for computed, is_billed in ((amounts, False), (billed, True)):
        stored = billing.amounts(tx, version.id, billed=is_billed)
        if any(computed.get(key, 0) != stored.get(key, 0) for key in {*computed, *stored}):
            return "its line items differ from those that its rows give."
    return None
