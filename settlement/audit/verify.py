"""Checks that what is stored, archived and published is still what was computed."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pyarrow as pa

from settlement.audit.replay import Replay
from settlement.engine import applying, billing_months, splitting
from settlement.engine.applying import Amounts, differences
from settlement.errors import Blocked, Refused, SettlementError
from settlement.inputs.pjm.files import is_report
from settlement.market.calendar import Period, spans, whole_month
from settlement.outputs import statement
from settlement.outputs.document import PUBLISHED
from settlement.outputs.whole_files import sha256_of
from settlement.release import RELEASE
from settlement.reports import REPORTS
from settlement.store import billing, files, loads, split_ledger, unregistered, versions
from settlement.store.database import Store
from settlement.store.files import Publication
from settlement.store.versions import FINAL, PRELIMINARY, Version
from settlement.workflow.attention import user_reports, wording
from settlement.workflow.attention.concern import Scope
from settlement.workflow.publishing.publish import publish
from settlement.workflow.recovery import older_database

_NEEDS_A_COPY = "It cannot be written again without its report. Put a copy of it there."


@dataclass
class Verification:
    store: Store
    repair: bool = False
    checked: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)
    other_rules: list[Version] = field(default_factory=list)  # they cannot be computed again, which is no fault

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
                self.faults.append(f"archive/{load.archived_as} is {harm} (file {load.id}). Restore it from a backup.")
            elif (
                not load.is_pjm_report
                and not load.withdrawn_at
                and _is_report(self.store.home.archive / load.archived_as)
            ):
                self.faults.append(
                    f"{load} is a report, which an earlier release took for an input: settlement withdraw {load.id}"
                )
        if behind := older_database.behind(self.store, thorough=True):
            self.faults.append(behind)

    def reports(self, period: Period) -> None:
        """Names the reports whose amounts are stored but cannot be checked, or were missing at a close."""
        with self.store.read() as tx:
            of_users = user_reports.not_running(Scope(tx, self.store.home, period))
            self.faults += map(wording.in_full, of_users)
            for report, dates in unregistered.days_with_versions(tx, period).items():
                if any(report in concern.reports for concern in of_users):
                    continue
                self.faults.append(
                    f"{report} has versions of {spans(dates)}, but is not registered in this release, so they cannot "
                    "be checked and no open month of theirs can close. Install the release that has that report."
                )
            for report, dates in unregistered.days_left_out_of_a_close(tx, period).items():
                self.faults.append(
                    f"{report} has no FINAL version of {spans(dates)}, since it was not registered when the month "
                    "closed. Those days cannot be adjusted. Restore a backup from before the close."
                )

    def subject(self, what: Publication) -> None:
        """Checks a version or a closed month, and its published files."""
        if isinstance(what, Version):
            self._version(what)
            if what.label == FINAL:
                return  # its rows are published in the month's files
        self._published_files(what)

    def _version(self, version: Version) -> None:
        self.checked["version"] += 1
        with self.store.read() as tx:
            replay = Replay(tx, version)
            if replay.other_rules:
                self.other_rules.append(version)
                fault = _misbilled(replay)
            else:
                fault = _recompute(replay) or _misbilled(replay)
        if not fault:
            return
        if version.release != RELEASE:
            fault += f" Release {version.release} made it; this is {RELEASE}."
        self.faults.append(f"{version}: {fault}")

    def _published_files(self, what: Publication) -> None:
        with self.store.read() as tx:
            unpublished = not what.published if isinstance(what, Version) else what in billing.unpublished(tx)
            recorded = files.checksums(tx, what)
        self.checked["published file"] += len(recorded)
        harmed = {}
        for path, sha256 in recorded.items():
            if harm := _harm(self.store.home.out / path, sha256):
                harmed[path] = harm
        if self.repair:
            if harmed or unpublished:
                self._write_again(what, only=None if unpublished else harmed)
            return
        for path, harm in harmed.items():
            cure = _NEEDS_A_COPY if _lacks_its_report(path) else "`verify --repair` writes it again."
            self.faults.append(f"out/{path} is {harm}. {cure}")
        if unpublished:
            name = what if isinstance(what, Version) else f"{what:%Y-%m} {FINAL}"
            self.faults.append(f"{name} is stored but not published. `verify --repair` or the next run writes it.")

    def _write_again(self, what: Publication, only: Collection[str] | None) -> None:
        try:
            self.repaired += publish(self.store, what, only=only)
        except SettlementError as error:
            self.faults.append(str(error))
            return
        for path in sorted(set(only or ()) - set(self.repaired)):
            self.faults.append(f"out/{path} cannot be written again without its report. Put a copy of it there.")


def _lacks_its_report(path: str) -> bool:
    """Tells whether a published file is of a report that is retired or not registered."""
    name = PUBLISHED.fullmatch(Path(path).name)
    return name is not None and name["report"] not in (*REPORTS, statement.ABBREVIATION, "Notes")


def _harm(path: Path, sha256: str) -> str | None:
    if not path.is_file():
        return "missing"
    return "damaged" if sha256_of(path) != sha256 else None


def _is_report(path: Path) -> bool:
    try:
        return is_report(path, path.name)
    except Refused:
        return False


def _recompute(replay: Replay) -> str | None:
    try:
        if not replay.agrees:
            return "its stored rows differ from those that its input files give."
    except (Blocked, pa.ArrowException, OSError) as error:
        return f"it cannot be computed again: {error}"
    if differences(applying.amounts(replay.report, replay.stored), billing.amounts(replay.tx, replay.version.id)):
        return "its line items differ from those that its rows give."
    return None


def _misbilled(replay: Replay) -> str | None:
    if not _bills_its_difference(replay):
        return "its line items do not bill their difference from all that was billed before."
    if not _split_adds_up(replay):
        return "its amounts by unit do not add up to its line items."
    return None


def _bills_its_difference(replay: Replay) -> bool:
    tx, version = replay.tx, replay.version
    full = billing.amounts(tx, version.id)
    owed = differences(full, billing.billed_before(tx, version))
    if differences(owed, billing.amounts(tx, version.id, billed=True)):
        return False
    if version.kind == PRELIMINARY and replay.other_rules and _waits(replay):
        return True  # what it left for later months cannot be worked out again
    if replay.other_rules or not replay.report.by_billing_month:
        split = split_ledger.of_version(tx, version)
        later = {month: amounts for month, amounts in split.items() if month > version.billing_month}
    else:
        later = billing.billed_later(tx, version, {item for _, item in full}, replay.stored)
    return not _differ(billing.to_enter(version, owed, later), billing.entries(tx, version))


def _split_adds_up(replay: Replay) -> bool:
    tx, version = replay.tx, replay.version
    _, latest = versions.draft_and_latest(tx, replay.report, replay.day)
    if version.kind == PRELIMINARY and version != latest:
        return True  # a preliminary version that was replaced keeps no split
    totals = {month: splitting.totals(split) for month, split in split_ledger.of_version(tx, version).items()}
    return not _differ(totals, billing.entries(tx, version))


def _waits(replay: Replay) -> bool:
    return bool(billing_months.later_than(replay.version.billing_month, replay.stored))


def _differ(one: dict[date, Amounts], other: dict[date, Amounts]) -> bool:
    return any(differences(one.get(month, {}), other.get(month, {})) for month in {*one, *other})
